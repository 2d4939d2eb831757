"""Errors that a user can fix."""

import importlib
from types import ModuleType


class InputError(ValueError):
    """A file, signal or setting can't be used. The message names the cause and the fix."""


class MissingExtraError(ImportError):
    """A feature needs an optional dependency that isn't installed."""


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which can't be imported ({error}). "
            f'In a checkout of the project, run: pip install ".[{extra}]"'
        ) from error
