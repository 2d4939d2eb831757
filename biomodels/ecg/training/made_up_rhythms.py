"""Stretches of each rhythm, and of the harmless ones that resemble it, from a `Heart`.

Each function gives `n` samples and the states that hold, throughout or by frame. Others are false.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from biomodels.core.draws import log_uniform
from biomodels.ecg.rhythm.frames import FAST_HZ, FRAME_S
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.hearts import (
    Heart,
    Times,
    atrial_waves,
    slow_wave,
    spike,
    ticks,
    train_of,
)

Made = tuple[Samples, dict[str, Any]]
Maker = Callable[[Heart, int, np.random.Generator], Made]


def sinus(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give sinus rhythm at any rate, at times with a long PR, a U wave or ectopic beats."""
    rr_s = log_uniform(rng, 0.31, 1.9) if rng.random() < 0.75 else rng.uniform(0.33, 0.5)
    time_s = ticks(n, rr_s, log_uniform(rng, 0.005, 0.08 * min(rr_s, 1)), rng)
    later_s = rng.uniform(0, 0.15) * (rng.random() < 0.2) - 0.04 * (rr_s < 0.5)
    period = rng.choice([2, 3, 4, 7, len(time_s) + 1], p=[0.12, 0.06, 0.06, 0.11, 0.65])
    early = (np.arange(len(time_s)) % period == period - 1) & (rr_s > 0.5)
    signal = train_of(heart.p, time_s[~early] - later_s, n, 1, rng)
    signal += train_of(_conducted(heart, rng), time_s[~early], n, rr_s, rng)
    ectopic = heart.wide if rng.random() < 0.7 else heart.narrow
    early_s = time_s[early] - rr_s + min(rng.uniform(0.38, 0.6), 0.8 * rr_s)
    signal += train_of(ectopic, early_s, n, rr_s, rng)
    return signal + _u_waves(heart, time_s[~early], n, rr_s, rng), {}


def _u_waves(heart: Heart, time_s: Times, n: int, rr_s: float, rng: np.random.Generator) -> Samples:
    """Give, at times, a late wave after each slow beat, which is no blocked P wave."""
    size = float(np.ptp(heart.narrow)) * (rr_s > 0.85 and rng.random() < 0.4)
    return train_of(slow_wave(size, rng), time_s + rng.uniform(0.38, 0.6), n, 1, rng)


def _conducted(heart: Heart, rng: np.random.Generator) -> Samples:
    """Give the beat that a P wave brings about, at times with a bundle branch block."""
    return (
        augmentation.add_echo(heart.narrow, FAST_HZ, rng) if rng.random() < 0.15 else heart.narrow
    )


def narrow_tachycardia(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give a fast, regular rhythm of normal beats without P waves."""
    rr_s = log_uniform(rng, 0.25, 0.48)
    return train_of(heart.narrow, ticks(n, rr_s, 0.008, rng), n, rr_s, rng), {}


def escape(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give a junctional or a slow ventricular rhythm."""
    rr_s, wave = log_uniform(rng, 0.7, 1.9), heart.wide if rng.random() < 0.6 else heart.narrow
    time_s = ticks(n, rr_s, 0.02, rng)
    return train_of(wave, time_s, n, rr_s, rng) + _u_waves(heart, time_s, n, rr_s, rng), {}


def atrial_fibrillation(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give irregular beats over fine or coarse waves."""
    rr_s = log_uniform(rng, 0.35, 1.2)
    time_s = ticks(n, rr_s, rng.uniform(0.1, 0.2), rng)
    waves = atrial_waves(n, rng.uniform(5, 8.5), rng.uniform(0.15, 0.3), rng)
    size = np.ptp(heart.narrow) * log_uniform(rng, 0.005, 0.08)
    return train_of(_conducted(heart, rng), time_s, n, rr_s, rng) + size * waves, {}


def flutter(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give flutter waves, of which every second to fifth is conducted, or a varying share."""
    hz = rng.uniform(3.7, 5.7)
    ratios = rng.choice([[2, 2], [2, 2], [3, 3], [4, 4], [2, 4], [2, 3], [3, 5]])
    time_s = np.cumsum(rng.integers(ratios[0], ratios[1] + 1, int(n / FAST_HZ * hz) + 1)) / hz
    time_s += rng.normal(0, 0.004, len(time_s)) - rng.uniform(0.5, 1)
    size = np.ptp(heart.narrow) * log_uniform(rng, 0.035, 0.22)
    beats = train_of(_conducted(heart, rng), time_s, n, ratios.mean() / hz, rng)
    return beats + size * atrial_waves(n, hz, 0.004, rng), {"flutter": 1}


def av_block(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give P waves of which some aren't conducted, or none are."""
    pp_s = log_uniform(rng, 0.55, 1.1)
    p_s = ticks(n, pp_s, rng.uniform(0.005, 0.03), rng)
    wave, rr_s = _conducted(heart, rng), pp_s
    if rng.random() < 0.35:
        rr_s, wave = rng.uniform(1.15, 2.2), heart.wide if rng.random() < 0.4 else wave
        time_s = ticks(n, rr_s, 0.008, rng)
    else:
        period = rng.choice([2, 2, 2, 3, 3, 4, 5])
        place = np.arange(len(p_s)) % period
        longer_s = rng.uniform(0, 0.1) + rng.uniform(0.03, 0.1) * place**0.7 * rng.integers(2)
        time_s = (p_s + longer_s)[place < period - 1]
    signal = train_of(heart.p, p_s, n, 1, rng) + train_of(wave, time_s, n, rr_s, rng)
    return signal, {"av_block": 1}


def paced(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give pacing of the ventricles, the atria or both."""
    rr_s, size = log_uniform(rng, 0.52, 1.2), float(np.ptp(heart.narrow))
    time_s = ticks(n, rr_s, rng.choice([0.001, 0.001, 0.015]), rng)
    in_atria, in_ventricles = ((0, 1), (0, 1), (0, 1), (1, 1), (1, 1), (1, 0))[rng.integers(6)]
    signal = train_of(heart.wide if in_ventricles else heart.narrow, time_s, n, rr_s, rng)
    if in_atria or rng.random() < 0.5:
        signal += train_of(heart.p, time_s - 0.04, n, 1, rng)
    if in_atria:
        signal += train_of(spike(size / 2, rng), time_s - rng.uniform(0.2, 0.28), n, 1, rng)
    if in_ventricles:
        signal += train_of(spike(size, rng), time_s - rng.uniform(0.04, 0.11), n, 1, rng)
    return signal, {"paced": 1}


def lost_capture(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give a paced rhythm whose spikes go on for some seconds with no beat after them."""
    rr_s = log_uniform(rng, 0.6, 1.2)
    time_s, from_s = ticks(n, rr_s, 0.001, rng), rng.uniform(1, max(n / FAST_HZ - 3, 1))
    lost = (time_s > from_s) & (time_s < from_s + rng.uniform(2.5, 9))
    spikes = spike(float(np.ptp(heart.wide)), rng)
    signal = train_of(spikes, time_s - rng.uniform(0.03, 0.1), n, 1, rng)
    signal += train_of(heart.wide, time_s[~lost], n, rr_s, rng)
    if rng.random() < 0.4:
        signal += train_of(heart.p, ticks(n, rng.uniform(0.6, 1), 0.01, rng), n, 1, rng)
    frame_s = np.arange(round(n / FAST_HZ / FRAME_S)) * FRAME_S
    still = np.interp(frame_s, time_s, lost) > 0.4
    return signal, {"pause": still, "paced": np.where(still, np.nan, 1), "av_block": np.nan}


def ventricular_tachycardia(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give three or more wide beats that fill the stretch, at times of changing shape."""
    span_s = n / FAST_HZ - 0.4
    count = max(3, round(span_s / log_uniform(rng, 0.24, 0.56)) + 1)
    steps = np.r_[
        0,
        np.cumsum(rng.lognormal(0, log_uniform(rng, 0.01, 0.2 if count < 9 else 0.06), count - 1)),
    ]
    time_s, rr_s = 0.1 + span_s * steps / steps[-1], span_s / (count - 1)
    signal = train_of(heart.wide, time_s, n, rr_s, rng)
    if count < 9 and rng.random() < 0.3:
        shapes = (augmentation.add_echo(heart.wide, FAST_HZ, rng) for _ in time_s)
        beats = (train_of(one, time_s[k : k + 1], n, rr_s, rng) for k, one in enumerate(shapes))
        signal = sum(beats, np.zeros(n, np.float32))
    elif rng.random() < 0.3:
        turn = augmentation.band_noise(n, FAST_HZ, rng, 0.1, 0.6) * rng.uniform(0.3, 1)
        other = augmentation.add_echo(np.roll(signal, rng.integers(5, 20)), FAST_HZ, rng)
        signal = np.cos(turn) * signal + np.sin(turn) * other
    return signal, {"vt": 1, "vf": np.nan if rr_s < 0.28 else 0}


def ventricular_fibrillation(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give coarse or fine fibrillation."""
    size = np.ptp(heart.narrow) * log_uniform(rng, 0.3, 2)
    return size * augmentation.ventricular_fibrillation(n, FAST_HZ, rng), {"vt": 1, "vf": 1}


def standstill(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give no beat, but at times P waves, atrial fibrillation or spikes that don't capture."""
    kind, size = rng.integers(6), float(np.ptp(heart.narrow))
    signal, time_s = np.zeros(n, np.float32), ticks(n, log_uniform(rng, 0.55, 1.1), 0.005, rng)
    if kind in (0, 1):
        signal += train_of(heart.p, time_s, n, 1, rng)
    if kind == 2:
        signal += size * log_uniform(rng, 0.01, 0.05) * atrial_waves(n, rng.uniform(4, 8), 0.2, rng)
    if kind == 3 or (kind == 1 and rng.random() < 0.5):
        signal += train_of(spike(size, rng), ticks(n, rng.uniform(0.6, 1.1), 0.001, rng), n, 1, rng)
    return signal, {"pause": 1, "av_block": np.nan, "paced": np.nan}


def faint(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give beats that have shrunk, as when an electrode lifts."""
    return sinus(heart, n, rng)[0] * log_uniform(rng, 0.05, 0.4), {"artefact": np.nan}


def couplet(heart: Heart, n: int, rng: np.random.Generator) -> Made:
    """Give one or two ventricular beats, which aren't yet a tachycardia."""
    time_s = np.array([0.1, 0.1 + rng.uniform(0.3, 0.55)])[: rng.integers(1, 3)]
    return train_of(heart.wide, time_s, n, 0.5, rng), {}
