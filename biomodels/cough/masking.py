"""Noise that is loud enough to hide a cough. The rule is pure, over the Array API."""

import math

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array

# Coughs must stand this far above the noise, as a mean over the bands.
MIN_SNR_DB = 6.0

_BAND_EDGES_HZ = (250, 700, 1600, 3800)  # three bands that a recording at 8 kHz still holds
_FRAMES_PER_S = 32  # frames of the spectrum
_FRAMES_PER_LEVEL = 4  # a level is the power in an eighth of a second
_LEVELS_PER_SECOND = 8  # time is usable or not by the second
# The noise of a second is the median over it and this many seconds to each side.
_AROUND_S = 2
_LOUDEST = 3  # levels from an onset in which a cough is loudest
_COUGH = 5  # levels from an onset that a cough takes
# A sound that doesn't rise this far above the noise says nothing of how loud a cough is.
_AUDIBLE_DB = 1.5
_ENOUGH_COUGHS = 3  # to measure a typical cough's level
_ABOVE_QUIET_DB = 40.0  # with fewer, a cough is taken as this far above the quietest second
_TINY = 1e-30


def samples_per_level(fs: float) -> int:
    """Give the samples behind each row of `band_levels`. A signal may be cut at its multiples."""
    return _FRAMES_PER_LEVEL * round(fs / _FRAMES_PER_S)


def band_levels(signal: Array, fs: float) -> Array:
    """Give the power of a float32 signal in three bands, with a row per eighth of a second.

    The last row is completed with silence, and a frame with a gap is silent.
    """
    xp, size = ops.namespace(signal), samples_per_level(fs)
    width = size // _FRAMES_PER_LEVEL
    padded = ops.pad(signal, 0, size - 1, math.nan)
    frames = xp.reshape(padded[: ops.length(padded) // size * size], (-1, width))
    frames = frames - frames[:, :1]
    whole = xp.isfinite(xp.sum(frames, axis=1, keepdims=True))
    frames = xp.where(whole, frames, xp.zeros_like(frames[:, :1]))
    bands = _bands(width, fs)
    power = ops.power_spectrum(frames, np.hanning(width).astype(np.float32), len(bands))
    levels = xp.reshape(ops.matmul(power, bands), (-1, _FRAMES_PER_LEVEL, bands.shape[1]))
    return xp.sum(levels, axis=1)


def snr_db(levels: Array, onsets_s: Array, fs: float) -> Array:
    """Give for each second how far the recording's typical cough would stand above its noise."""
    xp = ops.namespace(levels)
    count = (ops.length(levels) - 1) // _LEVELS_PER_SECOND + 1
    at = _rows_of(onsets_s, levels, fs)
    level_db = xp.mean(10 / math.log(10) * xp.log(levels + _TINY), axis=1)
    silence_db = 10 * math.log10(_TINY)

    # Coughs are no noise, however many there are.
    marks = ops.put(xp.zeros_like(level_db), at, xp.ones_like(ops.take(level_db, at)))
    rest_db = xp.where(ops.running_max(marks, _COUGH - 1, 0) > 0, math.nan, level_db)
    around, width = _AROUND_S * _LEVELS_PER_SECOND, (2 * _AROUND_S + 1) * _LEVELS_PER_SECOND
    padded = ops.pad(rest_db, around, around + _LEVELS_PER_SECOND, silence_db)
    rows = ops.windows(padded, xp.arange(count, dtype=xp.int64) * _LEVELS_PER_SECOND, width)
    noise_db = ops.row_median(rows, ~xp.isnan(rows), silence_db)

    coughs_db = ops.take(ops.running_max(level_db, 0, _LOUDEST - 1), at)
    audible = coughs_db > ops.take(noise_db, at // _LEVELS_PER_SECOND) + _AUDIBLE_DB
    return _typical_db(coughs_db, audible, noise_db, silence_db) - noise_db


def masked(
    levels: Array, onsets_s: Array, fs: float, min_snr_db: float = MIN_SNR_DB
) -> tuple[Array, Array, Array]:
    """Find the stretches whose noise would hide a cough.

    Returns
    -------
    start_s, end_s : array of shape (n_stretches,)
        The last may end up to a second after the signal.
    in_noise : bool array of shape (n_onsets,)
    """
    xp, per_second = ops.namespace(levels), _LEVELS_PER_SECOND * samples_per_level(fs)
    is_masked = xp.astype(snr_db(levels, onsets_s, fs) < min_snr_db, xp.int64)
    edges = ops.pad(is_masked, 0, 1, 0) - ops.pad(is_masked, 1, 0, 0)
    start_s, end_s = (ops.to_seconds(ops.nonzero(edges == up) * per_second, fs) for up in (1, -1))
    seconds = _rows_of(onsets_s, levels, fs) // _LEVELS_PER_SECOND
    return start_s, end_s, ops.take(is_masked, seconds) > 0


def _rows_of(time_s: Array, levels: Array, fs: float) -> Array:
    xp = ops.namespace(levels)
    rows = xp.astype(xp.floor(time_s * (fs / samples_per_level(fs))), xp.int64)
    return xp.minimum(rows, ops.length(levels) - 1)


def _typical_db(coughs_db: Array, audible: Array, noise_db: Array, silence_db: float) -> Array:
    """Give the median level of the audible coughs, or with too few a guess from the quiet."""
    xp = ops.namespace(noise_db)
    valid = ops.pad(xp.astype(audible, xp.float32), 0, 1, 0)[None, :] > 0
    median_db = ops.row_median(ops.pad(coughs_db, 0, 1, 0)[None, :], valid, -math.inf)
    # The ends of a recording and the edges of silence would pass for a quiet room.
    steady = ops.running_min(noise_db, _AROUND_S, _AROUND_S) > silence_db + 1
    quiet_db = xp.min(xp.where(steady, ops.running_max(noise_db, 1, 1), math.inf))
    guess_db = xp.maximum(median_db, quiet_db + _ABOVE_QUIET_DB)
    return xp.where(ops.row_count(valid) >= _ENOUGH_COUGHS, median_db, guess_db)


def _bands(width: int, fs: float) -> NDArray[np.float32]:
    """Give the matrix that sums a frame's lower bins into the bands."""
    hz = np.arange(math.ceil(_BAND_EDGES_HZ[-1] * width / fs)) * fs / width
    band = np.searchsorted(_BAND_EDGES_HZ, hz, side="right") - 1
    return (band[:, None] == np.arange(len(_BAND_EDGES_HZ) - 1)).astype(np.float32)
