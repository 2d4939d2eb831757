"""Atrial fibrillation: its episodes and its burden."""

import pandas as pd

from biomodels.core import ops
from biomodels.core.ops import Spans
from biomodels.core.tables import Columns
from biomodels.ecg.figures.basis import Basis
from biomodels.ecg.figures.evidence import Evidence
from biomodels.ecg.figures.figure import Figures, unless, withheld

FIBRILLATION = ("af_percent", "af_episodes", "longest_af_s")

# An episode goes on through an unusable stretch of up to this long.
_LONGEST_UNSEEN_S = 60.0


def episodes_of(evidence: Evidence) -> pd.DataFrame:
    """Give a row for each run of usable beats in fibrillation."""
    return pd.DataFrame(_episodes(evidence.basis))


def fibrillation_figures(basis: Basis) -> Figures:
    """Give fibrillation's share of the usable time, and the number and longest of its episodes."""
    if "af" not in basis.beats:
        return withheld(FIBRILLATION, "this model doesn't look for atrial fibrillation")
    af_ms, durations_s = ops.total(ops.only(basis.rr_ms, basis.af)), _episodes(basis)["duration_s"]
    figures = {
        "af_percent": ops.ratio(100 * af_ms, ops.total(basis.rr_ms)),
        "af_episodes": ops.length(durations_s),
        "longest_af_s": basis.xp.maximum(ops.largest(durations_s), 0.0),
    }
    return unless(figures, basis.no_intervals)


def _episodes(basis: Basis) -> Columns:
    at = ops.nonzero(basis.usable)
    time_s, rr_ms, af = (ops.take(x, at) for x in (basis.beats["time_s"], basis.rr_ms, basis.af))
    goes_on = af & ops.previous(af, False) & (time_s - ops.previous(time_s) <= _LONGEST_UNSEEN_S)
    first, last = ops.nonzero(af & ~goes_on), ops.nonzero(af & ~ops.following(goes_on, False))
    start_s, end_s, runs = ops.take(time_s, first), ops.take(time_s, last), Spans(first, last + 1)
    n_intervals = runs.sums(basis.xp.astype(ops.known(rr_ms), basis.xp.float64))
    return {
        "start_s": start_s,
        "end_s": end_s,
        "duration_s": end_s - start_s,
        "beats": runs.lengths,
        "heart_rate_bpm": ops.ratio(60_000 * n_intervals, runs.sums(rr_ms)),
    }
