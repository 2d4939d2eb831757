"""Weighted averages over the leads, which don't depend on their order.

Values and weights have a row per beat and a column per lead. A value of no weight may be NaN, and a
row of no weight gives NaN.
"""

import math

from biomodels.core import ops
from biomodels.core.ops import Array

# Keeps a quotient finite. onnxruntime drops an addend that float32 can't hold.
_TINY = 1e-30


def lead_sum(x: Array) -> Array:
    """Sum over the last axis. There may be no beats."""
    return ops.namespace(x).sum(ops.pad(x, 0, 1, 0), axis=x.ndim - 1)[:-1, ...]


def weighted_mean(values: Array, weight: Array) -> Array:
    """Give each row's mean."""
    xp, total = ops.namespace(values), lead_sum(weight)
    sums = lead_sum(xp.where(weight > 0, values, 0.0) * weight)
    return sums / xp.where(total > 0, total, math.nan)


def weighted_quantile(values: Array, weight: Array, level: float, width: float = 0.2) -> Array:
    """Give the mean of each row's quantiles in a band around `level`.

    Unlike a single quantile, it doesn't jump when the weights change a little.
    """
    xp = ops.namespace(values)
    share = weight / (lead_sum(weight)[:, None] + _TINY)
    own, others = values[:, :, None], values[:, None, :]
    below, up_to = (
        lead_sum(xp.astype(mask, xp.float64) * share[:, None, :])
        for mask in (others < own, others <= own)
    )
    inside = xp.minimum(up_to, level + width / 2) - xp.maximum(below, level - width / 2)
    # Equal values split what they have in the band.
    return weighted_mean(values, xp.maximum(inside, 0.0) * share / (up_to - below + _TINY))
