"""PhysioNet's annotation files as reference tables."""

from pathlib import Path

import pandas as pd

from biomodels.core.tables import UNSCORED
from biomodels.io.ecg.references import beats_of, rhythms_of, unmarked_stretches, waves_of
from biomodels.io.ecg.wfdb_marks import read_marks


def beat_table(record: Path, annotator: str) -> pd.DataFrame:
    """Give a record's beats with their labels. Ventricular flutter is unscored."""
    return beats_of(read_marks(Path(f"{record}.{annotator}")))


def rhythm_table(record: Path, annotator: str) -> pd.DataFrame:
    """Give the ``time_s`` at which each ``rhythm`` starts, by its name there, such as AFIB."""
    return rhythms_of(read_marks(Path(f"{record}.{annotator}")))


def wave_table(record: Path, annotator: str, complete: bool) -> pd.DataFrame:
    """Give a record's marked waves, a row per beat.

    If the marks are `complete`, only the stretches before the first and after the last are
    unscored. Otherwise, so is everything between two beats' marks.
    """
    marks = read_marks(Path(f"{record}.{annotator}"))
    beats = beats_of(marks)[["time_s"]]
    table = beats.join(waves_of(marks, beats["time_s"]))
    table.attrs[UNSCORED] = unmarked_stretches(table, complete)
    return table
