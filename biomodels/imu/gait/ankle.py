"""The ankle's angle in a leg without a thigh sensor, whose steps show the flexion axes."""

import math

import numpy as np

from biomodels.imu.blocks import Rows
from biomodels.imu.calibration.signs import wrap_deg
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.motion import skewness, swinging
from biomodels.imu.gait.scene import Scene
from biomodels.imu.gait.searching import smoothed
from biomodels.imu.orientation import vectors
from biomodels.imu.orientation.gravity import Vector, cross, dot

_LEAST_WALK_S = 3.0
_QUIET_RAD_S = 0.2  # in standing, no sensor turns faster
_QUIET_S = 0.5  # as a mean over this time, and for at least as long
_NEAR_S = 3.0  # a rest this near to walking is standing, where a later one may be sitting


def ankle_deg(scene: Scene, side: str) -> Rows | None:
    """Give the foot's pitch less the shank's, from standing. It needs a walk and a rest."""
    leg, fs = scene.legs[side], scene.fs
    walks = np.repeat(scene.code == CODES["walk"], scene.hop)[: len(leg.rate)]
    shank, foot = leg.motions["shank"], leg.motions["foot"]
    unsure = shank.unsure | foot.unsure
    stands = (smoothed(leg.speed, _QUIET_S / 2, fs) < _QUIET_RAD_S) & ~unsure & ~walks
    stands &= smoothed(1.0 * walks, _NEAR_S, fs) > 1e-9
    if walks.sum() < _LEAST_WALK_S * fs or stands.sum() < _QUIET_S * fs:
        return None
    upper, lower = swinging(shank, fs), swinging(foot, fs)
    upper, lower = upper.facing(upper.rate @ leg.rate), lower.facing(skewness(lower.surge))
    shank_deg, foot_deg = (
        _pitch_deg(motion.up, seen.right, vectors.summed(motion.acc, stands))
        for motion, seen in ((shank, upper), (foot, lower))
    )
    return np.where(unsure, np.nan, wrap_deg(foot_deg - shank_deg))


def _pitch_deg(up: Vector, right: Vector, vertical: Vector) -> Rows:
    vertical = vectors.unit(vectors.across(vertical, right))
    return np.arctan2(dot(up, cross(vertical, right)), dot(up, vertical)) * (180 / math.pi)
