"""Fitting the delineator's four networks, side by side on the same fresh examples."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPRegressor

from biomodels.core import fine_tuning
from biomodels.core.columns import stack
from biomodels.core.network import Network
from biomodels.core.ops import softmax
from biomodels.ecg.training.wave_augmentation import WaveAugmenter
from biomodels.ecg.training.wave_examples import Examples
from biomodels.ecg.waves.features import BINS, QRS, NetworkInput, P, T, coarse_input, fine_input

# The coarse network, then a fine one for each wave.
_LAYERS = ((192, 128), (128, 96), (96, 64), (128, 96))
_LEARNING_RATE = 0.002
_ALPHA = 0.02
_BATCH = 128

_EXAMPLES_PER_EPOCH = (1024, 16_384)  # the fewest and the most beats
_BLOCK = 512  # beats that are augmented at a time

# The sum of the targets of a mark, and of a wave's presence and absence.
_MASS = 4.0

# A fine network's window is moved by about this much, as the coarse one errs on a new patient.
_JITTER_S = (0.012, 0.006, 0.02)


def train_networks(
    examples: Examples,
    shares: NDArray[Any],
    epochs: int,
    random_state: np.random.RandomState,
    start: Sequence[Network],
    n_recordings: int,
) -> list[Network]:
    """Give the coarse network, and the fine ones for P, QRS and T: new, or tuned from `start`.

    Each output is the logarithm of a chance, up to a constant. With targets that sum to a fixed
    mass, the Poisson loss is the cross entropy of a softmax over each mark's bins.
    """
    rng = np.random.default_rng(random_state.randint(2**31))
    augmenter = WaveAugmenter(examples, shares, rng)
    n_blocks = int(np.clip(len(shares), *_EXAMPLES_PER_EPOCH)) // _BLOCK
    starts: Sequence[Network | None] = start or [None] * len(_LAYERS)
    learners = [
        _Learner(layers, min(_BATCH, 32 * n_blocks), random_state, own_start)
        for layers, own_start in zip(_LAYERS, starts, strict=True)
    ]
    epochs = fine_tuning.epochs_from(start, epochs)
    first_rate = _LEARNING_RATE * (fine_tuning.PACE if start else 1)

    for epoch in range(epochs):
        for _ in range(n_blocks):
            segments, marks_s, present = augmenter.draw(_BLOCK)
            shown = coarse_input(segments)
            rough_s = learners[0].add(shown, marks_s[:, [0, 2, 3, 5, 6, 8]], present[:, [P, T]])
            for wave in (P, QRS, T):
                ends_s = rough_s[:, 2 * wave : 2 * wave + 2]
                ends_s += _JITTER_S[wave] * rng.standard_normal(ends_s.shape)
                shown = fine_input(segments, wave, ends_s[:, :1], ends_s[:, 1:])
                learners[1 + wave].add(
                    shown, marks_s[:, 3 * wave : 3 * wave + 3], present[:, [wave]]
                )
        rate = first_rate * (1 + math.cos(math.pi * epoch / epochs)) / 2
        networks = [learner.learn(rate) for learner in learners]
    pairs = zip(networks, starts, strict=True)
    return [fine_tuning.shrunk_to_start(*pair, n_recordings) for pair in pairs]


class _Learner:
    """A network in training, with the examples that it has yet to learn."""

    def __init__(
        self,
        layers: tuple[int, ...],
        batch: int,
        random_state: np.random.RandomState,
        start: Network | None,
    ) -> None:
        self._mlp = MLPRegressor(
            loss="poisson",
            hidden_layer_sizes=layers,
            alpha=0 if start else _ALPHA,
            batch_size=batch,
        )
        self._random_state = random_state
        self._network = start
        self._waiting: list[tuple[NDArray[Any], NDArray[Any]]] = []

    def add(
        self, shown: NetworkInput, marks_s: NDArray[Any], present: NDArray[Any]
    ) -> NDArray[Any]:
        """Take examples, and give where the network now puts their marks."""
        features = stack(shown.features)
        count, n_marks = marks_s.shape
        outputs = np.zeros((count, n_marks * BINS + 2 * present.shape[1]), np.float32)
        if self._network is not None:
            outputs = self._network(features)

        bins = shown.bins
        place = ((marks_s - shown.centre_s) / shown.unit_s).astype(np.float32)
        place = np.clip(place, bins[:, 0], bins[:, -1])
        distance = (place[:, :, None] - bins) / (bins[:, 1:2] - bins[:, :1])
        wanted = np.maximum(-(distance**2), -30)
        # Where the truth is unknown, the network's own output is the target, and teaches nothing.
        current = outputs[:, : n_marks * BINS].reshape(wanted.shape)
        places = softmax(np.where(np.isnan(wanted), current, wanted))
        current = softmax(outputs[:, n_marks * BINS :].reshape(count, -1, 2))
        presence = np.stack([present, 1 - present], axis=2)
        presence = np.where(np.isnan(presence), current, presence)
        parts = [places.reshape(count, -1), presence.reshape(count, -1)]
        targets = np.concatenate(parts, axis=1, dtype=np.float32)
        self._waiting.append((features, _MASS * targets + 1e-4))
        return shown.read(outputs).position_s

    def learn(self, rate: float) -> Network:
        """Make one pass over the waiting examples."""
        data = tuple(map(np.concatenate, zip(*self._waiting, strict=True)))
        self._mlp.set_params(learning_rate_init=rate)
        self._network = Network.train(
            self._mlp, lambda _: data, 1, self._random_state, self._network
        )
        self._waiting = []
        return self._network
