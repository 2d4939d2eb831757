"""The detector's main branch: steep edges around a sharp peak.

Positions and intervals count samples at `working_rate`, so that they are the same numbers
wherever a chunk starts.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array, Scalars
from biomodels.core.tables import Columns

if TYPE_CHECKING:
    from biomodels.ecg.dotsinsky.detector import DotsinskyDetector

PEAK_SEARCH_S = 0.06
LONGEST_DIST_S = 0.35
LONGEST_RR_S = 3.0

# The last beat, its SUM and threshold, the beat before, four RR intervals, mRR and the beat count.
NO_BEAT_YET = (-1e12, *[0.0] * 9)

_PERIOD = 6  # samples in a period of the mains
_BRIDGED_S = 0.02
_SHORTEST_DIST_S = 0.2
_FIRST_DIST_S = 0.25  # enough to join an atrial pacing spike to its complex
_WIDTH_S = 0.025
_BACKGROUND_S = 2.0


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


def working_rate(model: "DotsinskyDetector", fs: float) -> ops.Resampler:
    """Give the resampler to a rate at which a period of the mains is whole samples."""
    return ops.Resampler(fs, _PERIOD * model.mains_hz, lobes=2 if fs < 200 else 4)


def context_s(model: "DotsinskyDetector", fs: float) -> tuple[float, float]:
    """Give how much signal before and after a candidate its measurements need."""
    measured_s = PEAK_SEARCH_S + max(_WIDTH_S, model.lag_periods / model.mains_hz)
    after_s = measured_s + 0.5 / model.mains_hz + working_rate(model, fs).reach_s
    # The high-pass filter has forgotten all but 1e-7 of a sample after 2.6 periods of its cut-off.
    return _BACKGROUND_S + 2.6 / model.highpass_hz, after_s


def filtered(model: "DotsinskyDetector", signal: Array, fs: float) -> Filtered:
    """Remove drift with the recursive high-pass filter, and mains hum with the comb."""
    xp, resample = ops.namespace(signal), working_rate(model, fs)
    half = max(1, round(_BRIDGED_S / 2 * fs))
    x, missing = ops.bridge(signal, 2 * half)
    # What is left of the gaps holds the middle of each that is too long to be bridged.
    missing = ops.running_all(missing, half, half - 1)
    steps = xp.where(missing, 0.0, x - ops.pad(x, 1, 0)[:-1])
    tangent = math.tan(math.pi * model.highpass_hz / fs)
    x = resample(ops.one_pole(steps, (1 - tangent) / (1 + tangent)))
    # A mean over one period, centred by giving its two ends half the weight.
    x = ops.running_sum(ops.running_sum(x, _PERIOD // 2, _PERIOD // 2 - 1), 0, 1)
    x, missing = x / (2 * _PERIOD * (1 + tangent)), resample.nearest(missing)

    lag = round(model.lag_periods * _PERIOD)
    padded = ops.pad(x, lag, lag)
    rise, fall = x - padded[: -2 * lag], x - padded[2 * lag :]
    bend = xp.abs(rise + fall)
    sums = bend * xp.astype(rise * fall > 0, xp.float32)
    return Filtered(x, sums, xp.where(missing, math.nan, bend), missing, resample.fs)


def candidates(model: "DotsinskyDetector", signal: Filtered) -> Columns:
    """Find the peaks of SUM that pass every check but the adaptive threshold, and measure them."""
    x, fs, xp = signal.mv, signal.fs, ops.namespace(signal.mv)
    search, width = round(PEAK_SEARCH_S * fs), round(_WIDTH_S * fs)
    at = ops.peaks(signal.sums, 2 * search, search, model.min_sum_mv)
    sums = ops.take(signal.sums, at)

    around = ops.windows(ops.pad(x, search, search, 0), at, 2 * search + 1)
    peak = at - search + ops.row_argmax(xp.abs(around))
    peak = xp.minimum(xp.maximum(peak, 0), ops.length(x) - 1)
    vmax = xp.abs(ops.take(x, peak))
    crossings = ops.row_count(around[:, 1:] * around[:, :-1] < 0)
    passed = (vmax > model.min_peak_mv) & (crossings < model.max_crossings)
    passed = passed & ~ops.take(signal.missing, peak) & stands_out(model, signal, at, sums)

    top = ops.windows(ops.pad(x, width, width, 0), peak, 2 * width + 1)
    level = xp.maximum(0.4 * vmax, 0.4)[:, None]
    # After a low but sharp peak, the paper's 0.7 becomes 0.6.
    threshold = xp.where((vmax < 0.4) & (sums > 0.3), sums * (6 / 7), sums) * model.threshold_ratio
    columns = {
        "at": at,
        "peak": peak,
        "sum": sums,
        "threshold": threshold,
        "vmax": ops.take(x, peak),
        "span": xp.max(around, axis=1) - xp.min(around, axis=1),
        "above": ops.row_count(top > level),
        "below": ops.row_count(top < -level),
    }
    return select(columns, passed)


def stands_out(model: "DotsinskyDetector", signal: Filtered, at: Array, size: Array) -> Array:
    """Tell which sizes are `min_contrast` times the median bend of the last two seconds."""
    if not model.min_contrast:
        return size > 0
    xp, step = ops.namespace(at), _PERIOD + 1  # a whole period would meet hum always at one phase
    # The stretch ends before the wave itself, which at a signal's start would be most of it.
    at = xp.maximum(at - round(PEAK_SEARCH_S * signal.fs), 0)
    before = round(_BACKGROUND_S * signal.fs) // step * step
    return ops.tops_median(signal.bend, at, size / model.min_contrast, before, 0, step)


def accept(
    model: "DotsinskyDetector", found: Columns, fs: float, state: Sequence[float]
) -> tuple[Columns, list[float]]:
    """Keep the candidates that top the adaptive threshold, or the SUM of a beat within DIST.

    The latter are marked in ``replaces``. ``mean_rr`` is mRR with the beat's own interval in it,
    or zero for the first beat.
    """
    slope = (1 - model.threshold_decay) / (0.8 * fs)

    def step(s: Scalars, state: Sequence[Any], row: Sequence[Any]) -> tuple[Any, Any]:
        last, last_sum, threshold, previous, rr0, rr1, rr2, rr3, mean_rr, n_beats = state
        at, peak, total, new_threshold = row
        age = at - last
        near = age < dist(s, mean_rr, fs)
        # Level for 200 ms, falling until 1 s, then falling half as fast.
        share = s.maximum(
            (1 + slope * 0.2 * fs) - slope * age,
            (model.threshold_decay + slope / 2 * fs) - slope / 2 * age,
        )
        taken = total > s.where(near, last_sum, threshold * share)
        new = taken & s.logical_not(near)

        previous, n_beats = s.where(new, last, previous), s.where(new, n_beats + 1, n_beats)
        rr1, rr2, rr3 = s.where(new, rr0, rr1), s.where(new, rr1, rr2), s.where(new, rr2, rr3)
        last, last_sum = s.where(taken, peak, last), s.where(taken, total, last_sum)
        threshold = s.where(taken, new_threshold, threshold)
        rr0 = s.where(n_beats > 1, s.minimum(last - previous, LONGEST_RR_S * fs), 0.0)
        mean = (rr0 + rr1 + rr2 + rr3) / s.maximum(s.minimum(n_beats - 1, 4.0), 1.0)
        mean_rr = (7 * mean + s.minimum(s.minimum(rr0, rr1), s.minimum(rr2, rr3))) / 8
        state = (last, last_sum, threshold, previous, rr0, rr1, rr2, rr3, mean_rr, n_beats)
        return state, (taken, near, mean_rr)

    inputs = [found[name] for name in ("at", "peak", "sum", "threshold")]
    state, (taken, near, mean_rr) = ops.scan(step, state, inputs, 3)
    return select(found | {"replaces": near > 0, "mean_rr": mean_rr}, taken > 0), state


def standing(accepted: Columns) -> Columns:
    """Drop the beats that a larger part of the same complex replaced."""
    return select(accepted, ~ops.pad(accepted["replaces"], 0, 1, False)[1:])


def dist(xp: Any, mean_rr: Any, fs: float) -> Any:
    """Give DIST, the expected QT interval, within which no further beat can follow."""
    bazett = xp.sqrt(mean_rr * (0.335**2 * fs))
    bounded = xp.minimum(xp.maximum(bazett, _SHORTEST_DIST_S * fs), LONGEST_DIST_S * fs)
    return xp.where(mean_rr > 0, bounded, _FIRST_DIST_S * fs)


def select(columns: Columns, keep: Array) -> Columns:
    """Keep the rows where a mask is true."""
    rows = ops.nonzero(keep)
    return {name: ops.take(values, rows) for name, values in columns.items()}
