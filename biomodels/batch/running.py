"""Running a task over many recordings, here or on a cluster, whatever goes wrong with one."""

import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

import joblib

from biomodels.batch.inputs import Input
from biomodels.batch.results import Slot, assign_slots
from biomodels.batch.tasks import REPORT, Summary, Task
from biomodels.core.errors import InputError, describe
from biomodels.core.parallel import dask_client

Job = tuple[Input, Slot | None]


def run_batch(
    task: Task, inputs: Sequence[Input], out: Path | None, jobs: int, scheduler: str | None
) -> Iterator[Summary]:
    """Give each recording's summary in order, or its ``error``. Finished ones aren't done again."""
    slots: Sequence[Slot | None] = assign_slots(out, task, inputs) if out else [None] * len(inputs)
    finished = [slot.finished(task.endings) if slot else None for slot in slots]
    todo = [(i, slot) for i, slot, row in zip(inputs, slots, finished, strict=True) if row is None]
    fresh = _on_cluster(task, todo, scheduler) if scheduler else _on_this_machine(task, todo, jobs)
    for source, row in zip(inputs, finished, strict=True):
        yield next(fresh) if row is None else row | {"file": source.label}
    next(fresh, None)  # Lets the workers go.


def _on_this_machine(task: Task, todo: list[Job], jobs: int) -> Iterator[Summary]:
    parallel = joblib.Parallel(n_jobs=jobs if len(todo) > 1 else 1, return_as="generator")
    yield from parallel(joblib.delayed(_run_one)(task, *job) for job in todo)


def _on_cluster(task: Task, todo: list[Job], scheduler: str) -> Iterator[Summary]:
    with dask_client(scheduler) as client:
        # As work and not as scattered data, so that Dask can make it again if a worker dies.
        shared = client.submit(_identity, task, pure=False)
        futures = [client.submit(_run_one, shared, *job, pure=False) for job in todo]
        for (source, _), future in zip(todo, futures, strict=True):
            try:
                yield future.result()
            except Exception as error:  # Such as a file that kills every worker that tries it.
                yield {"file": source.label, "error": describe(error)}


def _identity(task: Task) -> Task:
    return task


def _run_one(task: Task, source: Input, slot: Slot | None) -> Summary:
    try:
        if source.path.is_dir():
            raise InputError(f"The folder holds no {task.kind} recordings. Name the files.")
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            figures, write = task.analyse(source)
        version = {"model_version": task.model_version} if task.model_version else {}
        summary = {"file": source.label, "model": task.model_name, **version, **figures}
        if caught:
            summary["warning"] = " ".join(dict.fromkeys(str(w.message) for w in caught))
        if slot:
            paths = slot.paths(task.endings)
            summary["report"] = paths[REPORT].name
            slot.record(None)
            write(summary, paths)
            slot.record(summary)
    except Exception as error:  # One bad file must not stop the rest.
        return {"file": source.label, "error": describe(error)}
    return summary
