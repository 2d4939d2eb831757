"""Marks as the tables that the ECG estimators learn from and are scored on."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from biomodels.core.tables import UNSCORED, WAVE_COLUMNS, is_scored, value_at
from biomodels.io.ecg.unknown_marks import fill_holes, warn_of_unknown
from biomodels.io.ecg.wfdb_marks import OWN, Mark

Stretches = tuple[tuple[float, float], ...]

# The beats of WFDB's ecgmap.h, in the classes of its map2. Fusion beats, and those that were left
# unclassified (Q, and ? while learning), count neither way.
LABELS = {
    **dict.fromkeys("NLRBejn/f", "normal"),
    **dict.fromkeys("VEr!", "ventricular"),
    **dict.fromkeys("AaJS", "supraventricular"),
    **dict.fromkeys("FQ?", "other"),
}
# Any other rhythm is no atrial fibrillation. These can't be told from it by their beats.
_AF = {"AFIB": 1.0, "AFIB/AFL": 1.0} | dict.fromkeys(("AFL", "MAT", "NOISE", "VFL"), math.nan)

# No mark of a beat lies further than this from its QRS complex.
_LONGEST_PR_S = 0.6
_LONGEST_QT_S = 1.0

# The marked stretch goes only this far past its outermost marks: an unmarked wave may come next.
_MARGIN_S = 0.002
# A beat was passed over where an interval is this much longer than the median, or this long.
_SKIPPED_RATIO = 1.5
_SKIPPED_S = 2.5


def with_own_codes(path: Path, marks: Sequence[Mark]) -> list[Mark]:
    """Take a file's own codes for unclassified beats where a beat is missing, and name them all."""
    marks = [
        mark._replace(symbol=s) if (s := mark.symbol.removeprefix(OWN)) in LABELS else mark
        for mark in marks
    ]
    own = [k for k, mark in enumerate(marks) if mark.symbol.startswith(OWN)]
    if own:
        beats_s = [mark.time_s for mark in marks if mark.symbol in LABELS]
        is_beat = fill_holes([marks[k].time_s for k in own], beats_s)
        names = np.array([marks[k].symbol.removeprefix(OWN) for k in own], object)
        warn_of_unknown(path, names[is_beat], names[~is_beat])
        for k in np.compress(is_beat, own):
            marks[k] = marks[k]._replace(symbol="Q")
    return marks


def beats_of(marks: Sequence[Mark]) -> pd.DataFrame:
    """Give the beats with their labels. Ventricular flutter is unscored, and its waves left out."""
    beats, flutter = [], []
    for time_s, symbol, _ in marks:
        if symbol in LABELS:
            beats.append((time_s, LABELS[symbol], symbol))
        elif symbol == "[":
            flutter.append((time_s, math.inf))
        elif symbol == "]" and flutter:
            flutter[-1] = (flutter[-1][0], time_s)
    table = pd.DataFrame(beats, columns=["time_s", "label", "symbol"]).astype({"time_s": float})
    table.attrs[UNSCORED] = tuple(flutter)
    kept = is_scored(table, table["time_s"].to_numpy()) | (table["symbol"] != "!")
    return table[kept].reset_index(drop=True)


def rhythms_of(marks: Sequence[Mark]) -> pd.DataFrame:
    """Give the ``time_s`` at which each ``rhythm`` starts, by its name there, such as AFIB."""
    changes = [(time_s, note.strip("(\0")) for time_s, _, note in marks if note.startswith("(")]
    return pd.DataFrame(changes, columns=["time_s", "rhythm"])


def waves_of(marks: Sequence[Mark], time_s: pd.Series) -> pd.DataFrame:
    """Give the marked waves of the beats at these times."""
    padded = [Mark(math.nan, ""), *marks, Mark(math.nan, "")]
    beats = set(time_s)
    waves: dict[str, list[tuple[float, float, float]]] = {"p": [], "qrs": [], "t": []}
    for before, peak, after in zip(padded, padded[1:], padded[2:], strict=False):
        kind = "qrs" if peak.symbol in LABELS and peak.time_s in beats else peak.symbol
        if kind in waves:
            on_s = before.time_s if before.symbol == "(" else math.nan
            waves[kind].append(
                (on_s, peak.time_s, after.time_s if after.symbol == ")" else math.nan)
            )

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
    return pd.DataFrame(values, columns=list(WAVE_COLUMNS))


def unmarked_stretches(table: pd.DataFrame, complete: bool | None) -> Stretches:
    """Give where a table of waves says nothing.

    That is before its first mark and after its last. If the marks aren't `complete`, it is also
    everything between two beats' marks. If that isn't known, it is where a beat seems passed over.
    """
    values = table[["time_s", *WAVE_COLUMNS]].to_numpy(float)
    intervals_s = np.diff(values[:, 0])
    is_open = np.full(len(intervals_s), not complete)
    if complete is None and len(intervals_s):
        is_open = intervals_s > min(_SKIPPED_RATIO * np.median(intervals_s), _SKIPPED_S)
    runs = np.split(values, np.flatnonzero(is_open) + 1) if len(values) else []
    starts = [-math.inf, *(float(np.nanmax(run)) + _MARGIN_S for run in runs)]
    ends = [*(float(np.nanmin(run)) - _MARGIN_S for run in runs), math.inf]
    return tuple((a, b) for a, b in zip(starts, ends, strict=True) if a < b)


def reference_of(marks: Sequence[Mark]) -> pd.DataFrame:
    """Give a row per beat with all that the marks say, or one per rhythm if they have no beats."""
    table, rhythms = beats_of(marks), rhythms_of(marks)
    rhythms["af"] = [_AF.get(name.upper(), 0.0) for name in rhythms["rhythm"]]
    if table.empty and len(rhythms):
        rhythms.attrs[UNSCORED] = ((-math.inf, math.inf),)
        return rhythms
    flutter, waves = table.attrs[UNSCORED], waves_of(marks, table["time_s"])
    if waves[["qrs_on_s", "qrs_off_s"]].notna().any(axis=None):
        table = table.join(waves)
        # Every beat has a T wave, so without any, only some kinds of wave were marked.
        complete = None if waves["t_peak_s"].notna().any() else False
        table.attrs[UNSCORED] = tuple(sorted(flutter + unmarked_stretches(table, complete)))
    if len(rhythms):
        table["af"] = value_at(rhythms, "af", table["time_s"])
    return table
