"""Tuning the delineator's lengths, and measuring what bias is left, on marked recordings."""

from collections.abc import Sequence
from functools import cache, lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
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
    "noise_s": (0.5, 1.5),
    "qrs_scale_s": (0.7, 0.85, 1.2),
    "p_scale_s": (0.7, 0.85, 1.2),
    "t_scale_s": (0.85, 1.2, 1.4, 1.7),
}

# A recording gives this much from its first marked beat on, with a margin on each side.
_STRIP_S, _MARGIN_S = 60.0, 3.0


def marked_minute(recording: Recording, reference: pd.DataFrame) -> tuple[Recording, pd.DataFrame]:
    """Cut out the first marked minute of a recording, with its marks. There must be some."""
    time_s = reference["time_s"]
    reference = reference.loc[time_s <= time_s.min() + _STRIP_S, ["time_s", *BOUNDARIES]]
    start = max(0, round((time_s.min() - _MARGIN_S) * recording.fs))
    stop = round((reference["time_s"].max() + _MARGIN_S) * recording.fs)
    part = Recording(recording.samples(start, stop), recording.fs, recording.unit)
    return part, reference.astype(float) - start / recording.fs


def tune(
    strips: Sequence[tuple[Recording, pd.DataFrame]],
    beats: Sequence[pd.DataFrame],
    start: Settings,
    min_wave: float,
) -> tuple[Settings, dict[str, float]]:
    """Improve one length at a time, twice over. Give the best, and each boundary's correction."""
    signal, time_s, wanted_s = _in_one_signal(strips, beats)
    marked = ~np.isnan(wanted_s)
    if not marked.any():
        raise InputError(
            f"No beat that was found has a mark in y. Give times in seconds in {BOUNDARIES}, "
            "and check that each table belongs to its recording."
        )

    @lru_cache(maxsize=1)
    def filtered(baseline_s: float, noise_s: float) -> peaks.Filtered:
        return peaks.filtered(signal, WORKING_HZ, baseline_s, noise_s)

    @cache
    def trial(settings: Settings) -> tuple[float, dict[str, float]]:
        x = filtered(settings.baseline_s, settings.noise_s)
        found = marks.in_order(waves.delineate(x, time_s, settings, min_wave), time_s)
        short_s = pd.DataFrame(wanted_s, columns=BOUNDARIES) - pd.DataFrame(found)[[*BOUNDARIES]]
        offsets_s = short_s.median().fillna(0.0).round(6)
        # As in the score, a missed mark counts as far off as a mark can be.
        error_s = (short_s - offsets_s).abs().clip(upper=BEAT_TOLERANCE_S).fillna(BEAT_TOLERANCE_S)
        return float(error_s.where(marked).mean().mean()), offsets_s.to_dict()

    best = start
    for name, factors in [*_FACTORS.items()] * 2:
        lengths = [round(getattr(start, name) * factor, 6) for factor in (1, *factors)]
        rivals = [best, *(best._replace(**{name: length}) for length in lengths)]
        best = min(rivals, key=lambda settings: trial(settings)[0])
    return best, trial(best)[1]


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
        Their reference boundaries, or NaN.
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
        times.append((start + found_s * resample.fs) / WORKING_HZ)
        wanted.append((start + boundaries_s * resample.fs) / WORKING_HZ)
        start += len(parts[-2]) + len(gap)
    return np.concatenate(parts), np.concatenate(times), np.concatenate(wanted)
