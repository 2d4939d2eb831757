"""The summary of an ECG."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core import ops
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.figures import (
    Doubt,
    Figure,
    FigureGroup,
    Figures,
    findings_of,
    scope_of,
    summary_of,
    unless,
)
from biomodels.core.findings import gravest_first
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.stages import stages
from biomodels.ecg.beats.classifier import BeatClassifier
from biomodels.ecg.delineation import Delineator
from biomodels.ecg.figures import fibrillation, readability
from biomodels.ecg.figures.rate import PAUSES, RATE
from biomodels.ecg.figures.series import BeatSeries, Reader
from biomodels.ecg.figures.variability import VARIABILITY
from biomodels.ecg.resting.figures import resting_groups
from biomodels.ecg.rhythm.af import AFDetector
from biomodels.ecg.rhythm.classifier import RhythmClassifier
from biomodels.ecg.rhythm.readings import readings_of
from biomodels.ecg.unusable import unusable_stretches

# Every summary has these, withheld where the model lacks the annotator that they need.
_STANDARD_GROUPS = (
    RATE,
    PAUSES,
    *AFDetector._figure_groups,
    *RhythmClassifier._figure_groups,
    *BeatClassifier._figure_groups,
    *Delineator._figure_groups,
    VARIABILITY,
)
USABLE = ("usable_percent", "usable_beats")


def figure_groups(model: Any = None) -> list[FigureGroup]:
    """Give the groups of every summary, then those that a model's other annotators declare."""
    annotators = [] if model is None else stages(model)[-1]._parts[1:]
    declared = (group for annotator in annotators for group in annotator._figure_groups)
    return list(dict.fromkeys([*_STANDARD_GROUPS, *declared]))


def figures_of(series: BeatSeries, groups: Iterable[FigureGroup]) -> Figures:
    """Give the usable share and count, and the figures of some groups."""
    usable = 100 * series.usable_s / series.duration_s, ops.count(series.usable)
    figures, refusals = unless(dict(zip(USABLE, usable, strict=True))), readability.refusals(series)
    for group in groups:
        found = group.measure(series)
        for name in group.names:
            figure = found[name] if isinstance(found[name], Figure) else Figure(found[name])
            stands = figure.value > 0 if group.holds_in_noise else None
            figures[name] = figure.unless(*(_but(doubt, stands) for doubt in refusals))
    return figures


def _but(doubt: Doubt, exception: Array | None) -> Doubt:
    return doubt if exception is None else doubt._replace(holds=doubt.holds & ~exception)


def summarize(
    recording: Recording,
    beats: pd.DataFrame,
    unusable: pd.DataFrame | None = None,
    *,
    model: Any = None,
) -> dict[str, Any]:
    """Give every figure of a recording, and the reason for each that is withheld.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.
    unusable : DataFrame, optional
        ``start_s`` and ``end_s`` of the stretches to leave out. By default `unusable_stretches`.
    model : estimator, optional
        The model that gave `beats`, if it holds annotators of your own that declare figures, or a
        `RhythmClassifier` that you fitted.

    Returns
    -------
    dict
        ``duration_s``, ``usable_s``, ``beats`` and all the figures of `ECGFeatures`. One that would
        be a guess is NaN, and ``withheld`` maps its name to the reason. ``findings`` is a list of
        sentences, the gravest first; it is empty if nothing stands out and nothing is in doubt.
        ``looked_for`` and ``not_looked_for`` list what could and couldn't have been a finding.
        A resting ECG also has the axes and voltages of `LeadFeatures`.

    Warns
    -----
    QualityWarning
        If nothing is usable, or of a doubt that leaves the figures usable.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, _ = bm.datasets.simulate_ecg(30, fs=250, af=True, random_state=0)
    >>> summary = summarize(recording, bm.pretrained("ecg").predict([recording])[0])
    >>> summary["af_percent"], summary["pr_ms"], summary["withheld"]["pr_ms"]
    (100.0, nan, 'atrial fibrillation has no P waves')
    """
    series = series_of(recording, beats, unusable, model)
    groups = [*figure_groups(model), *resting_groups(series)]
    summary = measured(series, groups)
    findings = [*findings_of(groups, series, summary), *readability.unread_findings(series)]
    return summary | {"findings": gravest_first(findings)} | scope_of(groups, summary)


def measured(series: BeatSeries, groups: Iterable[FigureGroup]) -> dict[str, Any]:
    """Give a summary without its findings."""
    if reason := readability.refusal(series):
        warn_quality(f"No figures are given, since {reason}.")
    # A figure is computed also where a doubt then withholds it.
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = summary_of(figures_of(series, groups))
    readability.warn_of_unreadable_time(series)
    about = {"duration_s": float(series.duration_s), "usable_s": float(series.usable_s)}
    return about | {"beats": len(series.usable)} | figures


def af_episodes(
    recording: Recording, beats: pd.DataFrame, unusable: pd.DataFrame | None = None
) -> pd.DataFrame:
    """List the episodes of atrial fibrillation.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Its table from a model that gives ``af``, such as ``pretrained("ecg")``.
    unusable : DataFrame, optional
        As for `summarize`.

    Returns
    -------
    DataFrame
        ``start_s`` and ``end_s``, the times of an episode's first and last usable beat, and its
        ``duration_s``, ``beats`` and ``heart_rate_bpm``. An episode goes on through up to a minute
        of unusable time. A recording that is too poor for figures has none.
    """
    if "af" not in beats:
        raise InputError('beats has no column af. Take them from pretrained("ecg") or "labels".')
    series = series_of(recording, beats, unusable)
    episodes = pd.DataFrame(fibrillation.episodes_of(series))
    return episodes[:0] if readability.refusal(series) else episodes


def series_of(
    recording: Recording, beats: pd.DataFrame, unusable: pd.DataFrame | None, model: Any = None
) -> BeatSeries:
    """Gather what a summary is computed from."""
    stretches = unusable_stretches(recording, beats) if unusable is None else unusable
    return BeatSeries.from_tables(
        beats.sort_values("time_s"), stretches, recording.duration_s, recording, reader_of(model)
    )


def reader_of(model: Any) -> Reader:
    """Read the stretches without beats with a model's `RhythmClassifier`, or the shipped one."""
    parts = [] if model is None else stages(model)[-1]._parts
    networks = (part.network_ for part in parts if isinstance(part, RhythmClassifier))
    return partial(readings_of, network=next(networks, None))
