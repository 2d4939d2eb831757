"""Tuning the delineator's lengths, and measuring what bias is left, on marked recordings."""

from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops, tables
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.ecg import marks
from biomodels.ecg.mmd import peaks, waves
from biomodels.ecg.mmd.peaks import WORKING_HZ
from biomodels.ecg.mmd.waves import Settings
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events
from biomodels.metrics.waves import BOUNDARIES

# Our choices. Each length is tried at these multiples of the given one.
_FACTORS = {
    "baseline_s": (1.5, 2.0, 2.5),
    "noise_s": (1.5,),  # a shorter one suits clean recordings, but lets mains hum through
    "qrs_scale_s": (0.7, 0.85, 1.2),
    "p_scale_s": (0.7, 0.85, 1.2),
    "t_scale_s": (0.7, 0.85, 1.2, 1.4),
}
_TAIL_SHARES = (0.0, 0.5, 1.0)

INTERVALS = {
    "PR": ("p_on_s", "qrs_on_s"),
    "QRS": ("qrs_on_s", "qrs_off_s"),
    "QT": ("qrs_on_s", "t_off_s"),
}
# An interval's error is scaled to this length, so that a QT's doesn't drown a QRS width's.
_COMMON_LENGTH_S = 0.2
_LONG_QUANTILE = 0.9  # long intervals are rare but matter most, so their bias counts too
_LONG_WEIGHT = 0.25  # weight of that bias

_STRIP_S = 60.0  # a recording gives this much from its first marked beat on
_MARGIN_S = 3.0  # with this much more on each side


class Tuned(NamedTuple):
    """What tuning gives. The shares and the offsets are by boundary."""

    settings: Settings
    tail_shares: dict[str, float]
    offsets_s: dict[str, float]


def marked_minute(recording: Recording, reference: pd.DataFrame) -> tuple[Recording, pd.DataFrame]:
    """Cut out the first marked minute of a recording, with its marks. There must be some."""
    time_s = reference["time_s"]
    reference = reference.loc[time_s <= time_s.min() + _STRIP_S, ["time_s", *BOUNDARIES]]
    start = max(0, round((time_s.min() - _MARGIN_S) * recording.fs))
    stop = round((reference["time_s"].max() + _MARGIN_S) * recording.fs)
    part = Recording(recording.samples(start, stop), recording.fs, recording.unit)
    return part, tables.later_by(reference.astype(float), -start / recording.fs)


def tune(
    strips: Sequence[tuple[Recording, pd.DataFrame]],
    beats: Sequence[pd.DataFrame],
    start: Settings,
    min_wave: float,
    slow_baseline_s: float | None,
) -> Tuned:
    """Improve one tail and then one length at a time, twice over, and measure the bias left."""
    signal, time_s, wanted_s = _in_one_signal(strips, beats)
    if np.isnan(wanted_s).all():
        raise InputError(
            f"No beat that was found has a mark in y. Give times in seconds in {BOUNDARIES}, "
            "and check that each table belongs to its recording."
        )

    @lru_cache(maxsize=1)
    def filtered(baseline_s: float, noise_s: float) -> peaks.Filtered:
        return peaks.filtered(signal, WORKING_HZ, baseline_s, noise_s)

    @cache
    def delineated(settings: Settings) -> waves.Marks:
        x = filtered(settings.baseline_s, settings.noise_s)
        return waves.delineate(x, time_s, settings, min_wave, slow_baseline_s)

    def errors_s(settings: Settings, shares: dict[str, float]) -> NDArray[np.float64]:
        found = marks.in_order(delineated(settings).with_tails(shares), time_s)
        return np.column_stack([found[name] for name in BOUNDARIES]) - wanted_s

    best, shares = start, dict.fromkeys(BOUNDARIES, 0.0)
    for _ in range(2):
        for name in BOUNDARIES:
            tails = [shares | {name: share} for share in _TAIL_SHARES]
            shares = min(tails, key=lambda tail: cost_s(errors_s(best, tail), wanted_s))
        for name, factors in _FACTORS.items():
            lengths = [round(getattr(start, name) * factor, 6) for factor in (1, *factors)]
            rivals = [best, *(best._replace(**{name: length}) for length in lengths)]
            best = min(rivals, key=lambda rival: cost_s(errors_s(rival, shares), wanted_s))
    offsets_s = (0.0 - _bias_s(errors_s(best, shares)).round(6)).tolist()
    return Tuned(best, shares, dict(zip(BOUNDARIES, offsets_s, strict=True)))


def cost_s(errors_s: NDArray[np.float64], wanted_s: NDArray[np.float64]) -> float:
    """Give the boundaries' mean absolute error plus the intervals' cost, without the bias.

    Both arrays have a column per boundary, with NaN where a mark is missing.
    """
    error_s = dict(zip(BOUNDARIES, (errors_s - _bias_s(errors_s)).T, strict=True))
    true_s = dict(zip(BOUNDARIES, wanted_s.T, strict=True))
    marked = [error_s[name][~np.isnan(true_s[name])] for name in BOUNDARIES]
    of_marks = [_sizes_s(errors).mean() for errors in marked if len(errors)]
    of_intervals = [
        _interval_cost_s(error_s[off] - error_s[on], true_s[off] - true_s[on])
        for on, off in INTERVALS.values()
    ]
    return float(np.mean(of_marks) + np.mean(of_intervals))


def _interval_cost_s(error_s: NDArray[np.float64], length_s: NDArray[np.float64]) -> float:
    """Give an interval's RMS error, plus a share of its bias where it is long."""
    error_s, length_s = error_s[length_s > 0], length_s[length_s > 0]
    if not len(length_s):
        return 0.0
    long_s = error_s[(length_s >= np.quantile(length_s, _LONG_QUANTILE)) & ~np.isnan(error_s)]
    bias_s = long_s.mean() if len(long_s) else BEAT_TOLERANCE_S
    rms_s = np.sqrt(np.mean(_sizes_s(error_s) ** 2))
    return float((rms_s + _LONG_WEIGHT * abs(bias_s)) * _COMMON_LENGTH_S / length_s.mean())


def _sizes_s(error_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the size of each error. As in the score, a miss is as far off as a mark can be."""
    return np.fmin(np.abs(error_s), BEAT_TOLERANCE_S)


def _bias_s(errors_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give each column's median, or zero if it is empty."""
    return np.nanmedian(np.where(np.isnan(errors_s).all(axis=0), 0.0, errors_s), axis=0)


def _in_one_signal(
    strips: Sequence[tuple[Recording, pd.DataFrame]], beats: Sequence[pd.DataFrame]
) -> tuple[NDArray[np.float32], NDArray[np.float64], NDArray[np.float64]]:
    """Join the strips with gaps between them, so that a trial is one pass.

    Returns
    -------
    signal : ndarray
        At the working rate.
    time_s : ndarray of shape (n_beats,)
        The beats that were found.
    wanted_s : ndarray of shape (n_beats, 6)
        Their reference boundaries, or NaN where there is none or it isn't scored.
    """
    gap = np.full(peaks.samples(2 * _MARGIN_S), np.nan, np.float32)
    parts, times, wanted, start = [], [], [], 0
    for (recording, reference), table in zip(strips, beats, strict=True):
        resample = ops.Resampler(recording.fs, WORKING_HZ)
        filled, missing = ops.bridge(recording.signal.astype(np.float32), 0)
        parts += [np.where(resample.nearest(missing), np.nan, resample(filled)), gap]
        found_s = table["time_s"].to_numpy()
        in_reference, in_found = match_events(reference["time_s"], found_s, BEAT_TOLERANCE_S)
        boundaries_s = np.full((len(found_s), len(BOUNDARIES)), np.nan)
        boundaries_s[in_found] = reference[[*BOUNDARIES]].to_numpy()[in_reference]
        scored = tables.is_scored(reference, boundaries_s.ravel())
        boundaries_s[~scored.reshape(boundaries_s.shape)] = np.nan
        times.append((start + found_s * resample.fs) / WORKING_HZ)
        wanted.append((start + boundaries_s * resample.fs) / WORKING_HZ)
        start += len(parts[-2]) + len(gap)
    return np.concatenate(parts), np.concatenate(times), np.concatenate(wanted)
