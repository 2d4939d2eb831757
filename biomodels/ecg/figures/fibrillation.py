"""Atrial fibrillation: its episodes and its burden."""

import numpy as np
import pandas as pd

from biomodels.ecg.figures.evidence import Evidence, Figures, withheld

FIBRILLATION = ("af_percent", "af_episodes", "longest_af_s")

# An episode goes on through an unusable stretch of up to this long.
_LONGEST_UNSEEN_S = 60.0


def episodes_of(evidence: Evidence) -> pd.DataFrame:
    """Give a row for each run of usable beats in fibrillation."""
    beats = pd.DataFrame({"time_s": evidence.beats["time_s"], "rr_ms": evidence.rr_ms})
    beats, af = beats[evidence.usable], evidence.af[evidence.usable]
    opens = ~af.shift(fill_value=False) | (beats["time_s"].diff() > _LONGEST_UNSEEN_S)
    episodes = beats[af].groupby(np.cumsum(opens)[af])
    start_s, end_s = episodes["time_s"].first(), episodes["time_s"].last()
    columns = {
        "start_s": start_s,
        "end_s": end_s,
        "duration_s": end_s - start_s,
        "beats": episodes.size(),
        "heart_rate_bpm": 60_000 / episodes["rr_ms"].mean(),
    }
    return pd.DataFrame(columns).reset_index(drop=True)


def fibrillation_figures(evidence: Evidence) -> Figures:
    """Give fibrillation's share of the usable time, and the number and longest of its episodes."""
    if "af" not in evidence.beats:
        return withheld(FIBRILLATION, "this model doesn't look for atrial fibrillation")
    if not evidence.rr_ms.count():
        return withheld(FIBRILLATION, "no two usable beats follow each other")
    durations_s = episodes_of(evidence)["duration_s"]
    return {
        "af_percent": 100 * evidence.rr_ms[evidence.af].sum() / evidence.rr_ms.sum(),
        "af_episodes": len(durations_s),
        "longest_af_s": max(durations_s, default=0.0),
    }
