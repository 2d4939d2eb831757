"""Unusable stretches from a model's own verdict on each beat."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.quality import lost_s, runs, stretch_table

# A beat's own waves lie within these distances of it.
BEFORE_S, AFTER_S = 0.25, 0.45

# Quiet for this long between two beats is no longer taken as a pause. At an end of the recording,
# no beat vouches for the quiet, so less is enough.
NO_BEATS_S, _NO_BEATS_AT_END_S = 10.0, 3.0

# Fewer usable beats than this between two unusable ones are likely chance.
_FEWEST_IN_A_ROW = 3


def doubted_stretches(
    time_s: NDArray[np.float64], usable: NDArray[np.bool_], dead: pd.DataFrame, duration_s: float
) -> pd.DataFrame:
    """List the ``"noise"`` around unusable beats, and ``"no beats"`` outside `dead` stretches."""
    usable = usable.copy()
    for first, stop in runs(usable):
        if stop - first < min(_FEWEST_IN_A_ROW, len(usable)):
            usable[first:stop] = False
    # A stretch lies between each two usable beats, with the recording's ends as further ones.
    edges = np.r_[0, np.flatnonzero(usable) + 1, len(time_s) + 1]
    all_s = np.r_[-np.inf, time_s, np.inf]
    left, right = edges[:-1], edges[1:]
    start_s = np.minimum(all_s[left] + AFTER_S, _midpoints(all_s)[left]).clip(0, duration_s)
    end_s = np.maximum(all_s[right] - BEFORE_S, _midpoints(all_s)[right - 1]).clip(0, duration_s)
    spans = np.column_stack([start_s, end_s])

    noise = right - left > 1
    live_s = end_s - start_s - lost_s(dead, start_s, end_s)
    limit_s = np.full(len(spans), NO_BEATS_S)
    limit_s[[0, -1]] = _NO_BEATS_AT_END_S if len(time_s) else 0
    return stretch_table({"noise": spans[noise], "no beats": spans[~noise & (live_s > limit_s)]})


def _midpoints(all_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the time halfway between neighbours; 0 between the two ends if there is no beat."""
    return (all_s[:-1] + all_s[1:]) / 2 if len(all_s) > 2 else np.zeros(1)
