"""PhysioNet's annotation files as reference tables."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import wfdb

from biomodels.core.tables import UNSCORED, WAVE_COLUMNS

_BEAT_SYMBOLS = frozenset("NLRBAaJSVrFejnE/fQ?")
_LABELS = {
    **dict.fromkeys("VE", "ventricular"),
    **dict.fromkeys("AaJS", "supraventricular"),
    **dict.fromkeys("FQ", "other"),
}

# No mark of a beat lies further than this from its QRS complex.
_LONGEST_PR_S = 0.6
_LONGEST_QT_S = 1.0

# The marked stretch goes only this far past its outermost marks: an unmarked wave may come next.
_MARGIN_S = 0.002


def _marks(record: Path, annotator: str) -> list[tuple[float, str]]:
    annotation = wfdb.rdann(str(record), annotator)
    fs = annotation.fs or wfdb.rdheader(str(record)).fs
    return list(zip((annotation.sample / fs).tolist(), annotation.symbol, strict=True))


def beat_table(record: Path, annotator: str) -> pd.DataFrame:
    """Give a record's beats with their labels. Ventricular flutter is unscored."""
    beats, flutter = [], []
    for time_s, symbol in _marks(record, annotator):
        if symbol in _BEAT_SYMBOLS:
            beats.append((time_s, _LABELS.get(symbol, "normal"), symbol))
        elif symbol == "[":
            flutter.append((time_s, math.inf))
        elif symbol == "]" and flutter:
            flutter[-1] = (flutter[-1][0], time_s)
    table = pd.DataFrame(beats, columns=["time_s", "label", "symbol"])
    table.attrs[UNSCORED] = tuple(flutter)
    return table


def rhythm_table(record: Path, annotator: str) -> pd.DataFrame:
    """Give the ``time_s`` at which each ``rhythm`` starts, by its name there, such as AFIB."""
    annotation = wfdb.rdann(str(record), annotator)
    fs = annotation.fs or wfdb.rdheader(str(record)).fs
    notes = zip(annotation.sample.tolist(), annotation.aux_note, strict=True)
    changes = [(at / fs, note.strip("(\0")) for at, note in notes if note.startswith("(")]
    return pd.DataFrame(changes, columns=["time_s", "rhythm"])


def wave_table(record: Path, annotator: str, complete: bool) -> pd.DataFrame:
    """Give a record's marked waves, a row per beat.

    If the marks are `complete`, only the stretches before the first and after the last are
    unscored. Otherwise, so is everything between two beats' marks.
    """
    marks = [(math.nan, ""), *_marks(record, annotator), (math.nan, "")]
    waves: dict[str, list[tuple[float, float, float]]] = {"p": [], "qrs": [], "t": []}
    for before, (peak_s, symbol), after in zip(marks, marks[1:], marks[2:], strict=False):
        kind = "qrs" if symbol in _BEAT_SYMBOLS else symbol
        if kind in waves:
            on_s = before[0] if before[1] == "(" else math.nan
            waves[kind].append((on_s, peak_s, after[0] if after[1] == ")" else math.nan))

    p, qrs, t = (np.array(waves[kind]).reshape(-1, 3) for kind in ("p", "qrs", "t"))
    values = np.full((len(qrs), len(WAVE_COLUMNS)), np.nan)
    values[:, [3, 5, 7]] = qrs
    # Where several waves could be a beat's, the nearest is written last.
    for wave, beat in zip(p, np.searchsorted(qrs[:, 1], p[:, 1]), strict=True):
        if beat < len(qrs) and qrs[beat, 1] - wave[1] < _LONGEST_PR_S:
            values[beat, :3] = wave
    for wave, beat in zip(t[::-1], np.searchsorted(qrs[:, 1], t[::-1, 1]) - 1, strict=True):
        if beat >= 0 and wave[1] - qrs[beat, 1] < _LONGEST_QT_S:
            values[beat, 8:] = wave

    table = pd.DataFrame(values, columns=list(WAVE_COLUMNS))
    table.insert(0, "time_s", qrs[:, 1])
    marked = values.reshape(1, -1) if complete and len(values) else values
    starts = [-math.inf, *(np.nanmax(marked, axis=1) + _MARGIN_S).tolist()]
    ends = [*(np.nanmin(marked, axis=1) - _MARGIN_S).tolist(), math.inf]
    table.attrs[UNSCORED] = tuple((a, b) for a, b in zip(starts, ends, strict=True) if a < b)
    return table
