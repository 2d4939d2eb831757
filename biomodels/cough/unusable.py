"""The stretches of a sound recording in which no cough could be heard."""

import math

import numpy as np
import pandas as pd

from biomodels.core import ops, tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array, Spans
from biomodels.core.recording import Recording
from biomodels.core.stretches import Stretches, dead_spans, spans_of, stretch_table
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording
from biomodels.cough import masking
from biomodels.cough.base import LOWEST_RATE_HZ

# Phones gate their noise to exact zeros for seconds at a time, and still hear every cough.
FLAT_S = 10.0

NOISE = "noise"

_LEVELS_PER_BLOCK = 128  # 16 s of sound, read at a time


def unusable_stretches(
    recording: Recording,
    flat_s: float = FLAT_S,
    coughs: pd.DataFrame | None = None,
    min_snr_db: float = masking.MIN_SNR_DB,
) -> pd.DataFrame:
    """List gaps, flat lines and noise that would hide such `coughs`, each with its ``reason``."""
    onsets_s = None if coughs is None else checked(recording, coughs)["start_s"].to_numpy(float)
    return stretch_table(unusable_spans(recording, flat_s, onsets_s, min_snr_db))


def unusable_spans(
    recording: AnyRecording, flat_s: float, onsets_s: Array | None, min_snr_db: float
) -> Stretches:
    """Give the stretches of `unusable_stretches` by reason, from NumPy or traced."""
    check_range("flat_s", flat_s, 0.1, math.inf)
    check_range("min_snr_db", min_snr_db, -math.inf, 60)
    dead = dead_spans(recording, flat_s)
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
    noise = spans_of(stretches[stretches["reason"] == NOISE])
    return coughs[~noise.hold(coughs["start_s"].to_numpy(float))]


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
