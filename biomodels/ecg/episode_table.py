"""The table of an ECG's episodes."""

import math
from typing import Any

import pandas as pd

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.estimator import check_range
from biomodels.core.findings import listed
from biomodels.core.recording import Recording
from biomodels.ecg.figures import readability
from biomodels.ecg.figures.catalogue import all_episodes
from biomodels.ecg.figures.found import Limits
from biomodels.ecg.figures.rhythms import not_sought
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.summary import series_of

_USUAL = Limits()

# The lowest and highest value of each limit.
_RANGES = {
    "pause_s": (2, math.inf),  # the network doesn't take a shorter interval for a standstill
    "bradycardia_bpm": (10, 100),
    "bradycardia_beats": (2, 1000),
    "vt_bpm": (20, 300),
    "vt_beats": (2, 1000),
    "svt_bpm": (60, 300),
}


def episodes(
    recording: Recording,
    beats: pd.DataFrame,
    unusable: pd.DataFrame | None = None,
    *,
    model: Any = None,
    pause_s: float = _USUAL.pause_s,
    bradycardia_bpm: float = _USUAL.bradycardia_bpm,
    bradycardia_beats: int = _USUAL.bradycardia_beats,
    vt_bpm: float = _USUAL.vt_bpm,
    vt_beats: int = _USUAL.vt_beats,
    svt_bpm: float = _USUAL.svt_bpm,
) -> pd.DataFrame:
    """List the episodes of each rhythm. The page ``docs/rhythms.md`` defines them.

    Parameters
    ----------
    recording : Recording
        Of one lead or many.
    beats : DataFrame
        Any ECG model's table for it. ``pretrained("ecg")`` and ``"labels"`` look for every rhythm.
    unusable : DataFrame, optional
        As for `summarize`.
    model : estimator, optional
        The model that gave `beats`, if you fitted its `RhythmClassifier`. Stretches without beats
        are otherwise read by the shipped one.
    pause_s : float
        A pause is longer than this.
    bradycardia_bpm, bradycardia_beats : float, int
        In a bradycardia, the mean rate of so many beats is under that rate.
    vt_bpm, vt_beats : float, int
        The least rate and the fewest beats of a ventricular tachycardia. Where its beats can't be
        counted, they aren't held to these.
    svt_bpm : float
        The least rate of a supraventricular tachycardia.

    Returns
    -------
    DataFrame
        In the order of time: ``rhythm``, ``start_s``, ``end_s``, the number of ``beats``,
        ``heart_rate_bpm`` and ``certain``, which is false for an episode that is only possible.
        ``rhythm`` is one of ``af``, ``flutter``, ``svt``, ``vt``, ``vf``, ``pause``,
        ``bradycardia``, ``av_block``, ``bigeminy``, ``trigeminy`` and ``paced``. Episodes of
        different rhythms may overlap. The rate is NaN where the beats don't give one.

    Warns
    -----
    QualityWarning
        If the model doesn't look for every rhythm, or if much of the signal can't be read.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, _ = bm.datasets.simulate_ecg(30, fs=250, heart_rate_bpm=35, random_state=0)
    >>> found = episodes(recording, bm.pretrained("ecg").predict([recording])[0])
    >>> found[["rhythm", "heart_rate_bpm", "certain"]].round()
            rhythm  heart_rate_bpm  certain
    0  bradycardia            35.0     True
    """
    limits = Limits(pause_s, bradycardia_bpm, bradycardia_beats, vt_bpm, vt_beats, svt_bpm)
    series = series_of(recording, beats, unusable, model)
    series.limits = _checked(limits)
    if blind := not_sought(series):
        warn_quality(
            f"This model doesn't look for {listed(blind, 'or')}. "
            'Take the beats from pretrained("ecg") to have them looked for.'
        )
    if reason := readability.refusal(series):
        warn_quality(f"Episodes may be missing, since {reason}.")
    return table_of(series)


def table_of(series: BeatSeries) -> pd.DataFrame:
    """Give the table of `episodes`."""
    return pd.DataFrame(all_episodes(series)).astype({"rhythm": str})


def _checked(limits: Limits) -> Limits:
    for name, value in limits._asdict().items():
        check_range(name, value, *_RANGES[name])
        if name.endswith("_beats") and value % 1:
            raise InputError(f"{name} must be a whole number, got {value!r}.")
    return limits._replace(
        bradycardia_beats=int(limits.bradycardia_beats), vt_beats=int(limits.vt_beats)
    )
