"""The base of the estimators that add columns to a detector's beats."""

from abc import abstractmethod
from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import Tags

from biomodels.core import tables
from biomodels.core.chunking import Reach, Span
from biomodels.core.estimator import EventEstimator
from biomodels.core.figures import FigureGroup
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.ecg.chain import Chain
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.holder import DetectorHolder, is_ready
from biomodels.ecg.leads.fusion import LeadRule, Leads


class BeatAnnotator(DetectorHolder):
    """The base of the estimators that add columns to the beats of an ECG model.

    A subclass writes `_annotate` and `_annotation_reach`, and declares `_columns`. It may declare
    its `_scorer` and its `_figure_groups`. Streams, many leads, export, `experiments.evaluate`,
    `ECGFeatures` and the commands then work with it. ``docs/extending.md`` has an example.

    Parameters
    ----------
    detector : ECG estimator
        Gives the beats, and its columns are kept. A fitted one is used as it is, also by the clones
        in a search, unless its `warm_start` is set. An unfitted one is fitted on the same data.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to predict at once.

    Attributes
    ----------
    detector_ : ECG estimator
        The detector in use.
    """

    # Each new column, with the rule that makes one value of the leads' values.
    _columns: Mapping[str, LeadRule] = MappingProxyType({})

    # What `summarize` and `ECGFeatures` can give of those columns.
    _figure_groups: tuple[FigureGroup, ...] = ()

    # Whether `_annotate` reads, at other beats, a column that an earlier annotator added.
    _reads_neighbours = True

    # Whether the references of `fit` mark every beat, so that they can teach its detector too.
    _learns_from_every_beat = False

    def __init__(
        self, detector: Any = None, *, fs: float | None = None, n_jobs: int | None = None
    ) -> None:
        self.detector = detector
        self.fs = fs
        self.n_jobs = n_jobs

    @abstractmethod
    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        """Give the new columns, a row per beat, as a pure function. There may be no beats.

        A column whose name starts with ``_`` is only seen by the rules that join leads.
        """

    @abstractmethod
    def _annotation_reach(self, fs: float) -> Reach:
        """Give how far from a beat `_annotate` looks, at samples and at other beats."""

    def _annotation_silence_s(self, fs: float) -> float:
        """Give the length of a gap across which `_annotate` sees nothing."""
        return max(self._annotation_reach(fs)[:2])

    def _join_leads(self, leads: Leads) -> Columns:
        """Give the new columns for all leads together."""
        return {name: rule(leads, name) for name, rule in self._columns.items()}

    def fit(self, X: Any, y: Any = None) -> Self:
        """Fit the detector, unless it is fitted. An annotator that learns overrides this.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame or None
            The references that an unfitted detector needs.
        """
        self._fit_detector(self._recordings(X), y)
        return self

    @property
    def _parts(self) -> list[Any]:
        return [*self._detector._parts, *self._companions.values(), self]

    @property
    def _chain(self) -> Chain:
        detector, *annotators = self._parts
        return Chain(detector, annotators)

    @property
    def _unit(self) -> str | None:
        return self._detector._unit

    @property
    def _labels(self) -> tuple[str, ...]:
        return self._detector._labels

    @property
    def _is_local(self) -> bool:
        return self._detector._is_local

    def _gain(self, recording: Recording) -> float:
        return self._detector._gain(recording)

    def _check_params(self) -> None:
        self._detector._check_params()

    def _for_leads(self, n_leads: int) -> EventEstimator:
        self._detector._for_leads(n_leads)
        return super()._for_leads(n_leads)

    def _find(self, signal: Array, fs: float) -> Columns:
        return tables.public(self._find_in_detail(signal, fs))

    def _find_in_detail(self, signal: Array, fs: float) -> Columns:
        return self._chain.find(signal, fs)

    def _reach(self, fs: float) -> Reach:
        return self._chain.reach(fs)

    def _whole_reach(self, fs: float) -> Reach:
        return self._chain.whole_reach(fs)

    def _silence_s(self, fs: float) -> float:
        detector, *annotators = self._parts
        return max(detector._silence_s(fs), *(one._annotation_silence_s(fs) for one in annotators))

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]:
        return self._chain.advance(signal, fs, span, state, None)

    @property
    def _must_learn(self) -> bool:
        """Whether the annotator itself needs `fit` before `predict`."""
        return type(self).fit is not BeatAnnotator.fit

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        is_template = isinstance(self.detector, ECGEstimator) and not is_ready(self.detector)
        tags.requires_fit = self._must_learn or is_template
        return tags
