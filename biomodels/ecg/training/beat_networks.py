"""Fitting the networks of the beat detector and of the beat classifier."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier

from biomodels.core import fine_tuning, ops
from biomodels.core.columns import Features, stack
from biomodels.core.draws import log_uniform
from biomodels.core.network import Network
from biomodels.core.tables import BEAT_LABELS
from biomodels.ecg.beats.candidates import Candidates, find_candidates
from biomodels.ecg.beats.context import BeatContext
from biomodels.ecg.beats.review import review, review_features, shortlist
from biomodels.ecg.beats.trace import MARGIN, RATE_HZ, Trace, make_trace
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.artefacts import strip_with_artefacts
from biomodels.ecg.training.rhythms import NORMAL, OTHER, VENTRICULAR
from biomodels.ecg.training.strips import Strip, StripSampler
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events

_FIRST_LAYERS = (64, 32)  # units; the detector's first network sees several candidates per beat
_LAYERS = (96, 48)  # units of every other network
_LEARNING_RATE = 3e-3
_REVIEWS = 2

_EPOCHS_REPLAYED = 4  # an epoch's examples are learned from in this many
_MOST_EPOCHS_DRAWN = 40  # their strips take up to 1 GB, and then the same ones come again

_PLAIN_SHARE = 0.5  # of fine-tuning's strips keep just the device's own artefacts
_PLAIN_S = (10, 60)  # the shortest and longest of those
_PLAIN_STRETCH = 1.15  # the largest factor on their speed

# Share of the candidates that are trained on although the network is already sure and right.
_EASY_SHARE = 0.1


def fit_detector(sampler: StripSampler, epochs: int, start: Sequence[Network]) -> list[Network]:
    """Give the network that classifies waveforms, and those that review its output.

    They are those of `start`, fine-tuned, if it has any.
    """
    epochs = fine_tuning.epochs_from(start, epochs)
    strips = _drawn_once(
        lambda: sampler.epoch(_strip_to_tune_on if start else strip_with_artefacts)
    )
    networks: list[Network] = []
    starts: Sequence[Network | None] = start or [None] * (1 + _REVIEWS)
    for own_start in starts:
        networks.append(_fit_detection(networks, strips, sampler, epochs, own_start))
    return networks


def fit_classifier(
    sampler: StripSampler,
    detector: ECGEstimator,
    passes: int,
    epochs: int,
    start: Sequence[Network],
    own_starts: Sequence[Network | None] = (),
) -> tuple[list[Network], list[Network]]:
    """Give a network per pass, each fitted on the labels of those before it, and per own label.

    `own_starts` has each own label's network so far, or None. One that the data lacks is kept.
    """

    def with_beats() -> list[tuple[Strip, NDArray[np.float64]]]:
        strips = sampler.epoch(_strip_to_label)
        return [(strip, detector._find(strip.signal, RATE_HZ)["time_s"]) for strip in strips]

    strips, networks, own = _drawn_once(with_beats), list[Network](), list[Network]()
    starts: Sequence[Network | None] = start or [None] * passes
    for before in starts:
        networks.append(_fit_pass(networks, strips, sampler, epochs, before))
    for code, before in enumerate(own_starts, len(BEAT_LABELS)):
        if before is None or code in sampler.kinds:
            before = _fit_pass(networks[:-1], strips, sampler, epochs, before, code)
        own.append(before)
    return networks, own


def _to_classify(networks: list[Network], trace: Trace) -> tuple[Candidates, Any, Features]:
    """Give the candidates after these networks, the rows that the next gets, and their features."""
    if not networks:
        found, features = find_candidates(trace)
        return found, slice(None), features
    first, *reviewers = networks
    listed = shortlist(trace, first)
    rows, features = review_features(listed, review(listed, reviewers), len(reviewers))
    return listed.found, rows, features


def _drawn_once(draw: Callable[[], list[Any]]) -> Callable[[int], list[Any]]:
    """Keep each epoch's strips for the next network, since drawing them takes most of the time."""
    kept = cache(lambda _: draw())
    return lambda epoch: kept(epoch % _MOST_EPOCHS_DRAWN)


def _fit_detection(
    earlier: list[Network],
    strips: Callable[[int], list[Strip]],
    sampler: StripSampler,
    epochs: int,
    start: Network | None,
) -> Network:
    mlp = MLPClassifier(
        _LAYERS if earlier else _FIRST_LAYERS, alpha=1e-3, learning_rate_init=_LEARNING_RATE
    )
    recent: deque[list[Any]] = deque(maxlen=_EPOCHS_REPLAYED)

    def examples(epoch: int) -> tuple[NDArray[Any], ...]:
        parts = []
        for strip in strips(epoch):
            found, rows, named = _to_classify(earlier, make_trace(strip.signal, RATE_HZ))
            features = stack(named)
            is_beat, chance = (values[rows] for values in _beat_targets(found, strip))
            if so_far := Network(mlp.coefs_, mlp.intercepts_) if epoch else start:
                odds = so_far(features)[:, 0]
                chance *= np.clip(20 * np.abs(ops.sigmoid(odds) - is_beat), _EASY_SHARE, 1)
            drawn = sampler.rng.random(len(chance)) < chance
            parts.append((features[drawn], is_beat[drawn], 1 / chance[drawn]))
        # A blank example of each kind keeps the fit going where nothing is left in doubt.
        blank = np.zeros((2, features.shape[1]), np.float32)
        recent.append([*parts, (blank, np.array([False, True]), np.ones(2, np.float32))])
        return _gather(list(chain(*recent)), mlp)

    return _train(mlp, examples, epochs, sampler, start)


def _fit_pass(
    earlier: list[Network],
    strips: Callable[[int], list[Any]],
    sampler: StripSampler,
    epochs: int,
    start: Network | None,
    own_label: int | None = None,
) -> Network:
    """Fit a network for the usual labels, or one that tells an own label from all others."""
    n_classes = len(BEAT_LABELS) if own_label is None else 2
    mlp = MLPClassifier(_LAYERS, alpha=0.1, learning_rate_init=_LEARNING_RATE)
    recent: deque[list[Any]] = deque(maxlen=_EPOCHS_REPLAYED)

    def examples(epoch: int) -> tuple[NDArray[Any], ...]:
        parts = []
        for strip, time_s in strips(epoch):
            context = BeatContext(make_trace(strip.signal, RATE_HZ), time_s)
            features = context.inputs(earlier)
            label = _label_targets(time_s, strip)
            if own_label is not None:
                label = np.where(label == OTHER, OTHER, label == own_label)
            learned = (label != OTHER) & (label < n_classes)
            parts.append((features[learned], label[learned]))
        # A blank example of each label keeps its output, whichever the data lacks.
        parts.append((np.zeros((n_classes, features.shape[1]), np.float32), np.arange(n_classes)))
        recent.append(parts)
        return _gather(list(chain(*recent)), mlp)

    return _train(mlp, examples, fine_tuning.epochs_from(start, epochs), sampler, start)


def _train(
    mlp: Any,
    examples: Callable[[int], Any],
    epochs: int,
    sampler: StripSampler,
    start: Network | None,
) -> Network:
    if start is not None:
        mlp.set_params(learning_rate_init=fine_tuning.PACE * _LEARNING_RATE, alpha=0)
    trained = Network.train(mlp, examples, epochs, sampler.random_state, start)
    return fine_tuning.shrunk_to_start(trained, start, sampler.n_recordings)


def _gather(parts: Sequence[tuple[NDArray[Any], ...]], mlp: Any) -> tuple[Any, ...]:
    """Join an epoch's examples, and size the MLP's batches so that few still make many steps."""
    columns = tuple(np.concatenate(column) for column in zip(*parts, strict=True))
    mlp.set_params(batch_size=int(np.clip(len(columns[0]) // 100, 32, 512)))
    return columns


def _beat_targets(found: Candidates, strip: Strip) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    """Tell which candidates are beats, and give 1 for those that can be scored, else 0.

    A beat's candidate is the closest to its mark. Another within the same QRS complex is left out.
    """
    at = np.clip(found.at - MARGIN, 0, len(strip.scored) - 1)
    marks = np.concatenate([[-np.inf], strip.time_s * RATE_HZ, [np.inf]])
    mark = np.searchsorted((marks[1:] + marks[:-1]) / 2, at) if len(marks) > 2 else 0 * at
    distance = np.abs(marks[mark] - at)
    closest = np.full(len(marks), np.inf)
    np.minimum.at(closest, mark, distance)
    is_beat = (distance == closest[mark]) & (distance <= 0.15 * RATE_HZ)
    scored = strip.scored[at] & (is_beat | (distance > 0.11 * RATE_HZ))
    return is_beat, scored.astype(np.float32)


def _strip_to_tune_on(sampler: StripSampler) -> Strip:
    if sampler.rng.random() < _PLAIN_SHARE:
        return sampler.recorded(sampler.rng.uniform(*_PLAIN_S), _PLAIN_STRETCH)
    return strip_with_artefacts(sampler)


def _strip_to_label(sampler: StripSampler) -> Strip:
    rng = sampler.rng
    duration_s = rng.uniform(5, 15) if rng.random() < 0.4 else rng.uniform(40, 160)
    if rng.random() < 0.12:
        strip = sampler.recorded(duration_s / 3, 1, rr_s=log_uniform(rng, 0.2, 0.5))
    else:
        strip = sampler.recorded(duration_s, most_stretch=1.25)
        if rng.random() < 0.35:
            strip = sampler.rearranged(strip, log_uniform(rng, 0.3, 2.0))
    signal = strip.signal
    if rng.random() < 0.15:
        signal = augmentation.add_echo(signal, RATE_HZ, rng)
    if rng.random() < 0.22:
        sd = log_uniform(rng, 0.04, 0.25)
        signal = augmentation.add_motion(signal, RATE_HZ, rng, sampler.noise, sd)
    else:
        signal = augmentation.add_noise(signal, RATE_HZ, 1.0, rng, sampler.noise, strongest=0.1)
    return strip._replace(signal=signal)


def _label_targets(time_s: NDArray[np.float64], strip: Strip) -> NDArray[np.int64]:
    """Give the label of each detection. A false one is normal, unless it is part of a run."""
    marked, found = match_events(strip.time_s, time_s, BEAT_TOLERANCE_S)
    label = np.where(strip.in_fast_run(time_s), VENTRICULAR, NORMAL)
    label[found] = strip.label[marked]
    scored = strip.scored.take(ops.to_index(time_s, RATE_HZ), mode="clip")
    return np.where(scored, label, OTHER)
