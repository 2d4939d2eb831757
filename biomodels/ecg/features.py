"""The figures of each ECG as a row of features."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.features import RecordingFeatures, checked_names
from biomodels.core.figures import FigureGroup
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures.catalogue import all_episodes
from biomodels.ecg.figures.rhythms import EPISODES
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.summary import USABLE, figure_groups, figures_of, measured, reader_of, series_of
from biomodels.ecg.unusable import unusable_spans

DEFAULT_FIGURES = (
    *("heart_rate_bpm", "rr_ms", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"),
    *("ectopic_percent", "ventricular_percent", "supraventricular_percent"),
    *("sdnn_ms", "rmssd_ms", "pnn50_percent"),
)

# Fitted Pipelines rely on the columns of "all", so later groups are asked for by name.
_ALL_GROUPS = ("rate", "pause", "af", "ectopy", "conduction", "variability")
_IN_GROUPS = [
    name for group in figure_groups() if group.name in _ALL_GROUPS for name in group.names
]
ALL_FIGURES = tuple(dict.fromkeys([*DEFAULT_FIGURES, *USABLE, *_IN_GROUPS]))


class ECGFeatures(RecordingFeatures):
    """Turn each ECG into one row of figures, for any scikit-learn model to follow.

    Figures come from usable beats alone. One that would be a guess is NaN, and `summarize` gives
    the reason. The page ``docs/ecg.md`` defines each.

    Parameters
    ----------
    model : str or estimator
        A fitted ECG model, or the name of a shipped one.
    figures : "all" or sequence of str, optional
        The columns. By default the heart rate, ``rr_ms``, ``pr_ms``, ``qrs_ms``, ``qt_ms``, both
        QTc, the three shares of ectopic beats, ``sdnn_ms``, ``rmssd_ms`` and ``pnn50_percent``.
        ``"all"`` adds usable time, fibrillation, pauses, runs and more of the variability.
        A list may name figures, also those of your own annotators, and whole groups: ``"rate"``,
        ``"pause"``, ``"af"``, ``"ectopy"``, ``"conduction"``, ``"variability"`` or
        ``"episodes"``. With the last, an exported graph also gives the table of `episodes`.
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
        groups = {group.name: group.names for group in figure_groups(self._own_model)}
        known = [*ALL_FIGURES, *(name for names in groups.values() for name in names)]
        asked = np.ravel(self.figures).tolist()
        names = [
            name for one in asked for name in ([one] if one in known else groups.get(one, [one]))
        ]
        return checked_names(names, dict.fromkeys(known))

    @property
    def _own_model(self) -> Any:
        """The model, unless it is a shipped one, whose figures every summary has."""
        return None if isinstance(self.model, str) else self._event_model()

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        return measured(series_of(recording, events, None, self._own_model), self._groups)

    @property
    def _groups(self) -> list[FigureGroup]:
        """The groups of the figures that are asked for."""
        names = set(self._names)
        return [group for group in figure_groups(self._own_model) if names & set(group.names)]

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        stretches, reader = unusable_spans(recording, events), reader_of(self._own_model)
        series = BeatSeries(events, stretches, recording.duration_s, recording, reader)
        figures = figures_of(series, self._groups)
        numbers = {name: figures[name].number(series.xp) for name in self._names if name in figures}
        return numbers | self._episodes_of(series)

    def _episodes(self, recording: Recording, events: pd.DataFrame) -> Columns:
        return self._episodes_of(series_of(recording, events, None, self._own_model))

    def _episodes_of(self, series: BeatSeries) -> Columns:
        if not set(EPISODES.names) <= set(self._names):
            return {}
        return {f"episode_{name}": values for name, values in all_episodes(series).items()}
