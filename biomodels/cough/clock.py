"""Coughs by the time of day."""

import contextlib
import re
from datetime import datetime, time
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.cough.counts import counts_from
from biomodels.cough.figures import HOUR_S, ratio
from biomodels.cough.unusable import checked, unusable_stretches

NIGHT = (22, 6)  # from and to these hours
COLUMNS = ["hour", "usable_s", "coughs", "coughs_per_hour"]

Start = datetime | time


def counts_by_hour_of_day(
    recording: Recording,
    coughs: pd.DataFrame,
    start: Start | str,
    *,
    stretches: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Count the coughs in each hour of the clock, over all days of a recording.

    Parameters
    ----------
    recording, coughs, stretches
        As for `counts_by_hour`.
    start : datetime, time or str
        The local time of the first sample, such as ``"2026-01-31 22:30"`` or ``"22:30"``.
        The clock then runs evenly: a change to or from summer time isn't followed.

    Returns
    -------
    DataFrame
        24 rows of ``hour``, ``usable_s``, ``coughs`` and ``coughs_per_hour``, which is NaN for an
        hour without usable time.

    Examples
    --------
    >>> recording = Recording(np.random.default_rng(0).normal(size=5400), fs=1)
    >>> coughs = pd.DataFrame({"start_s": [5, 60, 4000], "end_s": [5.4, 60.3, 4000.5]})
    >>> counts_by_hour_of_day(recording, coughs, "22:30").tail(2)
        hour  usable_s  coughs  coughs_per_hour
    22    22    1800.0       2              4.0
    23    23    3600.0       1              1.0
    """
    start, coughs = parse_start(start), checked(recording, coughs)
    stretches = unusable_stretches(recording, coughs=coughs) if stretches is None else stretches
    past_s = 60 * start.minute + start.second + start.microsecond / 1e6
    start_s = np.r_[0, np.arange(HOUR_S - past_s, recording.duration_s, HOUR_S)]
    periods = counts_from(start_s, recording.duration_s, coughs, stretches)
    hour = (start.hour + np.arange(len(periods))) % 24
    sums = periods[["usable_s", "coughs"]].groupby(hour).sum().reindex(range(24), fill_value=0)
    rates = ratio(sums["coughs"].to_numpy() * HOUR_S, sums["usable_s"].to_numpy())
    return sums.assign(hour=sums.index, coughs_per_hour=rates)[COLUMNS]


def night_and_day(hours: pd.DataFrame, night: tuple[int, int] = NIGHT) -> dict[str, Any]:
    """Sum up `counts_by_hour_of_day` for both. Without usable time, there is no count either."""
    figures: dict[str, Any] = {}
    at_night = is_night(hours["hour"], night)
    for name, rows in (("night", hours[at_night]), ("day", hours[~at_night])):
        count, usable_s = int(rows["coughs"].sum()), float(rows["usable_s"].sum())
        rate = float(ratio(count * HOUR_S, np.asarray(usable_s)))
        figures[f"{name}_usable_s"] = usable_s
        figures[f"{name}_coughs"] = rate if np.isnan(rate) else count
        figures[f"{name}_coughs_per_hour"] = rate
    return figures


def is_night(hour: pd.Series, night: tuple[int, int]) -> pd.Series:
    """Tell which hours lie from the first of `night` up to the second."""
    return (hour - night[0]) % 24 < (night[1] - night[0]) % 24


def parse_start(start: Start | str) -> Start:
    """Give a time of day, with its date if it has one, or refuse it."""
    if isinstance(start, datetime | time) and start is not pd.NaT:
        return start
    # A date alone would pass for midnight.
    if isinstance(start, str) and re.search(r"\d:\d\d", start):
        text = re.sub(r"(?<![\d:])(\d:)", r"0\1", start.strip())
        for kind in (time, datetime):
            with contextlib.suppress(ValueError):
                return kind.fromisoformat(text)
    raise InputError(
        f"start must be a time of day, as in '22:30' or '2026-01-31 22:30:00', got {start!r}."
    )


def clock_times(start: Start, time_s: pd.Series) -> pd.Series:
    """Give times from a recording's start as the clock shows them, to the second."""
    has_date = isinstance(start, datetime)
    first = start if isinstance(start, datetime) else datetime.combine(datetime(2001, 1, 1), start)
    moments = pd.Timestamp(first.replace(tzinfo=None)) + pd.to_timedelta(time_s, unit="s")
    return moments.dt.strftime("%Y-%m-%d %H:%M:%S" if has_date else "%H:%M:%S")
