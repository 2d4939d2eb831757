"""Intervals per beat, and figures per recording."""

import math
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.features import RecordingFeatures
from biomodels.core.quality import lost_s, usable_s
from biomodels.core.recording import Recording
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.ecg.quality import unusable_stretches

INTERVALS = ("rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms")
FIGURES = (
    "heart_rate_bpm",
    *INTERVALS,
    *("ectopic_percent", "ventricular_percent", "supraventricular_percent"),
    *("sdnn_ms", "rmssd_ms", "pnn50_percent"),
)

# Variability needs this many normal intervals, which last this long together.
_FEWEST_INTERVALS = 5
_SHORTEST_MS = 5000.0

# A gap shorter than this can't hide a beat.
_HARMLESS_GAP_S = 0.03

# Without labels, a beat is taken as ectopic if its interval is under this share of the usual one.
_PREMATURE = 0.8

# An interval this many times the usual one holds a pause or a missed beat, so it isn't normal.
_PAUSE = 1.8


def beat_intervals(recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
    """Measure each beat's intervals.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.

    Returns
    -------
    DataFrame
        With the index of `beats`: ``rr_ms`` from the beat before, ``pr_ms``, ``qrs_ms``, ``qt_ms``,
        ``qtc_bazett_ms`` and ``qtc_fridericia_ms``. An interval is NaN if one of its marks is
        missing, and RR and QTc also if an unusable stretch lies between the two beats.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, beats = simulate_ecg(10, fs=250, heart_rate_bpm=60, random_state=0)
    >>> round(beat_intervals(recording, beats)["qt_ms"].median())
    392
    """
    return intervals_of(beats, unusable_stretches(recording, beats))


def intervals_of(beats: pd.DataFrame, unusable: pd.DataFrame) -> pd.DataFrame:
    """Give the table of `beat_intervals`, with the unusable stretches at hand."""
    marks_ms = 1000 * beats.reindex(columns=WAVE_COLUMNS).astype(float)
    rr_ms = _rr_ms(beats, unusable, 0)
    qt_ms = marks_ms["t_off_s"] - marks_ms["qrs_on_s"]
    values = (
        rr_ms,
        marks_ms["qrs_on_s"] - marks_ms["p_on_s"],
        marks_ms["qrs_off_s"] - marks_ms["qrs_on_s"],
        qt_ms,
        qt_ms / np.sqrt(rr_ms / 1000),
        qt_ms / np.cbrt(rr_ms / 1000),
    )
    return pd.DataFrame(dict(zip(INTERVALS, values, strict=True)))


def _rr_ms(beats: pd.DataFrame, unusable: pd.DataFrame, harmless_s: float) -> pd.Series:
    time_s = beats["time_s"].astype(float)
    whole = lost_s(unusable, time_s.shift(), time_s) <= harmless_s + 1e-9
    return 1000 * time_s.diff().where(whole)


def is_normal(beats: pd.DataFrame, rr_ms: pd.Series) -> pd.Series:
    """Tell which beats are normal: by label, or else by not being premature."""
    if "label" in beats:
        return beats["label"] == "normal"
    return ~(rr_ms < _PREMATURE * _usual(rr_ms))


def _usual(rr_ms: pd.Series) -> pd.Series:
    return rr_ms.rolling(11, center=True, min_periods=1).median()


def summarize(recording: Recording, beats: pd.DataFrame, unusable: pd.DataFrame) -> dict[str, Any]:
    """Give the figures of `ECGFeatures`, after the count of beats and the usable time."""
    intervals = intervals_of(beats, unusable)
    rr_ms = intervals["rr_ms"]
    usable = lost_s(unusable, beats["time_s"] - 1e-4, beats["time_s"] + 1e-4) < 1e-9
    normal = is_normal(beats, rr_ms) & usable
    nn_ms = rr_ms.where(normal & normal.shift(fill_value=False) & (rr_ms < _PAUSE * _usual(rr_ms)))
    steps_ms = nn_ms.diff().dropna().abs()
    enough = nn_ms.count() >= _FEWEST_INTERVALS and nn_ms.sum() >= _SHORTEST_MS
    if not enough or len(steps_ms) < _FEWEST_INTERVALS - 1:
        steps_ms = steps_ms[:0]

    figures = dict.fromkeys(FIGURES, math.nan) | {
        "heart_rate_bpm": 60_000 / _rr_ms(beats, unusable, _HARMLESS_GAP_S).mean(),
        **intervals[normal].median(),
        "rr_ms": rr_ms.median(),
        "sdnn_ms": nn_ms.std() if enough else math.nan,
        "rmssd_ms": math.sqrt((steps_ms**2).mean()),
        # Rounded, since a step of exactly 50 ms is common and must not count.
        "pnn50_percent": 100 * (steps_ms.round(6) > 50).mean(),
    }
    if "label" in beats:
        labels = beats["label"][usable]
        figures["ectopic_percent"] = 100 * (labels != "normal").mean()
        if not (labels == "ectopic").any():
            for label in ("ventricular", "supraventricular"):
                figures[f"{label}_percent"] = 100 * (labels == label).mean()
    return {
        "duration_s": recording.duration_s,
        "usable_s": float(usable_s(unusable, 0, recording.duration_s)),
        "beats": len(beats),
        **{name: float(value) for name, value in figures.items()},
    }


class ECGFeatures(RecordingFeatures):
    """Turn each ECG into one row of figures, for any scikit-learn model to follow.

    All figures leave out the stretches of `unusable_stretches`. One that the model's columns don't
    allow is NaN.

    - ``heart_rate_bpm``: 60 s over the mean RR interval.
    - ``rr_ms``: the median over all beats.
    - ``pr_ms``, ``qrs_ms``, ``qt_ms``, ``qtc_bazett_ms``, ``qtc_fridericia_ms``: medians over the
      normal beats.
    - ``ectopic_percent``, ``ventricular_percent``, ``supraventricular_percent``: shares of beats.
    - ``sdnn_ms``, ``rmssd_ms``, ``pnn50_percent``: over normal-to-normal intervals, of which they
      need five that last 5 s together. A pause of 1.8 times the usual interval isn't one. With a
      model that gives no labels, a beat is normal unless it comes 20% early.

    Parameters
    ----------
    model : str or estimator
        A fitted ECG model, or the name of a shipped one.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(30, fs=250, heart_rate_bpm=60, random_state=0)
    >>> round(ECGFeatures().transform([recording]).loc[0, "heart_rate_bpm"])
    60
    """

    _kind = "ecg"
    _names = FIGURES

    def __init__(
        self, model: Any = "ecg", *, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.model = model
        self.fs = fs
        self.n_jobs = n_jobs

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        return summarize(recording, events, unusable_stretches(recording, events))
