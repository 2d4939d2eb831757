"""A small neural network that is trained by scikit-learn and kept as plain arrays."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.exceptions import ConvergenceWarning

from biomodels.core import ops
from biomodels.core.losses import note_loss
from biomodels.core.ops import Array

# Unused weights decay into denormal numbers, on which a processor is many times slower.
_SMALLEST_WEIGHT = 1e-12


@dataclass(eq=False)
class Network:
    """Dense layers with ReLU between them.

    Attributes
    ----------
    weights : list of ndarray of shape (n_inputs, n_outputs)
    biases : list of ndarray of shape (n_outputs,)
    """

    weights: list[NDArray[np.float32]]
    biases: list[NDArray[np.float32]]

    @classmethod
    def train(
        cls,
        mlp: Any,
        examples: Callable[[int], tuple[NDArray[Any], ...]],
        epochs: int,
        random_state: np.random.RandomState,
        start: Self | None = None,
    ) -> Self:
        """Fit a scikit-learn MLP, with a learning rate that falls along a cosine.

        Parameters
        ----------
        mlp : MLPClassifier or MLPRegressor
            Unfitted, with ReLU. It is fitted in place, so `examples` can ask it for hard cases.
        examples : callable
            From the epoch's number to float32 features, targets and optionally sample weights.
        epochs : int
            Number of calls of `examples`, with one pass over each.
        random_state : RandomState
            Draws the first weights and the order of the examples.
        start : Network, optional
            The weights to begin with, whose layers replace those of `mlp`.
        """
        rate = mlp.learning_rate_init
        mlp.set_params(max_iter=1, warm_start=True, random_state=random_state)
        for epoch in range(epochs):
            mlp.set_params(learning_rate_init=rate * (1 + math.cos(math.pi * epoch / epochs)) / 2)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ConvergenceWarning)
                warnings.filterwarnings("ignore", "Got `batch_size`")
                # scikit-learn would swallow Ctrl-C and hand back a half-trained network.
                warnings.filterwarnings("error", "Training interrupted")
                data = examples(epoch)
                if start is not None and not hasattr(mlp, "coefs_"):
                    start._load_into(mlp, data)
                mlp.fit(*data)
            note_loss(mlp, lambda: mlp.loss_)
            for weights in mlp.coefs_:
                weights[np.abs(weights) < _SMALLEST_WEIGHT] = 0
        return cls(
            [weights.astype(np.float32) for weights in mlp.coefs_],
            [biases.astype(np.float32) for biases in mlp.intercepts_],
        )

    def _load_into(self, mlp: Any, data: tuple[NDArray[Any], ...]) -> None:
        """Give an MLP these weights. A first fit, on a row of each target, makes its arrays."""
        features, targets, *_ = data
        rows = np.unique(targets, return_index=True)[1] if targets.ndim == 1 else [0]
        mlp.set_params(hidden_layer_sizes=[len(biases) for biases in self.biases[:-1]])
        mlp.fit(features[rows], targets[rows])
        for own, given in zip(
            [*mlp.coefs_, *mlp.intercepts_], [*self.weights, *self.biases], strict=True
        ):
            own[:] = given

    def with_inputs(self, count: int) -> Self:
        """Give the same network for `count` inputs, of which it ignores those that are new."""
        first, *others = self.weights
        return type(self)([np.pad(first, ((0, count - len(first)), (0, 0))), *others], self.biases)

    def __call__(self, features: Array) -> Array:
        """Give the last layer's outputs, before any sigmoid or softmax, for float32 rows."""
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            if layer:
                features = ops.relu(features)
            features = ops.matmul(features, weights)
            features += ops.constant(biases, features)
        return features
