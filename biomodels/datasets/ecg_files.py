"""Which files in a folder of ECGs are recordings, whose they are, and which hold their labels."""

import re
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from biomodels.core.errors import InputError, warn_quality
from biomodels.datasets.manifests import (
    MANIFESTS,
    PERSON,
    find_manifest,
    read_rows,
    without_repeats,
)
from biomodels.io.channels import STANDARD_LEADS
from biomodels.io.discovery import find_recordings
from biomodels.io.ecg.annotation_files import TABLE_ENDINGS
from biomodels.io.ecg.edf_marks import holds_own_beats
from biomodels.io.ecg.wfdb_headers import header_of
from biomodels.io.reader import Kind

_OPTIONS = ("channel", "fs", "unit")
# In the order in which they are tried: references before a detector's beats.
_ANNOTATORS = ("atr", "ann", "q1c", "ecg", "qrs", "beats")
_TABLE_NAMES = ("labels", "annotations", "ann", "beats", "waves", "rpeaks", "peaks")
_TABLE = "|".join(map(re.escape, TABLE_ENDINGS))


class Entry(NamedTuple):
    """A recording, with the options for `read` that the manifest gives it."""

    path: Path
    patient: str | None
    options: dict[str, Any]
    has_no_beats: bool = False


class LabelFiles:
    """The files in a folder and those below it that may hold labels."""

    def __init__(self, annotator: str | None) -> None:
        self.annotator = annotator
        self._listings: dict[Path, dict[str, list[Path]]] = {}
        self._holds_own_beats = cache(holds_own_beats)

    def of(self, recording: Path, lead: str | None = None) -> list[Path]:
        """Give a recording's label files, the likeliest first. LUDB has one for each lead."""
        own = [lead.lower(), f"atr_{lead.lower()}"] if lead else []
        kinds = [self.annotator] if self.annotator else [*own, *_ANNOTATORS, *_TABLE_NAMES, ""]
        listing = self._listing(recording.parent)
        stems = dict.fromkeys([_stem(recording), recording.name])
        found = [
            file
            for kind in kinds
            for stem in stems
            for file in listing.get(f"{stem}/{kind.lower()}", ())
        ]
        beside = [file for file in dict.fromkeys(found) if file != recording]
        is_own = not beside and not self.annotator and self._holds_own_beats(recording)
        return [recording] if is_own else beside

    def are_beside(self, recording: Path) -> bool:
        """Tell whether a recording has labels, if only for one of its leads."""
        return any(self.of(recording, lead) for lead in (None, *STANDARD_LEADS))

    def _listing(self, folder: Path) -> dict[str, list[Path]]:
        """Give a folder's files by each "recording/annotator" that their names could mean."""
        if folder not in self._listings:
            listing = self._listings[folder] = defaultdict(list)
            words = "|".join(map(re.escape, [*_TABLE_NAMES, self.annotator or "labels"]))
            for file in sorted(filter(Path.is_file, folder.iterdir())):
                if table := re.fullmatch(rf"(.+?)(?:{_TABLE})", file.name, re.I):
                    listing[f"{table[1]}/"].append(file)
                    if named := re.fullmatch(rf"(.+?)[._ -]?({words})", table[1], re.I):
                        listing[f"{named[1]}/{named[2].lower()}"].append(file)
                elif file.suffix:
                    listing[f"{file.stem}/{file.suffix[1:].lower()}"].append(file)
        return self._listings[folder]


def find_entries(root: Path, label_files: LabelFiles, person: str | None = None) -> list[Entry]:
    """List the manifest's recordings, or without one, all in the folder."""
    if not root.is_dir():
        raise InputError(f"{root} is not a folder. Give the one that holds the recordings.")
    found = [path for path in find_recordings(root, "ecg") if path.name.lower() not in MANIFESTS]
    usual = LabelFiles(None)
    # A table of beats can pass for a signal. Of rest.csv and rest.txt, the larger is the signal.
    labels = {
        file
        for path in found
        for file in {*label_files.of(path), *usual.of(path)} - {path}
        if _stem(file) != _stem(path) or not _is_table(path) or _size(file) < _size(path)
    }
    found = [path for path in found if path not in labels]
    if (manifest := find_manifest(root)) is None:
        return [Entry(path, None, {}) for path in found]

    rows = read_rows(manifest, person)
    entries = [
        Entry(path, row.get(PERSON), reading_options(row), row.get("n_beats") == 0)
        for path, row in without_repeats(manifest, rows, _paths(manifest, rows, found))
    ]
    listed = {entry.path for entry in entries}
    if unlisted := [path for path in found if path not in listed and label_files.are_beside(path)]:
        warn_quality(
            f"Left out {len(unlisted)} labelled recordings that {manifest} doesn't list, such as "
            f"{unlisted[0].name}."
        )
    return entries


def listed_paths(manifest: Path, rows: list[dict[str, Any]], kind: Kind) -> list[Path]:
    """Give the recording that each row of a manifest names."""
    given = (manifest.parent / row["file"] for row in rows)
    are_whole = all(header_of(path) or path.is_file() for path in given)
    return _paths(manifest, rows, [] if are_whole else find_recordings(manifest.parent, kind))


def _paths(manifest: Path, rows: list[dict[str, Any]], found: list[Path]) -> list[Path]:
    by_name: dict[str, set[Path]] = defaultdict(set)
    for path in found:
        within = path.relative_to(manifest.parent)
        for alias in (path.name, _stem(path), within.with_name(_stem(path))):
            by_name[Path(alias).as_posix()].add(path)
    return [_listed_path(manifest, row["file"], by_name) for row in rows]


def reading_options(row: dict[str, Any]) -> dict[str, Any]:
    """Give the options for `read` that a manifest's row has."""
    options = {name: row[name] for name in _OPTIONS if name in row}
    # Beside empty cells, a channel's position is read as a float.
    if isinstance(options.get("channel"), float):
        options["channel"] = f"{options['channel']:g}"
    return options


def _listed_path(manifest: Path, listed: str, by_name: dict[str, set[Path]]) -> Path:
    """Give the recording that a row names. It may leave off the folders or the ending."""
    path = manifest.parent / listed
    if header_of(path) or path.is_file():
        return header_of(path) or path
    if len(fitting := by_name.get(Path(listed).as_posix(), set())) != 1:
        raise InputError(
            f"{manifest} names {listed!r}, which fits {len(fitting)} of the recordings. "
            "Give each one's path within that folder."
        )
    return next(iter(fitting))


def _stem(path: Path) -> str:
    return Path(path.stem).stem if path.suffix == ".gz" else path.stem


def _is_table(path: Path) -> bool:
    return path.name.lower().endswith(TABLE_ENDINGS)


def _size(path: Path) -> int:
    return path.stat().st_size
