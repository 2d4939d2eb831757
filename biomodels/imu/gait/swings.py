"""Finding when the foot leaves the ground and meets it, for NumPy and ONNX.

Shank and foot swing forward once a stride. The shank's angular velocity has a trough just before
the toes lift, and another as the heel lands. A foot's has the first too, and passes zero as the
heel lands. A foot that shuffles or lands on its toes hardly turns so, but it still surges forward.
"""

import math
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.gait import searching
from biomodels.imu.gait.searching import first_below, lowest, real, smoothed, value

_SMOOTHING_S = 0.02  # of the angular velocity
_SURGE_SMOOTHING_S = 0.04
_APART_S = 0.25  # a swing's peak is the highest within this time
_HALF_SWING_S = 1.0  # the longest time from a swing's peak to either end
LONGEST_SWING_S = 2 * _HALF_SWING_S

_SWING_RAD_S = math.radians(30)  # the shank's least speed at a swing's peak
_SWING_S = (0.12, 1.6)  # how long it swings forward
_STARTED = 0.02  # it has started at this share of its peak speed
_ARRIVAL = 0.1  # and has arrived at this
_LIFT_S = 0.2  # the trough of toe-off lies this near before the swing, or half a slow swing
_TO_TROUGH = 0.6  # toe-off lies this share of the way back to it
_LANDING_S = 0.06  # that of contact this near after it; a smooth landing is put here

_SURGE_M_S = 0.35  # a foot's least speed at a swing's peak
_TURNING_RAD_S = 0.5  # it turns at least this fast in a swing, and not in a lift or a car
_MOVING = 0.25  # it is in the air above this share of its peak speed
_NEAR_S = 0.08  # the events of its angular velocity lie this near to those of its speed


class Swings(NamedTuple):
    """A leg's swings. The peak is an index, and the events are in samples with fractions."""

    peak: Array
    toe_off: Array
    contact: Array

    def where(self, mask: Array) -> "Swings":
        """Keep the swings of a mask."""
        at = ops.nonzero(mask)
        return Swings._make(ops.take(part, at) for part in self)

    def rounded(self) -> tuple[Array, Array]:
        """Give the nearest samples to toe-off and contact."""
        return ops.to_index(self.toe_off, 1.0), ops.to_index(self.contact, 1.0)


def shank_swings(rate: Array, fs: float) -> Swings:
    """Find the swings in a shank's forward angular velocity, in rad/s."""
    xp, rate = ops.namespace(rate), smoothed(rate, _SMOOTHING_S, fs)
    apart, half, lift, landing = (
        max(1, round(span_s * fs)) for span_s in (_APART_S, _HALF_SWING_S, _LIFT_S, _LANDING_S)
    )
    peak = ops.peaks(rate, apart, apart, _SWING_RAD_S)
    top = value(rate, peak)
    start = first_below(rate, _STARTED * top, peak, half, -1)
    end = first_below(rate, _ARRIVAL * top, peak, half)
    dip = lowest(rate, start - xp.maximum((end - start) // 2, lift), start, half)
    turn = searching.crossing(rate, _STARTED * top, start, -1)
    toe_off = turn + _TO_TROUGH * (searching.trough(rate, dip) - turn)
    landed = first_below(rate - ops.following(rate, None), 0 * top, end, landing)
    swing_s = ops.to_seconds(end - start, fs)
    whole = (start >= lift) & (end + landing + 1 < ops.length(rate))
    whole = whole & (swing_s > _SWING_S[0]) & (swing_s < _SWING_S[1])
    return _distinct(Swings(peak, toe_off, searching.trough(rate, landed)).where(whole))


def foot_swings(rate: Array, surge: Array, fs: float) -> Swings:
    """Find the swings in a foot's forward speed, and time them by its angular velocity."""
    xp = ops.namespace(rate)
    rate, surge = smoothed(rate, _SMOOTHING_S, fs), smoothed(surge, _SURGE_SMOOTHING_S, fs)
    apart, half, near = (max(1, round(s * fs)) for s in (_APART_S, _HALF_SWING_S, _NEAR_S))
    peak = ops.peaks(surge, apart, apart, _SURGE_M_S / 2)
    top = value(surge, peak)
    before = top - value(ops.running_min(surge, half, 0), peak)
    after = top - value(ops.running_min(surge, 0, half), peak)
    start = first_below(surge, top - (1 - _MOVING) * before, peak, half, -1)
    end = first_below(surge, top - (1 - _MOVING) * after, peak, half)

    dip = lowest(rate, start - near, (start + peak) // 2 + near // 2, half)
    rises = first_below(-rate, 0 * top, dip, near)
    toe_off = (searching.trough(rate, dip) + searching.crossing(-rate, 0 * top, rises)) / 2
    falls = first_below(rate, 0 * top, end - near, 2 * near)
    has_heel = (falls > end - near) & (falls < end + near)
    contact = xp.where(has_heel, searching.crossing(rate, 0 * top, falls), real(end))

    turns = value(ops.running_max(xp.abs(rate), apart, apart), peak) > _TURNING_RAD_S
    whole = (start > near) & (end + near < ops.length(rate)) & (contact > toe_off)
    whole = whole & (peak - start < half) & (end - peak < half)
    is_swing = whole & turns & (xp.minimum(before, after) > _SURGE_M_S)
    return _distinct(Swings(peak, toe_off, contact).where(is_swing))


def _distinct(swings: Swings) -> Swings:
    """Of the peaks of one swing, keep the first."""
    return swings.where(swings.toe_off > ops.previous(swings.contact, -1.0))
