"""Simulated leg sensors whose joint angles are known exactly."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.constants import g
from scipy.interpolate import CubicSpline
from scipy.spatial.transform import Rotation

from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import check_rate

# Seconds per cycle, speed in m/s, the other leg's lag in cycles, and then thigh, knee and ankle
# angles in degrees at each tenth of the cycle.
# fmt: off
_ACTIVITIES = {
    "walk": (1.1, 1.2, 0.5, [(22, 20, 12, 2, -7, -14, -10, 6, 20, 25),
                             (4, 16, 16, 9, 5, 10, 36, 60, 50, 15),
                             (0, -5, 3, 7, 10, 8, -13, -12, -1, 1)]),
    "run": (0.72, 3.0, 0.5, [(26, 25, 10, -10, -20, -14, 4, 25, 38, 36),
                             (16, 38, 38, 20, 18, 50, 82, 92, 66, 26),
                             (3, 12, 20, 2, -22, -20, -10, -2, 2, 3)]),
    "stairs": (1.4, 0.4, 0.5, [(52, 46, 32, 19, 10, 5, 3, 18, 46, 57),
                               (64, 58, 42, 26, 17, 13, 16, 64, 92, 78),
                               (12, 17, 14, 10, 9, 5, -16, -5, 10, 12)]),
    "squat": (3.0, 0.0, 0.0, [(0, 7, 24, 46, 63, 70, 63, 46, 24, 7),
                              (0, 10, 35, 66, 90, 100, 90, 66, 35, 10),
                              (0, 3, 11, 20, 27, 30, 27, 20, 11, 3)]),
}
# fmt: on

# From each segment's upper joint to its end, in metres: X forward, Y left, Z up.
_SEGMENTS = {"thigh": (0, 0, -0.43), "shank": (0, 0, -0.43), "foot": (0.18, 0, -0.06)}
_STEP_S = 1e-3


def simulate_leg(
    duration_s: float,
    fs: float,
    *,
    activity: str = "walk",
    still_s: float = 3.0,
    peak_knee_deg: float | None = None,
    turn_deg_s: float = 0.0,
    both_legs: bool = False,
    aligned: bool = False,
    noise: float = 1.0,
    random_state: int | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate sensors on a hinged leg. It serves examples and tests, not accuracy claims.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz.
    activity : {"walk", "run", "stairs", "squat"}
        The movement that follows the standing.
    still_s : float
        Seconds of quiet standing at the start.
    peak_knee_deg : float, optional
        Scale all angles so that the knee bends this far.
    turn_deg_s : float
        How fast the person turns while moving.
    both_legs : bool
        Give ``left_`` and ``right_`` columns.
    aligned : bool
        Mount each sensor with X forward and Z up, not at a random orientation.
    noise : float
        Scales the noise and bias of the raw columns; 1 is like a good consumer sensor.
    random_state : int, optional
        Seed. One seed gives the same mountings at any length, rate and activity.

    Returns
    -------
    table : DataFrame
        ``time_s``, and the raw columns and exact quaternions of thigh, shank and foot.
    angles : DataFrame
        ``thigh_deg``, ``knee_deg`` and ``ankle_deg``. Both tables hold the rate in ``attrs["fs"]``.

    Examples
    --------
    >>> table, angles = simulate_leg(10, fs=100, peak_knee_deg=65, random_state=0)
    >>> table.shape, round(angles["knee_deg"].max())
    ((1000, 31), 65)
    """
    fs = check_rate(fs)
    check_range("duration_s", duration_s, 1 / fs, math.inf)
    check_range("still_s", still_s, 0, math.inf)
    if activity not in _ACTIVITIES:
        raise InputError(f"activity must be one of {list(_ACTIVITIES)}, got {activity!r}.")
    cycle_s, speed, lag, knots = _ACTIVITIES[activity]
    curves = CubicSpline(np.linspace(0, 1, 11), np.array(knots).T[[*range(10), 0]], 0, "periodic")
    scale = 1.0
    if peak_knee_deg is not None:
        check_range("peak_knee_deg", peak_knee_deg, 0, 170)
        scale = peak_knee_deg / curves(np.linspace(0, 1, 1000))[:, 1].max()
    rng, straps = np.random.default_rng(random_state).spawn(2)

    # Each sample comes with a moment before and after it, to take derivatives from.
    time_s = np.arange(round(duration_s * fs)) / fs
    moving_s = np.maximum((time_s + _STEP_S * np.array([[-1], [0], [1]])).ravel() - still_s, 0)
    ramp = np.minimum(moving_s / 1.5, 1)
    effort = ramp**3 * (10 - 15 * ramp + 6 * ramp**2)
    heading = rng.uniform(0, 2 * np.pi) + np.radians(turn_deg_s) * effort * moving_s
    facing = Rotation.from_rotvec(np.outer(heading, [0, 0, 1]))
    velocity = facing.apply(np.outer(speed * effort, [1, 0, 0])).reshape(3, -1, 3)
    felt = (velocity[2] - velocity[0]) / (2 * _STEP_S) + [0, 0, g]

    table = {"time_s": time_s}
    angles: dict[str, NDArray[np.float64]] = {}
    for side, phase in {"left_": lag, "right_": 0.0}.items() if both_legs else [("", 0.0)]:
        joints = scale * effort[:, None] * curves(moving_s / cycle_s + phase)
        names = [f"{side}{joint}_deg" for joint in ("thigh", "knee", "ankle")]
        angles.update(zip(names, np.split(joints, 3)[1].T, strict=True))
        pitches = np.radians(np.cumsum(joints * [1, -1, 1], axis=1))
        joint = np.zeros((len(moving_s), 3))
        for (segment, extent), pitch in zip(_SEGMENTS.items(), pitches.T, strict=True):
            bone = facing * Rotation.from_rotvec(np.outer(pitch, [0, -1, 0]))
            along = bone.apply(extent)
            mounting = Rotation.from_quat([0, 0, 0, 1] if aligned else straps.standard_normal(4))
            readings = _readings(bone * mounting, joint + along / 2, felt, noise, rng)
            table.update({f"{side}{segment}_{name}": v for name, v in readings.items()})
            joint += along
    frames = pd.DataFrame(table), pd.DataFrame(angles)
    for frame in frames:
        frame.attrs["fs"] = fs
    return frames


def _readings(
    orientation: Rotation,
    position: NDArray[Any],
    felt: NDArray[Any],
    noise: float,
    rng: np.random.Generator,
) -> dict[str, NDArray[np.float64]]:
    """Give one sensor's columns from its path relative to the hip and what the hip feels."""
    n = len(felt)
    before, now, after = (orientation[k * n : (k + 1) * n] for k in range(3))
    swing = np.diff(position.reshape(3, n, 3), 2, axis=0)[0] / _STEP_S**2
    acc = now.apply(felt + swing, inverse=True) + noise * rng.normal(0, 0.03, (n, 3))
    gyr = (before.inv() * after).as_rotvec() / (2 * _STEP_S)
    gyr += noise * (rng.normal(0, 0.003, 3) + rng.normal(0, 0.003, (n, 3)))
    names = [f"{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"]
    names += [f"quat_{part}" for part in "wxyz"]
    return dict(zip(names, np.hstack([acc, gyr, now.as_quat(scalar_first=True)]).T, strict=True))
