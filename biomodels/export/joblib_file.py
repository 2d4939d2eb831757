"""Storing an estimator as a joblib file, and opening it from a file or from MLflow."""

import re
from pathlib import Path
from typing import Any

import joblib
from sklearn.base import BaseEstimator

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike, atomic
from biomodels.export import mlflow_store

# A scheme has two letters or more, unlike a Windows drive.
_URI = re.compile(r"[a-z][a-z0-9+.-]+:/")


def save(model: Any, path: PathLike) -> Path:
    """Store an estimator or a Pipeline as a joblib file, which is either whole or absent.

    Parameters
    ----------
    model : estimator
    path : path
        The file to write, by custom ending in ``.joblib``.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> import tempfile
    >>> from biomodels import pretrained
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model = load(save(pretrained("beats"), f"{folder}/beats.joblib"))
    >>> type(model).__name__
    'BeatDetector'
    """
    if not isinstance(model, BaseEstimator):
        raise InputError(f"Expected an estimator, got {model!r}. Call save(model, path).")
    with atomic(path) as partial:
        joblib.dump(model, partial)
    return Path(path)


def load(source: PathLike) -> Any:
    """Open a stored estimator.

    Loading a joblib file runs the code in it. Open only models from people whom you trust.

    Parameters
    ----------
    source : path or str
        A file from `save` or ``joblib.dump``; or the URI or folder of a model from `log_model`,
        such as ``"models:/cough@champion"``. Without a tracking URI, MLflow's store is
        ``mlruns/mlflow.db`` or ``mlflow.db`` in the working folder.

    Returns
    -------
    estimator
    """
    if isinstance(source, str) and _URI.match(source):
        with mlflow_store.downloaded(source) as path:
            return _read(path)
    path = Path(source)
    return _read(mlflow_store.estimator_file(path, str(path)) if path.is_dir() else path)


def _read(path: Path) -> Any:
    if path.suffix.lower() == ".onnx":
        raise InputError(f"{path} is an ONNX file. Run it with onnxruntime or biomodels-serve.")
    try:
        model = joblib.load(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"The model {path} can't be read: {error.strerror or error}.") from error
    except (ImportError, AttributeError) as error:
        raise InputError(
            f"The model {path} needs code that isn't here ({error}). Install the package that "
            "holds it, or update biomodels if a newer release stored the model."
        ) from error
    except Exception as error:  # Unpickling damaged bytes can raise anything.
        raise InputError(
            f"{path} is cut off, damaged or not a joblib file. Copy or save the model again."
        ) from error
    if not isinstance(model, BaseEstimator):
        raise InputError(f"{path} holds a {type(model).__name__}, not an estimator.")
    return model
