"""Registering a model, and moving the champion alias."""

import re
from collections.abc import Mapping
from typing import Any

from biomodels.core.errors import InputError
from biomodels.core.stages import unwrapped
from biomodels.experiments.champion import TALLIES, judge, unseen_tallies
from biomodels.experiments.digests import digest_of
from biomodels.experiments.evaluation import Evaluation
from biomodels.experiments.tracking import check_run, log_metrics, log_params, mlflow
from biomodels.export import mlflow_store
from biomodels.export.mlflow_model import log_model

CHAMPION = "champion"


def register(
    model: Any, name: str, evaluation: Evaluation, *, fs: float | None = None, onnx: bool = True
) -> Any:
    """Log a model within `track`, register it, and make it the champion if it earns that.

    The alias ``champion`` goes to the first version. A later one takes it by scoring higher on the
    same people, whom neither had learned from, with a paired 95% interval above zero. On fewer than
    five people, it must score higher and be worse on none. ``load("models:/NAME@champion")`` gives
    the holder.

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
        Its tag ``verdict`` says whether it is the champion, and why.
    """
    check_name(name)
    return challenge(log_scored_model(model, name, evaluation, fs=fs, onnx=onnx), name, evaluation)


def check_name(name: str) -> None:
    """Refuse a name that MLflow would, or that can't stand in ``models:/NAME@champion``."""
    if not re.fullmatch(r"\w(?:[\w .+-]{0,198}[\w+])?", name):
        raise InputError(
            f"A model can't be registered as {name!r}. Use letters, digits, dots, hyphens and "
            "underscores, as in ecg-v2."
        )


def log_scored_model(
    model: Any,
    name: str,
    evaluation: Evaluation | None,
    *,
    fs: float | None = None,
    onnx: bool = True,
    in_fit: Mapping[str, Any] | None = None,
) -> str:
    """Log a model with its parameters and its score, and give its URI.

    `in_fit` are the parameters that had other values while it was fitted.
    """
    check_run()
    params = unwrapped(model).get_params() | dict(in_fit or {})
    log_params({f"model.{key}": value for key, value in params.items()})
    if evaluation:
        own = evaluation.figures.get(evaluation.measure, evaluation.score)
        log_metrics({"score": evaluation.score, evaluation.measure: own})
        fs = fs or evaluation._data.fs
    # MLflow allows a registered model more characters than a logged one.
    return str(log_model(model, name.replace(".", "_"), fs=fs, onnx=onnx).model_uri)


def challenge(uri: str, name: str, evaluation: Evaluation) -> Any:
    """Register a logged model, and move the alias to it if it beats the holder."""
    client, file = mlflow.MlflowClient(), f"tallies/{uri.rpartition('/')[2]}.json"
    mlflow.log_text(unseen_tallies(evaluation).to_json(orient="split", double_precision=15), file)
    tags = {
        "score": repr(float(evaluation.unseen.score if evaluation.unseen else "nan")),
        "seen_recordings": str(len(evaluation.seen)),
        "validation": f"{digest_of(evaluation.X, evaluation.y)} {evaluation.measure}",
        TALLIES: f"runs:/{mlflow.active_run().info.run_id}/{file}",
    }
    with mlflow_store.taking_turns():
        version = mlflow.register_model(uri, name, tags=tags).version
        has_holder = CHAMPION in client.get_registered_model(name).aliases
        holder = client.get_model_version_by_alias(name, CHAMPION) if has_holder else None
        verdict = judge(evaluation, holder)
        if verdict.wins:
            client.set_registered_model_alias(name, CHAMPION, version)
        client.set_model_version_tag(name, version, "verdict", verdict.text)
    mlflow.set_tag("verdict", verdict.text)
    log_metrics({f"against_champion.{key}": value for key, value in verdict.figures})
    return client.get_model_version(name, version)
