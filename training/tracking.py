"""What the training scripts share: their options, their run, and publishing its weights."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from biomodels.core.parallel import backend
from biomodels.core.weights import FOLDER, load_weights, save_weights
from biomodels.experiments import registry
from biomodels.experiments.tracking import (
    log_candidate,
    log_data,
    log_scores,
    log_search,
    mlflow,
    track,
)
from training import console

__all__ = [
    "log_candidate",
    "log_data",
    "log_scores",
    "log_search",
    "mlflow",
    "newest_weights",
    "parser",
    "publish",
    "run",
]


def parser(description: str | None) -> argparse.ArgumentParser:
    """Give a parser with the options of every training script."""
    options = console.parser(description)
    options.add_argument("--seed", type=int, default=0, help="seed of everything that is drawn")
    options.add_argument("--out", type=Path, default=FOLDER, help="folder for the weights")
    options.add_argument("--jobs", type=int, default=1, help="processes for a search")
    options.add_argument("--scheduler", metavar="ADDRESS", help="search on this Dask cluster")
    options.add_argument(
        "--quick",
        action="store_true",
        help="try the script in seconds on simulated data; the shipped weights stay as they are",
    )
    return options


@contextmanager
def run(experiment: str, name: str, options: argparse.Namespace) -> Iterator[Any]:
    """Open the parent run, with joblib's work going where the options say."""
    title = _apart_if_quick(experiment, options)
    with backend(options.jobs, options.scheduler), track(title, name) as parent:
        mlflow.log_params({"seed": options.seed, "quick": options.quick})
        yield parent


def newest_weights(name: str, options: argparse.Namespace) -> Any:
    """Give a model that an earlier script wrote to ``--out``, or else the shipped one."""
    return load_weights(name, options.out if (options.out / f"{name}.json").exists() else FOLDER)


def publish(
    model: Any,
    name: str,
    options: argparse.Namespace,
    *,
    score: float,
    validation: str,
    fs: float | None = None,
) -> Any:
    """Write a model's weights, log and register it, and make it the champion if it earns that.

    Parameters
    ----------
    model : estimator
    name : str
        Of the weights and of the registered model. A quick run registers ``<name>-quick``.
    options : Namespace
        From `parser`.
    score : float
        Out of fold; higher is better.
    validation : str
        From `log_data`, for the data behind `score`.
    fs : float, optional
        The rate of an ECG or cough model's ONNX file, which a quick run leaves out.

    Returns
    -------
    mlflow.entities.model_registry.ModelVersion
    """
    # First, so that a fault in logging can't lose a long run.
    if not (options.quick and Path(options.out).resolve() == FOLDER.resolve()):
        save_weights(model, name, Path(options.out))
    uri = registry.log_scored_model(model, name, score, fs=fs, onnx=not options.quick)
    version = registry.challenge(uri, _apart_if_quick(name, options), score, validation)
    print(f"{version.name} version {version.version}, score {score:.4f}: {version.tags['verdict']}")
    return version


def _apart_if_quick(name: str, options: argparse.Namespace) -> str:
    return f"{name}-quick" if options.quick else name
