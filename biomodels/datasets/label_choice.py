"""Which of the files beside an ECG holds its labels."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.core.tables import UNSCORED, value_at
from biomodels.io.channels import standard_name
from biomodels.io.ecg.annotation_files import TABLE_ENDINGS, read_annotations
from biomodels.io.ecg.beat_tables import LAYOUT

# A beat may be marked this long after the last sample.
_LATE_S = 0.5
# Columns that our models and `biomodels ecg` write, and no annotator does.
_OWN_COLUMNS = (b"af_probability", b"rr_ms,pr_ms,qrs_ms,qt_ms,qtc_")
# PhysioNet's names for a detector's beats, which it publishes beside the references.
_OF_DETECTORS = (".qrs", ".ecg")


def choose_labels(
    files: Sequence[Path], recording: Recording, columns: Sequence[str]
) -> tuple[Path, pd.DataFrame] | None:
    """Give the first file that has the columns, with its table. Bare rhythms join its beats.

    An empty table comes only if no file marks anything.
    """
    rhythms = empty = None
    for at, file in enumerate(files):
        table = _read(file, recording)
        if table.empty:
            empty = empty or (file, table.reindex(columns=list(dict.fromkeys([*table, *columns]))))
        elif "rhythm" in table:
            rhythms = rhythms or (file, table)
        elif set(columns) <= {*table, *["af"] * bool(rhythms)}:
            _refuse_rivals(file, table, files[at + 1 :], recording, columns)
            if rhythms and "af" not in table:
                table["af"] = value_at(rhythms[1], "af", table["time_s"])
            return file, table
    return rhythms if rhythms and set(columns) <= set(rhythms[1]) else empty


def is_own_result(file: Path) -> bool:
    """Tell whether a file is a model's answer, as `biomodels ecg` writes it."""
    if file.suffix == ".beats":
        table = file.with_name(f"{file.name}.csv")
        return file.with_suffix(".result.json").is_file() or (
            table.is_file() and is_own_result(table)
        )
    with file.open("rb") as opened:
        header = opened.readline(4096)
    return any(columns in header for columns in _OWN_COLUMNS)


def _read(file: Path, recording: Recording) -> pd.DataFrame:
    if file.stat().st_size == 0:
        table = pd.DataFrame({"time_s": []}, dtype=float)
        table.attrs[UNSCORED] = ()
        return table
    table = read_annotations(file, recording.fs)
    if len(table) and (last_s := table["time_s"].iloc[-1]) > recording.duration_s + _LATE_S:
        raise InputError(
            f"{file} has a label at {last_s:g} s, past the end of its recording of "
            f"{recording.duration_s:g} s. Check that the two belong together. A table has "
            f"{LAYOUT}; time_s is in seconds from the recording's start."
        )
    return table


def _refuse_rivals(
    file: Path,
    table: pd.DataFrame,
    others: Sequence[Path],
    recording: Recording,
    columns: Sequence[str],
) -> None:
    """Refuse a second file that marks the same things, beats or waves, in another way."""
    if standard_name(file.suffix.removeprefix(".atr_").removeprefix(".")):
        return
    is_table = file.name.lower().endswith(TABLE_ENDINGS)
    for other in (one for one in others if is_table or one.suffix not in _OF_DETECTORS):
        rival = table
        with suppress(InputError):
            rival = _read(other, recording)
        marks_the_same = "rhythm" not in rival and ("qrs_on_s" in rival) == ("qrs_on_s" in table)
        if len(rival) and marks_the_same and set(columns) <= set(rival) and _differ(table, rival):
            raise InputError(
                f"{file} and {other.name} both label one recording, and they differ. Remove one, "
                "or choose by its ending with annotator (--annotator), such as atr or labels."
            )


def _differ(table: pd.DataFrame, rival: pd.DataFrame) -> bool:
    one, other = (each.drop(columns="symbol", errors="ignore").round(3) for each in (table, rival))
    return not one.equals(other)
