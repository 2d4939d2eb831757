"""The beats that figures may rest on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from biomodels.core.quality import lost_s, usable_s
from biomodels.ecg.intervals import intervals_of, is_normal, is_usable, rr_ms_of

# A gap shorter than this can't hide a beat.
_HARMLESS_GAP_S = 0.03

# Beside fibrillation, another rhythm must last this long to be measured. If it is the lesser part,
# it must last longer, since it may then be fibrillation that was missed.
_BESIDE_AF_S, _BESIDE_MOSTLY_AF_S, _LEAST_SHARE_BESIDE_AF = 30.0, 300.0, 0.1

# In a heart that fibrillates at times, a beat is taken as free of it below this probability.
_SURELY_NOT_AF = 0.1

# A calm stretch lasts this long, or a third of the usable time.
_CALM_S = 20.0
BROKEN_UP = "noise breaks the signal up too often"

# The reasons for unusable time in which there was a signal, but no beats to believe.
UNREADABLE = ("noise", "no beats")


class Withheld(NamedTuple):
    """Stands in for a figure that would be a guess."""

    reason: str


Figures = dict[str, float | Withheld]


def withheld(names: tuple[str, ...], reason: str) -> Figures:
    """Withhold several figures for one reason."""
    return dict.fromkeys(names, Withheld(reason))


class Evidence:
    """A recording's beats, with what each of them may be used for.

    Attributes
    ----------
    beats, intervals, unusable : DataFrame
        The model's table, the intervals of its beats, and the unusable stretches.
    usable, normal, af : Series of bool
        A beat is normal, or in fibrillation, only if it is usable.
    free_of_af : Series of bool
        The usable beats outside fibrillation. If there is some, only those that clearly are.
    calm : Series of bool
        The usable beats in long stretches without a doubted one. Between bursts of noise, a few
        wrong beats pass as usable, and those few would spoil the variability.
    rr_ms : Series
        The interval from the beat before, if both are usable and no beat could hide between them.
    usable_s, unreadable_s : float
    """

    def __init__(self, beats: pd.DataFrame, unusable: pd.DataFrame, duration_s: float) -> None:
        self.beats = beats = beats.reset_index(drop=True)
        self.unusable = unusable.reindex(columns=["start_s", "end_s", "reason"])
        self.intervals = intervals_of(beats, unusable)
        self.rr_ms = rr_ms_of(beats, unusable, _HARMLESS_GAP_S)
        self.usable = is_usable(beats, unusable)
        self.normal = is_normal(beats, self.intervals["rr_ms"]) & self.usable
        self.af = self.usable & (beats["af"].astype(bool) if "af" in beats else False)
        self.free_of_af = self.usable & ~self.af
        if self.af.any() and "af_probability" in beats:
            self.free_of_af &= beats["af_probability"] < _SURELY_NOT_AF
        self.calm = self._calm()
        self.usable_s = float(usable_s(unusable, 0, duration_s))
        dead = self.unusable[~self.unusable["reason"].isin(UNREADABLE)]
        self.unreadable_s = max(
            0.0, duration_s - float(lost_s(dead, 0, duration_s)) - self.usable_s
        )

    def too_much_af(self) -> bool:
        """Tell whether fibrillation leaves too little of another rhythm to measure that."""
        if not self.af.any():
            return False
        af_s, other_s = (self.rr_ms[part].sum() / 1000 for part in (self.af, self.free_of_af))
        if other_s > af_s:
            return other_s < _BESIDE_AF_S
        return other_s < max(_BESIDE_MOSTLY_AF_S, _LEAST_SHARE_BESIDE_AF * (af_s + other_s))

    def runs(self, mask: pd.Series) -> pd.DataFrame:
        """Give the ``start_s``, ``end_s`` and ``beats`` of each unbroken run in a mask."""
        opens = ~(mask.shift(fill_value=False) & self.rr_ms.notna())
        times_s = self.beats["time_s"][mask].groupby(np.cumsum(opens)[mask])
        return times_s.agg(start_s="first", end_s="last", beats="size").reset_index(drop=True)

    def is_broken_up(self) -> bool:
        """Tell whether most usable beats lie in short stretches between noise."""
        return bool(self.calm.sum() < self.usable.sum() / 2)

    def _calm(self) -> pd.Series:
        doubted = ~self.beats["usable"].astype(bool) if "usable" in self.beats else None
        if doubted is None or not doubted.any():
            return self.usable
        stretch_ms = self.rr_ms.groupby(doubted.cumsum()).transform("sum")
        return self.usable & (stretch_ms >= min(1000 * _CALM_S, self.rr_ms.sum() / 3))
