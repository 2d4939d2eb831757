"""The PR, QRS and QT intervals, and QT corrected for the rate."""

from collections.abc import Iterator
from typing import Any

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, FigureGroup, Figures, unless, withheld
from biomodels.core.findings import Finding, Gravity
from biomodels.core.ops import Array, Spans
from biomodels.ecg.figures.catalogue import found_in
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.intervals import QTC_POWERS

_NAMES = ("pr_ms", "qrs_ms", "qt_ms", *QTC_POWERS, "pr_beats", "qrs_beats", "qt_beats")

_WAVES = {"pr": "a P wave", "qrs": "both ends of the QRS complex", "qt": "the end of the T wave"}

# If the quartiles of PR lie further apart, the P waves aren't conducted in one way, or are none.
_LARGEST_PR_SPREAD_MS = 60.0

# The median QTc must lie within this share of what the median QT and RR give.
_QTC_AGREEMENT = 0.05

_LONG_PR_MS = 220.0  # the usual 200 ms of first-degree block, and room for our error
_WIDE_QRS_MS = 120.0  # the usual limit of bundle branch block
_LONG_QTC_MS = 480.0  # by Fridericia; the usual limit of a clearly long interval
_VERY_LONG_QTC_MS = 500.0  # by either formula; the usual limit of a high risk of arrhythmia


def conduction_figures(series: BeatSeries) -> Figures:
    """Give the median of each interval over the normal beats, and on how many beats it rests."""
    if "qrs_on_s" not in series.beats:
        return withheld(_NAMES, "this model doesn't mark waves")
    in_svt = _in_svt(series)
    with_p = series.normal & series.in_sinus_rhythm & ~in_svt
    beats = {"pr": with_p, "qrs": series.normal, "qt": series.normal}
    measured = {name: ops.only(series.intervals[f"{name}_ms"], beats[name]) for name in beats}
    medians = {name: _median(measured[name], beats[name], _WAVES[name]) for name in beats}
    spread_ms = ops.quantile(measured["pr"], 0.75) - ops.quantile(measured["pr"], 0.25)
    medians["pr"] = medians["pr"].unless(
        Doubt(series.too_much_af, "atrial fibrillation has no P waves"),
        *series.not_sinus("PR needs conducted P waves, which {} may lack"),
        Doubt(series.prevails(in_svt, with_p), "PR means nothing in supraventricular tachycardia"),
        Doubt(
            spread_ms > _LARGEST_PR_SPREAD_MS,
            "the P waves keep no steady distance from the QRS complexes",
        ),
    )

    figures: Figures = {}
    for name, median in medians.items():
        count = ops.count(ops.known(measured[name]) & ~median.is_withheld(series.xp))
        figures |= {f"{name}_ms": median, f"{name}_beats": Figure(count)}
    return figures | unless(_corrected(series, medians["qt"].value), *medians["qt"].doubts)


def _in_svt(series: BeatSeries) -> Array:
    """Tell which beats lie in SVT, if the model reads rhythms: what passes for P is then none."""
    if not series.has_readings:
        return series.no_beats
    spans = found_in(series, "svt").spans
    return Spans(spans.start - 1e-6, spans.end + 1e-6).hold(series.beats["time_s"])


def _median(values_ms: Array, beats: Array, needed: str) -> Figure:
    n_marked, n_beats = ops.count(ops.known(values_ms)), ops.count(beats)
    return Figure(ops.median(values_ms)).unless(
        Doubt(n_beats == 0, "there are no normal beats"),
        Doubt(
            2 * n_marked <= n_beats, "only {:,} of {:,} beats show " + needed, (n_marked, n_beats)
        ),
    )


def _corrected(series: BeatSeries, qt_ms: Array) -> Figures:
    """Correct each beat by its own interval, unless those intervals aren't the recording's."""
    xp, intervals = series.xp, series.intervals
    by_beat = {name: ops.median(ops.only(intervals[name], series.normal)) for name in QTC_POWERS}
    rr_s = ops.median(intervals["rr_ms"]) / 1000
    overall = {name: qt_ms / rr_s**power for name, power in QTC_POWERS.items()}
    bazett = overall["qtc_bazett_ms"], by_beat["qtc_bazett_ms"]
    agree = xp.abs(bazett[1] / bazett[0] - 1) <= _QTC_AGREEMENT
    warning = Doubt(
        ~agree,
        "QTc is uncertain, since the normal beats have another rate than the rest: Bazett's is "
        "{:.0f} ms by the median RR, as given, and {:.0f} ms by each beat's own.",
        bazett,
    )
    doubts = (Doubt(xp.isnan(bazett[1]), "no normal beat follows a usable one"),)
    return {
        name: Figure(xp.where(agree, by_beat[name], overall[name]), doubts, warning)
        for name in QTC_POWERS
    }


def conduction_findings(series: BeatSeries, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name the intervals that reach their limits."""
    bazett_ms, fridericia_ms = summary["qtc_bazett_ms"], summary["qtc_fridericia_ms"]
    if fridericia_ms >= _LONG_QTC_MS or bazett_ms >= _VERY_LONG_QTC_MS:
        yield Finding(
            Gravity.SERIOUS,
            f"Long QTc: {fridericia_ms:.0f} ms by Fridericia and {bazett_ms:.0f} ms by Bazett. "
            f"The limits are {_LONG_QTC_MS:g} and {_VERY_LONG_QTC_MS:g} ms.",
        )
    for name, title, limit_ms in (
        ("qrs_ms", "Wide QRS", _WIDE_QRS_MS),
        ("pr_ms", "Long PR", _LONG_PR_MS),
    ):
        if summary[name] >= limit_ms:
            text = f"{title}: {summary[name]:.0f} ms. The limit is {limit_ms:g} ms."
            yield Finding(Gravity.NOTABLE, text)


CONDUCTION = FigureGroup(
    "conduction",
    "Intervals",
    _NAMES,
    conduction_figures,
    conduction_findings,
    (
        (f"a QTc of {_LONG_QTC_MS:g} ms or more", "qtc_fridericia_ms"),
        (f"a QRS of {_WIDE_QRS_MS:g} ms or more", "qrs_ms"),
        (f"a PR of {_LONG_PR_MS:g} ms or more", "pr_ms"),
    ),
)
