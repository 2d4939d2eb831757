"""The base of the estimators that pass a verdict on each beat."""

import math
from abc import abstractmethod
from typing import Any

from biomodels.core import ops
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.base import BeatAnnotator, ECGEstimator
from biomodels.ecg.beats.context import APART_S, BeatContext
from biomodels.ecg.beats.detector import BeatDetector
from biomodels.ecg.beats.trace import make_trace


class BeatJudge(BeatAnnotator):
    """Runs a network along the beats of its detector, or of a `BeatClassifier` that holds it."""

    # The parameter of `BeatClassifier` that takes this kind.
    _role: str

    def __init__(
        self,
        detector: Any = None,
        *,
        threshold: float = 0.5,
        epochs: int = 10,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.threshold = threshold
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    @abstractmethod
    def _judge(self, context: BeatContext, beats: Columns) -> Columns:
        """Give the new columns, from a context that other estimators may share."""

    def _passes(self, log_odds: Array) -> Array:
        return ops.sigmoid(log_odds) > self.threshold

    def _annotation_silence_s(self, fs: float) -> float:
        return APART_S

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        return self._judge(BeatContext(make_trace(signal, fs), beats["time_s"]), beats)

    def _default_detector(self) -> ECGEstimator:
        return BeatDetector()

    def _check_params(self) -> None:
        super()._check_params()
        check_range("threshold", self.threshold, 0, 1)
        check_range("epochs", self.epochs, 1, math.inf)
