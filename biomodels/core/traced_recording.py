"""A recording inside a graph, which code can read in parts as it reads a `Recording`."""

import math
from typing import Any, NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.recording import Recording


class TracedRecording(NamedTuple):
    """A graph's signal, as it comes out of some filters.

    Attributes
    ----------
    signal : array of shape (n_samples,) or (n_samples, n_leads)
    fs : float
    filters : tuple of transformers
        They run on each part that is read, so that the whole never has a second copy.
    lead : int64 scalar, optional
        The one column to read.
    channels : tuple of str
    unit : str, optional
        The leads' names and unit, where the graph relies on them.
    """

    signal: Array
    fs: float
    filters: tuple[Any, ...] = ()
    lead: Array = None
    channels: tuple[str, ...] = ()
    unit: str | None = None

    @property
    def n_leads(self) -> int:
        """Number of columns in its samples, or 1 for a single channel."""
        return math.prod(self.signal.shape[1:]) if self.lead is None else 1

    @property
    def n_samples(self) -> Array:
        """Number of samples, gaps included."""
        return ops.length(self.signal)

    @property
    def duration_s(self) -> Array:
        """Length in seconds, gaps included."""
        return ops.to_seconds(self.n_samples, self.fs)

    def samples(self, start: Array, stop: Array) -> Array:
        """Give the samples from index `start` up to `stop`, cut to those that exist."""
        xp = ops.namespace(self.signal)
        start, stop = xp.maximum(start, 0), xp.maximum(stop, 0)
        if not self.filters:
            return self._read(start, stop)
        margin = math.ceil(sum(step._reach_s(self.fs) for step in self.filters) * self.fs)
        first = xp.maximum(xp.minimum(start, self.n_samples) - margin, 0)
        samples = self._read(first, stop + margin)
        for step in self.filters:
            samples = step._apply(samples, self.fs)
        return samples[start - first : stop - first, ...]

    def _read(self, start: Array, stop: Array) -> Array:
        return self.signal[start:stop, ... if self.lead is None else self.lead]


AnyRecording = Recording | TracedRecording


def lead_of(recording: AnyRecording, k: Array) -> AnyRecording:
    """Give one of several leads."""
    return recording.leads[k] if isinstance(recording, Recording) else recording._replace(lead=k)


def count_blocks(recording: AnyRecording, block_s: float) -> Array:
    """Give the number of blocks of that length that cover a recording."""
    xp = ops.namespace(recording.duration_s)
    return xp.astype(xp.ceil(recording.duration_s / block_s), xp.int64)


def samples_between(recording: AnyRecording, start_s: Array, end_s: Array) -> tuple[Array, Array]:
    """Give the samples that exist between two times, and the index of the first."""
    xp = ops.namespace(start_s)
    first, stop = (xp.astype(xp.maximum(s * recording.fs, 0.0), xp.int64) for s in (start_s, end_s))
    return recording.samples(first, stop), first
