"""The labelled folder that a command's argument names, loaded to suit a model."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from biomodels import cough, datasets, ecg
from biomodels.core.columns_taken import columns_taken
from biomodels.core.errors import InputError
from biomodels.core.features import FeatureTransformer
from biomodels.core.predictions import TARGETS
from biomodels.core.stages import kind_of, parts_of, stages
from biomodels.datasets.targets import RECORDING
from biomodels.experiments.labelled import Labelled
from biomodels.experiments.scoring import checked_kind
from biomodels.experiments.tasks import Targets, Trials, labelled, task_of

_MOST_CLASSES = 10  # a column with more different whole numbers holds a quantity
_RIDGE_PENALTIES = np.logspace(-2, 3, 11)


class Study(NamedTuple):
    """A labelled folder, with the options that say how to load it.

    Attributes
    ----------
    reading : dict
        ``channel``, ``fs`` and ``unit``, as for `read`.
    target : str, optional
        The manifest's column with a class or a number per recording.
    classes : tuple of str
        The kinds of cough; by default those that the model knows.
    """

    folder: Path
    pattern: str
    reading: dict[str, Any]
    annotator: str | None = None
    person: str | None = None
    target: str | None = None
    keep_empty: bool = False
    classes: tuple[str, ...] = ()

    def load(self, model: Any, *, to_train: bool = False) -> Labelled:
        """Load what the model takes and is scored against. Samples stay in their files."""
        where, task = (self.folder, self.pattern), task_of(model)
        if bool(self.target) != (task is Targets):
            raise InputError(
                "This model gives no answer per recording. Leave --target out, or give a model "
                "that `biomodels train --target` has fitted."
                if self.target
                else "This model gives an answer per recording. Name the manifest's column that "
                "holds it, as in --target diagnosis."
            )
        if task is Targets:
            X, y, people = self.targets(model)
            if not to_train and isinstance(y, pd.DataFrame):
                y = y.reindex(columns=getattr(model, TARGETS, y.columns), fill_value=0)
            data = X, y, people
        elif task is Trials:
            data = datasets.load_leg_trials(*where)
        elif checked_kind(model) == "ecg":
            options: dict[str, Any] = {
                "annotator": self.annotator,
                "keep_empty": self.keep_empty,
                **self.reading,
            }
            data = datasets.load_ecg(*where, person=self.person, **options)
        else:
            options = {"person": self.person, "classes": self.classes or stages(model)[-1]._labels}
            data = datasets.load_coughs(*where, lazy=True, untimed=to_train, **options)
        return labelled(model, *data)

    def targets(self, model: Any) -> tuple[Any, Any, Any]:
        """Give ``X, y, groups`` with the leads, the columns and the labels that a model knows."""
        column, inputs = columns_taken(model)
        parts, reading = list(parts_of(model)), dict(self.reading)
        if reading["channel"] is None and any(len(getattr(p, "leads_", ())) > 1 for p in parts):
            reading["channel"] = "all"
        X, y, people = datasets.load_targets(
            *(self.folder, str(self.target), self.pattern),
            kind=signal_of(model),
            inputs=inputs,
            person=self.person,
            **reading,
        )
        if column is not None:
            X = X.rename(columns={RECORDING: column}) if inputs else pd.DataFrame({column: X})
        return X, y, people


def to_train(model: Any, study: Study) -> tuple[Any, Labelled]:
    """Give the model to fit and its data. For a target, an ECG or cough model gets a Pipeline."""
    if task_of(model) is Trials:
        raise InputError(
            "Joint angles need no training, since each trial is its own calibration. "
            "`biomodels evaluate` scores them."
        )
    if study.classes and (len(study.classes) < 2 or not isinstance(model, cough.CoughCounter)):
        raise InputError(
            "--classes takes two or more kinds of cough, as in: train cough --classes wet,dry"
        )
    if study.target and kind_of(model):
        X, y, people = study.targets(model)
        model = _plain_pipeline(model, y)
        return model, labelled(model, X, y, people)
    return model, study.load(model, to_train=True)


def signal_of(model: Any) -> str:
    """Tell whether a model of any task takes "ecg", "audio" or "imu"."""
    features = [part for part in parts_of(model) if isinstance(part, FeatureTransformer)]
    if features:
        return str(getattr(features[0], "_kind", "imu"))
    return "imu" if task_of(model) is Trials else checked_kind(model)


def _plain_pipeline(finder: Any, y: Any) -> Any:
    """Give a linear model over all the figures of an ECG or cough model, to suit the targets."""
    features = (
        ecg.ECGFeatures(finder, figures="all")
        if kind_of(finder) == "ecg"
        else cough.CoughFeatures(finder)
    )
    last: Any = LogisticRegression(class_weight="balanced", max_iter=1000)
    if isinstance(y, pd.DataFrame):
        last = OneVsRestClassifier(last)
    elif y.dtype.kind in "iuf" and (y.nunique() > _MOST_CLASSES or (y % 1 != 0).any()):
        last = RidgeCV(_RIDGE_PENALTIES)
    # That a figure was withheld may tell as much as its value.
    imputer = SimpleImputer(add_indicator=True, keep_empty_features=True)
    return make_pipeline(features, imputer, StandardScaler(), last)
