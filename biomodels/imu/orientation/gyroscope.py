"""Mending a gyroscope that clips, or whose bias is more than the filter follows."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from biomodels.core.errors import warn_quality
from biomodels.core.stretches import runs
from biomodels.imu.blocks import Rows, block_means
from biomodels.imu.orientation.gravity import cross, dot

# No gyroscope's range ends below this.
_LEAST_RANGE_RAD_S = 1.5
# A smooth peak spends much of its time near its top. A clipped one stays at the top.
_AT_TOP = 0.995  # share of the top
_NEAR_TOP = 0.95  # share of the top
_LEAST_CLIPPED = 4  # samples
_ONE_PEAK = 10  # with fewer, a single peak may be round by chance
_FLAT = 1e-4  # unless its samples are equal within this share
_MOST_OVERSHOOT = 3  # a redrawn peak is at most this many times the range
# At rest, the readings of three blocks in a row differ by less than this.
_REST_BLOCK_S = 0.2
_REST_RAD_S = math.radians(2.0)
_REST_M_S2 = 0.1
_LEAST_BIAS_RAD_S = math.radians(1.5)  # VQF follows a smaller bias by itself
_MOST_BIAS_RAD_S = math.radians(20.0)  # more is a turn
# Without a rest, it takes this long to see a bias.
_LEAST_MOTION_S = 5.0


def clipped_axes(gyr: Rows) -> Iterator[tuple[Rows, NDArray[np.bool_], float]]:
    """Give each axis that the gyroscope's range cut off, the samples that it cut, and the range."""
    sizes = np.abs(gyr)
    for axis, size, top in zip(gyr, sizes, np.fmax.reduce(sizes, axis=1), strict=True):
        if not top > _LEAST_RANGE_RAD_S:
            continue
        cut = size >= _AT_TOP * top
        n_cut = np.count_nonzero(cut)
        if n_cut < _LEAST_CLIPPED or 3 * n_cut < 2 * np.count_nonzero(size >= _NEAR_TOP * top):
            continue
        if not (cut[2:] & cut[1:-1] & cut[:-2]).any():
            continue
        if n_cut < _ONE_PEAK and len(runs(cut)) == 1 and np.ptp(size[cut]) > _FLAT * top:
            continue
        yield axis, cut, top


def mend_clipping(gyr: Rows, sensor: str, fs: float) -> None:
    """Redraw in place the peaks that the gyroscope's range cut off, and say so."""
    clipped_s, range_rad_s = 0.0, 0.0
    for axis, cut, top in clipped_axes(gyr):
        kept = np.flatnonzero(np.abs(axis) < _AT_TOP * top)
        if len(kept) < len(axis) / 4:
            continue
        curve = CubicSpline(kept, axis[kept], extrapolate=False)(np.flatnonzero(cut))
        height = np.clip(np.nan_to_num(np.abs(curve)), top, _MOST_OVERSHOOT * top)
        axis[cut] = np.sign(axis[cut]) * height
        clipped_s, range_rad_s = clipped_s + cut.sum() / fs, max(range_rad_s, top)
    if clipped_s:
        warn_quality(
            f"The gyroscope of {sensor} clips at {math.degrees(range_rad_s):.0f}°/s, for "
            f"{clipped_s:.2g} s in all. The lost peaks were estimated, so the angles may be off. "
            "Record with a wider range, such as 2000°/s."
        )


def remove_bias(gyr: Rows, acc: Rows, fs: float) -> bool:
    """Take off in place what the gyroscope reads at rest, if it is large. Tell if there is rest."""
    size = max(1, round(_REST_BLOCK_S * fs))
    rates, forces = block_means(gyr, size), block_means(acc, size)
    steady = (np.abs(rates[:, 1:] - rates[:, :-1]).max(axis=0) < _REST_RAD_S) & (
        np.abs(forces[:, 1:] - forces[:, :-1]).max(axis=0) < _REST_M_S2
    )
    rest = steady[1:] & steady[:-1]
    if not rest.any():
        return False
    start, stop = max(runs(rest).tolist(), key=lambda run: run[1] - run[0])
    bias = rates[:, start : stop + 2].mean(axis=1)
    # What the accelerometer turned meanwhile was no bias.
    first, last = forces[:, start], forces[:, stop + 1]
    if math.hypot(*bias) > _LEAST_BIAS_RAD_S:
        bias -= np.cross(last, first) / (first @ last) / ((stop + 1 - start) * size / fs)
    if _LEAST_BIAS_RAD_S < math.hypot(*bias) < _MOST_BIAS_RAD_S:
        gyr -= bias[:, None]
    return True


def bias_in_motion(gyr: Rows, up: Rows, sensor: str, fs: float) -> Rows | None:
    """Give the bias that the filter had to undo all along, if it is large, and say so."""
    if up.shape[1] < _LEAST_MOTION_S * fs:
        return None
    middle, rates = (up[:, 1:] + up[:, :-1]) / 2, gyr[:, 1:]
    tilting = rates * dot(middle, middle) - middle * dot(rates, middle)
    bias = (tilting - fs * np.array(cross(up[:, 1:], up[:, :-1]))).mean(axis=1)
    if not (size := math.hypot(*bias)) > _LEAST_BIAS_RAD_S:
        return None
    warn_quality(
        f"The gyroscope of {sensor} seems to have a bias of {math.degrees(size):.0f}°/s or more, "
        "and no rest shows it exactly. The angles may be some degrees off. Begin each trial with "
        "a second of rest, and check fs."
    )
    return bias
