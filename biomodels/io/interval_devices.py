"""Intervals between beats in Polar's HRM files and in Garmin's FIT files."""

import re
import warnings
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError, require
from biomodels.io.dates import Start, parse_start, stated_start
from biomodels.io.interval_series import beats_from
from biomodels.io.limits import parsing
from biomodels.io.reader import head_of
from biomodels.io.tables import cells
from biomodels.io.tables.text import read_text

# In place of the seconds between heart rates, this number says that an HRM file holds intervals.
_EVERY_BEAT = "238"


def read_device(path: Path) -> pd.DataFrame | None:
    """Give the beats, or None if the file is in neither format."""
    return _read_fit(path) if _is_fit(path) else _read_hrm(path) if _is_hrm(path) else None


def device_start(path: Path) -> Start | None:
    """Give the start, or None if the file doesn't say or is in neither format."""
    if _is_fit(path):
        with parsing(path, "FIT", private=True):
            stamps = (stamp for stamp, _ in _fit_intervals(path))
            first = next(filter(None, stamps), None)
        return stated_start(path, first, is_utc=True)
    if not _is_hrm(path):
        return None
    settings = _settings(_sections(path))
    day = re.sub(r"(\d{4})(\d\d)(\d\d)", r"\1-\2-\3", settings.get("date", ""))
    return parse_start(path, f"{day} {settings.get('starttime', '')}")


def _is_fit(path: Path) -> bool:
    return head_of(path)[8:12] == b".FIT"


def _is_hrm(path: Path) -> bool:
    return b"[params]" in head_of(path).replace(b"\0", b"").lower()


def _sections(path: Path) -> dict[str, dict[int, str]]:
    """Give the lines under each heading of an HRM file, by their numbers."""
    sections: dict[str, dict[int, str]] = {}
    lines: dict[int, str] = {}
    for number, line in enumerate(read_text(path).decode().split("\n"), 1):
        if heading := re.fullmatch(r"\W*\[(.+)\]\W*", line[:100]):
            lines = sections[heading[1].lower()] = {}
        elif line.strip():
            lines[number] = line.strip()
    return sections


def _settings(sections: dict[str, dict[int, str]]) -> dict[str, str]:
    pairs = (line.partition("=") for line in sections.get("params", {}).values())
    return {name.strip().lower(): value.strip() for name, _, value in pairs}


def _read_hrm(path: Path) -> pd.DataFrame:
    sections = _sections(path)
    if _settings(sections).get("interval") != _EVERY_BEAT:
        raise InputError(
            f"{path} holds heart rates averaged over some seconds, and no intervals between beats. "
            "Set the watch to record R-R data."
        )
    rows = pd.Series(
        {n: line.split()[0] for n, line in sections.get("hrdata", {}).items()}, dtype=str
    )
    return beats_from(path, cells.to_numbers(path, rows) / 1000)


def _fit_intervals(path: Path) -> Iterator[tuple[datetime | None, list[float]]]:
    """Give each message's intervals in seconds, with the time of the last record before it."""
    fitdecode, stamp = require("fitdecode", "formats"), None
    with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
        frames: Any = fitdecode.FitReader(file, check_crc=fitdecode.CrcCheck.RAISE)
        for frame in (frame for frame in frames if frame.frame_type == fitdecode.FIT_FRAME_DATA):
            if frame.name == "record":
                stated = frame.get_value("timestamp", fallback=None)
                stamp = stated if isinstance(stated, datetime) else stamp
            elif frame.name == "hrv":
                values = frame.get_value("time", fallback=None)
                values = values if isinstance(values, tuple) else (values,)
                yield stamp, [float(value) for value in values if value is not None]


def _read_fit(path: Path) -> pd.DataFrame:
    with parsing(path, "FIT", private=True):
        rows = [
            (stamp.timestamp() if stamp else np.nan, rr_s)
            for stamp, intervals in _fit_intervals(path)
            for rr_s in intervals
        ]
    if not rows:
        raise InputError(
            f"{path} holds no intervals between beats. Turn on Log HRV in the watch's settings, "
            "and wear a chest strap."
        )
    stamps_s, rr_s = np.transpose(rows)
    stamps_s = pd.Series(stamps_s).bfill().to_numpy()
    # A watch stops logging while its timer is paused, which only the records' times show.
    return beats_from(path, rr_s, stamps_s - stamps_s[0] if stamps_s[-1] > stamps_s[0] else None)
