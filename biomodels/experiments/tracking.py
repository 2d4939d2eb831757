"""The record of a run in MLflow. No sample of a recording is logged."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError, require
from biomodels.experiments.digests import digest_of
from biomodels.experiments.evaluation import Evaluation
from biomodels.export import mlflow_store
from biomodels.report.score_plots import plot_scores

mlflow: Any = require("mlflow", "mlflow")


@contextmanager
def track(experiment: str, name: str | None = None) -> Iterator[Any]:
    """Open an MLflow run, in which `log_evaluation`, `log_search` and `register` record.

    The store is ``MLFLOW_TRACKING_URI``, or else ``mlruns/mlflow.db`` in the working folder.

    Parameters
    ----------
    experiment : str
        It is made if it is new.
    name : str, optional
        Of the run.

    Yields
    ------
    mlflow.ActiveRun
    """
    store = None if mlflow.is_tracking_uri_set() else mlflow_store.TRAINING_STORE
    if store:
        store.parent.mkdir(exist_ok=True)
    with mlflow_store.using(store):
        found = mlflow.get_experiment_by_name(experiment)
        experiment_id = found.experiment_id if found else mlflow.create_experiment(experiment)
        with mlflow.start_run(experiment_id=experiment_id, run_name=name) as run:
            yield run


def log_evaluation(evaluation: Evaluation, name: str | None = None) -> None:
    """Record a score with its interval, each recording's scores, and the data's digest.

    Parameters
    ----------
    evaluation : Evaluation
    name : str, optional
        Put before each metric's name, as in ``shipped.score``, so that a run can hold several.
    """
    check_run()
    (low, high), prefix = evaluation.interval, f"{name}." if name else ""
    figures = {"score": evaluation.score, "score_low": low, "score_high": high}
    log_metrics({prefix + key: value for key, value in (figures | evaluation.figures).items()})
    log_params({f"{prefix}measure": evaluation.measure, f"{prefix}people": evaluation.n_people})
    log_data(name or "scored", evaluation.X, evaluation.y)
    # People get numbers, since a manifest may give their names.
    table = evaluation.recordings.assign(person=pd.factorize(evaluation.recordings["person"])[0])
    _log_table(name or "recordings", table, table.drop(columns="person"))


def check_run() -> None:
    """Refuse to log where MLflow would open a run of its own, in another store."""
    if mlflow.active_run() is None:
        raise InputError('No run is open. Log within `with experiments.track("name"):`.')


def log_data(name: str, X: Any, y: Any) -> str:
    """Record which data the run used, and give its digest. No sample is logged."""
    digest = digest_of(X, y)
    source = mlflow.data.code_dataset_source.CodeDatasetSource({})
    mlflow.log_input(mlflow.data.meta_dataset.MetaDataset(source, name, digest))
    mlflow.log_params({_key(f"data.{name}.digest"): digest, _key(f"data.{name}.size"): len(X)})
    return digest


def log_candidate(name: str, params: Mapping[str, Any], metrics: Mapping[str, float]) -> None:
    """Record one setting that was tried, as a child run."""
    experiment_id = mlflow.active_run().info.experiment_id
    with mlflow.start_run(experiment_id=experiment_id, run_name=name, nested=True):
        log_params(params)
        log_metrics(metrics)


def log_search(search: Any) -> None:
    """Record each candidate of a fitted scikit-learn search as a child run, within `track`."""
    check_run()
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
    log_metrics({f"{name}.{column}": value for column, value in overall.items()})
    _log_table(name, table, figures[~is_total])


def _log_table(name: str, table: pd.DataFrame, plotted: pd.DataFrame) -> None:
    mlflow.log_text(table.to_csv(), f"scores/{_key(name)}.csv")
    mlflow.log_figure(plot_scores(name, plotted), f"scores/{_key(name)}.png")


def _key(name: str) -> str:
    """Give a name in the characters that MLflow takes."""
    return re.sub(r"[^\w. -]+", "_", name)


def log_params(params: Mapping[str, Any]) -> None:
    """Record settings of any type, cut to the length that MLflow takes."""
    mlflow.log_params({_key(key): str(value)[:500] for key, value in params.items()})


def log_metrics(metrics: Mapping[str, float]) -> None:
    """Record the figures that are known."""
    mlflow.log_metrics({_key(key): float(v) for key, v in metrics.items() if pd.notna(v)})
