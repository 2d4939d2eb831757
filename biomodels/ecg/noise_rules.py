"""Fixed rules for noise, for the models that pass no verdict on their own beats."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.quality import lost_s, stretch_table
from biomodels.core.recording import Recording
from biomodels.ecg.verdicts import AFTER_S, BEFORE_S, NO_BEATS_S

_BLOCK_S = 300.0
_OVERLAP_S = 8.0
_RATE_HZ = 100.0
_BIN_S = 0.1

# A beat is believed if its slope is this many times its surroundings' usual one, or if its shape
# correlates this well with one of the beats around it.
_CONTRAST = 10.0
_LIKENESS = 0.85
_NEIGHBOURS = 4

# A mean slope of this share of the nearest beats' steepest could hide a beat.
_LOUD = 0.15

# A blocked amplifier shows no beat while its baseline glides back, at this share or more.
_GLIDING = 0.01


def ruled_stretches(
    recording: Recording, time_s: NDArray[np.float64], dead: pd.DataFrame
) -> pd.DataFrame:
    """List the stretches of ``"noise"`` and of ``"no beats"`` that `dead` doesn't explain."""
    blocks = [
        _measure(recording, start_s, time_s)
        for start_s in np.arange(0, recording.duration_s, _BLOCK_S)
    ]
    activity, height = (np.concatenate(part) for part in zip(*blocks, strict=True))
    return _beatless(time_s[: len(height)], height, activity, dead, recording.duration_s)


def _measure(
    recording: Recording, start_s: float, time_s: NDArray[np.float64]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Give a block's activity, and each beat's steepest slope.

    The activity is the mean slope of the signal and of its baseline, per bin. A beat that isn't
    believed gets NaN.
    """
    fs, end_s = recording.fs, min(start_s + _BLOCK_S, recording.duration_s)
    first = max(0, int((start_s - _OVERLAP_S) * fs))
    samples = recording.samples(first, int((end_s + _OVERLAP_S) * fs)).astype(np.float32)
    filled, _ = ops.bridge(samples, round(fs))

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
    return activity, height[(near >= start_s) & (near < end_s)]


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
    edges_s = np.r_[-AFTER_S, time_s[believed], duration_s + BEFORE_S]
    heights = np.r_[np.nan, height[believed], np.nan]
    doubtful = np.diff(np.r_[-1, believed, len(time_s)]) - 1
    interval_s = np.diff(edges_s)
    usual_s = pd.Series(interval_s).rolling(15, center=True, min_periods=1).median().to_numpy()
    spans = np.column_stack([edges_s[:-1] + AFTER_S, edges_s[1:] - BEFORE_S])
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
    return stretch_table({"noise": spans[noise], "no beats": spans[~noise & (live_s > NO_BEATS_S)]})
