"""Heart rate and pauses."""

import numpy as np

from biomodels.core.quality import lost_s
from biomodels.ecg.figures.evidence import Evidence, Figures, Withheld, withheld

RATE = ("heart_rate_bpm", "rr_ms", "min_heart_rate_bpm", "max_heart_rate_bpm")
PAUSES = ("pauses", "longest_pause_s")

# The lowest and highest rate are means over this long.
_RATE_WINDOW_S = 8.0

PAUSE_S = 3.0


def rate_figures(evidence: Evidence) -> Figures:
    """Give the mean, lowest and highest rate, and the median interval."""
    if not evidence.rr_ms.count():
        return withheld(RATE, "no two usable beats follow each other")
    mean_bpm, median_ms = 60_000 / evidence.rr_ms.mean(), evidence.intervals["rr_ms"].median()
    figures: Figures = {
        "heart_rate_bpm": mean_bpm,
        "rr_ms": evidence.rr_ms.median() if np.isnan(median_ms) else median_ms,
    }
    time_s, breaks = evidence.beats["time_s"].to_numpy(), evidence.rr_ms.isna().cumsum().to_numpy()
    last = np.searchsorted(time_s, time_s + _RATE_WINDOW_S)
    first = np.flatnonzero(np.r_[breaks, -1][last] == breaks)
    if not len(first):
        return withheld(RATE, f"no usable stretch lasts {_RATE_WINDOW_S:g} s") | figures
    rates_bpm = 60 * (last[first] - first) / (time_s[last[first]] - time_s[first])
    return figures | {
        "min_heart_rate_bpm": min(rates_bpm.min(), mean_bpm),
        "max_heart_rate_bpm": max(rates_bpm.max(), mean_bpm),
    }


def pause_figures(evidence: Evidence) -> Figures:
    """Give the number of intervals over `PAUSE_S`, and the longest interval."""
    rr_s = evidence.rr_ms / 1000
    if not rr_s.count():
        return withheld(PAUSES, "no two usable beats follow each other")
    figures: Figures = {"pauses": int((rr_s > PAUSE_S).sum()), "longest_pause_s": rr_s.max()}
    # A silence between two believed beats may be a longer pause than any that was measured.
    time_s, usable = evidence.beats["time_s"], evidence.usable
    quiet = evidence.unusable[evidence.unusable["reason"].isin(["no beats", "flat"])]
    silent = usable & usable.shift(fill_value=False) & (lost_s(quiet, time_s.shift(), time_s) > 0)
    if (silence_s := time_s.diff()[silent].max()) > max(rr_s.max(), PAUSE_S):
        reason = f"{silence_s:.0f} s without a beat may be asystole or a loose electrode"
        figures["longest_pause_s"] = Withheld(reason)
    return figures
