"""The output folder: a name for each recording, and the marks of finished work."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import joblib

from biomodels.batch.inputs import Input
from biomodels.batch.tasks import Summary, Task
from biomodels.core.errors import InputError
from biomodels.core.files import atomic
from biomodels.core.version import FORMAT_VERSION, __version__

RECEIPT = ".result.json"
SUMMARY = "summary.csv"
INDEX = "index.html"
FAILURES = "summary.errors.json"
# What tells these from a user's own files of the same names.
_MARKS = {SUMMARY: b"warning,error\n", INDEX: b"Made by biomodels", FAILURES: b'"failures"'}

# Leaves room for a suffix and an ending within a file system's 255 bytes.
_LONGEST_NAME = 200

Receipt = dict[str, Any]


@dataclass(frozen=True)
class Slot:
    """Where one recording's results go.

    Its receipt, ``NAME.result.json``, says whose they are. It gets the summary only after all the
    other files are whole, so a rerun can trust it.

    Attributes
    ----------
    prefix : Path
        The folder and the name, to which each file adds its ending.
    source : str
        The recording's own path.
    digest : str
        Of the model, the options, the package's version and the size and date of the input files.
    work : dict
        The same piece by piece, with the kind of task, so that a later run can say what changed.
    """

    prefix: Path
    source: str
    digest: str
    work: dict[str, Any]

    def paths(self, endings: Sequence[str]) -> dict[str, Path]:
        """Give the path for each ending."""
        return {ending: Path(f"{self.prefix}{ending}") for ending in endings}

    def finished(self, endings: Sequence[str]) -> Summary | None:
        """Give the summary, if the same work was done before and its files are all there."""
        receipt = read_receipt(self.prefix)
        whole = all(path.exists() for path in self.paths(endings).values())
        return receipt.get("summary") if whole and receipt.get("digest") == self.digest else None

    def receipt(self, summary: Summary | None) -> Receipt:
        """Give what is kept of the work."""
        about = {"format_version": FORMAT_VERSION, "source": self.source, "digest": self.digest}
        return about | self.work | {"summary": summary}

    def record(self, summary: Summary | None) -> None:
        """Claim the name, and with a summary mark the work as finished."""
        with atomic(f"{self.prefix}{RECEIPT}") as partial:
            partial.write_text(to_json(self.receipt(summary)) + "\n", encoding="utf-8")

    def is_claimed(self) -> bool:
        """Tell whether the name belongs to this recording, for this kind of task."""
        receipt, kind = read_receipt(self.prefix), self.work["kind"]
        return receipt.get("source") == self.source and receipt.get("kind", kind) == kind

    def discard_outdated(self, endings: Sequence[str]) -> None:
        """Remove results that are unfinished, or of what the recording was before it changed."""
        receipt = read_receipt(self.prefix)
        has_changed = receipt.get("inputs", self.work["inputs"])[0] != self.work["inputs"][0]
        is_outdated = not receipt.get("summary") or (has_changed and Path(self.source).is_file())
        if self.is_claimed() and is_outdated:
            for path in self.paths([*endings, RECEIPT]).values():
                path.unlink(missing_ok=True)


def is_result(task: Task, path: Path) -> bool:
    """Tell whether an earlier run wrote a file, which is then no recording."""
    if path.name in _MARKS:
        return path.is_file() and _MARKS[path.name] in path.read_bytes()
    endings = [ending for ending in (*task.endings, RECEIPT) if path.name.endswith(ending)]
    return any(read_receipt(Path(str(path).removesuffix(ending))) for ending in endings)


def assign_slots(folder: Path, task: Task, inputs: Sequence[Input]) -> list[Slot]:
    """Name each recording's results after its file, with a suffix where that name is taken."""
    folder = folder.resolve()
    files = [source.files() + task.other_inputs() for source in inputs]
    protected = {path.resolve() for paths in files for path in paths}
    for path in (folder / name for name in _MARKS):
        if path in protected or (path.exists() and not is_result(task, path)):
            raise InputError(f"The results would overwrite {path}. Choose another --out.")

    task_digest, slots, taken = joblib.hash([task, __version__]), [], set()
    shared = {"kind": task.kind, "headline": task.headline, "settings": _settings(task)}
    for paths in files:
        source, stem, states = str(paths[0]), paths[0].stem, list(map(file_state, paths))
        stem = stem.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        digest, work = _digest([task_digest, *states]), shared | {"inputs": states}
        names = stem, *(f"{stem}-{_digest(of)[:8]}" for of in (source, [source, task.kind]))
        plain, *others = (Slot(folder / name, source, digest, work) for name in names)
        # One file may be analysed as two kinds of signal.
        others.sort(key=lambda slot: (not slot.is_claimed(), bool(read_receipt(slot.prefix))))
        outputs = plain.paths([*task.endings, RECEIPT]).values()
        is_free = plain.is_claimed() or not any(path.exists() for path in outputs)
        is_free &= stem.casefold() not in taken and protected.isdisjoint(outputs)
        slot = plain if is_free and not others[0].is_claimed() else others[0]
        if clash := protected.intersection(slot.paths(task.endings).values()):
            raise InputError(f"The results would overwrite {clash.pop()}. Choose another --out.")
        taken.add(slot.prefix.name.casefold())
        slots.append(slot)
    return slots


def to_json(value: Any) -> str:
    """Give valid JSON on one line, with null for NaN."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), allow_nan=False)


def read_receipt(prefix: Path) -> Receipt:
    """Give the receipt under a name, which is empty if there is none."""
    try:
        receipt = json.loads(Path(f"{prefix}{RECEIPT}").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return receipt if isinstance(receipt, dict) else {}


def file_state(path: Path) -> list[Any]:
    """Give a file's path, size and date, by which a change is noticed."""
    status = path.stat() if path.is_file() else None
    return [str(path), status and status.st_size, status and status.st_mtime_ns]


def _settings(task: Task) -> dict[str, str]:
    """Give a digest of the model, of each option, and of the package's version."""
    values = {field.name: getattr(task, field.name) for field in fields(task)}
    values["biomodels version"] = __version__
    return {name: joblib.hash(value)[:12] for name, value in values.items() if name != "model_name"}


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]
