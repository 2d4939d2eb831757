"""Atrial fibrillation: its episodes and its burden."""

from collections.abc import Iterator
from typing import Any

from biomodels.core import ops
from biomodels.core.figures import FigureGroup, Figures, unless, withheld
from biomodels.core.findings import Finding, Gravity, counted, lasting
from biomodels.core.ops import Array, Spans
from biomodels.core.tables import Columns
from biomodels.ecg.figures.series import BeatSeries

_NAMES = ("af_percent", "af_episodes", "longest_af_s")

# An episode goes on through an unusable stretch of up to this long.
_LONGEST_UNSEEN_S = 60.0

# Shorter fibrillation isn't counted as such in the clinic, and is more often a false alarm.
_SHORTEST_EPISODE_S = 30.0


def fibrillation_figures(series: BeatSeries) -> Figures:
    """Give fibrillation's share of the usable time, and the number and longest of its episodes."""
    if "af" not in series.beats:
        return withheld(_NAMES, "this model doesn't look for atrial fibrillation")
    af_ms, durations_s = (
        ops.total(ops.only(series.rr_ms, series.af)),
        episodes_of(series)["duration_s"],
    )
    figures = {
        "af_percent": ops.ratio(100 * af_ms, ops.total(series.rr_ms)),
        "af_episodes": ops.length(durations_s),
        "longest_af_s": series.xp.maximum(ops.largest(durations_s), 0.0),
    }
    return unless(figures, series.no_intervals)


def episodes_of(series: BeatSeries) -> Columns:
    """Give a row for each run of two or more usable beats in fibrillation."""
    at = ops.nonzero(series.usable & ~series.shows("vt"))
    time_s, rr_ms, af = (ops.take(x, at) for x in (series.beats["time_s"], series.rr_ms, series.af))
    goes_on = af & ops.previous(af, False) & (time_s - ops.previous(time_s) <= _LONGEST_UNSEEN_S)
    # A single beat is no rhythm, and would last no time.
    goes_further = ops.following(goes_on, False)
    first, last = ops.nonzero(goes_further & ~goes_on), ops.nonzero(goes_on & ~goes_further)
    start_s, end_s, runs = ops.take(time_s, first), ops.take(time_s, last), Spans(first, last + 1)
    n_intervals = runs.sums(series.xp.astype(ops.known(rr_ms), series.xp.float64))
    return {
        "start_s": start_s,
        "end_s": end_s,
        "duration_s": end_s - start_s,
        "beats": runs.lengths,
        "heart_rate_bpm": ops.ratio(60_000 * n_intervals, runs.sums(rr_ms)),
    }


def is_brief(duration_s: Array, usable_s: Array) -> Array:
    """Tell which episodes are too short to be certain. In a short strip, half of it will do."""
    return (duration_s < _SHORTEST_EPISODE_S) & (duration_s < usable_s / 2)


def fibrillation_findings(series: BeatSeries, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name fibrillation, with its burden."""
    if summary["af_episodes"] > 0:
        brief = is_brief(summary["longest_af_s"], summary["usable_s"])
        may_flutter = 2 * ops.count(series.af & series.in_rhythm["flutter"]) > ops.count(series.af)
        yield Finding(
            Gravity.SERIOUS,
            f"{'Possible brief atrial' if brief else 'Atrial'} fibrillation "
            f"{'or flutter ' if may_flutter else ''}in "
            f"{summary['af_percent']:.1f}% of the usable time: "
            f"{counted(summary['af_episodes'], 'episode')}, "
            f"up to {lasting(summary['longest_af_s'])} long.",
        )


FIBRILLATION = FigureGroup(
    "af",
    "Rhythm",
    _NAMES,
    fibrillation_figures,
    fibrillation_findings,
    (("atrial fibrillation", "af_percent"),),
)
