"""From a command's arguments to the recordings that they mean."""

import glob
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from biomodels.core.errors import InputError
from biomodels.io.discovery import find_recordings, recording_files
from biomodels.io.imu_columns import segment_of
from biomodels.io.reader import Kind

_SEGMENT_FILE = re.compile(r"((?:left_|right_)?(?:thigh|shank|foot)|pelvis)=(.+)")


@dataclass(frozen=True)
class Input:
    """One recording.

    Attributes
    ----------
    label : str
        The file as the user would write it.
    path : Path
        Absolute, so that a worker in another folder finds it.
    segments : dict of str to list of Path
        The files of each segment, for a trial that has several. `path` is then the first.
    """

    label: str
    path: Path
    segments: dict[str, list[Path]] = field(default_factory=dict)

    def files(self) -> list[Path]:
        """List the files that the recording consists of, the one that stands for it first."""
        try:
            several = [path for paths in self.segments.values() for path in paths]
            return [path.resolve() for path in several or recording_files(self.path)]
        except (InputError, OSError):
            return [self.path]  # Reading it will say what is wrong.


def find_inputs(arguments: Sequence[str], kind: Kind, skip: Callable[[Path], bool]) -> list[Input]:
    """Expand folders and patterns, less the files to `skip`. Each recording is listed once."""
    if kind == "imu" and any(
        _SEGMENT_FILE.fullmatch(a) and not Path(a).exists() for a in arguments
    ):
        return [_trial(arguments)]
    inputs: dict[Path, Input] = {}
    for argument in arguments:
        for path in _expand(argument, kind, skip):
            found = Input(str(path), path.absolute())
            inputs.setdefault(found.files()[0], found)
    return _joined(list(inputs.values())) if kind == "imu" else list(inputs.values())


def _expand(argument: str, kind: Kind, skip: Callable[[Path], bool]) -> list[Path]:
    """Give an argument's files. If it has none it is given itself, and fails in its own row."""
    path = Path(argument)
    matches = [path]
    if not path.exists():
        matches = sorted(map(Path, glob.glob(argument, recursive=True)))  # noqa: PTH207
    files = [f for m in matches for f in (find_recordings(m, kind) if m.is_dir() else [m])]
    return [file for file in files if not skip(file)] or [path]


def _joined(inputs: list[Input]) -> list[Input]:
    """Make one trial of files that are each named after another segment, as ``thigh.csv``."""
    named = {segment_of(source.path.stem) or "": [source.path] for source in inputs}
    kinds = {segment.rpartition("_")[2] for segment in named}
    if "" in named or len(named) < len(inputs) or not {"thigh", "shank"} <= kinds:
        return inputs
    return [Input(" ".join(source.label for source in inputs), inputs[0].path, named)]


def _trial(arguments: Sequence[str]) -> Input:
    segments: dict[str, list[Path]] = {}
    for argument in arguments:
        if not (match := _SEGMENT_FILE.fullmatch(argument)):
            raise InputError(
                f"{argument} names no segment. Write every file of a trial as SEGMENT=FILE, with "
                "thigh, shank or foot, perhaps after left_ or right_, or pelvis."
            )
        segments.setdefault(match[1], []).append(Path(match[2]).expanduser().absolute())
    return Input(" ".join(arguments), next(iter(segments.values()))[0], segments)
