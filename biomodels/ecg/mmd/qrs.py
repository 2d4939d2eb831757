"""Steps 4 and 5 of the paper: the limits of the QRS complex, and its Q and S waves.

Positions count samples at the working rate.
"""

import math

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.mmd.peaks import Filtered, around, first_max, magnitude, samples, steps
from biomodels.ecg.mmd.ties import untied

# All of these are our choices. The paper seeks Q and S within 0.12 s, above its lower threshold.
_RANGE = samples(0.18)  # the furthest that a mark lies from the R peak
MARGIN = samples(0.02)  # beyond the complex: its baseline, and what is cut out with it
_TOP_RANGE = samples(0.06)  # the transform's top is sought this near the R peak

# The noise is the transform's median over half a second to each side, read every few samples.
_NOISE_STEP, _NOISE_HALF_COUNT = samples(0.016), 31

# An extremum belongs to the complex if it tops a share of the transform's top, and the noise.
_ONSET_SHARE, _END_SHARE = untied(0.1, by=0.0003), untied(0.06, by=0.0003)
_NOISE_FACTOR = untied(3, by=0.01)

# The complex is over once the transform stays low for this long, and not within the last.
_ONSET_PAUSE, _END_PAUSE = samples(0.012), samples(0.024)
_SHORTEST_SIDE = samples(0.008)

# Of equally high extrema the outer one counts: each sample adds this share of the floor.
_OUTWARD = 1e-3


def limits(x: Filtered, r: Array, scale: int) -> tuple[Array, Array]:
    """Follow the transform's extrema outwards from each R peak, for as long as they stand out."""
    xp, size = ops.namespace(r), magnitude(x, scale)
    rows = around(size, r, _RANGE, _RANGE)
    top = xp.max(rows[:, _RANGE - _TOP_RANGE : _RANGE + _TOP_RANGE + 1], axis=1)
    reach = _NOISE_HALF_COUNT * _NOISE_STEP
    nearby = ops.windows(ops.pad(size, reach, reach, 0), r, 2 * _NOISE_HALF_COUNT + 1, _NOISE_STEP)
    noise = _NOISE_FACTOR * ops.sort(nearby)[:, _NOISE_HALF_COUNT]
    left, right = _sides(rows)
    before = _last_extremum(left, xp.maximum(_ONSET_SHARE * top, noise), _ONSET_PAUSE, scale)
    after = _last_extremum(right, xp.maximum(_END_SHARE * top, noise), _END_PAUSE, scale)
    # The extremum lies at the sharpest bend, which is half a scale inside a rounded foot.
    return r - before - scale // 2, r + after + scale // 2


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


def _last_extremum(size: Array, floor: Array, pause: int, scale: int) -> Array:
    """Give each row's last top before it first stays under `floor` for `pause` more samples."""
    xp, at = ops.namespace(size), steps(_RANGE, size)
    quiet = (floor[:, None] >= ops.running_max(size.T, 0, pause).T) & (at > _SHORTEST_SIDE)
    end = xp.min(xp.where(quiet, at, _RANGE), axis=1)[:, None]
    near_end = (at < end) & (at >= end - scale - 1)
    return ops.row_argmax(xp.where(near_end, size + _OUTWARD * floor[:, None] * at, -1.0))


def _dip(level: Array, end: Array, floor: Array) -> tuple[Array, Array]:
    """Give the lowest point from each R peak to the complex's `end`, and if it is a wave."""
    xp = ops.namespace(level)
    outside = xp.take_along_axis(level, xp.minimum(end + MARGIN, _RANGE)[:, None], axis=1)
    depth = xp.where(steps(_RANGE, level) <= ops.as_float(end)[:, None], outside - level, 0.0)
    return first_max(depth), xp.max(depth, axis=1) > floor
