"""Steps 4 to 7 of the paper: the waves around each R peak, from the extrema of the transform.

Positions count samples at the working rate. Factors end in odd digits where a signal in whole ADC
steps would otherwise meet them exactly, and rounding would decide.
"""

import math
from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.mmd import morphology
from biomodels.ecg.mmd.peaks import (
    WORKING_HZ,
    Filtered,
    around,
    first_max,
    magnitude,
    main_peak,
    samples,
    threshold,
)

LONGEST_RR_S = 2.2

# The furthest that a mark lies from the R peak, or a P mark from the QRS onset.
_QRS_RANGE, _T_RANGE, _P_RANGE = samples(0.18), samples(0.88), samples(0.42)
_LONGEST_PR = samples(0.28)  # from the P wave's peak
_FAR = 2**52  # a position beyond all others

# The complex is taken out of the signal with this much on each side, before P and T are sought.
_MARGIN = samples(0.02)


class Settings(NamedTuple):
    """The lengths that `fit` tunes, named as the delineator's parameters."""

    baseline_s: float
    noise_s: float
    qrs_scale_s: float
    p_scale_s: float
    t_scale_s: float


class _Search(NamedTuple):
    """Where in its row a wave is sought.

    Attributes
    ----------
    first, last : array
        The range of its feet.
    earliest, latest : array
        The range of its peak.
    likeliest, spread : array, int
        A peak counts half as much at `spread` samples from the likeliest place.
    squeeze : array
        Its feet are at most this share of the usual distance from the peak.
    """

    first: Array
    last: Array
    earliest: Array
    latest: Array
    likeliest: Array
    spread: int
    squeeze: Array


def delineate(x: Filtered, time_s: Array, settings: Settings, min_wave: float) -> Columns:
    """Give the wave columns of the beats at `time_s`, yet to be put in order."""
    xp = ops.namespace(x.clean)
    r = main_peak(x, xp.minimum(ops.to_index(time_s, x.fs), ops.length(x.clean) - 1), 0.02)
    polarity = xp.sign(ops.take(x.clean, r))[:, None]
    floor = threshold(magnitude(x, samples(morphology.SCALE_S)), r, min_wave)
    on, off = _qrs_limits(x, r, samples(settings.qrs_scale_s))
    rest = _without_qrs(x.clean, on, off)
    to_next, from_last = _following(r) - r, r - _preceding(r)
    longest = samples(LONGEST_RR_S)
    rr = xp.where(from_last < longest, from_last, xp.where(to_next < longest, to_next, 220))
    rr_s = _real(rr) / WORKING_HZ
    # From 100 beats a minute on, the waves close in on the complex.
    squeeze, bazett = xp.minimum(rr_s / 0.601, 1.0), xp.sqrt(rr_s) * WORKING_HZ

    start = _real(off - r)
    latest = xp.minimum(0.621 * _real(to_next), 0.551 * bazett)
    last = _real(_following(on) - r)
    search = _Search(start, last, start + 5, latest, 0.281 * bazett, 30, xp.ones_like(squeeze))
    t = _wave(rest, r, _T_RANGE, samples(settings.t_scale_s), search, floor / 2)

    origin = on - _P_RANGE
    t_peak, t_off = (_real(_preceding(r + at) - origin) for at in t[1:3])
    end = _P_RANGE - _MARGIN * squeeze
    after_t = xp.minimum(t_off + 4, end - 12 * squeeze)
    first, earliest = xp.maximum(after_t - 7, t_peak), xp.maximum(after_t, _P_RANGE - _LONGEST_PR)
    search = _Search(first, end, earliest, end - 6 * squeeze, end - 17.1 * squeeze, 50, squeeze)
    p = _wave(rest, origin, _P_RANGE, samples(settings.p_scale_s), search, floor, polarity)

    def seconds(at: Array, present: Array) -> Array:
        return xp.where(present, ops.to_seconds(at, x.fs), math.nan)

    level = polarity * around(x.level, r, _QRS_RANGE, _QRS_RANGE)
    q, has_q = _dip(xp.flip(level[:, : _QRS_RANGE + 1], axis=1), r - on, floor)
    s, has_s = _dip(level[:, _QRS_RANGE:], off - r, floor)
    marks = {"q_s": seconds(r - q, has_q), "s_s": seconds(r + s, has_s)}
    for name, at in (("qrs_on_s", on), ("r_s", r), ("qrs_off_s", off)):
        marks[name] = ops.to_seconds(at, x.fs)
    for wave, zero, (*places, present) in (("p", origin, p), ("t", r, t)):
        for part, at in zip(("on", "peak", "off"), places, strict=True):
            marks[f"{wave}_{part}_s"] = seconds(zero + at, present)
    return marks


def _qrs_limits(x: Filtered, r: Array, scale: int) -> tuple[Array, Array]:
    """Follow the transform's extrema outwards from each R peak, for as long as they stand out."""
    xp, size = ops.namespace(r), magnitude(x, scale)
    rows = around(size, r, _QRS_RANGE, _QRS_RANGE)
    top = xp.max(rows[:, _QRS_RANGE - 15 : _QRS_RANGE + 16], axis=1)
    second = ops.windows(ops.pad(size, 124, 124, 0), r, 63, 4)
    noise = 3.01 * ops.sort(second)[:, 31]
    left = xp.flip(rows[:, : _QRS_RANGE + 1], axis=1)
    before = _last_extremum(left, xp.maximum(0.1003 * top, noise), 3, scale)
    after = _last_extremum(rows[:, _QRS_RANGE:], xp.maximum(0.0603 * top, noise), 6, scale)
    # The extremum lies at the sharpest bend, which is half a scale inside a rounded foot.
    return r - before - scale // 2, r + after + scale // 2


def _last_extremum(size: Array, floor: Array, pause: int, scale: int) -> Array:
    """Give each row's last top before it first stays under `floor` for `pause` more samples."""
    xp, steps = ops.namespace(size), _steps(_QRS_RANGE, size)
    quiet = (floor[:, None] >= ops.running_max(size.T, 0, pause).T) & (steps > 2)
    end = xp.min(xp.where(quiet, steps, _QRS_RANGE), axis=1)[:, None]
    near_end = (steps < end) & (steps >= end - scale - 1)
    return ops.row_argmax(xp.where(near_end, size + 1e-3 * floor[:, None] * steps, -1.0))


def _dip(level: Array, end: Array, floor: Array) -> tuple[Array, Array]:
    """Give the lowest point from each R peak to the complex's `end`, and if it is a wave."""
    xp, steps = ops.namespace(level), _steps(_QRS_RANGE, level)
    outside = xp.take_along_axis(level, xp.minimum(end + _MARGIN, _QRS_RANGE)[:, None], axis=1)
    depth = xp.where(steps <= _real(end)[:, None], outside - level, 0.0)
    return first_max(depth), xp.max(depth, axis=1) > floor


def _without_qrs(clean: Array, on: Array, off: Array) -> Array:
    """Draw a line across each complex, which would else drown its neighbours in the transform."""
    xp, widest = ops.namespace(clean), 2 * (_QRS_RANGE + _MARGIN)
    at = on[:, None] + ops.constant(np.arange(widest) + 1 - _MARGIN, on)
    at = xp.minimum(at, xp.minimum(off + _MARGIN // 2, ops.length(clean) - 1)[:, None])
    at = xp.reshape(xp.maximum(at, 0), (-1,))
    return ops.bridge(ops.put(clean, at, _real(at) * math.nan), 3 * widest)[0]


def _wave(
    rest: Array,
    origin: Array,
    length: int,
    scale: int,
    search: _Search,
    floor: Array,
    polarity: Array | None = None,
) -> tuple[Array, Array, Array, Array]:
    """Give the onset, peak and end of a wave, counted from `origin`, and whether it is there.

    A wave is an extremum of the transform between two of the other sign, its feet. An inverted wave
    turns all three over. One whose sign is `polarity` is slightly preferred.
    """
    xp, width = ops.namespace(rest), round(1.55 * scale)
    transform = morphology.derivative(ops.running_mean(rest, scale // 4, scale // 4), scale)
    size, margin = xp.abs(transform), 2 * length
    rows, tops = (
        ops.windows(ops.pad(values, margin, margin, 0), origin + margin, length + 1)
        for values in (transform, size >= 0.999 * ops.running_max(size, 2, 2))
    )
    steps = _steps(length, rows)
    inside = (steps >= search.first[:, None]) & (steps <= search.last[:, None])
    rows = rows * _real(inside)

    # The highest and lowest of the `width` values that lead up to each sample, and that follow it.
    columns = ops.pad(rows.T, 0, width, 0)
    high, low = ops.running_max(columns, width, 0), ops.running_min(columns, width, 0)
    upright = (xp.minimum(high[:-width, :], high[width:, :]).T - rows) * _real(rows < 0)
    inverted = (rows - xp.maximum(low[:-width, :], low[width:, :]).T) * _real(rows > 0)
    if polarity is not None:
        upright, inverted = upright * (1 + 0.1003 * polarity), inverted * (1 - 0.1003 * polarity)
    allowed = _real(tops & (steps >= search.earliest[:, None]) & (steps <= search.latest[:, None]))
    distance = (steps - search.likeliest[:, None]) / search.spread
    peak = first_max(xp.maximum(upright, inverted) * allowed / (1 + distance * distance))[:, None]
    height = xp.take_along_axis(rows * allowed, peak, axis=1)
    present = xp.abs(height) > floor[:, None]

    # Of two feet that are about as high, the nearer.
    apart = steps - _real(peak)
    feet = -rows / xp.where(present, height, math.inf) - 0.00403 * xp.abs(apart)
    feet = xp.where(inside & (xp.abs(apart) <= width * search.squeeze[:, None]), feet, -math.inf)
    on = ops.row_argmax(xp.where(apart < 0, feet, -math.inf))
    off = ops.row_argmax(xp.where(apart > 0, feet, -math.inf))
    return on, peak[:, 0], off, present[:, 0] & (off > peak[:, 0]) & (_real(on) >= search.first)


def _steps(last: int, like: Array) -> Array:
    return ops.constant(np.arange(last + 1, dtype=np.float32), like)


def _real(x: Array) -> Array:
    xp = ops.namespace(x)
    return xp.astype(x, xp.float32)


def _preceding(at: Array) -> Array:
    return ops.pad(at, 1, 0, -_FAR)[:-1]


def _following(at: Array) -> Array:
    return ops.pad(at, 0, 1, _FAR)[1:]
