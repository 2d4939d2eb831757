"""Vectors held as their three components, each a number or an array, for NumPy and ONNX."""

from collections.abc import Callable, Sequence

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.orientation.gravity import Vector, dot

_SQUARINGS = 7  # of a matrix, which leave its main axis if the next has up to 95% of its power
_TINY = 1e-12


def each(function: Callable[..., Array], *vectors: Sequence[Array]) -> Vector:
    """Apply a function to the first components of some vectors, then the second, then the third."""
    x, y, z = (function(*parts) for parts in zip(*vectors, strict=True))
    return x, y, z


def at(vector: Vector, rows: Array) -> Vector:
    """Give a vector's values at some samples."""
    return each(lambda part: ops.take(part, rows), vector)


def plus(a: Vector, b: Vector, times: Array = 1.0) -> Vector:
    """Add a multiple of `b` to `a`."""
    return each(lambda first, second: first + times * second, a, b)


def scaled(vector: Vector, times: Array) -> Vector:
    """Multiply a vector."""
    return each(lambda part: times * part, vector)


def size(vector: Vector) -> Array:
    """Give the length."""
    return ops.namespace(vector[0]).sqrt(dot(vector, vector))


def unit(vector: Vector) -> Vector:
    """Give the direction, which is zero for a vector without length."""
    return scaled(vector, 1 / (size(vector) + _TINY))


def across(vector: Vector, direction: Vector) -> Vector:
    """Take off what lies along a unit vector."""
    return plus(vector, direction, -dot(vector, direction))


def summed(vector: Vector, weights: Array) -> Vector:
    """Give the weighted sum over the samples."""
    return each(lambda part: ops.namespace(part).sum(part * weights), vector)


def main_axis(vector: Vector) -> Vector:
    """Give the direction, or its opposite, along which the samples have most power."""
    xp = ops.namespace(vector[0])
    rows = xp.stack(list(vector), axis=1)
    power = xp.matmul(xp.permute_dims(rows, (1, 0)), rows)
    for _ in range(_SQUARINGS):
        power = power / (xp.max(xp.abs(power)) + _TINY)
        power = xp.matmul(power, power)
    # Each row is now a multiple of the axis, and one may be zero.
    best = ops.take(power, xp.argmax(xp.sum(power * power, axis=1)))
    return unit((best[0], best[1], best[2]))
