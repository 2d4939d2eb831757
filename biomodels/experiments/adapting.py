"""Adapting a fitted model to a user's recordings, in the way that suits its kind."""

import copy
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core.errors import InputError
from biomodels.ecg import BeatAnnotator
from biomodels.experiments.evaluation import (
    Evaluation,
    Labelled,
    evaluate,
    held_out,
    in_order,
    score_tables,
)
from biomodels.experiments.tuning import tune_thresholds


class Adapted(NamedTuple):
    """A model that has learned from all recordings, and how it and its start did on them.

    Attributes
    ----------
    model : estimator
    before : Evaluation
    after : Evaluation or None
        Out of fold. A single recording leaves nothing to hold out.
    """

    model: Any
    before: Evaluation
    after: Evaluation | None


def adapt(model: Any, X: Any, y: Any, seed: int = 0) -> Any:
    """Give a copy of a learned model that is fine-tuned, or of a paper's method that is tuned.

    An annotator, given references without its columns, passes them on to its detector.
    """
    if hasattr(model, "steps"):
        raise InputError("A Pipeline can't be trained by name. Call its own fit in Python.")
    annotates = isinstance(model, BeatAnnotator)
    learns = not annotates or model._scorer.applies(y, [])
    if not hasattr(model, "warm_start"):
        if not learns:
            raise InputError(
                f"The labels mark no {model._name or 'column'} for {type(model).__name__} to be "
                f"tuned on. Mark {', '.join(model._scorer.columns)}."
            )
        return clone(model).fit(X, y) if annotates else tune_thresholds(model, X, y)

    model = copy.deepcopy(model)
    if annotates and (model._learns_from_every_beat or not learns):
        model.set_params(detector=adapt(model._detector, X, y, seed))
    if learns:
        was_warm = model.warm_start
        model.set_params(warm_start=True, random_state=seed).fit(X, y)
        model.set_params(warm_start=was_warm)
    return model


def adapt_and_score(
    model: Any, data: Labelled, n_folds: int, seed: int, advance: Callable[[int, int], None]
) -> Adapted:
    """Adapt a model to all recordings, and to those outside each fold for its score.

    `advance` is told the steps done and their number.
    """
    folds = _folds(data, n_folds)
    fit = partial(adapt, model, seed=seed)
    jobs = [
        delayed(fit)(data.X, data.y),
        *(delayed(held_out)(fit, data, folds == fold) for fold in np.unique(folds)),
    ]
    advance(0, len(jobs) + 1)
    before, results = evaluate(model, data.X, data.y, data.people), []
    advance(1, len(jobs) + 1)
    for result in Parallel(return_as="generator")(jobs):
        results.append(result)
        advance(len(results) + 1, len(jobs) + 1)
    adapted, *parts = results
    return Adapted(adapted, before, score_tables(model, data, in_order(parts)) if parts else None)


def _folds(data: Labelled, n_folds: int) -> Any:
    if len(pd.unique(data.people)) > 1:
        return data.folds(n_folds)
    if len(data.X) == 1:
        warnings.warn("One recording leaves none to score on, so there is no score.", stacklevel=2)
        return np.zeros(0)
    warnings.warn(
        "All recordings are of one person, so the score says nothing of others.", stacklevel=2
    )
    return Labelled(data.X, data.y, np.arange(len(data.X))).folds(n_folds)
