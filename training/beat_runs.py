"""The course of a training run, which the beat detector and the beat classifier share."""

import argparse
import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.utils.parallel import Parallel, delayed

import biomodels as bm
from training import beat_data, tracking
from training.beat_data import Data

# The model that validates trains for this share of the epochs.
_TRIAL_SHARE = 0.3


def tune_and_publish(
    name: str,
    model: Any,
    thresholds: Mapping[str, Sequence[float]],
    labels: Sequence[str | None],
    extra: Callable[[np.random.Generator], Data],
    options: argparse.Namespace,
) -> None:
    """Choose thresholds on a third of the patients, then fit on all of them and publish.

    Parameters
    ----------
    name : str
        Of the experiment and of the weights.
    model : estimator
    thresholds : mapping
        The values to try for each parameter that needs no new fit.
    labels : sequence
        The labels to log scores for; None stands for all beats.
    extra : callable
        Gives made-up recordings, which are trained on and never scored.
    options : Namespace
        From `tracking.parser`.
    """
    rng = np.random.default_rng(options.seed)
    if options.quick:
        model.set_params(epochs=1)
        data = recorded = beat_data.simulated(2, rng) + beat_data.simulated(2, rng, fold=0)
        noise = None
    else:
        leads = beat_data.load(options.data)
        recorded, noise = leads[0] + leads[1], beat_data.load_noise(options.data)
        data = recorded + beat_data.mixed_leads(*leads, rng) + extra(rng)
    training, validation = data.held_out(False), recorded.held_out(True)

    with tracking.run(name, "thresholds on held-out patients", options):
        tracking.log_data("training", recorded.X, recorded.y)
        digest = tracking.log_data("validation", validation.X, validation.y)
        trial = clone(model).set_params(epochs=max(1, round(model.epochs * _TRIAL_SHARE)))
        trial.fit(training.X, training.y, noise)

        grid = list(ParameterGrid(dict(thresholds)))
        scores = Parallel()(delayed(_score)(trial, params, validation) for params in grid)
        for index, (params, score) in enumerate(zip(grid, scores, strict=True)):
            tracking.log_candidate(f"candidate {index}", params, {"score": score})
            print(f"{params}: {score:.5f}", flush=True)
        best = grid[int(np.argmax(scores))]

        found = trial.set_params(**best).predict(validation.X)
        for label in labels:
            table = bm.metrics.event_scores(validation.y, found, label=label)
            table.index = [*(recording.name for recording in validation.X), "all"]
            tracking.log_scores(label or "beats", table)
            print(f"Held-out F1 of {label or 'all'} beats: {table.f1.iloc[-1]:.4f}", flush=True)

        model.set_params(**best).fit(data.X, data.y, noise)
        tracking.publish(model, name, options, score=max(scores), validation=digest, fs=360)


def _score(model: Any, params: Mapping[str, float], data: Data) -> float:
    return copy.deepcopy(model).set_params(**params).score(data.X, data.y)
