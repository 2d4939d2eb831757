"""Heart rate and pauses."""

from collections.abc import Iterator
from typing import Any

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, FigureGroup, Figures, unless
from biomodels.core.findings import Finding, Gravity
from biomodels.core.ops import Array
from biomodels.ecg.figures.catalogue import found_in
from biomodels.ecg.figures.found import PAUSE_S
from biomodels.ecg.figures.series import BeatSeries

_RATE_NAMES = ("heart_rate_bpm", "rr_ms", "min_heart_rate_bpm", "max_heart_rate_bpm")
_PAUSES_NAMES = ("pauses", "longest_pause_s")

# The lowest and highest rate are means over this long.
_RATE_WINDOW_S = 8.0

_ASYSTOLE = "{:.0f} s without a beat may be asystole or a loose electrode"

_SLOW_BPM = 40  # the usual limit of marked bradycardia
_FAST_BPM = 150  # and of marked tachycardia


def rate_figures(series: BeatSeries) -> Figures:
    """Give the mean, lowest and highest rate, and the median interval."""
    xp, rates_bpm = series.xp, window_rates_bpm(series)
    mean_bpm, median_ms = 60_000 / ops.mean(series.rr_ms), ops.median(series.intervals["rr_ms"])
    figures = {
        "heart_rate_bpm": mean_bpm,
        "rr_ms": xp.where(xp.isnan(median_ms), ops.median(series.rr_ms), median_ms),
    }
    extremes = {
        "min_heart_rate_bpm": xp.minimum(ops.smallest(rates_bpm), mean_bpm),
        "max_heart_rate_bpm": xp.maximum(ops.largest(rates_bpm), mean_bpm),
    }
    too_short = Doubt(
        ops.count(ops.known(rates_bpm)) == 0, f"no usable stretch lasts {_RATE_WINDOW_S:g} s"
    )
    return unless(figures | unless(extremes, too_short), series.no_intervals)


def window_rates_bpm(series: BeatSeries) -> Array:
    """Give the mean rate of the window that starts at each beat, or NaN if that is broken."""
    xp, time_s = series.xp, series.beats["time_s"]
    breaks = ops.count_so_far(xp.isnan(series.rr_ms))
    last = ops.searchsorted(time_s, time_s + _RATE_WINDOW_S)
    n_intervals = last - xp.arange(ops.length(time_s), dtype=xp.int64)
    rates_bpm = ops.ratio(60 * n_intervals, ops.take(ops.pad(time_s, 0, 1, 0), last) - time_s)
    return ops.only(rates_bpm, ops.take(ops.pad(breaks, 0, 1, -1), last) == breaks)


def pause_figures(series: BeatSeries) -> Figures:
    """Give the number of certain pauses, and the longest of them or else the longest interval."""
    if not series.has_readings:
        return _pauses_between_beats(series)
    xp, (spans, certain) = series.xp, found_in(series, "pause")
    sure_s, possible_s = (ops.largest(spans.where(mask).lengths) for mask in (certain, ~certain))
    rr_s = series.rr_ms / 1000
    longest_s = xp.maximum(sure_s, ops.largest(ops.only(rr_s, rr_s <= PAUSE_S)))
    asystole = Doubt(possible_s > longest_s, _ASYSTOLE, (possible_s,))
    figures = {"pauses": ops.count(certain), "longest_pause_s": Figure(longest_s, (asystole,))}
    return unless(figures, series.no_intervals)


def _pauses_between_beats(series: BeatSeries) -> Figures:
    rr_s, time_s = series.rr_ms / 1000, series.beats["time_s"]
    longest_s, before_s = ops.largest(rr_s), ops.previous(time_s)
    # A silence between two usable beats may be a longer pause than any that was measured.
    quiet_s = series.lost_to(["no beats", "flat"]).covered(before_s, time_s)
    silent = series.usable & ops.previous(series.usable, False) & (quiet_s > 0)
    silence_s = ops.largest(ops.only(time_s - before_s, silent))
    asystole = Doubt(
        silence_s > series.xp.maximum(longest_s, PAUSE_S),
        _ASYSTOLE,
        (silence_s,),
    )
    figures = {
        "pauses": ops.count(rr_s > PAUSE_S),
        "longest_pause_s": Figure(longest_s, (asystole,)),
    }
    return unless(figures, series.no_intervals)


def rate_findings(series: BeatSeries, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name a very high and a very low rate. A short strip has only its mean."""
    highest, lowest = (
        summary["heart_rate_bpm" if name in summary["withheld"] else name]
        for name in ("max_heart_rate_bpm", "min_heart_rate_bpm")
    )
    if highest > _FAST_BPM:
        yield Finding(Gravity.NOTABLE, f"The rate rises to {highest:.0f} bpm.")
    if lowest <= _SLOW_BPM:
        yield Finding(Gravity.NOTABLE, f"The rate falls to {lowest:.0f} bpm.")


RATE = FigureGroup(
    "rate",
    "Rhythm",
    _RATE_NAMES,
    rate_figures,
    rate_findings,
    ((f"a rate over {_FAST_BPM} or down to {_SLOW_BPM} bpm", "heart_rate_bpm"),),
)
PAUSES = FigureGroup("pause", "Rhythm", _PAUSES_NAMES, pause_figures)
