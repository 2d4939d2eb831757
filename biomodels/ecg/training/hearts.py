"""Rhythms that are too rare to learn from, made of one person's recorded beats."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.draws import log_uniform
from biomodels.ecg.rhythm.frames import FAST_HZ
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.augmentation import Samples

Times = NDArray[np.float64]

# A beat is cut out from this long before its peak to this long after, and its P wave lies in the
# first part, up to where a narrow QRS complex may start.
BEFORE_S = 0.3
AFTER_S = 0.5
_QRS_ONSET_S = 0.07
_WIDE_ONSET_S = 0.11

Wave = NDArray[Any]

_OFFSET_S: Wave = np.arange(-round(BEFORE_S * FAST_HZ), round(AFTER_S * FAST_HZ)) / FAST_HZ


class Heart(NamedTuple):
    """The waves of one lead, each at the times `_OFFSET_S` from its beat."""

    p: Wave
    narrow: Wave
    wide: Wave


def cut_beat(signal: Samples, time_s: Times) -> Samples:
    """Give the mean of the beats at these times, which lie well inside the signal."""
    at = np.round((time_s[:, None] + _OFFSET_S) * FAST_HZ).astype(np.int64)
    return np.nan_to_num(signal[at].mean(axis=0))


def heart_of(normal: Samples, ventricular: Samples | None, rng: np.random.Generator) -> Heart:
    """Split a normal beat into its waves. Without a ventricular beat, one is made up."""
    p = _part(normal, -BEFORE_S + 0.04, -_QRS_ONSET_S)
    size = float(np.ptp(normal)) or 1.0
    if not 0.03 < np.ptp(p) / size < 0.4:
        bump = np.exp(-0.5 * ((_OFFSET_S + 0.15) / rng.uniform(0.015, 0.028)) ** 2)
        p = rng.choice([-1, 1, 1]) * size * rng.uniform(0.05, 0.2) * bump
    narrow = _part(normal, -_QRS_ONSET_S, AFTER_S)
    wide = (
        _made_up_wide(rng) if ventricular is None else _part(ventricular, -_WIDE_ONSET_S, AFTER_S)
    )
    return Heart(p, narrow, wide * size * log_uniform(rng, 0.6, 2.5) / (np.ptp(wide) or 1))


def _part(beat: Samples, start_s: float, end_s: float) -> Samples:
    """Keep a part of a beat, tilted so that both of its ends are zero."""
    inside = np.flatnonzero((start_s <= _OFFSET_S) & (end_s >= _OFFSET_S))
    part = np.zeros_like(beat)
    part[inside] = beat[inside] - np.linspace(beat[inside[0]], beat[inside[-1]], len(inside))
    return part


def _made_up_wide(rng: np.random.Generator) -> Samples:
    """Give a wide, slurred complex with a T wave of the other sign."""

    def bump(at_s: float, width_s: float) -> Samples:
        return np.exp(-0.5 * ((_OFFSET_S - at_s) / width_s) ** 2)

    qrs = bump(0, rng.uniform(0.022, 0.045))
    qrs += rng.uniform(-0.8, 0.7) * bump(rng.uniform(-0.06, 0.08), rng.uniform(0.015, 0.035))
    t = rng.uniform(0.15, 0.6) * bump(rng.uniform(0.22, 0.3), rng.uniform(0.05, 0.08))
    return rng.choice([-1, 1]) * (qrs - t)


def train_of(wave: Wave, time_s: Times, n: int, rr_s: float, rng: np.random.Generator) -> Samples:
    """Repeat a wave at these times. What follows its QRS complex closes up as the rate rises."""
    pace = float(np.clip((rr_s / 0.8) ** rng.uniform(0.35, 0.6), 0.45, 1.0))
    after_s = np.maximum(_OFFSET_S - _QRS_ONSET_S, 0)
    wave = np.interp(_OFFSET_S + after_s * (1 / pace - 1), _OFFSET_S, wave)
    breath = 1 + rng.uniform(0, 0.15) * np.sin(rng.uniform(1, 2.5) * time_s + rng.uniform(0, 7))
    at = np.round((time_s[:, None] + _OFFSET_S) * FAST_HZ).astype(np.int64)
    values = (breath * rng.lognormal(0, 0.04, len(time_s)))[:, None] * wave
    inside = (at >= 0) & (at < n)
    return np.bincount(at[inside], values[inside], n).astype(np.float32)


def ticks(n: int, rr_s: float, scatter: float, rng: np.random.Generator) -> Times:
    """Give times about `rr_s` apart, from before a signal of `n` samples to past its end."""
    count = int(1.5 * n / FAST_HZ / rr_s) + 4
    drift = np.exp(scatter * np.sin(np.arange(count) * rng.uniform(0.2, 1.5) + rng.uniform(0, 7)))
    time_s = np.cumsum(rr_s * drift * rng.lognormal(0, scatter, count)) - rr_s * rng.uniform(1, 2)
    return time_s[time_s < n / FAST_HZ + BEFORE_S]


def atrial_waves(n: int, hz: float, disorder: float, rng: np.random.Generator) -> Samples:
    """Give waves from -1 to about 1: those of flutter, or with some disorder of fibrillation."""
    pace, height = (augmentation.band_noise(n, FAST_HZ, rng, 0.2, 2.5) for _ in range(2))
    phase = 2 * np.pi * np.cumsum(hz * np.exp(disorder * pace)) / FAST_HZ
    overtones = (rng.uniform(0, 1.2 / k) * np.sin(k * phase + rng.uniform(0, 7)) for k in (2, 3, 4))
    return (0.8 * (np.sin(phase) + sum(overtones)) * np.exp(2 * disorder * height)).astype(
        np.float32
    )


def spike(size: float, rng: np.random.Generator) -> Samples:
    """Give a pacemaker's spike at its own time. A recorder may make it ring, or leave a tail."""
    impulse = augmentation.add_spikes(0 * _OFFSET_S, FAST_HZ, np.array([BEFORE_S]), 1.0)
    ringing = np.cos(2 * np.pi * rng.uniform(25, 75) * _OFFSET_S + rng.uniform(0, 7))
    ringing *= np.exp(-np.abs(_OFFSET_S) / log_uniform(rng, 0.004, 0.03))
    ringing *= (_OFFSET_S >= 0) | (rng.random() < 0.5)
    tail = (_OFFSET_S > 0) * np.exp(-np.abs(_OFFSET_S) / log_uniform(rng, 0.01, 0.08))
    wave = impulse + (rng.random() < 0.6) * ringing + rng.normal(0, 0.08) * tail
    return (rng.choice([-1, 1]) * size * log_uniform(rng, 0.25, 3) * wave).astype(np.float32)


def slow_wave(size: float, rng: np.random.Generator) -> Samples:
    """Give a U wave, or the late part of a long T wave, around its own time."""
    bump = np.exp(-0.5 * (_OFFSET_S / rng.uniform(0.04, 0.08)) ** 2)
    return (rng.choice([-1, 1]) * size * log_uniform(rng, 0.03, 0.25) * bump).astype(np.float32)
