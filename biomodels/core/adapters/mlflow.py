"""What MLflow has no public call for: autolog's state, a second flavour, and lenient inputs."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from types import SimpleNamespace
from typing import Any

import numpy as np

from biomodels.core.errors import require

_AUTOLOG_FLAVOUR = "sklearn"


def is_autologging() -> bool:
    """Tell whether ``mlflow.sklearn.autolog`` is on, without importing MLflow."""
    # MLflow imports this module only once it patches scikit-learn.
    if "mlflow.sklearn.utils" not in sys.modules:
        return False
    state = require("mlflow.utils.autologging_utils", "mlflow")
    is_off = state.autologging_is_disabled(_AUTOLOG_FLAVOUR)
    return not (is_off or state._AUTOLOGGING_GLOBALLY_DISABLED)


def autolog_option(name: str, default: bool) -> bool:
    """Give an argument of the call that turned autolog on."""
    state = require("mlflow.utils.autologging_utils", "mlflow")
    return bool(state.get_autologging_config(_AUTOLOG_FLAVOUR, name, default))


def outermost_fit() -> Any:
    """Give the estimator whose `fit` autolog is following, if there is one."""
    fits = require("mlflow.sklearn", "mlflow")._SklearnTrainingSession
    return fits._session_stack[0].estimator if fits.is_active() else None


def hiding_inner_fits(model: Any) -> AbstractContextManager[Any]:
    """Give a context in which autolog takes every fit as a part of this model's."""
    fits = require("mlflow.sklearn", "mlflow")._SklearnTrainingSession
    return fits(estimator=model, allow_children=False)


def log_pyfunc_with(save_model: Callable[..., None], **options: Any) -> Any:
    """Do ``mlflow.pyfunc.log_model`` with another `save_model`, which may add a flavour."""
    mlflow = require("mlflow", "mlflow")
    flavour = SimpleNamespace(save_model=save_model, __name__=mlflow.pyfunc.__name__)
    return mlflow.models.Model.log(flavor=flavour, **options)


def take_any_numbers(own_schema: Any) -> None:
    """Let tensors of this schema be lists or float32 in Python, as they may be over HTTP.

    MLflow refuses them before a model sees them. Logged models call this by name.
    """
    checks = require("mlflow.models.utils", "mlflow")
    # A logged model may be served by any MLflow, and works without this.
    enforce = getattr(checks, "_enforce_tensor_schema", None)
    if enforce is None or own_schema in (known := getattr(enforce, "schemas", [])):
        return

    def lenient(given: Any, schema: Any) -> Any:
        if schema == own_schema and all(spec.type in (np.float64, str) for spec in schema.inputs):
            if isinstance(given, dict) and schema.has_input_names():
                given = {spec.name: _shaped(given[spec.name], spec) for spec in schema.inputs}
            elif isinstance(given, list | np.ndarray):
                given = _floats(given)
        return enforce(given, schema)

    lenient.schemas = [*known, own_schema]  # type: ignore[attr-defined]
    vars(checks)["_enforce_tensor_schema"] = lenient


def _shaped(values: Any, spec: Any) -> Any:
    """Drop the second axis that MLServer's clients add to a vector."""
    array = np.atleast_1d(np.asarray(values, spec.type))
    return array[:, 0] if len(spec.shape) == 1 and array.shape[1:] == (1,) else array


def _floats(values: Any) -> Any:
    return np.atleast_1d(np.asarray(values, np.float64))
