"""The single sounds within a sound event, which the paper leaves to a listener."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.cough.hull.framing import Frames, count_frames
from biomodels.cough.hull.sound_events import SoundEventDetector
from biomodels.metrics.events import match_events

_ATTACK = count_frames(0.035)  # the time that a cough takes to rise
SPACING = count_frames(0.25)  # the least between two onsets
_QUIETEST_SHARE = 1e-4  # of its top: a rise is measured from no lower level

_DOUBLE_S = 1.0  # a double sound is shorter,
_ADJOINING_S = 0.1  # and has no other sound this near

# A marked onset may lie just within the sound before its cough, which is loud this much later.
_LOUD_AFTER_S = 0.1


def split(detector: SoundEventDetector, frames: Frames, rise_db: float) -> tuple[Array, Array]:
    """Cut events at each dip before a steep rise, and give the parts that start with one."""
    levels = detector._levels(frames)
    xp, steep = ops.namespace(levels.sd), 10 ** (rise_db / 20)
    top = ops.running_max(levels.sd, 0, _ATTACK - 1)
    rise = top / (ops.previous(levels.sd) + _QUIETEST_SHARE * top + 1e-30)
    dips = ops.peaks(rise, SPACING, SPACING, steep)
    at_dip = ops.put(xp.zeros_like(rise), dips, ops.take(rise, dips)) > 0
    lasted = ops.running_min(xp.astype(levels.sounding, xp.float32), SPACING, 0) > 0
    starts, stops = detector._events(levels, at_dip & lasted)
    kept = ops.nonzero(ops.take(ops.running_max(rise, _ATTACK, SPACING), starts) > steep)
    return ops.take(starts, kept), ops.take(stops, kept)


def doubles(sounds: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """Give the short runs of exactly two sounds, of which at least one is a cough."""
    is_apart = ~(sounds["start_s"] - sounds["end_s"].shift() < _ADJOINING_S)
    runs = sounds.groupby(is_apart.cumsum())
    spans = runs.agg({"start_s": "first", "end_s": "last"})
    is_short_pair = (runs.size() == 2) & (spans["end_s"] - spans["start_s"] < _DOUBLE_S)
    return spans[is_short_pair & (runs["probability"].max() >= threshold)].reset_index(drop=True)


def inside(frames: Frames, starts: Array, stops: Array) -> Array:
    """Tell which frames belong to an event."""
    xp = ops.namespace(starts)
    zeros, ones = ops.pad(xp.zeros_like(frames.missing, dtype=xp.int64), 0, 1), xp.ones_like(starts)
    return xp.cumulative_sum(ops.put(zeros, starts, ones) - ops.put(zeros, stops, ones))[:-1] > 0


def holds_onset(events: Columns, onsets_s: pd.Series) -> NDArray[np.bool_]:
    """Tell which events start with a cough, or hold one that starts later."""
    loud_s = onsets_s.to_numpy(float) + _LOUD_AFTER_S
    first, last = np.searchsorted(loud_s, np.array([events["start_s"], events["end_s"]]))
    holds = last > first
    holds[match_events(onsets_s, events["start_s"], COUGH_TOLERANCE_S)[1]] = True
    return holds
