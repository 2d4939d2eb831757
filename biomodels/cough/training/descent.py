"""Gradient descent on scenes, which returns most often to those that the network gets wrong."""

from collections.abc import Callable

import numpy as np

from biomodels.core.adam import MOMENTUM, Adam, Floats
from biomodels.core.temporal import Dropout, TemporalNetwork
from biomodels.cough.spectra import N_BANDS, N_FEATURES
from biomodels.cough.training.scenes import ROWS

_BATCH = 8  # scenes in a batch
_NEW = 2  # of those, the scenes that are newly drawn
_KEPT = 4000  # scenes that are kept to be replayed
_TASK_WEIGHTS = np.array([1, 0.3], np.float32)  # of the onsets, and of what lies inside a cough
_LEAST_ERROR = 0.08  # a scene's chance of a replay follows its worst error, from this
_MOST_ERROR = 0.5  # up to this, since some labels are wrong

_LEARNING_RATE = 5e-3  # at its peak
_WARM_UP = 30  # steps over which it rises
_DROPOUT = 0.05  # share of the hidden units


class Descent:
    """Trains a network in place, in `steps` steps.

    The hidden layers' updates are made orthogonal, as in the Muon optimizer, so that weak
    directions of the gradient move as fast as strong ones. The other parameters follow Adam.

    Attributes
    ----------
    average : TemporalNetwork
        The mean of the last hundred steps or so, which is steadier than the network.
    """

    def __init__(
        self, network: TemporalNetwork, steps: int, pace: float, rng: np.random.Generator
    ) -> None:
        self._network, self._steps, self._pace, self._rng = network, steps, pace, rng
        self._optimizers = [Adam(p) for p in (*network.weights, *network.biases)]
        self.average = TemporalNetwork(
            [w.copy() for w in network.weights], [b.copy() for b in network.biases]
        )
        kept = min(_KEPT, _NEW * steps + _BATCH)
        self._features = np.empty((kept, 2 * ROWS, N_FEATURES), np.float16)
        self._targets = np.empty((kept, ROWS, 3), np.float32)
        self._errors, self._visits = np.zeros(kept), np.zeros(kept)
        self._step = self._drawn = 0

    def run(self, draw: Callable[[], tuple[Floats, Floats]], until: int) -> None:
        """Go on up to step `until`, with new scenes from `draw`."""
        dropout = Dropout(self._network, _BATCH * ROWS, _DROPOUT, self._rng)
        while self._step < until:
            chosen = self._choose(draw)
            frames = self._features[chosen].astype(np.float32)
            for scene in frames:
                first = self._rng.integers(N_BANDS)
                scene[:, first : min(first + self._rng.integers(9), N_BANDS)] = 0
            wanted = self._targets[chosen].reshape(-1, 3)
            importance = wanted[:, 2:] * _TASK_WEIGHTS / len(wanted)
            misses, gradients = self._network.backpropagate(
                frames.reshape(len(wanted), -1), wanted[:, :2], importance, dropout.draw()
            )
            worst = np.abs(misses[:, 0] * wanted[:, 2]).reshape(_BATCH, -1).max(axis=1)
            self._errors[chosen] = worst.clip(_LEAST_ERROR, _MOST_ERROR)
            self._visits[chosen] += 1
            self._update(gradients)

    def _choose(self, draw: Callable[[], tuple[Floats, Floats]]) -> list[int]:
        """Put new scenes in place of the oldest, and give them with some earlier ones."""
        count = _NEW if self._drawn else _BATCH
        new = (self._drawn + np.arange(count)) % len(self._errors)
        self._drawn += count
        for slot in new:
            self._features[slot], self._targets[slot] = draw()
        self._errors[new] = self._visits[new] = 0
        if count == _BATCH:
            return list(new)
        chances = self._errors / (1 + self._visits)
        old = self._rng.choice(len(chances), _BATCH - count, False, chances / chances.sum())
        return [*new, *old]

    def _update(self, gradients: list[Floats]) -> None:
        self._step += 1
        rate = self._pace * _LEARNING_RATE * min(self._step / _WARM_UP, 1)
        rate *= min(1.5 * (1 - (self._step - 1) / self._steps), 1)
        averages = [*self.average.weights, *self.average.biases]
        for index, (adam, gradient) in enumerate(zip(self._optimizers, gradients, strict=True)):
            adam.observe(gradient)
            if index < len(self._network.weights) - 1:
                change = _orthogonal(MOMENTUM * adam.mean + (1 - MOMENTUM) * gradient)
            else:
                change = adam.direction()
            adam.move(rate * change, rate)
            averages[index] += max(0.01, 1 / self._step) * (adam.parameters - averages[index])


def _orthogonal(matrix: Floats) -> Floats:
    """Level a tall matrix's singular values, at about the size of one of Adam's updates."""
    matrix = matrix / (np.abs(matrix).max() or 1)
    powers, axes = np.linalg.eigh(matrix.T @ matrix)
    scales = 0.25 * len(matrix) ** 0.5 / np.sqrt(np.abs(powers) + 1e-5 * powers[-1] + 1e-12)
    return matrix @ ((axes * scales) @ axes.T)
