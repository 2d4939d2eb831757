"""The second and third branch: biphasic waves between the steep beats.

As in the paper, A1 and A2 are a wave's two peaks, W1 to W3 the crossings that bound them, Vmax the
height of the steep beat before, and LEV the height that the wave must reach.
"""

from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky.edges import LOW_VMAX_MV, Filtered, select, stands_out
from biomodels.ecg.dotsinsky.positions import rank
from biomodels.ecg.dotsinsky.settings import Settings

# From the paper.
_CROSSING_SHARE = 0.25  # of Vmax: the level of W1 and W2, if that is lower than the next two
_W1_MV = 0.2  # level of the first crossing
_W2_MV = 0.3  # level of the second
_W3_MV = 0.1  # level of the third
_PEAKS_APART_S = (0.03, 0.3)
_LONGEST_S = 0.4  # from W1 to W3
_LONGEST_TALL_S = 0.7  # the same in a tall wave
_TALL_SHARE = 0.8  # of Vmax: an A1 above this makes a wave tall
_LOW_LEV_MV = 1.0  # stands in for a low Vmax, so that LEV is 600 µV
_MOST_A2_OVER_A1 = 2
_SHORT_DIST_SHARE = 0.7  # of DIST, for a suspect in a long interval
_EDGE_S = 0.05
_T_WAVE_SHARE = 0.6  # of the next suspect's height

# Our choices.
_LOBE_S = 0.04  # a peak tops this much signal to each side
_CLEARANCE_S = 0.06  # a wave must have ended this long before the next steep beat
_STEP = 3  # a wave's shape is read from every third sample
_WINDOW_S = (0.3, 0.7)  # before and after A1


class _Shape(NamedTuple):
    """The heights of each wave's two peaks, and whether its timing is that of a beat."""

    a1: Array
    a2: Array
    well_timed: Array


def find_waves(settings: Settings, signal: Filtered, intervals: Columns) -> Array:
    """Give the positions of biphasic waves, and of steep waves in long intervals."""
    xp = ops.namespace(signal.mv)
    waves = _lobes(signal, intervals)
    a1, a2, well_timed = _shape(signal, waves)
    lev = xp.where(waves["vmax"] > LOW_VMAX_MV, waves["vmax"], _LOW_LEV_MV) * settings.wave_ratio
    biphasic = well_timed & (a1 + a2 > lev) & (a2 <= _MOST_A2_OVER_A1 * a1)

    peaks_alike = xp.abs(a1 - a2) <= settings.peak_mismatch * xp.maximum(a1, a2)
    after_dist = xp.astype(waves["at"] - waves["start"], xp.float64) > waves["dist"]
    ectopic = peaks_alike & after_dist
    suspect = waves["long"] & (_edge(signal, waves["at"]) > settings.edge_ratio * lev)

    waves |= {"a1": a1, "span": a1 + a2, "ectopic": ectopic}
    waves = select(waves, biphasic & (ectopic | suspect))
    waves = select(waves, stands_out(settings, signal, waves["at"], waves["span"]))
    waves = select(waves, waves["ectopic"] | ~_is_t_wave(waves))
    at = waves["at"]
    apart = xp.astype(at - ops.previous(at, -ops.FAR), xp.float64) > waves["dist"]
    return ops.take(at, ops.nonzero(apart))


def _edge(signal: Filtered, at: Array) -> Array:
    """Give how far the signal moves within `_EDGE_S` of each peak, on its steeper side."""
    xp, reach = ops.namespace(at), round(_EDGE_S * signal.fs)
    sides = ops.windows(ops.pad(signal.mv, reach, reach), at, 3, reach)
    return xp.max(xp.abs(sides - sides[:, 1:2]), axis=1)


def _is_t_wave(waves: Columns) -> Array:
    """Tell which waves are the first of their interval, and much lower than the second."""
    start, a1 = waves["start"], waves["a1"]
    first = start != ops.previous(start, -ops.FAR)
    followed = start == ops.following(start, -ops.FAR)
    return first & followed & (a1 <= _T_WAVE_SHARE * ops.following(a1))


def _lobes(signal: Filtered, intervals: Columns) -> Columns:
    """Give the peaks of either sign that keep clear of the steep beats, each with its interval."""
    xp = ops.namespace(signal.mv)
    size, reach = xp.abs(signal.mv), round(_LOBE_S * signal.fs)
    at = ops.peaks(size, reach, reach, _W3_MV)
    # Peaks before the first beat fall in an interval of no length.
    owner = rank(intervals["start"], at)
    waves = {name: ops.take(ops.pad(values, 1, 0, 0), owner) for name, values in intervals.items()}
    after_start = xp.astype(at - waves["start"], xp.float64) > _SHORT_DIST_SHARE * waves["dist"]
    before_end = xp.astype(waves["end"] - at, xp.float64) > waves["dist"]
    high = ops.take(size, at) > xp.minimum(_CROSSING_SHARE * waves["vmax"], _W1_MV)
    return select({"at": at, **waves}, after_start & before_end & high)


def _shape(signal: Filtered, waves: Columns) -> _Shape:
    xp, at, vmax = ops.namespace(signal.mv), waves["at"], waves["vmax"]
    fs = signal.fs / _STEP
    before, after = (round(seconds * fs) for seconds in _WINDOW_S)
    padded = ops.pad(signal.mv, _STEP * before, _STEP * after)
    rows = ops.windows(padded, at, before + after + 1, _STEP)
    rows = rows * xp.sign(rows[:, before : before + 1])
    a1, earlier, later = rows[:, before], rows[:, :before], rows[:, before:]
    steps = ops.constant(np.arange(after + 1, dtype=np.float32), at)
    room = ops.as_float((waves["end"] - at) // _STEP)[:, None] - round(_CLEARANCE_S * fs)
    later = xp.where(steps <= room, later, 0.0)

    def first_step(where: Array) -> Array:
        return xp.min(xp.where(where, steps, np.inf), axis=1)[:, None]

    below = earlier <= xp.minimum(_CROSSING_SHARE * vmax, _W1_MV)[:, None]
    w1 = xp.max(xp.where(below, steps[:before], 0.0), axis=1) - before
    w2 = first_step(later < -xp.minimum(_CROSSING_SHARE * vmax, _W2_MV)[:, None])
    w3 = first_step((steps > w2) & (later > -_W3_MV))
    a2 = -xp.min(xp.where((steps >= w2) & (steps < w3), later, 0.0), axis=1)

    apart, length = first_step((steps >= w2) & (later == -a2[:, None]))[:, 0], w3[:, 0] - w1
    tall = a1 > _TALL_SHARE * vmax
    brief = (length <= _LONGEST_S * fs) | (tall & (length <= _LONGEST_TALL_S * fs))
    nearest, furthest = (seconds * fs for seconds in _PEAKS_APART_S)
    return _Shape(a1, a2, brief & (apart > nearest) & (apart < furthest))
