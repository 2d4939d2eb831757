"""Steps 6 and 7 of the paper: the P and T waves around each complex, and the table of all marks.

Positions count samples at the working rate. The scales and the filter's lengths come from tuning,
in `Settings`. The paper takes the first extrema beside the complex and has no search ranges, so
every constant here is our choice.
"""

import math
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.mmd import morphology, qrs
from biomodels.ecg.mmd.peaks import (
    WORKING_HZ,
    Filtered,
    first_max,
    magnitude,
    main_peak,
    samples,
    steps,
    threshold,
)
from biomodels.ecg.mmd.ties import untied

_R_SEARCH_S = 0.02  # the R peak lies this near the detector's time
LONGEST_RR_S = 2.2  # a longer interval says nothing about the rate
_USUAL_RR = samples(0.88)  # for a beat with no interval on either side
_FAST_RR_S = untied(0.6, by=0.001)  # below this, the P wave closes in on the complex

# The T wave.
_T_RANGE = samples(0.88)  # the furthest that a mark lies from the R peak
_T_AFTER_QRS = samples(0.02)  # the least from the complex's end to the peak
_T_LATEST_SHARE = untied(0.62, by=0.001)  # of the next RR interval, for the peak
_T_LATEST_S = untied(0.55, by=0.001)  # the same at an RR of 1 s; it follows the root of RR
_T_LIKELIEST_S = untied(0.28, by=0.001)  # from R to the peak, likewise
_T_SPREAD = samples(0.12)
_T_FLOOR_SHARE = 0.5  # of the lower threshold

# The P wave. What is marked "fast" shrinks with the RR interval below `_FAST_RR_S`.
_P_RANGE = samples(0.42)  # the furthest that a mark lies from the QRS onset
_LONGEST_PR = samples(0.28)  # from the peak to the QRS onset
_P_AFTER_T = samples(0.016)  # the least from the last T wave's end to the peak
_P_OVERLAP = samples(0.028)  # how far before that the first foot may lie
_P_LEAST_ROOM = samples(0.048)  # fast: left for the peak, however late the T wave ends
_P_LATEST = samples(0.024)  # fast: the least from the peak to the end of the range
_P_LIKELIEST = untied(samples(0.068), by=0.1)  # fast: the usual distance from there
_P_SPREAD = samples(0.2)
_P_UPRIGHT_BONUS = untied(0.1, by=0.0003)  # share by which the R wave's sign is preferred

# Both waves.
_FOOT_RANGE_SCALES = 1.55  # a foot lies within this many scales of the peak
_SMOOTHING_PER_SCALE = 4  # the moving mean reaches one part in this many of the scale to each side
_TOP_RANGE, _TOP_SHARE = samples(0.008), 0.999  # an extremum comes this near the top around it
_FOOT_DISTANCE_COST = untied(0.004, by=0.00003)  # per sample, as a share of the peak's height


class Settings(NamedTuple):
    """The lengths that `fit` tunes, named as the delineator's parameters."""

    baseline_s: float
    noise_s: float
    qrs_scale_s: float
    p_scale_s: float
    t_scale_s: float


class _Search(NamedTuple):
    """Where a wave is sought. All but `origin` count samples from there.

    Attributes
    ----------
    origin, length : array, int
        The stretch that is searched.
    first_foot, last_foot, earliest_peak, latest_peak : array
    likeliest_peak, spread : array, int
        A peak counts half as much at `spread` samples from the likeliest place.
    squeeze : array
        Its feet are at most this share of the usual distance from the peak.
    """

    origin: Array
    length: int
    first_foot: Array
    last_foot: Array
    earliest_peak: Array
    latest_peak: Array
    likeliest_peak: Array
    spread: int
    squeeze: Array


class _Wave(NamedTuple):
    """The positions of a wave's marks, and whether it is there."""

    on: Array
    peak: Array
    off: Array
    present: Array


def delineate(x: Filtered, time_s: Array, settings: Settings, min_wave: float) -> Columns:
    """Give the wave columns of the beats at `time_s`, yet to be put in order."""
    xp = ops.namespace(x.clean)
    r = main_peak(x, xp.minimum(ops.to_index(time_s, x.fs), ops.length(x.clean) - 1), _R_SEARCH_S)
    polarity = xp.sign(ops.take(x.clean, r))[:, None]
    floor = threshold(magnitude(x, samples(morphology.SCALE_S)), r, min_wave)
    on, off = qrs.limits(x, r, samples(settings.qrs_scale_s))
    rest, rr_s = qrs.cut_out(x.clean, on, off), _rr_s(r)
    t_scale, p_scale = samples(settings.t_scale_s), samples(settings.p_scale_s)
    t = _wave(rest, t_scale, _t_search(r, on, off, rr_s), _T_FLOOR_SHARE * floor)
    p = _wave(rest, p_scale, _p_search(on, t, rr_s), floor, polarity)

    def seconds(at: Array, present: Array) -> Array:
        return xp.where(present, ops.to_seconds(at, x.fs), math.nan)

    q, s = qrs.q_and_s(x, r, on, off, polarity, floor)
    marks = {"q_s": seconds(*q), "s_s": seconds(*s)}
    for name, at in (("qrs_on_s", on), ("r_s", r), ("qrs_off_s", off)):
        marks[name] = ops.to_seconds(at, x.fs)
    for name, wave in (("p", p), ("t", t)):
        for part in ("on", "peak", "off"):
            marks[f"{name}_{part}_s"] = seconds(getattr(wave, part), wave.present)
    return marks


def _rr_s(r: Array) -> Array:
    """Give the interval before each beat, or failing that the one after."""
    xp, longest = ops.namespace(r), samples(LONGEST_RR_S)
    before, after = r - ops.previous(r, -ops.FAR), ops.following(r, ops.FAR) - r
    rr = xp.where(before < longest, before, xp.where(after < longest, after, _USUAL_RR))
    return ops.as_float(rr) / WORKING_HZ


def _t_search(r: Array, on: Array, off: Array, rr_s: Array) -> _Search:
    xp = ops.namespace(r)
    qrs_end, bazett = ops.as_float(off - r), xp.sqrt(rr_s) * WORKING_HZ
    next_rr = ops.as_float(ops.following(r, ops.FAR) - r)
    return _Search(
        origin=r,
        length=_T_RANGE,
        first_foot=qrs_end,
        last_foot=ops.as_float(ops.following(on, ops.FAR) - r),
        earliest_peak=qrs_end + _T_AFTER_QRS,
        latest_peak=xp.minimum(_T_LATEST_SHARE * next_rr, _T_LATEST_S * bazett),
        likeliest_peak=_T_LIKELIEST_S * bazett,
        spread=_T_SPREAD,
        squeeze=xp.ones_like(rr_s),
    )


def _p_search(on: Array, t: _Wave, rr_s: Array) -> _Search:
    xp, origin = ops.namespace(on), on - _P_RANGE
    squeeze = xp.minimum(rr_s / _FAST_RR_S, 1.0)
    t_peak, t_off = (ops.as_float(ops.previous(at, -ops.FAR) - origin) for at in (t.peak, t.off))
    end = _P_RANGE - qrs.MARGIN * squeeze
    after_t = xp.minimum(t_off + _P_AFTER_T, end - _P_LEAST_ROOM * squeeze)
    return _Search(
        origin=origin,
        length=_P_RANGE,
        first_foot=xp.maximum(after_t - _P_OVERLAP, t_peak),
        last_foot=end,
        earliest_peak=xp.maximum(after_t, _P_RANGE - _LONGEST_PR),
        latest_peak=end - _P_LATEST * squeeze,
        likeliest_peak=end - _P_LIKELIEST * squeeze,
        spread=_P_SPREAD,
        squeeze=squeeze,
    )


def _wave(
    rest: Array, scale: int, search: _Search, floor: Array, polarity: Array | None = None
) -> _Wave:
    """Find a wave: an extremum of the transform between two of the other sign, its feet.

    An inverted wave turns all three over. One whose sign is `polarity` is slightly preferred.
    """
    xp, width = ops.namespace(rest), round(_FOOT_RANGE_SCALES * scale)
    smoothing = scale // _SMOOTHING_PER_SCALE
    transform = morphology.derivative(ops.running_mean(rest, smoothing, smoothing), scale)
    size, margin = xp.abs(transform), 2 * search.length
    is_top = size >= _TOP_SHARE * ops.running_max(size, _TOP_RANGE, _TOP_RANGE)
    rows, tops = (
        ops.windows(ops.pad(values, margin, margin, 0), search.origin + margin, search.length + 1)
        for values in (transform, is_top)
    )
    at = steps(search.length, rows)
    inside = (at >= search.first_foot[:, None]) & (at <= search.last_foot[:, None])
    rows = rows * ops.as_float(inside)

    in_range = (at >= search.earliest_peak[:, None]) & (at <= search.latest_peak[:, None])
    allowed = ops.as_float(tops & in_range)
    distance = (at - search.likeliest_peak[:, None]) / search.spread
    peak = first_max(_strength(rows, width, polarity) * allowed / (1 + distance * distance))
    height = xp.take_along_axis(rows * allowed, peak[:, None], axis=1)
    present = xp.abs(height) > floor[:, None]

    # Of two feet that are about as high, the nearer.
    apart = at - ops.as_float(peak)[:, None]
    feet = -rows / xp.where(present, height, math.inf) - _FOOT_DISTANCE_COST * xp.abs(apart)
    feet = xp.where(inside & (xp.abs(apart) <= width * search.squeeze[:, None]), feet, -math.inf)
    on = ops.row_argmax(xp.where(apart < 0, feet, -math.inf))
    off = ops.row_argmax(xp.where(apart > 0, feet, -math.inf))
    whole = (off > peak) & (ops.as_float(on) >= search.first_foot)
    return _Wave(
        search.origin + on, search.origin + peak, search.origin + off, present[:, 0] & whole
    )


def _strength(rows: Array, width: int, polarity: Array | None) -> Array:
    """Give how far each sample of the transform lies from its lesser foot within `width`."""
    xp, columns = ops.namespace(rows), ops.pad(rows.T, 0, width, 0)
    high, low = ops.running_max(columns, width, 0), ops.running_min(columns, width, 0)
    upright = (xp.minimum(high[:-width, :], high[width:, :]).T - rows) * ops.as_float(rows < 0)
    inverted = (rows - xp.maximum(low[:-width, :], low[width:, :]).T) * ops.as_float(rows > 0)
    if polarity is not None:
        bonus = _P_UPRIGHT_BONUS * polarity
        upright, inverted = upright * (1 + bonus), inverted * (1 - bonus)
    return xp.maximum(upright, inverted)
