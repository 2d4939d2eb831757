"""Spoiling a strip for the rhythm network, and marking as an artefact what that hides."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.draws import log_uniform
from biomodels.core.tables import RHYTHM_STATES
from biomodels.ecg.rhythm.frames import FAST_HZ, FRAME_S
from biomodels.ecg.training import augmentation, hearts
from biomodels.ecg.training.augmentation import Samples

HOP = round(FRAME_S * FAST_HZ)  # samples in a frame

_ARTEFACT = RHYTHM_STATES.index("artefact")
_PAUSE = RHYTHM_STATES.index("pause")

# Noise under the first share of the beats' height is no artefact, and over the second it is one.
_CLEAN = 0.05
_SPOILT = 0.16


class RhythmStrip(NamedTuple):
    """Samples at `FAST_HZ`, and for each frame and state 1, 0, or NaN if it is unknown."""

    signal: Samples
    states: NDArray[np.float32]


def spoilt(
    strip: RhythmStrip, rng: np.random.Generator, recorded: Sequence[Samples]
) -> RhythmStrip:
    """Add, by chance, another recorder's filter, and motion, a loose electrode or mild noise."""
    (clean, states), n, kind = strip, len(strip.signal), rng.random()
    size = 1.2 * float(np.quantile(np.abs(_steps(clean)[::2]), 0.99))
    if rng.random() < 0.3:
        clean = _band_limited(clean, rng)
    if kind < 0.06:
        added = _lead_off(clean / (size or 1), rng, recorded)
        is_off = np.resize(added != 0, (len(states), HOP)).any(axis=1, keepdims=True)
        states = np.where(is_off, np.arange(len(RHYTHM_STATES)) == _ARTEFACT, states)
        return RhythmStrip(clean + size * added, states)
    if kind < 0.26:
        added = _motion(n, rng, recorded)
    elif kind < 0.65:
        added = augmentation.add_noise(np.zeros(n, np.float32), FAST_HZ, 1, rng, recorded, 0.12)
    else:
        return RhythmStrip(clean, states)
    noisy = (clean + size * added).astype(np.float32)
    return RhythmStrip(noisy, _under_noise(states, _level(added, len(states))))


def _under_noise(states: NDArray[np.float32], level: Samples) -> NDArray[np.float32]:
    """Mark the artefacts. A rhythm that they hide may be named or not, but a pause must be seen."""
    hidden = level > 2 * _SPOILT
    states = np.where(hidden[:, None] & (states == 1), np.nan, states)
    states[hidden, _PAUSE] = 0
    states[(level > _CLEAN) & (states[:, _ARTEFACT] == 0), _ARTEFACT] = np.nan
    states[level > _SPOILT, _ARTEFACT] = 1
    return states


def _motion(n: int, rng: np.random.Generator, recorded: Sequence[Samples]) -> Samples:
    """Give motion, or the rhythmic artefact of a tremor or a toothbrush."""
    when = augmentation.bursts(n, FAST_HZ, rng) if rng.random() < 0.7 else np.ones(n, np.float32)
    gain: Any = log_uniform(rng, 0.08, 1.2) * when
    if rng.random() < 0.15:
        return gain * hearts.atrial_waves(n, log_uniform(rng, 2, 8), rng.uniform(0.1, 0.4), rng) / 3
    return gain * augmentation.motion(n, FAST_HZ, rng, recorded)


def _steps(signal: Samples) -> Samples:
    """Give the change over 50 ms, which is about the height of a QRS complex at its largest."""
    return np.nan_to_num(signal - ops.previous(signal, None, 12))


def _level(noise: Samples, count: int) -> NDArray[np.float32]:
    """Give the size of noise in the band of a QRS complex, over a second around each frame."""
    steps = _steps(noise)
    power = np.resize(steps * steps, (count, HOP)).mean(axis=1)
    return np.sqrt(ops.running_mean(power, 2, 2))


def _band_limited(signal: Samples, rng: np.random.Generator) -> Samples:
    """Filter as another recorder would: with a lower cut above, or a higher one below."""
    if np.isnan(signal).any():
        return signal
    if rng.random() < 0.3:
        pole = float(np.exp(-2 * np.pi * log_uniform(rng, 0.3, 2) / FAST_HZ))
        return ops.one_pole(signal - ops.previous(signal, None), pole)
    taps = np.sinc(np.arange(-12, 13) * 2 * rng.uniform(25, 60) / FAST_HZ) * np.hamming(25)
    return ops.fir(signal, taps / taps.sum(), 12)


def _lead_off(signal: Samples, rng: np.random.Generator, recorded: Sequence[Samples]) -> Samples:
    """Give what to add to a signal so that for a while it shows a loose electrode, and no heart."""
    n, start = len(signal), rng.integers(len(signal))
    since_s = (np.arange(n) - start) / FAST_HZ
    off = (since_s >= 0) & (since_s < log_uniform(rng, 2, 20))
    glide = np.exp(-np.abs(since_s) / log_uniform(rng, 0.3, 5)) * log_uniform(rng, 1.5, 10)
    shown = (
        rng.choice([-1, 1]) * glide + 0.01 * augmentation.noise(n, FAST_HZ, rng),
        log_uniform(rng, 0.1, 3) * augmentation.hum(n, FAST_HZ, rng),
        log_uniform(rng, 0.25, 4) * augmentation.noise(n, FAST_HZ, rng, recorded),
        np.clip(8 * augmentation.band_noise(n, FAST_HZ, rng, 0.1, log_uniform(rng, 0.3, 3)), -3, 3),
        np.full(n, np.nan),
    )[rng.integers(5)]
    return np.where(off, shown - signal, 0).astype(np.float32)
