"""What whole orientations say beyond the upward direction."""

from collections.abc import Mapping

import numpy as np
from scipy.spatial.transform import Rotation

from biomodels.core.errors import warn_quality
from biomodels.imu import columns
from biomodels.imu.blocks import Rows, known

_CHECK_HZ = 20.0  # the rate at which headings are checked
_FULL_VOTE_RAD_S = 1.0  # a faster turn counts for no more
# The main axes of thigh and shank are suspect...
_OFF_LEVEL = 0.3  # if they are this far from level, as a sine,
_MAIN_SHARE = 0.7  # and take this share of the turning.
_LEAST_S = 2.0  # Fewer seconds of turning count for less.
# Where w, x, y and z stand if the scalar part was taken from the wrong end.
_OTHER_ORDERS = ([3, 0, 1, 2], [1, 2, 3, 0])


def matrices(parts: Rows) -> Rows:
    """Give rotation matrices of shape (n, 3, 3) from 4 or 9 columns; NaN where there is none."""
    lengths = np.sqrt(np.einsum("kn,kn->n", parts, parts))
    valid = lengths > 0
    found = np.full((len(valid), 3, 3), np.nan)
    if len(parts) == 9:
        found[valid] = (parts[:, valid] * np.sqrt(3) / lengths[valid]).T.reshape(-1, 3, 3)
    elif valid.any():
        found[valid] = Rotation.from_quat(parts[:, valid].T, scalar_first=True).as_matrix()
    return found


def carried(vector: Rows, source: Rows, target: Rows) -> Rows:
    """Give a vector of one sensor as another sees it on average, if both agree on north."""
    seen = np.einsum("nji,nj->ni", matrices(target), matrices(source) @ vector)
    seen = seen[~np.isnan(seen[:, 0])]
    return seen.sum(axis=0) / max(len(seen), 1)


def check_convention(orientations: Mapping[str, Rows], fs: float) -> None:
    """Warn if a thigh or shank turns about a sloping axis, as it does when columns are misread."""
    step = max(1, round(fs / _CHECK_HZ))
    for leg in columns.find_legs(list(orientations)).values():
        parts = [orientations[sensor][:, ::step] for sensor in leg[:2]]
        given = [matrices(own) for own in parts]
        slopes, shares, seconds = np.transpose([_main_axis(own, fs / step) for own in given])
        slope = slopes * (shares > _MAIN_SHARE) @ seconds / max(seconds.sum(), _LEAST_S)
        if slope < _OFF_LEVEL:
            continue
        others = [[own.transpose(0, 2, 1) for own in given]]
        if all(len(own) == 4 for own in parts):
            others += [[matrices(own[order]) for own in parts] for order in _OTHER_ORDERS]
        if any(all(_is_level(own, fs / step, slope / 2) for own in way) for way in others):
            warn_quality(
                f"{leg[0]} and {leg[1]} turn about axes {np.degrees(np.arcsin(slope)):.0f}° off "
                "level, so the orientations are likely misread and the angles wrong. Check "
                "quat_order (wxyz or xyzw), that they go from sensor to world, and that Z is up."
            )


def _is_level(rotations: Rows, fs: float, steepest: float) -> bool:
    slope, share, _ = _main_axis(rotations, fs)
    return slope < min(steepest, _OFF_LEVEL) and share > 0.5


def _main_axis(rotations: Rows, fs: float) -> tuple[float, float, float]:
    """Give the sine of the slope of the main axis, its share of the turning, and the seconds."""
    turns = rotations[1:] @ rotations[:-1].transpose(0, 2, 1)
    spin = known((turns - turns.transpose(0, 2, 1))[:, [2, 0, 1], [1, 2, 0]].T * fs / 2)
    votes = spin / np.maximum(np.linalg.norm(spin, axis=0), _FULL_VOTE_RAD_S)
    power, axes = np.linalg.eigh(votes @ votes.T)
    total = max(power.sum(), 1e-9)
    return min(abs(axes[2, -1]), 1.0), power[-1] / total, total / fs
