"""Cutting gait, stair climbing or squats into cycles."""

from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from biomodels.imu import columns
from biomodels.imu.curves import PERCENT, mean_curves, sd_name

# A cycle's knee bend is half as prominent as the large ones, within these bounds. That leaves out
# the smaller bend under load.
_BEND_DEG = (15.0, 35.0)
# The shank's swing is over when its speed has fallen to this share of its peak. On stairs it
# doesn't turn back there.
_ARRIVAL = 0.1
# A cycle this many times longer or shorter than its neighbours is a pause or a stumble.
_ODD_LENGTH, _NEIGHBOURS = 1.6, 7


def find_cycles(angles: pd.DataFrame, fs: float | None = None) -> pd.DataFrame:
    """Find each leg's cycles, and the range of motion in each.

    A cycle starts where the shank ends its forward swing after the knee's main bend: just before
    the foot lands in gait and on stairs, and upright in squats. Cycles with a dropout or a pause
    are left out.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.

    Returns
    -------
    DataFrame
        A row per cycle: ``start_s``, ``end_s``, ``side`` (``"left"``, ``"right"``, or empty for a
        table of one unnamed leg), ``thigh_rom_deg``, ``knee_rom_deg`` and ``ankle_rom_deg``.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> cycles = find_cycles(simulate_leg(20, fs=100)[1])
    >>> len(cycles), round(float((cycles["end_s"] - cycles["start_s"]).median()), 2)
    (14, 1.1)
    """
    sides = columns.angle_sides(angles)
    fs = columns.rate(fs, angles)
    rows = []
    for side in sides:
        values = _leg(angles, side)
        for start, end in _edges(values[0], values[1]):
            ranges = np.ptp(values[:, start : end + 1], axis=1)
            rows.append((start / fs, end / fs, side.rstrip("_"), *ranges))
    types = {"start_s": float, "end_s": float, "side": str}
    types |= {rom_name(angle): float for angle in columns.ANGLES}
    cycles = pd.DataFrame(rows, columns=list(types)).astype(types)
    return cycles.sort_values("start_s", kind="stable", ignore_index=True)


def mean_cycle(angles: pd.DataFrame) -> pd.DataFrame:
    """Give the mean and SD of each angle over its own leg's cycles.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.

    Returns
    -------
    DataFrame
        As from `mean_curves`; NaN for a leg without cycles.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> round(mean_cycle(simulate_leg(20, fs=100, peak_knee_deg=60)[1])["knee_deg"].max())
    60
    """
    names = columns.angle_names(angles)
    curves, rows = [], np.arange(len(angles))
    for side in columns.angle_sides(angles):
        values = _leg(angles, side)
        for start, end in _edges(values[0], values[1]):
            at, part = np.linspace(start, end, len(PERCENT)), slice(start, end + 1)
            curve = np.transpose([np.interp(at, rows[part], v) for v in values[:, part]])
            curves.append(pd.DataFrame(curve, columns=[side + a for a in columns.ANGLES]))
    means = mean_curves(curves) if curves else pd.DataFrame(index=PERCENT)
    return means.reindex(columns=[*names, *map(sd_name, names)])


def rom_name(angle: str) -> str:
    """Give the name of an angle's range of motion."""
    return angle.replace("_deg", "_rom_deg")


def _leg(angles: pd.DataFrame, side: str) -> NDArray[np.float64]:
    """Give the thigh, knee and ankle as rows; the last is NaN without a foot sensor."""
    names = [side + angle for angle in columns.ANGLES]
    return columns.read(angles.reindex(columns=names), names)


def _edges(thigh: NDArray[np.float64], knee: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give the first and last sample of each cycle, as rows."""
    lost = np.isnan(thigh + knee)
    if lost.all():
        return np.empty((0, 2), np.intp)
    rows = np.arange(len(knee))
    knee, shank = (np.interp(rows, rows[~lost], v[~lost]) for v in (knee, thigh - knee))
    bends, found = find_peaks(knee, prominence=_BEND_DEG[0], width=0)
    if not len(bends):
        return np.empty((0, 2), np.intp)
    main = found["prominences"] >= np.clip(np.percentile(found["prominences"], 75) / 2, *_BEND_DEG)
    smoothing = 1 + 2 * round(np.median(found["widths"][main]) / 16)
    speed = uniform_filter1d(np.gradient(shank), smoothing)
    starts: list[int] = []
    for bend, following in pairwise([*bends[main], len(knee)]):
        fastest = bend + np.argmax(speed[bend : bend + 1 + 2 * (following - bend) // 3])
        slow = np.flatnonzero(speed[fastest:following] < _ARRIVAL * speed[fastest])
        starts.extend(fastest + slow[:1])
    edges = np.array(list(pairwise(starts)), np.intp).reshape(-1, 2)
    lengths = pd.Series(edges[:, 1] - edges[:, 0])
    ratio = lengths / lengths.rolling(_NEIGHBOURS, min_periods=1, center=True).median()
    whole = np.array([not lost[start : end + 1].any() for start, end in edges], bool)
    return edges[whole & ratio.between(1 / _ODD_LENGTH, _ODD_LENGTH).to_numpy()]
