"""The rhythms that follow from the beats' times and labels. None of these rules needs a signal."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.ecg.figures.found import CLEAN, Found, Limits, mean_over, rows_in, times_of, widened
from biomodels.ecg.figures.series import BeatSeries

_CYCLES = 3  # ventricular beats in the shortest bigeminy or trigeminy, as MIT-BIH marks them
_MOSTLY = 0.6  # the share of an episode's beats that must be usable, unless it may be lethal

# In a bradycardia, half of the intervals are at least this share of its limit: a single pause amid
# a normal rate is none.
_SLOW_SHARE = 0.85

# A tachycardia is abrupt if its first or last intervals are under this share of those beside it.
_ABRUPT = 0.75
_SIDE_BEATS = 2  # the usual interval beside it is the median of this many, twice, and one
_SVT_BEATS = 3  # the shortest, as for a run
_SURE_SVT_BEATS = 5

# A jump from sinus tachycardia never crosses the lowest limit, so these multiples are tried too.
_SVT_LEVELS = (1.0, 1.2, 1.45, 1.75)
_REGULAR = 0.08  # the largest mean change between intervals of a regular rhythm, as a share

# Without an onset to judge by, a regular rhythm may be SVT from the first rate if it shows no
# P waves, and from the second in any case.
_FAST_BPM = 140.0
_VERY_FAST_BPM = 190.0
_FAST_BEATS = 8
# With this many leads the person is taken to be at rest, and a hint of flutter will do too.
_RESTING_LEADS = 8
_FLUTTER_HINT = 0.2
_UNSEEN_ONSET_S = 3.0  # the onset is unseen if the rhythm starts this near the recording's start


def ventricular_runs(series: BeatSeries, limits: Limits) -> tuple[Spans, Array]:
    """Give the rows of each fast run of ventricular beats, and whether enough of it is usable."""
    time_s, n_intervals = series.beats["time_s"], limits.vt_beats - 1
    ventricular = series.labelled("ventricular")
    span_s = time_s - ops.previous(time_s, -math.inf, n_intervals)
    ends = _all_of_last(ventricular, limits.vt_beats) & (span_s <= 60 * n_intervals / limits.vt_bpm)
    clear = ends & _all_of_last(series.usable, limits.vt_beats)
    runs = _runs_of_windows(ends, n_intervals)
    return runs, mean_over(runs, clear) > 0


def bradycardia(series: BeatSeries, limits: Limits) -> Found:
    """Find where the mean rate of so many beats is under the limit."""
    time_s, n_intervals = series.beats["time_s"], limits.bradycardia_beats - 1
    limit_s, first_s = 60 / limits.bradycardia_bpm, ops.previous(time_s, -1.0, n_intervals)
    is_slow = time_s - ops.previous(time_s, math.nan) > _SLOW_SHARE * limit_s
    ends = (first_s >= 0) & (time_s - first_s > n_intervals * limit_s)
    ends = ends & (_count_of_last(is_slow, n_intervals) >= n_intervals / 2)
    clear = ends & _all_of_last(ops.known(series.rr_ms), n_intervals)
    # Beats that noise or a dead lead hides would pass for a slow rate.
    visible = series.usable | (series.beats.get("artefact_probability", 1.0) < CLEAN)
    seen = _count_of_last(visible, n_intervals + 1) >= _MOSTLY * (n_intervals + 1) - 1e-9
    if series.has_readings:
        hiding = series.readings["vt_probability"] + series.readings["artefact_probability"] > 0.5
        windows = rows_in(Spans(first_s, time_s), series.readings["time_s"])
        seen = seen & (mean_over(windows, hiding) < 1 - _MOSTLY)
    seen = seen & (series.lost_to(["gap", "clipped", "flat"]).covered(first_s, time_s) < 1e-6)
    sure, spans = (
        times_of(_runs_of_windows(mask, n_intervals), time_s)
        for mask in (clear, clear | (ends & seen))
    )
    return Found.of(Spans.union(spans), sure)


def geminy(series: BeatSeries, period: int) -> Found:
    """Find where every second or every third beat is ventricular."""
    time_s, ventricular = series.beats["time_s"], series.labelled("ventricular")
    cycle = ventricular & ops.previous(_all_of_last(~ventricular, period - 1), False)
    ends, n_intervals = cycle, period * _CYCLES - 1
    for k in range(1, _CYCLES):
        ends = ends & ops.previous(cycle, False, k * period)
    seen = _count_of_last(series.usable & ventricular, n_intervals + 1) >= _MOSTLY * _CYCLES
    clear = ends & _all_of_last(ops.known(series.rr_ms), n_intervals)
    sure, spans = (
        times_of(_runs_of_windows(mask, n_intervals), time_s) for mask in (clear, ends & seen)
    )
    return Found.of(Spans.union(spans), sure)


def svt(series: BeatSeries, limits: Limits) -> Found:
    """Find narrow tachycardias that start or stop abruptly, or are too fast for the sinus node."""
    time_s = series.beats["time_s"]
    rr_ms = 1000 * (time_s - ops.previous(time_s, math.nan))
    narrow = ~series.labelled("ventricular") & ~series.shows("vt") & ~series.shows("flutter")
    rr_ms = ops.only(rr_ms, narrow & ops.previous(narrow, False))
    usual_ms = ops.running_median(series.rr_ms, _SIDE_BEATS)
    levels = [_abrupt(series, rr_ms, usual_ms, limits.svt_bpm * level) for level in _SVT_LEVELS]
    sure, abrupt = (Spans.joined(*side) for side in zip(*levels, strict=True))
    return Found.of(Spans.union(abrupt, _very_fast(series, rr_ms, limits)), sure)


def _abrupt(series: BeatSeries, rr_ms: Array, usual_ms: Array, bpm: float) -> tuple[Spans, Spans]:
    """Give the sure ones, and all, of the runs over a rate that are set off from their sides."""
    xp, runs = series.xp, Spans.of_runs(rr_ms <= 60_000 / bpm)
    runs = runs.where(runs.lengths >= _SVT_BEATS)
    # Rows past the ends have no interval.
    beside_ms, away = ops.pad(usual_ms, _SIDE_BEATS + 1, _SIDE_BEATS + 2, math.nan), _SIDE_BEATS + 1
    before_ms, after_ms = ops.take(beside_ms, runs.start), ops.take(beside_ms, runs.end + 2 * away)
    first_ms = mean_over(Spans(runs.start, runs.start + _SVT_BEATS), rr_ms)
    last_ms = mean_over(Spans(runs.end - _SVT_BEATS, runs.end), rr_ms)
    starts, stops = first_ms < _ABRUPT * before_ms, last_ms < _ABRUPT * after_ms
    # A run that merges into a rate as high as its own is that rate's.
    slowest_ms = mean_over(runs, rr_ms) / (1 - (1 - _ABRUPT) / 2)
    set_off = (starts | stops) & ~(before_ms < slowest_ms) & ~(after_ms < slowest_ms)

    usable = mean_over(runs, series.usable)
    in_af = mean_over(Spans(xp.maximum(runs.start - away, 0), runs.end), series.af) > 0.5
    regular = _is_regular(runs, rr_ms) & (runs.lengths >= 2 * _FAST_BEATS)
    kept = set_off & (usable >= _MOSTLY) & (~in_af | regular)
    sure = kept & starts & (usable > 0.9) & ~in_af & (runs.lengths >= _SURE_SVT_BEATS)
    spans = times_of(runs, series.beats["time_s"])
    return spans.where(sure), spans.where(kept)


def _very_fast(series: BeatSeries, rr_ms: Array, limits: Limits) -> Spans:
    """Give the regular runs that were under way at the start, and are unlikely to be sinus."""
    steady_ms = ops.only(ops.running_median(rr_ms, _SIDE_BEATS), ops.known(rr_ms))
    runs = Spans.of_runs(steady_ms <= 60_000 / max(_FAST_BPM, limits.svt_bpm))
    spans = times_of(runs, series.beats["time_s"])
    has_no_p = series.xp.isnan(series.beats.get("p_on_s", series.beats["time_s"]))
    unlike_sinus = (mean_over(runs, has_no_p) > 0.5) | (
        mean_over(runs, steady_ms) <= 60_000 / _VERY_FAST_BPM
    )
    if series.has_readings and getattr(series.recording, "n_leads", 1) >= _RESTING_LEADS:
        hint = mean_over(runs, series.beats["flutter_probability"]) > _FLUTTER_HINT
        unlike_sinus = unlike_sinus | hint
    seen = (runs.lengths >= _FAST_BEATS) & (mean_over(runs, series.usable) >= _MOSTLY)
    return spans.where(
        seen & unlike_sinus & _is_regular(runs, rr_ms) & (spans.start < _UNSEEN_ONSET_S)
    )


def _is_regular(runs: Spans, rr_ms: Array) -> Array:
    steps = ops.namespace(rr_ms).abs(rr_ms / ops.previous(rr_ms, math.nan) - 1)
    return mean_over(Spans(runs.start + 1, runs.end), steps) < _REGULAR


def _count_of_last(mask: Array, width: int) -> Array:
    """Count the true values among each row and those before it."""
    so_far = ops.count_so_far(mask)
    return so_far - ops.previous(so_far, 0, width)


def _all_of_last(mask: Array, width: int) -> Array:
    return _count_of_last(mask, width) == width


def _runs_of_windows(ends: Array, n_intervals: int) -> Spans:
    """Give the rows that windows of so many intervals cover, from the last row of each."""
    intervals = Spans.of_runs(widened(ends, n_intervals - 1))
    return Spans(intervals.start - 1, intervals.end)
