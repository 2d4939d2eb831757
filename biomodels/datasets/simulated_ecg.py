"""A simulated ECG whose beats and waves are known exactly."""

import math
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording, check_rate
from biomodels.core.tables import WAVE_COLUMNS

# Onset, peak and end in seconds from the beat, and height in millivolts.
Wave = tuple[float, float, float, float]

_AF_SCATTER = 0.22  # SD of the log RR interval in fibrillation
_AF_HZ = 6.0  # rate of the fibrillatory waves: 360 a minute
_AF_MV = 0.03  # their height


def simulate_ecg(
    duration_s: float,
    fs: float,
    *,
    heart_rate_bpm: float = 70.0,
    ventricular: float = 0.0,
    supraventricular: float = 0.0,
    af: bool = False,
    p_mv: float = 0.15,
    t_mv: float = 0.3,
    noise_mv: float = 0.01,
    random_state: int | None = None,
) -> tuple[Recording, pd.DataFrame]:
    """Simulate one lead from smooth bumps. It serves examples and tests, not accuracy claims.

    Parameters
    ----------
    duration_s, fs : float
        Length in seconds and sampling rate in Hz.
    heart_rate_bpm : float
        Mean sinus rate, from 20 to 240.
    ventricular, supraventricular : float
        Chance that a beat after a normal one is a premature beat of that kind.
    af : bool
        Atrial fibrillation: irregular intervals, and fibrillation waves in place of P waves.
    p_mv, t_mv : float
        Heights of the P and T waves, beside an R wave of 1 mV. Zero leaves the wave out.
    noise_mv : float
        SD of white noise. The baseline wanders by five times as much.
    random_state : int, optional
        Seed. The beats don't depend on `fs`.

    Returns
    -------
    recording : Recording
    beats : DataFrame
        ``time_s``, ``label`` and the wave columns.

    Examples
    --------
    >>> recording, beats = simulate_ecg(10, fs=250, heart_rate_bpm=60, random_state=0)
    >>> recording.n_samples, len(beats)
    (2500, 10)
    """
    fs = check_rate(fs)
    check_range("duration_s", duration_s, 1 / fs, math.inf)
    check_range("heart_rate_bpm", heart_rate_bpm, 20, 240)
    if min(ventricular, supraventricular) < 0 or ventricular + supraventricular > 1:
        raise InputError("ventricular and supraventricular must be chances that sum to at most 1.")
    if af and supraventricular:
        raise InputError("Fibrillation has no supraventricular beats. Set one of the two to 0.")
    rng = np.random.default_rng(random_state)
    rr_s = 60 / heart_rate_bpm

    time_s = np.arange(round(duration_s * fs)) / fs
    signal = np.zeros(len(time_s))
    rows = []
    for beat_s, label in _rhythm(duration_s, rr_s, ventricular, supraventricular, af, rng):
        waves = _waves(label, rr_s, 0 if af else p_mv, t_mv)
        breath = 1 + 0.04 * math.sin(2 * math.pi * 0.25 * beat_s)
        for on, peak, off, height in waves.values():
            part = slice(max(0, math.ceil((beat_s + on) * fs)), math.ceil((beat_s + off) * fs))
            signal[part] += breath * height * _bump(time_s[part] - beat_s, on, peak, off)
        marks = {name: beat_s + offset for name, offset in _marks(waves).items()}
        inside = {name: at for name, at in marks.items() if 0 <= at < duration_s}
        rows.append({"time_s": beat_s, "label": label, **inside})

    if af:
        phase = _AF_HZ * time_s + np.sin(2 * np.pi * 0.3 * time_s) + 0.3 * np.sin(7 * time_s)
        signal += _AF_MV * np.sin(2 * np.pi * phase)
    wander = 5 * np.sin(2 * np.pi * 0.2 * time_s + rng.uniform(0, 2 * np.pi))
    signal += noise_mv * (wander + rng.standard_normal(len(signal)))
    beats = pd.DataFrame(rows, columns=["time_s", "label", *WAVE_COLUMNS])
    beats = beats.astype(dict.fromkeys(["time_s", *WAVE_COLUMNS], float))
    return Recording(signal, fs, "mV", ["II"], "simulated"), beats


def _rhythm(
    duration_s: float,
    rr_s: float,
    ventricular: float,
    supraventricular: float,
    af: bool,
    rng: np.random.Generator,
) -> list[tuple[float, str]]:
    beats = []
    time_s, label, pause_s = min(0.45, rr_s * 0.6), "normal", 0.0
    while time_s < duration_s - 0.06:
        beats.append((time_s, label))
        interval_s = rr_s * (1 + 0.03 * math.sin(2 * math.pi * 0.25 * time_s) + rng.normal(0, 0.01))
        if af:
            interval_s = max(
                rr_s * rng.lognormal(-(_AF_SCATTER**2) / 2, _AF_SCATTER), min(rr_s, 0.3)
            )
        draw = rng.random() if label == "normal" else 1.0
        time_s += pause_s
        label, pause_s = "normal", 0.0
        if draw < ventricular + supraventricular:
            early_s = min(interval_s * rng.uniform(0.28, 0.36), max(0.0, interval_s - 0.3))
            interval_s -= early_s
            # A ventricular beat leaves the sinus node's clock running; an atrial one resets it.
            label = "ventricular" if draw < ventricular else "supraventricular"
            pause_s = early_s if label == "ventricular" else 0.1 * rr_s
        time_s += interval_s
    return beats


def _waves(label: str, rr_s: float, p_mv: float, t_mv: float) -> dict[str, Wave]:
    qt_s = min(0.39 * math.sqrt(rr_s), 0.5, 0.62 * rr_s)
    if label == "ventricular":
        end = max(qt_s - 0.04, 0.2)
        return {
            "r": (-0.07, 0.0, 0.085, -1.5),
            "t": (0.095, 0.095 + 0.6 * (end - 0.095), end, 0.5),
        }
    # At high rates everything but the QRS complex closes up.
    squeeze = min(1.0, rr_s / 0.6)
    end, p_end = qt_s - 0.04, -0.04 - 0.055 * squeeze**2
    t_on = max(0.06, end - 0.2 * math.sqrt(min(rr_s, 1.0)))
    p_height = p_mv if label == "normal" else -0.7 * p_mv
    waves = {
        "p": (p_end - 0.1 * squeeze, p_end - 0.05 * squeeze, p_end, p_height),
        "q": (-0.042, -0.028, -0.012, -0.1),
        "r": (-0.028, 0.0, 0.026, 1.0),
        "s": (0.01, 0.028, 0.05, -0.25),
        "t": (t_on, t_on + 0.58 * (end - t_on), end, t_mv),
    }
    return {name: wave for name, wave in waves.items() if wave[3]}


def _marks(waves: dict[str, Wave]) -> dict[str, float]:
    qrs = {name: waves[name] for name in "qrs" if name in waves}
    marks = {f"{name}_s": wave[1] for name, wave in qrs.items()}
    marks["qrs_on_s"] = min(wave[0] for wave in qrs.values())
    marks["qrs_off_s"] = max(wave[2] for wave in qrs.values())
    for name in waves.keys() - qrs.keys():
        columns = (f"{name}_on_s", f"{name}_peak_s", f"{name}_off_s")
        marks.update(zip(columns, waves[name][:3], strict=True))
    return marks


def _bump(time_s: NDArray[Any], on: float, peak: float, off: float) -> NDArray[np.float64]:
    phase = (time_s - peak) / np.where(time_s < peak, peak - on, off - peak)
    return np.cos(np.pi / 2 * np.clip(phase, -1, 1)) ** 1.5
