"""Handing freed memory back to the system, which glibc doesn't do by itself."""

import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None


def trim() -> None:
    """Release what a large request or the loading of a model has left unused."""
    if _TRIM:
        _TRIM(0)
