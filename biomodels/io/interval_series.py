"""From intervals between beats to the times of the beats."""

from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.tables import UNSCORED

# The median interval of any heart lies in this range.
_LIKELY_S = (0.15, 4.0)
# Intervals are missing where the stamps run ahead of their sum by this much beyond their jitter,
_LEAST_GAP_S = 0.15
# and stay ahead for this many beats.
_WITNESSES = 5
# The intervals may add up to this share more than their stamps span, and a few seconds.
_EXCESS = 0.1
_EXCESS_S = 5.0


def beats_from(
    path: Path, rr_s: NDArray[np.float64], stamps_s: NDArray[np.float64] | None = None
) -> pd.DataFrame:
    """Give ``time_s`` of the beats at both ends of each interval, of which NaN or 0 is a lost one.

    `stamps_s` are the times at which the intervals ended or arrived. They show where some are lost.
    """
    is_known = rr_s > 0
    if not is_known.any():
        raise InputError(f"{path} holds no intervals between beats. Give a file with them.")
    check_median(path, rr_s[is_known])
    if stamps_s is None and (n_lost := np.sum(np.trim_zeros(is_known) == 0)):
        warn_quality(
            f"{path} lacks {n_lost} of its intervals, and has no times. The beats after each are "
            "placed earlier than they were."
        )
    rr_s = rr_s[is_known]
    lost_s = np.zeros(len(rr_s)) if stamps_s is None else _lost_s(path, rr_s, stamps_s[is_known])
    end_s = np.cumsum(rr_s + lost_s)
    start_s, is_first = end_s - rr_s, np.r_[True, lost_s[1:] > 0]
    table = pd.DataFrame({"time_s": np.sort(np.r_[start_s[is_first], end_s]).round(9)})
    gaps = np.c_[start_s - lost_s, start_s][1:][is_first[1:]].round(9)
    # The beats at both ends of a gap are known.
    table.attrs[UNSCORED] = tuple((a + 1e-6, b - 1e-6) for a, b in gaps.tolist())
    return table


def check_median(path: Path, rr_s: NDArray[np.float64]) -> None:
    """Refuse intervals that can't be a heart's."""
    if not _LIKELY_S[0] <= (median_s := float(np.median(rr_s))) <= _LIKELY_S[1]:
        raise InputError(
            f"{path} has a median interval of {median_s:g} s, which no heart has. "
            "Check the column and its unit."
        )


def _lost_s(
    path: Path, rr_s: NDArray[np.float64], stamps_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Give the time before each interval that no interval accounts for."""
    lateness_s = pd.Series(stamps_s - np.cumsum(rr_s)).ffill().bfill().fillna(0).to_numpy()
    span_s = rr_s[1:].sum() + lateness_s[-1] - lateness_s[0]
    if (total_s := rr_s[1:].sum()) > (1 + _EXCESS) * span_s + _EXCESS_S:
        raise InputError(
            f"{path} has intervals that add up to {total_s:.0f} s, in times that span {span_s:.0f} "
            "s. Give each interval once, in order, and check the units of both columns."
        )
    steps_s = np.diff(lateness_s, prepend=lateness_s[0])
    # A gap only ever makes the stamps later, so their steps back show how much they jitter.
    least_s = _LEAST_GAP_S + 2 * max(0.0, -float(np.quantile(steps_s, 0.01)))
    after_s = pd.Series(lateness_s[::-1]).rolling(_WITNESSES, min_periods=1).min().to_numpy()[::-1]
    rise_s = after_s - (lateness_s - steps_s)
    lost_s = np.where(rise_s > least_s, rise_s, 0.0)
    lost_s[0] = max(0.0, lateness_s[0])
    return lost_s
