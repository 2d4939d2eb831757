"""The table and the index page of everything in an output folder, whichever run made it."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from biomodels.batch.results import (
    FAILURES,
    INDEX,
    RECEIPT,
    SUMMARY,
    Receipt,
    file_state,
    read_receipt,
    to_json,
)
from biomodels.batch.tasks import Summary
from biomodels.core.files import atomic, remove_partial_files
from biomodels.io.tables.writing import write_csv
from biomodels.report.wording import reasons

_SIGNALS = {"ecg": "ecg", "audio": "cough", "imu": "imu"}
# A receipt that doesn't state its kind has one of these figures, or else is an IMU's.
_COUNTS = {"beats": "ecg", "coughs": "audio"}
_ANY_HEADLINE = r"duration_s|usable_s|beats|coughs|\w*cycles"
_LAST_COLUMNS = ["signal", "current", "warning", "error"]


def write_overview(folder: Path, own: Sequence[Receipt], settings: dict[str, Any]) -> None:
    """End a batch: list what earlier runs left, and then its `own` receipts.

    `settings` are the batch's, by its kind. Of other kinds, the newest result sets them.
    """
    from biomodels.report.page import write_page

    done = set(map(_key, own))
    failures = [each for each in _failures(folder) if _key(each) not in done]
    done |= set(map(_key, failures))
    results = _results(folder)
    settings = {each["kind"]: each.get("settings") for each in results} | settings
    earlier = [each for each in results if _key(each) not in done] + failures
    earlier.sort(key=lambda each: each["summary"]["file"])

    rows = [_checked(folder, each, settings.get(each["kind"])) for each in earlier]
    rows += [each["summary"] | {"current": True} for each in own]
    receipts = [*earlier, *own]
    rows = [
        row | {"signal": _SIGNALS[each["kind"]]} for row, each in zip(rows, receipts, strict=True)
    ]

    _keep_failures(folder, [each for each in receipts if "error" in each["summary"]])
    table = pd.DataFrame(map(_flat, rows), dtype=object)
    first = table.columns.drop(_LAST_COLUMNS, errors="ignore")
    write_csv(table.reindex(columns=[*first, *_LAST_COLUMNS]), folder / SUMMARY)
    headlines = {_SIGNALS[each["kind"]]: each.get("headline", _ANY_HEADLINE) for each in receipts}
    sections = [
        _section(signal, headlines[signal], [row for row in rows if row["signal"] == signal])
        for signal in _SIGNALS.values()
        if signal in headlines
    ]
    write_page("index.html", folder / INDEX, rows=rows, sections=sections)
    remove_partial_files(folder)


def headline_names(headline: str, rows: Sequence[Summary]) -> list[str]:
    """Give the few figures that stand for a recording in a batch, by a task's pattern for them."""
    names = dict.fromkeys(name for row in rows for name in row)
    return [name for name in names if re.fullmatch(headline, name)]


def _section(signal: str, headline: str, rows: list[Summary]) -> dict[str, Any]:
    models = list(dict.fromkeys(row["model"] for row in rows if "model" in row))
    return {
        "signal": signal,
        "names": headline_names(headline, rows),
        "models": models,
        "rows": rows,
    }


def _key(receipt: Receipt) -> tuple[str, str]:
    return receipt["kind"], receipt["source"]


def _results(folder: Path) -> list[Receipt]:
    """Give the receipts of finished work, the newest last."""
    found = []
    for path in sorted(folder.glob(f"*{RECEIPT}"), key=lambda path: path.lstat().st_mtime_ns):
        receipt = read_receipt(Path(str(path).removesuffix(RECEIPT)))
        summary = receipt.get("summary")
        if isinstance(summary, dict) and "file" in summary and "source" in receipt:
            kind = next((kind for name, kind in _COUNTS.items() if name in summary), "imu")
            found.append({"kind": kind} | receipt)
    return found


def _failures(folder: Path) -> list[Receipt]:
    """Give the earlier failures whose files are still there."""
    try:
        failures = json.loads((folder / FAILURES).read_text(encoding="utf-8"))["failures"]
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [each for each in failures if Path(each["source"]).is_file()]


def _keep_failures(folder: Path, failures: list[Receipt]) -> None:
    if not failures:
        (folder / FAILURES).unlink(missing_ok=True)
        return
    with atomic(folder / FAILURES) as partial:
        partial.write_text(to_json({"failures": failures}) + "\n", encoding="utf-8")


def _checked(folder: Path, receipt: Receipt, settings: dict[str, str] | None) -> Summary:
    """Give an earlier run's row, which says if it isn't current."""
    row, inputs = receipt["summary"], receipt.get("inputs", ())
    changed = [Path(state[0]) for state in inputs if file_state(Path(state[0])) != state]
    if any(path.is_file() for path in changed):
        # Its figures or its error are those of another file.
        row, reason = {"file": row["file"]}, "Its input has changed since. Run it again."
    elif "error" in row:
        reason = ""
    elif "report" in row and not (folder / row["report"]).is_file():
        row = {name: value for name, value in row.items() if name != "report"}
        reason = "Its report has been removed. Run it again."
    elif changed:
        reason = f"{changed[0]} has been moved or removed, so it can't be checked."
    elif not inputs:
        reason = "It was made by an earlier release, so it can't be checked. Run it again."
    elif differing := [k for k, v in (settings or {}).items() if receipt["settings"].get(k) != v]:
        reason = f"It was made with other settings than the latest run: {', '.join(differing)}."
    else:
        reason = ""
    if not reason:
        return row | {"current": True}
    return row | {
        "current": False,
        "warning": f"Not current. {reason} {row.get('warning', '')}".strip(),
    }


def _flat(row: Summary) -> Summary:
    """Give a summary as one row of a table: with findings and reasons as text, and no lists."""
    flat = {name: value for name, value in row.items() if not isinstance(value, list)}
    if "findings" in row:
        flat["findings"] = " ".join(row["findings"])
    return flat | {"withheld": " ".join(reasons(row["withheld"]))} if "withheld" in row else flat
