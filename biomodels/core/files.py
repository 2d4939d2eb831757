"""Writing a file so that it is either whole or absent, and a folder by one process at a time."""

import errno
import os
import sys
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from biomodels.core.errors import InputError

PathLike = str | os.PathLike[str]

_LOCK = ".biomodels.lock"


@contextmanager
def atomic(path: PathLike) -> Iterator[Path]:
    """Give a hidden path to write to, which replaces `path` if the block ends without an error."""
    target = Path(path)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def remove_partial_files(folder: Path) -> None:
    """Remove what `atomic` left behind in a process that was killed."""
    for path in folder.glob(f".{'[0-9a-f]' * 32}.partial"):
        path.unlink(missing_ok=True)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make a folder, and refuse it if another process is within this block for it.

    The system holds the lock, so it ends with the process, however that ends.
    """
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / _LOCK
    with path.open("ab") as file:
        # The last holder may have removed the file between our opening it and locking it.
        if not (
            _lock(file) and path.exists() and os.path.samestat(os.fstat(file.fileno()), path.stat())
        ):
            raise InputError(
                f"Another command is writing to {folder}. Wait for it, or choose another --out."
            )
        try:
            yield
        finally:
            with suppress(OSError):  # Windows keeps a file that is open.
                path.unlink()


def _lock(file: IO[bytes]) -> bool:
    """Lock a file, unless another process has. A file system without locks lets everyone in."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return error.errno not in (errno.EAGAIN, errno.EACCES)
    return True
