"""Running a task over many recordings, here or on a cluster, whatever goes wrong with one."""

import warnings
from collections.abc import Generator, Sequence
from contextlib import closing
from pathlib import Path

import joblib

from biomodels.batch.inputs import Input
from biomodels.batch.overview import write_overview
from biomodels.batch.results import INDEX, SUMMARY, Slot, assign_slots
from biomodels.batch.tasks import REPORT, Summary, Task
from biomodels.core.errors import InputError, describe
from biomodels.core.files import locked
from biomodels.core.parallel import dask_client

Job = tuple[Input, Slot | None]


def run_batch(
    task: Task, inputs: Sequence[Input], out: Path | None, jobs: int, scheduler: str | None
) -> Generator[Summary, None, None]:
    """Give each recording's summary in order, or its ``error``. Finished ones aren't done again.

    However the batch ends, the table and the index in `out` then list what that folder holds.
    """
    if out is None:
        yield from _summaries(task, inputs, [None] * len(inputs), jobs, scheduler)
        return
    with locked(out):
        slots, receipts = assign_slots(out, task, inputs), []
        # Should the command be killed, it leaves no table of results that it has replaced.
        for name in (SUMMARY, INDEX):
            (out / name).unlink(missing_ok=True)
        try:
            with closing(_summaries(task, inputs, slots, jobs, scheduler)) as rows:
                for row, slot in zip(rows, slots, strict=True):
                    if "error" in row:
                        slot.discard_outdated(task.endings)
                    receipts.append(slot.receipt(row))
                    yield row
        finally:
            write_overview(out, receipts, {task.kind: slots[0].work["settings"]})


def _summaries(
    task: Task,
    inputs: Sequence[Input],
    slots: Sequence[Slot | None],
    jobs: int,
    scheduler: str | None,
) -> Generator[Summary, None, None]:
    finished = [slot.finished(task.endings) if slot else None for slot in slots]
    todo = [(i, slot) for i, slot, row in zip(inputs, slots, finished, strict=True) if row is None]
    fresh = _on_cluster(task, todo, scheduler) if scheduler else _on_this_machine(task, todo, jobs)
    with closing(fresh):
        for source, row in zip(inputs, finished, strict=True):
            yield next(fresh) if row is None else row | {"file": source.label}
        next(fresh, None)  # Lets the workers go.


def _on_this_machine(task: Task, todo: list[Job], jobs: int) -> Generator[Summary, None, None]:
    parallel = joblib.Parallel(n_jobs=jobs if len(todo) > 1 else 1, return_as="generator")
    yield from parallel(joblib.delayed(_run_one)(task, *job) for job in todo)


def _on_cluster(task: Task, todo: list[Job], scheduler: str) -> Generator[Summary, None, None]:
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
