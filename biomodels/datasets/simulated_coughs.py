"""Simulated sound with coughs at known times, among sounds that aren't coughs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import resample

from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording, check_rate

Sound = NDArray[np.float64]

# Every sound is made at this rate and then resampled, so that it is the same at any other.
_RATE_HZ = 16_000
_PAUSE_S = 0.5
_VOWELS_HZ = ((730, 1090, 2440), (270, 2290, 3010), (300, 870, 2240), (530, 1840, 2480))


def simulate_coughs(
    duration_s: float,
    fs: float,
    *,
    coughs_per_min: float = 30.0,
    distractors_per_min: float = 10.0,
    noise_db: float = -55.0,
    random_state: int | None = None,
) -> tuple[Recording, pd.DataFrame]:
    """Simulate one person coughing in a room. It serves examples and tests, not accuracy claims.

    A cough is a burst of noise, a breathy stretch and often a voiced end. Coughs come alone or in
    peals of up to three, which run into one another.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz.
    coughs_per_min : float
        From 0 to 60.
    distractors_per_min : float
        Spoken syllables, beeps and knocks, from 0 to 60. Sounds that don't fit in are left out.
    noise_db : float
        Level of white noise, relative to the loudest part of a typical cough.
    random_state : int, optional
        Seed. The coughs and other sounds don't depend on `fs`.

    Returns
    -------
    recording : Recording
    coughs : DataFrame
        ``start_s`` and ``end_s``.

    Examples
    --------
    >>> recording, coughs = simulate_coughs(10, fs=16000, coughs_per_min=24, random_state=0)
    >>> recording.n_samples, len(coughs)
    (160000, 4)
    """
    fs = check_rate(fs)
    check_range("duration_s", duration_s, 1 / fs, math.inf)
    check_range("coughs_per_min", coughs_per_min, 0, 60)
    check_range("distractors_per_min", distractors_per_min, 0, 60)
    check_range("noise_db", noise_db, -math.inf, 40)
    rng = np.random.default_rng(random_state)
    formants_hz = np.array([480, 1450, 2500, 3900]) * rng.uniform(0.85, 1.15, 4)
    pitch_hz = rng.uniform(190, 330)
    counts = [round(rate * duration_s / 60) for rate in (coughs_per_min, distractors_per_min)]
    plan = _plan(duration_s, counts[0], counts[1], rng)

    signal = np.zeros(round(duration_s * fs), np.float32)
    for start_s, length_s, is_cough in plan:
        time_s = np.arange(round(length_s * _RATE_HZ)) / _RATE_HZ
        if is_cough:
            sound = _cough(time_s, formants_hz * rng.uniform(0.93, 1.07, 4), pitch_hz, rng)
        else:
            sound = (_syllables, _syllables, _beep, _knock)[rng.integers(4)](time_s, rng)
        sound = 0.15 * rng.uniform(0.7, 1.3) * _in_room(sound, rng)
        sound = resample(sound, math.ceil(len(sound) * fs / _RATE_HZ))
        part = signal[round(start_s * fs) :][: len(sound)]
        part += sound[: len(part)]
    signal += 0.15 * 10 ** (noise_db / 20) * rng.standard_normal(len(signal), np.float32)

    rows = [(start_s, start_s + length_s) for start_s, length_s, is_cough in plan if is_cough]
    coughs = pd.DataFrame(rows, columns=["start_s", "end_s"], dtype=float)
    return Recording(signal, fs, name="simulated"), coughs


def _plan(
    duration_s: float, n_coughs: int, n_distractors: int, rng: np.random.Generator
) -> list[tuple[float, float, bool]]:
    """Give the start and length of each sound, and whether it is a cough."""
    groups = []
    while n_coughs:
        size = min(n_coughs, int(rng.integers(1, 4)))
        groups.append((rng.uniform(0.34, 0.48, size), True))
        n_coughs -= size
    groups += [(rng.uniform(0.3, 0.7, 1), False) for _ in range(n_distractors)]
    needed_s = _PAUSE_S + np.cumsum([0, *(lengths.sum() + _PAUSE_S for lengths, _ in groups)])
    count = int(np.count_nonzero(needed_s[1:] <= duration_s))
    spare_s = rng.dirichlet(np.full(count + 1, 2.0)) * (duration_s - needed_s[count])

    plan, time_s = [], 0.0
    for index, wait_s in zip(rng.permutation(count), spare_s, strict=False):
        time_s += _PAUSE_S + wait_s
        lengths, is_cough = groups[index]
        for length_s in lengths:
            plan.append((time_s, length_s, is_cough))
            time_s += length_s
    return plan


def _cough(
    time_s: Sound, formants_hz: NDArray[Any], pitch_hz: float, rng: np.random.Generator
) -> Sound:
    end_s = time_s[-1]
    closing_s = end_s - rng.uniform(0.17, 0.2)
    burst = _resonate(rng.standard_normal(len(time_s)), formants_hz, (170, 350, 450, 700), 3)
    burst *= _contour(time_s, (0, 0.025, 0.035, 0.09, end_s), (-45, 0, -1, -22, -80))
    breath = _resonate(rng.standard_normal(len(time_s)), formants_hz * 1.1, (300, 250, 400, 600), 1)
    breath *= _contour(
        time_s, (0, 0.04, closing_s, closing_s + 0.06, end_s), (-45, -7, -14, -24, -50)
    )

    glide = np.exp(-2 * (time_s - closing_s))
    voice = _pulses(pitch_hz * rng.uniform(0.9, 1.1) * glide, 0.04, rng)
    voice = _resonate(voice + 0.08 * rng.standard_normal(len(voice)), formants_hz, [150] * 4, 7)
    knots_s = closing_s + np.array([-0.01, 0.015, 0.05, 0.13, 0.17])
    voice *= _contour(time_s, knots_s, (-70, -2, -5, -35, -60)) * rng.uniform(0.6, 1.2)
    return burst + breath + voice


def _syllables(time_s: Sound, rng: np.random.Generator) -> Sound:
    phase = time_s / time_s[-1]
    voice = _pulses(rng.uniform(100, 210) * (1.1 - 0.2 * phase), 0.005, rng)
    first, second = (
        _resonate(voice, _VOWELS_HZ[vowel], (70, 100, 140), 9) for vowel in rng.permutation(4)[:2]
    )
    loudness = np.sin(np.pi * phase) * (0.75 - 0.25 * np.cos(4 * np.pi * phase))
    return 0.6 * loudness * (first * (1 - phase) + second * phase)


def _beep(time_s: Sound, rng: np.random.Generator) -> Sound:
    ramp = np.minimum(np.minimum(time_s, time_s[-1] - time_s) / 0.02, 1)
    return 0.4 * ramp * np.sin(2 * np.pi * rng.uniform(600, 2500) * time_s)


def _knock(time_s: Sound, rng: np.random.Generator) -> Sound:
    modes_hz = rng.uniform(0.8, 1.3) * np.array([110, 190, 340])
    return _resonate(rng.standard_normal(len(time_s)), modes_hz, [20] * 3, 5) * np.exp(-45 * time_s)


def _contour(time_s: Sound, knots_s: Any, levels_db: Sequence[float]) -> Sound:
    return 10 ** (np.interp(time_s, knots_s, levels_db) / 20)


def _pulses(pitch_hz: Sound, roughness: float, rng: np.random.Generator) -> Sound:
    """Give a click for each cycle of the vocal folds."""
    jitter = np.repeat(rng.normal(1, roughness, len(pitch_hz) // 64 + 1), 64)[: len(pitch_hz)]
    return np.diff(np.floor(np.cumsum(pitch_hz * jitter) / _RATE_HZ), prepend=0)


def _resonate(source: Sound, peaks_hz: Any, widths_hz: Sequence[float], fall_db: float) -> Sound:
    """Filter by resonances, each `fall_db` weaker than the last, and scale to an SD of 1."""
    size = fft.next_fast_len(len(source), real=True)
    hz = fft.rfftfreq(size, 1 / _RATE_HZ)
    response = sum(
        (-(10 ** (-fall_db / 20))) ** rank * 1j * hz * width / (peak**2 - hz**2 + 1j * hz * width)
        for rank, (peak, width) in enumerate(zip(peaks_hz, widths_hz, strict=True))
    )
    sound = fft.irfft(fft.rfft(source, size) * response, size)[: len(source)]
    return sound / sound.std()


def _in_room(sound: Sound, rng: np.random.Generator) -> Sound:
    """Add the echoes of a small room, which lengthen the sound."""
    echoes = 0.02 * rng.standard_normal(4000) * np.exp(-np.arange(4000) / 650)
    echoes[0] = 1
    size = fft.next_fast_len(len(sound) + len(echoes), real=True)
    return fft.irfft(fft.rfft(sound, size) * fft.rfft(echoes, size), size)
