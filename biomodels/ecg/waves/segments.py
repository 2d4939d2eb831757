"""Each beat as a segment of the signal, beside a template of the like beats around it."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array

RATE_HZ = 150.0  # the rate at which the networks work

BEFORE_S = 0.6  # a segment starts this long before its beat
AFTER_S = 0.92  # and ends this long after it

NEIGHBOURS = 4  # beats to each side that may share in a beat's template
NEIGHBOURS_S = 4.0003  # within this time

LONGEST_RR_S = 2.5  # a longer interval is shown as this

# A QRS complex lies this near its beat's time, and its neighbours' never do.
QRS_REACH_S = 0.12

# Beats are compared over this span, which holds little of other beats.
_COMPARED_S = (-0.2, 0.32)

_FILTER_REACH_S = 0.06  # of the low-pass filter, to each side
_PASS_HZ = 34  # the end of its pass band
_STOP_HZ = 48  # the start of its stop band, below the mains
_STOP_WEIGHT = 100  # of an error in the stop band, against one in the pass band
_BRIDGED_S = 0.05  # a gap up to this long gets a straight line before filtering

_LEAST_LIKENESS = 0.7  # a neighbour's weight in the template is 0 at this correlation
_LIKENESS_RANGE = 0.2  # and rises to 1 over this range


class Segments(NamedTuple):
    """Beats at `RATE_HZ`, each scaled and turned so that its QRS complex is 1 high and points up.

    Attributes
    ----------
    beat, template : float32 arrays of shape (n_beats, n_samples)
        The beat itself, and its average with like neighbours.
    rr_before_s, rr_after_s : float32 arrays of shape (n_beats,)
    irregularity : float32 array of shape (n_beats,)
        How much successive RR intervals differ, as a share of their length.
    n_averaged : float32 array of shape (n_beats,)
        How many beats the template holds.
    """

    beat: Array
    template: Array
    rr_before_s: Array
    rr_after_s: Array
    irregularity: Array
    n_averaged: Array

    def select(self, rows: Array) -> "Segments":
        """Give a copy of some of the beats."""
        return Segments(*(ops.take(values, rows) for values in self))


def samples(seconds: float) -> int:
    """Give the number of a segment's samples in a span."""
    return round(seconds * RATE_HZ)


def low_pass(x: Array) -> Array:
    """Keep the band of the waves in a signal at `RATE_HZ`, and stop mains hum."""
    return ops.fir(x, _taps(), samples(_FILTER_REACH_S))


def cut_segments(
    signal: Array, fs: float, time_s: Array, spread: int = 1
) -> tuple[Segments, Array]:
    """Cut a segment around each beat, `spread` times as long as usual.

    Returns
    -------
    segments : Segments
    centre_s : array of shape (n_beats,)
        The time at which each segment is centred: the middle of the QRS complex's slopes, so that
        it matters little where a detector puts a beat.
    """
    xp = ops.namespace(signal)
    resample = ops.Resampler(fs, RATE_HZ)
    before, after = spread * samples(BEFORE_S), spread * samples(AFTER_S)
    reach = samples(QRS_REACH_S)
    filtered = low_pass(resample(ops.bridge(signal, round(_BRIDGED_S * fs))[0]))
    padded = ops.pad(filtered, before + reach, after + reach + 2)

    at = xp.minimum(ops.to_index(time_s, resample.fs), ops.length(filtered))
    qrs = ops.windows(padded, at + before, 2 * reach + 1)
    level = qrs[:, :1]
    height = xp.max(qrs, axis=1, keepdims=True) - xp.min(qrs, axis=1, keepdims=True) + 1e-30
    shift = _centre_of_slopes((qrs - level) / height)
    whole = xp.floor(shift)
    wide = ops.windows(padded, at + reach + xp.astype(whole[:, 0], xp.int64), before + after + 1)
    wide = (wide - level) / height
    beat = wide[:, :-1] + (shift - whole) * (wide[:, 1:] - wide[:, :-1])

    lag_s = ops.neighbours(time_s, NEIGHBOURS, NEIGHBOURS, 1e9) - time_s[:, None]
    template, count = _average(beat, before, xp.astype(lag_s, xp.float32))
    sign = _polarity(template[:, before - reach : before + reach + 1])
    rr_before_s, rr_after_s, irregularity = _rhythm(lag_s)
    segments = Segments(
        beat * sign, template * sign, rr_before_s, rr_after_s, irregularity, count[:, 0]
    )
    return segments, (xp.astype(at, xp.float64) + xp.astype(shift[:, 0], xp.float64)) / resample.fs


def sample_rows(rows: list[Array], columns: Array, spread: int = 1) -> list[Array]:
    """Give each array's values at fractional `columns`, a row of them per row, linearly."""
    xp = ops.namespace(columns)
    width = spread * (samples(BEFORE_S) + samples(AFTER_S))
    columns = xp.clip(columns, 0.0, width - 1.001)
    whole = xp.floor(columns)
    starts = xp.arange(ops.length(columns), dtype=xp.int64) * width
    at, share = xp.astype(whole, xp.int64) + starts[:, None], columns - whole
    sampled = []
    for values in rows:
        flat = xp.reshape(values, (-1,))
        left = ops.take(flat, at)
        sampled.append(left + share * (ops.take(flat[1:], at) - left))
    return sampled


@cache
def _taps() -> NDArray[Any]:
    """Give the least-squares filter of ``scipy.signal.firls``, which takes long to import."""
    offsets = np.arange(-samples(_FILTER_REACH_S), samples(_FILTER_REACH_S) + 1)

    def band(low_hz: float, high_hz: float, lags: NDArray[Any]) -> NDArray[Any]:
        high, low = (hz * np.sinc(2 * hz * lags / RATE_HZ) for hz in (high_hz, low_hz))
        return high - low

    lags = offsets[:, None] - offsets
    both = band(0, _PASS_HZ, lags) + _STOP_WEIGHT * band(_STOP_HZ, RATE_HZ / 2, lags)
    taps = np.linalg.solve(both, band(0, _PASS_HZ, offsets))
    return taps / taps.sum()


def _centre_of_slopes(qrs: Array) -> Array:
    """Give the centre of the squared slopes, in samples from the middle of each row."""
    reach = samples(QRS_REACH_S)
    position = np.arange(2 * reach) - reach + 0.5
    taper = np.minimum(1, 3 * (1 - np.abs(position) / reach))
    slope = qrs[:, 1:] - qrs[:, :-1]
    sums = ops.matmul(slope * slope, np.c_[taper * position, taper].astype(np.float32))
    return sums[:, :1] / (sums[:, 1:] + 1e-12)


def _polarity(qrs: Array) -> Array:
    """Give 1 where a complex reaches further up than down from its two ends, or else -1."""
    xp = ops.namespace(qrs)
    extremes = xp.max(qrs, axis=1, keepdims=True) + xp.min(qrs, axis=1, keepdims=True)
    first, last = qrs[:, :1], qrs[:, -1:]
    # On a steep baseline the ends are the extremes, and the baseline's direction must decide.
    upward = extremes - (first + last) + 1e-5 * (last - first)
    return 1 - 2 * xp.astype(upward < 0, xp.float32)


def _average(beat: Array, centre: int, lag_s: Array) -> tuple[Array, Array]:
    """Average each row with its neighbours, weighed by the likeness of their slopes."""
    xp = ops.namespace(beat)
    first, last = (centre + samples(edge_s) for edge_s in _COMPARED_S)
    slopes = beat[:, first + 2 : last + 2 : 2] - beat[:, first:last:2]
    ones = np.ones((len(range(first, last, 2)), 1), np.float32)
    energy = ops.matmul(slopes * slopes, ones)
    nearness = xp.clip(NEIGHBOURS_S - xp.abs(lag_s), 0.0, 1.0)
    padded = [ops.pad(x, NEIGHBOURS, NEIGHBOURS, 0) for x in (beat, slopes, energy)]

    total, count = beat, xp.ones_like(energy)
    for k in range(2 * NEIGHBOURS + 1):
        if k != NEIGHBOURS:
            row, slope, other = (x[k : (k - 2 * NEIGHBOURS) or None, :] for x in padded)
            likeness = 2 * ops.matmul(slope * slopes, ones) / (energy + other + 1e-12)
            weight = nearness[:, k : k + 1] * xp.clip(
                (likeness - _LEAST_LIKENESS) / _LIKENESS_RANGE, 0.0, 1.0
            )
            total, count = total + weight * row, count + weight
    return total / count, count


def _rhythm(lag_s: Array) -> list[Array]:
    """Give the RR intervals before and after each beat, and the irregularity around it."""
    xp = ops.namespace(lag_s)
    rr_s = xp.abs(lag_s[:, 1:] - lag_s[:, :-1]) + 1e-3
    near = xp.abs(lag_s) < NEIGHBOURS_S
    change = xp.abs(rr_s[:, 1:] - rr_s[:, :-1]) / (rr_s[:, 1:] + rr_s[:, :-1])
    median_change = ops.row_median(change, near[:, 2:] & near[:, :-2], 0.0)
    before_s, after_s = (xp.minimum(rr_s[:, k], LONGEST_RR_S) for k in (NEIGHBOURS - 1, NEIGHBOURS))
    return [ops.as_float(values) for values in (before_s, after_s, 2 * median_change)]
