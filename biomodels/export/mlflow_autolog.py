"""What ``mlflow.sklearn.autolog`` records when one of our estimators is fitted."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from biomodels.core.errors import describe, require
from biomodels.core.estimator import Estimator
from biomodels.export.mlflow_model import log_model

_FLAVOUR = "sklearn"


@contextmanager
def logging_fit(model: Estimator, X: Any) -> Iterator[None]:
    """Keep autolog from the fits inside a block. If it is the outermost fit, log the model."""
    mlflow, autolog = (
        require("mlflow", "mlflow"),
        require("mlflow.utils.autologging_utils", "mlflow"),
    )
    if autolog.autologging_is_disabled(_FLAVOUR) or autolog._AUTOLOGGING_GLOBALLY_DISABLED:
        yield
        return
    sessions = require("mlflow.sklearn", "mlflow")._SklearnTrainingSession
    logs_models = autolog.get_autologging_config(_FLAVOUR, "log_models", True)
    is_left_out = autolog.get_autologging_config(_FLAVOUR, "exclusive") and mlflow.active_run()
    outermost = sessions._session_stack[0].estimator if sessions.is_active() else model
    if logs_models and not isinstance(outermost, Estimator):
        warnings.warn(
            f"MLflow's autolog stores this {type(outermost).__name__} with the requirement "
            "biomodels, which on PyPI is someone else's package. Don't install from that list: "
            "use autolog(log_models=False), and log the model with biomodels.log_model.",
            stacklevel=1,
        )
    logs = not sessions.is_active() and not is_left_out and hasattr(model, "predict")
    run = mlflow.start_run() if logs and not mlflow.active_run() else nullcontext()
    with run, sessions(estimator=model, allow_children=False):
        yield
        if logs:
            _log(mlflow, model, X, logs_models)


def _log(mlflow: Any, model: Estimator, X: Any, logs_models: bool) -> None:
    kind = type(model)
    names = {
        "estimator_name": kind.__name__,
        "estimator_class": f"{kind.__module__}.{kind.__name__}",
    }
    try:
        mlflow.set_tags(names)
        mlflow.log_params(model.get_params())
        if logs_models:
            log_model(model, fs=getattr(next(iter(X), None), "fs", None), onnx=False)
    except Exception as error:  # As with MLflow's own, a fault here must not cost the fit.
        warnings.warn(f"Autolog couldn't record {kind.__name__}. {describe(error)}", stacklevel=1)
