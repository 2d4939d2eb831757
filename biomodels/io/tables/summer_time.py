"""Changes to and from summer time, in a column of local times that names no zone."""

import math
import re
import zoneinfo
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import warn_quality
from biomodels.io.tables import cells

_HOUR_S = 3600
_ZONE = r"(?:Z|UTC|GMT|:\d\d(?:[.,]\d+)? ?[-+]\d\d(?::?\d\d)?)\W*$"
# Without a date, a change is taken to come at one of these hours of the clock.
_HOURS = (0, 1, 2, 3, 4)
_MOST_JUMPS = 20
_MOST_HOURS = 48  # of a gap, which are searched for a change


def steady_seconds(path: Path, column: pd.Series) -> tuple[NDArray[np.float64], int]:
    """Do `cells.to_seconds` for times that follow each other, as text or as pandas' dates."""
    if column.dtype.kind == "M":
        first = column.dropna().iloc[0].floor("s")
        time_s, origin = (column - first).dt.total_seconds().to_numpy(), int(first.timestamp())
    else:
        time_s, origin = cells.to_seconds(path, column)
    time_s, known = time_s.copy(), ~np.isnan(time_s)
    if not re.search(_ZONE, text := str(column.dropna().iloc[0])):
        origins = [origin] if re.match(r"\W*\d{4}", text) else [origin, *_swapped(origin)]
        time_s[known] = _without_changes(path, time_s[known], origins, column.index[known])
    return time_s, origin


def _swapped(origin: int) -> list[int]:
    """Give the moment with its day and month exchanged, since their order was only guessed."""
    moment = pd.Timestamp(origin, unit="s")
    return (
        [int(moment.replace(month=moment.day, day=moment.month).timestamp())]
        if moment.day <= 12 and origin
        else []
    )


def _without_changes(
    path: Path, time_s: NDArray[np.float64], origins: list[int], lines: pd.Index
) -> NDArray[np.float64]:
    """Undo each jump of an hour where clocks change, and name a gap that may hold a change.

    `origins` are what the clock may have read at time 0, in seconds since 1970, or 0 for no date.
    """
    steps_s, steady_s = np.diff(time_s), time_s.copy()
    forward_s = steps_s[(steps_s > 0) & (steps_s < _HOUR_S / 2)]
    # An ordinary step, or two, lies between the rows on either side of a change.
    slack_s = 2 * float(np.quantile(forward_s, 0.9)) + 1 if len(forward_s) else 1.0
    for row in np.flatnonzero(np.abs(steps_s) >= _HOUR_S - slack_s)[:_MOST_JUMPS]:
        shift_s = _HOUR_S * np.sign(steps_s[row])
        edges = (np.add.outer(origins, time_s[row : row + 2]) - [0, shift_s]) / _HOUR_S
        hours = [h for a, b in edges for h in range(math.ceil(a), math.floor(b) + 1)[:_MOST_HOURS]]
        where = f"{path}, line {lines[row + 1]}"
        if not any(_may_change(hour, shift_s, any(origins)) for hour in hours):
            continue
        if abs(steps_s[row] - shift_s) <= slack_s:
            steady_s[row + 1 :] -= shift_s
            warn_quality(
                f"{where}: the clock jumps an hour {'ahead' if shift_s > 0 else 'back'}, which is "
                "read as a change of summer time and not as a gap. If it is none, give the times "
                "in seconds or with their zone."
            )
        elif any(origins) and shift_s > 0:
            warn_quality(
                f"{where}: summer time starts during this gap in some countries, where the gap is "
                "an hour shorter than it is read. If so, give the times with their zone."
            )
    return steady_s


def _may_change(hour: int, shift_s: float, has_date: bool) -> bool:
    """Tell whether some country shifts its clocks as they reach an hour, counted from 1970."""
    if not has_date or not _zones():
        return hour % 24 in _HOURS
    # The hour that is skipped follows the change, and the one that comes twice precedes it.
    within = datetime(1970, 1, 1) + timedelta(hours=hour, seconds=shift_s / 2)
    twice = within, within.replace(fold=1)
    offsets = ([zone.utcoffset(moment) or timedelta() for moment in twice] for zone in _zones())
    return any((after - before).total_seconds() == shift_s for before, after in offsets)


@cache
def _zones() -> list[zoneinfo.ZoneInfo]:
    return list(map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()))
