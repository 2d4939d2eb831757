"""Statistics of a whole 1-D array, as scalars. They leave NaN out, and the array may be empty."""

import math

from biomodels.core.ops.backend import Array, argsort, namespace, pad, take


def count(mask: Array) -> Array:
    """Give the number of true values."""
    xp = namespace(mask)
    return xp.sum(xp.astype(mask, xp.int64))


def count_so_far(mask: Array) -> Array:
    """Give the number of true values up to each, itself included."""
    xp = namespace(mask)
    return xp.cumulative_sum(xp.astype(mask, xp.int64))


def known(x: Array) -> Array:
    """Tell which values aren't NaN."""
    return ~namespace(x).isnan(x)


def only(x: Array, mask: Array) -> Array:
    """Give NaN in place of the values outside a mask."""
    return namespace(x).where(mask, x, math.nan)


def total(x: Array) -> Array:
    """Give the sum."""
    xp = namespace(x)
    return xp.sum(xp.where(known(x), x, 0.0))


def ratio(amount: Array, per: Array) -> Array:
    """Divide in float64, and give NaN unless `per` is positive."""
    xp = namespace(per)
    amount, per = (xp.astype(xp.asarray(value), xp.float64) for value in (amount, per))
    return amount / only(per, per > 0)


def mean(x: Array) -> Array:
    """Give the mean, or NaN."""
    return ratio(total(x), count(known(x)))


def std(x: Array) -> Array:
    """Give the sample standard deviation, or NaN."""
    deviation = x - mean(x)
    return namespace(x).sqrt(ratio(total(deviation * deviation), count(known(x)) - 1))


def largest(x: Array) -> Array:
    """Give the largest value, or -inf."""
    xp = namespace(x)
    return xp.max(pad(xp.where(known(x), x, -math.inf), 0, 1, -math.inf))


def smallest(x: Array) -> Array:
    """Give the smallest value, or inf."""
    return -largest(-x)


def quantile(x: Array, share: float) -> Array:
    """Give the value that a share of the others lie below, by linear interpolation, or NaN."""
    xp, n_known = namespace(x), count(known(x))
    ordered = pad(take(x, argsort(xp.where(known(x), x, math.inf))), 0, 1, math.nan)
    place = share * xp.astype(xp.maximum(n_known - 1, 0), xp.float64)
    low, high = (take(ordered, xp.astype(at, xp.int64)) for at in (xp.floor(place), xp.ceil(place)))
    weight = xp.astype(place - xp.floor(place), x.dtype)
    return low * (1 - weight) + high * weight


def median(x: Array) -> Array:
    """Give the median, or NaN."""
    return quantile(x, 0.5)
