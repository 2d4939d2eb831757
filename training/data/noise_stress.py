"""Recordings with noise added at a stated ratio, and what that does to their summaries."""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import trim_mean

import biomodels as bm
from biomodels.core import ops

# Bursts are this long, with as much clean signal before each.
BURST_S = 60
_QRS_HALF_S = 0.05
_TRIMMED = 0.05

# A summary is off if it differs from the clean recording's by more than one of these.
_RATE_SHARE = 0.03
_VENTRICULAR_POINTS = 1.0
_RMSSD_SHARE = 0.25


def with_noise(
    recording: bm.Recording,
    beats: pd.DataFrame,
    noise: bm.Recording,
    snr_db: float,
    bursts: bool = False,
) -> bm.Recording:
    """Add noise, repeated as needed, at a ratio modelled on WFDB's noise stress test.

    The signal's power is an eighth of the square of a normal QRS complex's height from trough to
    peak. The noise's is the square of its SD within a second. Height and SD are trimmed means.
    """
    fs, signal = recording.fs, recording.signal
    half, normal_s = round(_QRS_HALF_S * fs), beats.loc[beats["label"] == "normal", "time_s"]
    complexes = ops.windows(
        ops.pad(signal, half, half), ops.to_index(normal_s.to_numpy(), fs), 2 * half + 1
    )
    signal_rms = trim_mean(np.ptp(complexes, axis=1), _TRIMMED) / 8**0.5

    added = ops.Resampler(noise.fs, fs)(noise.signal.astype(np.float32))
    noise_rms = trim_mean(ops.frames(added, round(fs), round(fs)).std(axis=1), _TRIMMED)
    # Mirrored at each repeat, so that there is no step.
    added = np.resize(np.r_[added, added[::-1]] - added.mean(), len(signal))
    if bursts:
        added *= np.arange(len(signal)) // round(BURST_S * fs) % 2
    gain = signal_rms / noise_rms * 10 ** (-snr_db / 20)
    return bm.Recording(signal + gain * added, fs, recording.unit, name=recording.name)


def summaries(model: Any, X: Any) -> pd.DataFrame:
    """Give a row of all figures per recording, without the warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        return bm.ecg.ECGFeatures(model, figures="all").transform(list(X))


def in_motion(model: Any, X: Any, y: Any, motion: bm.Recording) -> pd.DataFrame:
    """Count the summaries that noise makes wrong, and the figures that are still given."""
    clean, rows = summaries(model, X), {}
    for bursts, snr_db in itertools.product((False, True), (12, 6, 0)):
        noisy = summaries(
            model, [with_noise(*pair, motion, snr_db, bursts) for pair in zip(X, y, strict=True)]
        )
        change = (noisy - clean).abs()
        off = (
            (change["heart_rate_bpm"] > _RATE_SHARE * clean["heart_rate_bpm"])
            | (change["ventricular_percent"] > _VENTRICULAR_POINTS)
            | (change["rmssd_ms"] > _RMSSD_SHARE * clean["rmssd_ms"])
        )
        rows["bursts" if bursts else "steady", snr_db] = {
            "off": off.sum(),
            **{
                f"{name} given": noisy[name].count()
                for name in ("heart_rate_bpm", "ventricular_percent", "rmssd_ms")
            },
            "usable_percent": noisy["usable_percent"].mean(),
        }
    return pd.DataFrame(rows).T
