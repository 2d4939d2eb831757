"""Telling a user's own kinds of cough apart, such as wet and dry, once each is found."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.network import Network
from biomodels.core.ops import Array

# In hops of 16 ms from the onset.
_BURST = 5  # the explosive phase
_HEARD = 32  # all that is listened to, unless the cough ends or the next one starts

_LEAST_WEIGHT = 0.02  # of a hop in which the counter hears no cough
_REGULARISATION = 0.05  # scikit-learn's C. Our choice: a few coughs must do for many features


def describe(frames: Array, inside: Array, at: Array, following: Array) -> Array:
    """Give a row per cough: its mean frame in the burst and after it, and how fast that changes.

    `at` and `following` are the rows of its onset and of the next, and `inside` is the chance that
    a cough goes on at each row.
    """
    xp, hops = ops.namespace(frames), ops.constant(np.arange(_HEARD), frames)
    heard = ops.windows(ops.pad(frames, 0, _HEARD, 0), at, _HEARD)
    weights = ops.windows(ops.pad(inside, 0, _HEARD, 0), at, _HEARD) + _LEAST_WEIGHT
    weights = weights * xp.astype(at[:, None] + hops < following[:, None], xp.float32)

    def mean(values: Array, own: Array) -> Array:
        total = xp.sum(own, axis=1, keepdims=True) + _LEAST_WEIGHT
        return xp.sum(values * own[:, :, None], axis=1) / total

    changes = xp.abs(heard[:, 1:, :] - heard[:, :-1, :])
    parts = [
        mean(heard[:, :_BURST, :], weights[:, :_BURST]),
        mean(heard[:, _BURST:, :], weights[:, _BURST:]),
        mean(changes, weights[:, 1:]),
        xp.sum(weights, axis=1, keepdims=True),
    ]
    return xp.concat(parts, axis=1)


def classes_in(references: Sequence[pd.DataFrame]) -> list[str]:
    """Give the labels of the marked coughs, if there are at least two different ones."""
    given = {
        str(one) for table in references if "label" in table for one in table["label"].dropna()
    }
    return sorted(given - {""}) if len(given - {""}) > 1 else []


def fit_classes(rows: NDArray[np.float32], labels: Sequence[str]) -> Network:
    """Fit a logistic regression in which each class counts as much, in the order of their names."""
    from sklearn.linear_model import LogisticRegression
    from sklearn.preprocessing import StandardScaler

    scaler = StandardScaler().fit(rows)
    # A feature that hardly varies in training must not decide later.
    scale = np.maximum(scaler.scale_, 0.1 * np.median(scaler.scale_))
    line = LogisticRegression(C=_REGULARISATION, class_weight="balanced", max_iter=1000)
    line.fit((rows - scaler.mean_) / scale, labels)
    weights = line.coef_.T / scale[:, None]
    biases = line.intercept_ - scaler.mean_ @ weights
    if len(line.classes_) == 2:
        weights, biases = np.c_[0 * weights, weights], np.r_[0, biases]
    return Network([weights.astype(np.float32)], [biases.astype(np.float32)])
