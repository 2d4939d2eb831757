"""Our form of the paper's steps 4 to 6: the limits of the QRS complex, and its Q and S waves.

Positions count samples at the working rate.
"""

import math
from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.mmd.peaks import Filtered, around, first_max, magnitude, samples, steps
from biomodels.ecg.mmd.ties import break_ties

# All of these are our choices.
_RANGE = samples(0.18)  # the furthest that a mark lies from the R peak
MARGIN = samples(0.02)  # beyond the complex: its baseline, and what is cut out with it
_TOP_RANGE = samples(0.06)  # the transform's top is sought this near the R peak

# The noise is the transform's median over half a second to each side, read every few samples.
_NOISE_STEP = samples(0.016)
_NOISE_HALF_COUNT = 31

# An extremum belongs to the complex if it tops a share of the transform's top, and the noise.
_ONSET_SHARE = break_ties(0.07, by=0.0003)
_END_SHARE = break_ties(0.06, by=0.0003)
_NOISE_FACTOR = break_ties(3, by=0.01)
# So does a slope above a share of the steepest, and a top above a share of the R peak.
# The end needs more, since a T wave is steep too at a fast rate.
_ONSET_STEEP_SHARE = break_ties(0.2, by=0.0003)
_END_STEEP_SHARE = break_ties(0.3, by=0.0003)
_PLATEAU_SHARE = break_ties(0.9, by=0.0003)

# The complex is over once the transform stays low for this long, and not within the last.
_ONSET_PAUSE = samples(0.012)
_END_PAUSE = samples(0.024)
_SHORTEST_SIDE = samples(0.008)

# An onset this far from the R peak may be a tall P wave's. Both limits are then this much higher.
_LONGEST_ONSET = samples(0.16)
_STRICTER = 3

# It is also over where the signal rests: flat for this long to each side, and on the level.
_REST_REACH = samples(0.008)
_REST_SLOPE_SHARE = break_ties(0.05, by=0.0003)
_REST_LEVEL_SHARE = break_ties(0.05, by=0.0003)

# Of equally high extrema the outer one counts: each sample adds this share of the floor.
_OUTWARD = 1e-3


class Limit(NamedTuple):
    """An end of a wave: its sharpest bend, which is an extremum, and where it has gone flat."""

    bend: Array
    flat: Array


def limits(x: Filtered, r: Array, polarity: Array, scale: int) -> tuple[Limit, Limit]:
    """Follow the transform's extrema outwards from each R peak, for as long as they stand out."""
    xp, size = ops.namespace(r), magnitude(x, scale)
    rows = around(size, r, _RANGE, _RANGE)
    reach = _NOISE_HALF_COUNT * _NOISE_STEP
    nearby = ops.windows(ops.pad(size, reach, reach, 0), r, 2 * _NOISE_HALF_COUNT + 1, _NOISE_STEP)
    noise = _NOISE_FACTOR * ops.sort(nearby)[:, _NOISE_HALF_COUNT]
    onset_floor, end_floor = (
        xp.maximum(share * _top(rows), noise) for share in (_ONSET_SHARE, _END_SHARE)
    )
    level = around(x.clean, r, _RANGE, _RANGE)
    # In a wide complex the transform is zero on a straight flank, and on a flat top.
    on_top = polarity * level > _PLATEAU_SHARE * xp.abs(level[:, _RANGE : _RANGE + 1])
    rise = _relative_rise(level, scale)
    _, right_busy = _sides(on_top | (rise > _END_STEEP_SHARE))
    left, right = _sides(rows)

    def onset(factor: float) -> Array:
        busy, _ = _sides(on_top | (rise > factor * _ONSET_STEEP_SHARE))
        return _first_pause(left, busy, factor * onset_floor, _ONSET_PAUSE)

    start = onset(1)
    start = xp.where(start < _LONGEST_ONSET, start, onset(_STRICTER))
    before = _limit(left, start, onset_floor, scale)
    end = _first_pause(right, right_busy, end_floor, _END_PAUSE)
    # A T wave with no ST segment before it leaves no pause.
    level = level - isoelectric(x.clean, r - before.bend)[:, None]
    end = xp.minimum(end, _first_rest(level) + scale)
    after = _limit(right, end, end_floor, scale)
    return Limit(r - before.bend, r - before.flat), Limit(r + after.bend, r + after.flat)


def isoelectric(clean: Array, on: Array) -> Array:
    """Give the signal's level just before each complex."""
    xp = ops.namespace(on)
    return xp.sum(around(clean, xp.maximum(on, 0), MARGIN, 0), axis=1) / (MARGIN + 1)


def q_and_s(
    x: Filtered, r: Array, on: Array, off: Array, polarity: Array, floor: Array
) -> list[tuple[Array, Array]]:
    """Give the position of Q and then of S, each with whether it is deep enough to be a wave."""
    left, right = _sides(polarity * around(x.level, r, _RANGE, _RANGE))
    (q, has_q), (s, has_s) = _dip(left, r - on, floor), _dip(right, off - r, floor)
    return [(r - q, has_q), (r + s, has_s)]


def cut_out(clean: Array, on: Array, off: Array) -> Array:
    """Draw a line across each complex, which would else drown its neighbours in the transform."""
    xp, widest = ops.namespace(clean), 2 * (_RANGE + MARGIN)
    at = on[:, None] + ops.constant(np.arange(widest) + 1 - MARGIN, on)
    at = xp.minimum(at, xp.minimum(off + MARGIN // 2, ops.length(clean) - 1)[:, None])
    at = xp.reshape(xp.maximum(at, 0), (-1,))
    return ops.bridge(ops.put(clean, at, ops.as_float(at) * math.nan), 3 * widest)[0]


def _sides(rows: Array) -> tuple[Array, Array]:
    """Split rows at their R peak into two that both lead away from it."""
    return ops.namespace(rows).flip(rows[:, : _RANGE + 1], axis=1), rows[:, _RANGE:]


def _top(rows: Array) -> Array:
    return ops.namespace(rows).max(rows[:, _RANGE - _TOP_RANGE : _RANGE + _TOP_RANGE + 1], axis=1)


def _relative_rise(level: Array, reach: int) -> Array:
    """Give how much rows rise or fall within `reach`, as a share of their complex's most."""
    rise = (ops.running_max(level.T, reach, reach) - ops.running_min(level.T, reach, reach)).T
    top = _top(rise)[:, None]
    return rise / ops.namespace(rise).where(top > 0, top, 1.0)


def _first(mask: Array) -> Array:
    """Give, as a column, where each row that leads away from an R peak is first true."""
    xp, at = ops.namespace(mask), steps(_RANGE, mask)
    return xp.min(xp.where(mask & (at > _SHORTEST_SIDE), at, _RANGE), axis=1)[:, None]


def _first_pause(size: Array, busy: Array, floor: Array, pause: int) -> Array:
    """Give where each row first stays under `floor`, and not busy, for `pause` more samples."""
    return _first(ops.running_all(((floor[:, None] >= size) & ~busy).T, 0, pause).T)


def _first_rest(level: Array) -> Array:
    """Give where the signal after each R peak first lies flat on the isoelectric level."""
    size = ops.namespace(level).abs(level)
    on_level = size < _REST_LEVEL_SHARE * _top(size)[:, None]
    is_flat = _relative_rise(level, _REST_REACH) < _REST_SLOPE_SHARE
    return _first((on_level & is_flat)[:, _RANGE:])


def _limit(size: Array, end: Array, floor: Array, scale: int) -> Limit:
    """Give the limit of a complex whose transform dies down at `end`, as distances from R."""
    xp, at = ops.namespace(size), steps(_RANGE, size)
    near_end = (at < end) & (at >= end - scale - 1)
    last_top = ops.row_argmax(xp.where(near_end, size + _OUTWARD * floor[:, None] * at, -1.0))
    # A rounded foot has its extremum half a scale inside, and is felt about as far outside.
    flat = xp.maximum(xp.astype(end[:, 0], xp.int64) - scale // 2, _SHORTEST_SIDE)
    return Limit(bend=last_top + scale // 2, flat=flat)


def _dip(level: Array, end: Array, floor: Array) -> tuple[Array, Array]:
    """Give the lowest point from each R peak to the complex's `end`, and if it is a wave."""
    xp = ops.namespace(level)
    outside = xp.take_along_axis(level, xp.minimum(end + MARGIN, _RANGE)[:, None], axis=1)
    depth = xp.where(steps(_RANGE, level) <= ops.as_float(end)[:, None], outside - level, 0.0)
    return first_max(depth), xp.max(depth, axis=1) > floor
