"""The second stage of the Hull counter: mel and LPC cepstra of each frame."""

import numbers
from functools import cache
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import fft
from scipy.signal import get_window, savgol_coeffs
from sklearn.base import TransformerMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from biomodels.core import ops, tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import Estimator, check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, as_recordings
from biomodels.cough.base import CoughEstimator
from biomodels.cough.hull.framing import RATE_HZ, WIDTH, Frames

# Frames to each side that the derivatives are fitted to.
CONTEXT = 4

# Longer than a frame, so that the spectrum gives its autocorrelation without wrapping around.
_N_FFT = 288
_TAPER = np.pad(get_window("hamming", WIDTH), (0, _N_FFT - WIDTH)).astype(np.float32)
_BATCH_FRAMES = 2**14

# Changes below this share of a frame's value are float32 rounding.
_ROUNDING = 2e-6


class CepstralFeaturizer(TransformerMixin, Estimator, auto_wrap_output_keys=None):
    """Describes each frame of sound by 56 cepstral coefficients (Barry et al. 2006).

    They are 14 mel cepstra, their first and second derivatives, and 14 cepstra of a linear
    predictor, all at 11,025 Hz. None depends on gain, polarity or offset.

    Parameters
    ----------
    n_mfcc : int
        Number of mel cepstra. The zeroth, which is loudness, is left out.
    n_lpc : int
        Order of the predictor and number of its cepstra, at most 32.
    n_mels : int
        Number of mel filters, at most 64.
    floor_db : float
        Each spectrum gets white noise this far below its mean, so that bands that a codec or a low
        sampling rate has emptied don't rule the result. At 120 the cepstra are the textbook ones.
    fs : float, optional
        Sampling rate in Hz of bare arrays.

    Attributes
    ----------
    mel_filters_ : ndarray of shape (n_mels, n_frequencies)

    Notes
    -----
    Departures from the paper, and choices where it is silent:

    - A frame is 256 samples, less their mean, under a Hamming window. Frames are 128 samples apart.
    - Mel filters and derivatives, over nine frames, are librosa's. Logarithms are natural.
    - The predictor comes from the autocorrelation, by Levinson's recursion.
    - The paper has no floor.

    Examples
    --------
    >>> noise = np.random.default_rng(0).normal(size=11025)
    >>> CepstralFeaturizer(fs=11025).fit_transform([noise])[0].shape
    (87, 56)
    """

    def __init__(
        self,
        *,
        n_mfcc: int = 14,
        n_lpc: int = 14,
        n_mels: int = 26,
        floor_db: float = 30.0,
        fs: float | None = None,
    ) -> None:
        self.n_mfcc = n_mfcc
        self.n_lpc = n_lpc
        self.n_mels = n_mels
        self.floor_db = floor_db
        self.fs = fs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the input and build the mel filters. Nothing is learned."""
        # Imported here, since it takes seconds and a fitted model does without it.
        from librosa import filters

        _check_count("n_mels", self.n_mels, 64)
        _check_count("n_mfcc", self.n_mfcc, self.n_mels - 1)
        _check_count("n_lpc", self.n_lpc, _N_FFT - WIDTH)
        check_range("floor_db", self.floor_db, 0, 120)
        self._recordings(X)
        self.mel_filters_ = filters.mel(sr=RATE_HZ, n_fft=_N_FFT, n_mels=self.n_mels)
        return self

    def transform(self, X: Any) -> NDArray[np.object_]:
        """Describe every frame of each recording.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            Bare arrays need `fs`.

        Returns
        -------
        ndarray of shape (n_recordings,)
            One DataFrame per recording, with a row per frame and its centre ``time_s`` as the
            index. A frame in a gap is NaN.
        """
        check_is_fitted(self)
        return tables.object_array([self._table(recording) for recording in self._recordings(X)])

    def get_feature_names_out(self, input_features: Any = None) -> NDArray[np.object_]:
        """Give the names of the columns."""
        counts = dict.fromkeys(["mfcc", "delta", "delta2"], self.n_mfcc) | {"lpcc": self.n_lpc}
        names = [f"{kind}_{k + 1}" for kind, count in counts.items() for k in range(count)]
        return np.array(names, dtype=object)

    def _recordings(self, X: Any) -> list[Recording]:
        recordings = as_recordings(X, self.fs)
        lowest, highest = CoughEstimator._rate_range_hz
        for recording in recordings:
            if not lowest <= recording.fs <= highest:
                raise InputError(
                    f"CepstralFeaturizer takes audio at {lowest:g} to {highest:g} Hz, got a "
                    f"sampling rate of {recording.fs:g} Hz. Check that fs is right, in Hz."
                )
        return recordings

    def _table(self, recording: Recording) -> pd.DataFrame:
        frames = Frames(recording.signal.astype(np.float32), recording.fs)
        number = np.arange(len(frames.missing))
        batch = number // _BATCH_FRAMES
        rows = np.concatenate([self._describe(frames, batch == k) for k in range(batch[-1] + 1)])
        rows[frames.missing] = np.nan
        time_s = pd.Index(number / frames.rate_hz, name="time_s")
        return pd.DataFrame(rows, time_s, self.get_feature_names_out())

    def _describe(self, frames: Frames, wanted: Array) -> Array:
        """Give a float32 row for each frame in the mask `wanted`, as a pure function."""
        xp, at = ops.namespace(wanted), ops.nonzero(wanted)
        needed = ops.running_max(xp.astype(wanted, xp.float32), CONTEXT, CONTEXT) > 0
        row_of = xp.cumulative_sum(xp.astype(needed, xp.int64)) - 1
        power = _power(frames.take(ops.nonzero(needed))) + 10 ** (-float(self.floor_db) / 10)

        cosines = fft.dct(np.eye(self.n_mels, dtype=np.float32), norm="ortho")
        bands = xp.log(ops.matmul(power, self.mel_filters_.T))
        mfcc = ops.matmul(bands, cosines[:, 1 : self.n_mfcc + 1])
        around = ops.windows(ops.pad(row_of, CONTEXT, CONTEXT), at, 2 * CONTEXT + 1)
        slopes = _derivatives(self.n_mfcc)
        mel_part = ops.matmul(xp.reshape(ops.take(mfcc, around), (-1, len(slopes))), slopes)

        own_power = xp.astype(ops.take(power, ops.take(row_of, at)), xp.float64)
        lags = ops.matmul(own_power, _autocorrelation(self.n_lpc)).T
        lpc_part = _cepstra(_levinson(lags, self.n_lpc), self.n_lpc).T
        return xp.concat([mel_part, xp.astype(lpc_part, xp.float32)], axis=1)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = []
        return tags


def _check_count(name: str, value: Any, highest: int) -> None:
    if not isinstance(value, numbers.Integral) or not 1 <= int(value) <= highest:
        raise InputError(f"{name} must be an integer from 1 to {highest}, got {value!r}.")


def _power(rows: Array) -> Array:
    """Give the power spectrum of each frame, scaled to a mean of 1."""
    xp = ops.namespace(rows)
    offset = xp.mean(rows, axis=1, keepdims=True)
    rows = rows - offset
    # A flat frame, as in a gap, holds only rounding errors, and those differ by processor.
    rows = rows * ops.as_float(
        xp.max(xp.abs(rows), axis=1, keepdims=True) > _ROUNDING * xp.abs(offset)
    )
    # Any values will do as padding, since the taper is zero there.
    padded = xp.concat([rows, rows[:, : _N_FFT - WIDTH]], axis=1)
    power = ops.power_spectrum(padded, _TAPER, _N_FFT // 2 + 1)
    return power / (xp.mean(power, axis=1, keepdims=True) + 1e-30)


@cache
def _autocorrelation(order: int) -> NDArray[np.float64]:
    return fft.irfft(np.eye(_N_FFT // 2 + 1))[:, : order + 1].copy()


@cache
def _derivatives(count: int) -> NDArray[np.float32]:
    """Give the matrix from the cepstra of nine frames to the middle one's and two derivatives."""
    width = 2 * CONTEXT + 1
    taps = [savgol_coeffs(width, order, deriv=order, use="dot") for order in (1, 2)]
    taps = [np.eye(width)[CONTEXT], *taps]
    return np.kron(np.transpose(taps), np.eye(count)).astype(np.float32)


def _levinson(lags: Array, order: int) -> Array:
    """Give the weights that best predict a sample from those before it. A column is a frame."""
    xp = ops.namespace(lags)
    backwards = lags[::-1, :]
    reflection = weights = lags[1:2, :] / lags[:1, :]
    error = lags[:1, :]
    for known in range(1, order):
        error = error * (1 - reflection * reflection)
        predicted = xp.sum(weights * backwards[order - known : order, :], axis=0, keepdims=True)
        reflection = (lags[known + 1 : known + 2, :] - predicted) / error
        weights = xp.concat([weights - reflection * weights[::-1, :], reflection], axis=0)
    return weights


def _cepstra(weights: Array, order: int) -> Array:
    """Give the cepstrum of the all-pole filter with these weights. A column is a frame."""
    xp = ops.namespace(weights)
    # Row k holds k + 1 times its coefficient, which frees the recursion of fractions.
    scaled, backwards = weights[:1, :], weights[::-1, :]
    for known in range(1, order):
        earlier = xp.sum(scaled * backwards[order - known :, :], axis=0, keepdims=True)
        scaled = xp.concat([scaled, (known + 1) * weights[known : known + 1, :] + earlier], axis=0)
    return scaled / ops.constant(np.arange(1.0, order + 1)[:, None], scaled)
