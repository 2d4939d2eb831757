"""Our form of the paper's step 7: a P or T wave is an extremum of the transform with two feet.

Positions count samples at the working rate. Every constant here is our choice.
"""

import math
from itertools import product
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.mmd import morphology
from biomodels.ecg.mmd.peaks import first_max, samples, steps
from biomodels.ecg.mmd.qrs import Limit
from biomodels.ecg.mmd.ranges import Range
from biomodels.ecg.mmd.ties import break_ties

_SMOOTHING_PER_SCALE = 4  # the moving mean reaches one part in this many of the scale to each side

_NO_NOISE = 1e-20  # keeps a quotient finite in a signal without noise

# The peak.
_TOP_RANGE = samples(0.008)  # within this many samples,
_TOP_SHARE = 0.999  # an extremum reaches this share of the top
_UPRIGHT_BONUS = break_ties(0.1, by=0.0003)  # share by which a given sign is preferred
_ISOELECTRIC_WEIGHT = break_ties(
    0.65, by=0.001
)  # of an extremum that stays at the isoelectric level
_LEAST_WEIGHT = break_ties(0.35, by=0.001)  # of an extremum far from the likeliest place
# A first foot is below this share of the extremum after it, and hardly raised off that level.
_FIRST_FOOT_SHARE = break_ties(0.8, by=0.001)
_FIRST_FOOT_RAISED = break_ties(0.3, by=0.001)
_LATE_PEAK_RATIO = break_ties(
    2, by=0.001
)  # a foot this much further off the level is the real peak

# A wave is likelier where the beats around it have one.
_NEIGHBOURS = 2  # beats to each side,
NEIGHBOURS_S = 2.5  # within this time
_SAME_PLACE = samples(0.032)

# The feet.
_FOOT_RANGE_SCALES = 1.55  # a foot lies within this many scales of the peak
_FOOT_DISTANCE_COST = break_ties(0.004, by=0.00003)  # per sample, as a share of the peak's height
_SLOPE_STEP = samples(0.008)  # a slope is taken over this much to each side
_FLAT_SHARE = break_ties(0.2, by=0.0003)  # a flank is flat below this share of its steepest slope,
_TAIL_SCALES = 0.6  # or this many scales beyond its foot


class Wave(NamedTuple):
    """The positions of a wave's marks, whether it is there, and its height over the noise's."""

    on: Limit
    peak: Array
    off: Limit
    present: Array
    contrast: Array = math.inf


def find(
    rest: Array,
    scale: int,
    within: Range,
    isoelectric: Array,
    floor: Array,
    polarity: Array | None = None,
) -> Wave:
    """Find a wave in each range: an extremum between two of the other sign, its feet.

    Parameters
    ----------
    rest : array
        The signal without its complexes.
    scale : int
    within : Range
    isoelectric, floor : array of shape (n_beats,)
        The signal's level between waves, and the least height of a wave in the transform.
    polarity : array of shape (n_beats, 1), optional
        A wave of this sign is slightly preferred.
    """
    xp, width = ops.namespace(rest), round(_FOOT_RANGE_SCALES * scale)
    smoothing = scale // _SMOOTHING_PER_SCALE
    smooth = ops.running_mean(rest, smoothing, smoothing)
    transform = morphology.derivative(smooth, scale)
    size, margin = xp.abs(transform), 2 * within.length
    is_top = size >= _TOP_SHARE * ops.running_max(size, _TOP_RANGE, _TOP_RANGE)
    level, rows, tops, ripple = (
        ops.windows(ops.pad(values, margin, margin, 0), within.origin + margin, within.length + 1)
        for values in (smooth, transform, is_top, xp.abs(rest - smooth))
    )
    at = steps(within.length, rows)
    inside = (at >= within.first_foot[:, None]) & (at <= within.last_foot[:, None])
    level, rows = level - isoelectric[:, None], rows * ops.as_float(inside)

    in_range = (at >= within.earliest_peak[:, None]) & (at <= within.latest_peak[:, None])
    allowed = ops.as_float(tops & in_range)
    raised = _raised(rows, level)
    strength = _strength(rows, round(within.breadth * scale), polarity) * allowed
    strength = strength * xp.maximum(raised, _ISOELECTRIC_WEIGHT)
    if within.may_peak_later:
        strength = _without_first_feet(strength, raised, width)
    peak = first_max(_with_neighbours(strength * _nearness(at, within), within.origin))
    height = _at(rows * allowed, peak)
    present = xp.abs(height) > floor
    noise = xp.sum(ripple * ops.as_float(inside), axis=1) / (
        ops.as_float(ops.row_count(inside)) + 1
    )

    # Of two feet that are about as high, the nearer.
    apart = at - ops.as_float(peak)[:, None]
    feet = -rows / xp.where(present, height, math.inf)[:, None]
    feet = feet - _FOOT_DISTANCE_COST * xp.abs(apart)
    feet = xp.where(inside & (xp.abs(apart) <= width * within.squeeze[:, None]), feet, -math.inf)
    on = ops.row_argmax(xp.where(apart < 0, feet, -math.inf))
    off = ops.row_argmax(xp.where(apart > 0, feet, -math.inf))
    whole = (off > peak) & (ops.as_float(on) >= within.first_foot)
    if within.may_peak_later:
        # The first foot of such a wave would pass for a wave of the other sign.
        ends_on_peak = xp.abs(_at(level, off)) > _LATE_PEAK_RATIO * xp.abs(_at(level, peak))
        whole = whole & ~(ends_on_peak & (ops.as_float(off) > within.latest_peak))

    # Rows that lead away from the peak, with the wave upright.
    origin, tail = within.origin, round(_TAIL_SCALES * scale)
    span, peak_at = width + tail + _SLOPE_STEP, ops.as_float(peak)
    shape = ops.windows(
        ops.pad(smooth, margin + span, margin + span, 0), origin + peak + margin, 2 * span + 1
    )
    shape = -xp.sign(height)[:, None] * shape
    before, after = xp.flip(shape, axis=1)[:, span - _SLOPE_STEP :], shape[:, span - _SLOPE_STEP :]
    rise = _flank(before, width + tail, peak - on, tail, peak_at - within.first_foot)
    fall = _flank(after, width + tail, off - peak, tail, within.last_foot - peak_at)
    return Wave(
        on=Limit(origin + on, origin + peak - rise),
        peak=origin + peak,
        off=Limit(origin + off, origin + peak + fall),
        present=present & whole,
        contrast=xp.abs(height) / xp.where(noise > 0, noise, _NO_NOISE),
    )


def _strength(rows: Array, width: int, polarity: Array | None) -> Array:
    """Give how far each sample of the transform lies from its lesser foot within `width`."""
    xp, columns = ops.namespace(rows), ops.pad(rows.T, 0, width, 0)
    high, low = ops.running_max(columns, width, 0), ops.running_min(columns, width, 0)
    upright = (xp.minimum(high[:-width, :], high[width:, :]).T - rows) * ops.as_float(rows < 0)
    inverted = (rows - xp.maximum(low[:-width, :], low[width:, :]).T) * ops.as_float(rows > 0)
    if polarity is not None:
        bonus = _UPRIGHT_BONUS * polarity
        upright, inverted = upright * (1 + bonus), inverted * (1 - bonus)
    return xp.maximum(upright, inverted)


def _raised(rows: Array, level: Array) -> Array:
    """Give how far extrema lie off the isoelectric level, as a share of their height up to 1.

    In the transform, the foot of a wave looks like the peak of a wave of the other sign. This
    tells them apart: it is about 1 for a peak, and about 0 for a foot.
    """
    xp = ops.namespace(rows)
    size = xp.abs(rows)
    return xp.minimum(ops.relu(-level * xp.sign(rows)), size) / xp.where(size > 0, size, 1.0)


def _without_first_feet(strength: Array, raised: Array, width: int) -> Array:
    """Drop the first foot of a late wave, which would else win by its likelier place."""
    is_weaker = strength < _FIRST_FOOT_SHARE * ops.running_max(strength.T, 0, width).T
    return ops.namespace(strength).where(is_weaker & (raised < _FIRST_FOOT_RAISED), 0.0, strength)


def _nearness(at: Array, within: Range) -> Array:
    """Give a weight that favours extrema near the likeliest place."""
    distance = (at - within.likeliest_peak[:, None]) / within.spread
    return ops.namespace(at).maximum(1 / (1 + distance * distance), _LEAST_WEIGHT)


def _with_neighbours(strength: Array, origin: Array) -> Array:
    """Favour the extrema that lie where nearby beats have strong ones too."""
    xp = ops.namespace(strength)
    top = xp.max(strength, axis=1)[:, None]
    share = strength / xp.where(top > 0, top, 1.0)
    votes = own = ops.running_max(share.T, _SAME_PLACE, _SAME_PLACE).T
    for shift, by in product((ops.previous, ops.following), range(1, _NEIGHBOURS + 1)):
        is_near = xp.abs(shift(origin, ops.FAR, by) - origin) <= samples(NEIGHBOURS_S)
        votes = votes + shift(own, 0, by) * ops.as_float(is_near)[:, None]
    return strength * votes


def _flank(shape: Array, length: int, foot: Array, tail: int, room: Array) -> Array:
    """Give how far from its peak a wave has gone flat, which is at most `tail` beyond its foot.

    Each row of `shape` starts `_SLOPE_STEP` before the peak. Past `room`, it counts as flat.
    """
    xp, at, foot = ops.namespace(shape), steps(length, shape), ops.as_float(foot)[:, None]
    slope = shape[:, : -2 * _SLOPE_STEP] - shape[:, 2 * _SLOPE_STEP :]
    slope = xp.where((at > 0) & (at <= room[:, None]), slope, 0.0)
    steep = xp.where(at <= foot, slope, 0.0)
    beyond = at > ops.as_float(first_max(steep))[:, None]
    flat = beyond & (slope < _FLAT_SHARE * xp.max(steep, axis=1)[:, None])
    return xp.astype(xp.min(xp.where(flat & (at < foot + tail), at, foot + tail), axis=1), xp.int64)


def _at(rows: Array, column: Array) -> Array:
    return ops.namespace(rows).take_along_axis(rows, column[:, None], axis=1)[:, 0]
