"""The stretch of an ECG that median beats are taken from, at one rate and without its baseline."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array

RATE_HZ = 500.0  # of median beats, as IEC 60601-2-25 asks of an ECG machine

_MARGIN_S = 1.0  # around the samples, so that every beat has a whole window
_BRIDGED_S = 0.05  # a gap up to this long gets a straight line before resampling
_LOBES = 8  # of the resampler's sinc, enough to restore a peak between two samples at 100 Hz

_MAINS_HZ = (50.0, 60.0)
_HUM_S = 0.75  # hum is fitted this far to each side, so that a QRS complex adds next to nothing


class Strip(NamedTuple):
    """Samples at about `RATE_HZ`, with a column per lead.

    Attributes
    ----------
    signal : float32 array
        Its gaps are filled, and mains hum is taken out.
    known : bool array
        False in the gaps and the margins.
    fs : float
    start_s : scalar
        The time of the first row in the recording.
    """

    signal: Array
    known: Array
    fs: float
    start_s: Array

    def rows(self, time_s: Array) -> Array:
        """Give the rows nearest to some times of the recording."""
        return ops.to_index(time_s - self.start_s, self.fs)


def resampled(samples: Array, fs: float, start_s: Array) -> Strip:
    """Make a strip of float32 samples with a column per lead."""
    xp, resample = ops.namespace(samples), ops.Resampler(fs, RATE_HZ, _LOBES)
    grid, n_leads = resample.grid(), samples.shape[1]
    margin = math.ceil(_MARGIN_S * fs / grid) * grid
    stride = (ops.length(samples) + grid - 1) // grid * grid + 2 * margin
    padded = ops.pad(samples, margin, margin + grid, math.nan)[:stride, :]
    # Laid end to end, all leads pass through one filter.
    in_a_row = xp.reshape(xp.permute_dims(padded, (1, 0)), (-1,))
    filled, missing = ops.bridge(in_a_row, round(_BRIDGED_S * fs))
    clean = ops.fir(resample(filled), _notch(resample.fs), round(_HUM_S * resample.fs))
    signal, known = (
        xp.permute_dims(xp.reshape(values, (n_leads, -1)), (1, 0))
        for values in (clean, ~resample.nearest(missing))
    )
    return Strip(signal, known, resample.fs, start_s - margin / fs)


@lru_cache(maxsize=64)
def _notch(fs: float) -> NDArray[np.float64]:
    """Give the taps that subtract mains hum, which would else draw the beats into its phase."""
    half = round(_HUM_S * fs)
    time_s, window = np.arange(-half, half + 1) / fs, np.hanning(2 * half + 1)
    window /= window.sum()
    hum = sum(2 * window * np.cos(2 * np.pi * hz * time_s) for hz in _MAINS_HZ)
    # Not even a trace of a constant may count as hum, since offsets can be large.
    return (time_s == 0) - (hum - np.sum(hum) * window)


def without_baseline(signal: Array, starts: Array, width: int) -> Array:
    """Subtract a smooth curve through the mean of `width` samples from each of the `starts`.

    Those lie before the QRS complexes. Unlike a high-pass filter, the curve takes nothing from the
    beats themselves, and so leaves the ST level where it is. It is a Catmull-Rom spline.
    """
    xp = ops.namespace(signal)
    level = xp.mean(ops.windows(signal, starts, width), axis=1)
    knots = ops.as_float(starts)[:, None] + (width - 1) / 2
    next_level, next_knot = ops.following(level, None), ops.following(knots, None)
    span = xp.maximum(next_knot - ops.previous(knots, None), 1.0)
    slope = (next_level - ops.previous(level, None)) / span
    step, rise = next_knot - knots, next_level - level
    first, last = step * slope, step * ops.following(slope, None)

    rows = ops.as_float(xp.arange(ops.length(signal), dtype=xp.int64))
    piece = xp.maximum(ops.searchsorted(knots[:, 0], rows) - 1, 0)
    share = (rows[:, None] - ops.take(knots, piece)) / ops.take(xp.maximum(step, 1.0), piece)
    share, curve = xp.clip(share, 0.0, 1.0), 0.0
    for term in (first + last - 2 * rise, 3 * rise - 2 * first - last, first, level):
        curve = curve * share + ops.take(term, piece)
    return signal - curve
