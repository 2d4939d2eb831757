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
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from biomodels import datasets
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import EventEstimator
from biomodels.core.features import RecordingFeatures
from biomodels.core.recording import Recording, check_rate
from biomodels.core.version import FORMAT_VERSION, __version__
from biomodels.export.events import stages
from biomodels.export.joblib_file import save
from biomodels.export.mlflow_store import ESTIMATOR_FILE, quiet
from biomodels.export.onnx_file import to_onnx

_PACKAGE = Path(__file__).parents[1]
_SCRIPT = Path(__file__).with_name("mlflow_script.py")


def log_model(
    model: Any,
    name: str = "model",
    *,
    fs: float | None = None,
    example: Any = None,
    onnx: bool = True,
    extra_pip_requirements: Sequence[str] = (),
    **options: Any,
) -> Any:
    """Log a fitted estimator or Pipeline to MLflow, with its ONNX file and this package's code.

    A logged ECG or cough model takes one recording, as ``{"signal": [...], "fs": [360.0]}``, of
    any length and rate. Other models take a table. `load` gives the estimator itself back.

    Parameters
    ----------
    model : estimator or Pipeline
    name : str, default="model"
        The model's name within the run.
    fs : float, optional
        The sampling rate in Hz of the input example and the ONNX file; else the model's own `fs`.
    example : Recording, DataFrame or ndarray, optional
        An input, which is stored with the model for all to see. By default one is made up.
    onnx : bool, default=True
        Whether to add ``artifacts/model.onnx``. A model with no ONNX form gets a warning.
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
    if not isinstance(model, BaseEstimator):
        raise InputError(f"Expected a fitted estimator, got {model!r}. Try pretrained(name).")
    check_is_fitted(model)
    if _takes_signals(model):
        fs = _rate(model, fs, example)
        request = _signal_request(model, fs, example)
    else:
        request = _table_request(model) if example is None else example
    signature = mlflow.models.infer_signature(request, answer(model, request))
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
                files["onnx"] = to_onnx(model, folder / "model.onnx", fs=fs)
            except InputError as error:
                warnings.warn(f"The model is logged without an ONNX file. {error}", stacklevel=2)
        return mlflow.pyfunc.log_model(
            name=name,
            python_model=str(_SCRIPT),
            artifacts={key: str(path) for key, path in files.items()},
            signature=signature,
            input_example=request,
            pip_requirements=[*_requirements(), *extra_pip_requirements],
            metadata=metadata,
            **options,
        )


def answer(model: Any, request: Any) -> pd.DataFrame:
    """Give a logged model's table for an input that fits its signature."""
    if _takes_signals(model):
        if np.size(request["fs"]) != 1:
            raise InputError("Give one recording per request, with one rate, as in fs=[360.0].")
        request = [Recording(request["signal"], np.asarray(request["fs"]).item())]
    result = model.predict(request) if hasattr(model, "predict") else model.transform(request)
    if not isinstance(result, pd.DataFrame) and isinstance(result[0], pd.DataFrame):
        result = result[0]
    elif not isinstance(result, pd.DataFrame):
        result = _name_columns(model, request, result)
    # MLflow writes NaN into its answers as it is, which isn't JSON, but a nullable column as null.
    floats = result.select_dtypes("floating")
    return result.astype(dict.fromkeys(floats.columns[floats.isna().any()], "Float64"))


def _name_columns(model: Any, request: Any, result: Any) -> pd.DataFrame:
    if hasattr(model, "predict") and np.ndim(result) == 1:
        table = pd.DataFrame({"prediction": result})
        if hasattr(model, "predict_proba"):
            table[[f"probability_{name}" for name in model.classes_]] = model.predict_proba(request)
        return table
    if not hasattr(model, "predict") and _is_filter(stages(model)[-1]):
        return pd.DataFrame({"signal": getattr(result[0], "signal", result[0])})
    try:
        return pd.DataFrame(result, columns=model.get_feature_names_out())
    except AttributeError:
        return pd.DataFrame(result).add_prefix("output_")


def _is_filter(step: Any) -> bool:
    return hasattr(step, "_apply")


def _takes_signals(model: Any) -> bool:
    first = stages(model)[0]
    return isinstance(first, EventEstimator | RecordingFeatures) or _is_filter(first)


def _rate(model: Any, fs: float | None, example: Any) -> float:
    rates = [fs, getattr(example, "fs", None), getattr(stages(model)[0], "fs", None)]
    if all(rate is None for rate in rates):
        raise InputError("The example and the ONNX file need a sampling rate in Hz, as in fs=360.")
    return check_rate(next(rate for rate in rates if rate is not None))


def _signal_request(model: Any, fs: float, example: Any) -> dict[str, Any]:
    if example is None and any(getattr(step, "_kind", "") == "audio" for step in stages(model)):
        example, _ = datasets.simulate_coughs(3, fs, random_state=0)
    elif example is None:
        example, _ = datasets.simulate_ecg(10, fs, random_state=0)
    elif not isinstance(example, Recording):
        example = Recording(example, fs)
    return {"signal": example.signal.astype(np.float64), "fs": np.array([example.fs])}


def _table_request(model: Any) -> Any:
    if not hasattr(model, "n_features_in_"):
        raise InputError(f"{type(model).__name__} doesn't say what it takes. Give an example.")
    rows = np.random.default_rng(0).normal(size=(5, model.n_features_in_))
    names = getattr(model, "feature_names_in_", None)
    return rows if names is None else pd.DataFrame(rows, columns=names)


def _requirements() -> list[str]:
    """Pin MLflow and this package's dependencies. The package itself travels with the model."""
    lines = importlib.metadata.requires("biomodels") or ()
    names = [re.split(r"[^\w.-]", line)[0] for line in lines if "extra ==" not in line]
    return [f"{name}=={importlib.metadata.version(name)}" for name in ("mlflow", *names)]
