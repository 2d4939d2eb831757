"""Running an ECG or cough graph on a signal of any rate and length."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels_serve import tensors
from biomodels_serve.errors import RequestError
from biomodels_serve.resampling import resample, resampled_length

Arrays = dict[str, NDArray[Any]]

# The memory of an earlier release's graph grows with its input, so events are found in parts.
_CHUNK_SAMPLES = 2**21

# A graph that remembers its whole past can't be run in parts, and gets this much less signal.
ONE_PASS_DIVISOR = 16

# Cuts fall this far between two samples, so that rounding can't move an event across one.
_CUT_OFFSET = 1 / math.pi


class SignalGraph:
    """A graph from ``signal`` to events or to figures, as its metadata describes it.

    `leads` is the shape of one sample: empty, or the number of leads.
    """

    def __init__(
        self, run: Callable[[Arrays], Arrays], metadata: Mapping[str, str], leads: Sequence[int]
    ) -> None:
        self._run, self._metadata = run, metadata
        self._fs = float(metadata["fs"])
        self._rate_range_hz = float(metadata["min_fs"]), float(metadata["max_fs"])
        self._in_chunks = metadata.get("chunks") == "exact"
        # A graph that loads but can't run must not replace one that works.
        self._answer(np.zeros((round(self._fs), *leads), np.float32))

    def __call__(self, samples: NDArray[Any], fs: float, max_samples: int) -> Arrays:
        """Give the outputs for a signal, with times in seconds from its first sample."""
        lowest, highest = self._rate_range_hz
        if not lowest <= fs <= highest:
            raise RequestError(
                f"fs must be the sampling rate in Hz, from {lowest:g} to {highest:g}, got {fs:g}."
            )
        if samples.dtype.kind != "f" and (unit := self._metadata.get("unit", "any")) != "any":
            raise RequestError(f"This model takes {unit}, and integers are counts. Convert them.")
        if not self._in_chunks and self._metadata.get("memory") != "bounded":
            max_samples //= ONE_PASS_DIVISOR
        length = resampled_length(len(samples), fs, self._fs) * samples[0].size
        if length > max_samples:
            raise RequestError(
                f"The signal makes {length} samples at the model's {self._fs:g} Hz, over the limit "
                f"of {max_samples}. Check fs, or start the host with a larger --max-samples."
            )
        signal = tensors.converted(samples, "signal", "FP32")
        return self._answer(signal if fs == self._fs else resample(signal, fs, self._fs))

    def _answer(self, signal: NDArray[np.float32]) -> Arrays:
        if not self._in_chunks:
            return self._run({"signal": signal})
        before = math.ceil(float(self._metadata["context_before_s"]) * self._fs) + 1
        after = math.ceil(float(self._metadata["context_after_s"]) * self._fs)
        grid, parts = int(self._metadata["chunk_grid"]), []
        for start in range(0, len(signal), _CHUNK_SAMPLES):
            stop = start + _CHUNK_SAMPLES
            first = max(0, start - before) // grid * grid
            events = {
                name: values + first / self._fs if name.endswith("_s") else values
                for name, values in self._run({"signal": signal[first : stop + after]}).items()
            }
            at = next(iter(events.values())) * self._fs + _CUT_OFFSET
            own = ((at >= start) | (start == 0)) & ((at < stop) | (stop >= len(signal)))
            parts.append({name: values[own] for name, values in events.items()})
        return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
