"""Choosing the strips that an ECG report shows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.findings import Gravity, lasting
from biomodels.core.ops import Spans
from biomodels.core.stretches import clock
from biomodels.ecg.figures.catalogue import RHYTHMS
from biomodels.ecg.figures.ectopy import KINDS, SHORTEST_RUN
from biomodels.ecg.figures.found import rows_in, without
from biomodels.ecg.figures.readability import NOTABLE_S
from biomodels.ecg.figures.series import UNREADABLE, BeatSeries

STRIP_S = 10.0  # the length of a resting ECG's rhythm strip
_SHORTEST_STRIP_S = 2.0

# An interval this long is worth a strip, though it may not count as a pause.
_NOTABLE_RR_MS = 2000.0

# So many episodes of each rhythm are listed and shown.
_LISTED = {Gravity.CRITICAL: 5, Gravity.SERIOUS: 2, Gravity.NOTABLE: 1}
_LEAD_IN_S = 3.0  # of a strip, before the onset of an episode that is longer than it

_UNREAD_STRIPS = 3
_SHORTEST_UNREAD_S = 3.0  # which could hide a pause or a run


class Strip(NamedTuple):
    """A stretch to show."""

    title: str
    start_s: float
    end_s: float


def choose_strips(series: BeatSeries, episodes: pd.DataFrame) -> list[Strip]:
    """Give a strip of each finding, then examples that those don't show. All lie in usable time."""
    lost = series.lost_to(series.stretches)
    starts_s, ends_s = np.r_[0, lost.end], np.r_[lost.start, series.duration_s]
    strips: list[Strip] = []

    def add(title: str, times_s: NDArray[np.float64]) -> None:
        """Show the first of these times that has enough usable signal around it."""
        stretch = np.searchsorted(starts_s, times_s, side="right") - 1
        room_s = (ends_s - starts_s)[stretch] * (times_s <= ends_s[stretch])
        # A whole strip is better than a cut one.
        for least_s in (STRIP_S, _SHORTEST_STRIP_S):
            for k in np.flatnonzero(room_s >= least_s)[:1]:
                first_s, last_s = starts_s[stretch[k]], ends_s[stretch[k]]
                start_s = max(first_s, min(times_s[k] - STRIP_S / 2, last_s - STRIP_S))
                end_s = min(start_s + STRIP_S, last_s)
                strips.append(Strip(f"{title}: at {clock(times_s[k])}", start_s, end_s))
                return

    for title, times_s in _findings(series, episodes):
        add(title, np.atleast_1d(times_s))
    for title, times_s in _examples(series):
        for strip in strips:
            times_s = times_s[np.abs(times_s - strip.start_s - STRIP_S / 2) > STRIP_S]
        add(title, times_s)
    return strips


def listed_episodes(episodes: pd.DataFrame) -> pd.DataFrame:
    """Give a few of each rhythm: the certain ahead of the possible, and the longest first."""
    ranked = episodes.assign(duration_s=episodes["end_s"] - episodes["start_s"])
    ranked = ranked.sort_values(["certain", "duration_s"], ascending=False, kind="stable")
    return pd.concat(
        ranked[ranked["rhythm"] == name].head(_LISTED[rhythm.gravity])
        for name, rhythm in RHYTHMS.items()
    )


def episode_strip(episode: Any, duration_s: float) -> Strip:
    """Give the strip of a row of `listed_episodes`: all of it, or else its onset."""
    lead_in_s = max((STRIP_S - episode.duration_s) / 2, min(_LEAD_IN_S, episode.duration_s / 10))
    start_s = max(0.0, min(episode.start_s - lead_in_s, duration_s - STRIP_S))
    title = f"{'' if episode.certain else 'possible '}{RHYTHMS[episode.rhythm].title}"
    title = f"{title[0].upper()}{title[1:]}, {lasting(episode.duration_s)}"
    return Strip(
        f"{title}: at {clock(episode.start_s)}", start_s, min(start_s + STRIP_S, duration_s)
    )


def unread_strips(series: BeatSeries, episodes: pd.DataFrame) -> list[Strip]:
    """Give strips of the unread stretches that no grave episode explains, the gravest first.

    Those are the ones that most resemble a ventricular rhythm or a standstill, and the longest.
    """
    duration_s = float(series.duration_s)
    grave = [name for name, rhythm in RHYTHMS.items() if rhythm.gravity == Gravity.CRITICAL]
    explained = episodes.loc[episodes["rhythm"].isin(grave), ["start_s", "end_s"]].to_numpy(float)
    spans = without(series.lost_to(UNREADABLE), Spans.union(Spans(*explained.T)))
    spans = spans.where(spans.lengths >= min(_SHORTEST_UNREAD_S, duration_s / 2))
    if not len(spans.start):
        return []
    middles_s, danger = (spans.start + spans.end) / 2, np.zeros(len(spans.start))
    if series.has_readings:
        readings = series.readings
        chance = np.maximum(readings["vt_probability"], readings["pause_probability"])
        for k, (first, stop) in enumerate(zip(*rows_in(spans, readings["time_s"]), strict=True)):
            if stop > first:
                worst = first + chance[first:stop].argmax()
                middles_s[k], danger[k] = readings["time_s"][worst], chance[worst]
    order = np.lexsort((-spans.lengths, -danger))
    if spans.lengths[longest := spans.lengths.argmax()] >= NOTABLE_S:
        order = np.array(list(dict.fromkeys([order[0], longest, *order])))
    strips = []
    for k in order[:_UNREAD_STRIPS]:
        start_s = max(0.0, min(middles_s[k] - STRIP_S / 2, duration_s - STRIP_S))
        title = f"Unread for {lasting(spans.lengths[k])}: from {clock(spans.start[k])}"
        strips.append(Strip(title, start_s, min(start_s + STRIP_S, duration_s)))
    return strips


def _findings(series: BeatSeries, episodes: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    beats, time_s, rr_ms = series.beats, series.beats["time_s"], pd.Series(series.rr_ms)
    if len(episodes):
        longest = episodes.loc[episodes["duration_s"].idxmax()]
        before = series.usable & (time_s < longest["start_s"])
        if before.any() and not series.af[before][-1]:
            yield "Onset of the longest atrial fibrillation", longest["start_s"]
        else:
            yield "Atrial fibrillation", time_s[series.af & ~before]
    if rr_ms.max() > _NOTABLE_RR_MS:
        rr_s, end_s = rr_ms.max() / 1000, time_s[rr_ms.idxmax()]
        yield f"Longest pause, {rr_s:.1f} s", end_s - rr_s / 2
    for kind in KINDS if "label" in beats else ():
        runs = series.runs(series.usable & (beats["label"] == kind))
        if (count := runs.lengths.max(initial=0)) >= SHORTEST_RUN:
            first = runs.start[runs.lengths.argmax()]
            start_s, end_s = time_s[first], time_s[first + count - 1]
            middle_s = start_s + min((end_s - start_s) / 2, STRIP_S / 3)
            yield f"Longest {kind} run, {count} beats", middle_s


def _examples(series: BeatSeries) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Give each kind of example with the times of its beats, the best first."""
    beats, usable, rr_ms = pd.DataFrame(series.beats), series.usable, pd.Series(series.rr_ms)

    def times_by(order: pd.Series) -> NDArray[np.float64]:
        return beats["time_s"][order.sort_values(kind="stable").index].to_numpy()

    # Typical beats have the usual rate, and so have the beats around them.
    deviation = (rr_ms - rr_ms.median()).abs().fillna(1000)
    deviation = deviation.rolling(11, center=True, min_periods=1).mean()
    yield "Typical beats", times_by(deviation[series.normal])
    for label in (*KINDS, "ectopic") if "label" in beats else ():
        has = usable & (beats["label"] == label)
        crowding = has.rolling(7, center=True, min_periods=1).sum()
        yield f"{label.capitalize()} beats", times_by(-crowding[has])
    if "probability" in beats:
        yield "Least certain usable beat", times_by(beats["probability"][usable])
