"""The clock time at which a table starts, from a line above it or from its first time stamp."""

import re
from datetime import UTC, datetime, timedelta
from pathlib import Path

from biomodels.io.dates import Start, parse_start, stated_start
from biomodels.io.tables import cells
from biomodels.io.tables.layout import is_personal
from biomodels.io.tables.sheets import Sheet
from biomodels.io.tables.timing import clock_columns

# An Apple Watch words its header in the phone's language, but always writes the time so.
_APPLE = r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d [-+]\d{4}"
_START_KEY = r"(?i)\W*(?:(?:recording |record )?start\w*|record\w+|date|acquisition)"
_START_KEY += r"(?:[ _]?(?:date|time|at))*\W"
_HEADER_LINES = 30

_EXCEL_ZERO = datetime(1899, 12, 30)
# A number that lies in this range in s, ms, µs or ns counts from 1970. These are 2001 and 2096.
_EPOCH_S = (1e9, 4e9)


def noted_start(path: Path, text: bytes) -> Start | None:
    """Give the start that LabChart, OpenSignals, an Apple Watch or a line of the header states."""
    for line in text.decode(errors="ignore").split("\n")[:_HEADER_LINES]:
        if days := re.match(r'"?ExcelDateTime=\W*(\d[.,]\d+e\+0*4|\d{5}[.,]\d+)', line, re.I):
            seconds = round(float(days[1].replace(",", ".")) * 86_400, 3)
            return stated_start(path, _EXCEL_ZERO + timedelta(seconds=seconds))
        if (day := re.search(r'"date": "(.*?)"', line)) and (
            at := re.search(r'"time": "(.*?)"', line)
        ):
            return parse_start(path, f"{day[1]} {at[1]}")
        is_start = re.match(_START_KEY, line) or re.match(rf"\D+{_APPLE}\W*$", line)
        if is_start and not is_personal(line) and (start := parse_start(path, line[:200])):
            return start
    return None


def first_time(sheet: Sheet) -> Start | None:
    """Give the first row's time, if it is by the clock and not from the recording's start."""
    dates = [k for k in range(len(sheet.names)) if cells.is_date(sheet.body[k])]
    for k in (k for k in clock_columns(sheet)[0] if k not in dates and sheet.has_values(k)):
        first = sheet.body[k].dropna().iloc[0]
        if cells.is_clock(sheet.body[k]):
            day = f"{sheet.body[dates[0]].iloc[0]} " if dates else ""
            start = parse_start(sheet.path, f"{day}{first}")
            # A time of under a minute, without a date, is the time since the start.
            is_elapsed = (
                start and not isinstance(start, datetime) and start.hour == start.minute == 0
            )
            return None if is_elapsed else start
        number = cells.to_numbers(sheet.path, sheet.body[k].dropna().iloc[:1])[0]
        for since_s in (number / 1000**power for power in range(4)):
            if _EPOCH_S[0] <= since_s < _EPOCH_S[1] and _is_epoch(sheet, k, number / since_s):
                return stated_start(sheet.path, datetime.fromtimestamp(since_s, UTC), is_utc=True)
    return None


def _is_epoch(sheet: Sheet, column: int, per_second: float) -> bool:
    """Tell a time since 1970 from a device's own clock in a finer unit, which runs far faster."""
    values = cells.to_numbers(sheet.path, sheet.body[column].dropna())
    return bool((values[-1] - values[0]) / per_second < 5 * len(values))
