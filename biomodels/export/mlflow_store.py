"""Finding a logged model in MLflow."""

import os
import sqlite3
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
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
_LONGEST_TURN_S = 3600  # a comparison with the champion may take long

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
def taking_turns() -> Iterator[None]:
    """Keep other processes out of such blocks, if the store is a SQLite file.

    MLflow fails if two make its tables or an experiment at once. The lock is an empty database
    beside the store, which works on every system and ends with its process.
    """
    scheme, _, store = require("mlflow", "mlflow").get_tracking_uri().partition(":///")
    if scheme != "sqlite" or not Path(store).parent.is_dir() or store == ":memory:":
        yield
        return
    try:
        lock = sqlite3.connect(f"{store}.lock", _LONGEST_TURN_S)
        lock.execute("begin exclusive")
    except sqlite3.Error as error:
        raise InputError(
            f"MLflow's store {store} can't be written ({error}). Check its folder's permissions, "
            "or set MLFLOW_TRACKING_URI to another."
        ) from error
    with closing(lock):
        yield


@contextmanager
def downloaded(uri: str) -> Iterator[Path]:
    """Give a temporary copy of a logged model's joblib file."""
    with tempfile.TemporaryDirectory() as temporary:
        _, folder = search(uri, partial(_fetch, uri, ESTIMATOR_FILE, temporary))
        yield estimator_file(folder, uri)


def logged_graph(uri: str) -> bytes | None:
    """Give the content of a logged model's ONNX file, if it has one."""
    with tempfile.TemporaryDirectory() as temporary:
        _, folder = search(uri, partial(_fetch, uri, GRAPH_FILE, temporary))
        path = folder / "artifacts" / GRAPH_FILE
        return path.read_bytes() if path.is_file() else None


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


def _fetch(uri: str, file: str, temporary: str) -> Path:
    """Give a model's folder with only one artifact. Failing that, the whole shows what is wrong."""
    mlflow, folder = require("mlflow", "mlflow"), Path(tempfile.mkdtemp(dir=temporary))
    download, wanted = mlflow.artifacts.download_artifacts, folder / "artifacts" / file
    with suppress(mlflow.MlflowException, OSError):
        path = Path(download(f"{uri.rstrip('/')}/artifacts/{file}", dst_path=str(folder)))
        if path.is_file():
            wanted.parent.mkdir(exist_ok=True)
            path.replace(wanted)
            return folder
    return Path(download(uri, dst_path=tempfile.mkdtemp(dir=temporary)))


def _stores(mlflow: ModuleType, uri: str) -> list[Path | None]:
    """Give the stores to search. Only those that exist: asking would create an empty one."""
    chosen = mlflow.is_tracking_uri_set() or mlflow.get_registry_uri() != mlflow.get_tracking_uri()
    if chosen or not uri.startswith(("models:", "runs:")):
        return [None]
    return [store for store in (TRAINING_STORE, _DEFAULT_STORE) if store.is_file()]
