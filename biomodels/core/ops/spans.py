"""Stretches of time or of indices: finding, joining and measuring them. There may be none."""

from typing import NamedTuple, Self

from biomodels.core.ops.backend import (
    Array,
    argsort,
    length,
    namespace,
    nonzero,
    pad,
    previous,
    searchsorted,
    take,
)


class Spans(NamedTuple):
    """Stretches from each `start` up to its `end`, which is no earlier."""

    start: Array
    end: Array

    @classmethod
    def of_runs(cls, mask: Array) -> Self:
        """Give the first index and the one past the last of each true run."""
        padded = pad(mask, 1, 1, False)
        edges = nonzero(padded[1:] != padded[:-1])
        return cls(edges[0::2], edges[1::2])

    @classmethod
    def joined(cls, *parts: "Spans") -> Self:
        """Give the spans of all parts, one after another."""
        xp = namespace(parts[0].start)
        return cls._make(xp.concat(list(side), axis=0) for side in zip(*parts, strict=True))

    @classmethod
    def union(cls, *parts: "Spans") -> Self:
        """Give the spans of all parts in order, with those joined that touch or overlap."""
        start, end = (take(side, argsort(side)) for side in cls.joined(*parts))
        # Sorted apart, an end comes before the next start only where no span is open.
        closes = pad(end[:-1] < start[1:], 0, 1, True)[: length(start)]
        return cls(take(start, nonzero(previous(closes, True))), take(end, nonzero(closes)))

    @property
    def lengths(self) -> Array:
        """The length of each span."""
        return self.end - self.start

    def where(self, mask: Array) -> "Spans":
        """Keep the spans of a mask."""
        at = nonzero(mask)
        return Spans(*(take(side, at) for side in self))

    def stacked(self, depth: int) -> "Spans":
        """Give what all of `depth` unions share, which were `joined` into these spans."""
        start, end = (take(side, argsort(side)) for side in self)
        start = start[depth - 1 :]
        shared = Spans(start, end[: length(start)])
        return shared.where(shared.lengths > 0)

    def shifted(self, by: Array) -> "Spans":
        """Move all spans."""
        return Spans(*(side + by for side in self))

    def within(self, duration_s: Array) -> "Spans":
        """Cut the spans to a recording's length."""
        xp = namespace(self.start)
        return Spans(*(xp.minimum(xp.maximum(side, 0.0), duration_s) for side in self))

    def in_seconds(self, fs: float) -> "Spans":
        """Turn sample indices into float64 times."""
        xp = namespace(self.start)
        return Spans(*(xp.astype(side, xp.float64) / fs for side in self))

    def sums(self, x: Array) -> Array:
        """Give the sum of `x` over each span of its indices, without NaN."""
        xp = namespace(x)
        before = xp.cumulative_sum(pad(xp.where(xp.isnan(x), 0.0, x), 1, 0, 0))
        return take(before, self.end) - take(before, self.start)

    def hold(self, time_s: Array) -> Array:
        """Tell which times lie in a `union`."""
        return searchsorted(self.start, time_s, "right") > searchsorted(self.end, time_s, "right")

    def covered(self, start_s: Array, end_s: Array) -> Array:
        """Give how much of the time from each `start_s` to its `end_s` lies in a `union`."""
        xp = namespace(self.start)
        start, end = (pad(side, 1, 0, -1.0) for side in self)
        by_end = xp.cumulative_sum(end - start)

        def by(time_s: Array) -> Array:
            time_s = xp.maximum(time_s, -1.0)
            last = searchsorted(self.start, time_s, "right")
            return take(by_end, last) - xp.maximum(take(end, last) - time_s, 0.0)

        return by(end_s) - by(start_s)
