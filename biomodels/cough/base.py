"""The base of the cough counters."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator
from biomodels.core.untimed import is_untimed, untimed_table
from biomodels.metrics.scorers import EventF1, Scorer
from biomodels.metrics.sound_classes import ClassF1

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

        Clips whose coughs have no times count neither way. If the model and `y` both have classes
        of coughs, it is the mean F1 of those.
        """
        y = tables.check_tables(with_untimed(y), ["start_s"])
        if y and all(is_untimed(table) for table in y):
            raise InputError("No clip of y has times to score against. Mark the coughs of some.")
        found = self.predict(X)
        return (class_scorer(y, found) or self._scorer)(y, found)


def class_scorer(y: Sequence[pd.DataFrame], found: Any) -> Scorer | None:
    """Give the scorer of the coughs' classes, if both sides have any."""
    names = {str(one) for table in y if "label" in table for one in table["label"].dropna()}
    if not names - {""} or not all("label" in table for table in found):
        return None
    names |= {one for table in found for one in table["label"]}
    return ClassF1(sorted(names - {""}), COUGH_TOLERANCE_S)


def with_untimed(y: Any) -> Any:
    """Replace each None in `y` by the table of a clip that is only known to hold coughs."""
    if not isinstance(y, list | tuple | np.ndarray | pd.Series):
        return y
    return [untimed_table() if table is None else table for table in y]
