"""Learning how each sensor sits on its segment, from standing and from movement.

A mounting is a matrix whose rows are the segment's forward, left and up axes in the sensor's frame.
A segment's pitch is its rotation from standing, positive as its lower end or its toes swing forward
and up.
"""

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.imu.gravity import Vector, cross, dot
from biomodels.imu.signs import choose_signs
from biomodels.imu.standing import Ups, mean_direction

_FIT_HZ = 50.0
# Faster samples weigh no more than this, so that impacts and glitches can't set the axis.
_FULL_VOTE_RAD_S = 1.0
# A segment must tilt this far from standing for this long to show its axis.
_LEAST_TILT_DEG, _LEAST_TILT_S = 8.0, 0.2
# With its flexion axis this near to vertical, a segment's pitch doesn't show in gravity.
_SIDEWAYS_DEG = 15.0


def pitch_deg(up: Vector, mounting: NDArray[np.float64], method: str) -> Array:
    """Give a segment's pitch, with NaN where it can't be known."""
    xp = ops.namespace(up[0])
    forward, left, vertical = mounting.tolist()
    sine = dot(up, forward)
    if method == "bergmann":
        # The arcsine, which onnxruntime lacks in float64.
        return ops.atan2(sine, xp.sqrt(xp.abs(1 - sine * sine))) * (180 / math.pi)
    cosine = dot(up, vertical)
    if any(left):
        known = sine * sine + cosine * cosine > math.sin(math.radians(_SIDEWAYS_DEG)) ** 2
    else:
        known = cosine > math.cos(math.radians(_LEAST_TILT_DEG))
    return xp.where(known, ops.atan2(sine, cosine) * (180 / math.pi), math.nan)


def learn_leg(ups: Ups, standing: slice, fs: float, method: str) -> dict[str, NDArray[np.float64]]:
    """Give the mountings of a thigh, its shank and perhaps its foot, which come in that order."""
    step = max(1, round(fs / _FIT_HZ))
    mountings, pitches = {}, []
    for place, (sensor, up) in enumerate(ups.items()):
        vertical, moving = mean_direction(up[:, standing]), up[:, ::step]
        tilted = vertical @ moving < math.cos(math.radians(_LEAST_TILT_DEG))
        has_moved = np.count_nonzero(tilted) * step >= _LEAST_TILT_S * fs
        if not has_moved and place < 2:
            raise InputError(
                f"There is too little movement to find the axis and sign of {sensor}: it stays "
                f"within {_LEAST_TILT_DEG:g}° of standing. Fit a JointAngleTransformer on a trial "
                "with some steps or squats, then transform this one."
            )
        if method == "bergmann":
            forward = _level_x(vertical, sensor)
        elif has_moved:
            forward = _swing_direction(moving, vertical, fs / step)
        else:
            warnings.warn(
                f"There is too little movement to find the axis of {sensor}, so it counts as flat, "
                f"and the ankle is NaN where it tilts over {_LEAST_TILT_DEG:g}°. To measure it, "
                "fit on a trial with some steps.",
                stacklevel=2,
            )
            forward = np.zeros(3)
        mountings[sensor] = np.array([forward, cross(vertical, forward), vertical])
        pitches.append(pitch_deg(tuple(moving), mountings[sensor], method))
    for mounting, sign in zip(mountings.values(), choose_signs(pitches, fs / step), strict=True):
        mounting[:2] *= sign
    return mountings


def _swing_direction(
    up: NDArray[np.float64], vertical: NDArray[np.float64], fs: float
) -> NDArray[np.float64]:
    """Give the forward axis, or its opposite: at right angles to the main axis of rotation.

    Rotation about the vertical leaves `up` as it is, so turns and heading drift have no say.
    """
    up = up[:, ~np.isnan(up[0])]
    spin = fs * np.array(cross(up[:, 1:], up[:, :-1]))
    spin -= np.outer(vertical, vertical @ spin)
    votes = spin / np.maximum(np.sqrt(dot(spin, spin)), _FULL_VOTE_RAD_S)
    return np.array(cross(vertical, np.linalg.eigh(votes @ votes.T)[1][:, -1]))


def _level_x(vertical: NDArray[np.float64], sensor: str) -> NDArray[np.float64]:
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
        warnings.warn(fault, stacklevel=2)
    return forward / math.hypot(*forward)
