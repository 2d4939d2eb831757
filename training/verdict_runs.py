"""The course of a training run, which the verdicts on quality and on fibrillation share."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone

from biomodels.experiments.folds import fit_folds
from training import tracking
from training.beat_data import Data

# This fold validates a model that trains on the others, for this share of the epochs.
VALIDATION_FOLD = 0
_TRIAL_SHARE = 0.5


def tune_and_publish(
    name: str,
    model: Any,
    thresholds: Sequence[float],
    data: Data,
    fit: Callable[[Any, Data], Any],
    measure: Callable[[Any], dict[str, float]],
    options: argparse.Namespace,
    slack: float = 0.0,
) -> None:
    """Choose the threshold on held-out people, then fit on all of them and publish.

    Parameters
    ----------
    name : str
        Of the experiment and of the weights.
    model : estimator
    thresholds : sequence of float
    data : Data
        All that `fit` learns from, of whatever kinds.
    fit : callable
        Fits an estimator on a part of `data`.
    measure : callable
        Gives an estimator's ``score`` and further figures, on the validation fold.
    options : Namespace
        From `tracking.parser`.
    slack : float
        The first threshold whose score comes this near the best is chosen.
    """
    trial = clone(model).set_params(epochs=max(1, round(model.epochs * _TRIAL_SHARE)))
    with tracking.run(name, "threshold on held-out people", options):
        tracking.log_data("training", data.X, data.y)
        held_out = data.held_out(VALIDATION_FOLD)
        digest = tracking.log_data("validation", held_out.X, held_out.y)
        trials = fit_folds(lambda rows: fit(trial, data.take(rows)), data.folds, [VALIDATION_FOLD])

        scores = []
        for threshold in thresholds:
            figures = measure(trials[VALIDATION_FOLD].set_params(threshold=threshold))
            tracking.log_candidate(f"threshold {threshold}", {"threshold": threshold}, figures)
            print(threshold, {key: round(value, 4) for key, value in figures.items()}, flush=True)
            scores.append(figures["score"])
        chosen = int(np.argmax(np.array(scores) >= max(scores) - slack))
        fit(model.set_params(threshold=thresholds[chosen]), data)
        tracking.publish(model, name, options, score=scores[chosen], validation=digest, fs=360)
