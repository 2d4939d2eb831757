"""A scikit-learn model's answers as a table with named columns."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.stages import unwrapped

# The attribute in which `experiments` leaves the names of a model's several labels or numbers.
TARGETS = "targets_"


def prediction_table(model: Any, X: Any, targets: Sequence[str] | None = None) -> pd.DataFrame:
    """Give ``prediction``, or ``prediction_<name>`` for each of several, and the probabilities.

    `targets` are the names that must be among them, and name them if the model doesn't.
    """
    answers = np.asarray(model.predict(X))
    chances = probabilities(model, X) if hasattr(model, "predict_proba") else None
    if answers.size == len(answers) and not targets:
        table, names = pd.DataFrame({"prediction": answers.ravel()}), getattr(model, "classes_", ())
    else:
        answers = answers.reshape(len(answers), -1)
        names = getattr(unwrapped(model), TARGETS, targets) or range(answers.shape[1])
        if len(names) != answers.shape[1] or not set(targets or ()) <= set(names):
            raise InputError(
                f"The model gives {answers.shape[1]} answers for a recording, and y has "
                f"{', '.join(targets or ())}. Give the targets that it was fitted on."
            )
        table = pd.DataFrame(answers, columns=[f"prediction_{name}" for name in names])
    if chances is not None:
        table[[f"probability_{name}" for name in names]] = chances
    return table


def probabilities(model: Any, X: Any) -> NDArray[np.float64]:
    """Give a column per class. With several labels, give the chance that each applies."""
    chances = model.predict_proba(X)
    if not isinstance(chances, list):
        return np.asarray(chances)
    pairs = zip(chances, model.classes_, strict=True)
    return np.column_stack([chance @ (classes == 1) for chance, classes in pairs])


def named_table(model: Any, result: Any) -> pd.DataFrame:
    """Give a transformer's result with the names of its columns, where it knows them."""
    if isinstance(result, pd.DataFrame):
        return result
    try:
        return pd.DataFrame(result, columns=model.get_feature_names_out())
    except AttributeError:
        return pd.DataFrame(result).add_prefix("output_")
