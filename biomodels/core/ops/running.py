"""Statistics over sliding windows, and moving between times and indices.

A window covers `before` values, the present one and `after` values along the first axis. Past the
ends, the edge value repeats.
"""

from collections.abc import Callable

from biomodels.core.ops.backend import (
    Array,
    length,
    namespace,
    nonzero,
    pad,
    previous,
    sort,
    windows,
)


def _by_doubling(x: Array, before: int, after: int, pick: Callable[[Array, Array], Array]) -> Array:
    x, width, covered = pad(x, before, after), before + after + 1, 1
    while covered < width:
        shift = min(covered, width - covered)
        x = pick(x[shift:, ...], x[:-shift, ...])
        covered += shift
    return x


def running_max(x: Array, before: int, after: int) -> Array:
    """Give the largest value in each window."""
    return _by_doubling(x, before, after, namespace(x).maximum)


def running_min(x: Array, before: int, after: int) -> Array:
    """Give the smallest value in each window."""
    return _by_doubling(x, before, after, namespace(x).minimum)


def running_all(mask: Array, before: int, after: int) -> Array:
    """Tell which windows are true throughout."""
    return _by_doubling(mask, before, after, namespace(mask).logical_and)


def running_sum(x: Array, before: int, after: int) -> Array:
    """Give the sum of each window. Unlike a cumulative sum, it carries no error along."""
    width = before + after + 1
    sums, total, covered = pad(x, before, after), None, 0
    for bit in range(width.bit_length()):
        size = 1 << bit
        if bit:
            sums = sums[size // 2 :, ...] + sums[: -(size // 2), ...]
        if width & size:
            part = sums[covered : (covered + size - width) or None, ...]
            total = part if total is None else total + part
            covered += size
    return total


def running_mean(x: Array, before: int, after: int) -> Array:
    """Give the mean of each window."""
    return running_sum(x, before, after) / (before + after + 1)


def peaks(x: Array, before: int, after: int, floor: float | Array = 0.0) -> Array:
    """Give the indices of values above `floor` that top their window; of equals, the first."""
    earlier = previous(running_max(x, before - 1, 0), -float("inf"))
    return nonzero((x > floor) & (x > earlier) & (x >= running_max(x, 0, after)))


def frames(x: Array, width: int, hop: int) -> Array:
    """Cut `x` into rows of `width` values that start `hop` apart. Only whole rows are given."""
    xp = namespace(x)
    return windows(x, xp.arange(0, length(x) - width + 1, hop, dtype=xp.int64), width)


def neighbours(x: Array, before: int, after: int, fill: float) -> Array:
    """Give each value's window as a row, with `fill` past the ends. `x` may be empty."""
    return frames(pad(x, before, after, fill), before + after + 1, 1)


def row_median(x: Array, valid: Array, default: float = float("nan")) -> Array:
    """Give the median of the valid values in each row, or `default` where it has none."""
    xp = namespace(x)
    count = xp.sum(xp.astype(valid, xp.int32), axis=1, dtype=xp.int64)[:, None]
    ordered = sort(xp.where(valid, x, float("inf")))
    low = xp.take_along_axis(ordered, xp.maximum(count - 1, 0) // 2, axis=1)
    high = xp.take_along_axis(ordered, count // 2, axis=1)
    return xp.where(count > 0, (low + high) / 2, default)[:, 0]


def running_median(x: Array, reach: int) -> Array:
    """Give the median of the values within `reach` of each, without NaN and past no end."""
    rows = neighbours(x, reach, reach, float("nan"))
    return row_median(rows, ~namespace(x).isnan(rows))


def row_argmax(x: Array) -> Array:
    """Give the column of each row's largest value; of equals, the first. There may be no rows."""
    return namespace(x).argmax(pad(x, 0, 1, 0), axis=1)[:-1]


def row_count(mask: Array) -> Array:
    """Give the number of true values in each row, as float32."""
    xp = namespace(mask)
    return xp.sum(xp.astype(mask, xp.float32), axis=1)


def tops_median(x: Array, at: Array, level: Array, before: int, after: int, step: int) -> Array:
    """Tell if each level is above the median of every `step`-th value around `at`, NaN left out."""
    rows = windows(pad(x, before, after, float("nan")), at, (before + after) // step + 1, step)
    return row_count(rows < level[:, None]) > row_count(rows >= level[:, None])


def to_index(time_s: Array, fs: float) -> Array:
    """Give the nearest sample to each time. A tie goes up, whatever rounding did to the time."""
    xp = namespace(time_s)
    return xp.astype(xp.floor(time_s * fs + 0.50001), xp.int64)


def to_seconds(index: Array, fs: float) -> Array:
    """Give the float64 time of each sample index."""
    xp = namespace(index)
    return xp.astype(index, xp.float64) / fs
