"""Searching a signal near each of some samples, for NumPy and ONNX. There may be no samples."""

import math

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array


def real(x: Array) -> Array:
    """Convert to float64."""
    xp = ops.namespace(x)
    return xp.astype(x, xp.float64)


def inside(at: Array, x: Array) -> Array:
    """Move indices that lie outside a signal to its ends."""
    xp = ops.namespace(x)
    return xp.minimum(xp.maximum(at, 0), ops.length(x) - 1)


def value(x: Array, at: Array) -> Array:
    """Give a signal at some indices. Past its ends, the edge value repeats."""
    return ops.take(x, inside(at, x))


def rows(x: Array, first: Array, width: int, step: int = 1) -> Array:
    """Give a row of `width` values from each of `first` on, or back from it with a step of -1."""
    return value(x, first[:, None] + ops.constant(step * np.arange(width)[None], x))


def lowest(x: Array, first: Array, last: Array, most: int) -> Array:
    """Give the index of the lowest value from `first` to `last`, within `most` of `first`."""
    within = ops.constant(np.arange(most + 1)[None], x) <= (last - first)[:, None]
    found = ops.row_argmax(ops.namespace(x).where(within, -rows(x, first, most + 1), -math.inf))
    return inside(first + found, x)


def first_below(x: Array, level: Array, start: Array, most: int, step: int = 1) -> Array:
    """Give the first index from `start` with a value under `level`, or the one `most` away."""
    is_last = ops.constant(np.arange(most + 1)[None] == most, x)
    below = (rows(x, start, most + 1, step) < level[:, None]) | is_last
    return start + step * ops.row_argmax(ops.as_float(below))


def trough(x: Array, at: Array) -> Array:
    """Place a local minimum between samples, by the parabola through it and its neighbours."""
    xp = ops.namespace(x)
    before, low, after = (value(x, at + shift) for shift in (-1, 0, 1))
    shift = (before - after) / xp.maximum(2 * (before + after - 2 * low), 1e-12)
    return real(at) + xp.where((before >= low) & (after >= low), shift, 0.0)


def crossing(x: Array, level: Array, at: Array, step: int = 1) -> Array:
    """Place between samples the crossing that `first_below` found."""
    xp = ops.namespace(x)
    below, above = level - value(x, at), value(x, at - step) - level
    is_crossing = (below > 0) & (above >= 0)
    return real(at) - step * xp.where(is_crossing, below / xp.maximum(below + above, 1e-12), 0.0)


def count_between(mask: Array, first: Array, last: Array) -> Array:
    """Count the true values from `first` up to `last`."""
    so_far = ops.pad(ops.count_so_far(mask), 1, 0, 0)
    return value(so_far, last + 1) - value(so_far, first)


def smoothed(x: Array, width_s: float, fs: float) -> Array:
    """Average over about `width_s` twice, which makes a triangular window with no delay."""
    width = max(1, round(width_s * fs))
    return ops.running_mean(ops.running_mean(x, width - 1, 0), 0, width - 1)


def integral(x: Array, fs: float) -> Array:
    """Integrate over time, by the trapezoid rule."""
    return (ops.namespace(x).cumulative_sum(x) - x / 2) / fs
