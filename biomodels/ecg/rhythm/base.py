"""The base of the annotators that run a network along the sequence of beats."""

from typing import Any

from biomodels.core import ops
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.ecg.beats.annotator import ContextAnnotator


class SequenceAnnotator(ContextAnnotator):
    """Flags each beat whose probability passes `threshold`."""

    def __init__(
        self,
        detector: Any = None,
        *,
        threshold: float = 0.5,
        max_delay_s: float | None = None,
        epochs: int = 10,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.threshold = threshold
        self.max_delay_s = max_delay_s
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _passes(self, log_odds: Array) -> Array:
        return ops.sigmoid(log_odds) > self.threshold

    def _check_params(self) -> None:
        super()._check_params()
        check_range("threshold", self.threshold, 0, 1)
