"""A user's own labelled ECGs, as ``X, y, groups``."""

import math
from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.core.tables import UNSCORED, is_scored, value_at
from biomodels.datasets.ecg_files import LabelFiles, find_entries
from biomodels.io.channels import standard_name, usual_lead
from biomodels.io.ecg.annotation_files import read_annotations
from biomodels.io.ecg.beat_tables import LAYOUT
from biomodels.io.reading import read

_LAYOUT = (
    "Beside a recording such as rest.hea or rest.edf, put WFDB annotations as rest.atr, or a table "
    f"as rest.beats.csv: {LAYOUT}."
)
# A beat may be marked this long after the last sample.
_LATE_S = 0.5
# No heart rests this long, so the labels start later or stop earlier than the recording.
_LONGEST_PAUSE_S = 10.0
# Labels reach this far beyond the outermost beats.
_MARGIN_S = 0.2


def load_ecg(
    folder: PathLike,
    pattern: str = "*",
    *,
    channel: str | int | None = None,
    annotator: str | None = None,
    columns: Sequence[str] = (),
    fs: float | None = None,
    unit: str | None = None,
    lazy: bool = True,
) -> tuple[list[Recording], list[pd.DataFrame], NDArray[np.str_]]:
    """Load a folder of ECGs, and those below it, with their marked beats or waves.

    A recording is any that `read` opens. The labels of ``rest.edf`` lie beside it, as WFDB
    annotations such as ``rest.atr``, or as a table such as ``rest.beats.csv``; see
    `io.read_annotations`. A recording without labels is left out with a warning.

    An optional ``manifest.csv`` lists the recordings to load under ``file``, and may give each
    one's ``patient`` or ``subject``, and its own ``channel``, ``fs`` and ``unit``.

    Parameters
    ----------
    folder : path
    pattern : str
        Load only the recordings whose path within the folder matches this, as in ``"ward/*"``.
    channel, fs, unit
        As for `read`, so that a model learns from the lead that it will be used on.
    annotator : str, optional
        Which labels to take: ``"q2c"`` for ``rest.q2c``, or ``"anna"`` for ``rest.anna.csv``.
    columns : sequence of str
        Take the first label file that has these, such as ``["label"]``, ``["af"]`` or
        ``["qrs_on_s"]``.
    lazy : bool, default=True
        Leave the samples in their files until they are needed, where the format allows it.

    Returns
    -------
    X : list of Recording
        Each is named by its path within the folder.
    y : list of DataFrame
        As `io.read_annotations` gives them. Where labels start or stop over 10 s from the
        recording's ends, the rest is added to ``attrs["unscored_s"]``, with a warning.
    groups : ndarray of shape (n_recordings,)
        The manifest's patient. Without one each recording is its own group, so that folds may
        share a person.
    """
    root, label_files = Path(folder).expanduser(), LabelFiles(annotator)
    X, y, groups, unlabelled, in_part = [], [], [], [], []
    for path, patient, options in find_entries(root, label_files):
        name = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        if not fnmatchcase(name, pattern):
            continue
        table = None
        if label_files.are_beside(path):
            options = {"channel": channel, "fs": fs, "unit": unit} | options
            recording = read(path, lazy=lazy, **options)
            lead = standard_name(recording.channels[usual_lead(recording.channels) or 0])
            table = _labels(label_files.of(path, lead), recording, columns)
        if table is None:
            unlabelled.append(name)
            continue
        if ends := _unlabelled_ends(table, recording):
            table.attrs[UNSCORED] = tuple(sorted([*table.attrs[UNSCORED], *ends]))
            in_part.append(name)
        recording.name = name
        X.append(recording)
        y.append(table)
        groups.append(patient or name)

    wanted = "labels" + f" by {annotator!r}" * bool(annotator)
    wanted += f" with {', '.join(columns)}" * bool(columns)
    if not any(len(table) for table in y):
        raise InputError(_nothing_found(root, pattern, wanted, [*unlabelled, *(x.name for x in X)]))
    if unlabelled:
        warn_quality(
            f"Left out {len(unlabelled)} of the recordings, such as {unlabelled[0]}, since they "
            f"have no {wanted}. {_LAYOUT}"
        )
    if in_part:
        warn_quality(
            f"The labels of {len(in_part)} of the recordings, such as {in_part[0]}, cover only a "
            "part of them. The rest is neither learned from nor scored. If they should cover all, "
            "check the unit of their times."
        )
    return X, y, np.array(groups, dtype=str)


def _labels(files: list[Path], recording: Recording, columns: Sequence[str]) -> pd.DataFrame | None:
    """Give the first table that has the columns. Bare rhythms join another file's beats."""
    rhythms = None
    for file in files:
        table = read_annotations(file, recording.fs)
        if len(table) and (last_s := table["time_s"].iloc[-1]) > recording.duration_s + _LATE_S:
            raise InputError(
                f"{file} has a label at {last_s:g} s, past the end of its recording of "
                f"{recording.duration_s:g} s. Check that the two belong together. A table has "
                f"{LAYOUT}; time_s is in seconds from the recording's start."
            )
        if "rhythm" in table:
            rhythms = table if rhythms is None else rhythms
            continue
        if rhythms is not None and "af" not in table:
            table["af"] = value_at(rhythms, "af", table["time_s"])
        if set(columns) <= set(table):
            _warn_of_doubts(file, recording)
            return table
    return rhythms if rhythms is not None and set(columns) <= set(rhythms) else None


def _warn_of_doubts(file: Path, recording: Recording) -> None:
    # They name no file, so that each is shown once for a folder.
    if file.with_name(f"{recording.name}.result.json").is_file() and ".beats" in file.suffixes:
        warn_quality(
            "Some labels are results of 'biomodels ecg'. Unless someone has corrected them, a "
            "score on them only shows how well a model agrees with the one that made them."
        )
    if recording.n_leads > 1 and standard_name(file.suffix.removeprefix(".atr_")):
        warn_quality(
            "Some labels mark the waves of one lead, which are shorter than those over all leads. "
            "To learn or score waves with them, leave channel out."
        )


def _unlabelled_ends(table: pd.DataFrame, recording: Recording) -> list[tuple[float, float]]:
    """Give the long stretches before the first beat and after the last that count as scored."""
    if table.empty:
        return []
    first_s, last_s = table["time_s"].iloc[[0, -1]].tolist()
    ends = [(-math.inf, first_s - _MARGIN_S), (last_s + _MARGIN_S, math.inf)]
    seconds = (np.arange(0, first_s), np.arange(last_s, recording.duration_s))
    scored_s = (is_scored(table, time_s).sum() for time_s in seconds)
    return [
        end for end, length_s in zip(ends, scored_s, strict=True) if length_s > _LONGEST_PAUSE_S
    ]


def _nothing_found(root: Path, pattern: str, wanted: str, names: Sequence[str | None]) -> str:
    if names:
        return (
            f"Found no {wanted} for {names[0]}, nor for any other ECG in {root}. {_LAYOUT} "
            "For labels with another ending, set annotator."
        )
    matching = "" if pattern == "*" else f" that match {pattern!r}"
    return f"Found no ECG recordings{matching} in {root}. {_LAYOUT}"
