"""Folds by person, and results from the model that never saw that person.

Folds are an array with the number of each recording's fold, from 0.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core.tables import object_array

Folds = NDArray[np.int64]

# The fold of recordings that every model learns from, and that none is scored on.
NO_FOLD = -1


def deal_folds(people: ArrayLike, n_folds: int, random_state: int | None = None) -> Folds:
    """Deal the people into folds in turn: as they first appear, or shuffled by a seed."""
    order = pd.unique(np.asarray(people))
    if random_state is not None:
        order = np.random.default_rng(random_state).permutation(np.sort(order))
    return pd.Index(order).get_indexer(people) % n_folds


def split_folds(splitter: Any, people: ArrayLike, strata: ArrayLike | None = None) -> Folds:
    """Give the folds of one of scikit-learn's splitters by group."""
    folds = np.full(len(np.asarray(people)), NO_FOLD)
    for fold, (_, held_out) in enumerate(splitter.split(folds, strata, people)):
        folds[held_out] = fold
    return folds


def fit_folds(
    fit: Callable[[NDArray[np.intp]], Any], folds: ArrayLike, held_out: Iterable[int] | None = None
) -> dict[int, Any]:
    """Give a model for each fold, or for those `held_out`, that is fitted on all the others.

    `fit` takes the indices of the recordings to learn from. joblib's settings say where it runs.
    """
    folds = np.asarray(folds)
    chosen = np.unique(folds[folds != NO_FOLD]).tolist() if held_out is None else list(held_out)
    models = Parallel()(delayed(fit)(np.flatnonzero(folds != fold)) for fold in chosen)
    return dict(zip(chosen, models, strict=True))


def out_of_fold(
    models: Mapping[int, Any], folds: ArrayLike, X: Sequence[Any]
) -> NDArray[np.object_]:
    """Give each recording's table from the model of its fold, which wasn't fitted on it."""
    pairs = zip(np.asarray(folds).tolist(), X, strict=True)
    return object_array([models[fold].predict([recording])[0] for fold, recording in pairs])
