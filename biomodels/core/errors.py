"""Errors that a user can fix, and the warning of a doubtful recording."""

import importlib
import inspect
import warnings
from types import ModuleType


class InputError(ValueError):
    """A file, signal or setting can't be used. The message names the cause and the fix."""


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that isn't installed."""


class ExportError(RuntimeError):
    """The ONNX graph doesn't give what the Python model gives."""


class QualityWarning(UserWarning):
    """A recording, or a part of it, is in doubt. The result stands, with the stated limits.

    Examples
    --------
    >>> with warnings.catch_warnings(action="ignore", category=QualityWarning):
    ...     warn_quality("The thigh's sensor may have slipped.")
    """


# Their messages tell a user all that is needed, with no traceback.
EXPECTED = (InputError, MissingExtraError, ExportError, OSError)


def warn_quality(text: str) -> None:
    """Give a `QualityWarning` that points at the first caller outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "biomodels":
        frame, level = frame.f_back, level + 1
    warnings.warn(text, QualityWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """Give an error as one line."""
    text = " ".join(str(error).split())
    if isinstance(error, OSError) and error.filename:
        return f"{error.strerror}: {error.filename}"
    return text if isinstance(error, EXPECTED) else f"Unexpected {type(error).__name__}: {text}"


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which can't be imported ({error}). "
            f'In a checkout of the project, run: pip install ".[{extra}]"'
        ) from error
