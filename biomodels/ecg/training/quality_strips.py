"""Strips from which the quality classifier learns: first without added noise, then with it."""

import numpy as np

from biomodels.core.draws import log_uniform
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.artefacts import interrupted, no_ecg, odd_ecg
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.strips import Strip, StripSampler

# An SD under this share of a QRS complex's height hides no beat.
_QUIET = 0.025

_PAUSE_LEAD_S = 0.26  # a pause is put in this long before a beat, ahead of its P wave
_SHORTEST_RR_S = 0.62  # in an interval of at least this length


def strip_without_noise(sampler: StripSampler) -> Strip:
    """Draw a strip as recorded, an odd one or one of no ECG. Some get pauses or a gap."""
    rng, kind = sampler.rng, sampler.rng.random()
    duration_s = rng.uniform(3, 12) if rng.random() < 0.3 else rng.uniform(20, 120)
    if kind < 0.08:
        signal = _not_ecg(round(duration_s * RATE_HZ / 2), sampler)
        return Strip(signal, np.ones(len(signal), bool), np.empty(0), np.empty(0, np.int64))
    strip = odd_ecg(duration_s, sampler) if kind < 0.5 else sampler.recorded(duration_s, 1.25)
    if rng.random() < 0.3:
        strip = _with_pauses(strip, rng)
    return interrupted(strip, sampler, gap_only=True) if rng.random() < 0.2 else strip


def _with_pauses(strip: Strip, rng: np.random.Generator) -> Strip:
    """Stop the heart now and then, while the baseline goes on with its noise and its wander."""
    signal, scored, time_s, label = strip
    noise_sd, time_s = log_uniform(rng, 0.002, 0.03), time_s.copy()
    chosen = rng.random(len(time_s)) < log_uniform(rng, 0.03, 0.3)
    for beat in np.flatnonzero(chosen & (np.diff(time_s, prepend=np.inf) > _SHORTEST_RR_S)):
        at = round((time_s[beat] - _PAUSE_LEAD_S) * RATE_HZ)
        n = round(log_uniform(rng, 0.5, 8) * RATE_HZ)
        ramp = np.linspace(0, rng.normal(0, 0.15), n)
        pause = signal[at] + ramp + noise_sd * augmentation.noise(n, RATE_HZ, rng)
        signal = np.r_[signal[:at], pause, signal[at:] + ramp[-1]]
        scored = np.insert(scored, at, np.full(n, scored[at]))
        time_s[beat:] += n / RATE_HZ
    return Strip(signal.astype(np.float32), scored, time_s, label)


def disturbed(strip: Strip, sampler: StripSampler) -> Strip:
    """Give each stretch of a strip another noise, or none, or put noise in place of the ECG."""
    rng, signal, start = sampler.rng, strip.signal.copy(), 0
    at, present = strip.time_s * RATE_HZ, np.ones(len(strip.time_s), bool)
    while start < len(signal):
        part = slice(start, min(start + round(log_uniform(rng, 4, 90) * RATE_HZ), len(signal)))
        piece, kind, start = signal[part], rng.random(), part.stop
        if kind < 0.45:
            sd = log_uniform(rng, 0.05, 0.7)
            signal[part] = augmentation.add_motion(piece, RATE_HZ, rng, sampler.noise, sd)
        elif kind < 0.65:
            signal[part] = augmentation.add_noise(piece, RATE_HZ, 1.0, rng, sampler.noise, 0.5)
        elif kind < 0.75:
            filler = _not_ecg(len(piece), sampler)
            signal[part] = np.where(np.isnan(piece), np.nan, filler)
            # Beats that noise hides count as missed. A quiet stretch is as good as a pause.
            if filler.std() < _QUIET:
                present &= (at < part.start) | (at >= part.stop)
        elif kind < 0.79:
            signal[part] = augmentation.block_amplifier(piece, RATE_HZ, rng)
    return Strip(signal, strip.scored, strip.time_s[present], strip.label[present])


def _not_ecg(n: int, sampler: StripSampler) -> Samples:
    """Give noise, fibrillation or a pulse wave.

    The last two are left to this classifier: a detector that rejects them misses wide beats too.
    """
    rng, kind = sampler.rng, sampler.rng.integers(4)
    if kind == 0:
        return no_ecg(n, sampler)
    simulate = augmentation.ventricular_fibrillation if kind == 1 else augmentation.pulse_wave
    noise = log_uniform(rng, 1e-4, 0.03) * augmentation.noise(n, RATE_HZ, rng)
    return simulate(n, RATE_HZ, rng) + noise
