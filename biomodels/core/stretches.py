"""Stretches of a recording that hold no signal, and the time that is left."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording

# The times in seconds that are unusable for each reason, from NumPy or traced.
Stretches = dict[str, Spans]

_BLOCK = 2**20  # samples that are read at a time


def runs(mask: NDArray[np.bool_]) -> NDArray[np.intp]:
    """Give the first index and the one past the last of each true run, as rows."""
    return np.column_stack(Spans.of_runs(mask))


def stretch_table(spans_s: Mapping[str, Spans | NDArray[Any]]) -> pd.DataFrame:
    """Give ``start_s``, ``end_s`` and ``reason`` in order, from spans or their rows per reason."""
    rows = [np.column_stack(one) if isinstance(one, Spans) else one for one in spans_s.values()]
    table = pd.DataFrame(np.concatenate(rows), columns=["start_s", "end_s"])
    table["reason"] = pd.Series(np.repeat(list(spans_s), list(map(len, rows))), dtype=str)
    return table.sort_values("start_s", ignore_index=True, kind="stable")


def spans_of(table: pd.DataFrame) -> Spans:
    """Give the union of a table's stretches."""
    return Spans.union(Spans(*table[["start_s", "end_s"]].to_numpy(float).T))


def stretches_of(table: pd.DataFrame) -> Stretches:
    """Give a table's stretches by reason, with "" for those that have none."""
    reasons = table.reindex(columns=["reason"])["reason"].to_numpy(object, na_value="")
    return {reason: spans_of(table[reasons == reason]) for reason in dict.fromkeys(reasons)}


def dead_spans(recording: AnyRecording, flat_s: float) -> Stretches:
    """Give each ``"gap"``, and each ``"flat"`` line of at least `flat_s` seconds."""
    xp, shortest = (
        ops.namespace(recording.n_samples),
        math.ceil(min(flat_s * recording.fs, ops.FAR)),
    )
    found = ops.in_parts(_dead_block, (recording.n_samples - 1) // _BLOCK + 1, recording, shortest)
    gaps, pairs = map(Spans.union, named_spans(found).values())
    flats = Spans(pairs.start, pairs.end + 1)
    flats = flats.where(flats.lengths >= xp.minimum(recording.n_samples, shortest))
    return {"gap": gaps.in_seconds(recording.fs), "flat": flats.in_seconds(recording.fs)}


def _dead_block(k: Array, recording: AnyRecording, shortest: int) -> Columns:
    """Give a block's gaps, and its runs of equal pairs that are long or may go on in another."""
    block = recording.samples(k * _BLOCK, (k + 1) * _BLOCK + 1)
    finite = ops.namespace(block).isfinite(block)
    pairs = Spans.of_runs((block[1:] == block[:-1]) & finite[1:])
    may_go_on = (pairs.start == 0) | (pairs.end == ops.length(block) - 1)
    found = {
        "gap": Spans.of_runs(~finite),
        "pair": pairs.where(may_go_on | (pairs.lengths + 1 >= shortest)),
    }
    return span_columns({name: spans.shifted(k * _BLOCK) for name, spans in found.items()})


def span_columns(found: Mapping[str, Spans]) -> Columns:
    """Give named spans as the plain columns that `ops.in_parts` joins."""
    return {
        f"{name}:{side}": x for name, spans in found.items() for side, x in spans._asdict().items()
    }


def named_spans(columns: Columns) -> dict[str, Spans]:
    """Undo `span_columns`."""
    names = [name.removesuffix(":start") for name in columns if name.endswith(":start")]
    return {name: Spans(columns[f"{name}:start"], columns[f"{name}:end"]) for name in names}


def usable_s(stretches: pd.DataFrame, start_s: ArrayLike, end_s: ArrayLike) -> NDArray[np.float64]:
    """Give the time from each `start_s` to its `end_s` that lies in none of the stretches."""
    span_s = np.subtract(end_s, start_s, dtype=float)
    return np.maximum(span_s - lost_s(stretches, start_s, end_s), 0)


def lost_s(stretches: pd.DataFrame, start_s: ArrayLike, end_s: ArrayLike) -> NDArray[np.float64]:
    """Give the time from each `start_s` to its `end_s` that lies in one of the stretches."""
    return spans_of(stretches).covered(np.asarray(start_s, float), np.asarray(end_s, float))


def clock(time_s: float) -> str:
    """Give a time from the recording's start as ``1:02:03``."""
    minutes, seconds = divmod(int(time_s), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
