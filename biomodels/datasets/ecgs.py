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
from biomodels.core.tables import UNSCORED, is_scored
from biomodels.datasets.ecg_files import LabelFiles, find_entries
from biomodels.datasets.label_choice import choose_labels, is_own_result
from biomodels.io.channels import standard_name, usual_lead
from biomodels.io.ecg.beat_tables import LAYOUT
from biomodels.io.reading import read

_LAYOUT = (
    "Beside a recording such as rest.hea or rest.edf, put WFDB annotations as rest.atr, or a table "
    f"as rest.beats.csv: {LAYOUT}."
)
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
    person: str | None = None,
    keep_empty: bool = False,
) -> tuple[list[Recording], list[pd.DataFrame], NDArray[np.str_]]:
    """Load a folder of ECGs, and those below it, with their marked beats or waves.

    A recording is any that `read` opens. The labels of ``rest.edf`` lie beside it, as WFDB
    annotations such as ``rest.atr``, or as a table such as ``rest.beats.csv``; see
    `io.read_annotations`. A recording without labels is left out with a warning. Two files that
    label it differently are refused, and the results of ``biomodels ecg`` are passed over.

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
    person : str, optional
        The manifest's column of people, if it has an unusual name.
    keep_empty : bool
        Take an empty label file to mean that the recording has no beats. Otherwise it is left out
        with a warning, unless the manifest gives it an ``n_beats`` of 0.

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
    X, y, groups, in_part = [], [], [], []
    unlabelled: list[str] = []
    empty: list[str] = []
    for path, patient, options, has_no_beats in find_entries(root, label_files, person):
        name = (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()
        if not fnmatchcase(name, pattern):
            continue
        table = None
        if label_files.are_beside(path):
            options = {"channel": channel, "fs": fs, "unit": unit} | options
            recording = read(path, lazy=lazy, **options)
            lead = standard_name(recording.channels[usual_lead(recording.channels) or 0])
            table = _labels(label_files.of(path, lead), recording, columns, bool(annotator))
        if table is None or (table.empty and not (keep_empty or has_no_beats)):
            (unlabelled if table is None else empty).append(name)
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
        names = [*unlabelled, *empty, *(x.name for x in X)]
        raise InputError(_nothing_found(root, pattern, wanted, names))
    if empty:
        warn_quality(
            f"Left out {len(empty)} of the recordings, such as {empty[0]}, since their label files "
            "are empty. If they truly have no beats, give them an n_beats of 0 in the manifest, or "
            "set keep_empty (--keep-empty)."
        )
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
    return X, _with_shared_columns(y), np.array(groups, dtype=str)


def _labels(
    files: list[Path], recording: Recording, columns: Sequence[str], is_chosen: bool
) -> pd.DataFrame | None:
    """Give a recording's labels. Our own results count only if the user has chosen them."""
    own = [file for file in files if ".beats" in file.suffixes and is_own_result(file)]
    if own and not is_chosen:
        # It names no file, so that it is shown once for a folder.
        warn_quality(
            "Some files beside the recordings are results of 'biomodels ecg', and aren't taken as "
            "labels. Once someone has corrected one, name it NAME.labels.csv."
        )
        files = [file for file in files if file not in own]
    elif own:
        # That command writes the same beats in two formats, of which the table can be corrected.
        files = [file for file in files if file.with_name(f"{file.name}.csv") not in own]
    if (chosen := choose_labels(files, recording, columns)) is None:
        return None
    _warn_of_doubts(chosen[0], recording)
    return chosen[1]


def _with_shared_columns(y: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """Give each empty table the others' columns, or it would keep them from being scored."""
    marked = next(table for table in y if len(table))
    for at, table in enumerate(y):
        if table.empty:
            y[at] = marked.iloc[:0].copy()
            y[at].attrs = table.attrs
    return y


def _warn_of_doubts(file: Path, recording: Recording) -> None:
    # They name no file, so that each is shown once for a folder.
    has_receipt = file.with_name(f"{recording.name}.result.json").is_file()
    if (has_receipt and ".beats" in file.suffixes) or is_own_result(file):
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
