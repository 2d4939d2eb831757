"""Recordings with a diagnosis or a number each, as ``X, y, groups``."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.core.tables import object_array
from biomodels.datasets.ecg_files import listed_paths, reading_options
from biomodels.datasets.manifests import (
    MANIFESTS,
    PERSON,
    column_named,
    find_manifest,
    read_rows,
    without_repeats,
)
from biomodels.io.motion.imu_trials import read_imu
from biomodels.io.reading import read
from biomodels.io.tables import cells
from biomodels.io.tables.labels import read_manifest

RECORDING = "recording"  # the column of recordings, where `X` is a table
_KINDS = ("ecg", "audio", "imu")
_BETWEEN_LABELS = ";"


def load_targets(
    folder: PathLike,
    target: str | Sequence[str],
    pattern: str = "*",
    *,
    kind: Any = "ecg",
    inputs: Sequence[str] = (),
    person: str | None = None,
    channel: str | int | None = None,
    fs: float | None = None,
    unit: str | None = None,
) -> tuple[Any, Any, NDArray[np.str_]]:
    """Load the recordings that a manifest lists, with one of its columns as what to predict.

    The manifest is ``manifest.csv``, or else ``labels.csv``. It names each recording under ``file``
    or ``record``, and its person as for `load_ecg`. A row without the target is left out with a
    warning.

    Parameters
    ----------
    folder : path
    target : str or sequence of str
        The column with a class or a number. Several columns, or a column with labels such as
        ``lvh;af``, give several answers per recording.
    pattern : str
        Load only the recordings whose path within the folder matches this, as in ``"ward/*"``.
    kind : {"ecg", "audio", "imu"}
    inputs : sequence of str
        Further columns for the model, such as ``["age", "sex"]``.
    person : str, optional
        The column that names each recording's person, if it has an unusual name.
    channel, fs, unit
        As for `read`. Samples stay in their files where the format allows it.

    Returns
    -------
    X : list of Recording, or of DataFrame for leg sensors
        With `inputs`, a table with those columns after ``recording``.
    y : Series, or DataFrame with a column per label or number
    groups : ndarray of shape (n_recordings,)
    """
    root = Path(folder).expanduser()
    if kind not in _KINDS:
        raise InputError(f"kind must be one of {', '.join(_KINDS)}, got {kind!r}.")
    manifest = _manifest(root)
    table, wanted = read_manifest(manifest), [target] if isinstance(target, str) else target
    targets, given = ([column_named(manifest, table, n) for n in ns] for ns in (wanted, inputs))
    if leaked := set(targets) & set(given):
        raise InputError(f"{leaked.pop()} is both the target and an input. Leave it out of inputs.")
    rows = read_rows(manifest, person, [*targets, *given])
    listed = without_repeats(manifest, rows, listed_paths(manifest, rows, kind), targets)
    named = [(_name(root, path), path, row) for path, row in listed]
    named = _with_targets([one for one in named if fnmatchcase(one[0], pattern)], targets, manifest)

    options = {"channel": channel, "fs": fs, "unit": unit}
    X: Any = [_open(*one, kind, options) for one in named]
    cells_of = pd.DataFrame([row for _, _, row in named]).reindex(columns=[*targets, *given])
    if inputs:
        X, recordings = cells_of[given].set_axis(list(inputs), axis=1), object_array(X)
        X.insert(0, RECORDING, recordings)
    groups = np.array([row.get(PERSON, name) for name, _, row in named], dtype=str)
    return X, _answers(cells_of[targets], table), groups


def _manifest(root: Path) -> Path:
    if not root.is_dir():
        raise InputError(f"{root} is not a folder. Give the one that holds the recordings.")
    if not (manifest := find_manifest(root, MANIFESTS) or find_manifest(root, ["labels.csv"])):
        raise InputError(f"{root} has no manifest.csv. Add one with file, patient and the target.")
    return manifest


def _name(root: Path, path: Path) -> str:
    return (path.relative_to(root) if path.is_relative_to(root) else path).as_posix()


def _with_targets(named: list[Any], targets: list[str], manifest: Path) -> list[Any]:
    """Leave out the rows that lack a target. The text "none" may well be a class."""
    unknown = {text for text in cells.MISSING if text.lower() not in ("none", "-")}
    has = [all(str(row.get(name, "")) not in unknown for name in targets) for _, _, row in named]
    wanted = " and ".join(targets)
    if not any(has):
        raise InputError(f"No row of {manifest} that matches the pattern has {wanted}.")
    if not all(has):
        warn_quality(
            f"Left out {has.count(False)} of the recordings, such as {named[has.index(False)][0]}, "
            f"since {manifest.name} gives no {wanted} for them."
        )
    return [one for one, is_known in zip(named, has, strict=True) if is_known]


def _open(name: str, path: Path, row: dict[str, Any], kind: str, options: dict[str, Any]) -> Any:
    options = options | reading_options(row)
    if kind == "imu":
        trial = read_imu(path, fs=row.get("rate_hz", options["fs"]))
        trial.attrs["name"] = name
        return trial
    recording = read(path, lazy=True, **options)
    recording.name = name
    return recording


def _answers(chosen: pd.DataFrame, whole: pd.DataFrame) -> Any:
    """Give one column as it is, unless any row of the `whole` manifest has several labels in it."""
    if chosen.shape[1] > 1:
        return chosen
    (name, column), *_ = chosen.items()
    if not whole[name].astype(str).str.contains(_BETWEEN_LABELS).any():
        return column
    tidy = column.str.strip().str.replace(rf"\s*{_BETWEEN_LABELS}\s*", _BETWEEN_LABELS, regex=True)
    return tidy.str.get_dummies(_BETWEEN_LABELS)
