"""The learned counter's features of short frames, which don't depend on gain, sign or offset."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from biomodels.core import ops
from biomodels.core.ops import Array

RATE_HZ = 16_000.0  # the usual rate of speech recordings
HOP = 256  # samples between frames: 16 ms
N_BANDS = 40  # of the spectrum
N_FEATURES = N_BANDS + 12  # per frame
_NEAR = (30, 30)  # frames before and after a frame, for its loudness against what is nearby
SURROUNDINGS = (190, 120)  # the same for its loudness against the background

_N_BINS = 224  # up to 7 kHz, clear of the resampler's edge
_N_FINE = 96  # harmonics are looked for up to 3 kHz
_PARTS = 4  # of a hop, which tell a click from a burst
_TAPER = np.hanning(2 * HOP + 1)[:-1].astype(np.float32)
_TINY = 1e-30


def resampler(fs: float) -> ops.Resampler:
    """Give the resampler to the rate at which frames are cut."""
    return ops.Resampler(fs, RATE_HZ, lobes=6)


def frame_features(signal: Array, fs: float, margin: int = 0) -> Array:
    """Describe a float32 signal in frames of 32 ms, the k-th centred on hop ``k - margin``.

    Gaps count as silence, and so do the `margin` hops that are added at each end.

    Returns
    -------
    float32 array of shape (n_frames, N_FEATURES)
        The spectrum's shape in `N_BANDS` mel bands, then loudness and voicing.
    """
    xp = ops.namespace(signal)
    # Further from any sound than this, every feature of silence is zero.
    felt = min(margin, max(_NEAR))
    x = ops.pad(resampler(fs)(_differences(signal)), (felt + 1) * HOP, (felt + 2) * HOP, 0)
    hops = xp.reshape(x[: ops.length(x) // HOP * HOP], (-1, HOP))
    power = ops.power_spectrum(xp.concat([hops[:-1, :], hops[1:, :]], axis=1), _TAPER, _N_BINS)

    bank = _mel_bank(fs)
    bands = ops.matmul(power, bank)
    level = xp.sum(bands, axis=1)
    near = ops.running_max(level, *_NEAR)[:, None]
    scale = 1 / (near + _TINY)
    spectrum = _compress(bands * scale, 60)
    mean = xp.sum(spectrum, axis=1, keepdims=True) / N_BANDS

    parts = ops.matmul(hops[1:, :] * hops[1:, :], _part_sums())
    whole = xp.sum(parts, axis=1, keepdims=True)
    loudest = ops.running_max(whole, *_NEAR)
    features = xp.concat(
        [
            1.5 * (spectrum - mean),
            mean,
            _compress(level[:, None] * scale, 50),
            _compress(near / (ops.running_max(level, *SURROUNDINGS)[:, None] + _TINY), 30),
            _compress(parts / (loudest + _TINY), 45),
            *_voicing(_compress(power[:, :_N_FINE] * _balance(fs, signal) * scale, 60)),
        ],
        axis=1,
    )
    return ops.pad(features, margin - felt, margin - felt, 0)


def _differences(signal: Array) -> Array:
    """Give each sample less the last, and zero in gaps. A flat line leaves no rounding noise."""
    xp = ops.namespace(signal)
    gaps = ops.nonzero(~xp.isfinite(signal))
    zeros = xp.astype(gaps * 0, xp.float32)
    x = ops.pad(ops.put(signal, gaps, zeros), 1, 1)
    return ops.put(ops.put(x[1:] - x[:-1], gaps, zeros), gaps + 1, zeros)


def _compress(ratio: Array, range_db: float) -> Array:
    """Give a power ratio in steps of about 20 dB above a soft floor `range_db` below 1."""
    return 0.2 * ops.namespace(ratio).log(1 + ratio * 10 ** (range_db / 10))


def _voicing(log_power: Array) -> list[Array]:
    """Measure the ripple that harmonics make: its regularity, its depth and how it lasts."""
    xp = ops.namespace(log_power)
    keep_ripple, to_cepstrum, halves = _ripple_matrices()
    ripple = ops.matmul(log_power, keep_ripple)
    earlier = ops.previous(ripple, by=2)
    return [
        xp.max(ops.matmul(ripple, to_cepstrum), axis=1, keepdims=True),
        ops.matmul(ripple * ripple, halves),
        ops.matmul(ripple * earlier, halves),
    ]


def _balance(fs: float, like: Array) -> Array:
    return ops.constant(_bin_weights(fs)[:_N_FINE], like)


def _bin_weights(fs: float) -> NDArray[np.float32]:
    """Undo the differencing, which depends on the rate, and fade out below 150 Hz instead."""
    hz = np.arange(1, _N_BINS) * RATE_HZ / (2 * HOP)
    differencing = (fs / RATE_HZ * np.sin(np.pi * np.minimum(hz / fs, 0.5))) ** 2
    return np.append(0, 1 / (1 + (150 / hz) ** 4) / differencing).astype(np.float32)


@lru_cache(maxsize=8)
def _mel_bank(fs: float) -> NDArray[np.float32]:
    mel = np.log1p(np.arange(_N_BINS) * RATE_HZ / (2 * HOP) / 700)
    centres, width = np.linspace(mel[3], mel[-1], N_BANDS, endpoint=False, retstep=True)
    triangles = np.maximum(1 - np.abs(mel[:, None] - centres) / width, 0)
    return (triangles * _bin_weights(fs)[:, None]).astype(np.float32)


@lru_cache(maxsize=1)
def _part_sums() -> NDArray[np.float32]:
    return np.repeat(np.eye(_PARTS, dtype=np.float32), HOP // _PARTS, axis=0)


@lru_cache(maxsize=1)
def _ripple_matrices() -> list[NDArray[np.float32]]:
    bins = np.arange(_N_FINE)
    quick = fft.dct(np.eye(_N_FINE), norm="ortho")[:, 10:]
    periods = np.arange(28, 232, 2)  # in samples: voices from 70 to 570 Hz
    cepstrum = np.cos(np.pi * np.outer(bins, periods) / HOP) * np.cos(np.pi * bins / 200)[:, None]
    halves = np.column_stack([bins < 32, bins >= 32])
    matrices = quick @ quick.T, cepstrum / 5, 6 * halves / halves.sum(axis=0)
    return [matrix.astype(np.float32) for matrix in matrices]
