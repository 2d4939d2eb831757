"""Ectopic beats: their shares and counts, and their couplets and runs."""

from collections.abc import Iterator
from typing import Any

from biomodels.core import ops
from biomodels.core.figures import Doubt, FigureGroup, Figures, unless, withheld
from biomodels.core.findings import Finding, Gravity, counted
from biomodels.core.ops import Array, Spans
from biomodels.ecg.figures.catalogue import found_in
from biomodels.ecg.figures.found import meets, rows_in, times_of
from biomodels.ecg.figures.series import BeatSeries

_TACHYCARDIAS = {"ventricular": "vt", "supraventricular": "svt"}
KINDS = tuple(_TACHYCARDIAS)

# This many ectopic beats in a row are a run, and one fewer a couplet.
SHORTEST_RUN = 3

_OF_COUNT = 0.5  # a count is withheld if its uncertain beats are over this share of it,
_OF_ALL = 0.01  # over this share of all beats,
_FEW = 2  # and over this number

# The doubt of one beat spreads to less than this many on each side.
_DOUBT_REACH = 2

# Among this many beats, noise shows by making half as many unusable ectopic beats as usable ones.
_NOISE_BEATS = 61

_FREQUENT_PERCENT = 5  # of the beats, above which ectopy is a finding
# One early narrow beat in a short strip is common in health, and often just sinus arrhythmia.
_FEWEST_BEATS = {"ventricular": 1, "supraventricular": 2}


def _names(kind: str) -> tuple[str, ...]:
    counts = (f"{kind}_{name}" for name in ("percent", "beats", "couplets", "runs"))
    return (*counts, f"longest_{kind}_run")


_NAMES = ("ectopic_percent", "ectopic_beats", *(name for kind in KINDS for name in _names(kind)))


def ectopy_figures(series: BeatSeries) -> Figures:
    """Count the ectopic beats among the usable ones."""
    if "label" not in series.beats:
        return withheld(_NAMES, "this model doesn't label beats")
    xp, label, usable = series.xp, series.beats["label"], series.usable
    is_ectopic = (label == "ventricular") | (label == "supraventricular") | (label == "ectopic")
    ectopic, n_usable = ops.count(usable & is_ectopic), ops.count(usable)
    overall = unless(
        {"ectopic_percent": ops.ratio(100 * ectopic, n_usable), "ectopic_beats": ectopic}
    )
    has_no_kinds = series.has_no_kinds
    no_kinds = Doubt(has_no_kinds, "this model doesn't tell the kinds of ectopic beats")

    figures: Figures = {}
    for kind in KINDS:
        lengths = series.runs(usable & (label == kind)).lengths
        run_lengths, doubts = _certain_runs(series, kind), _doubts(series, kind)
        counts = {
            f"{kind}_percent": ops.ratio(100 * xp.sum(lengths), n_usable),
            f"{kind}_beats": xp.sum(lengths),
            f"{kind}_couplets": ops.count(lengths == SHORTEST_RUN - 1),
            f"{kind}_runs": ops.length(run_lengths),
            f"longest_{kind}_run": xp.max(ops.pad(run_lengths, 0, 1, 0)),
        }
        figures |= unless(counts, no_kinds, *doubts)
        overall = unless(overall, *(d._replace(holds=d.holds & ~has_no_kinds) for d in doubts))
    return overall | figures


def _labelled_runs(series: BeatSeries, kind: str) -> Spans:
    runs = series.runs(series.usable & series.labelled(kind))
    return runs.where(runs.lengths >= SHORTEST_RUN)


def _certain_runs(series: BeatSeries, kind: str) -> Array:
    """Give the beats in each run. A tachycardia is one run, however its labels break it up."""
    runs, time_s = _labelled_runs(series, kind), series.beats["time_s"]
    if not series.has_readings:
        return runs.lengths
    xp, (spans, certain) = series.xp, found_in(series, _TACHYCARDIAS[kind])
    # Usable labels make a supraventricular run, whether or not it is a certain tachycardia.
    spoken_for = spans if kind == "ventricular" else spans.where(certain)
    others = runs.where(~meets(times_of(runs, time_s), spoken_for))
    whole = xp.maximum(rows_in(spans.where(certain), time_s).lengths, SHORTEST_RUN)
    return xp.concat([others.lengths, whole], axis=0)


def possible_runs(series: BeatSeries, kind: str) -> Array:
    """Count the possible tachycardias that aren't counted as runs."""
    spans, certain = found_in(series, _TACHYCARDIAS[kind])
    if series.has_readings and kind == "ventricular":
        return ops.count(~certain)
    runs = times_of(_labelled_runs(series, kind), series.beats["time_s"])
    return ops.count(~certain & ~meets(spans, runs))


def _doubts(series: BeatSeries, kind: str) -> tuple[Doubt, Doubt]:
    """Tell if too many beats of a kind may be left out though real, or counted though noise."""
    xp, usable, labelled = series.xp, series.usable, series.beats["label"] == kind
    counted, left_out = labelled & usable, labelled & ~usable
    n_counted = ops.count(counted)
    limit = xp.maximum(xp.maximum(_OF_COUNT * n_counted, _OF_ALL * ops.count(usable)), _FEW)

    before, after = (shift(usable, False, _DOUBT_REACH) for shift in (ops.previous, ops.following))
    lone = ops.count(left_out & before & after)
    suspect = ops.count(counted & (2 * _nearby(left_out) >= _nearby(counted)))
    amid_noise = f"{{:,}} of {{:,}} {kind} beats lie amid noise that looks like them"
    return (
        Doubt(lone > limit, f"{{:,}} more beats may be {kind} or noise", (lone,)),
        Doubt(suspect > limit, amid_noise, (suspect, n_counted)),
    )


def _nearby(mask: Array) -> Array:
    """Count the true values among the `_NOISE_BEATS` around each."""
    so_far = ops.count_so_far(ops.pad(mask, _NOISE_BEATS // 2 + 1, _NOISE_BEATS // 2, False))
    return so_far[_NOISE_BEATS:] - so_far[:-_NOISE_BEATS]


def ectopy_findings(series: BeatSeries, summary: dict[str, Any]) -> Iterator[Finding]:
    """Name runs of ectopic beats, and a high share of them."""
    for kind in KINDS:
        if (n_runs := summary[f"{kind}_runs"]) > 0:
            runs, longest = counted(n_runs, f"{kind} run"), summary[f"longest_{kind}_run"]
            yield Finding(Gravity.NOTABLE, f"{runs}, of up to {longest:,} beats.")
        percent = summary[f"{kind}_percent"]
        if percent > _FREQUENT_PERCENT and summary[f"{kind}_beats"] >= _FEWEST_BEATS[kind]:
            yield Finding(Gravity.NOTABLE, f"{percent:.1f}% of the usable beats are {kind}.")


ECTOPY = FigureGroup(
    "ectopy",
    "Ectopic beats",
    _NAMES,
    ectopy_figures,
    ectopy_findings,
    tuple((f"frequent {kind} beats, and runs of them", f"{kind}_percent") for kind in KINDS),
)
