"""The figures of a recording: as a summary, and as a row of features."""

import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.features import RecordingFeatures
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures import fibrillation, groups, trust
from biomodels.ecg.figures.basis import Basis
from biomodels.ecg.figures.evidence import Evidence
from biomodels.ecg.figures.figure import first_reason
from biomodels.ecg.quality import unusable_spans, unusable_stretches

DEFAULT_FIGURES = (
    *("heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"),
    *("ectopic_percent", "ventricular_percent", "supraventricular_percent"),
    *("sdnn_ms", "rmssd_ms", "pnn50_percent"),
)
ALL_FIGURES = tuple(dict.fromkeys([*DEFAULT_FIGURES, *groups.NAMES]))


def summarize(
    recording: Recording, beats: pd.DataFrame, unusable: pd.DataFrame | None = None
) -> dict[str, Any]:
    """Give every figure of a recording, and the reason for each that is withheld.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.
    unusable : DataFrame, optional
        ``start_s`` and ``end_s`` of the stretches to leave out. By default `unusable_stretches`.

    Returns
    -------
    dict
        ``duration_s``, ``usable_s``, ``beats`` and all the figures of `ECGFeatures`. One that would
        be a guess is NaN, and ``withheld`` maps its name to the reason.

    Warns
    -----
    UserWarning
        If nothing is usable, or of a doubt that leaves the figures usable.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, _ = bm.datasets.simulate_ecg(30, fs=250, af=True, random_state=0)
    >>> summary = summarize(recording, bm.pretrained("ecg").predict([recording])[0])
    >>> summary["af_percent"], summary["pr_ms"], summary["withheld"]["pr_ms"]
    (100.0, nan, 'atrial fibrillation has no P waves')
    """
    evidence = _evidence(recording, beats, unusable)
    # A figure is computed also where a doubt then withholds it.
    with np.errstate(divide="ignore", invalid="ignore"):
        figures = groups.figures_of(evidence.basis)
    reasons = {
        name: why for name, figure in figures.items() if (why := first_reason(figure.doubts))
    }
    given = {name: figure for name, figure in figures.items() if name not in reasons}

    if reason := trust.refusal(evidence):
        warnings.warn(f"No figures are given, since {reason}.", stacklevel=2)
    for text in {f.warning.reason for f in given.values() if f.warning and f.warning.holds}:
        warnings.warn(text, stacklevel=2)
    trust.warn_of_unreadable_time(evidence)
    return {
        "duration_s": recording.duration_s,
        "usable_s": float(evidence.basis.usable_s),
        "beats": len(beats),
        **dict.fromkeys(figures, math.nan),
        **{name: np.asarray(figure.value).item() for name, figure in given.items()},
        "withheld": reasons,
    }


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
    evidence = _evidence(recording, beats, unusable)
    episodes = fibrillation.episodes_of(evidence)
    return episodes[:0] if trust.refusal(evidence) else episodes


def _evidence(recording: Recording, beats: pd.DataFrame, unusable: pd.DataFrame | None) -> Evidence:
    stretches = unusable_stretches(recording, beats) if unusable is None else unusable
    return Evidence(beats.sort_values("time_s"), stretches, recording.duration_s)


class ECGFeatures(RecordingFeatures):
    """Turn each ECG into one row of figures, for any scikit-learn model to follow.

    Figures rest on usable beats alone. One that would be a guess is NaN, and `summarize` gives the
    reason. The page ``docs/ecg.md`` defines each.

    Parameters
    ----------
    model : str or estimator
        A fitted ECG model, or the name of a shipped one.
    figures : "all" or sequence of str, optional
        The columns. By default the heart rate, ``rr_ms``, ``pr_ms``, ``qrs_ms``, ``qt_ms``, both
        QTc, the three shares of ectopic beats, ``sdnn_ms``, ``rmssd_ms`` and ``pnn50_percent``.
        ``"all"`` adds usable time, fibrillation, pauses, runs and more of the variability.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(30, fs=250, heart_rate_bpm=60, random_state=0)
    >>> ECGFeatures(figures=["heart_rate_bpm", "af_percent"]).transform([recording]).round()
       heart_rate_bpm  af_percent
    0            60.0         0.0
    """

    _kind = "ecg"

    def __init__(
        self,
        model: Any = "ecg",
        *,
        figures: str | Sequence[str] | None = None,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.figures = figures
        self.fs = fs
        self.n_jobs = n_jobs

    @property
    def _names(self) -> tuple[str, ...]:
        if self.figures is None:
            return DEFAULT_FIGURES
        if isinstance(self.figures, str) and self.figures == "all":
            return ALL_FIGURES
        names = tuple(np.ravel(self.figures).tolist())
        if not names or len(set(names) & set(ALL_FIGURES)) < len(names):
            raise InputError(
                f'figures must be "all" or a list of different names, got {self.figures!r}. '
                f"Choose from {', '.join(ALL_FIGURES)}."
            )
        return names

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        return summarize(recording, events)

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        basis = Basis(events, unusable_spans(recording, events), recording.duration_s)
        figures = groups.figures_of(basis, self._names)
        return {name: figures[name].number(basis.xp) for name in self._names if name in figures}
