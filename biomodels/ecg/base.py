"""The bases of the ECG estimators: those that find beats, and those that describe them."""

import copy
import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator

from biomodels.core import tables
from biomodels.core.chunking import Reach, Span
from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator, was_fitted
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.ecg.leads.many import ManyLeads
from biomodels.metrics.events import event_f1


class ECGEstimator(EventEstimator):
    """Gives a row per heartbeat, with its time in ``time_s``."""

    _kind = "ecg"
    _rate_range_hz = (90.0, 20_000.0)

    def score(self, X: Any, y: Any) -> float:
        """Give the F1 of the beats, paired one to one with those of `y` within 150 ms."""
        return event_f1(y, self.predict(X))

    def _for_leads(self, n_leads: int) -> EventEstimator:
        return self if n_leads == 1 else ManyLeads(self, n_leads)

    def _labelled(
        self, X: Any, y: Any, columns: Sequence[str]
    ) -> tuple[list[Recording], list[pd.DataFrame]]:
        """Check the arguments of `fit`. Each lead counts as a recording, with the same table."""
        recordings = self._recordings(X)
        pairs = zip(recordings, tables.check_references(y, recordings, columns), strict=True)
        each = [(lead, reference) for recording, reference in pairs for lead in recording.leads]
        return [lead for lead, _ in each], [reference for _, reference in each]

    def _find_in_detail(self, signal: Array, fs: float) -> Columns:
        """Give the columns of `_find`, and any that only serve to join leads, named ``_...``."""
        return self._find(signal, fs)

    def _silence_s(self, fs: float) -> float:
        """Give the length of a gap across which nothing has any effect."""
        reach = self._reach(fs)
        return max(reach.before_s, reach.after_s)


class BeatAnnotator(ECGEstimator):
    """Adds columns to the beats of another ECG estimator, its `detector`.

    A detector that has been fitted is used as it is, also by clones in a search. An unfitted one
    is fitted on the same data, and so is one whose `warm_start` is set. `fit` leaves the one
    in use in `detector_`.
    """

    detector: Any
    _fitted_params: tuple[str, ...] = ("detector",)

    @abstractmethod
    def _default_detector(self) -> ECGEstimator:
        """Give the unfitted detector to use when `detector` is None."""

    @abstractmethod
    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        """Give the new columns, a row per beat, as a pure function. There may be no beats."""

    @abstractmethod
    def _annotation_reach(self, fs: float) -> Reach:
        """Give how far from a beat `_annotate` looks, at samples and at other beats."""

    @property
    def _detector(self) -> ECGEstimator:
        detector = getattr(self, "detector_", self.detector)
        if detector is None:
            return self._default_detector()
        if isinstance(detector, FrozenEstimator):
            detector = detector.estimator
        if not isinstance(detector, ECGEstimator):
            raise InputError(
                f"detector must be one of the ECG estimators, got {detector!r}. "
                'Give one such as pretrained("beats").'
            )
        return detector

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        if self._tunes_detector() and hasattr(self, "detector_"):
            twin.detector = copy.deepcopy(self.detector_)
        return twin

    def _tunes_detector(self) -> bool:
        """Tell whether the detector is a fitted one that asks to be fine-tuned."""
        is_frozen = isinstance(self.detector, FrozenEstimator)
        return (
            was_fitted(self.detector)
            and not is_frozen
            and getattr(self.detector, "warm_start", False)
        )

    def _fit_detector(self, recordings: list[Recording], references: list[pd.DataFrame]) -> None:
        if self._tunes_detector():
            self.detector_ = clone(self._detector).fit(recordings, references)
            return
        earlier = self._starting_point().get("detector_")
        self.__dict__.pop("detector_", None)
        detector = self._detector
        if was_fitted(detector) or isinstance(self.detector, FrozenEstimator):
            self.detector_ = copy.deepcopy(detector)
            return
        detector = clone(detector)
        if earlier and type(earlier) is type(detector) and hasattr(detector, "warm_start"):
            detector.set_params(warm_start=True)._inherited = earlier._learned()
        if self.detector is None and "random_state" in detector.get_params():
            detector.set_params(random_state=getattr(self, "random_state", None))
        self.detector_ = detector.fit(recordings, references)

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Those of the detector, as ``detector__name``, reach the one in use."""
        super().set_params(**params)
        if "detector" in params and self.detector is not None:
            self.__dict__.pop("detector_", None)
            if was_fitted(self.detector):
                self.detector_ = copy.deepcopy(self._detector)
        elif hasattr(self, "detector_"):
            nested = {key: value for key, value in params.items() if key.startswith("detector__")}
            self.detector_.set_params(**{key[10:]: value for key, value in nested.items()})
        return self

    @property
    def _unit(self) -> str | None:
        return self._detector._unit

    @property
    def _labels(self) -> tuple[str, ...]:
        return self._detector._labels

    def _gain(self, recording: Recording) -> float:
        return self._detector._gain(recording)

    def _check_params(self) -> None:
        self._detector._check_params()

    def _for_leads(self, n_leads: int) -> EventEstimator:
        self._detector._for_leads(n_leads)
        return super()._for_leads(n_leads)

    def _find(self, signal: Array, fs: float) -> Columns:
        return _without_details(self._find_in_detail(signal, fs))

    def _find_in_detail(self, signal: Array, fs: float) -> Columns:
        beats = self._detector._find_in_detail(signal, fs)
        return _with_columns(beats, self._annotate(signal, fs, beats))

    def _whole_reach(self, fs: float) -> Reach:
        before_s = self._annotation_reach(fs).before_s + self._detector._whole_reach(fs).before_s
        return self._reach(fs)._replace(before_s=before_s)

    def _silence_s(self, fs: float) -> float:
        return max(self._annotation_silence_s(fs), self._detector._silence_s(fs))

    def _annotation_silence_s(self, fs: float) -> float:
        reach = self._annotation_reach(fs)
        return max(reach.before_s, reach.after_s)

    def _reach(self, fs: float) -> Reach:
        own, inner = self._annotation_reach(fs), self._detector._reach(fs)
        return Reach(
            max(own.before_s, inner.before_s),
            own.after_s + inner.after_s + inner.hold_s,
            math.lcm(own.grid, inner.grid),
        )

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]:
        """Run the detector ahead of the span, and keep its beats for as long as they matter."""
        detector, own = self._detector, self._annotation_reach(fs)
        inner_state, known, known_until_s = state or (None, [], span.start_s)
        until_s = span.stop_s + own.after_s + detector._reach(fs).hold_s
        ahead = Span(span.offset_s, known_until_s, until_s)
        new, inner_state = detector._advance(signal, fs, ahead, inner_state)

        beats = tables.between(tables.join([*known, new]), span.start_s - own.before_s, math.inf)
        added = _without_details(self._annotate(signal, fs, tables.shift(beats, -span.offset_s)))
        events = _with_columns(beats, tables.shift(added, span.offset_s))
        return tables.between(events, span.start_s, span.stop_s), (inner_state, [beats], until_s)


def _without_details(columns: Columns) -> Columns:
    return {name: values for name, values in columns.items() if not name.startswith("_")}


def _with_columns(beats: Columns, added: Columns) -> Columns:
    """Add columns, and keep the verdicts last."""
    columns = beats | added
    verdicts = {name: columns.pop(name) for name in tables.VERDICT_COLUMNS if name in columns}
    return columns | verdicts
