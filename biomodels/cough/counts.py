"""Coughs by the hour, over the time in which a cough could be heard."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording
from biomodels.core.stretches import usable_s
from biomodels.cough.figures import HOUR_S, ratio
from biomodels.cough.unusable import checked, counted, unusable_stretches


def counts_by_hour(
    recording: Recording,
    coughs: pd.DataFrame,
    *,
    bin_s: float = HOUR_S,
    stretches: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Count the coughs in each hour from the recording's start.

    Parameters
    ----------
    recording : Recording
    coughs : DataFrame
        ``start_s`` and ``end_s``, from a counter or a listener.
    bin_s : float
        Length of each row's period, for other periods than hours.
    stretches : DataFrame, optional
        ``start_s`` and ``end_s`` of the time that doesn't count as usable. By default, gaps,
        digital silence of at least 10 s, and noise that would hide a cough. Coughs in a stretch
        whose ``reason`` is ``"noise"`` aren't counted.

    Returns
    -------
    DataFrame
        ``start_s``, ``end_s``, ``usable_s``, ``coughs`` and ``coughs_per_hour``, which is NaN for a
        period without usable time. The last period ends with the recording.

    Examples
    --------
    >>> recording = Recording(np.random.default_rng(0).normal(size=5400), fs=1)
    >>> coughs = pd.DataFrame({"start_s": [5, 60, 4000], "end_s": [5.4, 60.3, 4000.5]})
    >>> counts_by_hour(recording, coughs)
       start_s   end_s  usable_s  coughs  coughs_per_hour
    0      0.0  3600.0    3600.0       2              2.0
    1   3600.0  5400.0    1800.0       1              2.0
    """
    check_range("bin_s", bin_s, 0.1, 1e9)
    coughs = checked(recording, coughs)
    stretches = unusable_stretches(recording, coughs=coughs) if stretches is None else stretches
    start_s = np.arange(0, recording.duration_s - 0.5 / recording.fs, float(bin_s))
    return counts_from(start_s, recording.duration_s, coughs, stretches)


def counts_from(
    start_s: NDArray[Any], duration_s: float, coughs: pd.DataFrame, stretches: pd.DataFrame
) -> pd.DataFrame:
    """Give the table of `counts_by_hour` for periods that each last until the next starts."""
    end_s = np.r_[start_s[1:], duration_s]
    live_s = usable_s(stretches, start_s, end_s)
    counts = np.diff(np.searchsorted(counted(coughs, stretches)["start_s"], np.r_[start_s, np.inf]))
    periods = {"start_s": start_s, "end_s": end_s, "usable_s": live_s, "coughs": counts}
    return pd.DataFrame({**periods, "coughs_per_hour": ratio(counts * HOUR_S, live_s)})
