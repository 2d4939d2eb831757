"""Handing freed memory back to the system, which glibc doesn't do by itself."""

import asyncio
import ctypes
import sys

_TRIM = getattr(ctypes.CDLL(None), "malloc_trim", None) if sys.platform == "linux" else None
_EVERY_S = 1.0


async def keep_trimming() -> None:
    """Release what large requests and replaced models have left unused, until cancelled."""
    while _TRIM:
        await asyncio.sleep(_EVERY_S)
        await asyncio.to_thread(_TRIM, 0)
