"""Angles over the percentage of a movement, and their mean and SD."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.stretches import runs
from biomodels.imu import columns

PERCENT = pd.RangeIndex(101, name="percent")

_MOVING_DEG_S = 10.0  # a leg moves while some angle changes this fast
_LEAST_RANGE_DEG = 10.0  # if the change then adds up to this much
_SPEED_WINDOW_S = 0.2


def find_movement(angles: pd.DataFrame, fs: float | None = None) -> tuple[float, float]:
    """Give the onset of movement and its end, in seconds from the first row.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.

    Returns
    -------
    start_s, end_s : float
        The span of the stretches in which an angle changes by 10° at over 10°/s; NaN with none.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> _, angles = simulate_leg(10, fs=100, still_s=4)
    >>> [round(time_s) for time_s in find_movement(angles)]
    [4, 10]
    """
    values = columns.read(angles, columns.angle_names(angles))
    fs = columns.rate(fs, angles)
    lag = round(_SPEED_WINDOW_S * fs)
    moving = np.fmax.reduce(np.abs(values[:, lag:] - values[:, :-lag])) > _MOVING_DEG_S * lag / fs
    spans = [
        (start, stop)
        for start, stop in runs(moving).tolist()
        if (range_deg(values[:, start : stop + lag]) >= _LEAST_RANGE_DEG).any()
    ]
    if not spans:
        return np.nan, np.nan
    return (spans[0][0] + lag // 2) / fs, (spans[-1][1] - 1 + lag // 2) / fs


def normalize_time(
    angles: pd.DataFrame,
    fs: float | None = None,
    *,
    start_s: float | None = None,
    end_s: float | None = None,
) -> pd.DataFrame:
    """Give a trial's angles at each percent of its movement.

    The paper averages the samples within each percent. This interpolates, which also works for a
    movement of under 100 samples.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    start_s, end_s : float, optional
        The times of 0% and 100%, in seconds from the first row; else from `find_movement`.

    Returns
    -------
    DataFrame
        The angle columns, indexed by ``percent`` from 0 to 100.

    Examples
    --------
    >>> ramp = pd.DataFrame({"knee_deg": range(101)})
    >>> normalize_time(ramp, fs=100, start_s=0.2, end_s=0.6)["knee_deg"][::50].round().tolist()
    [20.0, 40.0, 60.0]
    """
    names = columns.angle_names(angles)
    fs = columns.rate(fs, angles)
    if start_s is None or end_s is None:
        found = find_movement(angles, fs)
        if np.isnan(found[0]):
            raise InputError("The trial has no movement to find. Give start_s and end_s.")
        start_s = found[0] if start_s is None else start_s
        end_s = found[1] if end_s is None else end_s
    if not 0 <= start_s < end_s <= (len(angles) + 1) / fs:
        raise InputError(
            f"start_s and end_s must rise and lie within the trial's {len(angles) / fs:g} s, "
            f"got {start_s:g} and {end_s:g}."
        )
    at = np.linspace(start_s * fs, end_s * fs, len(PERCENT))
    rows = np.arange(len(angles))
    curves = [np.interp(at, rows, values) for values in columns.read(angles, names)]
    return pd.DataFrame(np.transpose(curves), PERCENT, names)


def mean_curves(curves: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Give the mean and SD of several time-normalised trials.

    Parameters
    ----------
    curves : sequence of DataFrame
        From `normalize_time`.

    Returns
    -------
    DataFrame
        For each angle its mean, as ``knee_deg``, and its SD, as ``knee_sd_deg``, by ``percent``.

    Examples
    --------
    >>> trials = [pd.DataFrame({"knee_deg": [level] * 101}) for level in (10, 20, 30)]
    >>> mean_curves(trials).loc[50].to_dict()
    {'knee_deg': 20.0, 'knee_sd_deg': 10.0}
    """
    if isinstance(curves, pd.DataFrame) or {len(curve) for curve in curves} != {len(PERCENT)}:
        raise InputError("curves must be a list of one or more tables from normalize_time.")
    stacked = pd.concat([c[columns.angle_names(c)].set_axis(PERCENT) for c in curves])
    by_percent = stacked.groupby(level=0)
    return by_percent.mean().join(by_percent.std().rename(columns=sd_name)).set_axis(PERCENT)


def sd_name(angle: str) -> str:
    """Give the name of an angle's SD column."""
    return angle.replace("_deg", "_sd_deg")


def range_deg(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the range along the last axis, over the values that aren't NaN."""
    return np.fmax.reduce(values, axis=-1) - np.fmin.reduce(values, axis=-1)
