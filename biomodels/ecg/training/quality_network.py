"""Fitting the quality classifier: on a detector's errors in noise, and on labelled strips."""

from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.columns import stack
from biomodels.core.draws import log_uniform
from biomodels.core.fine_tuning import shrunk_to_start
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.core.temporal import Floats, TemporalNetwork
from biomodels.ecg.beats.context import BeatContext
from biomodels.ecg.beats.trace import RATE_HZ, make_trace
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.rhythm.quality_features import quality_features
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.augmentation import Samples
from biomodels.ecg.training.quality_strips import disturbed, strip_without_noise
from biomodels.ecg.training.rhythms import NORMAL, OTHER, VENTRICULAR
from biomodels.ecg.training.sequences import Rows, fit_network, steps_for
from biomodels.ecg.training.strips import Strip, StripSampler, apart
from biomodels.metrics.events import BEAT_TOLERANCE_S, beats_beside_errors, match_events

# Noise that moves a beat further than this spoils the variability.
_LARGEST_SHIFT_S = 0.025

_FAINT = 0.3  # noise under this share of a QRS complex's height makes no beat
_BESIDE = 60  # samples to each side of a beat in which that is checked

# An epoch takes up to this many of the strips of each label.
_WHOLES_PER_EPOCH = 400

_SHORTENED_SHARE = 0.4  # of the readable strips are cut, since unreadable ones tend to be short
_SHORT_S = (8, 20)  # the shortest and longest end that is kept of those

_ERROR_WEIGHT = 6.0  # of a beat beside an error, since a wrong figure is worse than a withheld one
_FINDING_WEIGHT = 6.0  # of ectopic beats and pauses, which must stay counted
_PAUSE_S = 1.6

_READABLE_SHARE = 0.75  # of the beats of a readable strip must be usable: those that do best
_UNREADABLE_SHARE = 0.85  # of the beats of an unreadable strip must be unusable
_READABLE_WEIGHT = 3.0  # of those beats in a readable strip
_UNREADABLE_WEIGHT = 3.0  # and in an unreadable one

# Finding beats costs far more than learning from them, so an epoch's examples serve several.
_EPOCHS_KEPT = 6


class _LabelledStrips(NamedTuple):
    """The rows of strips that have one label each, and the strip of each row, or -1 if blank."""

    rows: Rows
    strip: NDArray[np.int64]


def fit_quality(
    sampler: StripSampler,
    detector: ECGEstimator,
    readable: Sequence[Recording],
    unreadable: Sequence[Recording],
    epochs: int,
    start: TemporalNetwork | None,
) -> TemporalNetwork:
    """Give the network whose output is the log odds that a beat is usable."""
    rng = sampler.rng
    kept: deque[Rows] = deque(maxlen=_EPOCHS_KEPT)
    labelled: deque[_LabelledStrips] = deque(maxlen=_EPOCHS_KEPT)

    def renew() -> None:
        clean = sampler.epoch(strip_without_noise)
        kept.append(Rows.join([_with_errors(strip, detector, sampler) for strip in clean]))
        for strips, usable in ((readable, True), (unreadable, False)):
            if strips:
                labelled.append(_labelled_strips(strips, usable, detector, rng))

    def draw(network: TemporalNetwork) -> Rows:
        rows = Rows.join([*kept, *(_best_agreeing(group, network) for group in labelled)])
        renew()
        return rows

    renew()
    n_rows, n_inputs = kept[0].inputs.shape
    network = fit_network(draw, n_inputs, epochs, 3 * steps_for(n_rows), rng, start)
    return shrunk_to_start(network, start, sampler.n_recordings)


def _with_errors(clean: Strip, detector: ECGEstimator, sampler: StripSampler) -> Rows:
    """Add noise to a strip, and mark the beats at which the detector then errs."""
    signal, scored, time_s, label = disturbed(clean, sampler)
    found, before = detector._find(signal, RATE_HZ), detector._find(clean.signal, RATE_HZ)
    found_s = found["time_s"]
    wrong = _miscounted(signal, time_s, found_s)

    true_label = np.where(clean.in_fast_run(found_s), VENTRICULAR, OTHER)
    marked, paired = match_events(time_s, found_s, BEAT_TOLERANCE_S)
    true_label[paired] = label[marked]
    earlier, later = match_events(before["time_s"], found_s, BEAT_TOLERANCE_S)
    wrong[later] |= np.abs(before["time_s"][earlier] - found_s[later]) > _LARGEST_SHIFT_S
    if "label" in found:
        made_ectopic = (found["label"][later] != NORMAL) & (before["label"][earlier] == NORMAL)
        wrong[later] |= made_ectopic & (true_label[later] == NORMAL)
    # A run must stay counted, also if a complex is found twice or missed. Not so one under noise.
    untouched = ops.running_all(np.abs(signal - clean.signal) < _FAINT, _BESIDE, _BESIDE)
    in_run = ops.running_max(clean.in_fast_run(found_s).astype(np.float32), 2, 2) > 0
    wrong &= ~(in_run & untouched.take(ops.to_index(found_s, RATE_HZ), mode="clip"))

    paused = np.diff(found_s, prepend=np.inf, append=-np.inf) > _PAUSE_S
    finding = (true_label == VENTRICULAR) | paused[:-1] | paused[1:]
    importance = np.where(finding, _FINDING_WEIGHT, 1)
    importance = np.where(wrong, _ERROR_WEIGHT, importance)
    importance *= scored.take(ops.to_index(found_s, RATE_HZ), mode="clip")
    return Rows.of_beats(*_describe(signal, found), ~wrong, importance)


def _miscounted(
    signal: Samples, true_s: NDArray[np.float64], found_s: NDArray[np.float64]
) -> NDArray[np.bool_]:
    """Tell which beats are false, or bound an interval with a missed beat and no gap."""
    lost = np.cumsum(np.isnan(signal)).take(ops.to_index(found_s, RATE_HZ), mode="clip")
    has_gap = np.diff(lost, prepend=-1, append=-1) != 0
    counted = ~has_gap[np.searchsorted(found_s, true_s)]
    counted[match_events(true_s, found_s, BEAT_TOLERANCE_S)[0]] = True
    reference, found = (pd.DataFrame({"time_s": time_s}) for time_s in (true_s[counted], found_s))
    return beats_beside_errors(reference, found)


def _describe(signal: Samples, found: Columns) -> tuple[NDArray[np.int64], Floats]:
    context = BeatContext(make_trace(signal, RATE_HZ), found["time_s"])
    return context.beats.at, stack(quality_features(context, found.get("probability")))


def _labelled_strips(
    strips: Sequence[Recording], usable: bool, detector: ECGEstimator, rng: np.random.Generator
) -> _LabelledStrips:
    """Describe some of the strips, each at a slightly different speed."""
    signals = []
    for index in rng.permutation(len(strips))[:_WHOLES_PER_EPOCH]:
        strip, factor = strips[index], log_uniform(rng, 0.85, 1.18)
        signal = augmentation.stretch(strip.signal, strip.fs, RATE_HZ, factor)[0]
        if usable and rng.random() < _SHORTENED_SHARE:
            signal = signal[-round(rng.uniform(*_SHORT_S) * RATE_HZ) :]
        signals.append((signal - signal.mean()) / (signal.std() or 1))
    signal, starts_s = apart(signals)
    found = detector._find(signal, RATE_HZ)
    at, inputs = _describe(signal, found)
    strip = np.searchsorted(starts_s, found["time_s"] + 1)
    rows = Rows.of_beats(at, inputs, np.full(len(at), usable), strip)
    return _LabelledStrips(rows, rows.importance.astype(np.int64) - 1)


def _best_agreeing(group: _LabelledStrips, network: TemporalNetwork) -> Rows:
    """Weigh only the beats of each strip that now come nearest to its label."""
    rows, usable = group.rows, group.rows.targets.any()
    share, weight = (
        (_READABLE_SHARE, _READABLE_WEIGHT) if usable else (_UNREADABLE_SHARE, _UNREADABLE_WEIGHT)
    )
    odds = pd.Series(network(rows.inputs.astype(np.float32))[:, 0])
    rank = odds.groupby(group.strip).rank(ascending=not usable, pct=True).to_numpy()
    chosen = (group.strip >= 0) & (rank <= share)
    return rows._replace(importance=(weight * chosen).astype(np.float32))
