"""Logging an estimator as an MLflow model that loads and serves without this package."""

import importlib.metadata
import re
import shutil
import tempfile
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.adapters import mlserver
from biomodels.core.adapters.mlflow import log_pyfunc_with
from biomodels.core.columns_taken import has_features
from biomodels.core.errors import InputError, require
from biomodels.core.predictions import named_table, prediction_table
from biomodels.core.stages import fitted, is_filter, stages
from biomodels.core.version import FORMAT_VERSION, __version__
from biomodels.export import mlflow_features, mlflow_inputs
from biomodels.export.joblib_file import save
from biomodels.export.mlflow_store import ESTIMATOR_FILE, GRAPH_FILE, quiet
from biomodels.export.onnx_file import to_onnx

_PACKAGE = Path(__file__).parents[1]
_SCRIPT = Path(__file__).with_name("mlflow_script.py")

# MLflow drops a parameter that the signature lacks, and the script must see this one to refuse it.
_PARAMETERS = {"sequence_id": 0}


def log_model(
    model: Any,
    name: str = "model",
    *,
    fs: float | None = None,
    leads: int | None = None,
    example: Any = None,
    onnx: bool = True,
    extra_pip_requirements: Sequence[str] = (),
    **options: Any,
) -> Any:
    """Log a fitted estimator or Pipeline to MLflow, with its ONNX file and this package's code.

    A logged ECG or cough model takes one recording, as ``{"signal": [...], "fs": [360.0]}``, of
    any length and rate. A classifier of recordings also says whether each is ``usable``.
    Other models take a table. `load` gives the estimator itself back.

    Parameters
    ----------
    model : estimator or Pipeline
        Of a fitted search or a FrozenEstimator, the model inside is logged.
    name : str, default="model"
        The model's name within the run.
    fs : float, optional
        The sampling rate in Hz of the ONNX file and the example; else the example's or the model's.
    leads : int, optional
        The number of an ECG's leads; else the example's. ``signal`` then has the shape (n, leads).
    example : Recording, DataFrame or ndarray, optional
        An input, which is stored with the model for all to see. By default one is simulated.
    onnx : bool, default=True
        Whether to add ``artifacts/model.onnx``, which ``mlflow.onnx.load_model`` opens. A model
        with no ONNX form gets a warning.
    extra_pip_requirements : sequence of str, optional
        What steps from other packages need.
    **options
        Passed to ``mlflow.pyfunc.log_model``, such as ``registered_model_name`` or ``code_paths``.

    Returns
    -------
    mlflow.models.model.ModelInfo
        Its ``model_uri`` names the model.
    """
    mlflow = require("mlflow", "mlflow")
    model = fitted(model)
    requests = mlflow_features if has_features(model) else mlflow_inputs
    request = requests.example_request(model, fs, example, leads)
    if isinstance(request, dict):
        fs = fs or request["fs"].item()
        leads = request["signal"].shape[1] if request["signal"].ndim == 2 else leads
    # No trial can be simulated for any set of sensors, so without one only the columns are stated.
    is_blank = has_features(model) and example is None and not isinstance(request, dict)
    result = None if is_blank else answer(model, request)
    signature = mlflow.models.infer_signature(request, result, _PARAMETERS)
    versions = {"version": __version__, "format_version": FORMAT_VERSION}
    metadata = versions | (options.pop("metadata", None) or {})

    with tempfile.TemporaryDirectory() as temporary, quiet():
        folder = Path(temporary)
        unneeded = shutil.ignore_patterns("__pycache__", ".*")
        files = {
            "estimator": save(model, folder / ESTIMATOR_FILE),
            # Not in `code_paths`, which MLflow puts ahead of an installed package.
            "package": shutil.copytree(_PACKAGE, folder / _PACKAGE.name, ignore=unneeded),
        }
        if onnx:
            try:
                files["onnx"] = to_onnx(model, folder / GRAPH_FILE, fs=fs, leads=leads)
            except InputError as error:
                warnings.warn(f"The model is logged without an ONNX file. {error}", stacklevel=2)
        return log_pyfunc_with(
            _save,
            artifact_path=options.pop("artifact_path", None),
            name=name,
            python_model=str(_SCRIPT),
            artifacts={key: str(path) for key, path in files.items()},
            signature=signature,
            input_example=None if is_blank else request,
            pip_requirements=[*_requirements(), *extra_pip_requirements],
            metadata=metadata,
            **options,
        )


def _save(path: str, mlflow_model: Any, **options: Any) -> None:
    """Write a Python function model, with MLflow's ONNX flavour too if it has that file."""
    if "onnx" in options["artifacts"]:
        version = require("onnx", "onnx").__version__
        mlflow_model.add_flavor("onnx", onnx_version=version, data=f"artifacts/{GRAPH_FILE}")
    require("mlflow", "mlflow").pyfunc.save_model(path, mlflow_model=mlflow_model, **options)


def answer(model: Any, request: Any) -> pd.DataFrame:
    """Give a logged model's table for a request. Logged models call this by name."""
    if mlserver.is_serving():
        with mlserver.refusing():
            return mlserver.encodable(_table(model, request))
    table = _table(model, request)
    # MLflow writes NaN into its answers as it is, which isn't JSON, but a nullable column as null.
    floats = table.select_dtypes("floating")
    return table.astype(dict.fromkeys(floats.columns[floats.isna().any()], "Float64"))


def _table(model: Any, request: Any) -> pd.DataFrame:
    if has_features(model):
        return mlflow_features.answer_table(model, request)
    X = mlflow_inputs.to_input(model, request)
    result = model.predict(X) if hasattr(model, "predict") else model.transform(X)
    if isinstance(result, pd.DataFrame):
        return result
    if isinstance(result[0], pd.DataFrame):
        return result[0]
    if is_filter(stages(model)[-1]):
        return pd.DataFrame({"signal": getattr(result[0], "signal", result[0])})
    return prediction_table(model, X) if np.ndim(result) == 1 else named_table(model, result)


def _requirements() -> list[str]:
    """Pin MLflow and this package's dependencies. The package itself travels with the model."""
    lines = importlib.metadata.requires("biomodels") or ()
    names = [re.split(r"[^\w.-]", line)[0] for line in lines if "extra ==" not in line]
    return [f"{name}=={importlib.metadata.version(name)}" for name in ("mlflow", *names)]
