"""Telling forward from backward for each segment, by what a leg can do and usually does."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array

Angles = NDArray[np.float64]

# What joints can do, measured from a stance that may itself be a little bent.
_KNEE_RANGE_DEG, _ANKLE_RANGE_DEG = (-10.0, 160.0), (-55.0, 40.0)
# The weights of a joint's usual direction and of the rhythm of gait, against mean degrees out of
# range. Rhythm counts in full only if even the best signs are out by the third figure.
_HABIT, _RHYTHM, _DOUBT_DEG = 0.1, 15.0, 0.5
_MOVING_DEG_S = 10.0


def wrap_deg(angle: Array) -> Array:
    """Bring an angle between -540 and 540 degrees into -180 to 180."""
    xp = ops.namespace(angle)
    return xp.where(angle > 180, angle - 360, xp.where(angle < -180, angle + 360, angle))


def choose_signs(pitches: Sequence[Angles], fs: float) -> list[int]:
    """Give the sign for the pitch of a thigh, its shank and perhaps its foot.

    A wrong sign mostly takes a joint out of its range. In squats and jumps several choices stay in
    range, and habit decides: a knee bends far, and a heel rises more than toes do. After a bent
    stance none may stay in range, and the rhythm of gait decides.
    """
    thigh, shank, *foot = pitches
    pairs = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    knees = wrap_deg(pairs @ [thigh, -shank])
    outside = _mean(_outside(knees, *_KNEE_RANGE_DEG))
    costs = outside - _HABIT * _mean(knees)
    if doubt := min(outside.min() / _DOUBT_DEG, 1):
        costs -= doubt * _RHYTHM * pairs @ _rhythm(thigh, shank, fs)
    signs = pairs[np.argmin(costs)].tolist()
    if foot:
        feet = np.array([foot[0], -foot[0]])
        ankles = wrap_deg(feet - signs[1] * shank)
        costs = _mean(_outside(ankles, *_ANKLE_RANGE_DEG) + _HABIT * feet)
        signs.append(1 if costs[0] <= costs[1] else -1)
    return signs


def _rhythm(thigh: Angles, shank: Angles, fs: float) -> NDArray[np.float64]:
    """Give how much faster each segment swings forward than back, if the movement is like gait.

    In gait the shank trails the thigh by about a quarter of a cycle; in a squat they keep time.
    """
    speeds = fs * wrap_deg(np.diff([thigh, shank]))
    moving = np.abs(speeds).sum(axis=0) > _MOVING_DEG_S
    speeds, trailing = speeds[:, moving], shank[1:][moving]
    if not moving.any() or np.ptp(speeds, axis=1).min() < _MOVING_DEG_S:
        return np.zeros(2)
    like_gait = np.corrcoef(speeds[0], trailing)[0, 1] ** 4
    return like_gait * (speeds * np.abs(speeds)).sum(axis=1) / np.square(speeds).sum(axis=1)


def _outside(angle: Angles, lowest: float, highest: float) -> Angles:
    return np.maximum(np.maximum(lowest - angle, angle - highest), 0)


def _mean(rows: Angles) -> Angles:
    """Give each row's mean. The rows have NaN at the same places."""
    known = ~np.isnan(rows[0])
    return rows.sum(axis=1, where=known) / max(int(known.sum()), 1)
