"""What the figures rest on, as pandas tables for summaries and reports."""

import pandas as pd

from biomodels.core.quality import stretches_of
from biomodels.ecg.figures.basis import Basis
from biomodels.ecg.intervals import columns_of


class Evidence:
    """A recording's beats, with what each of them may be used for.

    Attributes
    ----------
    basis : Basis
    beats, intervals, unusable : DataFrame
        The model's table, the intervals of its beats, and the unusable stretches.
    usable, normal, af, rr_ms : Series
        Those of the basis.
    """

    def __init__(self, beats: pd.DataFrame, unusable: pd.DataFrame, duration_s: float) -> None:
        self.beats = beats.reset_index(drop=True)
        self.unusable = unusable.reindex(columns=["start_s", "end_s", "reason"])
        self.basis = basis = Basis(columns_of(beats), stretches_of(unusable), duration_s)
        self.intervals = pd.DataFrame(basis.intervals)
        self.usable, self.normal, self.af = map(pd.Series, (basis.usable, basis.normal, basis.af))
        self.rr_ms = pd.Series(basis.rr_ms)

    def runs(self, mask: pd.Series) -> pd.DataFrame:
        """Give the ``start_s``, ``end_s`` and ``beats`` of each unbroken run in a mask."""
        runs, time_s = self.basis.runs(mask.to_numpy(bool)), self.basis.beats["time_s"]
        return pd.DataFrame(
            {"start_s": time_s[runs.start], "end_s": time_s[runs.end - 1], "beats": runs.lengths}
        )
