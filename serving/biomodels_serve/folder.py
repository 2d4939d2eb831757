"""The models in a folder, kept in step with its files."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from biomodels_serve.errors import RequestError
from biomodels_serve.model import Model

logger = logging.getLogger("biomodels_serve")

_POLL_S = 0.25

# Some tools replace a file by removing it first, so its model outlives it by this long.
_GRACE_S = 2.0


class Entry(NamedTuple):
    """What is known of one file.

    Attributes
    ----------
    model : Model or None
        The last good model of this name.
    fault : str or None
        Why the present file isn't served.
    stamp : tuple of int
        Changes whenever the file does.
    """

    model: Model | None
    fault: str | None
    stamp: tuple[int, ...]


class ModelFolder:
    """Serves each ``NAME.onnx`` in a folder. A name from a request never touches the disk.

    Attributes
    ----------
    entries : dict of str to Entry
        Replaced whole and never changed, so that other threads need no lock.
    """

    def __init__(self, path: Path) -> None:
        self._path = path
        self._seen_at: dict[str, float] = {}
        self.entries: dict[str, Entry] = {}
        self.refresh()

    def get(self, name: str, version: str | None = None) -> Model:
        """Give the model that serves a name now."""
        if (entry := self.entries.get(name)) is None:
            raise RequestError(f"No model is named {name!r}. GET /v2/models lists them.", 404)
        if entry.model is None:
            raise RequestError(f"The model {name} isn't ready: {entry.fault}")
        if version not in (None, entry.model.version):
            raise RequestError(
                f"{name} has no version {version!r}. It is at {entry.model.version}.", 404
            )
        return entry.model

    def refresh(self) -> None:
        """Load the files that are new or changed, and drop the models of those that are gone."""
        stamps, now = self._stamps(), time.monotonic()
        self._seen_at |= dict.fromkeys(stamps, now)
        for name, stamp in stamps.items():
            if name not in self.entries or self.entries[name].stamp != stamp:
                self.entries = {**self.entries, name: self._load(name, stamp)}
        for name in [name for name, at in self._seen_at.items() if now - at > _GRACE_S]:
            del self._seen_at[name]
            self.entries = {key: entry for key, entry in self.entries.items() if key != name}
            logger.info("%s.onnx is gone, and is no longer served.", name)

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

    def _stamps(self) -> dict[str, tuple[int, ...]]:
        stamps: dict[str, tuple[int, ...]] = {}
        for path in sorted(self._path.iterdir()):
            if path.suffix == ".onnx" and path.stem.isprintable() and path.stem[0] != ".":
                with suppress(OSError):
                    if path.is_file():
                        s = path.stat()
                        stamps[path.stem] = (s.st_ino, s.st_size, s.st_mtime_ns, s.st_ctime_ns)
        return stamps

    def _load(self, name: str, stamp: tuple[int, ...]) -> Entry:
        try:
            model = Model(name, (self._path / f"{name}.onnx").read_bytes())
        except Exception as error:  # onnxruntime's errors share no narrower base.
            cause = error.strerror if isinstance(error, OSError) else " ".join(str(error).split())
            fault = f"{name}.onnx can't be loaded ({cause})."
            kept = self.entries[name].model if name in self.entries else None
            logger.error("%s%s", fault, f" Version {kept.version} keeps serving." if kept else "")
            return Entry(kept, fault, stamp)
        logger.info("Serving %s, version %s.", name, model.version)
        return Entry(model, None, stamp)
