"""Cough counts, rates and bouts, over the time in which the recording had sound."""

import math
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core import quality, tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.features import RecordingFeatures
from biomodels.core.recording import Recording

# Phones gate their noise to exact zeros for seconds at a time, and still hear every cough.
FLAT_S = 10.0

_HOUR_S = 3600.0


class CoughFeatures(RecordingFeatures):
    """Turns each recording into one row of cough figures, for any model that follows.

    The columns are:

    - ``coughs`` and ``coughs_per_hour``, per hour of usable time;
    - ``bouts``, runs of coughs with short gaps, a lone cough included, and ``bouts_per_hour``;
    - ``coughs_per_bout``;
    - ``cough_s``, the time spent coughing;
    - ``cough_seconds``, the number of the recording's seconds in which a cough starts;
    - ``duration_s`` and ``usable_s``, which leaves out gaps and flat lines.

    Parameters
    ----------
    model : str or estimator
        A fitted cough counter, or the name of a shipped one.
    bout_gap_s : float
        A cough belongs to the bout before it if it starts less than this after that bout's end.
    flat_s : float
        Digital silence of at least this length is unusable. Raise it for a recorder that writes
        zeros whenever the room is quiet.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> recording, _ = simulate_coughs(20, fs=16000, distractors_per_min=0, random_state=0)
    >>> CoughFeatures(model="hull").transform([recording])[["coughs", "coughs_per_hour"]]
       coughs  coughs_per_hour
    0    10.0           1800.0
    """

    _kind = "audio"
    _names = (
        *("coughs", "coughs_per_hour", "bouts", "bouts_per_hour", "coughs_per_bout"),
        *("cough_s", "cough_seconds", "duration_s", "usable_s"),
    )

    def __init__(
        self,
        model: Any = "cough",
        *,
        bout_gap_s: float = 2.0,
        flat_s: float = FLAT_S,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.bout_gap_s = bout_gap_s
        self.flat_s = flat_s
        self.fs = fs
        self.n_jobs = n_jobs

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        return summarize(recording, events, self.bout_gap_s, unusable(recording, self.flat_s))


def unusable(recording: Recording, flat_s: float = FLAT_S) -> pd.DataFrame:
    """List the gaps and flat lines of a recording, with ``start_s``, ``end_s`` and ``reason``."""
    check_range("flat_s", flat_s, 0.1, math.inf)
    return quality.dead_stretches(recording, flat_s)


def summarize(
    recording: Recording,
    coughs: pd.DataFrame,
    bout_gap_s: float = 2.0,
    stretches: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Give the figures of `CoughFeatures`. Passing `unusable`'s stretches saves reading again."""
    check_range("bout_gap_s", bout_gap_s, 0, math.inf)
    spans_s = checked(recording, coughs)[["start_s", "end_s"]].to_numpy(float)
    stretches = unusable(recording) if stretches is None else stretches
    usable_s = float(quality.usable_s(stretches, 0, recording.duration_s))
    gaps_s = spans_s[:, 0] - np.maximum.accumulate(np.r_[-np.inf, spans_s[:, 1]])[:-1]
    count, bouts = len(spans_s), int(np.sum(gaps_s >= bout_gap_s))
    return {
        "coughs": count,
        "coughs_per_hour": _ratio(count * _HOUR_S, usable_s),
        "bouts": bouts,
        "bouts_per_hour": _ratio(bouts * _HOUR_S, usable_s),
        "coughs_per_bout": _ratio(count, bouts),
        "cough_s": float(np.diff(quality.merge(spans_s)).sum()),
        "cough_seconds": len(np.unique(np.floor(spans_s[:, 0]))),
        "duration_s": recording.duration_s,
        "usable_s": usable_s,
    }


def counts_by_hour(
    recording: Recording,
    coughs: pd.DataFrame,
    *,
    bin_s: float = _HOUR_S,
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
        ``start_s`` and ``end_s`` of the time that doesn't count as usable. By default, gaps and
        digital silence of at least 10 s.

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
    onsets_s = checked(recording, coughs)["start_s"]
    start_s = np.arange(0, recording.duration_s - 0.5 / recording.fs, float(bin_s))
    end_s = np.r_[start_s[1:], recording.duration_s]
    stretches = unusable(recording) if stretches is None else stretches
    usable_s = quality.usable_s(stretches, start_s, end_s)
    counts = np.diff(np.searchsorted(onsets_s, np.r_[start_s, np.inf]))
    rates = [_ratio(*pair) for pair in zip(counts * _HOUR_S, usable_s, strict=True)]
    periods = {"start_s": start_s, "end_s": end_s, "usable_s": usable_s}
    return pd.DataFrame({**periods, "coughs": counts, "coughs_per_hour": rates})


def checked(recording: Recording, coughs: pd.DataFrame) -> pd.DataFrame:
    """Give a recording's coughs in order, or refuse either."""
    if not isinstance(recording, Recording):
        raise InputError(
            f"Expected a Recording, got a {type(recording).__name__}. "
            "Make one with read(path) or Recording(signal, fs)."
        )
    columns = ["start_s", "end_s"]
    if not isinstance(coughs, pd.DataFrame) or not set(columns) <= set(coughs):
        raise InputError(
            f"coughs must be one DataFrame with the columns {columns}, "
            "as in model.predict([recording])[0]."
        )
    return tables.check_references([coughs], [recording], columns)[0]


def _ratio(amount: float, per: float) -> float:
    # Sums of unusable stretches can leave a rounding error in place of zero.
    return amount / per if per > 1e-7 else math.nan
