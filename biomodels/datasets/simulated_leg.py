"""Simulated leg sensors whose joint angles are known exactly."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.constants import g
from scipy.spatial.transform import Rotation

from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import check_rate
from biomodels.datasets.leg_activities import ACTIVITIES, Activity

# From each segment's upper joint to its end, in metres: X forward, Y left, Z up.
_SEGMENTS = {"thigh": (0, 0, -0.43), "shank": (0, 0, -0.43), "foot": (0.18, 0, -0.06)}
_SACRUM_M = (-0.1, 0, 0.08)
_TILT_DEG = 1.5  # the pelvis tilts forward and back twice a stride
_DROP_DEG = 4.0  # and drops to the side once
_SURGE_M = 0.012  # the body sways forward and back twice a stride
_BOUNCE_M = 0.02  # and up and down
_STEP_S = 1e-3
_START_S = 1.5  # the movement grows to its full size in this time
_GROUNDED = ("walk", "stairs", "stairs_down")
_MID_STANCE = 0.27  # of the cycle
_HANDOVER = 0.14  # the weight passes to the other leg in this share of it


def simulate_leg(
    duration_s: float,
    fs: float,
    *,
    activity: str = "walk",
    still_s: float = 3.0,
    peak_knee_deg: float | None = None,
    turn_deg_s: float = 0.0,
    both_legs: bool = False,
    pelvis: bool = False,
    aligned: bool = False,
    noise: float = 1.0,
    random_state: int | None = None,
    cycle_s: float | None = None,
    grounded: bool = False,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate sensors on a hinged leg. It serves examples and tests, not accuracy claims.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz.
    activity : str
        From standing: ``"walk"``, ``"run"``, ``"stairs"``, ``"stairs_down"``, ``"squat"``,
        ``"stand_to_sit"``, ``"lunge"`` (the rear leg) or ``"leg_raise"`` (with a straight knee).
        From sitting: ``"sit_to_stand"``, ``"knee_extension"`` or ``"cycling"``.
    still_s : float
        Seconds of rest at the start.
    peak_knee_deg : float, optional
        Scale all angles so that the knee bends this far.
    turn_deg_s : float
        How fast the person turns while moving.
    both_legs : bool
        Give ``left_`` and ``right_`` columns.
    pelvis : bool
        Add a sensor on the sacrum, and ``hip_deg``.
    aligned : bool
        Mount each sensor with X forward and Z up, not at a random orientation.
    noise : float
        Scales the noise and bias of the raw columns; 1 is like a good consumer sensor.
    random_state : int, optional
        Seed. One seed gives the same mountings at any length, rate and activity.
    cycle_s : float, optional
        The length of a stride or a repetition; else the activity's own.
    grounded : bool
        In walking and on stairs, keep the ankle of the standing leg in place, as distances need.
        The angles' ``attrs`` then hold the ``"stride_m"`` and ``"height_m"`` of a full stride.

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
    if activity not in ACTIVITIES:
        raise InputError(f"activity must be one of {list(ACTIVITIES)}, got {activity!r}.")
    task = ACTIVITIES[activity]
    if cycle_s is not None:
        check_range("cycle_s", cycle_s, 0.2, 60)
        task = task._replace(cycle_s=cycle_s, speed_m_s=task.speed_m_s * task.cycle_s / cycle_s)
    if grounded and activity not in _GROUNDED:
        raise InputError(f"grounded=True is for {list(_GROUNDED)}. Leave it out for {activity!r}.")
    curves = task.curves()
    scale = 1.0
    if peak_knee_deg is not None:
        check_range("peak_knee_deg", peak_knee_deg, 0, 170)
        if not (peak_deg := curves(np.linspace(0, 1, 1000))[:, 1].max()):
            raise InputError(f"The knee stays straight in {activity!r}. Leave peak_knee_deg out.")
        scale = peak_knee_deg / peak_deg
    rng, straps = np.random.default_rng(random_state).spawn(2)

    # Each sample comes with a moment before and after it, to take derivatives from.
    time_s = np.arange(round(duration_s * fs)) / fs
    moving_s = np.maximum((time_s + _STEP_S * np.array([[-1], [0], [1]])).ravel() - still_s, 0)
    effort = _ease(moving_s / _START_S)
    heading = rng.uniform(0, 2 * np.pi) + np.radians(turn_deg_s) * effort * moving_s
    facing = Rotation.from_rotvec(np.outer(heading, [0, 0, 1]))
    ahead = np.outer(task.speed_m_s * effort, [1, 0, 0])
    velocity = facing.apply(_carried(task, scale, moving_s) if grounded else ahead)
    velocity = velocity.reshape(3, -1, 3)
    felt = (velocity[2] - velocity[0]) / (2 * _STEP_S) + [0, 0, g]

    cycles = moving_s / task.cycle_s
    legs = {}
    for side, phase in {"left_": task.lag, "right_": 0.0}.items() if both_legs else [("", 0.0)]:
        rest = task.seated * curves(np.array([phase]))
        legs[side] = scale * (rest + effort[:, None] * (curves(cycles + phase) - rest))
    bones = {side: _bones(joints, facing) for side, joints in legs.items()}
    hip = np.zeros((len(moving_s), 3))
    if task.planted:
        hip -= sum(bones[side][name].apply(_SEGMENTS[name]) for name in ("thigh", "shank"))
    stride = 2 * np.pi * cycles
    sway = effort * (pelvis and task.speed_m_s > 0 and not grounded)
    surge, bounce = _SURGE_M * np.sin(2 * stride), -_BOUNCE_M * np.cos(2 * stride)
    hip += sway[:, None] * facing.apply(np.c_[surge, 0 * surge, bounce])

    table = {"time_s": time_s}
    angles: dict[str, NDArray[np.float64]] = {}

    def strap(name: str, bone: Rotation, place: NDArray[Any], source: np.random.Generator) -> None:
        mounting = Rotation.from_quat([0, 0, 0, 1] if aligned else source.standard_normal(4))
        readings = _readings(bone * mounting, place, felt, noise, rng)
        table.update({f"{name}_{part}": values for part, values in readings.items()})

    for side, joints in legs.items():
        names = [f"{side}{joint}_deg" for joint in ("thigh", "knee", "ankle")]
        angles.update(zip(names, np.split(joints, 3)[1].T, strict=True))
        joint = hip
        for segment, bone in bones[side].items():
            along = bone.apply(_SEGMENTS[segment])
            strap(side + segment, bone, joint + along / 2, straps)
            joint = joint + along
    if pelvis:
        tilt = task.lean * (joints[:, 1] - joints[:, 0]) + sway * _TILT_DEG * np.cos(2 * stride)
        drop = sway * _DROP_DEG * np.sin(stride)
        bone = facing * Rotation.from_euler("YX", np.c_[tilt, drop], degrees=True)
        strap("pelvis", bone, hip + bone.apply(_SACRUM_M), straps)
        angles |= {f"{s}hip_deg": np.split(own[:, 0] + tilt, 3)[1] for s, own in legs.items()}
    frames = pd.DataFrame(table), pd.DataFrame(angles)
    for frame in frames:
        frame.attrs["fs"] = fs
    if grounded:
        one_cycle_s = _START_S + np.arange(1000) / 1000 * task.cycle_s
        stride_m, _, height_m = _carried(task, scale, one_cycle_s).mean(axis=0) * task.cycle_s
        frames[1].attrs |= {"stride_m": float(stride_m), "height_m": float(height_m)}
    return frames


def _ease(share: NDArray[np.float64]) -> NDArray[np.float64]:
    """Go smoothly from 0 to 1."""
    share = np.clip(share, 0, 1)
    return share**3 * (10 - 15 * share + 6 * share**2)


def _carried(task: Activity, scale: float, moving_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the hip's velocity at which the ankle of whichever leg bears the weight stays still."""
    curves = task.curves()

    def ankle(time_s: NDArray[np.float64], phase: float) -> NDArray[np.float64]:
        joints = scale * _ease(time_s / _START_S)[:, None] * curves(time_s / task.cycle_s + phase)
        bones = _bones(joints, Rotation.identity())
        return bones["thigh"].apply(_SEGMENTS["thigh"]) + bones["shank"].apply(_SEGMENTS["shank"])

    right, left = (
        (ankle(moving_s - _STEP_S, phase) - ankle(moving_s + _STEP_S, phase)) / (2 * _STEP_S)
        for phase in (0.0, task.lag)
    )
    from_mid_stance = np.abs((moving_s / task.cycle_s - _MID_STANCE + 0.5) % 1 - 0.5)
    on_left = _ease((from_mid_stance - 0.25) / _HANDOVER + 0.5)
    return right + on_left[:, None] * (left - right)


def _bones(joints: NDArray[np.float64], facing: Rotation) -> dict[str, Rotation]:
    """Give the orientation of each segment from the thigh, knee and ankle angles."""
    pitches = np.radians(np.cumsum(joints * [1, -1, 1], axis=1))
    turns = [Rotation.from_rotvec(np.outer(pitch, [0, -1, 0])) for pitch in pitches.T]
    return {segment: facing * turn for segment, turn in zip(_SEGMENTS, turns, strict=True)}


def _readings(
    orientation: Rotation,
    position: NDArray[Any],
    felt: NDArray[Any],
    noise: float,
    rng: np.random.Generator,
) -> dict[str, NDArray[np.float64]]:
    """Give one sensor's columns from its path in a frame that travels, and what that feels."""
    n = len(felt)
    before, now, after = (orientation[k * n : (k + 1) * n] for k in range(3))
    swing = np.diff(position.reshape(3, n, 3), 2, axis=0)[0] / _STEP_S**2
    acc = now.apply(felt + swing, inverse=True) + noise * rng.normal(0, 0.03, (n, 3))
    gyr = (before.inv() * after).as_rotvec() / (2 * _STEP_S)
    gyr += noise * (rng.normal(0, 0.003, 3) + rng.normal(0, 0.003, (n, 3)))
    names = [f"{kind}_{axis}" for kind in ("acc", "gyr") for axis in "xyz"]
    names += [f"quat_{part}" for part in "wxyz"]
    return dict(zip(names, np.hstack([acc, gyr, now.as_quat(scalar_first=True)]).T, strict=True))
