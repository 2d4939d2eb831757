"""The base of the learned annotators that compare each beat with its neighbours."""

import math

from biomodels.core.estimator import check_range
from biomodels.ecg.annotator import BeatAnnotator
from biomodels.ecg.beats.context import APART_S
from biomodels.ecg.beats.detector import BeatDetector
from biomodels.ecg.delay import check_delay
from biomodels.ecg.estimator import ECGEstimator


class ContextAnnotator(BeatAnnotator):
    """Works from `shared_context`, which needs only the signal and the times of the beats."""

    epochs: int
    max_delay_s: float | None = None
    _reads_neighbours = False

    def _annotation_silence_s(self, fs: float) -> float:
        return APART_S

    def _default_detector(self) -> ECGEstimator:
        return BeatDetector()

    def _check_params(self) -> None:
        super()._check_params()
        check_range("epochs", self.epochs, 1, math.inf)
        check_delay(self)
