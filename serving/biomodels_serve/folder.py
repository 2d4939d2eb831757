"""The models in a folder, kept in step with its files."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from biomodels_serve.activity import Activity
from biomodels_serve.errors import RequestError
from biomodels_serve.layout import find_files
from biomodels_serve.model import Model

logger = logging.getLogger("biomodels_serve")

_POLL_S = 0.25

# Some tools replace a file by removing it first, so its model outlives it by this long.
_GRACE_S = 2.0


class File(NamedTuple):
    """What is known of one file.

    Attributes
    ----------
    model : Model or None
        The last good model in its place.
    fault : str or None
        Why the present file isn't served.
    stamp : tuple of int
        Changes whenever the file does.
    """

    model: Model | None
    fault: str | None
    stamp: tuple[int, ...]


class Entry(NamedTuple):
    """The files of one name, by version and with the newest last."""

    files: dict[str, File]

    @property
    def models(self) -> dict[str, Model]:
        """The versions that are served."""
        return {file.model.version: file.model for file in self.files.values() if file.model}

    @property
    def model(self) -> Model | None:
        """The newest of them, which answers unless a version is asked for."""
        return next(reversed(self.models.values()), None)

    @property
    def fault(self) -> str | None:
        """Why any of the present files isn't served."""
        return " ".join(file.fault for file in self.files.values() if file.fault) or None


class ModelFolder:
    """Serves each model in a folder. A name from a request never touches the disk.

    Attributes
    ----------
    entries : dict of str to Entry
        Replaced whole and never changed, so that other threads need no lock.
    activity : Activity
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen_at: dict[str, float] = {}
        self.entries: dict[str, Entry] = {}
        self.activity = Activity()
        self.refresh()

    def get(self, name: str, version: str | None = None) -> Model:
        """Give the model that serves a name now."""
        if (entry := self.entries.get(name)) is None:
            raise RequestError(f"No model is named {name!r}. GET /v2/models lists them.", 404)
        if entry.model is None:
            raise RequestError(f"The model {name} isn't ready: {entry.fault}")
        if version is None:
            return entry.model
        if version in entry.models:
            return entry.models[version]
        if version in entry.files:
            raise RequestError(f"That version isn't ready: {entry.files[version].fault}")
        raise RequestError(
            f"{name} has no version {version!r}. It is at {', '.join(entry.models)}.", 404
        )

    def refresh(self) -> None:
        """Load the files that are new or changed, and drop the models of those that are gone."""
        found, now = find_files(self._path), time.monotonic()
        self._seen_at |= dict.fromkeys(found, now)
        for name, paths in found.items():
            # A file that goes meanwhile is left to the next look.
            with suppress(OSError):
                self._update(name, paths)
        for name in [name for name, at in self._seen_at.items() if now - at > _GRACE_S]:
            del self._seen_at[name]
            self.entries = {key: entry for key, entry in self.entries.items() if key != name}
            logger.info("%s is gone, and is no longer served.", name)

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Refresh in the background until the block ends."""
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_POLL_S):
                # While the folder can't be read, as when a mount drops, its models keep serving.
                with suppress(OSError):
                    self.refresh()

        thread = threading.Thread(target=watch, name="model-folder", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()

    def _update(self, name: str, paths: dict[str, Path]) -> None:
        known = self.entries[name].files if name in self.entries else {}
        files = {v: self._file(name, v, path, known.get(v)) for v, path in paths.items()}
        if not any(file.model for file in files.values()):
            # What served before goes on until one of its successors loads.
            files = {v: file for v, file in known.items() if file.model} | files
        if files != known:
            self.entries = {**self.entries, name: Entry(files)}

    def _file(self, name: str, version: str, path: Path, known: File | None) -> File:
        s = path.stat()
        stamp = (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns)
        if known and known.stamp == stamp:
            return known
        try:
            model = Model(name, path.read_bytes(), version, self.activity)
        except Exception as error:  # onnxruntime's errors share no narrower base.
            cause = error.strerror if isinstance(error, OSError) else " ".join(str(error).split())
            fault = f"{path.relative_to(self._path)} can't be loaded ({cause})."
            kept = known.model if known else None
            logger.error("%s%s", fault, f" Version {kept.version} keeps serving." if kept else "")
            return File(kept, fault, stamp)
        lineage = "".join(f", {key} {value}" for key, value in model.lineage.items())
        logger.info("Serving %s, version %s%s.", name, model.version, lineage)
        return File(model, None, stamp)
