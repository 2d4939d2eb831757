"""Checking a trial against what a leg can do, and naming the likely cause if it can't."""

import math
from collections.abc import Mapping

import numpy as np

from biomodels.imu import columns
from biomodels.imu.blocks import Rows, known
from biomodels.imu.calibration.signs import (
    AWAY_DEG,
    away_from_standing,
    like_gait,
    swing_bias,
    wrap_deg,
)
from biomodels.imu.orientation.linkage import usual_levers
from biomodels.imu.orientation.readings import Linkage

CALIBRATE = (
    "Give a calibration trial (calibration= or --calibration): stand still, then walk some steps."
)

# No leg is beyond these for more than this share of its movement, even from a bent stance.
_LIMITS_DEG = {"thigh": (-60, 170), "knee": (-22, 170), "ankle": (-58, 55)}
_BEYOND_SHARE = 0.02  # of the samples may lie beyond a joint's range
_LEAST_S = 1.0  # of movement that the checks need
_LEAST_POWER_M2_S4 = 0.5  # a joint shows its faults with this much acceleration
_NO_JOINT = 0.45  # above this share of misfit, two sensors share no joint
_SWAPPED_M = -0.15  # swapped, the joint seems this much lower from the lower sensor
_SWAPPED_FIT = 0.2  # at a misfit below this share
_RATE_FACTOR = 1.25  # a rate is wrong if one that is off by this factor
_RATE_GAIN = 0.8  # leaves this share of the misfit
_RUN_HZ = 1.7  # faster strides are a run
_RUN_KNEE_DEG = 62.0  # a runner's knee bends at least this far
_SPRINT_HZ = 2.7  # no strides are faster
_GAIT = 0.2  # a movement counts as gait from this likeness
_NO_ANKLE = 0.25  # in gait, a real ankle has a smaller misfit
_FLAT_DEG_S = 20.0  # a foot lies flat while it turns slower than this
_FLAT_SHARE = 0.2  # which it does for this share of a stride at least
# On a pedal, thigh and shank stray by this share from an ellipse.
_PEDAL_STRAY = 0.08


def find_fault(
    pitches: Rows, mountings: Mapping[str, Rows], linkage: Linkage, fs: float, stated_fs: float
) -> str | None:
    """Give the likeliest fault in setting up a leg, from its pitches at the rate `fs`."""
    leg = list(mountings)
    moving = pitches.compress(np.abs(pitches[:2]).max(axis=0) > AWAY_DEG, axis=1)
    if moving.shape[1] < _LEAST_S * fs:
        return None
    has_strides = moving.shape[1] > 2 * _LEAST_S * fs and np.isnan(pitches[1]).mean() < 0.25
    is_gait = has_strides and like_gait(pitches) > _GAIT
    return (
        (_pace_fault(pitches, moving, leg, fs, stated_fs) if is_gait else None)
        or _joint_fault(mountings, linkage, stated_fs, is_gait)
        or (_gait_fault(pitches, moving, leg, fs) if is_gait else None)
        or (_foot_fault(pitches, leg, fs) if has_strides and len(leg) > 2 else None)
        or _range_fault(moving, leg)
    )


def find_seat(pitches: Rows, leg: list[str]) -> str | None:
    """Tell if the movement is one that is done seated, so that its rest may be no standing."""
    away = away_from_standing(pitches[:2])
    if not away.size:
        return None
    thigh, shank = np.abs(away).max(axis=1)
    if thigh < 0.2 * shank and shank > 25:
        sign = f"{leg[0]} hardly moves while its shank does, as in a seated knee extension"
    elif _is_pedalling(away):
        sign = f"the ankle below {leg[1]} goes round as on a pedal"
    else:
        return None
    return (
        f"The rest that was taken as standing may be sitting: {sign}. If it is, the angles are "
        f"offset and may be mirrored. {CALIBRATE}"
    )


def _is_pedalling(away: Rows) -> bool:
    """Tell whether thigh and shank swing about as far on one ellipse, which the rest lies on."""
    middle = away.mean(axis=1, keepdims=True)
    points = np.concatenate([-middle, away - middle], axis=1)
    (thigh, both), (_, shank) = spread = points @ points.T / points.shape[1]
    if away.shape[1] < 40 or not 0.5 * shank < thigh < 2 * shank or both**2 > 0.75 * thigh * shank:
        return False
    radii = np.sqrt((points * np.linalg.solve(spread, points)).sum(axis=0))
    radii /= np.median(radii)
    return bool(np.median(np.abs(radii - 1)) < _PEDAL_STRAY and radii[0] < 1.5)


def _joint_fault(
    mountings: Mapping[str, Rows], linkage: Linkage, fs: float, is_gait: bool
) -> str | None:
    faults, inverted = {}, []
    for place, (upper, lower) in enumerate(columns.neighbours(list(mountings))):
        joint, pair = linkage.joints.get(lower), [mountings[upper], mountings[lower]]
        if joint is None or joint.power < _LEAST_POWER_M2_S4:
            continue
        fit = joint.best_fit
        above, below = (lever @ own[2] for lever, own in zip(fit.levers, pair, strict=True))
        if fit.misfit < _SWAPPED_FIT and above > -0.03 and below - above < _SWAPPED_M:
            inverted += [upper, lower]
        if place and is_gait and fit.misfit > _NO_ANKLE:
            faults[3] = _apart(upper, lower, "an ankle")
        if place or abs(agreement := joint.agreement(pair)) < 0.5:
            continue
        sign, levers = int(math.copysign(1, agreement)), usual_levers(pair, place)
        free = joint.fit(sign, levers, free_rate=True)
        better = free.misfit < min(_RATE_GAIN * joint.fit(sign, levers).misfit, 0.3)
        if better and abs(math.log(free.rate)) > math.log(_RATE_FACTOR):
            wrong = "large" if free.rate > 1 else "small"
            faults[1] = (
                "The sampling rate seems wrong: gyroscopes and accelerometers agree better at "
                f"roughly {free.rate * fs:.0f} Hz than at fs={fs:g}. The angles are then too "
                f"{wrong}. Check fs, and the gyroscopes' unit."
            )
        elif fit.misfit > _NO_JOINT:
            faults[2] = _apart(upper, lower, "a knee")
    if inverted:
        return _swapped(inverted[0], inverted[-1], "by their accelerations, the second is higher")
    return faults[min(faults)] if faults else None


def _apart(upper: str, lower: str, joint: str) -> str:
    return (
        f"{upper} and {lower} don't move as if {joint} joined them, so the angles are likely "
        "wrong. One may be on the other leg, swapped with another sensor, loose or out of step in "
        "time, or fs may be wrong."
    )


def _swapped(first: str, second: str, evidence: str) -> str:
    return (
        f"The sensors {first} and {second} seem swapped: {evidence}. The angles are then wrong. "
        "Check which sensor was on which segment."
    )


def _pace_fault(
    pitches: Rows, moving: Rows, leg: list[str], fs: float, stated_fs: float
) -> str | None:
    thigh, speed = known(np.array([pitches[0, 1:], fs * np.diff(pitches[0])]))
    stride_hz = speed.std() / (2 * math.pi * max(thigh.std(), 1e-9))
    knee_deg = (moving[0] - moving[1]).max()
    if stride_hz > _SPRINT_HZ or (stride_hz > _RUN_HZ and knee_deg < _RUN_KNEE_DEG):
        return (
            f"The sampling rate seems wrong: at fs={stated_fs:g} Hz, {leg[0]} takes about "
            f"{stride_hz:.1f} strides a second with a knee bend of {knee_deg:.0f}°. Check fs."
        )
    return None


def _gait_fault(pitches: Rows, moving: Rows, leg: list[str], fs: float) -> str | None:
    (thigh_sd, shank_sd), (thigh, shank) = moving[:2].std(axis=1), swing_bias(pitches[:2], fs)
    if thigh < -0.15 and thigh_sd > 1.2 * shank_sd:
        return _swapped(leg[0], leg[1], "the first swings further, and faster back than forward")
    if thigh < -0.15 and shank > 0.15:
        return _apart(leg[0], leg[1], "a knee")
    return None


def _foot_fault(pitches: Rows, leg: list[str], fs: float) -> str | None:
    """Tell if another sensor steps as a foot does: flat for a while, and then the fastest."""
    speeds = known(fs * np.abs(np.diff(pitches)))
    speeds = speeds.compress(speeds.max(axis=0) > _FLAT_DEG_S, axis=1)
    if not speeds.size:
        return None
    flat, fastest = (
        (speeds < _FLAT_DEG_S).mean(axis=1),
        np.square(speeds * speeds).mean(axis=1) ** 0.25,
    )
    for place in (0, 1):
        steps = (
            flat[place] > _FLAT_SHARE and fastest[place] > 1.15 * np.delete(fastest, place).max()
        )
        # The true thigh then leads the sensor that is called the foot, or is that sensor.
        if steps and like_gait(pitches[[0, 2] if place else [2, 1]]) > 2 * _GAIT:
            return _swapped(
                leg[place], leg[2], "the first lies flat in each stride, as a foot does"
            )
    return None


def _range_fault(moving: Rows, leg: list[str]) -> str | None:
    angles = [moving[0], *wrap_deg(moving[::2] - moving[1])]
    for (joint, (lowest, highest)), angle in zip(_LIMITS_DEG.items(), angles, strict=False):
        beyond = angle[(angle < lowest) | (angle > highest)]
        if len(beyond) > _BEYOND_SHARE * len(angle):
            name = leg[0].replace("thigh", joint).replace("_", " ")
            return (
                f"The {name} reaches {beyond[np.argmax(np.abs(beyond))]:.0f}°, which a leg can't, "
                "so the angles are likely wrong. Sensors may be swapped, on the other leg, out of "
                "step in time or moved since the calibration; fs or quat_order may be wrong; or "
                "the rest taken as standing was sitting, which a calibration trial mends."
            )
    return None
