"""What a logged model over our feature transformers takes, and what it answers."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.columns_taken import columns_taken
from biomodels.core.errors import InputError
from biomodels.core.features import FeatureTransformer, measuring_once
from biomodels.core.predictions import TARGETS, named_table, prediction_table
from biomodels.core.recording import Recording, check_rate
from biomodels.core.stages import parts_of
from biomodels.core.tables import object_array
from biomodels.export import mlflow_inputs
from biomodels.export.routes import described_leads, is_usable, routes_of
from biomodels.export.stand_ins import example_inputs, other_inputs


def takes_trials(model: Any) -> bool:
    """Tell whether the features of a model are those of leg sensors."""
    return not routes_of(model)


def example_request(model: Any, fs: float | None, example: Any, leads: int | None) -> Any:
    """Give a request with a signal, or with a trial's columns, and any further inputs."""
    others = {
        name: value.astype(str if value.dtype == object else np.float64)
        for name, value in example_inputs(other_inputs(model)).items()
    }
    fs = fs or next(filter(None, (getattr(part, "fs", None) for part in parts_of(model))), None)
    if takes_trials(model):
        trial = _blank_trial(model) if example is None else example
        rate = check_rate(fs or trial.attrs.get("fs"))
        return trial.assign(fs=rate, **{name: value[0] for name, value in others.items()})
    routes = routes_of(model)
    if leads is None and example is not None and np.ndim(getattr(example, "signal", example)) == 2:
        leads = np.shape(getattr(example, "signal", example))[1]
    count, *_ = described_leads(routes, leads)
    return mlflow_inputs.example_request(routes[0].features, fs, example, count) | others


def answer_table(model: Any, request: Any) -> pd.DataFrame:
    """Give the figures of one recording, or the model's answer with whether it is ``usable``."""
    subject = _trial(request) if takes_trials(model) else _recording(model, request)
    column, others = columns_taken(model)
    X: Any = [subject]
    if column is not None:
        X = pd.DataFrame({name: [_first(request[name])] for name in others})
        X[column] = object_array([subject])
    with measuring_once():
        if not hasattr(model, "predict"):
            return named_table(model, model.transform(X))
        usable = _has_figures(model, subject) if takes_trials(model) else is_usable(model, subject)
        table = prediction_table(model, X)
    if "prediction" not in table and not hasattr(model, TARGETS):
        table = table.rename(columns=lambda name: name.replace("prediction_", "output_"))
    return table.assign(usable=usable)


def _recording(model: Any, request: Mapping[str, Any]) -> Recording:
    """Give a request's signal, with the names and the unit of the leads that the model knows."""
    routes = routes_of(model)
    (given,) = mlflow_inputs.to_input(routes[0].features, request)
    _, names, unit = described_leads(routes, given.n_leads)
    return Recording(given.signal, given.fs, unit, names or given.channels)


def _trial(request: pd.DataFrame) -> pd.DataFrame:
    if len(rates := np.unique(request["fs"])) != 1:
        raise InputError("Give one trial per request, with its rate in every row of the column fs.")
    trial = request.drop(columns="fs")
    trial.attrs["fs"] = rates.item()
    return trial


def _blank_trial(model: Any) -> pd.DataFrame:
    known = [part.sensor_columns_ for part in parts_of(model) if hasattr(part, "sensor_columns_")]
    if not known:
        raise InputError("This model doesn't say which sensors it takes. Give a trial as example.")
    return pd.DataFrame(0.0, range(1), known[0])


def _has_figures(model: Any, trial: pd.DataFrame) -> bool:
    parts = [part for part in parts_of(model) if isinstance(part, FeatureTransformer)]
    fitted = [part for part in parts if hasattr(part, "digests_")] or parts
    return any(part.transform([trial]).notna().any(axis=None) for part in fitted)


def _first(values: Any) -> Any:
    """Give an input's one value. An empty word is a missing one."""
    value = np.ravel(values).tolist()[0]
    return np.nan if value == "" else value
