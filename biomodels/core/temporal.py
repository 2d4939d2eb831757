"""A convolutional network over time, and its training.

scikit-learn's networks can't share weights between moments, so the gradient is written out here.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from biomodels.core import ops
from biomodels.core.adam import Adam, Floats
from biomodels.core.losses import note_loss
from biomodels.core.ops import Array

# The usual number of residual layers, and the rows to each side that an output then depends on.
_N_LAYERS = 5
REACH = 2**_N_LAYERS - 1

_LEARNING_RATE = 4e-3  # at its peak
_DROPOUT = 0.1  # share of the hidden units


@dataclass(eq=False)
class TemporalNetwork:
    """A dense layer, residual layers that each mix three rows ever further apart, and a readout.

    Attributes
    ----------
    weights : list of ndarray of shape (n_inputs, n_outputs)
    biases : list of ndarray of shape (n_outputs,)
    """

    weights: list[Floats]
    biases: list[Floats]

    @classmethod
    def untrained(
        cls,
        n_inputs: int,
        width: int,
        n_outputs: int,
        rng: np.random.Generator,
        n_layers: int = _N_LAYERS,
    ) -> Self:
        """Give a network with random weights."""
        shapes = [(n_inputs, width), *[(3 * width, width)] * n_layers, (width, n_outputs)]
        weights = [rng.standard_normal(shape, np.float32) / shape[0] ** 0.5 for shape in shapes]
        for later in weights[1:]:
            later *= 0.5
        biases = [np.zeros(columns, np.float32) for _, columns in shapes]
        biases[-1] -= 3
        return cls(weights, biases)

    @property
    def _dilations(self) -> list[int]:
        return [2**layer for layer in range(len(self.weights) - 2)]

    def __call__(self, rows: Array, density: int = 1) -> Array:
        """Give log odds for float32 `rows` that are `density` times as close as in training."""
        return self._forward(rows, density, lambda _, outputs: ops.relu(outputs))[0]

    def _forward(
        self, rows: Array, density: int, activate: Callable[[Array, Array], Array]
    ) -> tuple[Array, Array]:
        """Give the log odds and the last hidden rows. `activate` sees each layer's two sides."""
        xp = ops.namespace(rows)
        hidden = activate(rows, self._layer(0, rows))
        for layer, dilation in enumerate(self._dilations, 1):
            apart = dilation * density
            padded = ops.pad(hidden, apart, apart, 0)
            taps = xp.concat([padded[: -2 * apart, :], hidden, padded[2 * apart :, :]], axis=1)
            hidden = hidden + activate(taps, self._layer(layer, taps))
        return self._layer(-1, hidden), hidden

    def _layer(self, layer: int, rows: Array) -> Array:
        return ops.matmul(rows, self.weights[layer]) + ops.constant(self.biases[layer], rows)

    def gradients(
        self, rows: Floats, targets: Floats, importance: Floats, keep: list[Floats]
    ) -> list[Floats]:
        """Give the gradient of the weighted cross-entropy for the weights, then for the biases.

        `keep` scales the units of each layer but the readout, for dropout.
        """
        return self.backpropagate(rows, targets, importance, keep)[1]

    def backpropagate(
        self, rows: Floats, targets: Floats, importance: Floats, keep: list[Floats]
    ) -> tuple[Floats, list[Floats]]:
        """Give the probabilities less their targets, and the `gradients`."""
        inputs: list[Floats] = []
        slopes: list[Floats] = []

        def activate(taps: Floats, outputs: Floats) -> Floats:
            slopes.append((outputs > 0) * keep[len(inputs)])
            inputs.append(taps)
            return outputs * slopes[-1]

        log_odds, hidden = self._forward(rows, 1, activate)
        note_loss(
            self, lambda: np.sum(importance * (np.logaddexp(0, log_odds) - targets * log_odds))
        )
        misses = ops.sigmoid(log_odds) - targets
        errors = [misses * importance]
        back = errors[0] @ self.weights[-1].T
        for layer, apart in reversed(list(enumerate(self._dilations, 1))):
            errors.append(back * slopes[layer])
            earlier, present, later = (errors[-1] @ w.T for w in np.split(self.weights[layer], 3))
            back += present
            back[:-apart] += earlier[apart:]
            back[apart:] += later[:-apart]
        errors = [back * slopes[0], *errors[::-1]]
        ones = np.ones(len(rows), np.float32)
        by_weight = [x.T @ error for x, error in zip([*inputs, hidden], errors, strict=True)]
        return misses, by_weight + [ones @ error for error in errors]

    def train(
        self, batches: Iterator[Any], steps: int, rng: np.random.Generator, pace: float = 1.0
    ) -> Self:
        """Take `steps` AdamW steps, on a batch of rows, targets and their importance each.

        The learning rate, scaled by `pace`, rises briefly and then falls along a cosine.
        """
        optimizers = [Adam(parameters) for parameters in (*self.weights, *self.biases)]
        dropout = None
        for step in range(steps):
            rows, targets, importance = next(batches)
            dropout = dropout or Dropout(self, len(rows), _DROPOUT, rng)
            keep = dropout.draw()
            gradients = self.gradients(rows, targets, importance, keep)

            rate = pace * _LEARNING_RATE * min((step + 1) / 50, 1)
            rate *= (1 + math.cos(math.pi * step / steps)) / 2
            for adam, gradient in zip(optimizers, gradients, strict=True):
                adam.observe(gradient)
                adam.move(adam.direction(rate), rate)
        return self


class Dropout:
    """Masks for batches of `n_rows`. Cutting them from one long mask is quicker than drawing."""

    def __init__(
        self, network: TemporalNetwork, n_rows: int, share: float, rng: np.random.Generator
    ) -> None:
        kept = rng.random((8 * n_rows, len(network.biases[0]))) > share
        self._mask = kept.astype(np.float32) / (1 - share)
        self._n_rows, self._n_layers, self._rng = n_rows, len(network.weights) - 1, rng

    def draw(self) -> list[Floats]:
        """Give a mask for each layer but the readout."""
        starts = self._rng.integers(7 * self._n_rows, size=self._n_layers)
        return [self._mask[start : start + self._n_rows] for start in starts]
