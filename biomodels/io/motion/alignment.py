"""Putting the columns of several files, at any rates, on one clock."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io.limits import check_gaps
from biomodels.io.motion.imu_files import Sensor
from biomodels.io.tables.timing import Timing

# Rates this near are one, and the nearest sample serves.
_RATE_TOLERANCE = 0.01


class Track(NamedTuple):
    """Columns that share their rows."""

    path: Path
    timing: Timing
    columns: Sensor


def align(tracks: list[Track]) -> pd.DataFrame:
    """Put every track on the samples of the first of the fastest, over the time that all share."""
    highest = max(track.timing.fs for track in tracks)
    first = next(track for track in tracks if _is_same_rate(track.timing.fs, highest))
    fs, lengths = first.timing.fs, [int(track.timing.slots.max()) + 1 for track in tracks]
    time_s = np.arange(int(first.timing.slots.max()) + 1) / fs
    check_gaps(
        first.path,
        sum(max(n, len(time_s)) * len(t.columns) for n, t in zip(lengths, tracks, strict=True)),
        sum(len(track.timing.slots) * len(track.columns) for track in tracks),
    )
    rows = [
        np.round(
            (time_s - _lag_s(first, t)) * t.timing.fs, 0 if _is_same_rate(t.timing.fs, fs) else 3
        )
        for t in tracks
    ]
    shared = np.all([(r >= 0) & (r <= n - 1) for r, n in zip(rows, lengths, strict=True)], axis=0)
    if not shared.any():
        raise InputError(
            f"{', '.join(str(track.path) for track in tracks)} share no stretch of time. "
            "Give files of one trial, from sensors that were synchronised."
        )
    table = {"time_s": time_s[: shared.sum()]}
    for track, own in zip(tracks, rows, strict=True):
        if twice := [name for name in track.columns if name in table]:
            raise InputError(f"{track.path} gives {twice[0]} again. Name each file's segment.")
        table |= _sample({k: track.timing.place(v) for k, v in track.columns.items()}, own[shared])
    frame = pd.DataFrame(table)
    frame.attrs["fs"] = fs
    return frame


def _is_same_rate(fs: float, other: float) -> bool:
    return abs(fs / other - 1) <= _RATE_TOLERANCE


def _sample(columns: Sensor, rows: NDArray[np.float64]) -> Sensor:
    """Give columns at rows that may be fractions, along straight lines. Gaps stay gaps."""
    before, after = np.floor(rows).astype(np.int64), np.ceil(rows).astype(np.int64)
    found = {name: values[before] for name, values in columns.items()}
    if (before == after).all():
        return found
    following = {name: values[after] for name, values in columns.items()}
    prefixes = [name[:-1] for name in columns if name.endswith("_quat_w")]
    quaternions = [[prefix + part for part in "wxyz"] for prefix in prefixes]
    for names in quaternions:
        # q and -q are one rotation, and the line must take the short way.
        sign = np.where(sum(found[name] * following[name] for name in names) < 0, -1, 1)
        following |= {name: sign * following[name] for name in names}
    found = {k: v + (rows - before) * (following[k] - v) for k, v in found.items()}
    for names in quaternions:
        stated = np.sqrt(sum(following[name] ** 2 for name in names))
        length = np.sqrt(sum(found[name] ** 2 for name in names))
        found |= {name: found[name] * stated / np.where(length > 0, length, 1) for name in names}
    return found


def _lag_s(first: Track, other: Track) -> float:
    """Give how much later than the first track another starts."""
    ours, theirs = first.timing, other.timing
    comparable = ours.clock == theirs.clock and (
        ours.clock == "time" or _is_same_rate(theirs.fs, ours.fs)
    )
    if not comparable or (ours.clock == "rows" and len(ours.slots) != len(theirs.slots)):
        raise InputError(
            f"{first.path} and {other.path} can't be aligned. Export both with a time column, or "
            "at one rate with a counter."
        )
    lag_s, wrap_s = theirs.start_s - ours.start_s, max(ours.wrap_s, theirs.wrap_s)
    return math.remainder(lag_s, wrap_s)
