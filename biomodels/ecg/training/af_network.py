"""Fitting the AF detector: on signals whose rhythm is known, and on bare series of beats."""

from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops, tables
from biomodels.core.columns import stack
from biomodels.core.draws import log_uniform
from biomodels.core.fine_tuning import shrunk_to_start
from biomodels.core.recording import Recording
from biomodels.core.temporal import Floats, TemporalNetwork
from biomodels.ecg.beats.context import APART_S, BeatContext, BeatTiming
from biomodels.ecg.beats.morphology import beats_without_signal
from biomodels.ecg.beats.trace import RATE_HZ, make_trace
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.rhythm.af_features import atrial_features, timing_features
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.sequences import Rows, fit_network, steps_for
from biomodels.ecg.training.strips import apart, noise_samples

# An epoch draws as much signal as there is, within these bounds, and as many beats of the series.
_EPOCH_S = (1800.0, 36_000.0)

# Finding beats costs far more than learning from them, so an epoch's examples serve several.
_EPOCHS_KEPT = 8

# Recordings are drawn by the root of their length, so that many people count for more than hours.
_LENGTH_POWER = 0.5

# A recording with fibrillation is drawn this many times as often.
_AF_BOOST = 2.0

_HIDDEN_SHARE = 0.1  # of the strips, whose atrial activity is hidden

# One network's output for an unusual heart depends much on its seed.
_N_NETWORKS = 3


def fit_af(
    recordings: Sequence[Recording],
    references: Sequence[pd.DataFrame],
    series: Sequence[pd.DataFrame],
    noise: Any,
    detector: ECGEstimator,
    epochs: int,
    rng: np.random.Generator,
    start: Sequence[TemporalNetwork],
) -> list[TemporalNetwork]:
    """Give networks whose mean output is the log odds that a beat is in fibrillation."""
    noise = noise_samples(noise)
    durations_s = np.array([recording.duration_s for recording in recordings])
    shares = durations_s**_LENGTH_POWER * [
        _AF_BOOST if t["af"].eq(1).any() else 1 for t in references
    ]
    epoch_s = float(np.clip(durations_s.sum(), *_EPOCH_S))
    kept: deque[Rows] = deque(maxlen=_EPOCHS_KEPT)

    def renew() -> None:
        signals, rhythms, drawn = [], [], 0
        while drawn < epoch_s * RATE_HZ:
            index = rng.choice(len(shares), p=shares / shares.sum())
            signal, rhythm = _strip(recordings[index], references[index], noise, rng)
            signals.append(signal)
            rhythms.append(rhythm)
            drawn += len(signal)
        rows = _signal_rows(signals, rhythms, detector, rng)
        kept.append(Rows.join([rows, _series_rows(series, rows, rng)]) if series else rows)

    def draw(_: TemporalNetwork) -> Rows:
        rows = Rows.join(kept)
        renew()
        return rows

    renew()
    n_inputs, n_beats = kept[0].inputs.shape[1], int(kept[0].importance.sum())
    steps = 2 * steps_for(n_beats)
    starts: Sequence[TemporalNetwork | None] = start or [None] * _N_NETWORKS
    return [
        shrunk_to_start(fit_network(draw, n_inputs, epochs, steps, rng, own), own, len(recordings))
        for own in starts
    ]


def _duration_s(rng: np.random.Generator) -> float:
    return rng.uniform(8, 15) if rng.random() < 0.25 else rng.uniform(30, 150)


def _strip(
    recording: Recording,
    reference: pd.DataFrame,
    noise: Sequence[Samples],
    rng: np.random.Generator,
) -> tuple[Samples, Samples]:
    """Give a stretch at another speed, perhaps with noise, and the rhythm at each sample."""
    size = min(round(_duration_s(rng) * recording.fs), recording.n_samples)
    start = int(rng.integers(recording.n_samples - size + 1))
    wanted = 1.4 ** rng.triangular(-1, 0, 1)
    signal, factor = augmentation.stretch(
        recording.samples(start, start + size), recording.fs, RATE_HZ, wanted
    )
    signal = signal - signal.mean()
    height = np.ptp(np.quantile(signal - ops.running_mean(signal, 12, 12), [0.005, 0.995]))
    signal = signal / float(height or 1)
    if rng.random() < 0.12:
        signal = augmentation.add_motion(signal, RATE_HZ, rng, noise, log_uniform(rng, 0.04, 0.25))
    elif rng.random() < 0.5:
        signal = augmentation.add_noise(signal, RATE_HZ, 1.0, rng, noise, strongest=0.1)
    source_s = start / recording.fs + np.arange(len(signal)) / RATE_HZ / factor
    return signal, tables.value_at(reference, "af", source_s).astype(np.float32)


def _signal_rows(
    signals: list[Samples], rhythms: list[Samples], detector: ECGEstimator, rng: np.random.Generator
) -> Rows:
    signal, starts_s = apart(signals)
    time_s = detector._find(signal, RATE_HZ)["time_s"]
    context = BeatContext(make_trace(signal, RATE_HZ), time_s)
    rhythm = apart(rhythms)[0]
    af = rhythm[np.minimum(ops.to_index(time_s, RATE_HZ), len(rhythm) - 1)]
    # Hiding the waves of some strips keeps the network from telling devices apart by them.
    shown = (rng.random(len(signals) + 1) > _HIDDEN_SHARE)[np.searchsorted(starts_s, time_s + 1)]
    waves = stack(atrial_features(context)) * shown[:, None]
    return _rows(context, np.hstack([stack(timing_features(context)), waves]), af)


def _series_rows(series: Sequence[pd.DataFrame], like: Rows, rng: np.random.Generator) -> Rows:
    """Draw stretches of bare beats at other speeds, with as many beats in all as `like` has."""
    counts = np.array([len(table) for table in series])
    shares, times, rhythms, end_s = counts**_LENGTH_POWER, [], [], 0.0
    for index in rng.choice(
        len(series), np.count_nonzero(like.importance) // 100, p=shares / shares.sum()
    ):
        first, size = rng.integers(counts[index]), round(1.4 * _duration_s(rng))
        time_s, af = (
            series[index][name].to_numpy(float)[first:][:size] for name in ("time_s", "af")
        )
        times.append(end_s + (time_s - time_s[0]) * 1.3 ** rng.triangular(-1, 0, 1))
        rhythms.append(af)
        end_s = times[-1][-1] + APART_S
    context = BeatTiming(beats_without_signal(np.concatenate(times)), RATE_HZ)
    timing = stack(timing_features(context))
    inputs = np.pad(timing, ((0, 0), (0, like.inputs.shape[1] - timing.shape[1])))
    return _rows(context, inputs, np.concatenate(rhythms))


def _rows(context: BeatTiming, inputs: Floats, af: NDArray[Any]) -> Rows:
    return Rows.of_beats(context.beats.at, inputs, af > 0, ~np.isnan(af))
