"""Sound files, decoded a block at a time and mixed to one channel."""

import os
from abc import abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.recording import Source
from biomodels.io.limits import cut_off, parsing

Frames = NDArray[np.float32]  # of shape (n_samples, n_channels)

# The channels' phase is judged on this many seconds, spread over the file.
_PROBES = 30
_OPPOSED = -0.5


class Sound(Source):
    """A sound file that keeps its decoder running from one read to the next."""

    fs: float
    n_samples: int
    n_channels: int

    def __init__(self, path: Path) -> None:
        self.path = path.absolute()
        self.weights: NDArray[Any] = np.ones(1, np.float32)

    @abstractmethod
    def _decode(self, start: int) -> Iterator[tuple[int, Frames]]:
        """Give successive blocks, each with its position, from `start` or earlier."""

    def __len__(self) -> int:
        return self.n_samples

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_cursor"}

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        """Give samples `start` to `stop` of the mix."""
        mix = np.zeros(stop - start, np.float32)
        for at, frames in self._frames(start, stop):
            part = mix[at - start : at - start + len(frames)]
            with np.errstate(all="ignore"):
                for index in np.flatnonzero(self.weights):
                    part += self.weights[index] * frames[:, index]
        return mix

    def mix(self) -> None:
        """Average the channels, turning over any that would cancel the loudest."""
        products = np.zeros((self.n_channels, self.n_channels))
        second = max(1, min(int(self.fs), 2**16))
        for start in range(0, self.n_samples, max(second, self.n_samples // _PROBES)):
            for _, frames in self._frames(start, min(start + second, self.n_samples)):
                centred = np.where(np.isfinite(frames), frames, 0).astype(np.float64)
                centred -= centred.mean(axis=0)
                products += centred.T @ centred
        size = np.sqrt(products.diagonal())
        opposed = products[size.argmax()] < _OPPOSED * size * size.max()
        self.weights = np.where(opposed != opposed[0], -1, 1).astype(np.float32) / self.n_channels

    def _frames(self, start: int, stop: int) -> Iterator[tuple[int, Frames]]:
        # Taking the cursor out gives each thread its own. A forked process shares no decoder.
        owner, blocks, at, block = vars(self).pop("_cursor", (None, None, 0, None))
        if owner != os.getpid() or not at <= start <= at + len(block) + self.fs:
            blocks, at, block = self._decode(start), 0, np.empty((0, 0), np.float32)
        with parsing(self.path, "audio"):
            while start < stop:
                if start < at + len(block):
                    yield start, block[start - at : stop - at]
                    start = at + len(block)
                elif (following := next(blocks, None)) and following[0] <= start:
                    at, block = following
                else:
                    raise cut_off(self.path, f"its sound stops before {stop / self.fs:g} s")
        if stop < self.n_samples:
            self._cursor = (os.getpid(), blocks, at, block)
