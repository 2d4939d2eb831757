"""One channel from a table: plain text, xlsx, Apple Watch and OpenSignals."""

import json
import re
from pathlib import Path

import numpy as np

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, choose, usual_lead
from biomodels.io.limits import check_size, parsing
from biomodels.io.reader import Reader
from biomodels.io.tables.layout import stated_unit
from biomodels.io.tables.sheets import Sheet, parse_sheet
from biomodels.io.tables.text import read_text
from biomodels.io.tables.timing import clock_columns, find_timing

_LONG_ROW = 64


def read_table(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read one column of a table."""
    sheet = parse_sheet(path, _upright(read_text(path)))
    aliases = _name_opensignals(sheet)
    clocks = [column for kind in clock_columns(sheet) for column in kind]
    columns = [k for k in range(len(sheet.names)) if k not in clocks]
    columns = [k for k in columns if sheet.has_values(k) or _is_named(sheet, k)]
    if aliases:
        columns = list(aliases.values())
    if not columns:
        raise InputError(f"{path} has no column of samples. Give one beside the time.")
    check_size(path, 1, 1, len(columns))

    names = [units.split_unit(sheet.names[k])[0] or str(n) for n, k in enumerate(columns)]
    if isinstance(channel, str):
        spelt = aliases or {sheet.names[k].lower(): k for k in columns if sheet.names[k]}
        channel = columns.index(spelt[channel.lower()]) if channel.lower() in spelt else channel
    elif channel is None:
        channel = _only_signal(sheet, columns, names)
    index = choose(path, names, channel)
    column, name = columns[index], names[index]
    timing = find_timing(sheet, fs)
    values = sheet.numbers(column)
    if np.isnan(values).all():
        raise InputError(f"{path}: the column {name!r} is empty. Set channel to another.")

    unit = units.tidy(sheet.units[column]) or stated_unit(sheet.notes)
    if len(columns) == 1 and stated_unit(sheet.notes):
        # An Apple Watch names the lead on a line of its own.
        leads = (
            re.search(r'[,;\t]"?((?:[^,;\t"]* )?I{1,3})\W*$', line[:200]) for line in sheet.notes
        )
        name = next((match[1].strip() for match in leads if match), name)
    return Recording(timing.place(values), timing.fs, unit, [name], path.stem)


def _upright(content: bytes) -> bytes:
    """Turn a signal that is saved as one long row into a column."""
    line = content.strip() if content.count(b"\n") < 3 else b""
    if b"\n" not in line:
        for delimiter in (b"\t", b";", b", ", b" ", b","):
            if line.count(delimiter) >= _LONG_ROW:
                cells = line.split() if delimiter == b" " else line.split(delimiter)
                return b"\n".join(cells)
    return content


def _is_named(sheet: Sheet, column: int) -> bool:
    return usual_lead([sheet.names[column]]) is not None


def _only_signal(sheet: Sheet, columns: list[int], names: list[str]) -> int | None:
    """Give the position of the one column in volts, if no name tells which is the ECG."""
    volts = [n for n, k in enumerate(columns) if units.is_voltage(sheet.units[k])]
    return volts[0] if len(volts) == 1 and usual_lead(names) is None else None


def _name_opensignals(sheet: Sheet) -> dict[str, int]:
    """Name columns for their sensors by an OpenSignals header, and give them by port."""
    found = (re.match(r'#\s*(\{.*"sampling rate".*\})', line) for line in sheet.notes[:5])
    header = next((match[1] for match in found if match), None)
    if header is None:
        return {}
    with parsing(sheet.path, "OpenSignals text"):
        names: list[str] = []
        ports: dict[str, int] = {}
        for device in sorted(json.loads(header).values(), key=lambda d: d.get("position", 0)):
            sensors = dict(zip(device["label"], device["sensor"], strict=True))
            for port in device["column"][: len(sheet.names) - len(names)]:
                if port in sensors:
                    ports[port.lower() + "'" * (port.lower() in ports)] = len(names)
                sensor = str(sensors.get(port, port))
                names.append(port if sensor.upper() in ("RAW", "CUSTOM") else sensor)
    sheet.names = names + [""] * (len(sheet.names) - len(names))
    sheet.units = [None] * len(sheet.names)
    return ports


# Text has no signature, so a table is whatever no other reader recognises.
READER = Reader("ecg", lambda *_: True, read_table)
