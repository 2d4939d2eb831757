"""A model of recordings as a model of rows, in which stand-ins take the place of its features.

A row holds the figures of every feature transformer, and then the model's other inputs. An input
with categories is the position of its value among them, and NaN for a value that is none of them.
"""

import copy
import warnings
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import BaseEstimator
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import FeatureUnion, make_pipeline

from biomodels.core.columns_taken import has_features, names_of
from biomodels.core.errors import InputError
from biomodels.core.stages import is_filter, parts_of

# By name, each input beside the signal: its categories, or None for a number.
Inputs = dict[str, list[Any] | None]

TYPICAL_INPUT = 50.0  # for a number beside the signal, such as an age in years


class _StandIn(BaseEstimator):
    def fit(self, X: Any, y: Any = None) -> Any:
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return True


class Taken(_StandIn):
    """Takes some columns of the rows and names them, or without `positions`, passes all on."""

    def __init__(self, positions: Sequence[int] | None = None, names: Sequence[str] = ()) -> None:
        self.positions, self.names = positions, names

    def transform(self, X: Any) -> Any:
        """Give the columns."""
        if self.positions is None:
            return X
        return pd.DataFrame(np.asarray(X)[:, list(self.positions)], columns=list(self.names))

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Give their names."""
        return np.array(self.names, object) if self.positions else input_features


class Encoded(_StandIn):
    """Runs a fitted encoder on the categories whose positions it is given."""

    def __init__(self, encoder: Any, categories: Mapping[str, list[Any]]) -> None:
        self.encoder, self.categories = encoder, categories

    def transform(self, X: Any) -> NDArray[np.float64]:
        """Give the encoder's columns."""
        table = {}
        for codes, (name, known) in zip(np.asarray(X).T, self.categories.items(), strict=True):
            values = [*known, "\0" if are_words(known) else np.nanmax(known) + 1]
            column = pd.Series(values, dtype=object if are_words(known) else None)
            table[name] = column.to_numpy()[np.nan_to_num(codes, nan=len(known)).astype(int)]
        with warnings.catch_warnings(action="ignore"):
            result = self.encoder.transform(pd.DataFrame(table))
        return np.asarray(result.toarray() if sparse.issparse(result) else result, float)

    def effects(self) -> list[NDArray[np.float64]]:
        """Give for each input what each category, and then a stranger, adds to the result."""
        first = np.zeros((1, len(self.categories)))
        base, tables = self.transform(first)[0], []
        for at, known in enumerate(self.categories.values()):
            table = np.zeros((len(known) + 1, len(base)))
            for row, code in enumerate([*range(len(known)), np.nan]):
                with suppress(ValueError):
                    codes = np.where(np.arange(first.size) == at, code, first)
                    table[row] = self.transform(codes)[0] - base
            tables.append(table + base * (at == 0))
        return tables


def are_words(categories: list[Any] | None) -> bool:
    """Tell whether an input is text."""
    return any(isinstance(one, str) for one in categories or ())


def as_fed(value: Any, categories: list[Any] | None) -> NDArray[Any]:
    """Give a value as the graph takes it. A missing word is an empty one."""
    if are_words(categories):
        return np.array([value if isinstance(value, str) else ""], object)
    return np.array([value], np.float32)


def example_inputs(inputs: Inputs) -> dict[str, NDArray[Any]]:
    """Give a value for each input: its first category, or a typical number."""
    return {n: as_fed(known[0] if known else TYPICAL_INPUT, known) for n, known in inputs.items()}


def other_inputs(model: Any) -> Inputs:
    """Give the columns that a fitted model takes beside the recording."""
    inputs: Inputs = {}
    for splitter in _splitters(model):
        for _, part, names in _parts(splitter):
            own = {} if has_features(part) else _categories(part, names)
            for name, known in own.items():
                if name in ("signal", "fs") or (inputs.get(name, known) is None) != (known is None):
                    raise InputError(
                        f"The column {name!r} can't be an input. It must have another name than "
                        "signal or fs, and be either a number or a category."
                    )
                both = [*(inputs.get(name) or ()), *(known or ())]
                inputs[name] = known and pd.unique(pd.Series(both, dtype=object)).tolist()
    return inputs


def with_stand_ins(model: Any, figures: Mapping[int, Taken], inputs: Inputs, first: int) -> Any:
    """Copy a model, with `figures` by the identity of each transformer, and inputs from `first`."""
    memo: dict[int, Any] = {id(part): Taken() for part in parts_of(model) if is_filter(part)}
    memo |= figures
    for splitter in _splitters(model):
        members = []
        for name, part, names in _parts(splitter):
            if has_features(part):
                members.append((name, copy.deepcopy(part, memo)))
                continue
            taken = Taken([first + list(inputs).index(one) for one in names], names)
            known = {one: inputs[one] or [] for one in names}
            members.append(
                (name, make_pipeline(taken, Encoded(part, known) if known[names[0]] else part))
            )
        memo[id(splitter)] = FeatureUnion(members, transformer_weights=splitter.transformer_weights)
    return copy.deepcopy(model, memo)


def _splitters(model: Any) -> list[ColumnTransformer]:
    fitted = (part for part in parts_of(model) if hasattr(part, "transformers_"))
    return [part for part in fitted if isinstance(part, ColumnTransformer) and has_features(part)]


def _parts(splitter: ColumnTransformer) -> list[tuple[str, Any, list[str]]]:
    used = (one for one in splitter.transformers_ if one[1] != "drop")
    named = [(name, part, names_of(splitter, columns)) for name, part, columns in used]
    return [one for one in named if one[2]]


def _categories(part: Any, names: list[str]) -> Inputs:
    """Give each column's categories, with NaN last if the part takes a missing one."""
    encoders = [one for one in parts_of(part) if hasattr(one, "categories_")]
    if not encoders:
        return dict.fromkeys(names)
    if len(encoders[0].categories_) != len(names):
        raise InputError(
            f"Only some of {', '.join(names)} are categories. Give those a part of their own in "
            "the ColumnTransformer."
        )
    pairs = zip(names, encoders[0].categories_, strict=True)
    known = {name: [one for one in values.tolist() if pd.notna(one)] for name, values in pairs}
    for name in names:
        with suppress(ValueError, TypeError):
            Encoded(part, known | {name: [np.nan, *known[name]]}).transform(
                np.zeros((1, len(names)))
            )
            known[name].append(np.nan)
    return dict(known)
