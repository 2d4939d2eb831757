"""The base of the cough counters."""

from typing import Any

from biomodels.core.estimator import EventEstimator
from biomodels.metrics.events import event_f1

COUGH_TOLERANCE_S = 0.25


class CoughEstimator(EventEstimator):
    """Gives a row per sound that it finds, from ``start_s`` to ``end_s``."""

    _kind = "audio"
    _rate_range_hz = (7_900.0, 192_000.0)

    def score(self, X: Any, y: Any) -> float:
        """Give the F1 of the onsets, paired one to one with those of `y` within 250 ms."""
        return event_f1(y, self.predict(X), column="start_s", tolerance_s=COUGH_TOLERANCE_S)
