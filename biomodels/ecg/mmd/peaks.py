"""Steps 1 to 3 of the paper: the filter, thresholds from a histogram, and the R peaks."""

import math
from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.mmd import morphology
from biomodels.ecg.mmd.ties import break_ties

# From the papers: the rate of the QT Database, and the closing's length over the opening's.
WORKING_HZ = 250.0
_CLOSING_RATIO = 1.5

# All that follow are our choices. The paper doesn't say how its histograms are made.
_BRIDGED_S = 0.3  # a gap up to this long gets a straight line

# A histogram holds the extrema of `_CELLS` cells, and one starts every `_HOP` cells. A position
# takes those that lie `_SIDE` such hops before and after it.
_CELL = 25  # samples
_CELLS = 60  # cells per histogram
_HOP = 5  # cells between histograms
_SIDE = 4  # hops to each side
# Its bins are in natural logarithms, around where the valley is expected.
_BINS = np.linspace(-0.7, 0.7, 9, dtype=np.float32)
_BIN_WIDTH = 0.35
_BIN_DISTANCE_COST = 0.5  # in extrema per unit of logarithm
_EXPECTED_BIN = break_ties(0, by=0.01)
# A typical R wave is the third highest extremum, but at least this share of the highest.
_TYPICAL_RANK = 3
_LEAST_TYPICAL_SHARE = 0.5

# A beat's extremum...
_R_SHARE = 0.3  # tops the valley near this share of a typical R wave,
_REFRACTORY_S = 0.22  # is the highest this far to each side,
_T_WAVE_S = 0.45  # within this time before it,
_T_WAVE_SHARE = break_ties(0.5, by=0.001)  # reaches this share of the highest,
_ROUNDING = 1e-5  # tops the float32 rounding that resampling leaves, as a share of the signal,
_MIN_CONTRAST = break_ties(5, by=0.01)  # and is this many times the transform's median.
_BACKGROUND_S = 1.5  # that median's reach to each side
_BACKGROUND_STEP_S = 0.028  # and its spacing

_R_SEARCH_S = 0.02  # the R peak lies this near a detector's time
_PEAK_SEARCH_S = 0.06  # the main peak lies this near the extremum
_PEAK_TOP_SHARE = break_ties(
    0.9, by=0.001
)  # and where the signal without noise is this near its top
_EQUAL_SHARE = 1e-3  # values that differ by less are equally high


class Filtered(NamedTuple):
    """The signal at the working rate: as it came, without drift, and also without noise."""

    raw: Array
    level: Array
    clean: Array
    missing: Array
    fs: float


class RWaves(NamedTuple):
    """Each beat's R peak, its sign as a column, and the paper's lower threshold around it."""

    at: Array
    polarity: Array
    floor: Array


def samples(time_s: float) -> int:
    """Give a duration in samples at the working rate, at least one."""
    return max(1, round(time_s * WORKING_HZ))


def filtered(signal: Array, fs: float, baseline_s: float, noise_s: float) -> Filtered:
    """Resample and apply equation 8, with a baseline that is the same for either polarity."""
    resample = ops.Resampler(fs, WORKING_HZ)
    raw, missing = ops.bridge(signal, round(_BRIDGED_S * fs))
    raw = resample(raw)
    level, noise = raw - baseline(raw, baseline_s), morphology.half_width(noise_s, WORKING_HZ)
    clean = morphology.smooth(level, noise, noise)
    return Filtered(raw, level, clean, resample.nearest(missing), resample.fs)


def baseline(x: Array, opening_s: float) -> Array:
    """Give the drift of a signal at the working rate."""
    widths_s = opening_s, _CLOSING_RATIO * opening_s
    return morphology.smooth(x, *(morphology.half_width(s, WORKING_HZ) for s in widths_s))


def reach(fs: float, baseline_s: float, further_s: float) -> Reach:
    """Give the reach of the filter and the thresholds, for a step that itself looks `further_s`."""
    histogram_s = (_CELLS / 2 + (_SIDE + 1) * _HOP) * _CELL / WORKING_HZ
    # Twice the filter's length, since what fills a gap depends on its far end.
    total_s = further_s + histogram_s + 2 * ((1 + _CLOSING_RATIO) * baseline_s + _BRIDGED_S)
    return Reach(total_s, total_s, ops.Resampler(fs, WORKING_HZ).grid(_CELL * _HOP))


def magnitude(x: Filtered, scale: int) -> Array:
    """Give the size of the transform, which is zero in gaps."""
    xp = ops.namespace(x.clean)
    return xp.where(x.missing, 0.0, xp.abs(morphology.derivative(x.clean, scale)))


def threshold(size: Array, at: Array, share: float) -> Array:
    """Give a valley in the histogram of the transform's extrema, for each position in `at`.

    It is the emptiest bin within a factor of two of `share` times a typical R wave. Of the valleys
    in the seconds before and after a position the lower counts, so that neither an artefact nor a
    change of gain reaches far.
    """
    xp = ops.namespace(size)
    extrema = ops.peaks(size, _CELL, _CELL)
    cells = xp.zeros_like(ops.pad(size, 0, 1, 0)[::_CELL])
    cells = ops.put(cells, extrema // _CELL, ops.take(size, extrema))
    margin = _CELLS // 2 + _SIDE * _HOP
    padded = ops.pad(cells, margin - _HOP // 2, margin + _HOP, 0)
    # Extrema are more than a cell apart, so at least half of the cells are empty.
    heights = ops.sort(ops.frames(padded, _CELLS, _HOP))[:, _CELLS // 2 :]
    typical = xp.maximum(heights[:, -_TYPICAL_RANK], _LEAST_TYPICAL_SHARE * heights[:, -1])
    expected = share * typical + 1e-30

    bins = ops.constant(_BINS, size)
    distance = xp.log(heights / expected[:, None] + 1e-6)[:, None, :] - bins[None, :, None]
    histogram = xp.sum(ops.relu(1 - xp.abs(distance) / _BIN_WIDTH), axis=2)
    # Of equally empty bins, the one nearest to the expected level.
    emptiest = xp.argmin(
        histogram + _BIN_DISTANCE_COST * xp.abs(bins - _EXPECTED_BIN)[None, :], axis=1
    )
    valley = expected * xp.exp(ops.take(bins, emptiest))
    return ops.take(xp.minimum(valley[: -2 * _SIDE], valley[2 * _SIDE :]), at // (_CELL * _HOP))


def around(x: Array, at: Array, before: int, after: int) -> Array:
    """Give a row of samples around each position, with zeros past the ends."""
    return ops.windows(ops.pad(x, before, after, 0), at, before + after + 1)


def steps(last: int, like: Array) -> Array:
    """Give the float32 positions from 0 to `last`, in the namespace of `like`."""
    return ops.constant(np.arange(last + 1, dtype=np.float32), like)


def first_max(rows: Array) -> Array:
    """Give where each row first comes within 0.1% of its top, which rounding can't sway."""
    xp = ops.namespace(rows)
    top = xp.max(rows, axis=1)[:, None]
    return ops.row_argmax(ops.as_float(rows >= top - _EQUAL_SHARE * xp.abs(top)))


def main_peak(x: Filtered, at: Array, within_s: float) -> Array:
    """Give the sample furthest from the baseline near each position, narrow spikes aside."""
    xp, span = ops.namespace(x.clean), samples(within_s)
    clean, level = (xp.abs(around(values, at, span, span)) for values in (x.clean, x.level))
    on_top = clean >= _PEAK_TOP_SHARE * xp.max(clean, axis=1)[:, None]
    peak = at - span + first_max(xp.where(on_top, level, 0.0))
    return xp.minimum(xp.maximum(peak, 0), ops.length(x.clean) - 1)


def r_waves(x: Filtered, time_s: Array, min_wave: float) -> RWaves:
    """Find the R waves of the beats at `time_s`, which may be another detector's."""
    xp = ops.namespace(x.clean)
    r = main_peak(x, xp.minimum(ops.to_index(time_s, x.fs), ops.length(x.clean) - 1), _R_SEARCH_S)
    floor = threshold(magnitude(x, samples(morphology.SCALE_S)), r, min_wave)
    return RWaves(r, xp.sign(ops.take(x.clean, r))[:, None], floor)


class RPeakDetector(ECGEstimator):
    """Finds the beats of an `MMDDelineator` that has no other detector, with the paper's filter."""

    def __init__(self, scale_s: float) -> None:
        self.scale_s = scale_s

    def _reach(self, fs: float) -> Reach:
        return reach(fs, morphology.OPENING_S, 2 * self.scale_s)

    def _find(self, signal: Array, fs: float) -> Columns:
        xp = ops.namespace(signal)
        x = filtered(signal, fs, morphology.OPENING_S, morphology.NOISE_S)
        size = magnitude(x, samples(self.scale_s))
        at = ops.peaks(size, samples(_REFRACTORY_S), samples(_REFRACTORY_S))
        height = ops.take(size, at)
        is_beat = (
            (height > threshold(size, at, _R_SHARE))
            & (height > _T_WAVE_SHARE * ops.take(ops.running_max(size, samples(_T_WAVE_S), 0), at))
            & (height > _ROUNDING * xp.abs(ops.take(x.raw, at)))
        )
        at = ops.take(at, ops.nonzero(is_beat))
        background, level = xp.where(x.missing, math.nan, size), ops.take(size, at) / _MIN_CONTRAST
        span, step = samples(_BACKGROUND_S), samples(_BACKGROUND_STEP_S)
        clear = ops.tops_median(background, at, level, span, span, step)
        peak = main_peak(x, ops.take(at, ops.nonzero(clear)), _PEAK_SEARCH_S)
        return {"time_s": ops.to_seconds(peak, x.fs)}
