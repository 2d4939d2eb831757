"""Beats and rhythms among the annotations of EDF+, which are free text."""

import re
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from biomodels.core.adapters.wfdb import annotation_descriptions
from biomodels.core.errors import InputError
from biomodels.io.ecg.beat_tables import WORDS
from biomodels.io.ecg.edf_files import Note, is_edf, read_notes
from biomodels.io.ecg.references import LABELS, reference_of, with_own_codes
from biomodels.io.ecg.wfdb_marks import OWN, Mark
from biomodels.io.reader import head_of

_SYMBOLS = {"normal": "N", "ventricular": "V", "supraventricular": "S", "other": "Q"}
_UNLABELLED = r"qrs(?: complex)?|r[-_ ]?(?:peak|wave|top|onset)|(?:heart ?)?beat"
_RHYTHM = r"(?:\+ *)?(\([A-Z/]+)"
_MAY_BE_BEAT = r"[A-Za-z]|.*\b(?:beat|contraction|extrasystole)\b.*"
# R is a stage of sleep too, but a stage lasts longer than this.
_LONGEST_BEAT_S = 1.0
_LONGEST_RR_S = 2.5  # as the median of a recording


def read_edf_beats(path: Path) -> pd.DataFrame:
    """Give the table of `read_annotations`."""
    notes = read_notes(path)
    marks = [mark for mark in map(mark_of, notes) if mark]
    if not any(mark.symbol in LABELS or mark.note for mark in marks):
        raise InputError(
            f"{path} has no annotations that name beats, such as N, V, PVC or QRS. "
            "Give the file with the labels."
        )
    table = reference_of(with_own_codes(path, marks))
    beats = (note for note in notes if (mark := mark_of(note)) and mark.symbol in LABELS)
    if all(re.fullmatch(_UNLABELLED, note.text, re.I) for note in beats):
        return table.drop(columns=["label", "symbol"], errors="ignore")
    return table


def holds_own_beats(path: Path) -> bool:
    """Tell whether a recording is an EDF+ whose annotations mark its beats."""
    try:
        return is_edf(path, head_of(path)) and mark_beats(read_notes(path))
    except InputError:
        return False


def mark_beats(notes: list[Note]) -> bool:
    """Tell whether annotations mark beats. Markers such as L and R come too seldom for that."""
    time_s = [mark.time_s for mark in map(mark_of, notes) if mark and mark.symbol in LABELS]
    return len(time_s) > 1 and bool(np.median(np.diff(time_s)) <= _LONGEST_RR_S)


def mark_of(note: Note) -> Mark | None:
    """Give an annotation as WFDB has it, or None if it is about something else than the beats."""
    if rhythm := re.fullmatch(_RHYTHM, note.text):
        return Mark(note.time_s, "+", rhythm[1])
    symbol = _symbol(note.text[:100]) if note.duration_s <= _LONGEST_BEAT_S else None
    return None if symbol is None else Mark(note.time_s, symbol)


@lru_cache(maxsize=1024)
def _symbol(text: str) -> str | None:
    described, words = annotation_descriptions(), " ".join(text.lower().split())
    if text in LABELS or text in tuple("[]()+~|ptu"):
        return text
    if words in described:
        return described[words]
    if re.fullmatch(_UNLABELLED, words):
        return "Q"
    if word := WORDS.get(re.sub(r" (?:premature |ectopic )?beat$", "", words)):
        return _SYMBOLS[word]
    if words.startswith("atrial premature"):
        return "A"
    return f"{OWN}{text}" if re.fullmatch(_MAY_BE_BEAT, words) else None
