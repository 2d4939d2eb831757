"""Tables of leg sensors in the forms that the tests need."""

import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import biomodels as bm

SEGMENTS = ("thigh", "shank", "foot")


def simulate(duration_s=12, **options):
    return bm.datasets.simulate_leg(duration_s, 100, **{"random_state": 0, **options})


def quaternions(table):
    return table.filter(like="_quat_")


def raw(table):
    return table.filter(regex="_acc_|_gyr_")


def rotation(table, segment):
    return Rotation.from_quat(table[[f"{segment}_quat_{p}" for p in "xyzw"]].to_numpy(copy=True))


def from_rotations(rotations):
    names = [f"{segment}_quat_{part}" for segment in rotations for part in "xyzw"]
    return pd.DataFrame(np.hstack([r.as_quat() for r in rotations.values()]), columns=names)


def matrices(table):
    names = [f"{s}_mat_{row}{column}" for s in SEGMENTS for row in "123" for column in "123"]
    values = [rotation(table, segment).as_matrix().reshape(-1, 9) for segment in SEGMENTS]
    return pd.DataFrame(np.hstack(values), columns=names)


def posed(thigh, knee, ankle):
    """Give the quaternions of sensors with X forward, built without the simulator."""
    pitches = dict(zip(SEGMENTS, (thigh, thigh - knee, thigh - knee + ankle), strict=True))
    turns = {s: np.outer(pitch, [0, -1, 0]) for s, pitch in pitches.items()}
    return from_rotations({s: Rotation.from_rotvec(v, degrees=True) for s, v in turns.items()})


def worst(found, true):
    """Give the largest error, which is NaN if an angle is missing."""
    assert list(found) == list(true)
    return np.abs(found.to_numpy() - true.to_numpy()).max()
