"""Learning how each sensor sits on its segment, from standing and from movement.

A mounting is a matrix whose rows are the segment's forward, left and up axes in the sensor's frame.
A segment's pitch is its rotation from standing, positive as its lower end or its toes swing forward
and up.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from biomodels.core import ops
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.ops import Array
from biomodels.imu import columns
from biomodels.imu.blocks import Rows, known, mean_direction
from biomodels.imu.calibration import checks, signs
from biomodels.imu.orientation.gravity import Vector, cross, dot
from biomodels.imu.orientation.linkage import usual_levers
from biomodels.imu.orientation.readings import NoAnglesError, Readings, Ups

_FIT_HZ = 50.0  # the rate at which a mounting is fitted
_CHECK_HZ = 20.0  # and at which it is checked
# Faster samples weigh no more than this, so that impacts and glitches can't set the axis.
_FULL_VOTE_RAD_S = 1.0
_HELD_RAD_S = 0.15  # a segment held at a right angle votes as one that turns this fast
_LEAST_HELD_DEG = 15.0  # a smaller tilt may as well be sideways
_ACROSS_SHARE = 0.57  # of the main plane's power: more movement across it puts an axis in doubt
_SETTLED_DEG = 12.0  # an axis that differs by less than this is the same one
_LEAST_TILT_DEG = 8.0  # a segment must tilt this far from standing to show its axis
_LEAST_TILT_S = 0.2  # for this long
# A pelvis without an axis counts as upright within this angle, which it keeps to in gait.
_PELVIS_LEVEL_DEG = 15.0
# With its flexion axis this near to vertical, a segment's pitch doesn't show in gravity.
_SIDEWAYS_DEG = 15.0


def pitch_deg(up: Vector, mounting: Rows, method: str, sensor: str) -> Array:
    """Give a segment's pitch, with NaN where it can't be known."""
    xp = ops.namespace(up[0])
    forward, left, vertical = mounting.tolist()
    sine = dot(up, forward)
    if method == "bergmann":
        # The arcsine, which onnxruntime lacks in float64.
        return ops.atan2(sine, xp.sqrt(xp.abs(1 - sine * sine))) * (180 / math.pi)
    cosine = dot(up, vertical)
    if any(left):
        is_known = sine * sine + cosine * cosine > math.sin(math.radians(_SIDEWAYS_DEG)) ** 2
    else:
        is_known = cosine > math.cos(math.radians(_level_deg(sensor)))
    return xp.where(is_known, ops.atan2(sine, cosine) * (180 / math.pi), math.nan)


def learn_leg(
    readings: Readings, leg: list[str], standing: Any, fs: float, method: str
) -> dict[str, Rows]:
    """Give the mountings of a thigh, its shank and perhaps its foot, and warn of any doubt."""
    mountings, unsure = _find_axes(readings, leg, standing, fs, method)
    step = max(1, round(fs / _CHECK_HZ))
    seen, pitches = _postures(readings, mountings, step)
    if np.isnan(pitches[0] + pitches[1]).all():
        raise InputError(f"{leg[0]} and {leg[1]} never have samples together. Check their clocks.")
    chosen = signs.choose_signs(pitches, _hinge_odds(readings, mountings, seen, step), fs / step)
    for mounting, pitch, sign in zip(mountings.values(), pitches, chosen.signs, strict=True):
        mounting[:2] *= sign
        pitch *= sign

    doubt = checks.find_seat(pitches, leg) or checks.find_fault(
        pitches, mountings, readings.linkage, fs / step, fs
    )
    if not doubt and unsure:
        doubt = (
            f"{unsure[0]} shows no clear flexion axis: it hardly turns, or about as much sideways "
            f"as forward. The angles may be far off. {checks.CALIBRATE}"
        )
    if not doubt and chosen.doubtful:
        doubt = (
            f"This movement hardly tells forward from backward for {leg[chosen.doubtful[0]]}, so "
            f"its angles may be mirrored. {checks.CALIBRATE}"
        )
    if doubt:
        warn_quality(doubt)
    return mountings


def check_leg(readings: Readings, mountings: Mapping[str, Rows], fs: float) -> None:
    """Warn if a later trial doesn't suit a leg's mountings."""
    step = max(1, round(fs / _CHECK_HZ))
    pitches = _postures(readings, mountings, step)[1]
    if fault := checks.find_fault(pitches, mountings, readings.linkage, fs / step, fs):
        warn_quality(fault)


def _postures(readings: Readings, mountings: Mapping[str, Rows], step: int) -> tuple[Rows, Rows]:
    """Give each upward direction along its segment's axes, and each pitch, at a lower rate."""
    seen = np.array([own @ readings.ups[sensor][:, ::step] for sensor, own in mountings.items()])
    return seen, np.degrees(np.arctan2(seen[:, 0], seen[:, 2]))


def _hinge_odds(
    readings: Readings, mountings: Mapping[str, Rows], seen: Rows, step: int
) -> list[float]:
    """Give the log odds, at knee and ankle, that the left axes beside it point the same way."""
    found = []
    for place, sensors in enumerate(columns.neighbours(list(mountings))):
        pair = [mountings[sensor] for sensor in sensors]
        # An ankle is no hinge.
        odds = 0.0 if place else signs.roll_odds(seen[0], seen[1])
        if joint := readings.linkage.joints.get(sensors[1]):
            odds += signs.acceleration_odds(joint, pair, usual_levers(pair, place))
        if readings.orientations:
            parts = [readings.orientations[sensor][:, ::step] for sensor in sensors]
            odds += signs.north_odds([mounting[1] for mounting in pair], parts)
        found.append(odds)
    return found


def _find_axes(
    readings: Readings, leg: list[str], standing: Any, fs: float, method: str
) -> tuple[dict[str, Rows], list[str]]:
    """Give the mountings but for their signs, and the thigh or shank whose axis is unsure."""
    step = max(1, round(fs / _FIT_HZ))
    ups = {sensor: np.ascontiguousarray(readings.ups[sensor][:, ::step]) for sensor in leg}
    verticals = {sensor: mean_direction(readings.ups[sensor][:, standing]) for sensor in leg}
    tilted = {s: verticals[s] @ ups[s] < math.cos(math.radians(_LEAST_TILT_DEG)) for s in leg}
    still = [s for s in leg if np.count_nonzero(tilted[s]) * step < _LEAST_TILT_S * fs]
    if still == leg or (still[:2] == leg[:2] and readings.too_short_s):
        raise _no_movement(leg, readings.too_short_s)
    mountings, unsure = {}, []
    for sensor, vertical in verticals.items():
        if method == "bergmann":
            forward = _level_x(vertical, sensor)
        elif sensor in still:
            forward = np.zeros(3)
        else:
            forward, across = _swing_direction(ups[sensor], vertical, fs / step)
            if across > _ACROSS_SHARE and sensor in leg[:2]:
                unsure.append(sensor)
        mountings[sensor] = np.array([forward, cross(vertical, forward), vertical])
    return mountings, unsure


def _no_movement(leg: list[str], too_short_s: float) -> InputError:
    if too_short_s:
        return InputError(
            f"The movement of {leg[0]} and {leg[1]} comes in pieces between dropouts, "
            f"{too_short_s:.2g} s in all, that are too short or too brisk to show where gravity "
            "is. Give the device's quaternions, or an unbroken recording."
        )
    return NoAnglesError(
        f"There is too little movement to find the axes of {leg[0]} and {leg[1]}: they stay within "
        f"{_LEAST_TILT_DEG:g}° of standing. Fit on another trial. {checks.CALIBRATE}"
    )


def warn_of_missing_axes(mountings: Mapping[str, Rows], ups: Ups | None, fs: float) -> None:
    """Warn of sensors without an axis. A foot or pelvis that stays level in `ups` needs none."""
    for sensor in (sensor for sensor, mounting in mountings.items() if not mounting[0].any()):
        limit_deg, is_foot = _level_deg(sensor), sensor.endswith("foot")
        if ups is not None and (is_foot or sensor == columns.PELVIS):
            limit = math.cos(math.radians(limit_deg))
            tilted = sensor in ups and mountings[sensor][2] @ ups[sensor] < limit
            if np.count_nonzero(tilted) < 2 * _LEAST_TILT_S * fs:
                continue
        warn_quality(
            f"There is too little movement to find the axis of {sensor}, so it counts as "
            f"{'flat' if is_foot else 'upright'}. The angles beside it are off by its tilt, and "
            f"NaN where that passes {limit_deg:g}°. {checks.CALIBRATE}"
        )


def _level_deg(sensor: str) -> float:
    return _PELVIS_LEVEL_DEG if sensor == columns.PELVIS else _LEAST_TILT_DEG


def _swing_direction(up: Rows, vertical: Rows, fs: float) -> tuple[Rows, float]:
    """Give the forward axis or its opposite, and the share of the power that lies across it.

    It is at right angles to the main axis of rotation. Rotation about the vertical leaves `up` as
    it is, so turns and heading drift have no say.
    """
    level = np.eye(3) - np.outer(vertical, vertical)
    spin = fs * level @ known(np.array(cross(up[:, 1:], up[:, :-1])))
    votes = spin / np.maximum(np.sqrt(dot(spin, spin)), _FULL_VOTE_RAD_S)
    held = np.array(cross(vertical, np.eye(3))) @ known(up)
    turning, holding = votes @ votes.T, held @ held.T
    power, own = np.linalg.eigh(turning)
    # The postures count where the leg hardly turns, or turns every way.
    weight = _HELD_RAD_S**2 + (power[1] / max(power[2], 1e-9)) ** 2 * power[2] / holding.trace()
    both, axes = np.linalg.eigh(turning + weight * holding)
    # They settle the doubt only if they bear out the turning.
    moved = abs(axes[:, -1] @ own[:, -1]) < math.cos(math.radians(_SETTLED_DEG))
    is_held = power[2] < both[2] / 2
    across = power if moved and not is_held else both
    if is_held and np.abs(axes[:, -1] @ held).max() < math.sin(math.radians(_LEAST_HELD_DEG)):
        across = np.ones(3)
    return np.array(cross(vertical, axes[:, -1])), float(across[1] / across[2])


def _level_x(vertical: Rows, sensor: str) -> Rows:
    """Give the sensor's X axis made level in standing, which the paper takes as forward."""
    forward = np.array([1.0, 0.0, 0.0]) - vertical[0] * vertical
    off_vertical = math.degrees(math.asin(min(1.0, math.hypot(*forward))))
    fault = (
        f'method="bergmann" needs the X axis of {sensor} to point forward, but in standing it is '
        f'{off_vertical:.0f}° from vertical. Use method="functional", which takes any mounting.'
    )
    if off_vertical < 0.01:
        raise InputError(fault)
    if off_vertical < 45:
        warn_quality(fault)
    return forward / math.hypot(*forward)
