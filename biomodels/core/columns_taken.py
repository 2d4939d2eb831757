"""Which columns a model takes from a table that holds recordings beside numbers or words."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.compose import ColumnTransformer

from biomodels.core.errors import InputError
from biomodels.core.features import FeatureTransformer
from biomodels.core.stages import parts_of


def has_features(model: Any) -> bool:
    """Tell whether a model has one of our feature transformers, at any depth."""
    return any(isinstance(part, FeatureTransformer) for part in parts_of(model))


def columns_taken(model: Any) -> tuple[Any, list[str]]:
    """Give the name of the column of recordings, and those of the others that the model names.

    The first is None for a model that takes recordings alone.
    """
    splitters = [p for p in parts_of(model) if isinstance(p, ColumnTransformer) and has_features(p)]
    if not splitters:
        return None, []
    splitter = next((one for one in splitters if hasattr(one, "transformers_")), splitters[0])
    of_recordings: list[str] = []
    others: list[str] = []
    for _, part, columns in getattr(splitter, "transformers_", splitter.transformers):
        if part != "drop":
            (of_recordings if has_features(part) else others).extend(names_of(splitter, columns))
    if len(set(of_recordings)) != 1:
        raise InputError(
            f"The ColumnTransformer takes recordings from {of_recordings}. Give it one such column."
        )
    return of_recordings[0], [name for name in dict.fromkeys(others) if name != of_recordings[0]]


def names_of(splitter: ColumnTransformer, columns: Any) -> list[str]:
    """Give the names of the columns that one part of a ColumnTransformer takes."""
    is_plain = not callable(columns) and not isinstance(columns, slice)
    if is_plain and all(isinstance(one, str) for one in np.ravel(columns).tolist()):
        return list(np.ravel(columns).tolist())
    if callable(columns) or not hasattr(splitter, "feature_names_in_"):
        raise InputError("Give the ColumnTransformer's columns by name, and fit it on a DataFrame.")
    names = pd.Series(splitter.feature_names_in_, splitter.feature_names_in_)
    by_name = isinstance(columns, slice) and str in (type(columns.start), type(columns.stop))
    return list(np.ravel((names.loc if by_name else names.iloc)[columns]))
