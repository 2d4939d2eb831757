"""The course of a training run, which the beat detector and the beat classifier share."""

import argparse
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

import biomodels as bm
from biomodels.experiments.folds import fit_folds, out_of_fold
from training import beat_data, tracking
from training.beat_data import Data

# A model that validates trains for this share of the epochs.
_TRIAL_SHARE = 0.25

_SVDB_FIRST_LEAD = r"^8\d\d:0$"


def tune_and_publish(
    name: str,
    model: Any,
    thresholds: Mapping[str, Sequence[float]],
    folds: Sequence[int],
    labels: Sequence[str | None],
    extra: Callable[[np.random.Generator], Data],
    options: argparse.Namespace,
) -> None:
    """Choose thresholds on held-out patients, then fit on all of them and publish.

    Parameters
    ----------
    name : str
        Of the experiment and of the weights.
    model : estimator
    thresholds : mapping
        The values to try for each parameter that needs no new fit.
    folds : sequence of int
        The thirds of the patients to hold out in turn, from 0 to 2.
    labels : sequence
        The labels to log scores for; None stands for all beats.
    extra : callable
        Gives made-up or model-labelled recordings, which are trained on and never scored.
    options : Namespace
        From `tracking.parser`.
    """
    rng = np.random.default_rng(options.seed)
    if options.quick:
        model.set_params(epochs=1)
        data = recorded = beat_data.simulated(2, rng) + beat_data.simulated(2, rng, fold=0)
        folds, noise = [0], None
    else:
        leads = beat_data.load(options.data)
        recorded, noise = leads[0] + leads[1], beat_data.load_noise(options.data)
        data = recorded + beat_data.mixed_leads(*leads, rng) + extra(rng)
    held_out = [recorded.held_out(fold) for fold in folds]
    validation = sum(held_out[1:], held_out[0])

    with tracking.run(name, "thresholds on held-out patients", options):
        tracking.log_data("training", recorded.X, recorded.y)
        digest = tracking.log_data("validation", validation.X, validation.y)
        trials = fit_folds(lambda rows: _trial(model, data.take(rows), noise), data.folds, folds)

        grid, scores = list(ParameterGrid(dict(thresholds))), []
        for index, params in enumerate(grid):
            by_fold = {
                f"fold{fold}.score": trials[fold].set_params(**params).score(part.X, part.y)
                for fold, part in zip(folds, held_out, strict=True)
            }
            scores.append(float(np.mean(list(by_fold.values()))))
            tracking.log_candidate(f"candidate {index}", params, {"score": scores[-1], **by_fold})
            print(f"{params}: {scores[-1]:.5f}", flush=True)
        best = grid[int(np.argmax(scores))]

        for trial in trials.values():
            trial.set_params(**best)
        found = out_of_fold(trials, validation.folds, validation.X)
        for label in labels:
            table = bm.metrics.event_scores(validation.y, found, label=label)
            table.index = [*(recording.name for recording in validation.X), "all"]
            tracking.log_scores(label or "beats", table)
            print(f"Held-out F1 of {label or 'all'} beats: {table.f1.iloc[-1]:.4f}", flush=True)
            if len(svdb := table.filter(regex=_SVDB_FIRST_LEAD, axis=0)):
                hits, errors = 2 * svdb["tp"].sum(), svdb["fn"].sum() + svdb["fp"].sum()
                print(f"  in SVDB's first lead: {hits / (hits + errors):.4f}", flush=True)

        model.set_params(**best).fit(data.X, data.y, noise)
        tracking.publish(model, name, options, score=max(scores), validation=digest, fs=360)


def _trial(model: Any, data: Data, noise: Any) -> Any:
    epochs = max(1, round(model.epochs * _TRIAL_SHARE))
    return clone(model).set_params(epochs=epochs).fit(data.X, data.y, noise)
