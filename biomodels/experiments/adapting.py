"""Adapting a model to a user's recordings, in the way that suits its kind."""

import copy
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core.errors import InputError
from biomodels.core.features import measuring_once
from biomodels.core.losses import Curves, recording_losses
from biomodels.cough import HullCoughCounter
from biomodels.ecg import BeatAnnotator
from biomodels.experiments.evaluation import (
    Evaluation,
    evaluate_on,
    held_out,
    in_order,
    score_answers,
    warned,
)
from biomodels.experiments.labelled import Labelled
from biomodels.experiments.tasks import Targets
from biomodels.experiments.tuning import tune_thresholds
from biomodels.metrics.sound_classes import ClassF1


class Adapted(NamedTuple):
    """A model that has learned from all recordings, and how it and its start did on them.

    Attributes
    ----------
    model : estimator
    before : Evaluation or None
        A Pipeline for a task of the user's own starts from nothing, and has none.
    after : Evaluation or None
        Out of fold. A single recording leaves nothing to hold out.
    losses : dict of str to list of float
        Of the model's networks, by step.
    """

    model: Any
    before: Evaluation | None
    after: Evaluation | None
    losses: Curves


def adapt(model: Any, X: Any, y: Any, seed: int = 0) -> Any:
    """Give a copy of a learned model that is fine-tuned, or of a paper's method that is tuned.

    An annotator, given references without its columns, passes them on to its detector.
    """
    if hasattr(model, "steps"):
        raise InputError(
            "A Pipeline that finds events can't be trained by name. Call its own fit in Python."
        )
    if isinstance(model, HullCoughCounter):
        return tune_thresholds(clone(model).set_params(random_state=seed).fit(X, y), X, y)
    if not hasattr(model, "warm_start"):
        if not _learns(model, y):
            raise InputError(
                f"The labels mark no {model._name or 'column'} for {type(model).__name__} to be "
                f"tuned on. Mark {', '.join(model._scorer.columns)}."
            )
        annotates = isinstance(model, BeatAnnotator)
        return clone(model).fit(X, y) if annotates else tune_thresholds(model, X, y)

    model = copy.deepcopy(model)
    if _passes_on(model, y):
        model.set_params(detector=adapt(model._detector, X, y, seed))
    if _learns(model, y):
        was_warm = model.warm_start
        model.set_params(warm_start=True, random_state=seed).fit(X, y)
        model.set_params(warm_start=was_warm)
    return model


def warm_starts(model: Any, y: Any) -> dict[str, bool]:
    """Give the parameters that `adapt` turns on while it fits, and off again."""
    if not hasattr(model, "warm_start"):
        return {}
    inner = warm_starts(model._detector, y) if _passes_on(model, y) else {}
    own = {"warm_start": True} if _learns(model, y) else {}
    return own | {f"detector__{name}": value for name, value in inner.items()}


def _learns(model: Any, y: Any) -> bool:
    return not isinstance(model, BeatAnnotator) or model._scorer.applies(y, [])


def _passes_on(model: Any, y: Any) -> bool:
    is_holder = isinstance(model, BeatAnnotator)
    return is_holder and (model._learns_from_every_beat or not _learns(model, y))


def adapt_and_score(
    model: Any,
    data: Labelled,
    n_folds: int,
    seed: int,
    advance: Callable[[int, int], None],
    keep: Callable[[Any], None] = lambda _: None,
    measure: str | None = None,
) -> Adapted:
    """Adapt a model to all recordings, and to those outside each fold for its score.

    `advance` is told the steps done and their number. `keep` is given the adapted model as soon as
    there is one, and also if a fold fails.
    """
    folds, fit = _folds(data, n_folds), partial(_fit, model, seed)
    jobs = [
        delayed(_with_losses)(fit, data),
        *(delayed(_or_error)(held_out, fit, data, folds, fold) for fold in np.unique(folds)),
    ]
    advance(0, len(jobs) + 1)
    with measuring_once():
        before = (
            None
            if isinstance(data, Targets)
            else evaluate_on(model, data, _if_known(model, measure))
        )
        advance(1, len(jobs) + 1)
        results: list[Any] = []
        for result in Parallel(data.n_jobs, return_as="generator")(jobs):
            if not results:
                keep(result[0])
            if isinstance(result, Exception):
                raise result
            results.append(result)
            advance(len(results) + 1, len(jobs) + 1)
    (adapted, losses), *parts = results
    after = warned(score_answers(model, data, in_order(parts), measure)) if parts else None
    if before and after:
        # Also on the classes that were new to it, or the two scores couldn't be compared.
        pairs = zip(before._answers, after._answers, strict=True)
        answers = [old._replace(labels=new.labels) for old, new in pairs]
        before = score_answers(model, data, answers, before.measure)
    return Adapted(adapted, before, after, losses)


def _if_known(model: Any, measure: str | None) -> str | None:
    """Give the measure, unless the model has yet to learn the classes that it is about."""
    return None if measure == ClassF1.name and not model._labels else measure


def _fit(model: Any, seed: int, data: Labelled) -> Any:
    if not isinstance(data, Targets):
        return adapt(model, data.X, data.y, seed)
    params = model.get_params()
    unseeded = [k for k in params if k.endswith("__random_state") and params[k] is None]
    return data.fit(clone(model).set_params(**dict.fromkeys(unseeded, seed)))


def _with_losses(fit: Callable[[Labelled], Any], data: Labelled) -> tuple[Any, Curves]:
    with recording_losses() as losses:
        return fit(data), losses


def _or_error(job: Callable[..., Any], *arguments: Any) -> Any:
    """Give a job's error as its result. Raised, it would end the other workers' jobs too."""
    try:
        return job(*arguments)
    except Exception as error:
        return error


def _folds(data: Labelled, n_folds: int) -> Any:
    if len(pd.unique(data.people)) > 1:
        return data.folds(n_folds)
    if len(data.X) == 1:
        warnings.warn("One recording leaves none to score on, so there is no score.", stacklevel=2)
        return np.zeros(0)
    warnings.warn(
        "All recordings are of one person, so the score says nothing of others.", stacklevel=2
    )
    return replace(data, people=np.arange(len(data.X))).folds(n_folds)
