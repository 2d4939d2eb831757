"""The one way in for beats that come without a signal, as chest straps and watches export them."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.io import units
from biomodels.io.channels import Channel, choose
from biomodels.io.ecg.annotation_files import is_wfdb_annotations, read_annotations
from biomodels.io.ecg.edf_files import is_edf
from biomodels.io.ecg.wfdb_headers import header_of
from biomodels.io.foreign import refuse_foreign, refuse_markup
from biomodels.io.interval_devices import read_device
from biomodels.io.interval_series import beats_from, check_median
from biomodels.io.limits import local_file, parsing
from biomodels.io.reader import head_of
from biomodels.io.reading import refuse_signal
from biomodels.io.tables import cells
from biomodels.io.tables.named_rows import column_for
from biomodels.io.tables.sheets import Sheet, parse_sheet
from biomodels.io.tables.summer_time import steady_seconds
from biomodels.io.tables.text import read_text
from biomodels.io.tables.timing import clock_columns, stated_rate

# The first pattern that fits a column's name decides.
_INTERVALS = (
    r"(?:r[\W_]?r[is]?|ibis?|inter[\W_]?beat|beat[\W_]to[\W_]beat)(?:[\W_]*(?:intervals?|data|values?))?",
    r"(?:nni?|ppi?)(?:[\W_]*intervals?)?|intervals?|heart[\W_]period",
)
_TICKS = r"(?i)\b[s1] ?[/ ] ?(256|1024)\b"

# Without a unit, the median must lie in this range in s or in ms. Lower numbers may count samples,
# or be heart rates.
_USUAL_S = (0.3, 2.5)
# Stamps without a unit are in the one in which their usual step is this many intervals.
_STEPS = (0.1, 10.0)
_SCALES = (1.0, 1e-3, 1e-6, 1e-9)
# No interval is shorter than this, and one that seems so is in another unit.
_SHORTEST_S = 0.01
# A list of this many numbers or more that only rises holds the beats' times.
_FEWEST_TIMES = 10
# A column of times that starts later than this counts from something else than the recording.
_LATEST_START_S = 86_400


def read_intervals(
    path: PathLike,
    column: str | int | None = None,
    *,
    unit: str | None = None,
    fs: float | None = None,
) -> pd.DataFrame:
    r"""Read the intervals between heartbeats, and give the beats.

    Parameters
    ----------
    path : path
        A list of intervals, a table with a column of them, Polar HRM, Hexoskin's
        ``RR_interval.csv``, or anything that `read_annotations` takes, such as WFDB annotations
        alone. With the extra ``formats``, also Garmin FIT.
    column : str or int, optional
        A table's column, by its name or its position from 0. By default the one that is named as
        intervals, such as ``RR`` or ``IBI``, or the only one.
    unit : str, optional
        ``"s"`` or ``"ms"``, for a table that names none. By default the values tell.
    fs : float, optional
        The rate in Hz of sample numbers, where the file doesn't state it.

    Returns
    -------
    DataFrame
        ``time_s``, with a beat at each end of each interval, and the labels that annotations have.
        ``attrs["unscored_s"]`` lists the stretches whose intervals were lost. They are no pauses.

    Raises
    ------
    InputError
        If the file holds no intervals, or their column or unit is ambiguous.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "rest.txt").write_text("800\n750\n850")
    ...     read_intervals(Path(folder, "rest.txt"))["time_s"].tolist()
    [0.0, 0.8, 1.55, 2.4]
    """
    if unit is not None and units.seconds_per(unit) is None:
        raise InputError(f"unit must be s or ms, got {unit!r}.")
    if header_of(Path(path)):
        return _annotated(Path(path), fs)
    file = local_file(path)
    if (beats := read_device(file)) is not None:
        return beats
    head = head_of(file)
    if is_edf(file, head):
        return _annotated(file, fs)
    refuse_signal(file, "intervals between beats", "Open it with read, and let a model find them.")
    if not head.startswith((b"PK\3\4", b"PAR1", b"\x1f\x8b")):
        refuse_foreign(file, head)
        if is_wfdb_annotations(file):
            return _annotated(file, fs)
    with parsing(file, "a table of intervals"), np.errstate(all="ignore"):
        beats = _from_table(file, column, unit)
    return _annotated(file, fs) if beats is None else beats


def _annotated(path: Path, fs: float | None) -> pd.DataFrame:
    beats = read_annotations(path, fs)
    if "rhythm" in beats or len(beats) < 2:
        raise InputError(
            f"{path} marks no beats, or only one. Give the annotations that hold them, which may "
            "end in .qrs."
        )
    check_median(path, np.diff(beats["time_s"]))
    return beats


def _from_table(path: Path, column: Channel, unit: str | None) -> pd.DataFrame | None:
    """Give the beats, or None for a table that has a row per beat and no intervals."""
    text = read_text(path)
    refuse_markup(path, text)
    sheet = parse_sheet(path, text)
    index = _interval_column(sheet, column)
    if index is None:
        return None
    values = _values(sheet, index)
    if (values < 0).any():
        raise InputError(
            f"{path}, line {(values < 0).idxmax()}: an interval can't be negative. "
            "If the file holds a signal, open it with read."
        )
    stated = _stated_scale(sheet, index, unit)
    known = values[values > 0]
    if not sheet.names[index] and _are_times(known):
        time_s = values.dropna().to_numpy() * (stated or _scale(path, known.diff()))
        return beats_from(path, np.diff(time_s), time_s[1:])
    rr_s = values * (stated or _scale(path, known))
    if (is_tiny := (rr_s > 0) & (rr_s < _SHORTEST_S)).any() and rr_s.median() > _SHORTEST_S:
        raise InputError(
            f"{path}, line {is_tiny.idxmax()}: {values[is_tiny].iloc[0]:g} is far too short for an "
            "interval. Write all in one unit, without marks between thousands."
        )
    return beats_from(path, rr_s.to_numpy(), _stamps_s(sheet, index, rr_s))


def _interval_column(sheet: Sheet, column: Channel) -> int | None:
    """Give the column of intervals, or None if the table's header names the times of beats."""
    if column is not None:
        return choose(sheet.path, sheet.names, column)
    filled = [k for k in range(len(sheet.names)) if sheet.has_values(k)]
    stems = [units.split_unit(re.split(r"\s*[(\[]", name)[0])[0].lower() for name in sheet.names]
    for pattern in _INTERVALS:
        named = [k for k, stem in enumerate(stems) if re.fullmatch(pattern, stem)]
        named = [k for k in named if k in filled] or named[:1]
        if len(named) == 1:
            return named[0]
        if named:
            raise _ambiguous(sheet, "several columns of intervals")
    if stated_rate(sheet) and not any(sheet.names):
        raise InputError(
            f"{sheet.path} states a sampling rate, so it holds a signal. Open it with read."
        )
    times, counters = clock_columns(sheet)
    others = [k for k in filled if k not in times + counters]
    if len(filled) == 1 and units.seconds_per(sheet.names[filled[0]]):
        return filled[0]
    if column_for([name.lower() for name in sheet.names], "beat"):
        return None
    if len(others) == 1 and not sheet.names[others[0]]:
        return others[0]
    raise _ambiguous(sheet, "no column that is named as intervals, such as RR or IBI")


def _ambiguous(sheet: Sheet, problem: str) -> InputError:
    listed = ", ".join(repr(name[:40]) for name in sheet.names[:40] if name)
    return InputError(
        f"{sheet.path} has {problem}. Set column to {f'one of {listed}, or to ' * bool(listed)}"
        "a position from 0."
    )


def _values(sheet: Sheet, column: int) -> pd.Series:
    """Give a column's numbers by their lines. Some apps put several intervals in one cell."""
    body = sheet.body[column]
    if body.dtype.kind not in "iuf":
        body = body.astype("string").str.strip().str.split(r"(?<=\d\d\d) +(?=\d\d\d)").explode()
    return pd.Series(cells.to_numbers(sheet.path, body), body.index)


def _are_times(values: pd.Series) -> bool:
    """Tell the times of beats from intervals, which can't rise to several times their size."""
    is_rising = len(values) >= _FEWEST_TIMES and (np.diff(values) > 0).all()
    return bool(
        is_rising and (values.iloc[-1] > 5 * values.iloc[0] or _fitting_scale(values.diff()))
    )


def _stated_scale(sheet: Sheet, column: int, unit: str | None) -> float | None:
    """Give the seconds in the unit that the column or the user names."""
    ticks = re.search(_TICKS, f"{sheet.names[column]} {sheet.units[column]}")
    own = 1 / int(ticks[1]) if ticks else units.seconds_per(sheet.units[column])
    if own and unit and own != units.seconds_per(unit):
        raise InputError(f"{sheet.path} states another unit than {unit!r}. Leave unit out.")
    return own or units.seconds_per(unit)


def _fitting_scale(intervals: pd.Series) -> float | None:
    median = intervals.median()
    return next((size for size in (1.0, 1e-3) if _USUAL_S[0] <= median * size <= _USUAL_S[1]), None)


def _scale(path: Path, intervals: pd.Series) -> float:
    """Give the seconds in the unit of intervals, from their size."""
    if (scale := _fitting_scale(intervals)) is None and intervals.count():
        raise InputError(
            f"{path} has a median of {intervals.median():g}, which is no usual interval in s or in "
            "ms. It may hold heart rates or counts of samples. If it holds intervals, set unit."
        )
    return scale or 1.0


def _stamps_s(sheet: Sheet, index: int, rr_s: pd.Series) -> NDArray[np.float64] | None:
    """Give each interval's time from the start, if a column has them."""
    columns = (k for k in clock_columns(sheet)[0] if k != index and sheet.body[k].count())
    column = next((k for k in columns if not cells.is_date(sheet.body[k])), None)
    if column is None:
        return None
    body = sheet.body[column]
    is_clock = cells.is_clock(body)
    values = steady_seconds(sheet.path, body)[0] if is_clock else sheet.numbers(column)
    stamps = pd.Series(values, body.index)
    scale = 1.0 if is_clock else units.seconds_per(sheet.units[column])
    if scale is None:
        steps = stamps.loc[rr_s.index[rr_s > 0]].diff()
        ratio = steps[steps > 0].median() / rr_s[rr_s > 0].median()
        scale = next((size for size in _SCALES if _STEPS[0] < ratio * size < _STEPS[1]), None)
    if scale is None:
        return None
    if (back := stamps.dropna().diff() * scale < -_USUAL_S[1]).any():
        raise InputError(
            f"{sheet.path}, line {back.idxmax()}: the time runs back. Sort the rows, or split the "
            "file there if another recording starts."
        )
    # Times by the clock count from the first row, and others from their own zero.
    first = stamps.dropna().iloc[0]
    origin = first if is_clock or first * scale > _LATEST_START_S else 0
    return ((stamps - origin) * scale).loc[rr_s.index].to_numpy()
