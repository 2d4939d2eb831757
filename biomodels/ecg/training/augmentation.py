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
        return _recorded_noise(n, rng, recorded)
    kind = rng.integers(4)
    if kind == 0:
        return rng.standard_normal(n, np.float32)
    if kind == 1:
        return band_noise(n, fs, rng, 0.2, fs, slope=rng.uniform(0.3, 1.2))
    if kind == 2:
        return band_noise(n, fs, rng, rng.uniform(5, 25), rng.uniform(25, 100))
    return band_noise(n, fs, rng, rng.uniform(0.5, 4), rng.uniform(3, 15))


def _recorded_noise(n: int, rng: np.random.Generator, recorded: Sequence[Samples]) -> Samples:
    """Give a stretch of a recording of noise, at another speed and either way round."""
    source = recorded[int(rng.integers(len(recorded)))]
    at = rng.integers(len(source)) + np.arange(n) * log_uniform(rng, 0.75, 1.4)
    left, right = (source.take(at.astype(np.int64) + k, mode="wrap") for k in (0, 1))
    part = left + (right - left) * (at % 1).astype(np.float32)
    part = part - part.mean()
    return part[:: rng.choice([-1, 1])] * float(rng.choice([-1, 1]) / (part.std() or 1))


def motion(
    n: int, fs: float, rng: np.random.Generator, recorded: Sequence[Samples] = ()
) -> Samples:
    """Give the noise of a moving body, with an SD of about 1 once its drift is taken out."""
    if rng.random() < 0.12:
        return footsteps(n, fs, rng)
    # Electrode motion is the hardest noise to tell from a heartbeat, and simulates least well.
    real = len(recorded) and rng.random() < 0.7
    part = _recorded_noise(n, rng, recorded) if real else noise(n, fs, rng)
    quick = part - ops.running_mean(part, round(fs / 2), round(fs / 2))
    return part / float(max(quick.std(), 0.1 * part.std()) or 1)


def footsteps(n: int, fs: float, rng: np.random.Generator) -> Samples:
    """Give a jolt for each step of a walk or a run, as a chest strap picks it up."""
    step = fs / rng.uniform(1.5, 3.2)
    at = np.cumsum(step * rng.normal(1, 0.02, int(n / step) + 2)) - rng.uniform(0, 0.8 * step)
    jolts = np.bincount(at.astype(np.int64), rng.lognormal(0, 0.3, len(at)), n)[:n]
    width = round(step * rng.uniform(0.6, 1.2))
    jolt = band_noise(width, fs, rng, 1, log_uniform(rng, 3, 12)) * np.hanning(width)
    steps = np.convolve(jolts, jolt)[:n]
    return (steps / (steps.std() or 1)).astype(np.float32)


def add_motion(
    signal: Samples, fs: float, rng: np.random.Generator, recorded: Sequence[Samples], sd: float
) -> Samples:
    """Add motion of this SD, throughout or in bursts."""
    gain = bursts(len(signal), fs, rng) if rng.random() < 0.3 else 1
    return signal + sd * gain * motion(len(signal), fs, rng, recorded)


def pulse_wave(n: int, fs: float, rng: np.random.Generator) -> Samples:
    """Give an optical or pressure pulse, which users mistake for an ECG: a rise and a slow fall."""
    rr_s = log_uniform(rng, 0.45, 1.4)
    pace, time_s = min(rr_s, 1) ** 0.5, np.arange(round(1.6 * fs)) / fs
    sharpness = log_uniform(rng, 2, 30)
    rise_s = pace * rng.uniform(0.05, 0.11) * sharpness**0.5
    pulse = (time_s / rise_s * np.exp(1 - time_s / rise_s)) ** sharpness
    reflection = (time_s - rise_s - pace * rng.uniform(0.17, 0.36)) / rng.uniform(0.06, 0.16)
    pulse += 0.7 * rng.random() ** 2 * np.exp(-0.5 * reflection**2)
    # Many sensors have a high-pass filter, which leaves a dip after each pulse.
    pulse -= rng.random() * ops.running_mean(pulse, round(log_uniform(rng, 0.15, 0.6) * fs), 0)
    count = int(n / (rr_s * fs)) + 4
    at = np.cumsum(rr_s * fs * rng.lognormal(0, log_uniform(rng, 0.01, 0.15), count))
    pulses = np.bincount(at.astype(np.int64), rng.lognormal(0, 0.1, count), n + len(pulse))
    wave = np.convolve(pulses, pulse)[len(pulse) :][:n]
    return (rng.choice([-1, 1]) * wave).astype(np.float32)


def ventricular_fibrillation(n: int, fs: float, rng: np.random.Generator) -> Samples:
    """Give waves of 3 to 8 Hz with no baseline between them, whose pace and height wander."""
    pace, height = (band_noise(n, fs, rng, 0.1, rng.uniform(0.3, 2.5)) for _ in range(2))
    disorder = log_uniform(rng, 0.04, 0.3)
    phase = 2 * np.pi * np.cumsum(rng.uniform(3, 8) * np.exp(disorder * pace)) / fs
    overtones = (rng.uniform(0, 0.8 / k) * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3))
    waves = (np.sin(phase) + sum(overtones)) * np.exp(2 * disorder * height)
    return (0.4 * (waves + disorder * band_noise(n, fs, rng, 1, 12))).astype(np.float32)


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


def block_amplifier(signal: Samples, fs: float, rng: np.random.Generator) -> Samples:
    """Overload the amplifier once: it jumps, and shows no ECG for seconds while it glides back."""
    since_s = (np.arange(len(signal)) - rng.integers(len(signal))) / fs
    blocked_s = log_uniform(rng, 0.8, 5)
    rise = np.clip(since_s / log_uniform(rng, 0.02, 0.3), 0, 1)
    fall = np.exp(-((np.abs(since_s) / (blocked_s * rng.uniform(0.4, 1.2))) ** rng.uniform(1, 4)))
    glide = rng.choice([-1, 1]) * log_uniform(rng, 1.2, 6) * rise * fall
    gain = np.where(since_s < 0, 1, np.clip((since_s - blocked_s) / 0.5, 0.01, 1))
    return (gain * signal + glide).astype(np.float32)


def add_echo(signal: Samples, fs: float, rng: np.random.Generator) -> Samples:
    """Add a blurred echo, which makes each QRS complex notched, slurred or wide."""
    reach = round(0.2 * fs)
    delay_s = np.arange(reach, -reach - 1, -1) / fs
    echo = np.exp(
        -0.5 * ((delay_s - rng.uniform(-0.04, 0.09)) / log_uniform(rng, 0.006, 0.04)) ** 2
    )
    gain = rng.uniform(-1.3, 1.3) * (120 / fs / echo.sum()) ** 0.5
    return ops.fir(signal, (delay_s == 0) + gain * echo, reach)
