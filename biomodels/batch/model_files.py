"""Where ``biomodels train`` writes its model: checked before the work, and kept after it."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

from biomodels.core.errors import InputError, describe
from biomodels.export.joblib_file import save

_MODEL_ENDINGS = (".joblib", ".pkl", ".pickle")
_PICKLE_STARTS = (b"\x80\x04\x95", b"\x80\x05\x95")  # protocols 4 and 5, and their first frame


def check_out(out: Path, start: str) -> None:
    """Refuse a file that can't be written, that is the model to start from, or that is no model."""
    if out.is_dir() or out.suffix.lower() == ".onnx":
        raise InputError(
            f"--out takes a joblib file, such as model.joblib, got {out}. "
            "`biomodels export` then turns that into ONNX."
        )
    if out.exists():
        if Path(start).exists() and out.resolve().is_relative_to(Path(start).resolve()):
            raise InputError(
                f"--out would overwrite {out}, the model to start from. Choose another."
            )
        if not _is_model(out):
            raise InputError(f"--out would overwrite {out}, which is no model. Choose another.")
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out.parent).close()
    except OSError as error:
        raise InputError(
            f"{out} can't be written ({error.strerror}). Choose another --out."
        ) from error
    # The bits too, since an administrator may write to anything.
    if any(_is_read_only(path) for path in (out, out.parent) if path.exists()):
        raise InputError(
            f"{out} can't be written, as it or its folder is read-only. Choose another --out."
        )


def keep(model: Any, out: Path) -> Path:
    """Store a model in `out`, or failing that, in a temporary folder. Give the file."""
    with suppress(OSError):
        return save(model, out)
    try:
        return save(model, Path(tempfile.mkdtemp(prefix="biomodels-"), out.name))
    except OSError as error:
        raise InputError(f"The model can't be stored anywhere. {describe(error)}") from error


def _is_model(file: Path) -> bool:
    if not file.is_file():
        return False
    with file.open("rb") as opened:
        return file.suffix.lower() in _MODEL_ENDINGS or opened.read(3) in (b"", *_PICKLE_STARTS)


def _is_read_only(path: Path) -> bool:
    anyone = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
    return not os.access(path, os.W_OK) or not path.stat().st_mode & anyone
