"""Marks that may or may not be beats, since their meaning isn't known."""

from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from biomodels.core.errors import warn_quality

# A beat is missing from an interval that is this much longer than those around it.
_MISSING_RATIO = 1.3
_INTERVALS_AROUND = 21
_REFRACTORY_S = 0.2
_MOST_NAMED = 10


def fill_holes(time_s: ArrayLike, beats_s: ArrayLike) -> NDArray[np.bool_]:
    """Tell which marks lie where a beat is missing from the known ones, or beyond those."""
    time_s, beats_s = np.asarray(time_s, float), np.sort(np.asarray(beats_s, float))
    edges_s = np.r_[-np.inf, beats_s, np.inf]
    after = np.searchsorted(beats_s, time_s)
    is_clear = np.minimum(time_s - edges_s[after], edges_s[after + 1] - time_s) > _REFRACTORY_S
    if len(beats_s) < 2:
        return is_clear
    # In bigeminy every known interval lacks a beat, and only those without a mark show the rate.
    rr_s = pd.Series(np.diff(beats_s))
    unmarked_s = rr_s.mask(rr_s.index.isin(after[is_clear] - 1))
    usual_s = unmarked_s.rolling(_INTERVALS_AROUND, center=True, min_periods=1).median()
    is_open = (rr_s > _MISSING_RATIO * usual_s) | usual_s.isna()
    return is_clear & np.r_[True, is_open, True][after]


def warn_of_unknown(path: Path, kept: Iterable[str], left_out: Iterable[str]) -> None:
    """Name the marks that were taken for beats, and those that weren't."""
    parts = [
        f"{_listed(names)} {fate}"
        for names, fate in (
            (Counter(kept), "lie where a beat is missing, and are kept as other"),
            (Counter(left_out), "are left out"),
        )
        if names
    ]
    if parts:
        warn_quality(
            f"{path} has marks that aren't known as beats: {', and '.join(parts)}. "
            "If they are beats, label them N, V or S."
        )


def _listed(names: Counter[str]) -> str:
    return ", ".join(f"{n} × {name[:40]!r}" for name, n in names.most_common(_MOST_NAMED))
