"""The rhythms that have episodes, and the table of those."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.findings import Gravity
from biomodels.core.ops import Array, Spans
from biomodels.core.tables import RHYTHM_COLUMNS, Columns
from biomodels.ecg.figures import beat_rules, fibrillation, readability, signal_rules
from biomodels.ecg.figures.found import Found, Limits, mean_over, rows_in
from biomodels.ecg.figures.series import BeatSeries

_STEADY = 0.3  # an interval of unusable beats counts for a rate if it is this near the one before
_COUNTABLE_BEATS = 6


class Rhythm(NamedTuple):
    """A rhythm that is looked for.

    Attributes
    ----------
    title : str
    gravity : Gravity
    needs : str
        The column without which a model doesn't look for it.
    find : callable
    can_be_certain : bool
        False if there was too little data to score it.
    """

    title: str
    gravity: Gravity
    needs: str
    find: Callable[[BeatSeries, Limits], Found]
    can_be_certain: bool = True


def _af(series: BeatSeries, limits: Limits) -> Found:
    found = fibrillation.episodes_of(series)
    spans = Spans(found["start_s"], found["end_s"])
    may_flutter = (
        mean_over(rows_in(spans, series.beats["time_s"]), series.in_rhythm["flutter"]) > 0.5
    )
    return Found(spans, ~fibrillation.is_brief(spans.lengths, series.usable_s) & ~may_flutter)


def _state(name: str, title: str, gravity: Gravity) -> Rhythm:
    def find(series: BeatSeries, limits: Limits) -> Found:
        return signal_rules.state(series, name)

    return Rhythm(title, gravity, f"{name}_probability", find, can_be_certain=False)


def _geminy(title: str, period: int) -> Rhythm:
    return Rhythm(title, Gravity.NOTABLE, "label", lambda one, _: beat_rules.geminy(one, period))


# The gravest first.
RHYTHMS = {
    "vf": Rhythm("ventricular fibrillation", Gravity.CRITICAL, "vf_probability", signal_rules.vf),
    "vt": Rhythm("ventricular tachycardia", Gravity.CRITICAL, "label", signal_rules.vt),
    "pause": Rhythm("pause", Gravity.CRITICAL, "time_s", signal_rules.pause),
    "av_block": _state("av_block", "second- or third-degree AV block", Gravity.SERIOUS),
    "bradycardia": Rhythm("bradycardia", Gravity.SERIOUS, "time_s", beat_rules.bradycardia),
    "flutter": _state("flutter", "atrial flutter", Gravity.SERIOUS),
    "af": Rhythm("atrial fibrillation", Gravity.SERIOUS, "af", _af),
    "svt": Rhythm("supraventricular tachycardia", Gravity.SERIOUS, "label", beat_rules.svt),
    "bigeminy": _geminy("ventricular bigeminy", 2),
    "trigeminy": _geminy("ventricular trigeminy", 3),
    "paced": _state("paced", "paced rhythm", Gravity.NOTABLE),
}


def looks_for(series: BeatSeries, name: str) -> bool:
    """Tell whether a model's table has what a rhythm needs."""
    needs = RHYTHMS[name].needs
    return series.has_readings if needs in RHYTHM_COLUMNS else needs in series.beats


def found_in(series: BeatSeries, name: str) -> Found:
    """Give a rhythm's episodes, which are searched once for each series."""
    if name not in series.found:
        series.found[name] = _search(series, name)
    return series.found[name]


def _search(series: BeatSeries, name: str) -> Found:
    """Where noise withholds every figure, only what the network is sure of stays certain."""
    if not looks_for(series, name):
        return Found.of(series.lost_to(()))
    found = RHYTHMS[name].find(series, series.limits)
    if RHYTHMS[name].gravity == Gravity.CRITICAL and series.has_readings:
        return found
    trusted = (found.spans.start >= 0) & ~readability.is_refused(series)
    found = found._replace(certain=found.certain & trusted)
    return found.where(trusted) if name == "af" else found


def episode_columns(series: BeatSeries, name: str) -> Columns:
    """Give the columns of `episodes` for one rhythm, but for its name."""
    spans, certain = found_in(series, name)
    rows = rows_in(spans, series.beats["time_s"])
    # What a detector finds in fibrillation or a standstill is no heartbeat.
    rows = Spans(rows.start, rows.start) if name in ("vf", "pause") else rows
    return {
        "start_s": spans.start,
        "end_s": spans.end,
        "beats": rows.lengths,
        "heart_rate_bpm": _rate_bpm(series, name, rows, spans.lengths),
        "certain": certain,
    }


def all_episodes(series: BeatSeries) -> Columns:
    """Give the columns of `episodes` in the order of time, from NumPy or traced."""
    xp, parts = series.xp, [episode_columns(series, name) for name in RHYTHMS]
    columns = {name: xp.concat([part[name] for part in parts], axis=0) for name in parts[0]}
    kinds = xp.concat([0 * part["beats"] + k for k, part in enumerate(parts)], axis=0)
    order, names = ops.argsort(columns["start_s"]), ops.constant(np.array(list(RHYTHMS)), kinds)
    rhythm = xp.take(names, ops.take(kinds, order), axis=0)
    return {"rhythm": rhythm} | {name: ops.take(values, order) for name, values in columns.items()}


def _rate_bpm(series: BeatSeries, name: str, rows: Spans, lengths_s: Array) -> Array:
    """Give the mean rate of each run, or NaN if missed beats leave under half of it measured."""
    xp, time_s = series.xp, series.beats["time_s"]
    rr_s = time_s - ops.previous(time_s, math.nan)
    steady = xp.abs(rr_s / ops.previous(rr_s, math.nan) - 1) < _STEADY
    counts = ops.known(series.rr_ms) | (steady & ~series.af)
    if name == "bradycardia":
        counts = ops.known(rr_s)
    if name == "vt":
        # In a short run, every other beat may have been missed without a trace.
        whole = mean_over(rows, series.usable & series.labelled("ventricular")) == 1
        lengths_s = ops.only(lengths_s, whole | (rows.lengths >= _COUNTABLE_BEATS))
    inner = Spans(xp.minimum(rows.start + 1, rows.end), rows.end)
    total_s = inner.sums(ops.only(rr_s, counts))
    bpm = ops.ratio(60 * inner.sums(xp.astype(counts, xp.float64)), total_s)
    return ops.only(bpm, total_s >= lengths_s / 2)
