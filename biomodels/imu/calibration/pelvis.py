"""Learning which way a sensor on the pelvis faces.

In gait the pelvis drops sideways as much as it tilts, so its own axis of rotation doesn't tell.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from biomodels.core.errors import InputError
from biomodels.imu import columns
from biomodels.imu.blocks import Rows, known, mean_direction, ramp
from biomodels.imu.calibration.headings import carried
from biomodels.imu.calibration.signs import AWAY_DEG, like_gait
from biomodels.imu.orientation.gravity import cross
from biomodels.imu.orientation.readings import Readings

# Each clue is a vector that points forward, about 1 long if it is sure. Their sum must be this.
_LEAST_EVIDENCE = 0.25
# Over this range of the mean lean, its direction goes from unknown to sure.
_LEAN_DEG = (4.0, 12.0)
# The same for the lean along an axis that gait has shown.
_GAIT_LEAN_DEG = (0.5, 4.0)
# Gait shows the axis if the pelvis sways this much in time with a thigh, and half as much across.
_LEAST_SWAY_DEG = 0.7
_SWAY_DOMINANCE = 4  # times the power of any other sway in time with the thigh
_LEAST_GAIT = 0.3  # the likeness to gait that shows which way is forward
_LEAST_GAIT_S = 2  # and how long it must last
_SWINGING_DEG = 0.5  # a thigh's change from one checked sample to the next
# Over this range of agreement between thigh and shank, their north goes from unknown to sure.
_NORTH_AGREEMENT = (0.7, 0.95)
_CHECK_HZ = 20.0


def learn_pelvis(readings: Readings, legs: Mapping[str, Rows], standing: Any, fs: float) -> Rows:
    """Give the mounting of the pelvis from those of the legs. It has no axis if nothing tells."""
    vertical = mean_direction(readings.ups[columns.PELVIS][:, standing])
    if not vertical.any():
        raise InputError("The pelvis has no usable samples in standing. Check its sensor.")
    level = np.eye(3) - np.outer(vertical, vertical)
    step = max(1, round(fs / _CHECK_HZ))
    leans = level @ readings.ups[columns.PELVIS][:, ::step]
    thighs = [leg[0] for leg in columns.find_legs(list(legs)).values()]
    surge = level @ np.mean([_by_surge(readings, legs, s) for s in thighs], axis=0)
    north = np.mean([_by_north(readings, legs, s, vertical, step) for s in thighs], axis=0)

    seen = [legs[s] @ readings.ups[s][:, ::step] for s in list(legs)[:2]]
    pitches = np.array([np.degrees(np.arctan2(own[0], own[2])) for own in seen])
    moving = known(leans[:, np.abs(pitches).max(axis=0) > AWAY_DEG])
    lean = np.degrees(moving.sum(axis=1) / max(moving.shape[1], 1))
    side = _sideways(leans, pitches) if math.hypot(*surge) < _LEAST_EVIDENCE else None
    if side is None or abs(north @ side) < 0.5 * math.hypot(*north):
        forward, sureness = surge + north, ramp(math.hypot(*lean), *_LEAN_DEG)
    else:
        lean -= side * (side @ lean)
        forward, sureness = np.zeros(3), ramp(math.hypot(*lean), *_GAIT_LEAN_DEG)
    # A pelvis leans forward, unless the other clues say that it sat back.
    lean *= sureness / max(math.hypot(*lean), 1e-9)
    forward += lean if lean @ forward > 2 * _LEAST_EVIDENCE * sureness else -lean

    evidence = math.hypot(*forward)
    forward *= 1 / evidence if evidence > _LEAST_EVIDENCE else 0
    return np.array([forward, cross(vertical, forward), vertical])


def _sideways(leans: Rows, pitches: Rows) -> Rows | None:
    """Give the direction in which a walker's pelvis sways once a stride. It tilts twice."""
    rows = known(np.concatenate([leans[:, 1:], pitches[:1, 1:], np.diff(pitches[:1])]))
    rows = rows[:, np.abs(rows[4]) > _SWINGING_DEG]
    if rows.shape[1] < _LEAST_GAIT_S * _CHECK_HZ or like_gait(pitches) < _LEAST_GAIT:
        return None
    rows -= rows.mean(axis=1, keepdims=True)
    in_time = np.linalg.lstsq(rows[3:].T, rows[:3].T)[0].T @ rows[3:]
    power, axes = np.linalg.eigh(in_time @ in_time.T / rows.shape[1])
    least = math.radians(_LEAST_SWAY_DEG) ** 2
    # A pelvis that moves in one plane only is tilting.
    across = rows[:3].var(axis=1).sum() - (axes[:, 2] @ rows[:3]).var()
    sways = power[2] > max(least, _SWAY_DOMINANCE * power[1])
    return axes[:, 2] if sways and across > least / 4 else None


def _by_surge(readings: Readings, legs: Mapping[str, Rows], thigh: str) -> Rows:
    """Give the direction in which the pelvis speeds up when the top of the thigh does."""
    if thigh not in readings.linkage.surges:
        return np.zeros(3)
    swing, surge = readings.linkage.surges[thigh]
    return 2 * surge * (swing @ legs[thigh][1])


def _by_north(
    readings: Readings, legs: Mapping[str, Rows], thigh: str, vertical: Rows, step: int
) -> Rows:
    """Give the thigh's forward direction, as far as it and its shank agree on north."""
    if columns.PELVIS not in readings.orientations:
        return np.zeros(3)
    shank = thigh.replace("thigh", "shank")
    upper, lower, own = (
        readings.orientations[s][:, ::step] for s in (thigh, shank, columns.PELVIS)
    )
    agreement = carried(legs[thigh][1], upper, lower) @ legs[shank][1]
    forward = cross(carried(legs[thigh][1], upper, own), vertical)
    return ramp(agreement, *_NORTH_AGREEMENT) * np.array(forward)
