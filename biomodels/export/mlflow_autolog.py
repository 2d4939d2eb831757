"""What ``mlflow.sklearn.autolog`` records when one of our estimators is fitted.

It knows only scikit-learn's own estimators, and would log each MLP or Pipeline inside one of ours
as if that were the model. The package imports this module at once, so its own imports wait.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

from biomodels.core.errors import describe, require


@contextmanager
def logging_fit(model: Any, X: Any) -> Iterator[None]:
    """Keep autolog from the fits inside a block. If it is the outermost fit, log the model."""
    from biomodels.core.adapters import mlflow as internals
    from biomodels.core.estimator import Estimator

    if not internals.is_autologging():
        yield
        return
    mlflow, outer = require("mlflow", "mlflow"), internals.outermost_fit()
    logs_models = internals.autolog_option("log_models", True)
    is_left_out = internals.autolog_option("exclusive", False) and mlflow.active_run()
    if logs_models and not isinstance(outer, Estimator | None):
        warnings.warn(
            f"MLflow's autolog stores this {type(outer).__name__} with the requirement "
            "biomodels, which on PyPI is someone else's package. Don't install from that list: "
            "use autolog(log_models=False), and log the model with biomodels.log_model.",
            stacklevel=1,
        )
    logs = outer is None and not is_left_out and hasattr(model, "predict")
    run = mlflow.start_run() if logs and not mlflow.active_run() else nullcontext()
    with run, internals.hiding_inner_fits(model):
        yield
        if logs:
            _log(mlflow, model, X, logs_models)


def _log(mlflow: Any, model: Any, X: Any, logs_models: bool) -> None:
    from biomodels.export.mlflow_model import log_model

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
