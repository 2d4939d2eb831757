"""The intervals of each beat."""

import pandas as pd

from biomodels.core.quality import lost_s
from biomodels.core.recording import Recording
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.ecg.quality import unusable_stretches

# QT is corrected by this power of RR in seconds.
QTC_POWERS = {"qtc_bazett_ms": 1 / 2, "qtc_fridericia_ms": 1 / 3}

# Without labels, a beat is taken as ectopic if its interval is under this share of the usual one.
_PREMATURE = 0.8

# A beat lies in a stretch if any time this near it does.
_MOMENT_S = 1e-4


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
        missing or the beat isn't usable, and RR and QTc also if an unusable stretch lies
        between the two beats.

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
    if "usable" in beats:
        marks_ms = marks_ms.where(is_usable(beats, unusable), axis=0)
    rr_ms, qt_ms = rr_ms_of(beats, unusable), marks_ms["t_off_s"] - marks_ms["qrs_on_s"]
    intervals = {
        "rr_ms": rr_ms,
        "pr_ms": marks_ms["qrs_on_s"] - marks_ms["p_on_s"],
        "qrs_ms": marks_ms["qrs_off_s"] - marks_ms["qrs_on_s"],
        "qt_ms": qt_ms,
        **{name: qt_ms / (rr_ms / 1000) ** power for name, power in QTC_POWERS.items()},
    }
    return pd.DataFrame(intervals)


def rr_ms_of(beats: pd.DataFrame, unusable: pd.DataFrame, harmless_s: float = 0.0) -> pd.Series:
    """Give the interval from the beat before, if no more than `harmless_s` of it is unusable."""
    time_s = beats["time_s"].astype(float)
    whole = lost_s(unusable, time_s.shift(), time_s) <= harmless_s + 1e-9
    if "usable" in beats:
        usable = beats["usable"].astype(bool)
        whole &= (usable & usable.shift(fill_value=False)).to_numpy()
    return 1000 * time_s.diff().where(whole)


def is_usable(beats: pd.DataFrame, unusable: pd.DataFrame) -> pd.Series:
    """Tell which beats lie in no unusable stretch, and aren't doubted by their model."""
    time_s = beats["time_s"]
    clear = pd.Series(lost_s(unusable, time_s - _MOMENT_S, time_s + _MOMENT_S) < 1e-9, beats.index)
    return clear & beats["usable"].astype(bool) if "usable" in beats else clear


def is_normal(beats: pd.DataFrame, rr_ms: pd.Series) -> pd.Series:
    """Tell which beats are normal: by label, or else by not being premature."""
    if "label" in beats:
        return beats["label"] == "normal"
    return ~(rr_ms < _PREMATURE * usual_rr_ms(rr_ms))


def usual_rr_ms(rr_ms: pd.Series) -> pd.Series:
    """Give the median of the 11 intervals around each."""
    return rr_ms.rolling(11, center=True, min_periods=1).median()
