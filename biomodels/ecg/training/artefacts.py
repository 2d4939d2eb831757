"""Training signals with what misleads a beat detector: false peaks, faults and no ECG at all."""

import numpy as np

from biomodels.core import ops
from biomodels.core.draws import log_uniform
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.strips import Strip, StripSampler


def strip_with_artefacts(sampler: StripSampler) -> Strip:
    """Draw a strip, with each artefact by chance."""
    rng = sampler.rng
    duration_s = rng.uniform(3, 12) if rng.random() < 0.3 else rng.uniform(20, 60)
    if rng.random() < 0.14:
        signal = no_ecg(round(duration_s * RATE_HZ), sampler)
        return Strip(signal, np.ones(len(signal), bool), np.empty(0), np.empty(0, np.int64))

    signal, scored, time_s, label = odd_ecg(duration_s, sampler)
    if rng.random() < 0.3:
        sd = log_uniform(rng, 0.09, 0.45)
        signal = augmentation.add_motion(signal, RATE_HZ, rng, sampler.noise, sd)
    else:
        signal = augmentation.add_noise(signal, RATE_HZ, 1.0, rng, sampler.noise, strongest=0.25)
    if rng.random() < 0.08:
        signal = signal + _pops(len(signal), rng)
    if rng.random() < 0.06:
        signal = np.clip(signal, *np.quantile(signal, [0, 1] + rng.uniform(0, 0.06, 2) * [1, -1]))
    if rng.random() < 0.15:
        gain = np.ones(len(signal), np.float32)
        gain[rng.integers(len(signal)) :] = log_uniform(rng, 0.08, 12)
        signal = (signal - np.median(signal)) * gain
    strip = Strip(signal, scored, time_s, label)
    return interrupted(strip, sampler) if rng.random() < 0.2 else strip


def odd_ecg(duration_s: float, sampler: StripSampler) -> Strip:
    """Draw a strip that may be very fast, in another rhythm, notched, paced or with tall waves."""
    rng = sampler.rng
    if rng.random() < 0.12:
        strip = sampler.recorded(duration_s / 2, 1, rr_s=log_uniform(rng, 0.19, 0.45))
    else:
        strip = sampler.recorded(duration_s, most_stretch=1.5)
        if rng.random() < 0.3:
            strip = sampler.rearranged(strip, log_uniform(rng, 0.2, 2.2), tallest=5)
    signal, scored, time_s, label = strip
    if rng.random() < 0.15:
        signal = augmentation.add_echo(signal, RATE_HZ, rng)
    if len(time_s) > 2 and rng.random() < 0.18:
        signal = signal + _tall_waves(len(signal), time_s, rng)
    if rng.random() < 0.1:
        signal = _paced(signal, time_s, rng)
    return Strip(signal, scored, time_s, label)


def interrupted(strip: Strip, sampler: StripSampler, gap_only: bool = False) -> Strip:
    """Replace a stretch with a gap, a flat line or noise."""
    rng, (signal, scored, time_s, label) = sampler.rng, strip
    start = int(rng.integers(len(signal)))
    stop = min(start + round(log_uniform(rng, 0.1, 12) * RATE_HZ), len(signal))
    signal, scored = signal.copy(), scored.copy()
    fillers = (np.nan, signal[start], rng.normal(0, 2), no_ecg(stop - start, sampler))
    signal[start:stop] = np.nan if gap_only else fillers[rng.integers(len(fillers))]
    # A beat that is cut in two may be found or not.
    for edge in (start, stop):
        if np.any(np.abs(time_s * RATE_HZ - edge) < 5):
            scored[max(edge - 12, 0) : edge + 12] = False
    kept = (time_s * RATE_HZ < start) | (time_s * RATE_HZ >= stop)
    return Strip(signal, scored, time_s[kept], label[kept])


def no_ecg(n: int, sampler: StripSampler) -> Samples:
    """Give noise, hum, a sine or square wave, or the flicker of a converter's last bit."""
    rng = sampler.rng
    signal = augmentation.noise(n, RATE_HZ, rng, sampler.noise)
    kind = rng.integers(13)
    if kind == 0:
        signal = augmentation.hum(n, RATE_HZ, rng) + log_uniform(rng, 1e-5, 0.3) * signal
    elif kind == 1:
        phase = log_uniform(rng, 0.1, 30) * np.arange(n) / RATE_HZ + rng.random()
        wave = np.clip(np.sin(2 * np.pi * phase) * rng.choice([1, 50]), -1, 1)
        signal = wave + log_uniform(rng, 1e-5, 0.1) * signal
    elif kind in (2, 3, 4):
        finer = int(rng.integers(1, 6))
        level = augmentation.noise(n * finer, RATE_HZ * finer, rng) * rng.uniform(0.14, 0.45)
        steps = np.round(level + rng.uniform(0, 0.3))
        signal = ops.Resampler(RATE_HZ * finer, RATE_HZ)(steps) * finer
    elif kind == 5:
        signal = signal * (augmentation.bursts(n, RATE_HZ, rng) + 0.1) + _pops(n, rng)
    elif kind in (6, 7):
        low_hz = log_uniform(rng, 0.5, 15)
        signal = augmentation.band_noise(
            n, RATE_HZ, rng, low_hz, low_hz * rng.uniform(1, 3), rng.random()
        )
    return (log_uniform(rng, 0.01, 2) * signal).astype(np.float32)


def _tall_waves(n: int, time_s: np.ndarray, rng: np.random.Generator) -> Samples:
    """Give a tall T wave after each beat, or else P waves, before the beats or out of step."""
    pace = min(float(np.median(np.diff(time_s))), 1.2) ** 0.5
    offset_s = np.arange(-48, 72) / RATE_HZ
    if rng.random() < 0.6:
        offset_s -= max(pace * rng.uniform(0.2, 0.34), 0.15)
        width_s = max(pace * rng.uniform(0.028, 0.07), 0.026)
        phase = offset_s / (width_s * np.where(offset_s < 0, rng.uniform(1, 1.4), 1))
        wave = rng.uniform(0.3, 1.8) * np.exp(-0.5 * phase**2)
    else:
        phase = (offset_s + pace * rng.uniform(0.13, 0.28)) / rng.uniform(0.013, 0.03)
        wave = rng.uniform(0.1, 0.45) * (1 - rng.random() * phase) * np.exp(-0.5 * phase**2)
        if rng.random() < 0.3:
            time_s = np.arange(rng.random(), n / RATE_HZ, rng.uniform(0.5, 1.1))
            wave *= 0.6
    beats = np.bincount(ops.to_index(time_s, RATE_HZ), minlength=n)
    return (rng.choice([-1, 1]) * np.convolve(beats, wave)[48:][:n]).astype(np.float32)


def _paced(signal: Samples, time_s: np.ndarray, rng: np.random.Generator) -> Samples:
    """Add the spikes of a pacemaker in the ventricle, the atrium or both, or out of step."""
    free_s = np.arange(rng.random(), len(signal) / RATE_HZ, rng.uniform(0.6, 1.2))
    paced_s = time_s[rng.random(len(time_s)) < rng.uniform(0.5, 2)]
    ventricle_s, atrium_s = paced_s - rng.uniform(0.03, 0.1), paced_s - rng.uniform(0.12, 0.3)
    trains = ([ventricle_s], [atrium_s], [ventricle_s, atrium_s], [free_s])
    for spike_s in trains[rng.choice(4, p=[0.3, 0.3, 0.3, 0.1])]:
        height = rng.choice([-1, 1]) * log_uniform(rng, 0.2, 10)
        signal = augmentation.add_spikes(signal, RATE_HZ, spike_s, height)
    return signal


def _pops(n: int, rng: np.random.Generator) -> Samples:
    """Give the sudden steps of a loose electrode, each dying away."""
    steps = rng.normal(0, log_uniform(rng, 0.5, 5), n) * (rng.random(n) < 0.3 / RATE_HZ)
    return ops.one_pole(steps.astype(np.float32), 1 - log_uniform(rng, 0.003, 0.1))
