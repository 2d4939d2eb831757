"""Samples with their rate, and the checks that every signal passes."""

import math
import numbers
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from biomodels.core.errors import InputError

_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "µv": 1e-3, "μv": 1e-3, "nv": 1e-6}


class Source(ABC):
    """Samples that stay in their file until they are asked for. It must be picklable."""

    # With more than one, `read` gives a column for each.
    n_leads: int = 1

    @abstractmethod
    def __len__(self) -> int:
        """Give the number of samples."""

    @abstractmethod
    def read(self, start: int, stop: int) -> NDArray[Any]:
        """Give samples `start` to `stop`, which lie inside the signal, with NaN in gaps."""


class Recording:
    """One channel of a body signal, or several leads of an ECG.

    Parameters
    ----------
    signal : array-like of shape (n_samples,), (n_samples, 1) or (1, n_samples)
        Samples of any real type. NaN marks a gap. An array is kept, not copied. For several leads,
        the shape is (n_samples, n_leads), and `channels` must name each.
    fs : float
        Sampling rate in Hz.
    unit : str, optional
        Unit of the samples, such as ``"mV"``.
    channels : sequence of str, optional
        The file's channels that the signal came from: its leads, or both sides of a stereo mix.
    name : str, optional
        Shown in messages and reports.

    Attributes
    ----------
    unused_leads : tuple of str
        The ECG leads of the file that weren't read.
    device_figures : mapping of str to float
        What the ECG machine measured, such as ``qt_ms``, where the file states it.

    Examples
    --------
    >>> Recording([0.0] * 720, fs=360, unit="mV").duration_s
    2.0
    """

    unused_leads: tuple[str, ...] = ()
    device_figures: Mapping[str, float] = MappingProxyType({})
    # The file that `read` took it from, where its unused leads are.
    _file: os.PathLike[str] | None = None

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
        self._samples = (
            signal if isinstance(signal, Source) else check_samples(signal, len(self.channels))
        )
        if self.n_samples == 0:
            raise InputError("The signal is empty. Give at least one sample.")

    @property
    def signal(self) -> NDArray[Any]:
        """All samples, with a column per lead if there are several. Lazy ones load each time."""
        return self.samples(0, self.n_samples)

    @property
    def n_samples(self) -> int:
        """Number of samples, gaps included."""
        return len(self._samples)

    @property
    def n_leads(self) -> int:
        """Number of columns in `signal`, or 1 for a single channel."""
        samples = self._samples
        return samples.n_leads if isinstance(samples, Source) else math.prod(samples.shape[1:])

    @property
    def leads(self) -> list["Recording"]:
        """Each lead as a recording of its own, without a copy of the samples."""
        samples = self._samples
        if self.n_leads == 1:
            return [self]
        if isinstance(samples, _Stack):
            return list(samples.leads)
        return [
            Recording(
                _Column(samples, k) if isinstance(samples, Source) else samples[:, k],
                self.fs,
                self.unit,
                channel,
                self.name,
            )
            for k, channel in enumerate(self.channels)
        ]

    @property
    def duration_s(self) -> float:
        """Length in seconds, gaps included."""
        return self.n_samples / self.fs

    def samples(self, start: int, stop: int) -> NDArray[Any]:
        """Give the samples from index `start` up to `stop`, cut to those that exist."""
        start = min(max(start, 0), self.n_samples)
        stop = min(max(stop, start), self.n_samples)
        if not isinstance(self._samples, Source):
            return self._samples[start:stop]
        if stop == start:
            return np.empty(0 if self.n_leads == 1 else (0, self.n_leads))
        return self._samples.read(start, stop)

    def blocks(self, size: int) -> Iterator[NDArray[Any]]:
        """Give the samples in order, `size` at a time."""
        for start in range(0, self.n_samples, size):
            yield self.samples(start, start + size)

    def __repr__(self) -> str:
        return (
            f"Recording({self.duration_s:g} s, fs={self.fs:g}, unit={self.unit!r}, "
            f"channels={self.channels!r}, name={self.name!r})"
        )


class _Stack(Source):
    """The samples of several one-lead recordings, side by side."""

    def __init__(self, leads: Sequence[Recording]) -> None:
        self.leads, self.n_leads = tuple(leads), len(leads)

    def __len__(self) -> int:
        return self.leads[0].n_samples

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return np.column_stack([lead.samples(start, stop) for lead in self.leads])


class _Column(Source):
    """One lead of a source that has several."""

    def __init__(self, source: Source, column: int) -> None:
        self._source, self._column = source, column

    def __len__(self) -> int:
        return len(self._source)

    def read(self, start: int, stop: int) -> NDArray[Any]:
        return self._source.read(start, stop)[:, self._column]


def stack_leads(leads: Sequence[Recording]) -> Recording:
    """Join one-lead recordings of equal rate, length and unit. Lazy ones stay in their files."""
    first = leads[0]
    if len(leads) == 1:
        return first
    names = [" + ".join(lead.channels) or str(k) for k, lead in enumerate(leads)]
    for name, lead in zip(names, leads, strict=True):
        if (lead.fs, lead.n_samples, lead.unit) != (first.fs, first.n_samples, first.unit):
            raise InputError(
                f"The leads {names[0]} and {name} differ in rate, length or unit. Choose one."
            )
    is_lazy = any(isinstance(lead._samples, Source) for lead in leads)
    stack = _Stack(leads)
    samples = stack if is_lazy else stack.read(0, len(stack))
    return Recording(samples, first.fs, first.unit, names, first.name)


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


def check_samples(signal: object, n_leads: int = 1) -> NDArray[Any]:
    """Give real numbers as a 1-D array, or as `n_leads` columns if they have as many."""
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
    if n_leads > 1 and samples.shape[1:] == (n_leads,):
        return samples
    if samples.ndim == 2 and (1 in samples.shape or samples.size == 0):
        samples = samples.reshape(-1)
    if samples.ndim != 1:
        in_rows = samples.ndim == 2 and samples.shape[0] < samples.shape[1]
        one, all_leads = ("signal[0]", "signal.T") if in_rows else ("signal[:, 0]", "signal")
        raise InputError(
            f"The signal must be one channel of shape (n_samples,), got shape {samples.shape}. "
            f"Choose a channel, as in {one}. For an ECG, you can also name every lead, "
            f"as in Recording({all_leads}, fs, channels=names)."
        )
    return samples


def as_recordings(X: Any, fs: float | None, many_leads: bool = False) -> list[Recording]:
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
    if not many_leads and any(isinstance(item, Recording) and item.n_leads > 1 for item in items):
        raise InputError(
            "This takes one channel, and a recording has several. "
            "Choose one, as in recording.leads[0] or read(path, channel=0)."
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
