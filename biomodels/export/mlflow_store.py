"""Finding a logged model in MLflow."""

import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TypeVar

from biomodels.core.errors import InputError, require

# Both lie in the working folder: the training scripts' store, and MLflow's own default.
TRAINING_STORE = Path("mlruns", "mlflow.db")
_DEFAULT_STORE = Path("mlflow.db")

ESTIMATOR_FILE = "model.joblib"
GRAPH_FILE = "model.onnx"

_PROGRESS_BAR = "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR"

_Found = TypeVar("_Found")


@contextmanager
def quiet() -> Iterator[None]:
    """Keep MLflow from printing progress for each small file, unless the user asked for it."""
    if _PROGRESS_BAR in os.environ:
        yield
        return
    os.environ[_PROGRESS_BAR] = "false"
    try:
        yield
    finally:
        os.environ.pop(_PROGRESS_BAR, None)


@contextmanager
def using(store: Path | None) -> Iterator[None]:
    """Point MLflow at a SQLite file for a while. None leaves the user's own setting."""
    if store is None:
        yield
        return
    mlflow = require("mlflow", "mlflow")
    mlflow.set_tracking_uri(f"sqlite:///{store.resolve().as_posix()}")
    try:
        yield
    finally:
        mlflow.set_tracking_uri(None)


@contextmanager
def downloaded(uri: str) -> Iterator[Path]:
    """Give a temporary copy of a logged model's joblib file."""
    with tempfile.TemporaryDirectory() as temporary:
        yield search(uri, partial(_fetch, uri, temporary))[1]


def search(uri: str, ask: Callable[[], _Found]) -> tuple[Path | None, _Found]:
    """Give the first store in which a question about a model has an answer, and that answer."""
    mlflow = require("mlflow", "mlflow")
    faults = []
    for store in _stores(mlflow, uri):
        try:
            with using(store), quiet():
                return store, ask()
        except (mlflow.MlflowException, OSError) as error:
            faults.append(f"{store}: {error}" if store else str(error))
    cause = "; ".join(faults) or f"the working folder has no {TRAINING_STORE}"
    raise InputError(
        f"MLflow can't give {uri} ({cause}). Check the name, and set MLFLOW_TRACKING_URI to the "
        "store or server that holds the model."
    )


def estimator_file(folder: Path, source: str) -> Path:
    """Give the joblib file in a logged model's folder."""
    path = folder / "artifacts" / ESTIMATOR_FILE
    if not path.is_file():
        raise InputError(f"{source} is not a model from log_model: it has no {ESTIMATOR_FILE}.")
    return path


def _fetch(uri: str, folder: str) -> Path:
    """Download the one file. Failing that, the whole model shows what is wrong."""
    mlflow = require("mlflow", "mlflow")
    download = partial(mlflow.artifacts.download_artifacts, dst_path=folder)
    with suppress(mlflow.MlflowException, OSError):
        if (path := Path(download(f"{uri.rstrip('/')}/artifacts/{ESTIMATOR_FILE}"))).is_file():
            return path
    return estimator_file(Path(download(uri)), uri)


def _stores(mlflow: ModuleType, uri: str) -> list[Path | None]:
    """Give the stores to search. Only those that exist: asking would create an empty one."""
    chosen = mlflow.is_tracking_uri_set() or mlflow.get_registry_uri() != mlflow.get_tracking_uri()
    if chosen or not uri.startswith(("models:", "runs:")):
        return [None]
    return [store for store in (TRAINING_STORE, _DEFAULT_STORE) if store.is_file()]
