"""Choosing settings: by a search over folds of people, or without fitting again."""

import copy
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.model_selection import GridSearchCV, PredefinedSplit

from biomodels.core.errors import InputError
from biomodels.core.stages import stages, unwrapped
from biomodels.experiments.evaluation import Labelled, evaluate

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
    best = evaluate(model, data.X, data.y).score
    for name, values in (_own_thresholds(model) if grid is None else grid).items():
        if name not in model.get_params():
            raise InputError(f"The model has no parameter {name!r}. See its get_params().")
        first = kept = model.get_params()[name]
        for value in (value for value in values if value != first):
            score = evaluate(model.set_params(**{name: value}), data.X, data.y).score
            if score > best:
                best, kept = score, value
        model.set_params(**{name: kept})
    return model


def _own_thresholds(model: Any) -> Grid:
    prefix = f"{model.steps[-1][0]}__" if hasattr(model, "steps") else ""
    declared = stages(model)[-1]._thresholds
    grid = {prefix + name: v for name, v in declared.items() if prefix + name in model.get_params()}
    if not grid:
        raise InputError(f"{type(model).__name__} has no thresholds of its own. Give a grid.")
    return grid


def search(
    model: Any, grid: Grid, X: Any, y: Any, groups: ArrayLike, *, n_folds: int = 5
) -> GridSearchCV:
    """Try every combination of settings in folds of people, and fit the best on all.

    The best score flatters, since it was chosen among many: `evaluate` the result on other people.

    Parameters
    ----------
    model : estimator or Pipeline
    grid : mapping of str to sequence
        The values to try for each parameter.
    X, y, groups, n_folds
        As for `cross_validate`, which has the same folds.

    Returns
    -------
    GridSearchCV
        Fitted. `save`, `to_onnx`, `log_model` and `log_search` take it as it is.
    """
    data = Labelled.check(model, X, y, groups)
    folds = PredefinedSplit(np.asarray(data.folds(n_folds)))
    return GridSearchCV(model, dict(grid), cv=folds, error_score="raise").fit(data.X, data.y)
