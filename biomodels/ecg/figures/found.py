"""What the rules for each rhythm are given, and what they give."""

from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array, Spans

PAUSE_S = 3.0  # the usual limit in Holter reports

CLEAN = 0.25  # the signal is clean where an artefact is less probable than this


class Limits(NamedTuple):
    """The limits that define the rhythms; `episodes` describes each."""

    pause_s: float = PAUSE_S
    bradycardia_bpm: float = 40.0  # as for the extreme bradycardia of bedside monitors
    bradycardia_beats: int = 5
    vt_bpm: float = 100.0  # the usual definition of a tachycardia
    vt_beats: int = 3
    svt_bpm: float = 100.0


class Found(NamedTuple):
    """The episodes of one rhythm in seconds, in order and apart, and which of them are certain."""

    spans: Spans
    certain: Array

    @classmethod
    def of(cls, spans: Spans, sure: Spans | None = None) -> "Found":
        """Make the episodes certain that meet a sure stretch. Without any, all are possible."""
        return cls(spans, spans.start < 0 if sure is None else meets(spans, Spans.union(sure)))

    def where(self, mask: Array) -> "Found":
        """Keep the episodes of a mask."""
        return Found(self.spans.where(mask), ops.take(self.certain, ops.nonzero(mask)))


def meets(spans: Spans, union: Spans) -> Array:
    """Tell which spans share some time with a union of others."""
    return union.covered(*spans) > 1e-6


def times_of(runs: Spans, time_s: Array, margin_s: float = 0.0) -> Spans:
    """Give the time from the first to the last row of each run of indices."""
    return Spans(ops.take(time_s, runs.start) - margin_s, ops.take(time_s, runs.end - 1) + margin_s)


def rows_in(spans: Spans, time_s: Array) -> Spans:
    """Give the run of rows that lies in each span, its two ends included."""
    return Spans(
        ops.searchsorted(time_s, spans.start - 1e-6), ops.searchsorted(time_s, spans.end + 1e-6)
    )


def mean_over(runs: Spans, values: Array) -> Array:
    """Give the mean of numbers, or the share of a mask, over each run; NaN for an empty one."""
    xp = ops.namespace(values)
    return ops.ratio(runs.sums(xp.astype(values, xp.float64)), runs.lengths)


def bridged(spans: Spans, longest_s: float) -> Spans:
    """Join the spans that lie no further apart than this."""
    wide = Spans.union(Spans(spans.start, spans.end + longest_s))
    return Spans(wide.start, wide.end - longest_s)


def without(spans: Spans, union: Spans) -> Spans:
    """Give what is left of spans that don't overlap, outside a union of others."""
    outside = Spans(ops.pad(union.end, 1, 0, -1.0), ops.pad(union.start, 0, 1, float(ops.FAR)))
    return Spans.joined(spans, outside).stacked(2)


def widened(mask: Array, before: int) -> Array:
    """Give a mask that is also true in the rows that lead up to each true one."""
    wide = mask
    for by in range(1, before + 1):
        wide = wide | ops.following(mask, False, by)
    return wide


def intervals_around(time_s: Array, duration_s: Array) -> Spans:
    """Give the time before the first beat, between each two, and after the last."""
    xp = ops.namespace(time_s)
    return Spans(
        ops.pad(time_s, 1, 0, 0), xp.concat([time_s, xp.asarray(duration_s)[None]], axis=0)
    )
