"""Synthetic sounds that aren't coughs, so that a counter meets more kinds than its clips hold."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.draws import log_uniform
from biomodels.cough.spectra import RATE_HZ

Sound = NDArray[np.float32]


def colour(n_bins: int, rng: np.random.Generator, depth_db: float, knots: int = 8) -> Sound:
    """Give a random smooth gain for each bin up to half the rate: a tilt, bumps and dips."""
    levels_db = depth_db * (rng.normal(size=knots) + rng.normal() * np.linspace(-1.5, 1.5, knots))
    at = np.expm1(np.linspace(0, 3, knots)) / math.expm1(3)
    coarse = 10 ** (np.interp(np.linspace(0, 1, 256), at, levels_db) / 20)
    return np.repeat(coarse.astype(np.float32), n_bins // 256 + 1)[:n_bins]


def distractor(n_samples: int, rng: np.random.Generator, source: Sound | None = None) -> Sound:
    """Give repeats of one kind of sound: impacts, calls, rushes, beeps, or bits of `source`."""
    if source is None:
        make = (_impact, _call, _rush, _beep)[rng.choice(4, p=(0.3, 0.35, 0.2, 0.15))]
        variants, gap_s = make(rng)
    else:
        variants, gap_s = _bits(source, rng)
    sound = np.zeros(n_samples, np.float32)
    start, regularity = int(rng.integers(n_samples // 2)), rng.uniform(0.05, 0.6)
    for _ in range(round(log_uniform(rng, 1, 30))):
        part, event = sound[start:], variants[rng.integers(len(variants))]
        part[: len(event)] += event[: len(part)] * rng.uniform(0.4, 1)
        start += int(gap_s * RATE_HZ * rng.lognormal(0, regularity))
    return sound


def music(n_samples: int, rng: np.random.Generator) -> Sound:
    """Give a few voices that play notes of one scale to a beat, often with drums."""
    sound = np.zeros(n_samples, np.float32)
    beat = int(rng.uniform(0.15, 0.4) * RATE_HZ)
    key_hz = log_uniform(rng, 55, 110)
    for octave in rng.integers(4, size=rng.integers(2, 5)):
        length = beat * int(rng.choice([1, 2, 4]))
        time_s = _times(length / RATE_HZ)
        envelope = np.minimum(time_s / log_uniform(rng, 0.003, 0.1), 1)
        envelope *= np.exp(-time_s / log_uniform(rng, 0.1, 2))
        brightness = log_uniform(rng, 1, 20)
        for start in range(0, n_samples, length):
            pitch_hz = key_hz * 2 ** float(octave + rng.choice([0, 2, 4, 5, 7, 9, 11]) / 12)
            note = envelope * np.exp(brightness * (np.cos(2 * math.pi * pitch_hz * time_s) - 1))
            sound[start : start + len(note)] += (note - note.mean())[: n_samples - start]
    for _ in range(rng.integers(3)):
        drum = _impact(rng)[0][0]
        drum *= rng.uniform(0.3, 2) / np.abs(drum).max()
        for start in range(beat * rng.integers(2), n_samples, beat * int(rng.choice([1, 2, 4]))):
            sound[start : start + len(drum)] += drum[: n_samples - start]
    return sound


def _times(duration_s: float) -> Sound:
    return np.arange(int(duration_s * RATE_HZ), dtype=np.float32) / RATE_HZ


def _impact(rng: np.random.Generator) -> tuple[list[Sound], float]:
    """Make knocks, claps, steps, bangs and clinks: they start at once and die away evenly."""
    decay_s = log_uniform(rng, 0.003, 0.2)
    ring_s = decay_s * log_uniform(rng, 0.5, 4)
    time_s = _times(min(6 * max(decay_s, ring_s), 1.2))
    ring = np.zeros_like(time_s)
    lowest_hz = log_uniform(rng, 60, 2500)
    for _ in range(rng.integers(6)):
        ring += np.sin(2 * math.pi * log_uniform(rng, lowest_hz, 3 * lowest_hz) * time_s)
    ring *= log_uniform(rng, 0.1, 3) * np.exp(-time_s / ring_s)
    envelope = np.exp(-time_s / decay_s) + rng.uniform(0, 4) * np.exp(-time_s / 0.004)
    variants: list[NDArray[Any]] = [ring + envelope * _noise(len(time_s), rng) for _ in range(2)]
    return variants, log_uniform(rng, 0.08, 1.2)


def _call(rng: np.random.Generator) -> tuple[list[Sound], float]:
    """Make barks, cries, laughs, birds and alarms: harmonics of a gliding pitch, with breath."""
    duration_s, pitch_hz = log_uniform(rng, 0.07, 1.2), log_uniform(rng, 90, 1400)
    breath, roughness = log_uniform(rng, 0.01, 0.8), log_uniform(rng, 0.002, 0.1)
    attack, bend, glide = log_uniform(rng, 0.03, 0.5), rng.normal(0.3, 0.4), rng.normal(-0.1, 0.3)
    variants = []
    for _ in range(2):
        time_s = _times(duration_s * rng.uniform(0.8, 1.2))
        phase = time_s / time_s[-1]
        wobble = np.repeat(rng.normal(0, roughness, len(phase) // 64 + 1), 64)[: len(phase)]
        octaves = rng.normal(0, 0.1) + glide * phase + 2 * bend * phase * (1 - phase) + wobble
        cycles = (np.cumsum(pitch_hz * 2**octaves / RATE_HZ) % 1).astype(np.float32)
        voice = 4 * np.exp(3 * np.cos(2 * math.pi * cycles) - 3) - 1 + cycles - 0.5
        envelope = np.minimum(phase / attack, 1) * (1 - phase**2)
        variants.append(envelope * (voice + breath * _noise(len(phase), rng)))
    return variants, duration_s * log_uniform(rng, 1.2, 4)


def _rush(rng: np.random.Generator) -> tuple[list[Sound], float]:
    """Make breaths, saws, sprays and machines: noise that swells, or that is switched on."""
    duration_s = log_uniform(rng, 0.2, 3)
    time_s = _times(duration_s)
    rise = log_uniform(rng, 0.005 if duration_s > 0.8 else 0.3, 0.9)
    phase = time_s / duration_s
    envelope = np.minimum(phase / rise, 1) * np.minimum((1 - phase) / rng.uniform(0.02, 0.5), 1)
    envelope *= 1 + rng.random() ** 2 * np.sin(2 * math.pi * log_uniform(rng, 6, 120) * time_s)
    return [envelope * _noise(len(time_s), rng)], duration_s * log_uniform(rng, 1, 3)


def _beep(rng: np.random.Generator) -> tuple[list[Sound], float]:
    """Make alarms, buzzers and bells: steady tones that are switched on, or struck."""
    duration_s = log_uniform(rng, 0.05, 0.8)
    time_s = _times(duration_s)
    tone = np.zeros_like(time_s)
    for _ in range(rng.integers(1, 4)):
        tone += np.sin(2 * math.pi * log_uniform(rng, 150, 4000) * time_s)
    tone = np.tanh(log_uniform(rng, 0.3, 10) * tone)
    tone += log_uniform(rng, 0.003, 0.4) * _noise(len(time_s), rng)
    tone *= 1 + rng.random() ** 2 * np.sin(2 * math.pi * log_uniform(rng, 8, 120) * time_s)
    fade = np.exp(-time_s / (duration_s * log_uniform(rng, 0.3, 10)))
    return [tone * fade], duration_s * log_uniform(rng, 1.1, 3)


def _bits(source: Sound, rng: np.random.Generator) -> tuple[list[Sound], float]:
    """Cut loud bits out of a real sound, and give them the sudden start and the fade of a cough."""
    duration_s = log_uniform(rng, 0.1, 0.5)
    time_s = _times(duration_s)
    envelope = np.minimum(time_s / log_uniform(rng, 0.003, 0.04), 1)
    envelope *= (1 - time_s / duration_s) ** rng.uniform(0.5, 3)
    starts = rng.integers(len(source) - len(time_s), size=12)
    bits = [envelope * source[start : start + len(time_s)] for start in starts]
    return sorted(bits, key=np.linalg.norm)[-2:], duration_s * log_uniform(rng, 1, 4)


def _noise(n_samples: int, rng: np.random.Generator) -> Sound:
    """Give noise from a hiss to a crackle, mostly darker than white."""
    noise = rng.standard_normal(n_samples, np.float32)
    if rng.random() < 0.3:
        noise *= np.repeat(rng.lognormal(-0.5, 1, n_samples // 48 + 1), 48)[:n_samples]
    width = int(log_uniform(rng, 1, 12))
    return (
        np.convolve(noise, np.exp(-np.arange(3 * width, dtype=np.float32) / width), "same")
        / width**0.5
    )
