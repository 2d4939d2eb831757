"""The upward direction from raw columns, as array operations for a graph and for a stream.

The gyroscope is integrated into a frame that only drifts. There, movement averages out of the
acceleration, and a low-pass in both directions leaves gravity. VQF does the same, and also
follows the bias while the sensor moves.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scipy.constants import g

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu import columns
from biomodels.imu.orientation.gravity import Vector, cross, dot

# The time constant of the low-pass, which is VQF's, and how far it looks in effect.
_TAU_S = 3.0
REACH_S = 4 * _TAU_S
_BRIDGED_S = 0.03  # a gap up to this long is bridged
_SPOILT_S = 8.0  # this near to a longer one, nothing is known
# A sensor rests while its readings vary by less than this, as an SD over this long.
_REST_S = 1.5
_REST_RAD_S = math.radians(1.5)
_REST_M_S2 = 0.3
# Each doubling of the longest trial costs one more pass over it.
DOUBLINGS = 24


class Tracked(NamedTuple):
    """Each sensor's upward direction, and the bias of all gyroscopes, of shape (1, n_sensors)."""

    ups: dict[str, Vector]
    bias: Sequence[Array]


class Filled(NamedTuple):
    """Raw readings without gaps, and where the gaps were. Each array has a column per sensor."""

    acc: Sequence[Array]
    gyr: Sequence[Array]
    lost: Array
    long_gap: Array


def track(
    raw: Mapping[str, Array],
    sensors: Sequence[str],
    fs: float,
    scales: tuple[float, float],
    bias: Sequence[Array] = (0.0, 0.0, 0.0),
) -> Tracked:
    """Follow sensors through float64 columns of at least one sample.

    `scales` bring acceleration and angular velocity to SI units. `bias` serves without a rest.
    """
    xp = ops.namespace(next(iter(raw.values())))
    acc, gyr, lost, long_gap = fill(raw, sensors, fs, scales)
    spoilt = moving_mean(xp.astype(long_gap, xp.float64), round(2 * _SPOILT_S * fs)) > 0
    bias = bias_at_rest(acc, gyr, fs, bias)
    w, *axis = integrate([(rate - own) / fs for rate, own in zip(gyr, bias, strict=True)])
    gravity = [_smooth(part, fs) for part in rotate(w, axis, acc)]
    up = rotate(-w, axis, gravity)
    size = xp.sqrt(dot(up, up))
    # Wrong units, or an acceleration without gravity, leave the wrong amount of it.
    fits = (size > 0.7 * g) & (size < 1.5 * g) & (ops.length(w) <= 2**DOUBLINGS)
    x, y, z = (part / xp.where(fits & ~lost & ~spoilt, size, math.nan) for part in up)
    return Tracked({s: (x[:, k], y[:, k], z[:, k]) for k, s in enumerate(sensors)}, bias)


def fill(
    raw: Mapping[str, Array], sensors: Sequence[str], fs: float, scales: tuple[float, float]
) -> Filled:
    """Bring raw columns to SI units, and fill their gaps."""
    xp = ops.namespace(next(iter(raw.values())))
    filled, gaps = [], []
    for sensor in sensors:
        acc, gyr = ([raw[name] for name in columns.names(sensor, kind)] for kind in ("acc", "gyr"))
        force = dot(acc, acc)
        gaps.append(~(xp.isfinite(force + dot(gyr, gyr)) & (force > 0)))
        holed = (xp.where(gaps[-1], math.nan, column) for column in (*acc, *gyr))
        filled.append([ops.bridge(column, round(_BRIDGED_S * fs))[0] for column in holed])
    parts = [xp.stack([own[k] for own in filled], axis=1) for k in range(6)]
    acc, gyr = [scales[0] * part for part in parts[:3]], [scales[1] * part for part in parts[3:]]
    lost = xp.stack(gaps, axis=1)
    long_gap = moving_mean(xp.astype(lost, xp.float64), round(_BRIDGED_S * fs) + 1) > 1 - 1e-6
    return Filled(acc, gyr, lost, long_gap)


def moving_mean(x: Array, width: int) -> Array:
    """Average over `width` rows around each, and fewer at the ends."""
    xp = ops.namespace(x)
    sums = ops.pad(xp.cumulative_sum(x, axis=0), 1, 0, 0)
    rows = xp.arange(ops.length(x), dtype=xp.int64)
    first, last = xp.maximum(rows - width // 2, 0), rows + (width + 1) // 2
    last = xp.minimum(last, ops.length(x))
    counts = xp.astype(last - first, xp.float64)
    return (ops.take(sums, last) - ops.take(sums, first)) / (
        counts[:, None] if x.ndim > 1 else counts
    )


def slope(x: Array, fs: float) -> Array:
    """Give the change per second."""
    return (ops.following(x, None) - ops.previous(x, None)) * (fs / 2)


def bias_at_rest(
    acc: Sequence[Array], gyr: Sequence[Array], fs: float, known: Sequence[Array]
) -> list[Array]:
    """Give each gyroscope's mean at rest."""
    xp, width = ops.namespace(acc[0]), round(_REST_S * fs)
    shake, turn = (
        sum(moving_mean(part * part, width) - moving_mean(part, width) ** 2 for part in vector)
        for vector in (acc, gyr)
    )
    rests = xp.astype((turn < _REST_RAD_S**2) & (shake < _REST_M_S2**2), xp.float64)
    count = xp.sum(rests, axis=0, keepdims=True)
    means = (xp.sum(rests * part, axis=0, keepdims=True) / xp.maximum(count, 1.0) for part in gyr)
    return [xp.where(count > fs / 2, new, old) for new, old in zip(means, known, strict=True)]


def integrate(turns: Sequence[Array]) -> list[Array]:
    """Give the product of each sample's rotation vector and all before it, as a quaternion."""
    xp = ops.namespace(turns[0])
    angle = xp.sqrt(dot(turns, turns)) + 1e-12
    sine = xp.sin(angle / 2)
    # onnxruntime has no float64 cosine.
    parts = [xp.sqrt(1 - sine * sine), *(part * (sine / angle) for part in turns)]
    # A first row of no rotation stands for all that came before the trial.
    w, *axis = (ops.pad(part, 1, 0, float(k == 0)) for k, part in enumerate(parts))
    rows = xp.arange(ops.length(w), dtype=xp.int64)
    for doubling in range(DOUBLINGS if ops.is_traced(w) else len(w).bit_length()):
        earlier = xp.maximum(rows - 2**doubling, 0)
        u, *other = (ops.take(part, earlier) for part in (w, *axis))
        twisted = zip(axis, other, cross(other, axis), strict=True)
        w, axis = u * w - dot(other, axis), [u * a + w * b + c for a, b, c in twisted]
    return [part[1:, :] for part in (w, *axis)]


def rotate(w: Array, axis: Sequence[Array], vector: Sequence[Array]) -> tuple[Array, ...]:
    """Turn a vector by a unit quaternion."""
    once = cross(axis, vector)
    return tuple(
        v + 2 * (w * a + b) for v, a, b in zip(vector, once, cross(axis, once), strict=True)
    )


def _smooth(x: Array, fs: float) -> Array:
    """Run a second-order Butterworth low-pass forward and back, each time from the first mean."""
    xp = ops.namespace(x)
    for _ in range(2):
        early = xp.astype(xp.arange(ops.length(x), dtype=xp.int64) < round(_TAU_S * fs), xp.float64)
        start = xp.sum(x * early[:, None], axis=0, keepdims=True) / xp.sum(early)
        pole = cmath.exp((-1 + 1j) / (_TAU_S * fs))
        gain, shift = 1 / (1 / (1 - pole)).imag, 1
        real, imaginary = x - start, 0 * x
        while abs(pole) > 1e-6:
            a, b = ops.previous(real, by=shift), ops.previous(imaginary, by=shift)
            real = real + pole.real * a - pole.imag * b
            imaginary = imaginary + pole.real * b + pole.imag * a
            pole, shift = pole * pole, 2 * shift
        x = xp.flip(start + gain * imaginary, axis=0)
    return x
