"""Signals in a table: text, xlsx, Parquet, and the text that devices export."""

import itertools
import json
import re
from pathlib import Path

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.io import units
from biomodels.io.channels import Channel, is_inverted_avr, usual_lead
from biomodels.io.dates import Start
from biomodels.io.ecg.biopac import biopac_sheet
from biomodels.io.ecg.labchart import labchart_sheet
from biomodels.io.ecg.leads import select
from biomodels.io.ecg.table_starts import first_time, noted_start
from biomodels.io.foreign import refuse_markup
from biomodels.io.limits import check_size, parsing
from biomodels.io.reader import Reader, starts_with
from biomodels.io.tables import parquet
from biomodels.io.tables.layout import is_personal, stated_unit
from biomodels.io.tables.sheets import Sheet, parse_sheet
from biomodels.io.tables.summer_time import steady_seconds
from biomodels.io.tables.text import read_text
from biomodels.io.tables.timing import clock_columns, find_timing

_HEAD_BYTES = 2**15
_LONG_ROW = 64  # cells from which a line is a whole signal


def read_table(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read columns of a table."""
    return read_sheet(text_sheet(path, read_text(path)), channel, fs)


def text_sheet(path: Path, text: bytes) -> Sheet:
    """Parse a text as the export of a program that it is, or else as a plain table."""
    refuse_markup(path, text)
    # The Arduino's serial monitor can put the time and an arrow before each line.
    if re.search(rb"(?m)^[\d:.]{12} -> ", text[:1024]):
        text = text.replace(b" -> ", b",")
    return (
        biopac_sheet(path, text) or labchart_sheet(path, text) or parse_sheet(path, _upright(text))
    )


def read_parquet_table(path: Path, channel: Channel, fs: float | None) -> Recording:
    """Read columns of a Parquet table, whose ``attrs`` may state the rate and the unit."""
    table = parquet.read_parquet(path)
    notes = [f"{key}: {value}" for key, value in table.attrs.items() if key in ("fs", "unit")]
    names, stated, columns = [], [], {}
    with parsing(path, "Parquet", private=True):
        for k, (name, column) in enumerate(table.items()):
            column = column.set_axis(table.index + 1)
            is_time = column.dtype.kind in "mM"
            if column.dtype.kind == "M" and column.count():
                column = pd.Series(steady_seconds(path, column)[0], column.index)
            elif is_time:
                column = (column - column.min()).dt.total_seconds()
            elif column.dtype.kind not in "iuf":
                column = column.astype("string")
            elif not isinstance(column.dtype, np.dtype):
                column = column.astype(np.float64)
            columns[k] = column
            names.append("time" if is_time else str(name))
            stated.append("s" if is_time else units.split_unit(str(name))[1])
    return read_sheet(Sheet(path, notes, None, names, stated, pd.DataFrame(columns)), channel, fs)


def read_sheet(sheet: Sheet, channel: Channel, fs: float | None) -> Recording:
    """Take signals from a table's columns, and their rate from its times or notes."""
    path, aliases = sheet.path, _name_opensignals(sheet)
    clocks = [column for kind in clock_columns(sheet) for column in kind]
    columns = [k for k in range(len(sheet.names)) if k not in clocks]
    columns = [k for k in columns if sheet.has_values(k) or _is_named(sheet, k)]
    if aliases:
        columns = list(aliases.values())
    if not columns:
        raise InputError(f"{path} has no column of samples. Give one beside the time.")
    check_size(path, 1, 1, len(columns))

    names = [units.split_unit(sheet.names[k])[0] or str(n) for n, k in enumerate(columns)]
    if isinstance(channel, str) and not is_inverted_avr(channel):
        spelt = aliases or {sheet.names[k].lower(): k for k in columns if sheet.names[k]}
        channel = columns.index(spelt[channel.lower()]) if channel.lower() in spelt else channel
    stated = [units.tidy(sheet.units[k]) or stated_unit(sheet.notes) for k in columns]
    chosen = select(path, names, stated, channel, leads=_only_signal(sheet, columns, names))
    timing = find_timing(sheet, fs)
    chosen.check_gaps(int(timing.slots.max()) + 1, len(timing.slots))
    values = [timing.place(sheet.numbers(columns[k])) for k in chosen.stored]
    if all(np.isnan(column).all() for column in values):
        raise InputError(
            f"{path}: the column {chosen.names[0]!r} is empty. Set channel to another."
        )
    found = chosen.recording(np.column_stack(values) if len(values) > 1 else values[0], timing.fs)
    if len(columns) == 1 and (lead := _stated_lead(sheet.notes)):
        found.channels = (lead,)
    return found


def _stated_lead(notes: list[str]) -> str | None:
    """Give the lead that an Apple Watch names above its unit. Further up, it names its wearer."""
    above = (line for line, below in itertools.pairwise(notes) if stated_unit([below]))
    match = re.search(r"[,;\t]\W*((?:\w+ )?I{1,3})\W*$", next(above, "")[:200])
    return match[1] if match and not is_personal(match.string) else None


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


def _only_signal(sheet: Sheet, columns: list[int], names: list[str]) -> list[int] | None:
    """Give the position of the one column in volts, if no name tells which is the ECG."""
    volts = [n for n, k in enumerate(columns) if units.is_voltage(sheet.units[k])]
    return volts if len(volts) == 1 and usual_lead(names) is None else None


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


def _start(path: Path) -> Start | None:
    text = read_text(path, _HEAD_BYTES)
    return noted_start(path, text) or first_time(text_sheet(path, text[: text.rfind(b"\n") + 1]))


PARQUET = Reader("ecg", starts_with(parquet.SIGNATURE), read_parquet_table, start=_start)
# Text has no signature, so a table is whatever no other reader recognises.
READER = Reader("ecg", lambda *_: True, read_table, start=_start)
