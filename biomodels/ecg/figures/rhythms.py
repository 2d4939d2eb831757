"""The number, the time and the longest of each rhythm's episodes, and their findings."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from biomodels.core import ops
from biomodels.core.figures import Doubt, FigureGroup, Figures, unless
from biomodels.core.findings import Finding, Gravity, counted, lasting, listed
from biomodels.core.stretches import clock
from biomodels.ecg.figures.catalogue import RHYTHMS, episode_columns, found_in, looks_for
from biomodels.ecg.figures.ectopy import KINDS, possible_runs
from biomodels.ecg.figures.found import PAUSE_S
from biomodels.ecg.figures.series import BeatSeries


def _names(rhythm: str) -> dict[str, str]:
    """Name a rhythm's figures, without those that fibrillation and pauses have in other groups."""
    if rhythm == "af":
        return {"time": "af_s"}
    if rhythm == "pause":
        return {"possible": "possible_pauses", "time": "pause_s"}
    certain = {"certain": f"{rhythm}_episodes"} if RHYTHMS[rhythm].can_be_certain else {}
    return certain | {
        "possible": f"possible_{rhythm}_episodes",
        "time": f"{rhythm}_s",
        "longest": f"longest_{rhythm}_s",
    }


_NAMES = (
    *(name for rhythm in RHYTHMS for name in _names(rhythm).values()),
    *(f"possible_{kind}_runs" for kind in KINDS),
)


def _not_sought(series: BeatSeries, rhythm: str) -> Doubt:
    blind = not looks_for(series, rhythm)
    lacks_kinds = series.has_no_kinds if RHYTHMS[rhythm].needs == "label" else False
    return Doubt(blind or lacks_kinds, "this model doesn't look for that rhythm")


def not_sought(series: BeatSeries) -> list[str]:
    """Name the rhythms that a model doesn't look for."""
    return [one.title for name, one in RHYTHMS.items() if _not_sought(series, name).holds]


def rhythm_figures(series: BeatSeries) -> Figures:
    """Count the certain and the possible episodes apart. The time and the longest are of both."""
    figures: Figures = {}
    for rhythm in RHYTHMS:
        spans, certain = found_in(series, rhythm)
        values = {
            "certain": ops.count(certain),
            "possible": ops.count(~certain),
            "time": ops.total(spans.lengths),
            "longest": series.xp.maximum(ops.largest(spans.lengths), 0.0),
        }
        named = {name: values[what] for what, name in _names(rhythm).items()}
        figures |= unless(named, _not_sought(series, rhythm))
    for kind in KINDS:
        runs = {f"possible_{kind}_runs": possible_runs(series, kind)}
        figures |= unless(runs, _not_sought(series, "vt"))
    return figures


def rhythm_findings(series: BeatSeries, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name the certain ahead of the possible, but ventricular fibrillation first."""
    named = [name for name in RHYTHMS if name != "af" and len(found_in(series, name).certain)]
    pairs = [(name, certain) for certain in (True, False) for name in named]
    for name, certain in sorted(pairs, key=lambda pair: pair[0] != "vf"):
        table = pd.DataFrame(episode_columns(series, name))
        if len(own := table[table["certain"] == certain]):
            yield Finding(RHYTHMS[name].gravity, _sentence(name, own, certain))
    if blind := not_sought(series):
        yield Finding(Gravity.CAVEAT, f"This model doesn't look for {listed(blind, 'or')}.")


def _sentence(rhythm: str, episodes: pd.DataFrame, certain: bool) -> str:
    lengths_s = episodes["end_s"] - episodes["start_s"]
    longest = episodes.loc[lengths_s.idxmax()]
    rate = "" if pd.isna(bpm := longest["heart_rate_bpm"]) else f" at {bpm:.0f} bpm"
    extent = f"{lasting(lengths_s.max())}{rate}, from {clock(longest['start_s'])}"
    if len(episodes) > 1:
        extent = f"{lasting(lengths_s.sum())} in all. The longest lasts {extent}"
    if rhythm == "pause":
        pauses = counted(len(episodes), "pause" if certain else "possible pause")
        doubt = "" if certain else " A loose electrode can look the same."
        return f"{pauses} over {PAUSE_S:g} s: {extent}.{doubt}"
    title = f"{'' if certain else 'possible '}{RHYTHMS[rhythm].title}"
    count = f"{len(episodes):,} episodes, " if len(episodes) > 1 else ""
    return f"{title[0].upper()}{title[1:]}: {count}{extent}."


EPISODES = FigureGroup(
    "episodes",
    "Episodes",
    _NAMES,
    rhythm_figures,
    rhythm_findings,
    tuple(
        (f"pauses over {PAUSE_S:g} s" if name == "pause" else rhythm.title, f"{name}_s")
        for name, rhythm in RHYTHMS.items()
        if name != "af"
    ),
    holds_in_noise=True,
)
