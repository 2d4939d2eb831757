"""A leg's signals in one form, from whichever sensors it has or from its angles."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu import columns
from biomodels.imu.gait import searching
from biomodels.imu.gait.motion import Motion, Swinging, skewness, swinging
from biomodels.imu.gait.searching import lowest, value
from biomodels.imu.gait.swings import LONGEST_SWING_S, Swings, foot_swings, shank_swings
from biomodels.imu.orientation import vectors
from biomodels.imu.orientation.strapdown import slope

_LONGEST_GAP_S = 0.1  # a swing may hold a gap of this length
_MARGIN_S = 0.1  # and there is none this near to it
_LEAST_ADVANCE_DEG = 4.0  # the thigh advances this far in a swing
_LEAD_S = 0.25  # from this long before the shank starts, which on stairs is late
_MOST_RETREAT_DEG = 20.0  # and doesn't end this far behind, as in rising from a squat
_LEAST_BEND_DEG = 8.0  # the knee bends this far, and not in a straight leg raise
_LEAST_SURGE_M_S = 0.1  # without a thigh, the shank must outrun the body by this much


class Leg(NamedTuple):
    """One leg. What its sensors can't give is None.

    Attributes
    ----------
    swings : Swings or None
        From the shank, or else the foot.
    thigh_deg, shank_deg : array or None
        Each segment's forward rotation. Their zeros are arbitrary, and may drift.
    rate : array
        The forward angular velocity in rad/s of the shank, or else the foot, or else the thigh.
    speed : array
        How fast the fastest segment turns, in rad/s.
    lost : bool array
        The samples in a gap that is too long to bridge.
    motions : dict of str to Motion
        By segment.
    """

    swings: Swings | None
    thigh_deg: Array | None
    shank_deg: Array | None
    rate: Array
    speed: Array
    lost: Array
    motions: Mapping[str, Motion]


def from_motions(motions: Mapping[str, Motion], fs: float) -> dict[str, Leg]:
    """Give the leg of each side that has a sensor."""
    sides = {
        side: {s: motions[side + s] for s in columns.SEGMENTS if side + s in motions}
        for side in columns.SIDES
    }
    return {side: _leg_of(own, fs) for side, own in sides.items() if own}


def from_angles(thigh_deg: Array, knee_deg: Array, fs: float) -> Leg:
    """Give a leg from its joint angles, which keep their zeros."""
    xp, longest = ops.namespace(thigh_deg), round(_LONGEST_GAP_S * fs)
    thigh, missing = ops.bridge(thigh_deg + 0 * knee_deg, longest)
    shank, _ = ops.bridge(thigh_deg - knee_deg, longest)
    lost = ~ops.running_all(~ops.running_all(missing, longest, 0), 0, longest)
    thigh_rate, rate = (
        xp.where(lost, 0.0, slope(angle, fs) * (math.pi / 180)) for angle in (thigh, shank)
    )
    swings = _with_thigh(_unbroken(shank_swings(rate, fs), lost, fs), thigh, shank, fs)
    return Leg(swings, thigh, shank, rate, xp.maximum(abs(rate), abs(thigh_rate)), lost, {})


def _leg_of(motions: Mapping[str, Motion], fs: float) -> Leg:
    lead = next(motions[s] for s in ("shank", "foot", "thigh") if s in motions)
    xp, seen = ops.namespace(lead.w), swinging(lead, fs)
    speed = xp.max(xp.stack([vectors.size(m.rate) for m in motions.values()]), axis=0)
    swings = thigh = shank = None
    lost = lead.lost
    # A leg spends less time in swing than in stance, and so is faster forward than back.
    if "shank" in motions:
        seen = seen.facing(skewness(seen.surge) + skewness(seen.rate))
        swings, shank = shank_swings(seen.rate, fs), _turned_deg(seen, fs)
        if "thigh" in motions:
            upper = swinging(motions["thigh"], fs)
            # The thigh turns forward as the knee, and so the shank, speeds ahead.
            thigh = _turned_deg(upper.facing(xp.sum(upper.rate * seen.surge)), fs)
            swings, lost = _with_thigh(swings, thigh, shank, fs), lost | motions["thigh"].lost
        else:
            early = (swings.rounded()[0] + swings.peak) // 2
            swings = swings.where(value(seen.surge, early) > _LEAST_SURGE_M_S)
    elif "foot" in motions:
        seen = seen.facing(skewness(seen.surge))
        swings = foot_swings(seen.rate, seen.surge, fs)
    swings = swings and _unbroken(swings, lost, fs)
    return Leg(swings, thigh, shank, seen.rate, speed, lost, motions)


def _turned_deg(seen: Swinging, fs: float) -> Array:
    return searching.integral(seen.rate, fs) * (180 / math.pi)


def _unbroken(swings: Swings, lost: Array, fs: float) -> Swings:
    toe_off, contact = swings.rounded()
    margin = round(_MARGIN_S * fs)
    return swings.where(searching.count_between(lost, toe_off - margin, contact + margin) == 0)


def _with_thigh(swings: Swings, thigh: Array, shank: Array, fs: float) -> Swings:
    """Keep the swings in which the thigh advances and the knee bends."""
    toe_off, contact = swings.rounded()
    most, knee = round(LONGEST_SWING_S * fs), thigh - shank
    early = toe_off - round(_LEAD_S * fs)
    behind = lowest(thigh, early, toe_off, most)
    advance = value(thigh, lowest(-thigh, toe_off, contact, most)) - value(thigh, behind)
    straight = ops.namespace(knee).minimum(value(knee, contact), value(knee, early))
    bend = value(knee, lowest(-knee, toe_off, contact, most)) - straight
    stays = value(thigh, toe_off) - value(thigh, contact) < _MOST_RETREAT_DEG
    return swings.where((advance > _LEAST_ADVANCE_DEG) & stays & (bend > _LEAST_BEND_DEG))
