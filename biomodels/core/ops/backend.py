"""Operations that the Array API lacks, or that each side has a much faster way to do."""

import math
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, special

from biomodels.core.adapters.spox import opset

# A NumPy array, or an ndonnx array that is being traced.
Array = Any

# A sample index beyond all others, which stands in for a neighbour that isn't there.
FAR = 2**52


def is_traced(x: Array) -> bool:
    """Tell whether an array belongs to an ONNX graph."""
    return hasattr(x, "unwrap_spox")


def namespace(x: Array) -> Any:
    """Give the Array API namespace of an array, such as NumPy or ndonnx. A number gets NumPy."""
    return np if isinstance(x, int | float) else x.__array_namespace__()


def _onnx(operator: str, *inputs: Array, **attributes: Any) -> Array:
    output = getattr(opset(), operator)(*(x.unwrap_spox() for x in inputs), **attributes)
    return namespace(inputs[0]).asarray(output)


def constant(values: ArrayLike, like: Array) -> Array:
    """Bring fixed values into the namespace of `like`, keeping their NumPy type."""
    return namespace(like).asarray(np.asarray(values))


def as_float(x: Array) -> Array:
    """Convert to float32, the type of all signals and features."""
    xp = namespace(x)
    return xp.astype(x, xp.float32)


def length(x: Array) -> Array:
    """Give the size of the first axis: an int, or a 0-D array in a graph."""
    return x.dynamic_shape[0] if is_traced(x) else x.shape[0]


def take(x: Array, indices: Array) -> Array:
    """Give ``x[indices]`` along the first axis, for indices of any shape."""
    if not is_traced(x):
        return x.take(indices, axis=0)
    if x.ndim > 1 or not indices.ndim:
        return _onnx("gather", x, indices, axis=0)
    # Gather copies single numbers one call at a time, which is several times slower.
    flat = _onnx("gather_elements", x, namespace(x).reshape(indices, (-1,)), axis=0)
    return _onnx("reshape", flat, indices.dynamic_shape, allowzero=1)


def put(x: Array, indices: Array, values: Array) -> Array:
    """Give a 1-D array with `values` at distinct `indices`. `x` itself doesn't change."""
    if is_traced(x):
        return _onnx("scatter_elements", x, indices, values, axis=0)
    if len(indices):
        x = x.copy()
        x[indices] = values
    return x


def nonzero(mask: Array) -> Array:
    """Give the int64 indices at which a 1-D mask is true."""
    return _onnx("non_zero", mask)[0, :] if is_traced(mask) else np.flatnonzero(mask)


def pad(x: Array, before: int, after: int, fill: float | None = None) -> Array:
    """Extend the first axis with `fill`, or else with the edge values, which must exist."""
    if not is_traced(x):
        padded = np.empty((before + len(x) + after, *x.shape[1:]), x.dtype)
        padded[:before] = x[0] if fill is None else fill
        padded[before : before + len(x)] = x
        padded[before + len(x) :] = x[-1] if fill is None else fill
        return padded
    further = [0] * (x.ndim - 1)
    counts = constant([before, *further, after, *further], x)
    if fill is None:
        return _onnx("pad", x, counts, mode="edge")
    return _onnx("pad", x, counts, namespace(x).asarray(fill, dtype=x.dtype))


def previous(x: Array, fill: float | None = 0, by: int = 1) -> Array:
    """Give each row the value `by` rows earlier. The first get `fill`, or with None the edge."""
    return pad(x, by, 0, fill)[:-by, ...]


def following(x: Array, fill: float | None = 0, by: int = 1) -> Array:
    """Give each row the value `by` rows later. The last get `fill`, or with None the edge."""
    return pad(x, 0, by, fill)[by:, ...]


def windows(x: Array, starts: Array, width: int, step: int = 1) -> Array:
    """Give `width` values, `step` apart, from each of `starts`. All must lie inside `x`.

    The shape is (n_starts, width), followed by the further axes of `x`.
    """
    if is_traced(x) or x.ndim > 1 or not len(starts):
        return take(x, starts[:, None] + constant(np.arange(width) * step, x))
    return np.lib.stride_tricks.sliding_window_view(x, (width - 1) * step + 1)[starts, ::step]


def matmul(x: Array, matrix: NDArray[Any]) -> Array:
    """Multiply rows by a fixed matrix of the same type."""
    return _onnx("matmul", x, constant(matrix, x)) if is_traced(x) else x @ matrix


def power_spectrum(x: Array, taper: NDArray[np.float32], n_bins: int) -> Array:
    """Give the squared magnitudes of the first `n_bins` DFT bins of float32 rows times `taper`."""
    if is_traced(x):
        basis = fft.rfft(np.diag(taper.astype(np.float64)))[:, :n_bins]
        real, imag = (matmul(x, part.astype(np.float32)) for part in (basis.real, basis.imag))
        return real * real + imag * imag
    power = np.empty((len(x), n_bins), np.float32)
    # A few rows at a time stay in the processor's cache.
    for at in range(0, len(x), 128):
        power[at : at + 128] = np.abs(fft.rfft(x[at : at + 128] * taper)[:, :n_bins]) ** 2
    return power


def sort(x: Array) -> Array:
    """Sort each row of a 2-D array without NaN."""
    if not is_traced(x):
        return np.sort(x, axis=1)
    # TopK divides by the number of rows, so there must be one.
    rows, count = pad(x, 0, 1, 0).unwrap_spox(), x.dynamic_shape[1:].unwrap_spox()
    return namespace(x).asarray(opset().top_k(rows, count, axis=1, largest=0)[0])[:-1, :]


def argsort(x: Array) -> Array:
    """Give the indices that sort a 1-D array without NaN. Equal values keep their order."""
    if not is_traced(x):
        return np.argsort(x, kind="stable")
    xp = namespace(x)
    # TopK needs a value.
    values = pad(xp.astype(x, xp.float64), 0, 1, math.inf)
    _, order = opset().top_k(values.unwrap_spox(), values.dynamic_shape.unwrap_spox(), largest=0)
    return xp.asarray(order)[:-1]


def searchsorted(edges: Array, x: Array, side: Literal["left", "right"] = "left") -> Array:
    """Count the rising `edges` below each value, or with "right" up to it. None may be NaN."""
    if not is_traced(edges):
        return np.searchsorted(edges, x, side)
    xp, flat = namespace(x), namespace(x).reshape(x, (-1,))
    # Sorted together, the first of two equal values stays the first.
    order = argsort(xp.concat([flat, edges] if side == "left" else [edges, flat], axis=0))
    is_edge = order >= length(flat) if side == "left" else order < length(edges)
    counts = put(order, order, xp.cumulative_sum(xp.astype(is_edge, xp.int64)))
    counts = counts[: length(flat)] if side == "left" else counts[length(edges) :]
    return _onnx("reshape", counts, x.dynamic_shape, allowzero=1)


def relu(x: Array) -> Array:
    """Set negative floats to zero."""
    # Between two limits, NumPy is several times as fast as with `maximum` and a number.
    return _onnx("relu", x) if is_traced(x) else np.clip(x, 0, np.inf)


def sigmoid(x: Array) -> Array:
    """Turn log odds into probabilities."""
    return _onnx("sigmoid", x) if is_traced(x) else special.expit(x)


def softmax(x: Array) -> Array:
    """Turn scores into probabilities along the last axis."""
    return _onnx("softmax", x, axis=-1) if is_traced(x) else special.softmax(x, axis=-1)


def atan2(y: Array, x: Array) -> Array:
    """Give the angle of (x, y) in radians. A graph has only float32 precision here."""
    if not is_traced(x):
        return np.arctan2(y, x)
    xp = namespace(x)
    ratio = y / xp.where((x == 0) & (y == 0), xp.ones_like(x), x)
    angle = xp.astype(xp.atan(xp.astype(ratio, xp.float32)), x.dtype)
    # The sign of 1/x tells the half plane also when x is a negative zero.
    behind = (1 / x < 0) & ((x != 0) | (y != 0))
    return xp.where(behind, xp.where(y < 0, angle - math.pi, angle + math.pi), angle)
