"""Stretches of an ECG in which beats can't be counted."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.quality import dead_stretches, lost_s, merge, runs, stretch_table
from biomodels.core.recording import Recording
from biomodels.core.tables import check_tables

_BLOCK_S = 300.0
_OVERLAP_S = 8.0
_RATE_HZ = 100.0
_BIN_S = 0.1

_FLAT_S = 1.0
_CLIPPED_S = 0.25
_NO_BEATS_S = 10.0

# A beat is believed if its slope is this many times its surroundings' usual one, or if its shape
# correlates this well with one of the beats around it.
_CONTRAST = 10.0
_LIKENESS = 0.85
_NEIGHBOURS = 4

# A mean slope of this share of the nearest beats' steepest could hide a beat.
_LOUD = 0.15

# A blocked amplifier shows no beat while its baseline glides back, at this share or more.
_GLIDING = 0.01

# A beat's own waves lie within these distances of it.
_BEFORE_S = 0.25
_AFTER_S = 0.45


def unusable_stretches(recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
    """List the stretches that rates and intervals should leave out.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.

    Returns
    -------
    DataFrame
        ``start_s``, ``end_s`` and a ``reason``; stretches of different reasons may overlap.

        - ``"gap"``: samples are missing.
        - ``"flat"``: the signal doesn't change for 1 s.
        - ``"clipped"``: it stays at its extreme for 0.25 s.
        - ``"noise"``: no believable beat, and activity that could hide one. Ventricular flutter
          and fibrillation look the same.
        - ``"no beats"``: quiet for 10 s, as with a loose electrode or asystole. A shorter quiet
          stretch is a pause, and usable.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, beats = simulate_ecg(20, fs=250, random_state=0)
    >>> recording.signal[1000:1500] = np.nan
    >>> unusable_stretches(recording, beats)
       start_s  end_s reason
    0      4.0    6.0    gap
    """
    (beats,) = check_tables([beats], ["time_s"], name="beats")
    time_s = np.sort(beats["time_s"].to_numpy(float))
    blocks = [
        _measure(recording, start_s, time_s)
        for start_s in np.arange(0, recording.duration_s, _BLOCK_S)
    ]
    clipped, activity, height = (np.concatenate(part) for part in zip(*blocks, strict=True))
    dead = pd.concat(
        [dead_stretches(recording, _FLAT_S), stretch_table({"clipped": merge(clipped)})]
    )
    beatless = _beatless(time_s[: len(height)], height, activity, dead, recording.duration_s)
    return pd.concat([dead, beatless]).sort_values("start_s", ignore_index=True)


def _measure(
    recording: Recording, start_s: float, time_s: NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """Give a block's clipped spans, its activity, and each beat's steepest slope.

    The activity is the mean slope of the signal and of its baseline, per bin. A beat that isn't
    believed gets NaN.
    """
    fs, end_s = recording.fs, min(start_s + _BLOCK_S, recording.duration_s)
    first = max(0, int((start_s - _OVERLAP_S) * fs))
    samples = recording.samples(first, int((end_s + _OVERLAP_S) * fs)).astype(np.float32)
    filled, missing = ops.bridge(samples, round(fs))

    # An extreme that most samples hold is a baseline or a flat line, not a rail.
    rails = [filled == extreme for extreme in (filled.min(), filled.max())]
    clipped = runs(np.any([rail & ~missing & (rail.mean() < 0.3) for rail in rails], axis=0))
    clipped = clipped[clipped[:, 1] - clipped[:, 0] >= _CLIPPED_S * fs]

    resample = ops.Resampler(fs, _RATE_HZ)
    x = resample(filled - np.median(filled[::16]))
    wave = ops.running_mean(x, 1, 1) - ops.running_mean(x, 12, 12)
    slope = np.abs(np.diff(wave, prepend=wave[0]))

    def index(at_s: NDArray[Any]) -> NDArray[Any]:
        return np.clip(ops.to_index(at_s - first / fs, resample.fs), 0, len(x) - 1)

    bins_s = start_s + _BIN_S * (np.arange(round((end_s - start_s) / _BIN_S)) + 0.5)
    drift = np.abs(np.gradient(ops.running_mean(ops.pad(x, 0, 1), 50, 50)))[:-1]
    activity = np.column_stack([ops.running_mean(slope, 5, 4), drift])[index(bins_s)]
    near = time_s[(time_s >= first / fs) & (time_s < end_s + _OVERLAP_S)]
    height = _believed_heights(wave, slope, index(near))
    return (clipped + first) / fs, activity, height[(near >= start_s) & (near < end_s)]


def _believed_heights(wave: NDArray[Any], slope: NDArray[Any], at: NDArray[Any]) -> NDArray[Any]:
    around = ops.windows(ops.pad(slope, 50, 50), at, 101)
    height = around[:, 42:59].max(axis=1)
    believed = height > _CONTRAST * np.sort(around, axis=1)[:, 50]

    shapes = ops.windows(ops.pad(wave, 25, 25, 0), at, 51).astype(float)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True) + np.finfo(np.float32).tiny
    for lag in range(1, _NEIGHBOURS + 1):
        alike = np.sum(shapes[lag:] * shapes[:-lag], axis=1) > _LIKENESS
        believed[lag:] |= alike
        believed[:-lag] |= alike
    return np.where(believed, height, np.nan)


def _beatless(
    time_s: NDArray[Any],
    height: NDArray[Any],
    activity: NDArray[Any],
    dead: pd.DataFrame,
    duration_s: float,
) -> pd.DataFrame:
    """Judge each long stretch between two believed beats."""
    believed = np.flatnonzero(~np.isnan(height))
    edges_s = np.r_[-_AFTER_S, time_s[believed], duration_s + _BEFORE_S]
    heights = np.r_[np.nan, height[believed], np.nan]
    doubtful = np.diff(np.r_[-1, believed, len(time_s)]) - 1
    interval_s = np.diff(edges_s)
    usual_s = pd.Series(interval_s).rolling(15, center=True, min_periods=1).median().to_numpy()
    spans = np.column_stack([edges_s[:-1] + _AFTER_S, edges_s[1:] - _BEFORE_S])
    spans = spans.clip(0, duration_s)
    live_s = spans[:, 1] - spans[:, 0] - lost_s(dead, spans[:, 0], spans[:, 1])

    total = np.cumsum(ops.pad(activity, 1, 0, 0), axis=0, dtype=float) * _BIN_S
    slope, drift = (
        np.diff(np.interp(spans, np.arange(len(total)) * _BIN_S, column))[:, 0]
        for column in total.T
    )
    scale = live_s * np.nan_to_num(np.fmin(heights[:-1], heights[1:]))
    # A ventricular beat moves the baseline too, but its pause is no longer than two intervals.
    loud = (slope > _LOUD * scale) | ((drift > _GLIDING * scale) & (interval_s > 2.5 * usual_s))
    long = (interval_s > np.minimum(2.0, 1.6 * usual_s)) & (live_s > 0.3)
    # A lone odd beat in a stretch of two intervals is more likely ectopic than noise.
    explained = (doubtful == 1) & (interval_s < 2.5 * usual_s) & (len(believed) > 1)
    # Where a dead stretch explains the missing beats, the step at its edge is no noise.
    explained |= live_s < np.minimum(2.0, (spans[:, 1] - spans[:, 0]) / 2)
    noise = long & ~explained & (loud | (doubtful > 1))
    return stretch_table(
        {"noise": spans[noise], "no beats": spans[~noise & (live_s > _NO_BEATS_S)]}
    )
