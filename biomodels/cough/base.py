"""The base of the cough counters."""

from typing import Any

import numpy as np
import pandas as pd

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator
from biomodels.core.untimed import is_untimed, untimed_table
from biomodels.metrics.scorers import EventF1

COUGH_TOLERANCE_S = 0.25  # between paired onsets; less than a cough lasts
LOWEST_RATE_HZ = 7_900.0  # a telephone's 8 kHz, with room for a slow clock


class CoughEstimator(EventEstimator):
    """The base of the models that give a row per sound, from ``start_s`` to ``end_s``.

    A subclass writes `fit`, `_find` and `_reach`, as ``docs/extending.md`` describes.
    """

    _kind = "audio"
    _rate_range_hz = (LOWEST_RATE_HZ, 192_000.0)
    _scorer = EventF1("cough", "start_s", COUGH_TOLERANCE_S)

    def score(self, X: Any, y: Any) -> float:
        """Give the F1 of the onsets, paired one to one with those of `y` within 250 ms.

        Clips whose coughs have no times count neither way.
        """
        y = tables.check_tables(with_untimed(y), ["start_s"])
        if y and all(is_untimed(table) for table in y):
            raise InputError("No clip of y has times to score against. Mark the coughs of some.")
        return self._scorer(y, self.predict(X))


def with_untimed(y: Any) -> Any:
    """Replace each None in `y` by the table of a clip that is only known to hold coughs."""
    if not isinstance(y, list | tuple | np.ndarray | pd.Series):
        return y
    return [untimed_table() if table is None else table for table in y]
