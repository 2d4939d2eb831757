"""The headers of WFDB records, and the files that they name."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from biomodels.core.adapters.wfdb import signal_fields
from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.dates import Start, parse_start
from biomodels.io.limits import check_size, cut_off

# The time, the date and whatever follows them are spelt in many ways.
_RECORD_LINE = re.compile(
    r"[-\w.]+(?:/(?P<segments>\d+))?\s+(?P<signals>\d+)"
    r"(?:\s+(?P<fs>[\d.]+(?:[eE]\+?\d\d?)?)(?:/\S+)?(?:\s+(?P<length>\d+)(?P<start>\s.*)?)?)?"
)
_DEFAULT_HZ = 250
_MAX_HEADER_BYTES = 2**22


@dataclass
class Header:
    """What a header says.

    Attributes
    ----------
    folder : Path
        Where the signal files are. It is absolute, so that a worker elsewhere finds them.
    n_frames : int
        The length, or 0 if it isn't stated.
    signals : dict of str to list
        The fields of the signal lines, under wfdb's names.
    segments : list of (str, int)
        Each segment's name and length. A record has these or `signals`.
    """

    path: Path
    folder: Path
    fs: float
    n_frames: int
    signals: dict[str, list[Any]]
    segments: list[tuple[str, int]]


def header_of(path: Path) -> Path | None:
    """Give the header of the record that a header, a signal file or a bare name stands for."""
    if path.suffix == ".hea":
        return path if path.is_file() else None
    if not path.is_file():
        return Path(f"{path}.hea") if Path(f"{path}.hea").is_file() else None
    namesake = path.with_suffix(".hea")
    elsewhere = path.suffix == ".dat" and not namesake.is_file()
    headers = sorted(path.parent.glob("*.hea")) if elsewhere else [namesake]
    return next((h for h in headers if h.is_file() and path in _named_files(h)), None)


def record_files(header: Path) -> list[Path]:
    """Give a record's header, its segments' headers and its signal files."""
    files = [header, *_named_files(header)]
    for segment in [file for file in files[1:] if file.suffix == ".hea" and file.is_file()]:
        files += _named_files(segment)
    return [file for file in dict.fromkeys(files) if file.is_file()]


def read_header(path: Path) -> Header:
    """Parse a header. wfdb's own reader refuses most dates, and takes a bad rate for 250 Hz."""
    # wfdb opens files through fsspec, for which "::" chains a path to an address.
    if "::" in str(path.absolute()):
        raise InputError(f"{path}: WFDB records can't be read from a path with '::'. Rename it.")
    record, lines = _record_line(path)
    fs, n_frames = stated_rate(path), int(record["length"] or 0)
    if (claimed := int(record["segments"] or record["signals"])) and not record["segments"]:
        check_size(path, 1, fs, claimed)
    if len(lines) != claimed:
        raise cut_off(path, f"it announces {claimed} signals or segments and has {len(lines)}")
    if record["segments"]:
        return Header(
            path, path.absolute().parent, fs, n_frames, {}, [_segment(line) for line in lines]
        )
    return Header(path, path.absolute().parent, fs, n_frames, _signals(lines), [])


def stated_rate(path: Path) -> float:
    """Give a header's frames per second."""
    fs = float(_record_line(path)[0]["fs"] or _DEFAULT_HZ)
    check_size(path, 1, fs)
    return fs


def header_start(path: Path) -> Start | None:
    """Give a header's base time, with its date as in WFDB, day first, or as in ISO 8601."""
    text = _record_line(path)[0]["start"] or ""
    return parse_start(path, re.sub(r"\b(\d\d?)/(\d\d?)/(\d{4})", r"\3-\2-\1", text[:200]))


def _record_line(path: Path) -> tuple[re.Match[str], list[str]]:
    """Give the fields of a header's first line, and the other lines."""
    first, *lines = _lines(path) or [""]
    record = _RECORD_LINE.fullmatch(first)
    if not record or path.stat().st_size > _MAX_HEADER_BYTES:
        raise InputError(
            f"{path} is no WFDB header. Its first line must give the record's name, the number of "
            "channels, the rate and the length."
        )
    return record, lines


def _lines(header: Path) -> list[str]:
    with header.open("rb") as file:
        text = file.read(_MAX_HEADER_BYTES).decode(errors="replace").lstrip("\ufeff")
    return [line for line in map(str.strip, text.splitlines()) if line and line[0] != "#"]


def _named_files(header: Path) -> list[Path]:
    first, *others = [line.split()[0] for line in _lines(header)] or [""]
    ending = ".hea" if "/" in first else ""
    names = [name + ending for name in others if re.fullmatch(r"[-\w][-\w.]{0,200}", name)]
    return [header.with_name(name) for name in dict.fromkeys(names)]


def _segment(line: str) -> tuple[str, int]:
    if not (match := re.match(r"([-\w]{1,200}|~)\s+(\d+)", line)):
        raise ValueError("a segment's line lacks its name or length")
    return match[1], int(match[2])


def _signals(lines: list[str]) -> dict[str, list[Any]]:
    plain = (re.sub("/[µμ\ufffd]V", "/uV", line).encode("ascii", "ignore") for line in lines)
    signals = signal_fields([line.decode() for line in plain])
    signals["sig_name"] = [(n or "").strip() or str(k) for k, n in enumerate(signals["sig_name"])]
    signals["units"] = [units.tidy(unit) for unit in signals["units"]]
    return signals
