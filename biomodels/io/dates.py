"""The start of a recording, from the numbers or the text that a header gives for it."""

import contextlib
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path

import pandas as pd

from biomodels.core.errors import warn_quality

# A time alone is a start whose date is missing or has been removed.
Start = datetime | time

_CLOCK = r"(\d\d?):(\d\d?):(\d\d?)(?:[.,](\d+))?(?:\s*([AaPp])[Mm])?"
_ISO_DATE = r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)"
_LOCAL_DATE = r"(\d\d?)([-/.])(\d\d?)[-/.](\d{4})"
_NAMED_DATE = r"(?:\d\d?[- ][A-Za-z]{3,9}[- ]|[A-Za-z]{3,9} \d\d?, )\d{4}"
_IN_UTC = r"\d ?(?:Z|UTC|GMT)\W*$"

# What programs write for an unknown date. 1985 is EDF's first year.
_NO_DATES = frozenset(date(year, 1, 1) for year in (1, 1900, 1970, 1980, 1985, 2000))


def start_from(day: Sequence[int] | None, clock: Sequence[int]) -> Start | None:
    """Give the start for a year, month and day, and an hour, minute and second, if real."""
    try:
        hour, minute, second, *micro = clock
        start = time(hour, minute, second, sum(micro))
    except (ValueError, OverflowError):
        return None
    with contextlib.suppress(ValueError, OverflowError):
        if day and date(*day) not in _NO_DATES:
            return datetime.combine(date(*day), start)
    # Without a date, midnight is only a field that was left empty.
    return None if start == time() else start


def later(start: Start | None, by_s: float) -> Start | None:
    """Move a start by some seconds."""
    if isinstance(start, time):
        return (datetime.combine(date(2001, 1, 2), start) + timedelta(seconds=by_s)).time()
    return start and start + timedelta(seconds=by_s)


def stated_start(path: Path, moment: datetime | None, *, is_utc: bool = False) -> Start | None:
    """Give a moment as the clock showed it, without its zone. Warn if it is known only in UTC."""
    if moment is None:
        return None
    clock = moment.hour, moment.minute, moment.second, moment.microsecond
    start = start_from((moment.year, moment.month, moment.day), clock)
    if is_utc and start is not None:
        warn_of_utc(path)
    return start


def warn_of_utc(path: Path) -> None:
    """Say that a file's hours of the day may not be the local ones."""
    warn_quality(
        f"{path.name} states its start in UTC, so hours of the day are in UTC too. "
        "If local time differs, give that as the start."
    )


def parse_start(path: Path, text: str) -> Start | None:
    """Give the time in a text, with its date unless that could be read in two ways."""
    if not (clock := re.search(rf"(?<![\d:]){_CLOCK}", text)):
        return None
    hour, minute, second = map(int, clock.groups()[:3])
    hour = hour % 12 + 12 * (clock[5] in "Pp") if clock[5] else hour
    start = start_from(_day(text), (hour, minute, second, int((clock[4] or "").ljust(6, "0")[:6])))
    if isinstance(start, datetime):
        return stated_start(path, start, is_utc=bool(re.search(_IN_UTC, text)))
    return start


def _day(text: str) -> tuple[int, ...] | None:
    if iso := re.search(_ISO_DATE, text):
        return tuple(map(int, iso.groups()))
    if named := re.search(_NAMED_DATE, text):
        with contextlib.suppress(ValueError):
            return pd.Timestamp(named[0]).timetuple()[:3]
    if not (local := re.search(_LOCAL_DATE, text)):
        return None
    first, second, year = int(local[1]), int(local[3]), int(local[4])
    if local[2] == "." or first > 12 or first == second:
        return year, second, first
    return (year, first, second) if second > 12 else None
