"""Stretches of an ECG in which beats can't be counted."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.quality import dead_stretches, merge, runs, stretch_table
from biomodels.core.recording import Recording
from biomodels.core.tables import check_tables
from biomodels.ecg.noise_rules import ruled_stretches
from biomodels.ecg.verdicts import AFTER_S, BEFORE_S, NO_BEATS_S, doubted_stretches

_FLAT_S = 1.0
_CLIPPED_S = 0.25

# The extremes are those of a block of this length, with this much more on each side.
_BLOCK_S, _OVERLAP_S = 300.0, 8.0

# An extreme that a larger share of the samples holds is a baseline or a flat line, not a rail.
_MOST_ON_RAIL = 0.3

# In an interval longer than this, a baseline that moves by this share of the height of the beats
# at its ends, measured this far to each side of them, is that of a blocked amplifier.
_SEEMING_PAUSE_S, _GLIDE, _QRS_S = 2.0, 0.8, 0.08


def unusable_stretches(recording: Recording, beats: pd.DataFrame) -> pd.DataFrame:
    """List the stretches that rates and intervals should leave out.

    Parameters
    ----------
    recording : Recording
    beats : DataFrame
        Any ECG model's table for it.

    Returns
    -------
    DataFrame
        ``start_s``, ``end_s`` and a ``reason``; stretches of different reasons may overlap.

        - ``"gap"``: samples are missing.
        - ``"flat"``: the signal doesn't change for 1 s.
        - ``"clipped"``: it stays at its extreme for 0.25 s, or glides back from there in what
          would else be a pause.
        - ``"noise"``: the beats aren't ``usable``. For a model without that column: no believable
          beat, and activity that could hide one. Ventricular flutter and fibrillation count too.
        - ``"no beats"``: quiet for 10 s, as with a loose electrode or asystole. A shorter quiet
          stretch is a pause, and usable.

    Examples
    --------
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, beats = simulate_ecg(20, fs=250, random_state=0)
    >>> recording.signal[1000:1500] = np.nan
    >>> unusable_stretches(recording, beats)
       start_s  end_s reason
    0      4.0    6.0    gap
    """
    (beats,) = check_tables([beats], ["time_s"], name="beats")
    beats = beats.sort_values("time_s")
    time_s = beats["time_s"].to_numpy(float)
    clipped = [_clipped(recording, at_s) for at_s in np.arange(0, recording.duration_s, _BLOCK_S)]
    dead = dead_stretches(recording, _FLAT_S)
    dead = pd.concat([dead, stretch_table({"clipped": merge(np.concatenate(clipped))})])
    if "usable" in beats:
        usable = beats["usable"].to_numpy(bool)
        dead = pd.concat([dead, stretch_table({"clipped": _blocked(recording, time_s, usable)})])
        unreadable = doubted_stretches(time_s, usable, dead, recording.duration_s)
    else:
        unreadable = ruled_stretches(recording, time_s, dead)
    return pd.concat([dead, unreadable]).sort_values("start_s", ignore_index=True)


def _blocked(
    recording: Recording, time_s: NDArray[np.float64], usable: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """Give the seeming pauses in which an overloaded amplifier glides back to its baseline."""

    def height(start_s: float, end_s: float) -> float:
        samples = recording.samples(max(0, int(start_s * recording.fs)), int(end_s * recording.fs))
        return float(np.ptp(samples.astype(float)))

    spans = []
    for k in np.flatnonzero(usable[:-1] & usable[1:] & (np.diff(time_s) > _SEEMING_PAUSE_S)):
        start_s, end_s = time_s[k] + AFTER_S, time_s[k + 1] - BEFORE_S
        qrs = max(height(at_s - _QRS_S, at_s + _QRS_S) for at_s in time_s[k : k + 2])
        if end_s - start_s < NO_BEATS_S and height(start_s, end_s) > _GLIDE * qrs:
            spans.append((start_s, end_s))
    return np.reshape(spans, (-1, 2))


def _clipped(recording: Recording, start_s: float) -> NDArray[np.float64]:
    """Give the spans in which a block stays at one of its extremes."""
    fs, first = recording.fs, max(0, int((start_s - _OVERLAP_S) * recording.fs))
    samples = recording.samples(first, int((start_s + _BLOCK_S + _OVERLAP_S) * fs))
    filled, missing = ops.bridge(samples.astype(np.float32), round(fs))
    rails = [filled == extreme for extreme in (filled.min(), filled.max())]
    spans = runs(
        np.any([rail & ~missing & (rail.mean() < _MOST_ON_RAIL) for rail in rails], axis=0)
    )
    return (spans[spans[:, 1] - spans[:, 0] >= _CLIPPED_S * fs] + first) / fs
