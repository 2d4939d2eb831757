"""The detector's main branch: steep edges around a sharp peak.

Positions and intervals count samples at `working_rate`, so that they are the same numbers
wherever a chunk starts.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array, Scalars
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky.settings import Settings

# From the paper.
PEAK_SEARCH_S = 0.06  # Vmax is sought this far to each side of a candidate
_SHORTEST_DIST_S = 0.2  # DIST, within which candidates are one beat, is no shorter
LONGEST_DIST_S = 0.35  # and no longer
LOW_VMAX_MV = 0.4
_SHARP_SUM_MV = 0.3  # after a low peak with this SUM,
_SHARP_SHARE = 0.6 / 0.7  # AT starts lower, by this factor
_LEVEL_S = 0.2  # AT stays level this long after a beat,
_FALLEN_S = 1.0  # and falls quickly until this time
_N_INTERVALS = 4  # mRR is made of this many intervals:
_MEAN_PARTS = 7  # this many parts of their mean, and one of the shortest
_WIDTH_S = 0.025  # a beat's widths count the samples this near its peak
_WIDTH_SHARE = 0.4  # that lie beyond this share of Vmax,
_WIDTH_MV = 0.4  # and beyond this level

# Our choices.
_BAZETT_S = 0.335  # DIST at an RR of 1 s, which gives the paper's 0.35 s at 55 bpm
_FIRST_DIST_S = 0.25  # enough to join an atrial pacing spike to its complex
LONGEST_RR_S = 3.0
_PERIOD = 6  # samples in a period of the mains
_BRIDGED_S = 0.02
_BACKGROUND_S = 2.0


class Threshold(NamedTuple):
    """What the adaptive threshold remembers. The default is that of no beat yet.

    Attributes
    ----------
    last_peak, last_sum, start_level : float
        The last beat's position, its SUM, and the value of AT right after it.
    peak_before : float
        The position of the beat before that.
    rr_1, rr_2, rr_3, rr_4, mean_rr : float
        The last intervals, the newest first, and mRR. Each is zero until it is known.
    n_beats : float
    """

    last_peak: Any = -1e12
    last_sum: Any = 0.0
    start_level: Any = 0.0
    peak_before: Any = 0.0
    rr_1: Any = 0.0
    rr_2: Any = 0.0
    rr_3: Any = 0.0
    rr_4: Any = 0.0
    mean_rr: Any = 0.0
    n_beats: Any = 0.0


class Filtered(NamedTuple):
    """The signal after both filters, at the working rate.

    Attributes
    ----------
    mv : array
        The samples in millivolts.
    sums, bend : array
        The absolute second difference: as SUM, which is zero except at a peak, and everywhere but
        in gaps, where it is NaN.
    missing : bool array
    fs : float
    """

    mv: Array
    sums: Array
    bend: Array
    missing: Array
    fs: float


def working_rate(settings: Settings, fs: float) -> ops.Resampler:
    """Give the resampler to a rate at which a period of the mains is whole samples."""
    return ops.Resampler(fs, _PERIOD * settings.mains_hz, lobes=2 if fs < 200 else 4)


def context_s(settings: Settings, fs: float) -> tuple[float, float]:
    """Give how much signal before and after a candidate its measurements need."""
    measured_s = PEAK_SEARCH_S + max(_WIDTH_S, settings.lag_periods / settings.mains_hz)
    after_s = measured_s + 0.5 / settings.mains_hz + working_rate(settings, fs).reach_s
    # The high-pass filter has forgotten all but 1e-7 of a sample after 2.6 periods of its cut-off.
    return _BACKGROUND_S + 2.6 / settings.highpass_hz, after_s


def filtered(settings: Settings, signal: Array, fs: float) -> Filtered:
    """Remove drift with the recursive high-pass filter, and mains hum with the comb."""
    xp, resample = ops.namespace(signal), working_rate(settings, fs)
    half = max(1, round(_BRIDGED_S / 2 * fs))
    x, missing = ops.bridge(signal, 2 * half)
    # Shrinking the gaps leaves only the middles of those that are too long to be bridged.
    missing = ops.running_all(missing, half, half - 1)
    steps = xp.where(missing, 0.0, x - ops.previous(x, None))
    tangent = math.tan(math.pi * settings.highpass_hz / fs)
    x = resample(ops.one_pole(steps, (1 - tangent) / (1 + tangent)))
    # A mean over one period, centred by giving its two ends half the weight.
    x = ops.running_sum(ops.running_sum(x, _PERIOD // 2, _PERIOD // 2 - 1), 0, 1)
    x, missing = x / (2 * _PERIOD * (1 + tangent)), resample.nearest(missing)

    lag = round(settings.lag_periods * _PERIOD)
    padded = ops.pad(x, lag, lag)
    rise, fall = x - padded[: -2 * lag], x - padded[2 * lag :]
    bend = xp.abs(rise + fall)
    sums = bend * ops.as_float(rise * fall > 0)
    return Filtered(x, sums, xp.where(missing, math.nan, bend), missing, resample.fs)


def candidates(settings: Settings, signal: Filtered) -> Columns:
    """Find the peaks of SUM that pass every check but the adaptive threshold, and measure them."""
    x, fs, xp = signal.mv, signal.fs, ops.namespace(signal.mv)
    search, width = round(PEAK_SEARCH_S * fs), round(_WIDTH_S * fs)
    at = ops.peaks(signal.sums, 2 * search, search, settings.min_sum_mv)
    sums = ops.take(signal.sums, at)

    around = ops.windows(ops.pad(x, search, search, 0), at, 2 * search + 1)
    peak = at - search + ops.row_argmax(xp.abs(around))
    peak = xp.minimum(xp.maximum(peak, 0), ops.length(x) - 1)
    vmax = xp.abs(ops.take(x, peak))
    crossings = ops.row_count(around[:, 1:] * around[:, :-1] < 0)
    passed = (vmax > settings.min_peak_mv) & (crossings < settings.max_crossings)
    passed = passed & ~ops.take(signal.missing, peak) & stands_out(settings, signal, at, sums)

    top = ops.windows(ops.pad(x, width, width, 0), peak, 2 * width + 1)
    level = xp.maximum(_WIDTH_SHARE * vmax, _WIDTH_MV)[:, None]
    low_but_sharp = (vmax < LOW_VMAX_MV) & (sums > _SHARP_SUM_MV)
    columns = {
        "at": at,
        "peak": peak,
        "sum": sums,
        "start_level": xp.where(low_but_sharp, sums * _SHARP_SHARE, sums)
        * settings.threshold_ratio,
        "vmax": ops.take(x, peak),
        "span": xp.max(around, axis=1) - xp.min(around, axis=1),
        "above": ops.row_count(top > level),
        "below": ops.row_count(top < -level),
    }
    return select(columns, passed)


def stands_out(settings: Settings, signal: Filtered, at: Array, size: Array) -> Array:
    """Tell which sizes are `min_contrast` times the median bend of the last two seconds."""
    if not settings.min_contrast:
        return size > 0
    xp, step = ops.namespace(at), _PERIOD + 1  # a whole period would meet hum always at one phase
    # The stretch ends before the wave itself, which at a signal's start would be most of it.
    at = xp.maximum(at - round(PEAK_SEARCH_S * signal.fs), 0)
    before = round(_BACKGROUND_S * signal.fs) // step * step
    return ops.tops_median(signal.bend, at, size / settings.min_contrast, before, 0, step)


def accept(
    settings: Settings, found: Columns, fs: float, state: Threshold
) -> tuple[Columns, Threshold]:
    """Keep the candidates that top the adaptive threshold AT, or the SUM of a beat within DIST.

    The latter are marked in ``replaces``. ``mean_rr`` is mRR with the beat's own interval in it,
    or zero for the first beat.
    """
    # AT's share of its start is the higher of two lines: a quick fall, and one half as fast.
    quick = (1 - settings.threshold_decay) / ((_FALLEN_S - _LEVEL_S) * fs)
    slow = quick / 2
    quick_start = 1 + quick * _LEVEL_S * fs
    slow_start = settings.threshold_decay + slow * _FALLEN_S * fs
    longest_rr = LONGEST_RR_S * fs

    def step(s: Scalars, old: Threshold, candidate: Sequence[Any]) -> tuple[Threshold, Any]:
        at, peak, total, start_level = candidate
        where, minimum, age = s.where, s.minimum, at - old.last_peak
        within_dist = age < dist(s, old.mean_rr, fs)
        level = old.start_level * s.maximum(quick_start - quick * age, slow_start - slow * age)
        taken = total > where(within_dist, old.last_sum, level)
        is_new = taken & s.logical_not(within_dist)

        last_peak = where(taken, peak, old.last_peak)
        peak_before = where(is_new, old.last_peak, old.peak_before)
        n_beats = where(is_new, old.n_beats + 1, old.n_beats)
        rr_1 = where(n_beats > 1, minimum(last_peak - peak_before, longest_rr), 0.0)
        rr_2 = where(is_new, old.rr_1, old.rr_2)
        rr_3 = where(is_new, old.rr_2, old.rr_3)
        rr_4 = where(is_new, old.rr_3, old.rr_4)
        mean = (rr_1 + rr_2 + rr_3 + rr_4) / s.maximum(minimum(n_beats - 1, _N_INTERVALS), 1.0)
        shortest = minimum(minimum(rr_1, rr_2), minimum(rr_3, rr_4))
        new = Threshold(
            last_peak=last_peak,
            last_sum=where(taken, total, old.last_sum),
            start_level=where(taken, start_level, old.start_level),
            peak_before=peak_before,
            rr_1=rr_1,
            rr_2=rr_2,
            rr_3=rr_3,
            rr_4=rr_4,
            mean_rr=(_MEAN_PARTS * mean + shortest) / (_MEAN_PARTS + 1),
            n_beats=n_beats,
        )
        return new, (taken, within_dist, new.mean_rr)

    inputs = [found[name] for name in ("at", "peak", "sum", "start_level")]
    state, (taken, within_dist, mean_rr) = ops.scan(step, state, inputs, 3)
    return select(found | {"replaces": within_dist > 0, "mean_rr": mean_rr}, taken > 0), state


def standing(accepted: Columns) -> Columns:
    """Drop the beats that a larger part of the same complex replaced."""
    return select(accepted, ~ops.following(accepted["replaces"], False))


def dist(xp: Any, mean_rr: Any, fs: float) -> Any:
    """Give DIST, the expected QT interval, within which no further beat can follow."""
    bazett = xp.sqrt(mean_rr * (_BAZETT_S**2 * fs))
    bounded = xp.minimum(xp.maximum(bazett, _SHORTEST_DIST_S * fs), LONGEST_DIST_S * fs)
    return xp.where(mean_rr > 0, bounded, _FIRST_DIST_S * fs)


def select(columns: Columns, keep: Array) -> Columns:
    """Keep the rows where a mask is true."""
    rows = ops.nonzero(keep)
    return {name: ops.take(values, rows) for name, values in columns.items()}
