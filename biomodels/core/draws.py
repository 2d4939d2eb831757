"""Random draws that training and the simulators share."""

import math

import numpy as np


def log_uniform(rng: np.random.Generator, lowest: float, highest: float) -> float:
    """Draw a number whose logarithm is uniform."""
    return math.exp(rng.uniform(math.log(lowest), math.log(highest)))
