"""Tables of events: as plain columns inside a model, and as DataFrames outside it."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError

# Name to 1-D array, from NumPy or traced. The first column is the event's time, in rising order.
Columns = dict[str, Any]

# In the `attrs` of a reference table: (start, end) pairs in seconds where nobody marked events.
UNSCORED = "unscored_s"

BEAT_LABELS = ("normal", "ventricular", "supraventricular")
# What is read in an ECG's signal, in the order of a network's outputs. "vt" is true in "vf" too.
RHYTHM_STATES = ("vt", "vf", "pause", "flutter", "paced", "av_block", "artefact")
RHYTHM_COLUMNS = tuple(f"{state}_probability" for state in RHYTHM_STATES)
# These come last in a table, whichever estimator added them.
LAST_COLUMNS = ("usable", "af", "af_probability", *RHYTHM_COLUMNS)
WAVE_COLUMNS = (
    *("p_on_s", "p_peak_s", "p_off_s"),
    *("qrs_on_s", "q_s", "r_s", "s_s", "qrs_off_s"),
    *("t_on_s", "t_peak_s", "t_off_s"),
)

# A detector may place a beat this long before its mark.
_EARLY_S = 0.1


def public(columns: Columns) -> Columns:
    """Leave out the columns that only serve to join leads, whose names start with ``_``."""
    return {name: values for name, values in columns.items() if not name.startswith("_")}


def shift(columns: Columns, offset_s: float) -> Columns:
    """Add an offset to every time."""
    return {name: v + offset_s if name.endswith("_s") else v for name, v in columns.items()}


def later_by(reference: pd.DataFrame, offset_s: float) -> pd.DataFrame:
    """Add an offset to every time of a reference, also to those of its unscored stretches."""
    moved = reference.assign(**reference.filter(regex="_s$") + offset_s)
    stretches = reference.attrs.get(UNSCORED, ())
    moved.attrs[UNSCORED] = tuple((start + offset_s, end + offset_s) for start, end in stretches)
    return moved


def between(columns: Columns, start_s: float, stop_s: float) -> Columns:
    """Keep the events from `start_s` up to `stop_s`."""
    time_s = next(iter(columns.values()))
    keep = (time_s >= start_s) & (time_s < stop_s)
    return {name: values[keep] for name, values in columns.items()}


def join(parts: Sequence[Columns]) -> Columns:
    """Put the events of several parts one after another."""
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def object_array(items: Sequence[Any]) -> NDArray[np.object_]:
    """Put items in a 1-D object array, which scikit-learn can index and concatenate."""
    array = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def is_scored(reference: pd.DataFrame, time_s: NDArray[Any]) -> NDArray[np.bool_]:
    """Tell which times lie where the reference is complete."""
    scored = np.ones(len(time_s), dtype=bool)
    for start_s, end_s in reference.attrs.get(UNSCORED, ()):
        scored &= (time_s < start_s) | (time_s > end_s)
    return scored


def value_at(table: pd.DataFrame, column: str, time_s: Any) -> NDArray[np.float64]:
    """Give a column's value at each time, where a row holds from just before its own ``time_s``."""
    starts_s = table["time_s"].to_numpy(float) - _EARLY_S
    values = np.r_[np.nan, table[column].to_numpy(float, na_value=np.nan)]
    return values[np.searchsorted(starts_s, time_s, side="right")]


def check_tables(
    tables: Any, columns: Iterable[str], count: int | None = None, name: str = "y"
) -> list[pd.DataFrame]:
    """Give a list of `count` tables that have `columns`, or refuse them."""
    columns = list(columns)
    rule = f"{name} must be a sequence of DataFrames, one per recording, with the columns {columns}"
    if tables is None:
        raise InputError(f"This requires {name} to be passed, but the target y is None. {rule}.")
    if isinstance(tables, pd.DataFrame) or not isinstance(tables, Iterable):
        raise InputError(f"{rule}; got one {type(tables).__name__}. Put it in a list.")
    tables = list(tables)
    if count is not None and len(tables) != count:
        raise InputError(f"{rule}; got {len(tables)} tables for {count} recordings.")
    for index, table in enumerate(tables):
        if not isinstance(table, pd.DataFrame):
            raise InputError(f"{rule}; item {index} is a {type(table).__name__}.")
        if missing := [column for column in columns if column not in table]:
            raise InputError(f"{rule}; table {index} lacks {missing}.")
    return tables


def check_references(
    y: Any, recordings: Sequence[Any], columns: Sequence[str]
) -> list[pd.DataFrame]:
    """Give one reference per recording, in the order of its first column, a time in seconds."""
    tables = check_tables(y, columns, len(recordings))
    for index, (table, recording) in enumerate(zip(tables, recordings, strict=True)):
        time_s = pd.to_numeric(table[columns[0]], errors="coerce")
        outside = ~time_s.between(0, recording.duration_s + 0.5)
        if outside.any():
            raise InputError(
                f"Table {index} of y has {columns[0]} = {table[columns[0]][outside].iloc[0]}, "
                f"outside its recording of {recording.duration_s:g} s. Give times in seconds "
                "from the recording's start, not sample numbers."
            )
    return [table.sort_values(columns[0], ignore_index=True) for table in tables]
