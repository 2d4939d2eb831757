"""Choosing the strips that an ECG report shows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.stretches import clock
from biomodels.ecg.figures.ectopy import KINDS, SHORTEST_RUN
from biomodels.ecg.figures.series import BeatSeries

STRIP_S = 10.0  # the length of a resting ECG's rhythm strip
_SHORTEST_STRIP_S = 2.0

# An interval this long is worth a strip, though it may not count as a pause.
_NOTABLE_RR_MS = 2000.0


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
