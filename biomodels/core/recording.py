"""One channel of samples with its rate, and the checks that every signal passes."""

import math
import numbers
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from biomodels.core.errors import InputError

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6}


class Source(ABC):
    """Samples that stay in their file until they are asked for. It must be picklable."""

    @abstractmethod
    def __len__(self) -> int:
        """Give the number of samples."""

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Give samples `start` to `stop`, which lie inside the signal, with NaN in gaps."""


class Recording:
    """One channel of a body signal.

    Parameters
    ----------
    signal : array-like of shape (n_samples,), (n_samples, 1) or (1, n_samples)
        Samples of any real type. NaN marks a gap. An array is kept, not copied.
    fs : float
        Sampling rate in Hz.
    unit : str, optional
        Unit of the samples, such as ``"mV"``.
    channels : sequence of str, optional
        The file's channels that the signal was taken from: one lead, or both sides of a stereo mix.
    name : str, optional
        Shown in messages and reports.

    Examples
    --------
    >>> Recording([0.0] * 720, fs=360, unit="mV").duration_s
    2.0
    """

    def __init__(
        self,
        signal: ArrayLike | Source,
        fs: float,
        unit: str | None = None,
        channels: Sequence[str] = (),
        name: str | None = None,
    ) -> None:
        self.fs = check_rate(fs)
        self.unit = unit
        self.channels = (channels,) if isinstance(channels, str) else tuple(channels)
        self.name = name
        self._samples = signal if isinstance(signal, Source) else check_samples(signal)
        if self.n_samples == 0:
            raise InputError("The signal is empty. Give at least one sample.")

    @property
    def signal(self) -> NDArray[Any]:
        """All samples, of shape (n_samples,). A lazily read recording loads them each time."""
        return self.samples(0, self.n_samples)

    @property
    def n_samples(self) -> int:
        """Number of samples, gaps included."""
        return len(self._samples)

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""
        return self.n_samples / self.fs

    def samples(self, start: int, stop: int) -> NDArray[Any]:
        """Give the samples from index `start` up to `stop`, cut to those that exist."""
        start = min(max(start, 0), self.n_samples)
        stop = min(max(stop, start), self.n_samples)
        if isinstance(self._samples, Source):
            return self._samples.read(start, stop) if stop > start else np.empty(0)
        return self._samples[start:stop]

    def blocks(self, size: int) -> Iterator[NDArray[Any]]:
        """Give the samples in order, `size` at a time."""
        for start in range(0, self.n_samples, size):
            yield self.samples(start, start + size)

    def __repr__(self) -> str:
        return (
            f"Recording({self.duration_s:g} s, fs={self.fs:g}, unit={self.unit!r}, "
            f"channels={self.channels!r}, name={self.name!r})"
        )


def millivolts_per(unit: str | None) -> float | None:
    """Give the size of a unit in millivolts, or None if it isn't a known voltage."""
    return _MILLIVOLTS.get((unit or "").strip().lower())


def check_rate(fs: object) -> float:
    """Give a sampling rate as a float, or refuse it."""
    if fs is None:
        raise InputError(
            "The sampling rate is missing. Give it in Hz, as in Recording(signal, fs=360), "
            "or set the estimator's fs for bare arrays."
        )
    if isinstance(fs, bool) or not isinstance(fs, numbers.Real) or not 0 < float(fs) < math.inf:
        raise InputError(f"The sampling rate fs must be a positive number of Hz, got {fs!r}.")
    return float(fs)


def check_samples(signal: object) -> NDArray[Any]:
    """Give one channel of real numbers as a 1-D array, or refuse it."""
    if isinstance(signal, str | os.PathLike):
        raise InputError(f"Expected samples, got the text {signal!r}. Open a file with read(path).")
    if isinstance(signal, np.ma.MaskedArray):
        signal = np.ma.filled(signal.astype(np.float64), np.nan)
    try:
        samples = np.asarray(signal)
        if samples.dtype == object and not any(isinstance(v, str) for v in samples.flat):
            samples = samples.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The signal must be numeric, with NaN for a gap: {error}") from error
    if samples.dtype.kind == "c":
        raise InputError("Complex data not supported. The signal must hold real numbers.")
    if samples.dtype.kind not in "iuf":
        raise InputError(
            f"The signal must be numeric, got values of type {samples.dtype}. "
            "Convert them to numbers, with NaN for a gap."
        )
    if samples.ndim == 2 and (1 in samples.shape or samples.size == 0):
        samples = samples.reshape(-1)
    if samples.ndim != 1:
        raise InputError(
            f"The signal must be one channel of shape (n_samples,), got shape {samples.shape}. "
            "Choose a channel, as in signal[:, 0]."
        )
    return samples


def as_recordings(X: Any, fs: float | None) -> list[Recording]:
    """Turn an estimator's `X` into recordings. Bare arrays get the rate `fs`."""
    if sparse.issparse(X):
        raise InputError("Sparse input is not supported. Give dense signals, as in X.toarray().")
    if hasattr(X, "__array__"):
        X = _rows(np.asanyarray(X), fs)
    if isinstance(X, str) or not isinstance(X, Iterable):
        raise InputError(
            f"X must be a sequence of recordings, got one {type(X).__name__}. "
            "Put it in a list, as in predict([recording])."
        )
    items = list(X)
    if not items:
        raise InputError("X is empty. Give at least one recording.")
    if isinstance(items[0], numbers.Number):
        raise InputError(
            "X must be a sequence of signals, got one signal. "
            "Reshape your data: put it in a list, as in predict([signal])."
        )
    return [
        item if isinstance(item, Recording) else Recording(check_samples(item), check_rate(fs))
        for item in items
    ]


def _rows(X: NDArray[Any], fs: float | None) -> NDArray[Any]:
    """Keep a table of samples by channels from passing as many tiny recordings."""
    if X.ndim != 2 or X.size == 0:
        return X
    if isinstance(X[0, 0], Recording):
        return X.reshape(-1) if X.shape[1] == 1 else X
    rows, columns = X.shape
    if rows < check_rate(fs) or columns >= min(check_rate(fs) / 4, 64):
        return X
    if columns == 1:
        return X.T
    raise InputError(
        f"Each row of X is one recording, but X has {rows} rows of only {columns} samples. "
        "If its columns are channels, choose one, as in predict([X[:, 0]])."
    )
