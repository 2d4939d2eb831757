"""Choosing the strips that an ECG report shows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.quality import clock, merge
from biomodels.ecg.figures.ectopy import KINDS, SHORTEST_RUN
from biomodels.ecg.figures.evidence import Evidence

STRIP_S = 10.0
_SHORTEST_STRIP_S = 2.0

# An interval this long is worth a strip, though it may not count as a pause.
_NOTABLE_RR_MS = 2000.0


class Strip(NamedTuple):
    """A stretch to show."""

    title: str
    start_s: float
    end_s: float


def choose_strips(evidence: Evidence, episodes: pd.DataFrame, duration_s: float) -> list[Strip]:
    """Give a strip of each finding, then examples that those don't show. All lie in usable time."""
    lost = merge(evidence.unusable[["start_s", "end_s"]].to_numpy(float))
    starts_s, ends_s = np.r_[0, lost[:, 1]], np.r_[lost[:, 0], duration_s]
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

    for title, times_s in _findings(evidence, episodes):
        add(title, np.atleast_1d(times_s))
    for title, times_s in _examples(evidence):
        for strip in strips:
            times_s = times_s[np.abs(times_s - strip.start_s - STRIP_S / 2) > STRIP_S]
        add(title, times_s)
    return strips


def _findings(evidence: Evidence, episodes: pd.DataFrame) -> Iterator[tuple[str, Any]]:
    beats = evidence.beats
    if len(episodes):
        longest = episodes.loc[episodes["duration_s"].idxmax()]
        before = evidence.usable & (beats["time_s"] < longest["start_s"])
        if before.any() and not evidence.af[before].iloc[-1]:
            yield "Onset of the longest atrial fibrillation", longest["start_s"]
        else:
            yield "Atrial fibrillation", beats["time_s"][evidence.af & ~before].to_numpy()
    if evidence.rr_ms.max() > _NOTABLE_RR_MS:
        rr_s, end_s = evidence.rr_ms.max() / 1000, beats["time_s"][evidence.rr_ms.idxmax()]
        yield f"Longest pause, {rr_s:.1f} s", end_s - rr_s / 2
    for kind in KINDS if "label" in beats else ():
        runs = evidence.runs(evidence.usable & (beats["label"] == kind))
        if runs["beats"].max() >= SHORTEST_RUN:
            start_s, end_s, count = runs.loc[runs["beats"].idxmax()]
            middle_s = start_s + min((end_s - start_s) / 2, STRIP_S / 3)
            yield f"Longest {kind} run, {count:.0f} beats", middle_s


def _examples(evidence: Evidence) -> Iterator[tuple[str, NDArray[np.float64]]]:
    """Give each kind of example with the times of its beats, the best first."""
    beats, usable = evidence.beats, evidence.usable

    def times_by(order: pd.Series) -> NDArray[np.float64]:
        return beats["time_s"][order.sort_values(kind="stable").index].to_numpy()

    # Typical beats have the usual rate, and so have the beats around them.
    oddness = (evidence.rr_ms - evidence.rr_ms.median()).abs().fillna(1000)
    oddness = oddness.rolling(11, center=True, min_periods=1).mean()
    yield "Typical beats", times_by(oddness[evidence.normal])
    for label in (*KINDS, "ectopic") if "label" in beats else ():
        has = usable & (beats["label"] == label)
        crowding = has.rolling(7, center=True, min_periods=1).sum()
        yield f"{label.capitalize()} beats", times_by(-crowding[has])
    if "probability" in beats:
        yield "Least certain usable beat", times_by(beats["probability"][usable])
