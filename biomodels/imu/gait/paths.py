"""How far each swing carries the foot, by integration from one moment of rest to the next.

A foot on the ground is still. A shank rolls over a still ankle, so its speed at mid-stance is its
angular velocity times its lever. What the integral leaves of any other speed at the second rest
is error, which is taken off.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.constants import g

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.gait.motion import Motion
from biomodels.imu.gait.searching import integral, lowest, real, smoothed, value
from biomodels.imu.gait.swings import Swings
from biomodels.imu.orientation import vectors
from biomodels.imu.orientation.gravity import Vector, cross, dot
from biomodels.imu.orientation.strapdown import slope
from biomodels.imu.orientation.vectors import at, each, plus, scaled

_REST_S = 0.06  # rest is sought, and gravity read, in two means of this length
_STANCE_S = 1.0  # a rest lies this near to its swing
_PIVOT_S = 3.0  # a longer stance is a halt
_MID_STANCE = (0.2, 0.65)  # the part of the stance in which the heel is surely down
_SHANK_LEVER_M = 0.2  # the height of a sensor above the ankle, until the strides show it
_LEVER_DOUBT_RAD2_S2 = 0.5  # the weight of that guess, as a sum of squared changes in rate
_LEVER_S = 0.12  # the lever is fitted over this time to each side of mid-stance
_LEVER_RANGE_M = (0.0, 0.45)
_JOLT_RAD_S = 0.3  # an acceleration of 1 m/s² disturbs a rest as much as this many rad/s
# A foot's error in forward speed is put down to impacts and to tilt, in even shares at this
# roughness. A shank shows gravity too poorly to tell them apart.
_EVEN_M2_S2 = 1.0


class Paths(NamedTuple):
    """What each swing did, from the index of the rest `before` it to that `after` it.

    `drift_m_s` is the error in speed that was taken off, which tells how far to trust the rest.
    So does `gravity`, the size of the acceleration at rest as a share of what it should be.
    """

    before: Array
    after: Array
    stride_m: Array
    height_m: Array
    turn_deg: Array
    drift_m_s: Array
    gravity: Array


def follow_swings(motion: Motion, swings: Swings, fs: float, on_foot: bool) -> Paths:
    """Measure the swings from a sensor on the foot, or else on the shank."""
    xp = ops.namespace(motion.w)
    before, after = _rests(motion, swings, fs, on_foot)
    time_s = ops.to_seconds(xp.maximum(after - before, 1), fs)
    speed = each(lambda part: integral(part, fs), motion.force)
    place = each(lambda part: integral(part, fs), speed)
    lever = (0.0, 0.0, 0.0) if on_foot else _lever(motion, speed, before, fs)
    rolling = motion.to_room(cross(motion.rate, lever))
    first, last = at(rolling, before), at(rolling, after)

    # With gravity taken as the mean acceleration, the speed ends as it must.
    gained = plus(plus(at(speed, after), at(speed, before), -1), plus(last, first, -1), -1)
    way = plus(at(place, after), at(place, before), -1)
    way = plus(plus(way, plus(first, at(speed, before), -1), time_s), gained, -time_s / 2)
    arm = motion.to_room(lever)
    way = plus(way, plus(at(arm, after), at(arm, before), -1), -1)

    felt = each(lambda a, v: smoothed(a - slope(v, fs), _REST_S, fs), motion.force, rolling)
    gravity = scaled(plus(at(felt, before), at(felt, after)), 0.5)
    drift = plus(gained, gravity, -time_s)
    impact_s, roughness = _impacts(motion, before, after, fs)
    late = impact_s - time_s / 2
    # Gravity is half way between what the rests and the whole stride show.
    up = vectors.unit(plus(gravity, drift, 0.5 / time_s))
    height = dot(plus(way, drift, late), up)
    way = plus(way, drift, on_foot * late * roughness / (roughness + _EVEN_M2_S2))
    # A foot also pivots on the ground, so a turn counts from the rest after the swing before.
    landed = ops.previous(after, -ops.FAR)
    turns_from = xp.where(before - landed < round(_PIVOT_S * fs), landed, before)
    return Paths(
        before,
        after,
        vectors.size(vectors.across(way, up)),
        height,
        _turn_deg(motion, turns_from, after, up),
        vectors.size(drift),
        vectors.size(gravity) / g,
    )


def _rests(motion: Motion, swings: Swings, fs: float, on_foot: bool) -> tuple[Array, Array]:
    """Give the calmest moment of the stance before each swing, and of that after it."""
    xp, most = ops.namespace(motion.w), round(_STANCE_S * fs)
    jolt = _JOLT_RAD_S * (vectors.size(motion.force) - g)
    effort = smoothed(dot(motion.rate, motion.rate) + jolt * jolt, _REST_S, fs)
    toe_off, contact = swings.rounded()

    def calmest(start: Array, end: Array) -> Array:
        shares = (0.0, 1.0) if on_foot else _MID_STANCE
        first, last = (start + ops.to_index(real(end - start), share) for share in shares)
        return lowest(effort, first, xp.maximum(last, first), most)

    before = calmest(xp.maximum(ops.previous(contact, 0), toe_off - most), toe_off)
    return before, calmest(contact, xp.minimum(ops.following(toe_off, ops.FAR), contact + most))


def _lever(motion: Motion, speed: Vector, rests: Array, fs: float) -> Vector:
    """Give the way from the ankle to a shank's sensor, in the sensor's frame."""
    xp = ops.namespace(motion.w)
    up = vectors.unit(vectors.summed(at(motion.up, rests), 1.0))
    reach = max(1, round(_LEVER_S * fs))
    per_metre = motion.to_room(cross(motion.rate, up))

    def bend(part: Array) -> Array:
        """Give the second differences around each rest, which hold nothing of gravity."""
        near = rests[:, None] + ops.constant(np.arange(-reach // 2, reach // 2 + 1)[None], part)
        return value(part, near + reach) - 2 * value(part, near) + value(part, near - reach)

    seen, model = each(bend, speed), each(bend, per_metre)
    fit, power = (xp.sum(dot(model, other)) / reach for other in (seen, model))
    length_m = (fit + _LEVER_DOUBT_RAD2_S2 * _SHANK_LEVER_M) / (power + _LEVER_DOUBT_RAD2_S2)
    return scaled(up, xp.minimum(xp.maximum(length_m, _LEVER_RANGE_M[0]), _LEVER_RANGE_M[1]))


def _impacts(motion: Motion, before: Array, after: Array, fs: float) -> tuple[Array, Array]:
    """Give when the acceleration jumps, from the first rest, and how much speed that may cost.

    The latter is the sum of the squared jumps between samples, each as a change of speed.
    """
    xp = ops.namespace(motion.w)
    jump = each(lambda part: part - ops.previous(part, None), motion.force)
    so_far = integral(dot(jump, jump), fs)
    area = integral(so_far, fs)
    whole = value(so_far, after) - value(so_far, before)
    time_s = ops.to_seconds(after - before, fs)
    since = value(area, after) - value(area, before) - value(so_far, before) * time_s
    return xp.minimum(xp.maximum(time_s - since / (whole + 1e-9), 0.0), time_s), whole / fs


def _turn_deg(motion: Motion, before: Array, after: Array, up: Vector) -> Array:
    """Give the rotation about the vertical between two samples, positive to the left."""
    w0, w1 = value(motion.w, before), value(motion.w, after)
    v0, v1 = at(motion.axis, before), at(motion.axis, after)
    axis = plus(plus(scaled(v1, w0), v0, -w1), cross(v0, v1))
    return ops.atan2(dot(axis, up), w0 * w1 + dot(v0, v1)) * (360 / math.pi)
