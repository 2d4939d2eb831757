"""What each sensor's raw columns say of its movement, at any mounting, for NumPy and ONNX."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scipy.constants import g

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.orientation import strapdown, vectors
from biomodels.imu.orientation.gravity import Vector, cross, dot
from biomodels.imu.orientation.strapdown import moving_mean, rotate

_GRAVITY_S = 2.0  # movement averages out of the acceleration in two means of this length
_GRAVITY_RANGE = (0.4 * g, 1.6 * g)  # what those leave, unless the unit is wrong
_SURGE_S = 2.0  # a sensor's speed is taken against its mean over this time
_FULL_VOTE_RAD_S = 3.0  # faster samples weigh no more than this in the axis
_SWAY_S = 0.1  # a mean of this length takes impacts out of a rate


class Motion(NamedTuple):
    """One sensor. The room is a frame that the gyroscope holds still, and that slowly drifts.

    Attributes
    ----------
    rate, acc, up : Vector
        The angular velocity, the acceleration and the upward direction, in the sensor's frame.
    force : Vector
        The acceleration with gravity, in the room.
    w, axis : array and Vector
        The quaternion from the sensor to the room.
    lost, unsure : bool array
        The samples in a gap that is too long to bridge, and those near enough to spoil `up`.
    """

    rate: Vector
    acc: Vector
    up: Vector
    force: Vector
    w: Array
    axis: Vector
    lost: Array
    unsure: Array

    def to_room(self, vector: Vector) -> Vector:
        """Turn a vector from the sensor's frame."""
        x, y, z = rotate(self.w, self.axis, vector)
        return x, y, z


class Swinging(NamedTuple):
    """A segment seen from the side.

    Attributes
    ----------
    right : Vector
        Its flexion axis, in the sensor's frame.
    rate : array
        In rad/s, and positive as its lower end or its toes swing forward and up.
    surge : array
        The sensor's forward speed in m/s, less the body's.
    """

    right: Vector
    rate: Array
    surge: Array

    def facing(self, evidence: Array) -> "Swinging":
        """Swap forward and backward if the evidence for them is negative."""
        xp = ops.namespace(self.rate)
        sign = 1 - 2 * xp.astype(evidence < 0, xp.float64)
        return Swinging(vectors.scaled(self.right, sign), sign * self.rate, sign * self.surge)


def follow(
    raw: Mapping[str, Array], sensors: Sequence[str], fs: float, scales: tuple[float, float]
) -> dict[str, Motion]:
    """Follow sensors through float64 columns of at least one sample."""
    acc, gyr, _, lost = strapdown.fill(raw, sensors, fs, scales)
    xp, width = ops.namespace(lost), round(_GRAVITY_S * fs)
    bias = strapdown.bias_at_rest(acc, gyr, fs, (0.0, 0.0, 0.0))
    rate = vectors.each(lambda part, own: xp.where(lost, 0.0, part - own), gyr, bias)
    # A rate is that at its sample, so the turn since the one before is the mean of two.
    turns = vectors.each(lambda part: (part + ops.previous(part, None)) / (2 * fs), rate)
    w, *axis = strapdown.integrate(turns)
    force = rotate(w, axis, acc)
    gravity = vectors.each(lambda part: moving_mean(moving_mean(part, width), width), force)
    up, amount = rotate(-w, axis, vectors.unit(gravity)), vectors.size(gravity)
    unsure = moving_mean(xp.astype(lost, xp.float64), 2 * width) > 0
    lost = lost | (~unsure & ((amount < _GRAVITY_RANGE[0]) | (amount > _GRAVITY_RANGE[1])))
    lost = lost | (ops.length(w) > 2**strapdown.DOUBLINGS)

    def column(value: Array, k: int) -> Array:
        return value[:, k] if hasattr(value, "ndim") else tuple(part[:, k] for part in value)

    fields = (rate, acc, up, force, w, axis, lost, unsure | lost)
    return {s: Motion._make(column(field, k) for field in fields) for k, s in enumerate(sensors)}


def swinging(motion: Motion, fs: float) -> Swinging:
    """Find a segment's flexion axis. Forward and backward may yet be swapped."""
    xp = ops.namespace(motion.w)
    tilting = vectors.each(
        lambda part: moving_mean(part, max(1, round(_SWAY_S * fs))),
        vectors.across(motion.rate, motion.up),
    )
    weight = 1 / xp.maximum(vectors.size(tilting), _FULL_VOTE_RAD_S)
    right = vectors.main_axis(vectors.scaled(tilting, weight))
    forward = motion.to_room(vectors.unit(cross(motion.up, right)))
    speed = xp.cumulative_sum(xp.where(motion.lost, 0.0, dot(motion.force, forward))) / fs
    width = round(_SURGE_S * fs)
    surge = speed - moving_mean(moving_mean(speed, width), width)
    return Swinging(right, dot(motion.rate, right), xp.where(motion.lost, 0.0, surge))


def skewness(x: Array) -> Array:
    """Give the third moment about zero, in units of the second."""
    xp = ops.namespace(x)
    return xp.mean(x * x * x) / (xp.mean(x * x) + 1e-12) ** 1.5
