"""A digest of labelled data, which tells whether two scores can be compared."""

import hashlib
import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.recording import Recording

_BLOCK_SAMPLES = 2**21  # read at a time


def digest_of(X: Any, y: Any) -> str:
    """Give a digest of every sample, rate and label, read a block at a time."""
    hasher = hashlib.sha256()
    for piece in _contents([X, y]):
        hasher.update(len(piece).to_bytes(8, "little"))
        hasher.update(piece)
    return hasher.hexdigest()[:32]


def _contents(value: Any) -> Iterator[bytes]:
    """Give the values in nested data as bytes that don't depend on how they are held."""
    if isinstance(value, Recording):
        yield from _contents([value.fs, value.n_samples])
        for block in value.blocks(_BLOCK_SAMPLES):
            yield from _contents(block)
    elif isinstance(value, pd.DataFrame):
        yield from _contents([{name: column.to_numpy() for name, column in value.items()}])
        yield from _contents(value.attrs)
    elif isinstance(value, Mapping):
        yield from _contents(sorted(value.items(), key=lambda item: str(item[0])))
    elif isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        yield value.astype("<f8").tobytes()
    elif isinstance(value, list | tuple | np.ndarray | pd.Series):
        yield str(len(value)).encode()
        for item in value:
            yield from _contents(item)
    else:
        yield str(float(value) if isinstance(value, numbers.Real) else value).encode()
