"""The tasks other than finding events: a class, labels or a number per recording, and angles."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.pipeline import Pipeline
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import was_fitted
from biomodels.core.features import FeatureTransformer
from biomodels.core.predictions import TARGETS, prediction_table
from biomodels.core.recording import Recording
from biomodels.core.stages import kind_of, parts_of, stages, unwrapped
from biomodels.experiments.folds import Folds
from biomodels.experiments.labelled import (
    Labelled,
    Rows,
    checked_measure,
    checked_people,
    recordings_for,
)
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.metrics.scorers import Scorer
from biomodels.metrics.targets import AngleError, ClassScore, NumberError


def labelled(model: Any, X: Any, y: Any, groups: ArrayLike | None) -> Labelled:
    """Check the data for a model of any kind."""
    return task_of(model).check(model, X, y, groups)


def task_of(model: Any) -> type[Labelled]:
    """Tell what a model does: find events, answer once per recording, or measure angles."""
    if kind_of(model) or not isinstance(model, BaseEstimator):
        return Labelled
    if isinstance(stages(model)[-1], JointAngleTransformer):
        return Trials
    takes_recordings = any(isinstance(p, FeatureTransformer | Pipeline) for p in parts_of(model))
    return (
        Targets if takes_recordings and (is_classifier(model) or is_regressor(model)) else Labelled
    )


@dataclass(frozen=True)
class Targets(Labelled):
    """Recordings with one answer each. With several labels or numbers, each `y` is a dict.

    Attributes
    ----------
    table : DataFrame, optional
        What the model takes, if that is more than the recordings.
    """

    table: pd.DataFrame | None = None

    # The features spread their recordings over the workers instead, and measure each once.
    n_jobs = 1

    @classmethod
    def check(cls, model: Any, X: Any, y: Any, groups: ArrayLike | None) -> Self:
        """Check the data. `X` may be a table with a column of recordings."""
        column = _column_of_recordings(X)
        items = X if column is None else X[column]
        items = list(items) if _holds_trials(items) else recordings_for(model, items)
        answers = _checked_answers(y, len(items), model)
        return cls(
            items, answers, checked_people(groups, len(items)), None if column is None else X
        )

    def part(self, rows: Rows) -> Self:
        """Give some of the recordings."""
        table = None if self.table is None else self.table.iloc[np.asarray(rows, np.intp)]
        return replace(super().part(rows), table=table)

    @property
    def _targets(self) -> list[str] | None:
        return list(self.y[0]) if isinstance(self.y[0], dict) else None

    def arguments(self) -> tuple[Any, Any]:
        """Give ``X, y`` as the model's `fit` takes them."""
        y = pd.DataFrame(self.y) if self._targets else np.array(self.y)
        return self.X if self.table is None else self.table, y

    def fit(self, model: Any) -> Any:
        """Fit a clone of a model."""
        try:
            return self.named(super().fit(model))
        except InputError:
            raise
        except ValueError as error:
            fix = "A withheld figure is NaN: put a SimpleImputer after the features."
            cause = str(error).partition("\n")[0]
            raise InputError(
                f"The model can't be fitted on these {len(self.X)} recordings: {cause} "
                + (fix if "NaN" in cause else "Check the targets, and the model's steps.")
            ) from error

    def named(self, model: Any) -> Any:
        """Let a fitted model keep the names of its labels, which scikit-learn drops."""
        if self._targets:
            setattr(model, TARGETS, self._targets)
        return model

    def predict(self, model: Any) -> list[Any]:
        """Give the model's answer for each recording."""
        X = self.arguments()[0]
        table = prediction_table(model, X, self._targets)
        if is_classifier(model) and not hasattr(model, "predict_proba"):
            margins = np.asarray(model.decision_function(X))
            margins = np.c_[-margins, margins] if margins.ndim == 1 else margins
            table[[f"rank_{one}" for one in self._targets or model.classes_]] = margins
        return table.to_dict("records")

    def scorers(self, model: Any, found: list[Any], measure: str | None) -> list[Scorer]:
        """Give the scorer of `measure`."""
        if is_regressor(model):
            name = checked_measure(measure, NumberError.MEASURES)
            return [NumberError(name, self._targets or ["target"])]
        if self._targets:
            name = checked_measure(measure or "macro_f1", ClassScore.MEASURES)
            return [ClassScore(name, self._targets, is_multilabel=True)]
        said = [one["prediction"] for one in found]
        if isinstance(said[0], str) != isinstance(self.y[0], str):
            raise InputError(
                f"The model answers with classes such as {said[0]!r}, and y has {self.y[0]!r}. "
                "Give the classes as the model learned them."
            )
        name = checked_measure(measure, ClassScore.MEASURES)
        return [ClassScore(name, sorted({*said, *self.y}), is_multilabel=False)]

    def details(
        self, scorers: list[Scorer], tallies: pd.DataFrame, found: list[Any]
    ) -> pd.DataFrame:
        """Give each recording's truth and answer. Its score is 1 if right, or minus its error."""
        figures = scorers[0].figures(tallies)
        truth = pd.DataFrame(self.y)
        truth = truth.add_prefix("truth_") if self._targets else truth.set_axis(["truth"], axis=1)
        score = figures["accuracy"] if "accuracy" in figures else -figures["mae"]
        return pd.concat([score.rename("score"), truth, pd.DataFrame(found)], axis=1)

    def folds(self, n_folds: int) -> Folds:
        """Deal the people into folds, with like shares of each class."""
        plain = super().folds(n_folds)
        if self._targets or isinstance(self.y[0], float):
            return plain
        classes = pd.Series(self.y)
        # A person goes by the rarest of their classes, which the folds most need to share.
        rarity = pd.DataFrame({"count": classes.map(classes.value_counts()), "class": classes})
        order = self.people[rarity.sample(frac=1, random_state=0).sort_values(list(rarity)).index]
        return pd.Index(pd.unique(order)).get_indexer(self.people) % int(n_folds)


@dataclass(frozen=True)
class Trials(Labelled):
    """Tables of leg sensors, with reference angles row for row.

    A calibration belongs to one wearing of the sensors, so nothing is carried between people: an
    unfitted model calibrates itself on each trial, without the reference.
    """

    @classmethod
    def check(cls, model: Any, X: Any, y: Any, groups: ArrayLike | None) -> Self:
        """Check the data."""
        if not _holds_trials(X):
            raise InputError("X must be a sequence of tables, one per trial. Put it in a list.")
        trials = list(X)
        references = tables.check_tables(y, [], len(trials))
        return cls(trials, references, checked_people(groups, len(trials)))

    def fit(self, model: Any) -> Any:
        """Give the settings alone."""
        return clone(model)

    def predict(self, model: Any) -> list[Any]:
        """Give each trial's angles."""
        jobs = (
            delayed(model.transform if was_fitted(model) else clone(model).fit_transform)(trial)
            for trial in self.X
        )
        return list(Parallel()(jobs))

    def scorers(self, model: Any, found: list[Any], measure: str | None) -> list[Scorer]:
        """Give the scorer of `measure`."""
        pairs = zip(self.y, found, strict=True)
        angles = dict.fromkeys(
            name for true, measured in pairs for name in measured if name in true
        )
        return [AngleError(checked_measure(measure, AngleError.MEASURES), list(angles))]


def _holds_trials(X: Any) -> bool:
    is_list = isinstance(X, list | tuple | np.ndarray | pd.Series) and len(X) > 0
    return is_list and all(isinstance(one, pd.DataFrame) for one in X)


def _column_of_recordings(X: Any) -> Any:
    if not isinstance(X, pd.DataFrame) or X.empty:
        return None
    kinds = Recording | pd.DataFrame | np.ndarray
    return next((name for name, one in X.iloc[0].items() if isinstance(one, kinds)), None)


def _checked_answers(y: Any, count: int, model: Any) -> list[Any]:
    """Give a plain value for each recording, or a dict if there are several."""
    rule = f"y must have a class, a number or a row of them for each of {count} recordings"
    if isinstance(y, str) or not isinstance(y, Iterable):
        raise InputError(f"{rule}; got {y!r}.")
    if not isinstance(y, pd.DataFrame | pd.Series | np.ndarray):
        y = list(y)
        if any(isinstance(one, pd.DataFrame) for one in y):
            raise InputError(f"{rule}; got tables of events.")
    table = pd.DataFrame(y).infer_objects()
    if len(table) != count:
        raise InputError(f"{rule}; got {len(table)}.")
    if (unknown := table.isna().any(axis=1)).any():
        raise InputError(f"{rule}; row {unknown.argmax()} lacks one. Leave that recording out.")
    if is_regressor(model):
        if table.select_dtypes(["number", "bool"]).shape != table.shape:
            raise InputError("A regressor needs numbers in y. For classes, use a classifier.")
        table = table.astype(float)
    elif table.shape[1] > 1:
        if not table.isin([0, 1]).all(axis=None):
            raise InputError("With several labels per recording, each column of y must be 0 or 1.")
        table = table.astype(int)
    elif table.dtypes.iloc[0].kind == "f":
        if (table % 1 != 0).any(axis=None):
            raise InputError("A classifier needs classes in y. For numbers, use a regressor.")
        table = table.astype(int)
    if table.shape[1] == 1:
        return table.iloc[:, 0].tolist()
    if isinstance(table.columns, pd.RangeIndex) and hasattr(unwrapped(model), TARGETS):
        table.columns = getattr(unwrapped(model), TARGETS)[: table.shape[1]]
    return table.rename(columns=str).to_dict("records")
