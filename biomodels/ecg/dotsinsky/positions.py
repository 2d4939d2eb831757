"""Counting and merging rising sample positions, in ways that are quick in a graph too."""

from biomodels.core import ops
from biomodels.core.ops import Array


def rank(ordered: Array, values: Array) -> Array:
    """Give how many of the `ordered` positions lie at or before each of the rising `values`."""
    # A graph's searchsorted compares every pair.
    xp = ops.namespace(values)
    is_value = merged_order(2 * ordered, 2 * values + 1) >= ops.length(ordered)
    return ops.nonzero(is_value) - xp.arange(ops.length(values), dtype=xp.int64)


def merged_order(first: Array, second: Array) -> Array:
    """Give the order that sorts two arrays of positions as one. Both may be empty."""
    xp = ops.namespace(first)
    return xp.argsort(ops.pad(xp.concat([first, second]), 0, 1, ops.FAR))[:-1]
