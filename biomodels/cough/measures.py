"""Cough counts, rates and bouts, over the time in which a cough could be heard."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops, quality, tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.features import RecordingFeatures
from biomodels.core.ops import Array, Spans
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.cough import masking
from biomodels.cough.base import LOWEST_RATE_HZ
from biomodels.cough.figures import HOUR_S, cough_figures, ratio

# Phones gate their noise to exact zeros for seconds at a time, and still hear every cough.
FLAT_S = 10.0

NOISE = "noise"

_COUNTS = ("coughs", "bouts", "cough_seconds")
_LEVELS_PER_BLOCK = 128


class CoughFeatures(RecordingFeatures):
    """Turns each recording into one row of cough figures, for any model that follows.

    The columns are:

    - ``coughs`` and ``coughs_per_hour``, per hour of usable time;
    - ``bouts``, runs of coughs with short gaps, a lone cough included, and ``bouts_per_hour``;
    - ``coughs_per_bout``;
    - ``cough_s``, the time spent coughing;
    - ``cough_seconds``, the number of the recording's seconds in which a cough starts;
    - ``duration_s`` and ``usable_s``, which leaves out gaps, flat lines and loud noise.

    A cough in loud noise counts in no figure, since its neighbours there may have been missed.

    Parameters
    ----------
    model : str or estimator
        A fitted cough counter, or the name of a shipped one.
    bout_gap_s : float
        A cough belongs to the bout before it if it starts less than this after that bout's end.
    flat_s : float
        Digital silence of at least this length is unusable. Raise it for a recorder that writes
        zeros whenever the room is quiet.
    min_snr_db : float
        Time is unusable where the recording's typical cough would stand less than this above the
        noise. ``-inf`` keeps all noisy time.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to work on at once.

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> recording, _ = simulate_coughs(10, fs=16000, random_state=0)
    >>> CoughFeatures().transform([recording])[["coughs", "coughs_per_hour"]]
       coughs  coughs_per_hour
    0     5.0           1800.0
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
        min_snr_db: float = masking.MIN_SNR_DB,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.bout_gap_s = bout_gap_s
        self.flat_s = flat_s
        self.min_snr_db = min_snr_db
        self.fs = fs
        self.n_jobs = n_jobs

    def _summarize(self, recording: Recording, events: pd.DataFrame) -> dict[str, Any]:
        stretches = unusable(recording, self.flat_s, events, self.min_snr_db)
        return summarize(recording, events, self.bout_gap_s, stretches)

    def _figures(self, recording: AnyRecording, events: Columns) -> dict[str, Array]:
        start_s, duration_s = events["start_s"], recording.duration_s
        stretches = _unusable_spans(recording, self.flat_s, start_s, self.min_snr_db)
        lost_s = Spans.union(*stretches.values()).covered(0 * duration_s, duration_s)
        coughs = Spans(start_s, events["end_s"])
        if NOISE in stretches:
            coughs = coughs.where(~stretches[NOISE].hold(start_s))
        usable_s = ops.namespace(start_s).maximum(duration_s - lost_s, 0.0)
        return cough_figures(*coughs, duration_s, usable_s, self.bout_gap_s)


def unusable(
    recording: Recording,
    flat_s: float = FLAT_S,
    coughs: pd.DataFrame | None = None,
    min_snr_db: float = masking.MIN_SNR_DB,
) -> pd.DataFrame:
    """List gaps, flat lines and noise that would hide such `coughs`, each with its ``reason``."""
    onsets_s = None if coughs is None else checked(recording, coughs)["start_s"].to_numpy(float)
    return quality.stretch_table(_unusable_spans(recording, flat_s, onsets_s, min_snr_db))


def _unusable_spans(
    recording: AnyRecording, flat_s: float, onsets_s: Array | None, min_snr_db: float
) -> quality.Stretches:
    check_range("flat_s", flat_s, 0.1, math.inf)
    check_range("min_snr_db", min_snr_db, -math.inf, 60)
    dead = quality.dead_spans(recording, flat_s)
    if onsets_s is None or recording.fs < LOWEST_RATE_HZ or min_snr_db == -math.inf:
        return dead
    start_s, end_s, _ = masking.masked(levels_of(recording), onsets_s, recording.fs, min_snr_db)
    return dead | {NOISE: Spans(start_s, end_s).within(recording.duration_s)}


def levels_of(recording: AnyRecording) -> Array:
    """Give the `masking.band_levels` of a recording, which is read a block at a time."""
    size = _LEVELS_PER_BLOCK * masking.samples_per_level(recording.fs)

    def block(k: Array, recording: AnyRecording) -> Columns:
        signal = ops.as_float(recording.samples(k * size, (k + 1) * size))
        levels = masking.band_levels(signal, recording.fs)
        return {f"band{band}": levels[:, band] for band in range(levels.shape[1])}

    with np.errstate(invalid="ignore"):
        bands = ops.in_parts(block, (recording.n_samples - 1) // size + 1, recording)
    return ops.namespace(recording.n_samples).stack(list(bands.values()), axis=1)


def counted(coughs: pd.DataFrame, stretches: pd.DataFrame) -> pd.DataFrame:
    """Leave out the coughs that start in noise."""
    if "reason" not in stretches:
        return coughs
    noise = quality.spans_of(stretches[stretches["reason"] == NOISE])
    return coughs[~noise.hold(coughs["start_s"].to_numpy(float))]


def summarize(
    recording: Recording,
    coughs: pd.DataFrame,
    bout_gap_s: float = 2.0,
    stretches: pd.DataFrame | None = None,
) -> dict[str, Any]:
    """Give the figures of `CoughFeatures`. Passing `unusable`'s stretches saves reading again."""
    check_range("bout_gap_s", bout_gap_s, 0, math.inf)
    coughs = checked(recording, coughs)
    stretches = unusable(recording, coughs=coughs) if stretches is None else stretches
    start_s, end_s = counted(coughs, stretches)[["start_s", "end_s"]].to_numpy(float).T
    figures = cough_figures(
        start_s,
        # A listener's label may lie within another.
        np.maximum.accumulate(end_s),
        np.asarray(recording.duration_s),
        np.asarray(quality.usable_s(stretches, 0, recording.duration_s)),
        bout_gap_s,
    )
    return {name: (int if name in _COUNTS else float)(value) for name, value in figures.items()}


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
    stretches = unusable(recording, coughs=coughs) if stretches is None else stretches
    start_s = np.arange(0, recording.duration_s - 0.5 / recording.fs, float(bin_s))
    return counts_from(start_s, recording.duration_s, coughs, stretches)


def counts_from(
    start_s: NDArray[Any], duration_s: float, coughs: pd.DataFrame, stretches: pd.DataFrame
) -> pd.DataFrame:
    """Give the table of `counts_by_hour` for periods that each last until the next starts."""
    end_s = np.r_[start_s[1:], duration_s]
    usable_s = quality.usable_s(stretches, start_s, end_s)
    counts = np.diff(np.searchsorted(counted(coughs, stretches)["start_s"], np.r_[start_s, np.inf]))
    periods = {"start_s": start_s, "end_s": end_s, "usable_s": usable_s, "coughs": counts}
    return pd.DataFrame({**periods, "coughs_per_hour": ratio(counts * HOUR_S, usable_s)})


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
