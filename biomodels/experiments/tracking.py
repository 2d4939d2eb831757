"""The record of a run in MLflow. No sample of a recording is logged."""

import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError, require
from biomodels.core.losses import Curves, recording_losses
from biomodels.experiments.digests import digest_of
from biomodels.experiments.evaluation import Evaluation
from biomodels.export import mlflow_store
from biomodels.io.tables.writing import write_csv
from biomodels.report.score_plots import plot_confusion, plot_scores

mlflow: Any = require("mlflow", "mlflow")

# Tells MLflow's page that an experiment trains models, and traces no language model.
_OF_TRAINING = {"mlflow.experimentKind": "custom_model_development"}

_MOST_STEPS = 200  # points in a logged curve of the loss, each the mean of its steps


@contextmanager
def track(experiment: str, name: str | None = None) -> Iterator[Any]:
    """Open an MLflow run, in which `log_evaluation`, `log_search` and `register` record.

    The store is ``MLFLOW_TRACKING_URI``, or else ``mlruns/mlflow.db`` in the working folder. The
    run also gets the loss by step of each network that this process trains meanwhile.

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
    with (
        opened(experiment) as experiment_id,
        mlflow.start_run(experiment_id=experiment_id, run_name=name) as run,
        recording_losses() as curves,
    ):
        yield run
        log_losses(curves)


@contextmanager
def opened(experiment: str) -> Iterator[str]:
    """Point MLflow at the store, and give the id of an experiment that can take runs."""
    store = None if mlflow.is_tracking_uri_set() else mlflow_store.TRAINING_STORE
    if store:
        store.parent.mkdir(exist_ok=True)
    with mlflow_store.using(store):
        with mlflow_store.taking_turns():
            found = mlflow.get_experiment_by_name(experiment) or _created(experiment)
        if found.lifecycle_stage != "active":
            raise InputError(
                f"MLflow's experiment {experiment!r} was deleted. Restore it, or take another name."
            )
        yield found.experiment_id


def _created(experiment: str) -> Any:
    try:
        return mlflow.get_experiment(mlflow.create_experiment(experiment, tags=_OF_TRAINING))
    except mlflow.MlflowException:
        # On a server, another process may just have made it.
        if found := mlflow.get_experiment_by_name(experiment):
            return found
        raise


def log_evaluation(evaluation: Evaluation, name: str | None = None) -> None:
    """Record a score with its interval, by fold and by recording, and the data's digest.

    The score is logged as ``score``, and under its measure's own name. If the model had learned
    from some recordings, the same figures without their people start with ``unseen.``.

    Parameters
    ----------
    evaluation : Evaluation
    name : str, optional
        Put before each metric's name, as in ``shipped.score``, so that a run can hold several.
    """
    check_run()
    prefix = f"{name}." if name else ""
    _log_figures(prefix, evaluation)
    log_metrics({f"{prefix}seen_recordings": len(evaluation.seen)})
    if evaluation.seen and evaluation.unseen:
        _log_figures(f"{prefix}unseen.", evaluation.unseen)
    log_params({f"{prefix}measure": evaluation.measure, f"{prefix}people": evaluation.n_people})
    log_data(name or "scored", evaluation.X, evaluation.y)
    # People get numbers, since a manifest may give their names.
    table = evaluation.recordings.assign(person=pd.factorize(evaluation.recordings["person"])[0])
    plotted = table.drop(columns=["person", "fold"], errors="ignore").select_dtypes("number")
    _log_table(name or "recordings", table, plotted)
    if len(folds := evaluation.folds):
        _log_csv(f"{prefix}folds", folds)
        own = folds.get(evaluation.measure, folds["score"])
        for fold in folds.index:
            figures = {"score": folds["score"][fold], evaluation.measure: own[fold]}
            log_metrics({f"{prefix}fold.{key}": v for key, v in figures.items()}, step=fold)
    if (counts := evaluation.confusion) is not None:
        _log_csv(f"{prefix}confusion", counts)
        picture = plot_confusion(f"{prefix}confusion", counts)
        mlflow.log_figure(picture, f"scores/{_key(prefix)}confusion.png")


def _log_figures(prefix: str, evaluation: Evaluation) -> None:
    (low, high), score = evaluation.interval, evaluation.score
    figures = {"score": score, "score_low": low, "score_high": high, evaluation.measure: score}
    log_metrics({prefix + key: value for key, value in (figures | evaluation.figures).items()})


def log_losses(curves: Curves) -> None:
    """Record each network's loss by step."""
    now_ms, metrics = round(1000 * time.time()), []
    for name, curve in curves.items():
        for steps in np.array_split(np.arange(len(curve)), min(len(curve), _MOST_STEPS)):
            loss = float(np.mean(curve[steps[0] : steps[-1] + 1]))
            metrics.append(mlflow.entities.Metric(f"loss.{name}", loss, now_ms, int(steps[-1]) + 1))
    if metrics:
        mlflow.MlflowClient().log_batch(mlflow.active_run().info.run_id, metrics)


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
    """Record each candidate of a fitted scikit-learn search as a child run, within `track`.

    The run itself gets ``best_score``, and the best settings under ``best.``. That score flatters,
    since it was chosen among many.
    """
    check_run()
    results = pd.DataFrame(search.cv_results_)
    figures = results.filter(regex=r"^(mean|std|rank|split\d+)_")
    for index, params in enumerate(results["params"]):
        log_candidate(f"candidate {index}", params, figures.iloc[index].to_dict())
    best = {_key(f"best.{key}"): v for key, v in getattr(search, "best_params_", {}).items()}
    # A parameter can't be set twice, so of several searches the tags have the last word.
    taken = mlflow.get_run(mlflow.active_run().info.run_id).data.params
    log_params({key: value for key, value in best.items() if key not in taken})
    mlflow.set_tags(best)
    log_metrics({"best_score": getattr(search, "best_score_", np.nan)})
    if measure := getattr(search, "measure_", None):
        mlflow.set_tag("best_score.measure", measure)


def log_scores(name: str, table: pd.DataFrame) -> None:
    """Record a table of scores, with a plot. Its row "all", or else its mean, gives the metrics."""
    figures = table.select_dtypes("number")
    is_total = np.array([row == "all" for row in table.index], dtype=bool)
    overall = figures[is_total].iloc[-1] if is_total.any() else figures.mean()
    log_metrics({f"{name}.{column}": value for column, value in overall.items()})
    _log_table(name, table, figures[~is_total])


def _log_table(name: str, table: pd.DataFrame, plotted: pd.DataFrame) -> None:
    _log_csv(name, table)
    mlflow.log_figure(plot_scores(name, plotted), f"scores/{_key(name)}.png")


def _log_csv(name: str, table: pd.DataFrame) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"{_key(name)}.csv")
        write_csv(table.reset_index(allow_duplicates=True), path)
        mlflow.log_artifact(str(path), "scores")


def _key(name: str) -> str:
    """Give a name in the characters that MLflow takes."""
    return re.sub(r"[^\w. -]+", "_", name)


def log_params(params: Mapping[str, Any]) -> None:
    """Record settings of any type, cut to the length that MLflow takes."""
    mlflow.log_params({_key(key): str(value)[:500] for key, value in params.items()})


def log_metrics(metrics: Mapping[str, float], step: int | None = None) -> None:
    """Record the figures that are known."""
    known = {_key(key): float(value) for key, value in metrics.items() if pd.notna(value)}
    mlflow.log_metrics(known, step=None if step is None else int(step))
