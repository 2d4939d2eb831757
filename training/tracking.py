"""What the training scripts share: their options, and the record of each run in MLflow."""

import argparse
import hashlib
import math
import numbers
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.errors import require
from biomodels.core.parallel import backend
from biomodels.core.weights import FOLDER, load_weights, save_weights
from biomodels.export import mlflow_store
from biomodels.report import style
from training import console

mlflow: Any = require("mlflow", "mlflow")

CHAMPION = "champion"

# The columns of a table of scores that are plotted, if it has any of them.
_PLOTTED = re.compile("f1|sensitivity|ppv|mae|rmse|sd_ms")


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
    """Open the parent run, with joblib's work going where the options say.

    The store is MLFLOW_TRACKING_URI, or else ``mlruns/mlflow.db`` in the working folder.
    """
    store = None if mlflow.is_tracking_uri_set() else mlflow_store.TRAINING_STORE
    if store:
        store.parent.mkdir(exist_ok=True)
    with mlflow_store.using(store), backend(options.jobs, options.scheduler):
        title = _apart_if_quick(experiment, options)
        found = mlflow.get_experiment_by_name(title)
        experiment_id = found.experiment_id if found else mlflow.create_experiment(title)
        with mlflow.start_run(experiment_id=experiment_id, run_name=name) as parent:
            mlflow.log_params({"seed": options.seed, "quick": options.quick})
            yield parent


def newest_weights(name: str, options: argparse.Namespace) -> Any:
    """Give a model that an earlier script wrote to ``--out``, or else the shipped one."""
    return load_weights(name, options.out if (options.out / f"{name}.json").exists() else FOLDER)


def log_data(name: str, X: Any, y: Any) -> str:
    """Record which data the run used, and give its digest. No sample is logged."""
    hasher = hashlib.sha256()
    for piece in _contents([X, y]):
        hasher.update(len(piece).to_bytes(8, "little"))
        hasher.update(piece)
    digest = hasher.hexdigest()[:32]
    source = mlflow.data.code_dataset_source.CodeDatasetSource({})
    mlflow.log_input(mlflow.data.meta_dataset.MetaDataset(source, name, digest))
    mlflow.log_params({_key(f"data.{name}.digest"): digest, _key(f"data.{name}.size"): len(X)})
    return digest


def log_candidate(name: str, params: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
    """Record one setting that was tried, as a child run."""
    experiment_id = mlflow.active_run().info.experiment_id
    with mlflow.start_run(experiment_id=experiment_id, run_name=name, nested=True):
        _log_params(params)
        _log_metrics(metrics)


def log_search(search: Any) -> None:
    """Record each candidate of a fitted scikit-learn search, and the best one's settings."""
    results = pd.DataFrame(search.cv_results_)
    figures = results.filter(regex=r"^(mean|std|rank|split\d+)_")
    for index, params in enumerate(results["params"]):
        log_candidate(f"candidate {index}", params, figures.iloc[index].to_dict())
    # Tags, since a run may hold several searches and a parameter can't be set twice.
    best = getattr(search, "best_params_", {})
    mlflow.set_tags({_key(f"best.{key}"): value for key, value in best.items()})


def log_scores(name: str, table: pd.DataFrame) -> None:
    """Record a table of scores, with a plot. Its row "all", or else its mean, gives the metrics."""
    figures = table.select_dtypes("number")
    is_total = np.array([row == "all" for row in table.index], dtype=bool)
    overall = figures[is_total].iloc[-1] if is_total.any() else figures.mean()
    _log_metrics({f"{name}.{column}": value for column, value in overall.items()})
    mlflow.log_text(table.to_csv(), f"scores/{_key(name)}.csv")
    mlflow.log_figure(_plot(name, figures[~is_total]), f"scores/{_key(name)}.png")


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
    _log_params({f"model.{key}": value for key, value in model.get_params().items()})
    _log_metrics({"score": score})
    logged = bm.log_model(model, name, fs=fs, onnx=not options.quick)
    tags = {"score": repr(float(score)), "validation": validation}
    version = mlflow.register_model(logged.model_uri, _apart_if_quick(name, options), tags=tags)
    print(f"{version.name} version {version.version}, score {score:.4f}: {_challenge(version)}")
    return version


def _challenge(version: Any) -> str:
    """Move the champion alias to a version that beats its holder, and say what happened."""
    client, score = mlflow.MlflowClient(), float(version.tags["score"])
    if not math.isfinite(score):
        return "not the champion, since it has no score"
    if CHAMPION in client.get_registered_model(version.name).aliases:
        holder = client.get_model_version_by_alias(version.name, CHAMPION)
        stays = f"version {holder.version} stays the champion"
        if holder.tags.get("validation") != version.tags["validation"]:
            return f"{stays}, since it was scored on other data"
        if score <= (held := float(holder.tags["score"])):
            return f"{stays} with {held:.4f}"
    client.set_registered_model_alias(version.name, CHAMPION, version.version)
    return "the new champion"


def _apart_if_quick(name: str, options: argparse.Namespace) -> str:
    return f"{name}-quick" if options.quick else name


def _contents(value: Any) -> Iterator[bytes]:
    """Give the values in nested data as bytes that don't depend on how they are held."""
    if isinstance(value, bm.Recording):
        yield from _contents([value.fs, value.signal])
    elif isinstance(value, pd.DataFrame):
        yield from _contents([{name: column.to_numpy() for name, column in value.items()}])
        yield from _contents(value.attrs)
    elif isinstance(value, Mapping):
        yield from _contents(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield value.astype("<f8").tobytes()
    elif isinstance(value, list | tuple | np.ndarray | pd.Series):
        yield str(len(value)).encode()
        for item in value:
            yield from _contents(item)
    else:
        yield str(float(value) if isinstance(value, numbers.Real) else value).encode()


def _key(name: str) -> str:
    """Give a name in the characters that MLflow takes."""
    return re.sub(r"[^\w. -]+", "_", name)


def _log_params(params: Mapping[str, Any]) -> None:
    mlflow.log_params({_key(key): str(value)[:500] for key, value in params.items()})


def _log_metrics(metrics: Mapping[str, float]) -> None:
    mlflow.log_metrics({_key(key): float(v) for key, v in metrics.items() if pd.notna(v)})


def _plot(name: str, figures: pd.DataFrame) -> Any:
    """Give a panel per score, with a dot per row."""
    columns = [column for column in figures if _PLOTTED.search(str(column))] or list(figures)
    columns = columns[:4]
    with style.offscreen():
        figure = style.new_figure(1.2 + 1.6 * len(columns))
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for panel, column in zip(panels, columns, strict=True):
        _, ax = style.new_axes(panel)
        ax.plot(figures[column].to_numpy(float), "o", color=style.BLUE, markersize=4)
        ax.set_ylabel(column)
    ticks = range(0, len(figures), max(1, math.ceil(len(figures) / 60)))
    ax.set_xticks(ticks, [str(figures.index[at]) for at in ticks], rotation=90, fontsize=8)
    figure.suptitle(name)
    return figure
