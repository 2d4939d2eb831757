"""Choosing where joblib runs its work: on this machine or on a Dask cluster."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import joblib

from biomodels.core.errors import InputError, require

_CONNECT_TIMEOUT_S = 20
_SIGNALLED = 128  # as in a shell, the exit code is this plus the signal's number


@contextmanager
def backend(jobs: int | None, scheduler: str | None) -> Iterator[None]:
    """Run joblib's work in `jobs` local processes, or on all workers of a Dask scheduler."""
    if scheduler is None:
        with orderly_exit(), joblib.parallel_config(n_jobs=jobs):
            yield
        return
    with orderly_exit(), dask_client(scheduler), joblib.parallel_config(backend="dask", n_jobs=-1):
        yield


@contextmanager
def orderly_exit() -> Iterator[None]:
    """Unwind on SIGTERM or a closed terminal as on Ctrl-C, so that joblib stops its workers."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    # A signal that nohup or the caller has taken over stays theirs.
    numbers = [
        number for number in numbers if is_main and signal.getsignal(number) == signal.SIG_DFL
    ]
    for number in numbers:
        signal.signal(number, lambda received, _: sys.exit(_SIGNALLED + received))
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)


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
