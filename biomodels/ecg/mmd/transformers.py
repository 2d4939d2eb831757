"""The filter and the transform as steps of a Pipeline."""

import copy
import math
from abc import ABCMeta, abstractmethod
from collections.abc import Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import validate_data

from biomodels.core import ops, tables
from biomodels.core.digests import Digests, digests_of
from biomodels.core.errors import InputError
from biomodels.core.estimator import Estimator, check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, Source, as_recordings
from biomodels.ecg.mmd import morphology

# Our choices.
_BLOCK_SAMPLES = 2**17  # worked on at once
_BRIDGED_S = 0.02  # a gap up to this long gets a straight line before it is filtered
_LONGEST_S = 5.0  # of an element or a scale


class _SignalTransformer(TransformerMixin, Estimator, metaclass=ABCMeta):
    """Turns each signal into one of the same length, with gaps where they were."""

    fs: float | None
    _unit = None

    @abstractmethod
    def _check_params(self) -> None:
        """Refuse settings that make no sense."""

    @abstractmethod
    def _filter(self, x: Array, fs: float) -> Array:
        """Transform a signal without gaps, as a pure function."""

    @abstractmethod
    def _width_s(self) -> float:
        """Give how far `_filter` looks to each side."""

    def _parts(self) -> list[Self]:
        """Give a transformer for each signal that one input turns into."""
        return [copy.copy(self)]

    def _output_unit(self, unit: str | None) -> str | None:
        return unit

    def _apply(self, signal: Array, fs: float) -> Array:
        if signal.ndim == 2:
            leads = [self._apply(signal[:, k], fs) for k in range(signal.shape[1])]
            return ops.namespace(signal).stack(leads, axis=1)
        filled, missing = ops.bridge(signal, round(_BRIDGED_S * fs))
        return ops.namespace(signal).where(missing, math.nan, self._filter(filled, fs))

    def _reach_s(self, fs: float) -> float:
        # Twice the width, since what fills a gap depends on its far end.
        return 2 * (self._width_s() + _BRIDGED_S) + 4 / fs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the settings and `X`. Nothing is learned."""
        self.__dict__.pop("n_features_in_", None)
        self._recordings(X, reset=True)
        return self

    def _remember(self, X: Any, others: Digests) -> None:
        # For the steps that follow in a Pipeline, which see only filtered signals.
        self.digests_ = digests_of(self._recordings(X, reset=False))

    def transform(self, X: Any) -> Any:
        """Transform each signal.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            Bare arrays need the transformer's `fs`.

        Returns
        -------
        ndarray
            A recording for each recording, which is read lazily if its input is. Bare signals give
            the rows of a 2-D array, or one array each if their lengths differ.
        """
        X = list(X) if isinstance(X, Iterator) else X
        recordings, parts = self._recordings(X, reset=False), self._parts()
        sources = [[_Transformed(part, recording) for part in parts] for recording in recordings]
        if not _holds_recordings(X):
            rows = [_joined([source.read(0, len(source)) for source in row]) for row in sources]
            if len(set(map(len, rows))) > 1:
                return tables.object_array(rows)
            return _joined(rows).reshape(len(rows), -1)
        result = tables.object_array([source.recording() for row in sources for source in row])
        return result if len(parts) == 1 else result.reshape(len(recordings), len(parts))

    def set_output(self, *, transform: str | None = None) -> Self:
        """Accept the setting of a Pipeline. Signals stay signals, since they are no table."""
        return self

    def _recordings(self, X: Any, reset: bool) -> list[Recording]:
        self._check_params()
        if (
            len(getattr(X, "shape", ())) == 2
            and not sparse.issparse(X)
            and not _holds_recordings(X)
        ):
            # scikit-learn's rule for tables: as many columns as in fit.
            checked = validate_data(self, X, reset=reset, ensure_all_finite=False)
            X = X if np.ma.isMaskedArray(X) else checked
        return as_recordings(X, self.fs, many_leads=True)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags


class MorphologicalFilter(_SignalTransformer):
    """Removes baseline drift and narrow noise from an ECG by openings and closings.

    This is equation 8 of Sun, Chan and Krishnan (2005), with the lengths of their 2002 paper. All
    elements are flat, so that the signal needs no unit: the 2002 paper pairs the noise element with
    a triangular one, whose height has no stated unit.

    Parameters
    ----------
    opening_s, closing_s : float
        The baseline is the signal opened by one element, then closed by the other.
    noise_s : float
        Peaks and pits narrower than this are removed. Each element gets the nearest odd number of
        samples.
    fs : float, optional
        Sampling rate in Hz of bare arrays.

    Examples
    --------
    >>> spike_and_wave = [5, 5, 9, 5, 5, 5, 6, 6, 6, 5, 5, 5]
    >>> MorphologicalFilter(opening_s=0.07, noise_s=0.03, fs=100).transform([spike_and_wave])
    array([[0., 0., 0., 0., 0., 0., 1., 1., 1., 0., 0., 0.]])
    """

    def __init__(
        self,
        *,
        opening_s: float = morphology.OPENING_S,
        closing_s: float = morphology.CLOSING_S,
        noise_s: float = morphology.NOISE_S,
        fs: float | None = None,
    ) -> None:
        self.opening_s = opening_s
        self.closing_s = closing_s
        self.noise_s = noise_s
        self.fs = fs

    def _check_params(self) -> None:
        for name in ("opening_s", "closing_s", "noise_s"):
            check_range(name, getattr(self, name), 0, _LONGEST_S)

    def _width_s(self) -> float:
        return self.opening_s + self.closing_s + 2 * self.noise_s

    def _filter(self, x: Array, fs: float) -> Array:
        opening, closing, noise = (
            morphology.half_width(width_s, fs)
            for width_s in (self.opening_s, self.closing_s, self.noise_s)
        )
        return morphology.smooth(x - morphology.open_close(x, opening, closing), noise, noise)


class MMDTransform(_SignalTransformer):
    """The multiscale morphological derivative, equation 7 of Sun, Chan and Krishnan (2005).

    At each sample it is the maximum plus the minimum within the scale on either side, less twice
    the sample, divided by the scale in samples. A peak gives a minimum. Its feet, like a pit, give
    maxima.

    Parameters
    ----------
    scale_s : float or sequence of float
        It is rounded to whole samples, at least one. Several scales give a column of recordings
        each, or lie one after another in the row of a bare signal.
    fs : float, optional
        Sampling rate in Hz of bare arrays.

    Examples
    --------
    >>> MMDTransform(scale_s=0.01, fs=100).transform([[0, 0, 1, 2, 1, 0, 0]])
    array([[ 0.,  1.,  0., -1.,  0.,  1.,  0.]])
    """

    def __init__(
        self, *, scale_s: float | Sequence[float] = morphology.SCALE_S, fs: float | None = None
    ) -> None:
        self.scale_s = scale_s
        self.fs = fs

    @property
    def _scales_s(self) -> list[float]:
        return np.ravel(np.array(self.scale_s, dtype=object)).tolist()

    def _check_params(self) -> None:
        if not self._scales_s:
            raise InputError("scale_s is empty. Give at least one scale, in seconds.")
        for scale_s in self._scales_s:
            check_range("scale_s", scale_s, 1e-6, _LONGEST_S)

    def _parts(self) -> list[Self]:
        return [copy.copy(self).set_params(scale_s=scale_s) for scale_s in self._scales_s]

    def _output_unit(self, unit: str | None) -> str | None:
        return unit and f"{unit}/sample"

    def _width_s(self) -> float:
        return max(self._scales_s)

    def _filter(self, x: Array, fs: float) -> Array:
        (scale_s,) = self._scales_s
        scale = max(1, round(scale_s * fs))
        return morphology.derivative(x, scale) / scale


class _Transformed(Source):
    """A recording as a transformer leaves it, worked out a block at a time."""

    def __init__(self, transformer: _SignalTransformer, original: Recording) -> None:
        self._transformer, self._original = transformer, original
        self.n_leads = original.n_leads

    def __len__(self) -> int:
        return self._original.n_samples

    def read(self, start: int, stop: int) -> NDArray[Any]:
        original, fs = self._original, self._original.fs
        context = math.ceil(self._transformer._reach_s(fs) * fs)
        sample, size = original.samples(0, 1), max(_BLOCK_SAMPLES, 4 * context)
        dtype = np.float32 if sample.dtype == np.float32 else np.float64
        result = np.empty((stop - start, *sample.shape[1:]), dtype)
        for at in range(start, stop, size):
            first, end = max(0, at - context), min(at + size, stop)
            block = original.samples(first, end + context).astype(dtype)
            block = self._transformer._apply(block, fs)
            result[at - start : end - start] = block[at - first : end - first]
        return result

    def recording(self) -> Recording:
        """Give it as a recording, whose samples are in memory if the original's are."""
        original = self._original
        signal = self if isinstance(original._samples, Source) else self.read(0, len(self))
        unit = self._transformer._output_unit(original.unit)
        return Recording(signal, original.fs, unit, original.channels, original.name)


def _holds_recordings(X: Any) -> bool:
    items = np.asarray(X).reshape(-1)[:1] if hasattr(X, "__array__") else X
    return any(isinstance(item, Recording) for item in items)


def _joined(parts: list[NDArray[Any]]) -> NDArray[Any]:
    """Concatenate, with no copy of a lone signal, which may be days long."""
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
