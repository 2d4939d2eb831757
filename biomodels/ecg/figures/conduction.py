"""The PR, QRS and QT intervals, and QT corrected for the rate."""

import warnings

import pandas as pd

from biomodels.ecg.figures.evidence import Evidence, Figures, Withheld, withheld
from biomodels.ecg.intervals import QTC_POWERS

CONDUCTION = ("pr_ms", "qrs_ms", "qt_ms", *QTC_POWERS, "pr_beats", "qrs_beats", "qt_beats")

_WAVES = {"pr": "a P wave", "qrs": "both ends of the QRS complex", "qt": "the end of the T wave"}

# If the quartiles of PR lie further apart, the P waves aren't conducted in one way, or are none.
_LARGEST_PR_SPREAD_MS = 60.0

# The median QTc must lie within this share of what the median QT and RR give.
_QTC_AGREEMENT = 0.05


def conduction_figures(evidence: Evidence) -> Figures:
    """Give the median of each interval over the normal beats, and on how many beats it rests."""
    if "qrs_on_s" not in evidence.beats:
        return withheld(CONDUCTION, "this model doesn't mark waves")
    normal = evidence.intervals[evidence.normal]
    pr_ms = evidence.intervals["pr_ms"][evidence.normal & evidence.free_of_af]
    measured = {"pr": pr_ms, "qrs": normal["qrs_ms"], "qt": normal["qt_ms"]}
    medians = {name: _median(values, _WAVES[name]) for name, values in measured.items()}
    if evidence.too_much_af():
        medians["pr"] = Withheld("atrial fibrillation has no P waves")
    elif pr_ms.quantile(0.75) - pr_ms.quantile(0.25) > _LARGEST_PR_SPREAD_MS:
        medians["pr"] = Withheld("the P waves keep no steady distance from the QRS complexes")

    figures: Figures = {}
    for name, median in medians.items():
        count = 0 if isinstance(median, Withheld) else int(measured[name].count())
        figures |= {f"{name}_ms": median, f"{name}_beats": count}
    return figures | _corrected(evidence, normal, medians["qt"])


def _median(values_ms: pd.Series, needed: str) -> float | Withheld:
    if values_ms.empty:
        return Withheld("there are no normal beats")
    if values_ms.count() <= len(values_ms) / 2:
        return Withheld(f"only {values_ms.count():,} of {len(values_ms):,} beats show {needed}")
    return float(values_ms.median())


def _corrected(evidence: Evidence, normal: pd.DataFrame, qt_ms: float | Withheld) -> Figures:
    """Correct each beat by its own interval, unless those intervals aren't the recording's."""
    if isinstance(qt_ms, Withheld):
        return dict.fromkeys(QTC_POWERS, qt_ms)
    by_beat = {name: normal[name].median() for name in QTC_POWERS}
    if pd.isna(by_beat["qtc_bazett_ms"]):
        return withheld(tuple(QTC_POWERS), "no normal beat follows a usable one")
    rr_s = evidence.intervals["rr_ms"].median() / 1000
    overall = {name: qt_ms / rr_s**power for name, power in QTC_POWERS.items()}
    if abs(by_beat["qtc_bazett_ms"] / overall["qtc_bazett_ms"] - 1) <= _QTC_AGREEMENT:
        return by_beat
    warnings.warn(
        f"QTc is uncertain, since the normal beats have another rate than the rest: Bazett's is "
        f"{overall['qtc_bazett_ms']:.0f} ms by the median RR, as given, and "
        f"{by_beat['qtc_bazett_ms']:.0f} ms by each beat's own.",
        stacklevel=2,
    )
    return overall
