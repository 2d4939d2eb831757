"""Registering a model, and the rule that makes it the champion."""

import math
from typing import Any

from biomodels.core.stages import unwrapped
from biomodels.experiments.digests import digest_of
from biomodels.experiments.evaluation import Evaluation
from biomodels.experiments.tracking import check_run, log_metrics, log_params, mlflow
from biomodels.export.mlflow_model import log_model

CHAMPION = "champion"


def register(
    model: Any, name: str, evaluation: Evaluation, *, fs: float | None = None, onnx: bool = True
) -> Any:
    """Log a model within `track`, register it, and make it the champion if it earns that.

    The alias ``champion`` goes to the first version, and then to one with a higher score by the
    same measure on the same data. ``load("models:/NAME@champion")`` gives its holder.

    Parameters
    ----------
    model : estimator or Pipeline
    name : str
        Of the registered model.
    evaluation : Evaluation
        On people whom the model didn't learn from, as `cross_validate` gives.
    fs : float, optional
        The rate of its ONNX file. By default that of the first recording.
    onnx : bool, default=True
        Whether to add that file.

    Returns
    -------
    mlflow.entities.model_registry.ModelVersion
        Its tag ``verdict`` says whether it is the champion, or why not.
    """
    uri = log_scored_model(model, name, evaluation.score, fs=fs or evaluation.X[0].fs, onnx=onnx)
    validation = f"{digest_of(evaluation.X, evaluation.y)} {evaluation.measure}"
    return challenge(uri, name, evaluation.score, validation)


def log_scored_model(model: Any, name: str, score: float, **options: Any) -> str:
    """Log a model with its parameters and its score, and give its URI."""
    check_run()
    log_params({f"model.{key}": value for key, value in unwrapped(model).get_params().items()})
    log_metrics({"score": score})
    return str(log_model(model, name, **options).model_uri)


def challenge(uri: str, name: str, score: float, validation: str) -> Any:
    """Register a logged model. `validation` stands for the data and the measure of its score."""
    tags = {"score": repr(float(score)), "validation": validation}
    version, client = mlflow.register_model(uri, name, tags=tags), mlflow.MlflowClient()
    client.set_model_version_tag(name, version.version, "verdict", _verdict(version))
    return client.get_model_version(name, version.version)


def _verdict(version: Any) -> str:
    """Move the champion alias to a version that beats its holder, and say what happened."""
    client, score = mlflow.MlflowClient(), float(version.tags["score"])
    if not math.isfinite(score):
        return "not the champion, since it has no score"
    if CHAMPION in client.get_registered_model(version.name).aliases:
        holder = client.get_model_version_by_alias(version.name, CHAMPION)
        stays = f"version {holder.version} stays the champion"
        if holder.tags.get("validation") != version.tags["validation"]:
            return f"{stays}, since it was scored on other data"
        if score <= (held := float(holder.tags["score"])):
            return f"{stays} with {held:.4f}"
    client.set_registered_model_alias(version.name, CHAMPION, version.version)
    return "the new champion"
