"""Stretches of a recording that hold no signal, and the time that is left."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biomodels.core.recording import Recording

_BLOCK = 2**20


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Give the first index and the one past the last of each true run, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def merge(spans: NDArray[Any]) -> NDArray[Any]:
    """Join (start, end) rows that touch or overlap."""
    if not len(spans):
        return spans
    spans = spans[np.argsort(spans[:, 0])]
    ends = np.maximum.accumulate(spans[:, 1])
    opens = np.r_[True, spans[1:, 0] > ends[:-1]]
    return np.column_stack([spans[opens, 0], ends[np.r_[opens[1:], True]]])


def stretch_table(spans_s: dict[str, NDArray[Any]]) -> pd.DataFrame:
    """Give ``start_s``, ``end_s`` and ``reason``, in order, from (start, end) rows per reason."""
    table = pd.DataFrame(np.concatenate(list(spans_s.values())), columns=["start_s", "end_s"])
    reasons = np.repeat(list(spans_s), [len(spans) for spans in spans_s.values()])
    table["reason"] = pd.Series(reasons, dtype=str)
    return table.sort_values("start_s", ignore_index=True)


def dead_stretches(recording: Recording, flat_s: float) -> pd.DataFrame:
    """List each ``"gap"``, and each ``"flat"`` line of at least `flat_s` seconds."""
    shortest = flat_s * recording.fs
    gaps, repeats, previous = [], [], np.nan
    for number, block in enumerate(recording.blocks(_BLOCK)):
        finite = np.isfinite(block)
        gaps.append(runs(~finite) + number * _BLOCK)
        same = runs(np.r_[block[0] == previous, block[1:] == block[:-1]] & finite)
        may_go_on = (same[:, 0] == 0) | (same[:, 1] == len(block))
        repeats.append(
            same[may_go_on | (same[:, 1] - same[:, 0] + 1 >= shortest)] + number * _BLOCK
        )
        previous = block[-1]
    flats = merge(np.concatenate(repeats)) - [1, 0]
    flats = flats[flats[:, 1] - flats[:, 0] >= min(shortest, recording.n_samples)]
    return stretch_table(
        {"gap": merge(np.concatenate(gaps)) / recording.fs, "flat": flats / recording.fs}
    )


def usable_s(stretches: pd.DataFrame, start_s: ArrayLike, end_s: ArrayLike) -> NDArray[np.float64]:
    """Give the time from each `start_s` to its `end_s` that lies in none of the stretches."""
    span_s = np.subtract(end_s, start_s, dtype=float)
    return np.maximum(span_s - lost_s(stretches, start_s, end_s), 0)


def lost_s(stretches: pd.DataFrame, start_s: ArrayLike, end_s: ArrayLike) -> NDArray[np.float64]:
    """Give the time from each `start_s` to its `end_s` that lies in one of the stretches."""
    spans = merge(np.vstack([[-1.0, -1.0], stretches[["start_s", "end_s"]].to_numpy(float)]))
    lost_by_end = np.cumsum(spans[:, 1] - spans[:, 0])

    def lost_by(time_s: ArrayLike) -> NDArray[np.float64]:
        times = np.maximum(np.asarray(time_s, float), -1)
        last = np.searchsorted(spans[:, 0], times, side="right") - 1
        return lost_by_end[last] - np.maximum(spans[last, 1] - times, 0)

    return lost_by(end_s) - lost_by(start_s)


def clock(time_s: float) -> str:
    """Give a time from the recording's start as ``1:02:03``."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
