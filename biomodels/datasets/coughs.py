"""Audio files with the times of their coughs, as ``X, y, groups``."""

from collections.abc import Sequence
from contextlib import suppress
from difflib import SequenceMatcher
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.core.untimed import KIND, is_untimed, untimed_table
from biomodels.datasets.manifests import PERSON, find_manifest, read_rows, without_repeats
from biomodels.io.discovery import find_recordings
from biomodels.io.reading import read
from biomodels.io.tables.labels import split_labels

# How label files are named, after the audio file's stem or its whole name.
LABEL_ENDINGS = (".txt", ".labels.txt", ".csv")
_TIMES = ["start_s", "end_s"]
_MOST_NAMED = 8


def load_coughs(
    folder: PathLike,
    pattern: str = "*",
    *,
    lazy: bool = False,
    label: str | None = "cough",
    untimed: bool = False,
    person: str | None = None,
    classes: Sequence[str] = (),
) -> tuple[list[Recording], list[pd.DataFrame], NDArray[np.str_]]:
    """Load a folder of audio files, and those below it, with the times of their coughs.

    The coughs of ``night.wav`` come from the first of these that the folder has:

    - a label file beside it: Audacity's ``night.txt``, or ``night.csv``. An empty one means none;
    - ``events.csv``, with ``file``, ``start_s`` and ``end_s``. A file without a row has none.

    An optional ``manifest.csv`` lists the clips to load under ``file``, and may give each one's
    ``subject``, ``label``, ``n_coughs`` and ``kind`` of sound. A clip is left out with a warning if
    nothing says whether it has coughs.

    Parameters
    ----------
    folder : path
    pattern : str
        Load only the clips whose path within the folder matches this, as in ``"ward/*"``.
    lazy : bool
        Leave the samples in their files until they are needed.
    label : str or None
        The word that marks a cough, in label files and in the manifest. Blank labels count too.
        A warning lists the labels that are left out. None keeps all.
    untimed : bool
        Also load the clips that the manifest says have coughs, though nothing gives their times.
        Their tables are empty, with ``attrs["untimed"]``: `CoughCounter.fit` learns from them, and
        no score counts them. Otherwise they are left out with a warning.
    person : str, optional
        The manifest's column of people, if it has an unusual name.
    classes : sequence of str
        Words that mark kinds of cough, such as ``["wet", "dry"]``, alone or as in ``wet cough``.

    Returns
    -------
    X : list of Recording
        Each is named by its path within the folder.
    y : list of DataFrame
        ``start_s`` and ``end_s``. With `classes` also ``label``, NaN for a cough that has none.
    groups : ndarray of shape (n_recordings,)
        The manifest's subject. Without one each clip is its own group, so that folds may share a
        person.
    """
    root = Path(folder).expanduser()
    clips = _clips(root, person)
    reader = LabelReader(label, classes)
    events = _events(root, [clip["file"] for clip in clips], reader)
    X, y, groups = [], [], []
    unknown: list[str] = []
    without_times: list[str] = []
    for clip in clips:
        name = clip["file"]
        if not fnmatchcase(name, pattern):
            continue
        coughs = _coughs(root, clip, events, reader)
        if coughs is None or (is_untimed(coughs) and not untimed):
            (unknown if coughs is None else without_times).append(name)
            continue
        X.append(read(root / name, lazy=lazy))
        X[-1].name = name
        y.append(coughs.reindex(columns=_TIMES + ["label"] * bool(classes)).reset_index(drop=True))
        if "kind" in clip:
            y[-1].attrs[KIND] = str(clip["kind"])
        groups.append(clip.get(PERSON, name))
    fix = "Put an Audacity label file beside each, empty if it has no cough, or add an events.csv."
    if without_times:
        fix += " To train on clips that are only known to hold coughs, pass untimed=True."
    if not X:
        raise InputError(f"Found no labelled audio files that match {pattern!r} in {root}. {fix}")
    if absent := [one for one in classes if not any((t["label"] == one).any() for t in y)]:
        warn_quality(f"No cough in {root} is labelled {absent[0]!r}. Check the spelling.")
    if left_out := unknown + without_times:
        warn_quality(
            f"Left out {len(left_out)} of the clips, such as {left_out[0]}, since the times of "
            f"their coughs are unknown. {fix}"
        )
    reader.warn()
    return X, y, np.array(groups, dtype=str)


class LabelReader:
    """Reads label files, and keeps count of the labels that it leaves out."""

    def __init__(self, label: str | None, classes: Sequence[str] = ()) -> None:
        self.label, self.classes = label, classes
        self._left_out: dict[str, list[str]] = {}

    def __call__(self, path: Path) -> pd.DataFrame:
        """Give the coughs of one file."""
        table, others = split_labels(path, self.label)
        if self.classes:
            table, others = self._with_classes(path, table, others)
        for text in others:
            self._left_out.setdefault(text, []).append(path.name)
        return table

    def _with_classes(
        self, path: Path, coughs: pd.DataFrame, others: list[str]
    ) -> tuple[pd.DataFrame, list[str]]:
        """Add the stretches that name a class. One that fits several, as a blank does, has none."""
        keys, parts = list(coughs), []
        for name in self.classes:
            own, left_out = split_labels(path, name)
            parts.append(own.assign(label=name))
            others = [text for text in others if text in left_out]
        named = pd.concat(parts)
        every = pd.concat([coughs, named[keys]]).drop_duplicates()
        table = every.merge(named.drop_duplicates().drop_duplicates(keys, keep=False), "left", keys)
        return table.sort_values(keys, ignore_index=True), others

    def warn(self) -> None:
        """Name the labels that were left out, the nearest to the wanted word first."""
        if not self._left_out:
            return
        texts = sorted(
            self._left_out,
            key=lambda text: -SequenceMatcher(None, str(self.label), text.casefold()).ratio(),
        )
        named = [
            f"{text!r} ({len(self._left_out[text])}, first in {self._left_out[text][0]})"
            for text in texts[:_MOST_NAMED]
        ]
        more = f" and {len(texts) - len(named)} more" if len(texts) > len(named) else ""
        warn_quality(
            f"Left out the labels that don't say {self.label!r}: {', '.join(named)}{more}. They "
            "count as other sounds. Correct any that is a cough, or set label to your word for it."
        )


def label_file(audio: Path) -> Path | None:
    """Give the label file that lies beside an audio file, if there is one."""
    return next(iter(_label_files(audio)), None)


def _label_files(audio: Path) -> list[Path]:
    beside = (
        audio.with_name(base + ending)
        for ending in LABEL_ENDINGS
        for base in (audio.stem, audio.name)
        if (base + ending).lower() not in ("events.csv", "manifest.csv")
    )
    return [path for path in beside if path.is_file()]


def _marked(audio: Path, reader: LabelReader) -> pd.DataFrame | None:
    """Give the coughs in a clip's label file. Refuse a second file that marks others."""
    if not (files := _label_files(audio)):
        return None
    coughs = reader(files[0])
    for other in files[1:]:
        rival = coughs
        with suppress(InputError):
            rival = LabelReader(reader.label, reader.classes)(other)
        if len(rival) and not rival[_TIMES].round(3).equals(coughs[_TIMES].round(3)):
            raise InputError(
                f"{files[0]} and {other.name} both label {audio.name}, and they differ. Remove one."
            )
    return coughs


def _clips(root: Path, person: str | None) -> list[dict[str, Any]]:
    """Give what is known of each clip, without empty cells."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder. Give the one that holds the audio files.")
    if (manifest := find_manifest(root)) is None:
        paths = find_recordings(root, "audio")
        return [{"file": path.relative_to(root).as_posix()} for path in paths]
    rows = read_rows(manifest, person)
    paths = [root / row["file"] for row in rows]
    return [row for _, row in without_repeats(manifest, rows, paths, ("label", "n_coughs"))]


def _events(root: Path, names: list[str], reader: LabelReader) -> dict[str, pd.DataFrame] | None:
    """Give the rows of events.csv by clip. It may leave off a clip's folders or its extension."""
    path = root / "events.csv"
    if not path.exists():
        return None
    table = reader(path)
    if "file" not in table:
        if len(names) != 1 and len(table):
            raise InputError(f"{path} has no column named file. Add one that names each clip.")
        return dict.fromkeys(names, table)
    clips_of: dict[str, set[str]] = {}
    for name in names:
        for alias in (Path(name).name, Path(name).stem, name.rpartition(".")[0]):
            clips_of.setdefault(alias, set()).add(name)
    clips_of |= {name: {name} for name in names}
    owners = {}
    for listed in table["file"].unique():
        clips = clips_of.get(Path(listed).as_posix(), set())
        # A misspelt name would leave its clip with no coughs.
        if len(clips) > 1 or not (clips or (root / listed).is_file()):
            raise InputError(
                f"{path} names {listed!r}, which fits {len(clips)} of the clips in {root}. "
                "Give each clip's path within that folder."
            )
        owners[listed] = next(iter(clips), listed)
    by_clip = table.sort_values(_TIMES).groupby(table["file"].map(owners))
    return {str(name): rows for name, rows in by_clip}


def _coughs(
    root: Path, clip: dict[str, Any], events: dict[str, pd.DataFrame] | None, reader: LabelReader
) -> pd.DataFrame | None:
    """Give a clip's coughs, or None if nothing says whether it has any."""
    labels = _marked(root / clip["file"], reader)
    coughs = (events or {}).get(clip["file"]) if labels is None else labels
    if coughs is not None and len(coughs):
        return coughs
    stated = _has_coughs(clip, (reader.label or "cough").casefold())
    if stated:
        return untimed_table()
    if stated is None and labels is None and events is None:
        return None
    return pd.DataFrame(columns=_TIMES, dtype=float)


def _has_coughs(clip: dict[str, Any], word: str) -> bool | None:
    """Tell whether the manifest says that a clip has coughs, or None if it doesn't say."""
    said = [str(clip[key]).lower() for key in ("label", "n_coughs") if key in clip]
    signs = (
        ((word in text or "cough" in text) and not text.startswith(("no", "without")))
        or text in ("yes", "true", "positive")
        or pd.to_numeric(text, errors="coerce") > 0
        for text in said
    )
    return any(signs) if said else None
