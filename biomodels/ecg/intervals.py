"""The intervals of each beat."""

import math

import numpy as np
import pandas as pd

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.recording import Recording
from biomodels.core.stretches import spans_of
from biomodels.core.tables import RHYTHM_COLUMNS, WAVE_COLUMNS, Columns
from biomodels.ecg.unusable import unusable_stretches

# QT is corrected by this power of RR in seconds.
QTC_POWERS = {"qtc_bazett_ms": 1 / 2, "qtc_fridericia_ms": 1 / 3}

# Without labels, a beat is taken as ectopic if its interval is under this share of the usual one.
_PREMATURE = 0.8

# The usual interval is the median of this many on each side, and the one between.
_USUAL_REACH = 5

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
    return pd.DataFrame(interval_columns(columns_of(beats), spans_of(unusable)), beats.index)


def columns_of(beats: pd.DataFrame) -> Columns:
    """Give a table's columns as arrays, those of our annotators in the types that they give."""
    types = dict.fromkeys(["time_s", *WAVE_COLUMNS, "af_probability", *RHYTHM_COLUMNS], float)
    types |= {"usable": bool, "af": bool}
    columns = {
        name: (values.astype(types[name]) if name in types else values).to_numpy()
        for name, values in beats.items()
    }
    if "label" in beats:
        columns["label"] = beats["label"].to_numpy(object, na_value=np.nan)
    return columns


def interval_columns(beats: Columns, lost: Spans) -> Columns:
    """Give the columns of `beat_intervals`, from NumPy or traced."""
    unmarked = math.nan * beats["time_s"]
    usable = is_usable(beats, lost) if "usable" in beats else ops.known(beats["time_s"])

    def between_ms(first: str, last: str) -> Array:
        return ops.only(
            1000 * beats.get(last, unmarked) - 1000 * beats.get(first, unmarked), usable
        )

    rr_ms, qt_ms = rr_ms_of(beats, lost), between_ms("qrs_on_s", "t_off_s")
    rr_s = ops.only(rr_ms, rr_ms > 0) / 1000
    return {
        "rr_ms": rr_ms,
        "pr_ms": between_ms("p_on_s", "qrs_on_s"),
        "qrs_ms": between_ms("qrs_on_s", "qrs_off_s"),
        "qt_ms": qt_ms,
        **{name: qt_ms / rr_s**power for name, power in QTC_POWERS.items()},
    }


def rr_ms_of(beats: Columns, lost: Spans, harmless_s: float = 0.0) -> Array:
    """Give the interval from the beat before, if no more than `harmless_s` of it is unusable."""
    time_s = beats["time_s"]
    whole = lost.covered(ops.previous(time_s), time_s) <= harmless_s + 1e-9
    if "usable" in beats:
        whole = whole & beats["usable"] & ops.previous(beats["usable"], False)
    return 1000 * ops.only(time_s - ops.previous(time_s, math.nan), whole)


def is_usable(beats: Columns, lost: Spans) -> Array:
    """Tell which beats lie in no unusable stretch, and are usable by their model."""
    clear = lost.covered(beats["time_s"] - _MOMENT_S, beats["time_s"] + _MOMENT_S) < 1e-9
    return clear & beats.get("usable", True)


def is_normal(beats: Columns, rr_ms: Array) -> Array:
    """Tell which beats are normal: by label, or else by not being premature."""
    if "label" in beats:
        return beats["label"] == "normal"
    return ~(rr_ms < _PREMATURE * usual_rr_ms(rr_ms))


def usual_rr_ms(rr_ms: Array) -> Array:
    """Give the median of the intervals around each."""
    return ops.running_median(rr_ms, _USUAL_REACH)
