"""Running an ECG or cough graph on a signal of any rate and length."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels_serve.errors import RequestError
from biomodels_serve.resampling import resample, resampled_length

Arrays = dict[str, NDArray[Any]]

# A graph's memory grows with its input, so a longer signal goes through it in parts.
_CHUNK_SAMPLES = 2**21

# A graph that remembers its whole past can't be run in parts, and gets this much less signal.
_ONE_PASS_DIVISOR = 16

# Cuts fall this far between two samples, so that rounding can't move an event across one.
_CUT_OFFSET = 1 / math.pi


class SignalGraph:
    """A graph from ``signal`` to the columns of a table, as its metadata describes it."""

    def __init__(self, run: Callable[[Arrays], Arrays], metadata: Mapping[str, str]) -> None:
        self._run = run
        self._fs = float(metadata["fs"])
        self._rate_range_hz = float(metadata["min_fs"]), float(metadata["max_fs"])
        self._before = math.ceil(float(metadata["context_before_s"]) * self._fs) + 1
        self._after = math.ceil(float(metadata["context_after_s"]) * self._fs)
        self._grid = int(metadata["chunk_grid"])
        self._in_one_pass = metadata.get("chunks") != "exact"
        # A graph that loads but can't run must not replace one that works.
        self._events(np.zeros(round(self._fs), np.float32))

    def __call__(self, signal: NDArray[np.float32], fs: float, max_samples: int) -> Arrays:
        """Give the events of a signal, with times in seconds from its first sample."""
        lowest, highest = self._rate_range_hz
        if not lowest <= fs <= highest:
            raise RequestError(
                f"fs must be the sampling rate in Hz, from {lowest:g} to {highest:g}, got {fs:g}."
            )
        if self._in_one_pass:
            max_samples //= _ONE_PASS_DIVISOR
        if (length := resampled_length(len(signal), fs, self._fs)) > max_samples:
            raise RequestError(
                f"The signal makes {length} samples at the model's {self._fs:g} Hz, over the limit "
                f"of {max_samples}. Check fs, or start the host with a larger --max-samples."
            )
        return self._events(signal if fs == self._fs else resample(signal, fs, self._fs))

    def _events(self, signal: NDArray[np.float32]) -> Arrays:
        if self._in_one_pass:
            return self._run({"signal": signal})
        parts = []
        for start in range(0, len(signal), _CHUNK_SAMPLES):
            stop = start + _CHUNK_SAMPLES
            first = max(0, start - self._before) // self._grid * self._grid
            chunk = signal[first : stop + self._after]
            events = {
                name: values + first / self._fs if name.endswith("_s") else values
                for name, values in self._run({"signal": chunk}).items()
            }
            at = next(iter(events.values())) * self._fs + _CUT_OFFSET
            own = ((at >= start) | (start == 0)) & ((at < stop) | (stop >= len(signal)))
            parts.append({name: values[own] for name, values in events.items()})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
