"""The base of the ECG estimators."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from biomodels.core import tables
from biomodels.core.estimator import EventEstimator
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.ecg.leads.many import ManyLeads
from biomodels.metrics.scorers import BEAT_F1, Scorer


class ECGEstimator(EventEstimator):
    """The base of the models that give a row per heartbeat, with its time in ``time_s``.

    A detector writes `fit`, `_find` and `_reach`, as ``docs/extending.md`` describes. To add
    columns to another model's beats, subclass `BeatAnnotator`.
    """

    _kind = "ecg"
    _rate_range_hz = (90.0, 20_000.0)
    _scorer: Scorer = BEAT_F1

    # Its name in `named_parts`; by default that of its class, in lower case.
    _name: str | None = None

    def score(self, X: Any, y: Any) -> float:
        """Score the model's own columns against the references `y`. Higher is better.

        A detector gives the F1 of its beats, paired one to one within 150 ms. Each annotator
        describes its own score.
        """
        return self._scorer(y, self.predict(X))

    @property
    def named_parts(self) -> dict[str, Any]:
        """The model's one detector and then its annotators, in the order in which they run."""
        parts: dict[str, Any] = {}
        for part in self._parts:
            name = part._name or type(part).__name__.lower()
            parts[f"{name}_{len(parts)}" if name in parts else name] = part
        return parts

    @property
    def _parts(self) -> list[Any]:
        return [self]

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
