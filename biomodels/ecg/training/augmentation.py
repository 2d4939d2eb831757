"""Random changes to training signals, so that a model meets more than its few patients show."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from biomodels.core import ops
from biomodels.core.draws import log_uniform

Samples = NDArray[np.float32]


def stretch(
    signal: NDArray[Any], fs: float, target_hz: float, factor: float = 1.0
) -> tuple[Samples, float]:
    """Bring a signal to `target_hz`, made about `factor` times as slow. Gaps are bridged.

    Returns
    -------
    samples : ndarray of shape (n_samples,)
    factor : float
        The exact factor: what lay at t seconds now lies at ``factor * t``.
    """
    # In steps of 4%, so that the same few filters serve again and again.
    resample = ops.Resampler(fs, target_hz * 1.04 ** round(math.log(factor, 1.04)))
    filled, _ = ops.bridge(signal.astype(np.float32), len(signal))
    return resample(filled), resample.fs / target_hz


def band_noise(
    n: int, fs: float, rng: np.random.Generator, low_hz: float, high_hz: float, slope: float = 0.0
) -> Samples:
    """Give Gaussian noise of SD 1, whose amplitude falls as ``f ** -slope`` within a soft band."""
    size = fft.next_fast_len(max(n, 64), real=True)
    hz = fft.rfftfreq(size, 1 / fs) + 1e-3
    gain = hz**-slope / np.sqrt((1 + (low_hz / hz) ** 4) * (1 + (hz / high_hz) ** 4))
    noise = fft.irfft(gain * rng.standard_normal(2 * len(hz)).view(np.complex128), size)
    return (noise[:n] / noise.std()).astype(np.float32)


def hum(n: int, fs: float, rng: np.random.Generator) -> Samples:
    """Give mains hum of SD 1. Some is at 40 Hz, where sampling at 100 Hz folds 60 Hz to."""
    hz = rng.choice([50, 50, 60, 60, 40]) + rng.normal(0, 0.1)
    phase = 2 * np.pi * (hz * np.arange(n) / fs + rng.random())
    return (math.sqrt(2) * np.sin(phase)).astype(np.float32)


def noise(n: int, fs: float, rng: np.random.Generator, recorded: Sequence[Samples] = ()) -> Samples:
    """Give white, coloured, muscle-like, motion-like or `recorded` noise, with an SD of about 1.

    `recorded` holds signals of noise alone, at the rate `fs`.
    """
    if len(recorded) and rng.random() < 0.5:
        source = recorded[int(rng.integers(len(recorded)))]
        part = source.take(rng.integers(len(source)) + np.arange(n), mode="wrap")
        part = part - part.mean()
        return part[:: rng.choice([-1, 1])] * float(rng.choice([-1, 1]) / (part.std() or 1))
    kind = rng.integers(4)
    if kind == 0:
        return rng.standard_normal(n, np.float32)
    if kind == 1:
        return band_noise(n, fs, rng, 0.2, fs, slope=rng.uniform(0.3, 1.2))
    if kind == 2:
        return band_noise(n, fs, rng, rng.uniform(5, 25), rng.uniform(25, 100))
    return band_noise(n, fs, rng, rng.uniform(0.5, 4), rng.uniform(3, 15))


def bursts(n: int, fs: float, rng: np.random.Generator) -> Samples:
    """Give a gain from 0 to 1 that is on for a few seconds at a time."""
    step = fs * log_uniform(rng, 0.2, 3)
    knots = rng.standard_normal(int(n / step) + 2)
    level = np.interp(np.arange(n) / step, np.arange(len(knots)), knots)
    return np.clip(log_uniform(rng, 1, 10) * (level - rng.uniform(0, 1)), 0, 1).astype(np.float32)


def add_noise(
    signal: Samples,
    fs: float,
    size: float,
    rng: np.random.Generator,
    recorded: Sequence[Samples] = (),
    strongest: float = 0.3,
) -> Samples:
    """Add, each by chance, baseline wander, hum, steady noise and bursts of noise.

    `size` is the height of a QRS complex from trough to peak. The SD of steady noise goes up to
    `strongest` times that, and the SD of the others somewhat higher.
    """
    n, top = len(signal), size * strongest
    if rng.random() < 0.3:
        wander = band_noise(n, fs, rng, 0.05, rng.uniform(0.2, 0.8))
        signal = signal + top * log_uniform(rng, 0.1, 3) * wander
    if rng.random() < 0.1:
        signal = signal + top * log_uniform(rng, 0.05, 3) * hum(n, fs, rng)
    if rng.random() < 0.4:
        signal = signal + top * log_uniform(rng, 0.04, 1) * noise(n, fs, rng, recorded)
    if rng.random() < 0.3:
        burst = bursts(n, fs, rng) * noise(n, fs, rng, recorded)
        signal = signal + top * log_uniform(rng, 0.15, 2) * burst
    return signal


def add_spikes(signal: Samples, fs: float, time_s: NDArray[Any], height: float) -> Samples:
    """Add impulses, such as a pacemaker's, as a recorder's low-pass filter leaves them."""
    at = np.round(time_s * fs).astype(np.int64)[:, None] + np.arange(-3, 4)
    distance = at - time_s[:, None] * fs
    spikes = height * np.sinc(distance) * np.cos(np.pi * distance / 8) ** 2
    inside = (at >= 0) & (at < len(signal))
    return signal + np.bincount(at[inside], spikes[inside], len(signal)).astype(np.float32)


def add_echo(signal: Samples, fs: float, rng: np.random.Generator) -> Samples:
    """Add a blurred echo, which makes each QRS complex notched, slurred or wide."""
    reach = round(0.2 * fs)
    delay_s = np.arange(reach, -reach - 1, -1) / fs
    echo = np.exp(
        -0.5 * ((delay_s - rng.uniform(-0.04, 0.09)) / log_uniform(rng, 0.006, 0.04)) ** 2
    )
    gain = rng.uniform(-1.3, 1.3) * (120 / fs / echo.sum()) ** 0.5
    return ops.fir(signal, (delay_s == 0) + gain * echo, reach)
