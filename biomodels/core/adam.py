"""The optimizer of the networks that have their own gradient."""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]

MOMENTUM = 0.9  # per step, of the mean gradient; Kingma and Ba's default
_SQUARE_MOMENTUM = 0.99  # per step, of its square; below their default, since runs are short
_WEIGHT_DECAY = 0.1  # of a weight, per unit of learning rate; biases don't decay


class Adam:
    """AdamW for one array of parameters, which it changes in place."""

    def __init__(self, parameters: Floats) -> None:
        self.parameters, self._steps = parameters, 0
        self.mean, self._square = np.zeros_like(parameters), np.zeros_like(parameters)

    def observe(self, gradient: Floats) -> None:
        """Update the running moments."""
        self._steps += 1
        # The small terms keep the moments of an idle unit from becoming denormal.
        self.mean += (1 - MOMENTUM) * (gradient + 1e-20 - self.mean)
        self._square += (1 - _SQUARE_MOMENTUM) * (gradient * gradient + 1e-16 - self._square)

    def direction(self, scale: float = 1.0) -> Floats:
        """Give the mean gradient over its root mean square, times `scale`."""
        unbias = math.sqrt(1 - _SQUARE_MOMENTUM**self._steps) / (1 - MOMENTUM**self._steps)
        return scale * unbias * self.mean / np.sqrt(self._square)

    def move(self, change: Floats, rate: float) -> None:
        """Decay the weights at a learning rate, and subtract a change."""
        self.parameters *= 1 - rate * _WEIGHT_DECAY * (self.parameters.ndim > 1)
        self.parameters -= change
