"""The output folder: a name for each recording, the marks of finished work, and the summary."""

import hashlib
import json
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import joblib
import pandas as pd

from biomodels.batch.inputs import Input
from biomodels.batch.tasks import Summary, Task
from biomodels.core.errors import InputError
from biomodels.core.files import atomic, remove_partial_files
from biomodels.core.version import FORMAT_VERSION, __version__
from biomodels.io.tables.writing import write_csv
from biomodels.report.wording import reasons

_RECEIPT = ".result.json"
_SUMMARY = "summary.csv"
_INDEX = "index.html"
# What tells these two from a user's own files of the same names.
_MARKS = {_SUMMARY: b"warning,error\n", _INDEX: b"Made by biomodels"}

# Leaves room for a suffix and an ending within a file system's 255 bytes.
_LONGEST_NAME = 200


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
    """

    prefix: Path
    source: str
    digest: str

    def paths(self, endings: Sequence[str]) -> dict[str, Path]:
        """Give the path for each ending."""
        return {ending: Path(f"{self.prefix}{ending}") for ending in endings}

    def finished(self, endings: Sequence[str]) -> Summary | None:
        """Give the summary, if the same work was done before and its files are all there."""
        receipt = _receipt(self.prefix)
        whole = all(path.exists() for path in self.paths(endings).values())
        return receipt.get("summary") if whole and receipt.get("digest") == self.digest else None

    def record(self, summary: Summary | None) -> None:
        """Claim the name, and with a summary mark the work as finished."""
        receipt = {"format_version": FORMAT_VERSION, "source": self.source, "digest": self.digest}
        with atomic(f"{self.prefix}{_RECEIPT}") as partial:
            partial.write_text(to_json(receipt | {"summary": summary}) + "\n", encoding="utf-8")


def is_result(task: Task, path: Path) -> bool:
    """Tell whether an earlier run wrote a file, which is then no recording."""
    if path.name in _MARKS:
        return path.is_file() and _MARKS[path.name] in path.read_bytes()
    endings = [ending for ending in (*task.endings, _RECEIPT) if path.name.endswith(ending)]
    return any(_receipt(Path(str(path).removesuffix(ending))) for ending in endings)


def assign_slots(folder: Path, task: Task, inputs: Sequence[Input]) -> list[Slot]:
    """Name each recording's results after its file, with a suffix where that name is taken."""
    folder = folder.resolve()
    files = [source.files() + task.other_inputs() for source in inputs]
    protected = {path.resolve() for paths in files for path in paths}
    for path in (folder / name for name in _MARKS):
        if path in protected or (path.exists() and not is_result(task, path)):
            raise InputError(f"The results would overwrite {path}. Choose another --out.")
    folder.mkdir(parents=True, exist_ok=True)

    task_digest, slots, taken = joblib.hash([task, __version__]), [], set()
    for paths in files:
        source, stem = str(paths[0]), paths[0].stem
        stem = stem.encode(errors="replace")[:_LONGEST_NAME].decode(errors="ignore")
        digest = _digest([task_digest, *map(_state, paths)])
        plain, suffixed = (
            Slot(folder / name, source, digest) for name in (stem, f"{stem}-{_digest(source)[:8]}")
        )
        owner = _receipt(plain.prefix).get("source")
        outputs = plain.paths([*task.endings, _RECEIPT]).values()
        is_free = owner == source or not any(path.exists() for path in outputs)
        is_free &= stem.casefold() not in taken and protected.isdisjoint(outputs)
        slot = plain if is_free and not _receipt(suffixed.prefix) else suffixed
        if clash := protected.intersection(slot.paths(task.endings).values()):
            raise InputError(f"The results would overwrite {clash.pop()}. Choose another --out.")
        taken.add(slot.prefix.name.casefold())
        slots.append(slot)
    return slots


def write_summary(folder: Path, task: Task, rows: Sequence[Summary]) -> None:
    """End a batch: write its table and its index page, and clear what a killed run left."""
    from biomodels.report.page import write_page

    table = pd.DataFrame(map(_flat, rows), dtype=object)
    notes = ["warning", "error"]
    write_csv(
        table.reindex(columns=[*table.columns.drop(notes, errors="ignore"), *notes]),
        folder / _SUMMARY,
    )
    names = headline_names(task, rows)
    write_page("index.html", folder / _INDEX, rows=rows, names=names, model=task.model_name)
    remove_partial_files(folder)


def headline_names(task: Task, rows: Sequence[Summary]) -> list[str]:
    """Give the few figures that stand for a recording in a batch."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if re.fullmatch(task.headline, name)]


def to_json(value: Any) -> str:
    """Give valid JSON on one line, with null for NaN."""

    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list):
            return [finite(inner) for inner in item]
        return None if isinstance(item, float) and not math.isfinite(item) else item

    return json.dumps(finite(value), allow_nan=False)


def _flat(row: Summary) -> Summary:
    """Give a summary as one row of a table: with findings and reasons as text, and no lists."""
    flat = {name: value for name, value in row.items() if not isinstance(value, list)}
    if "findings" in row:
        flat["findings"] = " ".join(row["findings"])
    return flat | {"withheld": " ".join(reasons(row["withheld"]))} if "withheld" in row else flat


def _receipt(prefix: Path) -> dict[str, Any]:
    try:
        receipt = json.loads(Path(f"{prefix}{_RECEIPT}").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return {}
    return receipt if isinstance(receipt, dict) else {}


def _state(path: Path) -> list[Any]:
    status = path.stat() if path.is_file() else None
    return [str(path), status and status.st_size, status and status.st_mtime_ns]


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:32]
