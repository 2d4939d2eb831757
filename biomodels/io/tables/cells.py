"""Cells of text as numbers and times, however they are spelt."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io.limits import parsing

# An Arduino prints ! while a lead is loose.
MISSING = frozenset(
    spell(word)
    for word in ("", "NaN", "-nan", "NA", "N/A", "#N/A", "<NA>", "NaT", "null", "none")
    for spell in (str, str.lower, str.upper, str.title)
) | {"-", "--", "–", "—", ".", "?", "!", "#VALUE!", "#DIV/0!", "#NUM!"}

_SPACES = "[ \u00a0\u202f'’]"
_NUMBER = re.compile(
    rf"[-+−]?(?:(?:\d+(?:(?:[.,]|{_SPACES})\d{{3}})*(?:[.,]\d*)?|[.,]\d+)(?:e[-+]?\d+)?|inf)", re.I
)
_CLOCK = r"(?:(\d+) days?,? )?(?:(\d+):)?(\d+):(\d\d?(?:[.,]\d+)?)"
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = rf"(?:\d{{1,4}}[-/.]\d\d?[-/.]|\d\d?[- ]{_MONTH}[- ]|{_MONTH} \d\d?, )\d{{1,4}}"
_TIME = re.compile(rf"\[?(?:{_DATE}[T ,]*)?{_CLOCK}.{{0,12}}|{_DATE}", re.I)


def is_value(cell: str) -> bool:
    """Tell whether a cell is a number, a time or a date."""
    return len(cell) < 400 and bool(_NUMBER.fullmatch(cell) or _TIME.fullmatch(cell))


def has_decimal_comma(cell: str) -> bool:
    """Tell whether a cell's comma can only be a decimal mark."""
    return bool(re.fullmatch(r"[-+]?\d*,\d+(?:[eE][-+]?\d+)?", cell)) and not re.fullmatch(
        _grouped(","), cell
    )


def is_date(column: pd.Series) -> bool:
    """Tell whether a column holds dates without a time of day."""
    return any(re.fullmatch(_DATE, str(cell).strip(), re.I) for cell in column.head(1))


def is_number(column: pd.Series) -> bool:
    """Tell whether a column starts with numbers."""
    if column.dtype.kind in "iuf":
        return True
    return all(_NUMBER.fullmatch(cell) for cell in _trimmed(column.dropna().head()).dropna())


def is_clock(column: pd.Series) -> bool:
    """Tell whether a column holds clock times or dates."""
    if column.dtype.kind in "iufb":
        return False
    return any(
        _TIME.fullmatch(cell) and ":" in cell for cell in _trimmed(column.dropna().head()).dropna()
    )


def to_numbers(path: Path, column: pd.Series) -> NDArray[np.float64]:
    """Give a column, indexed by line number, as floats with NaN for empty cells."""
    if column.dtype.kind in "iuf":
        values = column.to_numpy(np.float64)
    else:
        cells = _trimmed(column)
        text = cells.str.replace("−", "-").str.replace(rf"{_SPACES}(\d\d\d)", r"\1", regex=True)
        if text.str.contains(r",|\.\d\d\d\.").any():
            text = _decimal_points(path, text)
        parsed = pd.to_numeric(text, errors="coerce")
        _check(path, cells, parsed.isna(), "a number")
        values = parsed.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def to_seconds(path: Path, column: pd.Series) -> tuple[NDArray[np.float64], int]:
    """Give clock times or dates as seconds after an origin, and that origin in whole seconds."""
    cells = _trimmed(column)
    if re.search(r"[,\[]", cells.dropna().iloc[0]):
        cells = cells.str.strip("[]").str.replace(r"(\d),(\d)", r"\1.\2", regex=True)
    with parsing(path, "a table of times"):
        if re.search(_DATE, cells.dropna().iloc[0], re.I):
            return _date_seconds(path, cells)
        return _clock_seconds(path, cells), 0


def _date_seconds(path: Path, cells: pd.Series) -> tuple[NDArray[np.float64], int]:
    readings = [pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce")]
    if readings[0].isna().sum() > cells.isna().sum() and not re.match(
        r"\d{4}-", cells.dropna().iloc[0]
    ):
        readings = [_local_dates(cells, dayfirst) for dayfirst in (False, True)]
    # Day and month matter only across midnight, where the wrong order jumps by weeks.
    dates = min(readings, key=lambda dates: (dates.isna().sum(), dates.max() - dates.min()))
    _check(path, cells, dates.isna(), "a date and time")
    origin = dates.dropna().iloc[0].floor("s")
    return (dates - origin).dt.total_seconds().to_numpy(np.float64), int(origin.timestamp())


def _local_dates(cells: pd.Series, dayfirst: bool) -> pd.Series:
    """Parse each distinct second once, since such dates can't be parsed quickly."""
    fraction = cells.str.extract(r":\d\d(\.\d+)")[0].astype(float).fillna(0)
    codes, whole = pd.factorize(cells.str.replace(r"(:\d\d)\.\d+", r"\1", regex=True))
    with warnings.catch_warnings(action="ignore"):
        dates = pd.to_datetime(whole, dayfirst=dayfirst, utc=True, errors="coerce")
    return dates.take(codes, fill_value=pd.NaT) + pd.to_timedelta(fraction, unit="s")


def _clock_seconds(path: Path, cells: pd.Series) -> NDArray[np.float64]:
    # ISO 8601 is parsed in C, but would take 01:30 for hours and minutes.
    hours = np.where(cells.str.contains(r":.*:", na=True), "", "00:")
    dated = pd.to_datetime(
        "1970-01-01 " + (hours + cells), format="ISO8601", utc=True, errors="coerce"
    )
    seconds = (dated - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy(np.float64, copy=True)
    odd = np.isnan(seconds) & cells.notna().to_numpy(bool)
    if odd.any():
        parts = cells[odd].str.extract(rf"^{_CLOCK}\s*(?:([AaPp])[Mm])?$")
        day, hour, minute, rest = (parts[k].astype(float) for k in range(4))
        hour = hour.where(parts[4].isna(), hour % 12 + 12 * parts[4].isin(["P", "p"]))
        seconds[odd] = (day.fillna(0) * 24 + hour.fillna(0)) * 3600 + minute * 60 + rest
    _check(path, cells, np.isnan(seconds), "a time")
    known = ~np.isnan(seconds)
    turn_s = 3600 if seconds[known].max() < 3600 else 86400
    seconds[known] += turn_s * np.cumsum(np.diff(seconds[known], prepend=0) < -0.9 * turn_s)
    return seconds


def _grouped(mark: str) -> str:
    return rf"[-+]?[1-9]\d?\d?(?:[{mark}]\d\d\d)+"


def _decimal_points(path: Path, text: pd.Series) -> pd.Series:
    """Rewrite numbers with commas, which may be decimal marks or stand between thousands."""
    commas = text[text.str.contains(",", regex=False, na=False)]
    if commas.empty or not commas.str.fullmatch(rf"{_grouped(',')}(?:\.\d*)?").all():
        grouped = text.str.fullmatch(rf"{_grouped('.')}(?:,\d*)?", na=False)
        return text.mask(grouped, text.str.replace(".", "")).str.replace(",", ".")
    if text.str.contains(r"\.|,.*,", na=False).any():
        return text.str.replace(",", "")
    if len(commas) < 0.9 * text.count():
        raise InputError(
            f"{path}, line {commas.index[0]}: the comma in {commas.iloc[0]!r} could be a decimal "
            "mark or stand between thousands. Save the numbers with decimal points, ungrouped."
        )
    return text.str.replace(",", ".")


def _trimmed(column: pd.Series) -> pd.Series:
    cells = column.astype("string").str.strip(" \t\u00a0\"'")
    return cells.mask(cells.isin(MISSING))


def _check(path: Path, cells: pd.Series, failed: Any, expected: str) -> None:
    wrong = cells[failed & cells.notna()]
    if len(wrong):
        raise InputError(
            f"{path}, line {wrong.index[0]}: {wrong.iloc[0][:40]!r} isn't {expected}. "
            "Correct it, or leave the cell empty."
        )
