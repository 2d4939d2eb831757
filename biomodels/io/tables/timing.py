"""The rate of a table, and the place of each row in time."""

import math
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.channels import usual_lead
from biomodels.io.imu_columns import recognise
from biomodels.io.limits import check_size
from biomodels.io.tables import cells, summer_time, timestamps
from biomodels.io.tables.sheets import Sheet
from biomodels.io.tables.timestamps import Slots, UnevenError

_TIME = r"t|ts|(?:.*[\W_])?(?:(?:date|sample|elapsed)?time(?:stamps?)?|elapsed)(?:[\W_].*)?"
_TIME += r"|sampletimefine|date|epoch|zeit|temps|tiempo|tempo|tijd"
_COUNTER = r"(?:sample|packet|frame|row)s?[\W_]*(?:count(?:er)?|index|idx|n[or]|num(?:ber)?|id)?\W*"
_COUNTER += r"|counter|index|idx|n|no\.?|nr\.?|#|n?seq(?:uence)?|unnamed: 0"
_RATE = (
    r"(?<![a-z])(?:sampl\w*[ _-]?(?:rate|freq\w*)|sampled|(?:update|output|data)[ _]?rate|fs|sfreq|"
    r"srate|abtast(?:rate|frequenz)|^\W*rate)(?:[ _]*[(\[]?(k?)hz[)\]]?)?"
    r"(?:\W|\b(?:at|of|is)\b)*?(-?\d[\d.,]*(?:e[-+]?\d+)?)[\s,;\"]*(k(?=hz))?"
)
_HERTZ = r"(\d[\d.,]*)\s*(?:hz|hertz|herc|герц|гц|赫|ヘルツ|헤르츠)"
_INTERVAL = r"(?:sampl\w*[ _](?:interval|period)|^\W*interval)\W+(\d[\d.,]*)\s*(\w+)"
# A time column without a unit is in the one that gives a rate in this range.
_LIKELY_HZ = (9.9, 4100)
_HIGHEST_HZ = 50_000
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
_AGREEMENT = 0.01


class Timing(NamedTuple):
    """Where the rows of a table lie.

    Attributes
    ----------
    slots : ndarray
        For each row, the index of its sample. Repeated rows share one.
    clock : {"time", "counter", "rows"}
        What placed them.
    start_s, wrap_s : float
        That clock's reading at the first sample, and the reading at which it starts again.
    """

    slots: Slots
    fs: float
    clock: str = "rows"
    start_s: float = 0.0
    wrap_s: float = math.inf

    def place(self, values: NDArray[np.float64]) -> NDArray[np.float64]:
        """Spread a column over its samples, with NaN in gaps. Of repeats, the first counts."""
        samples = np.full(self.slots.max() + 1, np.nan)
        present = np.flatnonzero(~np.isnan(values))[::-1]
        samples[self.slots[present]] = values[present]
        return samples


def clock_columns(sheet: Sheet) -> tuple[list[int], list[int]]:
    """Give the columns that hold times, the best first, and those that count rows."""
    times, counters = [], []
    for k, (name, unit) in enumerate(zip(sheet.names, sheet.units, strict=True)):
        stem = units.split_unit(name)[0].lower()
        if re.fullmatch(_COUNTER, stem) and not units.seconds_per(unit):
            if sheet.has_values(k) and _rises(sheet, k):
                counters.append(k)
        elif re.fullmatch(_TIME, stem) or units.seconds_per(stem) or cells.is_clock(sheet.body[k]):
            times.append(k)
        elif k == len(counters) and _may_be_clock(sheet, k):
            values = _filled(sheet.numbers(k))
            ones = np.median(np.diff(values)) == 1 and values[0] < 1e9
            (counters if ones and not units.seconds_per(unit) else times).append(k)
    return sorted(times, key=lambda k: not units.seconds_per(sheet.units[k])), counters


def find_timing(sheet: Sheet, fs: float | None) -> Timing:
    """Place the rows by a time column, else by a counter, else one after another.

    Where a column places them, rows without any value say nothing, and are taken out of `sheet`.
    """
    times, counters = clock_columns(sheet)
    clock = next(filter(sheet.has_values, times + counters), None)
    if clock is not None and sheet.body[clock].hasnans:
        sheet.body = sheet.body.dropna(how="all")
    stated = sheet.rate or stated_rate(sheet)
    check_size(sheet.path, 1, stated or 1)
    fit, problem = None, f"{sheet.path} states no sampling rate and has no time column"
    for column in (k for k in times if sheet.has_values(k) and not cells.is_date(sheet.body[k])):
        try:
            fit, doubt = _from_time(sheet, column, counters, fs or stated)
            break
        except UnevenError as error:
            problem = str(error)
    if fit is None:
        rate = agreed_rate(sheet.path, stated, fs, problem)
    elif not (claim := fs or stated):
        rate = fit.fs
    elif abs(claim / fit.fs - 1) <= _AGREEMENT + doubt or (fs and _agree(stated, fs)):
        rate = claim
    else:
        raise InputError(
            f"{sheet.path} has times that give {fit.fs:g} Hz, but "
            + (f"fs is {fs:g}. Leave fs out." if fs else f"states {claim:g} Hz. Set fs to one.")
        )

    counters = [k for k in counters if not fit or _shares_counter(sheet, k, fit)]
    if counters:
        counts = np.rint(_filled(sheet.numbers(counters[-1])))
        slots, modulus = timestamps.from_counter(sheet.path, counts, sheet.body.index.to_numpy())
        fit = Timing(slots, rate, "counter", (counts[0] - slots[0]) / rate, modulus / rate)
    elif fit is None:
        fit = Timing(np.arange(len(sheet.body)), rate)
    check_size(sheet.path, int(fit.slots.max()) + 1, rate)
    return fit._replace(fs=rate)


def agreed_rate(path: Path, stated: float | None, fs: float | None, problem: str = "") -> float:
    """Give the rate from a file or from the caller, who mustn't contradict it."""
    if stated and fs and not _agree(stated, fs):
        raise InputError(f"{path} states a rate of {stated:g} Hz, but fs is {fs:g}. Leave fs out.")
    if rate := fs or stated:
        return rate
    raise InputError(f"{problem or f'{path} states no sampling rate'}. Set fs to the rate in Hz.")


def stated_rate(sheet: Sheet) -> float | None:
    """Give the rate that a line above the table states."""
    for line in sheet.notes:
        line = line[:4000].lower()
        if (match := re.search(_RATE, line)) and (value := _number(match[2])) is not None:
            return value * (1000 if match[1] or match[3] else 1) or None
        if (match := re.search(_INTERVAL, line)) and (scale := units.seconds_per(match[2])):
            return 1 / (value * scale) if (value := _number(match[1])) else None
    # An Apple Watch words its header in the phone's language.
    found = [match[1] for line in sheet.notes if (match := re.search(_HERTZ, line[:200].lower()))]
    settings = re.search(r"(?i)filt|pass|notch|mains|band|cut|power|[hl]pf", " ".join(sheet.notes))
    if len(found) == 1 and not settings and (value := _number(found[0])) and value >= 100:
        return value
    return None


def _number(text: str) -> float | None:
    """Parse a stated figure. None for 1,024, which has two readings."""
    text = text.rstrip(".,")
    ambiguous = re.fullmatch(r"[1-9]\d?[.,]\d\d\d", text) and not re.fullmatch(r"\d\d\.000", text)
    if ambiguous or not re.fullmatch(r"-?\d+[.,]?\d*(?:e[-+]?\d+)?", text):
        return None
    return float(text.replace(",", "."))


def _agree(stated: float | None, fs: float) -> bool:
    return stated is not None and abs(stated / fs - 1) <= _AGREEMENT


def _may_be_clock(sheet: Sheet, column: int) -> bool:
    """Tell whether a leading column of no known name holds times or counts."""
    name, unit = sheet.names[column], sheet.units[column]
    signal = usual_lead([name]) is not None or units.is_voltage(unit) or recognise(name)
    others = any(sheet.has_values(k) for k in range(column + 1, len(sheet.names)))
    return not signal and _rises(sheet, column, 0.99) and others


def _rises(sheet: Sheet, column: int, share: float = 0.7) -> bool:
    """Tell whether a column counts upwards, as no signal does for long."""
    if not cells.is_number(sheet.body[column]):
        return False
    values = sheet.numbers(column)
    steps = np.diff(values[~np.isnan(values)])
    return bool(len(steps) and np.mean(steps >= 0) >= share and np.mean(steps > 0) > 0.3)


def _shares_counter(sheet: Sheet, column: int, fit: Timing) -> bool:
    """Tell whether sensors share the counter, as Xsens MT's do, while their times differ."""
    return sheet.names[column].lower() == "packetcounter" and fit.wrap_s == 2**32 * 1e-4


def _filled(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give rows without a time or count one in line with their neighbours'."""
    known, rows = np.flatnonzero(~np.isnan(values)), np.arange(len(values))
    if len(known) in (0, len(values)):
        return np.nan_to_num(values)
    step = np.median(np.diff(values[known]) / np.diff(known)) if len(known) > 1 else 0
    return np.interp(rows, known, values[known] - step * known) + step * rows


def _from_time(
    sheet: Sheet, column: int, counters: list[int], fs: float | None
) -> tuple[Timing, float]:
    body, name, wrap_s = sheet.body[column], sheet.names[column], math.inf
    if cells.is_clock(body):
        values, origin = summer_time.steady_seconds(sheet.path, body)
        values, scale = _filled(values), 1.0
        wrap_s = wrap_s if origin else 86400
    else:
        # Nanoseconds since 1970 have more digits than a float.
        origin = int(body.iloc[0]) if body.dtype.kind == "i" else 0
        values = _filled(cells.to_numbers(sheet.path, body - origin if origin else body))
        if np.abs(values).max() > 1e20:
            raise UnevenError(f"{sheet.path}: the column {name!r} holds no times")
        if name.lower() == "sampletimefine":
            values = timestamps.unwrap(values, 2**32)
            # Xsens DOT counts microseconds, and Xsens MT tenths of a millisecond.
            scale = 1e-6 if _step(values) > 1000 else 1e-4
            wrap_s = 2**32 * scale
        else:
            scale = units.seconds_per(sheet.units[column]) or _scale(sheet, values, origin, fs)
    time_s = (values - values[0]) * scale
    if counters and not fs:
        counts, steps_s = np.diff(sheet.numbers(counters[-1])), np.diff(time_s)
        both = (counts > 0) & (steps_s > 1e-9)
        fs = float(np.median(counts[both] / steps_s[both])) if both.any() else None
    slots, rate, doubt = timestamps.from_times(sheet.path, time_s, body.index.to_numpy(), fs)
    if rate > _HIGHEST_HZ:
        raise UnevenError(f"{sheet.path}: the column {name!r} gives {rate:g} Hz, so it is misread")
    start_s = (origin + values[0]) * scale - slots[0] / rate
    return Timing(slots, rate, "time", start_s, wrap_s), doubt


def _step(values: NDArray[np.float64]) -> float:
    span = max(1, len(values) // 8)
    return float(np.median(values[span:] - values[:-span])) / span if len(values) > 1 else 0.0


def _scale(sheet: Sheet, values: NDArray[np.float64], origin: int, fs: float | None) -> float:
    """Give the unit of a time column that doesn't name it, in seconds."""
    if (step := _step(values)) <= 1e-12:
        raise UnevenError(f"{sheet.path}: the time doesn't advance")
    steps = np.diff(values)
    if np.mean(steps == 1) > 0.8 and origin + values[0] < 1e9:
        if fs:
            return 1 / fs
        raise UnevenError(f"{sheet.path}: the time goes up by 1, which may be samples or ms")
    for scale in _SCALES:
        rate = 1 / (step * scale)
        likely = _LIKELY_HZ[0] <= rate <= (math.inf if scale == 1 else _LIKELY_HZ[1])
        if (fs / 30 < rate < fs * 30) if fs else likely:
            return scale
    raise UnevenError(f"{sheet.path}: the time goes up by {step:g}, in a unit that isn't named")
