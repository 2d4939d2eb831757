"""What the recipes share: their options, their run, and publishing its weights."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from biomodels import experiments
from biomodels.core.digests import digests_of
from biomodels.core.parallel import backend
from biomodels.core.recording import Recording
from biomodels.core.weights import FOLDER, load_weights, save_digests, save_weights
from biomodels.experiments.tracking import log_data, log_params
from training import console


class DigestsWritten(SystemExit):
    """Ends a script that was asked only for its digests."""


def parser(description: str | None) -> argparse.ArgumentParser:
    """Give a parser with the options of every recipe."""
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
    options.add_argument(
        "--digests",
        action="store_true",
        help="fit nothing, and only write the digests of the recordings that the script loads",
    )
    return options


@contextmanager
def run(
    experiment: str,
    name: str,
    options: argparse.Namespace,
    X: Any,
    y: Any,
    weights: str | None = None,
) -> Iterator[Any]:
    """Open the run that learns from `X` and `y`, with joblib's work going where the options say.

    `X` must hold every recording that shapes the weights, which are named as the experiment unless
    `weights` is given. They ship with its digests.
    """
    options.learned_from = digests_of(one for one in X if isinstance(one, Recording))
    if options.digests:
        if _may_write(options):
            save_digests(options.learned_from, weights or experiment, Path(options.out))
        raise DigestsWritten
    title = _apart_if_quick(experiment, options)
    with backend(options.jobs, options.scheduler), experiments.track(title, name) as parent:
        log_params({"seed": options.seed, "quick": options.quick})
        log_data("training", X, y)
        yield parent


def newest_weights(name: str, options: argparse.Namespace) -> Any:
    """Give a model that an earlier recipe wrote to ``--out``, or else the shipped one."""
    return load_weights(name, options.out if (options.out / f"{name}.json").exists() else FOLDER)


def publish(
    model: Any, name: str, evaluation: experiments.Evaluation, options: argparse.Namespace
) -> None:
    """Write a model's weights, and register it with its score on people whom it didn't meet.

    A quick run registers ``<name>-quick``, without an ONNX file.
    """
    model.digests_ = options.learned_from
    # First, so that a fault in logging can't lose a long run.
    if _may_write(options):
        save_weights(model, name, Path(options.out))
    experiments.log_evaluation(evaluation)
    title = _apart_if_quick(name, options)
    version = experiments.register(model, title, evaluation, onnx=not options.quick)
    print(
        f"{title} version {version.version}, {evaluation.measure} {evaluation.score:.4f} "
        f"on {evaluation.n_people} people: {version.tags['verdict']}"
    )


def _may_write(options: argparse.Namespace) -> bool:
    return not (options.quick and Path(options.out).resolve() == FOLDER.resolve())


def _apart_if_quick(name: str, options: argparse.Namespace) -> str:
    return f"{name}-quick" if options.quick else name
