"""Telling forward from backward for each segment, by weighing the evidence.

Each choice of signs gets a cost, on the scale of log odds. It comes from what a leg can do, from
what it usually does, and from whether neighbouring segments move as parts of one hinge.
"""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.blocks import Rows, covariance, known, ramp
from biomodels.imu.calibration.headings import carried
from biomodels.imu.orientation.linkage import Joint

Angles = NDArray[np.float64]

# What joints can do, measured from a stance that may itself be a little bent. A mean degree
# outside costs 1.
_THIGH_RANGE_DEG = (-45, 160)  # extension to flexion
_KNEE_RANGE_DEG = (-10, 160)  # extension to flexion
_ANKLE_RANGE_DEG = (-55, 42)  # plantar flexion to dorsiflexion
_PRIOR_DEG = 3.0  # this many mean degrees against a joint's usual direction cost 1
_MOST_PRIOR_COST = 3.0  # the most that such a prior can cost
_RHYTHM = 15.0  # the weight of gait's rhythm
_DOUBT_DEG = 0.5  # it counts in full only if even the best signs are this far out of range
# The most that each sign of a hinge can weigh. Sensors may agree on north by chance.
_STRAIGHT = 3.0  # a knee that stays straight
_ROLL = 4.0  # segments that roll together
_NORTH = 2.5  # headings that agree
_ACCELERATION = 8.0  # the joint's acceleration, seen from both sensors
# A leg this far from standing is moving, and a wrong sign matters in a segment this far from it.
AWAY_DEG = 8.0
_MATTERS_DEG = 8.0
# The evidence is close within this cost: for thigh, shank and foot.
_CLOSE = np.array([1.5, 1.5, 0.75])
_MOVING_DEG_S = 10.0


class Signs(NamedTuple):
    """The sign of each segment's pitch, and the places of those for which the evidence is close."""

    signs: list[int]
    doubtful: list[int]


def wrap_deg(angle: Array) -> Array:
    """Bring an angle between -540 and 540 degrees into -180 to 180."""
    xp = ops.namespace(angle)
    return xp.where(angle > 180, angle - 360, xp.where(angle < -180, angle + 360, angle))


def choose_signs(pitches: Rows, hinges: Sequence[float], fs: float) -> Signs:
    """Give the signs for the pitches of a thigh, its shank and perhaps its foot.

    `hinges` has, for the knee and the ankle, the log odds that the signs beside it are the same.
    """
    away = away_from_standing(pitches[:2])
    if not away.size:
        away = known(pitches[:2])
    choices = np.array(list(product((1, -1), repeat=len(pitches))))
    costs = _knee_costs(away, _rhythm(pitches[:2], fs))
    if len(pitches) > 2:
        costs = np.repeat(costs, 2)
        if (whole := away_from_standing(pitches)).size:
            costs += _ankle_costs(whole, choices)
    costs -= (choices[:, 1:] * choices[:, :-1]) @ np.array(hinges) / 2
    best = np.argmin(costs)
    close = (costs - costs[best])[:, None] < _CLOSE[: len(pitches)]
    doubtful = np.flatnonzero((close & (choices != choices[best])).any(axis=0)).tolist()
    matter = [k for k in doubtful if _rms(away_from_standing(pitches)[k]) > _MATTERS_DEG]
    return Signs(choices[best].tolist(), matter)


def away_from_standing(pitches: Rows) -> Rows:
    """Keep the samples at which all pitches are known, and some segment has left standing."""
    return pitches.compress(np.abs(pitches).max(axis=0) > AWAY_DEG, axis=1)


def like_gait(pitches: Rows) -> float:
    """Give nearly 1 if the shank trails the thigh by a quarter of a cycle, 0 if they keep time."""
    speed, trailing = known(np.array([np.diff(pitches[0]), pitches[1, 1:] + pitches[1, :-1]]))
    return _correlation(speed, trailing) ** 2


def swing_bias(pitches: Rows, fs: float) -> Angles:
    """Give how much faster each segment swings forward than back, from -1 to 1."""
    speeds = known(fs * wrap_deg(np.diff(pitches)))
    power = np.square(speeds).sum(axis=1) + _MOVING_DEG_S**2
    return (speeds * np.abs(speeds)).sum(axis=1) / power


def roll_odds(upper: Rows, lower: Rows) -> float:
    """Weigh that two segments on a hinge lean sideways together.

    Each is the upward direction along its segment's forward, left and up axes.
    """
    rows = known(np.concatenate([upper, lower]))
    if rows.shape[1] < 20:
        return 0.0
    spread = covariance(rows)
    # An axis that is a little off shows pitch as roll, so what pitch explains is taken out.
    rolls, pitches = spread[[1, 4]], [0, 2, 3, 5]
    shared, own = rolls[:, pitches], spread[pitches][:, pitches] + 1e-9 * np.eye(4)
    (first, both), (_, second) = rolls[:, [1, 4]] - shared @ np.linalg.solve(own, shared.T)
    if (least := min(first, second)) <= 0:
        return 0.0
    size = ramp(math.degrees(math.sqrt(least)), 0.5, 2.0)
    return math.copysign(_ROLL * size * ramp(abs(both) / math.sqrt(first * second), 0.3, 0.9), both)


def north_odds(lefts: Sequence[Rows], orientations: Sequence[Rows]) -> float:
    """Weigh that two flexion axes point the same way in the room."""
    cosine = float(carried(lefts[0], *orientations) @ lefts[1])
    # The nearer they are, the less likely is chance.
    apart_deg = math.degrees(math.acos(min(abs(cosine), 1)))
    return math.copysign(_NORTH * (ramp(apart_deg, 60, 30) + ramp(apart_deg, 15, 3)) / 2, cosine)


def acceleration_odds(joint: Joint, mountings: Sequence[Rows], levers: Rows) -> float:
    """Weigh that two sensors agree on which way their joint speeds up."""
    agreement = joint.agreement(mountings)
    same, opposite = (joint.fit(sign, levers).misfit for sign in (1, -1))
    odds = min(max(4 * math.log(opposite / same), -_ACCELERATION), _ACCELERATION)
    trust = ramp(abs(agreement), 0.5, 0.8) * ramp(min(same, opposite), 0.5, 0.25)
    return odds * math.copysign(trust * ramp(joint.power, 0.05, 0.3), agreement)


def _knee_costs(pitches: Rows, rhythm: Angles) -> Angles:
    """Give the cost of each pair of signs, in the order of `product`."""
    thigh, shank = pitches
    pairs = np.array(list(product((1, -1), repeat=2)))
    thighs, shanks = pairs[:, :1] * thigh, pairs[:, 1:] * shank
    knees = wrap_deg(thighs - shanks)
    outside = _outside(knees, *_KNEE_RANGE_DEG)
    costs = outside + _outside(thighs, *_THIGH_RANGE_DEG)
    costs -= min(outside.min() / _DOUBT_DEG, 1) * _RHYTHM * (pairs @ rhythm)

    # A thigh is mostly in front, unless the shank is raised behind as in a lunge.
    costs += ramp(np.abs(shank).max(), 75, 50) * _prior_cost(-thighs)
    # A knee bends far only under a raised thigh.
    costs += _prior_cost(knees - 105 - 0.4 * np.abs(thighs))
    # A shank mostly leans back. But two segments that tilt alike all the time are a straight leg,
    # and more surely so beyond what an ankle allows in a squat.
    straight = np.array([ramp(_rms(knee) / max(_rms(thigh), 1), 0.25, 0.1) for knee in knees])
    costs += (1 - straight) * _prior_cost(shanks)
    return costs - _STRAIGHT * straight * ramp(np.abs(shank).max(), 35, 50)


def _ankle_costs(pitches: Rows, choices: NDArray[np.int_]) -> Angles:
    """Give the cost of each choice. The first half has every pair of signs for shank and foot."""
    thigh, shank, foot = pitches
    shanks, feet = choices[:4, 1:2] * shank, choices[:4, 2:] * foot
    ankles = wrap_deg(feet - shanks)
    # A foot that turns with its shank is in the air; otherwise a heel rises more than toes do.
    follows = np.array([ramp(_rms(ankle) / max(_rms(shank), 1), 0.4, 0.2) for ankle in ankles])
    costs = _outside(ankles, *_ANKLE_RANGE_DEG) + (1 - follows) * _prior_cost(feet)
    # Over a flat foot, a shank leans forward.
    costs += _prior_cost(shanks * (np.abs(foot) < AWAY_DEG) - AWAY_DEG)
    # If the thigh turns with both, the leg is raised straight.
    raised = follows * ramp(_rms(np.abs(thigh) - np.abs(shank)) / max(_rms(thigh), 1), 0.25, 0.1)
    is_straight = choices[:, 0] * choices[:, 1] * np.sign(thigh @ shank) > 0
    return np.tile(costs, 2) - _STRAIGHT * np.tile(raised, 2) * is_straight


def _rhythm(pitches: Rows, fs: float) -> Angles:
    return like_gait(pitches) ** 2 * swing_bias(pitches, fs)


def _prior_cost(against: Rows) -> Angles:
    return np.minimum(np.maximum(against, 0).mean(axis=1) / _PRIOR_DEG, _MOST_PRIOR_COST)


def _outside(angles: Rows, lowest: float, highest: float) -> Angles:
    return np.maximum(np.maximum(lowest - angles, angles - highest), 0).mean(axis=1)


def _rms(values: Angles) -> float:
    return math.sqrt(values @ values / max(len(values), 1))


def _correlation(a: Angles, b: Angles) -> float:
    if not len(a):
        return 0.0
    a, b = a - a.mean(), b - b.mean()
    return float(a @ b) / max(math.sqrt((a @ a) * (b @ b)), 1e-9)
