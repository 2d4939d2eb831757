"""Choosing where joblib runs its work: on this machine or on a Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from biomodels.core.errors import InputError, require

_CONNECT_TIMEOUT_S = 20


@contextmanager
def backend(jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Run joblib's work in `jobs` local processes, or on all workers of a Dask scheduler."""
    if scheduler is None:
        with joblib.parallel_config(n_jobs=jobs):
            yield
        return
    with dask_client(scheduler), joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


def dask_client(scheduler: str) -> Any:
    """Connect to a Dask scheduler, or say why not."""
    distributed = require("distributed", "dask")
    try:
        return distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler} ({error}). "
            "Start one with `dask scheduler`, or leave out --scheduler."
        ) from error
