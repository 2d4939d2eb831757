"""Running an ECG or cough graph on a signal of any rate and length."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels_serve import tensors
from biomodels_serve.activity import Watcher
from biomodels_serve.errors import RequestError
from biomodels_serve.resampling import resample, resampled_length
from biomodels_serve.tensors import Arrays
from biomodels_serve.units import Voltages

# The memory of an earlier release's graph grows with its input, so events are found in parts.
_CHUNK_SAMPLES = 2**21

# A graph that remembers its whole past can't be run in parts, and gets this much less signal.
ONE_PASS_DIVISOR = 16

# Cuts fall this far between two samples, so that rounding can't move an event across one.
_CUT_OFFSET = 1 / math.pi


class Context(NamedTuple):
    """How many samples around an event decide it, and at whose multiples a chunk may start."""

    before: int
    after: int
    grid: int

    def first_for(self, start: int) -> int:
        """Give the first sample that is needed for the events from `start` on."""
        return max(0, start - self.before) // self.grid * self.grid


class SignalGraph:
    """A graph from ``signal`` to events or to figures, as its metadata describes it.

    `leads` is the shape of one sample: empty, or the number of leads. A method's `further` are
    the graph's other inputs, such as an age.

    Attributes
    ----------
    fs : float
    unit : str
    context : Context or None
        None unless the signal around an event decides it.
    nothing : dict of str to ndarray
        Each output, without rows, after `try_out`.
    """

    def __init__(
        self,
        run: Callable[[Arrays], Arrays],
        metadata: Mapping[str, str],
        leads: Sequence[int],
        watcher: Watcher,
    ) -> None:
        self._run, self._metadata, self.leads, self.watcher = run, metadata, leads, watcher
        self.fs, self.unit = float(metadata["fs"]), metadata.get("unit", "any")
        self._rate_range_hz = float(metadata["min_fs"]), float(metadata["max_fs"])
        self.context = None
        if metadata.get("chunks") == "exact":
            before, after = (float(metadata[f"context_{side}_s"]) for side in ("before", "after"))
            grid = int(metadata["chunk_grid"])
            self.context = Context(
                math.ceil(before * self.fs) + 1, math.ceil(after * self.fs), grid
            )
        self.nothing: Arrays = {}

    def try_out(self) -> None:
        """Run a second of silence, since a graph that can't must not replace one that works."""
        outputs = self._run({"signal": np.zeros((round(self.fs), *self.leads), np.float32)})
        self.nothing = {name: values[:0] for name, values in outputs.items()}

    def __call__(self, samples: NDArray[Any], fs: float, further: Arrays) -> Arrays:
        """Give the outputs for samples that passed `check`, with times from the first."""
        signal = tensors.converted(samples, "signal", "FP32")
        Voltages(self.unit, fs).checked(signal)
        signal = signal if fs == self.fs else resample(signal, fs, self.fs)
        outputs = self.outputs(signal, further)
        self.watcher.signal(signal, self.fs, outputs)
        return outputs

    def check(self, samples: NDArray[Any], fs: float, max_samples: int) -> None:
        """Refuse a rate, a type or a length that the graph or the host doesn't take."""
        lowest, highest = self._rate_range_hz
        if not lowest <= fs <= highest:
            raise RequestError(
                f"fs must be the sampling rate in Hz, from {lowest:g} to {highest:g}, got {fs:g}."
            )
        if samples.dtype.kind != "f" and self.unit != "any":
            raise RequestError(
                f"This model takes {self.unit}, and integers are counts. Convert them."
            )
        if not self.context and self._metadata.get("memory") != "bounded":
            max_samples //= ONE_PASS_DIVISOR
        width = math.prod(self.leads)
        length = resampled_length(samples.size // width, fs, self.fs) * width
        if length > max_samples:
            raise RequestError(
                f"The signal makes {length} samples at the model's {self.fs:g} Hz, over the limit "
                f"of {max_samples}. Check fs, or start the host with a larger --max-samples."
            )

    def outputs(self, signal: NDArray[np.float32], further: Arrays) -> Arrays:
        """Give the outputs for a signal at the graph's rate."""
        if not self.context or self._metadata.get("memory") == "bounded":
            return self._run({"signal": signal, **further})
        parts = []
        for start in range(0, len(signal), _CHUNK_SAMPLES):
            stop, first = start + _CHUNK_SAMPLES, self.context.first_for(start)
            events = self._run({"signal": signal[first : stop + self.context.after], **further})
            events = shifted(events, first / self.fs)
            parts.append(self.between(events, start, stop if stop < len(signal) else math.inf))
        return joined(parts)

    def between(self, events: Arrays, start: int, stop: float) -> Arrays:
        """Give the events from one sample up to another."""
        at = next(iter(events.values())) * self.fs + _CUT_OFFSET
        own = ((at >= start) | (start == 0)) & (at < stop)
        return {name: values[own] for name, values in events.items()}


def shifted(events: Arrays, by_s: float) -> Arrays:
    """Add to every time."""
    return {name: v + by_s if name.endswith("_s") else v for name, v in events.items()}


def joined(parts: Sequence[Arrays]) -> Arrays:
    """Give the rows of several answers as one."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
