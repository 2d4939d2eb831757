"""Choosing settings: by a search over folds of people, or without fitting again."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from biomodels.core.errors import InputError
from biomodels.core.features import measuring_once as measuring_once
from biomodels.core.memory import remember
from biomodels.core.stages import kind_of, stages, unwrapped
from biomodels.experiments.evaluation import plain_score
from biomodels.experiments.labelled import Labelled
from biomodels.experiments.tasks import Targets, Trials, labelled

Grid = Mapping[str, Sequence[Any]]


def tune_thresholds(model: Any, X: Any, y: Any, grid: Grid | None = None) -> Any:
    """Give a copy of a fitted model with the thresholds that score best on some recordings.

    Nothing is fitted. One threshold is tuned after another, and each stays as it is unless another
    value scores better. Score the result on other people than these.

    Parameters
    ----------
    model : estimator or Pipeline
    X, y
        As for `evaluate`.
    grid : mapping of str to sequence, optional
        The values to try for each parameter, such as ``{"detector__threshold": [0.3, 0.5]}``. By
        default, the model's own thresholds are tuned, and not those of a model within it.

    Returns
    -------
    estimator or Pipeline

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, beats = bm.datasets.simulate_ecg(10, 250, random_state=0)
    >>> deaf = bm.pretrained("ecg").set_params(p_threshold=1)
    >>> tune_thresholds(deaf, [recording], [beats], {"p_threshold": [0.5, 1]}).p_threshold
    0.5
    """
    model = copy.deepcopy(unwrapped(model))
    data = Labelled.check(model, X, y, None)
    _, best = plain_score(model, data)
    for name, values in (_own_thresholds(model) if grid is None else grid).items():
        if name not in model.get_params():
            raise InputError(f"The model has no parameter {name!r}. See its get_params().")
        first = kept = model.get_params()[name]
        for value in (value for value in values if value != first):
            _, score = plain_score(model.set_params(**{name: value}), data)
            if score > best:
                best, kept = score, value
        model.set_params(**{name: kept})
    remember(stages(model)[-1], data.X)
    return model


def _own_thresholds(model: Any) -> Grid:
    prefix = f"{model.steps[-1][0]}__" if hasattr(model, "steps") else ""
    declared = stages(model)[-1]._thresholds
    grid = {prefix + name: v for name, v in declared.items() if prefix + name in model.get_params()}
    if not grid:
        raise InputError(f"{type(model).__name__} has no thresholds of its own. Give a grid.")
    return grid


def search(
    model: Any,
    grid: Grid,
    X: Any,
    y: Any,
    groups: ArrayLike,
    *,
    n_folds: int = 5,
    measure: str | None = None,
) -> GridSearchCV:
    """Try every combination of settings in folds of people, and fit the best on all.

    The best score flatters, since it was chosen among many: `evaluate` the result on other people.

    Parameters
    ----------
    model : estimator or Pipeline
    grid : mapping of str to sequence
        The values to try for each parameter.
    X, y, groups, n_folds, measure
        As for `cross_validate`, which has the same folds.

    Returns
    -------
    GridSearchCV
        Fitted. `save`, `to_onnx`, `log_model` and `log_search` take it as it is. For joint
        angles, the best settings are calibrated on the first trial.
    """
    data = labelled(model, X, y, groups)
    found = GridSearchCV(
        _Settings(model) if isinstance(data, Trials) else model,
        dict(grid),
        scoring=None if kind_of(model) and measure is None else _Measure(measure),
        n_jobs=data.n_jobs,
        cv=PredefinedSplit(np.asarray(data.folds(n_folds))),
        error_score="raise",
    )
    with measuring_once():
        found.fit(*data.arguments())
        best = _Settings.inner(found.best_estimator_)
        found.measure_ = measure or (
            stages(best)[-1]._scorer.name if kind_of(best) else plain_score(best, data.part([0]))[0]
        )
    if isinstance(data, Trials):
        found.estimator, found.best_estimator_ = model, best.fit(data.X[0])
    elif isinstance(data, Targets):
        data.named(found.best_estimator_)
    else:
        remember(stages(found)[-1], data.X)
    return found


class _Measure:
    """One of our measures, as a scorer for scikit-learn."""

    def __init__(self, name: str | None) -> None:
        self.name = name

    def __call__(self, model: Any, X: Any, y: Any) -> float:
        model = _Settings.inner(model)
        return plain_score(model, labelled(model, X, y, None), self.name)[1]


class _Settings(BaseEstimator):
    """Stands in a search for a model of joint angles, which learns nothing from other trials."""

    def __init__(self, model: Any) -> None:
        self.model = model

    @staticmethod
    def inner(model: Any) -> Any:
        return clone(model.model) if isinstance(model, _Settings) else model

    def set_params(self, **params: Any) -> Self:
        self.model.set_params(**params)
        return self

    def fit(self, X: Any, y: Any) -> Self:
        return self
