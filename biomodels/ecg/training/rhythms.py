"""Recorded beats set to synthetic rhythms, for the many that a training set has too few of."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core.draws import log_uniform
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training.augmentation import Samples, band_noise

# Positions in BEAT_LABELS, which a user's own labels follow.
NORMAL = 0
VENTRICULAR = 1
SUPRAVENTRICULAR = 2

OTHER = -1  # a beat that isn't learned from
BLOCKED = 99  # a P wave that no beat follows

# The times of a cut-out beat's samples, from its QRS complex.
_BEFORE = 36
OFFSETS_S = np.arange(-_BEFORE, 73) / RATE_HZ

_PQ_S = -0.07  # from a beat to where its atrial part ends


class Beats(NamedTuple):
    """Cut-out beats, as rows at `OFFSETS_S` that start and end at zero."""

    atrial: NDArray[np.float64]
    ventricular: NDArray[np.float64]


class Rhythm(NamedTuple):
    """Each beat's time and label, and whether it is in atrial fibrillation."""

    time_s: NDArray[np.float64]
    label: NDArray[np.int64]
    af: NDArray[np.bool_]


def cut_beats(
    signal: Samples, time_s: NDArray[np.float64], wanted: NDArray[np.bool_], wide: bool
) -> Beats:
    """Split the `wanted` beats that have room around them into the P wave and the rest."""
    before_s, after_s = np.diff(time_s, prepend=0), np.diff(time_s, append=len(signal) / RATE_HZ)
    at = np.round(time_s * RATE_HZ).astype(np.int64)
    room = (before_s > (0.33 if wide else 0.5)) & (after_s > 0.5)
    keep = wanted & room & (at + len(OFFSETS_S) - _BEFORE <= len(signal))
    rows = signal[at[keep, None] + np.arange(len(OFFSETS_S)) - _BEFORE]
    split_s = np.full(len(rows), -0.13 if wide else _PQ_S)
    return Beats(
        _piece(rows, np.maximum(0.3 - before_s[keep], -0.28), split_s),
        _piece(rows, split_s, np.minimum(after_s[keep] - 0.2, 0.55)),
    )


def _piece(
    rows: Samples, start_s: NDArray[np.float64], stop_s: NDArray[np.float64]
) -> NDArray[np.float64]:
    """Keep a stretch of each row, less the straight line between its ends."""
    first, last = (np.searchsorted(OFFSETS_S, at_s)[:, None] for at_s in (start_s, stop_s))
    left, right = (np.take_along_axis(rows, at, axis=1) for at in (first, last))
    share = (np.arange(len(OFFSETS_S)) - first) / np.maximum(last - first, 1)
    return (rows - left - (right - left) * share) * ((share > 0) & (share < 1))


def widened(normal: Beats, wide: Beats, rng: np.random.Generator) -> Beats:
    """Give `normal` beats the shape of a `wide` one, and keep how they vary."""
    shape = wide.ventricular[rng.integers(len(wide.ventricular))]
    variety = normal.ventricular - normal.ventricular.mean(axis=0)
    rest = shape / (np.ptp(shape) or 1) + rng.uniform(0.2, 0.7) * variety
    return Beats(normal.atrial * rng.choice([0, 1, 1]), rest)


def _rhythm(
    duration_s: float, rr_s: float, kinds: list[int], fibrillation: bool, rng: np.random.Generator
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Give times and kinds of beats: single, paired or in runs, with pauses and blocks."""
    enter = {kind: log_uniform(rng, 0.02, 1.5) * (rng.random() < 0.55) for kind in kinds}
    enter[BLOCKED] = log_uniform(rng, 0.03, 1.5) * (rng.random() < 0.12 and not fibrillation)
    stay = (1 - log_uniform(rng, 0.04, 0.8)) * (rng.random() < 0.4)
    earliness, longest_coupling_s = rng.uniform(0.4, 0.85), rng.uniform(0.6, 1.0)
    jitter, rebound = log_uniform(rng, 0.01, 0.1), rng.uniform(1.0, 1.3)
    pauses = 0.08 * (rng.random() < 0.15)
    breath_hz, depth = (
        rng.uniform(0.1, 0.35),
        log_uniform(rng, 0.01, 0.13) * min(1, rr_s / 0.6) ** 2,
    )
    scatter = rng.uniform(0.07, 0.27) if fibrillation else log_uniform(rng, 0.005, 0.04)
    skew = rng.uniform(-0.2, 0.15)
    # The rate drifts, as in exercise and recovery, by up to this much in its logarithm.
    drift, drift_s = log_uniform(rng, 0.03, 0.35), log_uniform(rng, 20, 200)
    drift_phase, mean_rr_s, shortest_s = rng.random(), rr_s, min(0.24, 0.9 * rr_s)

    times, labels = [rng.uniform(0, rr_s)], [NORMAL]
    while times[-1] < duration_s:
        last = labels[-1]
        slowing = math.exp(drift * math.sin(2 * math.pi * (times[-1] / drift_s + drift_phase)))
        rr_s = max(mean_rr_s * slowing, min(mean_rr_s, 0.3))
        coupling = max(min(0.3, 0.8 * rr_s), min(rr_s * earliness, longest_coupling_s))
        interval_s = rr_s * (1 + depth * math.sin(2 * math.pi * breath_hz * times[-1]))
        draw = min(max(rng.standard_normal(), -2.5), 2.5)
        interval_s = max(interval_s * math.exp(scatter * (draw + skew * draw**2)), min(rr_s, 0.3))
        if last == NORMAL:
            label = next((kind for kind, chance in enter.items() if rng.random() < chance), NORMAL)
        else:
            label = last if rng.random() < stay else NORMAL
        if label in kinds:
            interval_s = min(coupling, rr_s) * np.exp(rng.normal(0, jitter))
        elif last == VENTRICULAR and rebound < 1.22:
            interval_s += max(rr_s - coupling, 0)
        elif last in kinds:
            interval_s *= rebound
        elif rng.random() < pauses:
            interval_s += rng.uniform(0.5, 5)
        times.append(times[-1] + max(interval_s, shortest_s))
        labels.append(label)
    return np.array(times[:-1]), np.array(labels[:-1], dtype=np.int64)


def _warp(rows: NDArray[np.float64], source_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Read each row at other times."""
    width = len(OFFSETS_S)
    at = np.clip(source_s * RATE_HZ + _BEFORE, 0, width - 1) + width * np.arange(len(rows))[:, None]
    return np.interp(at, np.arange(rows.size), rows.ravel())


def _atrial_waves(n: int, rng: np.random.Generator) -> NDArray[np.float64]:
    """Give the waves of atrial fibrillation or flutter, beside a QRS complex of height 1."""
    wobble = np.cumsum(rng.normal(0, log_uniform(rng, 0.003, 0.2), n))
    phase = 2 * np.pi * rng.uniform(4, 8) * np.arange(n) / RATE_HZ + wobble
    waves = (
        np.sin(phase) + 0.4 * np.sin(2 * phase) + rng.random() * band_noise(n, RATE_HZ, rng, 2, 9)
    )
    return log_uniform(rng, 0.002, 0.08) * waves


def compose(
    n: int,
    rr_s: float,
    normal: Beats,
    ectopic: dict[int, Beats],
    fibrillation: bool,
    rng: np.random.Generator,
) -> tuple[Samples, NDArray[np.float64], NDArray[np.int64]]:
    """Make `n` samples from `normal` beats of height 1, and from each kind of `ectopic` ones.

    The beats of atrial `fibrillation` count as normal. In some results, the ventricles stand
    still for seconds while the atria go on.

    Returns
    -------
    signal : ndarray of shape (n,)
    time_s, label : ndarray of shape (n_beats,)
    """
    kinds = [kind for kind in ectopic if kind == VENTRICULAR or not fibrillation]
    time_s, label = _rhythm(n / RATE_HZ, rr_s, kinds, fibrillation, rng)
    if not len(time_s):
        return np.zeros(n, np.float32), time_s, label
    if rng.random() < 0.35:
        standstill = np.abs(time_s - rng.choice(time_s) - 2) < rng.uniform(1, 5)
        label[standstill & (time_s > 2)] = BLOCKED
    af = np.full(len(time_s), fibrillation)
    return render(n, rr_s, Rhythm(time_s, label, af), {NORMAL: normal, **ectopic}, rng)


def render(
    n: int, rr_s: float, rhythm: Rhythm, shapes: dict[int, Beats], rng: np.random.Generator
) -> tuple[Samples, NDArray[np.float64], NDArray[np.int64]]:
    """Set each label's `shapes` to a rhythm whose usual interval is `rr_s`, as `compose` does."""
    (time_s, label, af), normal = rhythm, shapes[NORMAL]
    at = np.round(time_s * RATE_HZ).astype(np.int64)
    atrial, rest = np.zeros((2, len(at), len(OFFSETS_S)))
    for kind in np.unique(label):
        beats, rows = shapes.get(kind, normal), label == kind
        drawn = (rng.integers(len(beats.atrial)) + np.arange(rows.sum())) % len(beats.atrial)
        atrial[rows], rest[rows] = beats.atrial[drawn], beats.ventricular[drawn]
    rest[label == BLOCKED] = 0
    # A P wave from another focus has another size, direction and distance from its QRS complex.
    # Only the mean wave changes, so that the noise doesn't give the label away.
    other_focus = (label == SUPRAVENTRICULAR)[:, None]
    change = -1 if af.all() else np.where(other_focus, rng.uniform(-2.1, 0.1), -1 * af[:, None])
    atrial += change * normal.atrial.mean(axis=0) * (label != VENTRICULAR)[:, None]
    pace = max(1, (0.7 / rr_s) ** 0.5) * np.where(other_focus, rng.uniform(0.8, 1.5), 1)
    atrial = _warp(atrial, _PQ_S + (OFFSETS_S - _PQ_S) * pace)
    rest = _warp(
        rest, OFFSETS_S + np.maximum(OFFSETS_S - 0.06, 0) * max(0, (0.7 / rr_s) ** 0.7 - 1)
    )

    where = at[:, None] + np.arange(len(OFFSETS_S))
    summed = np.bincount(where.ravel(), (atrial + rest).ravel(), n + _BEFORE)[_BEFORE:][:n]
    signal = summed + log_uniform(rng, 0.001, 0.02) * band_noise(n, RATE_HZ, rng, 0.3, 60, 0.5)
    if af.any():
        signal = signal + _atrial_waves(n, rng) * np.interp(np.arange(n), at, af)
    beat = label != BLOCKED
    return signal.astype(np.float32), at[beat] / RATE_HZ, label[beat]
