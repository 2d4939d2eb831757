"""Showing the progress and the scores of ``evaluate`` and ``train`` in a terminal."""

import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from biomodels.batch.comparison import score_table, summary_of
from biomodels.batch.results import to_json
from biomodels.cli.printing import plain
from biomodels.core.errors import InputError, describe, require
from biomodels.experiments.evaluation import Evaluation


@contextmanager
def steps(title: str) -> Iterator[Callable[[int, int], None]]:
    """Give a function that shows how many steps of how many are done: as a bar, or in lines."""
    if not sys.stderr.isatty():
        yield lambda done, total: print(f"{title}: {done} of {total}", file=sys.stderr, flush=True)
        return
    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(title, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)


@contextmanager
def warnings_as_lines() -> Iterator[list[str]]:
    """Print each doubt once, as a line, and gather them."""
    doubts: list[str] = []

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in doubts:
            doubts.append(str(message))
            print(plain(f"warning: {message}"), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = show
        yield doubts


def check_store(experiment: str) -> None:
    """Refuse now a store that would fail after the work."""
    require("mlflow", "mlflow")
    from biomodels.experiments import tracking

    try:
        with tracking.opened(experiment):
            pass
    except Exception as error:  # MLflow passes on the errors of its database and of the network.
        raise InputError(
            f"MLflow can't take the run, so nothing was done. {describe(error)} "
            "Check MLFLOW_TRACKING_URI, or pass --no-track."
        ) from error


def print_scores(
    results: Mapping[str, Evaluation],
    versions: Mapping[str, str],
    as_json: bool,
    doubts: Sequence[str],
) -> None:
    """Print a column per model, or a line of JSON."""
    if not as_json:
        print("\n".join(map(plain, score_table(results, versions).to_string().splitlines())))
        return
    notes = {"warning": " ".join(doubts)} if doubts else {}
    for name, result in results.items():
        version = {"model_version": versions[name]} if name in versions else {}
        print(to_json({"model": name, **version, **summary_of(result), **notes}))
