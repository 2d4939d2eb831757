"""The steep places of an ECG, and what the beat detector's two networks see of them."""

from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.beats.trace import (
    MARGIN,
    POOL,
    RATE_HZ,
    TINY,
    TRACE_REACH_S,
    Trace,
    around,
    as_float,
    pool,
    row_products,
    row_sum,
    unit_rows,
)

# In coarse samples: how far steepness is seen in detail, and how many such spans of the past.
_SPAN = 48
_PAST_SPANS = 5
_NEARBY = 12

# Steepness below this share of the signal's value is float32 rounding.
_ROUNDING = 5e-5

# In samples: two beats are never closer, and the rhythm is seen this far back and ahead.
_REFRACTORY = 24
_HISTORY, _FUTURE = 1200, 250
_N_BEFORE, _N_AFTER = 8, 3

# In samples from the steepest place: where the main peak may lie, and the shape that is compared.
_SEARCH = 7
_SHAPE = 8
_FINE = 14

_MARGIN_S = TRACE_REACH_S + (5 * POOL + 2 * _REFRACTORY + 3 * _SEARCH) / RATE_HZ
BEFORE_S = _MARGIN_S + (_PAST_SPANS * _SPAN * POOL + 2 * _HISTORY) / RATE_HZ
AFTER_S = _MARGIN_S + (_SPAN * POOL + _FUTURE) / RATE_HZ


class Candidates(NamedTuple):
    """Places that may be beats.

    Attributes
    ----------
    at : int array of shape (n_candidates,)
        Index in the fine trace of the largest deflection, in rising order.
    sign, height : arrays of shape (n_candidates,)
        That deflection's direction, and the logarithm of the steepness around it.
    prominent, cut_off : bool arrays of shape (n_candidates,)
        Whether nothing within 0.3 s is steeper, and whether the signal stops within 0.15 s.
    features : array of shape (n_candidates, n_features)
        The same for any gain and polarity.
    """

    at: Array
    sign: Array
    height: Array
    prominent: Array
    cut_off: Array
    features: Array


def _steepness(trace: Trace) -> Array:
    """Give the smoothed size of the slope for each coarse sample, with zero inside gaps."""
    xp = ops.namespace(trace.fine)
    slope = pool(xp.abs(trace.fine[MARGIN + 1 : 3 - MARGIN] - trace.fine[MARGIN - 1 : 1 - MARGIN]))
    steepness = ops.running_sum(ops.running_sum(slope, 1, 1), 1, 1)
    source = xp.arange(ops.length(slope), dtype=xp.int64) * (POOL * trace.resample.down)
    gap = ops.pad(ops.take(trace.missing, source // trace.resample.up), 1, 1)
    real = ~(gap[:-2] & gap[1:-1] & gap[2:]) & (steepness > _ROUNDING * xp.abs(trace.raw[::POOL]))
    return steepness * as_float(real)


def find_candidates(trace: Trace) -> Candidates:
    """Find the peaks of steepness, and describe the waveform and the other peaks around each."""
    xp = ops.namespace(trace.fine)
    lead = _PAST_SPANS * _SPAN
    steepness = ops.pad(_steepness(trace), lead, _SPAN + 2, 0)
    level = xp.log(steepness + TINY)
    near = ops.running_max(level, 2, 2)
    nearby = ops.running_max(near, _NEARBY - 2, _NEARBY - 2)
    # The highest of the span that ends `_NEARBY` later.
    highest = ops.running_max(nearby, _SPAN - 2 * _NEARBY - 1, 0)

    place = ops.peaks(steepness, 4, 4, TINY)
    # What is dwarfed on both sides is no beat. On one side only, the gain may have changed.
    rival = xp.minimum(*(ops.take(highest, place + end - _NEARBY) for end in (0, _SPAN)))
    place = ops.take(place, ops.nonzero(ops.take(level, place) > rival - 2.8))
    height = ops.take(level, place)

    middle = (place - lead) * POOL + (MARGIN + 1)
    sizes = xp.abs(around(trace.fine, middle, _SEARCH, _SEARCH))
    at = middle - _SEARCH + ops.row_argmax(sizes)
    sign = xp.where(ops.take(trace.fine, at) < 0, -xp.ones_like(height), xp.ones_like(height))
    scale = (6 * sign / ops.take(steepness, place))[:, None]

    usual = xp.log(ops.running_sum(steepness, 31, 0) / 32 + TINY)
    levels = xp.concat(
        [
            around(near, place, _SPAN // 4, _SPAN // 4, 4),
            around(highest, place - _NEARBY - 3, _PAST_SPANS - 1, 1, _SPAN),
            around(usual, place, 2, 1, 32),
        ],
        axis=1,
    )
    features = [
        around(trace.fine, at, _FINE, _FINE) * scale,
        around(trace.coarse, at // POOL, 16, 16) * (scale / POOL),
        (levels - height[:, None]) * 0.5,
    ]
    prominent = height >= ops.take(nearby, place)
    cut_off = xp.minimum(ops.take(steepness, place - 6), ops.take(steepness, place + 6)) == 0
    return Candidates(at, sign, height, prominent, cut_off, xp.tanh(xp.concat(features, axis=1)))


def select(candidates: Candidates, rows: Array) -> Candidates:
    """Keep some of the candidates."""
    return Candidates(*(ops.take(values, rows) for values in candidates))


def winners(at: Array, score: Array, floor: float) -> Array:
    """Tell which scores pass `floor` and top all within the refractory time."""
    wins = score > floor
    for shift in (1, 2):
        close = ops.pad(at, 0, shift, 2**40)[shift:] - at <= _REFRACTORY
        beaten = ops.pad(score, 0, shift, 0)[shift:] > score
        wins = wins & ~(close & beaten) & ~ops.pad(close & ~beaten, shift, 0, False)[:-shift]
    return wins


class _Others:
    """For each candidate, the nearest `chosen` ones on both sides, itself left out."""

    def __init__(self, at: Array, chosen: Array, before: int, after: int) -> None:
        xp = ops.namespace(at)
        self._rows, self._counts = ops.nonzero(chosen), (before, after)
        own = xp.astype(chosen, xp.int64)[:, None]
        earlier = ops.constant((np.arange(before + after) < before).astype(np.int64), at)
        columns = ops.constant(np.arange(before + after), at)
        self._rank = xp.cumulative_sum(own[:, 0])[:, None] + columns - own * earlier

        distance = as_float(xp.abs(self.of(at, -(2**40)) - at[:, None]))
        limit = ops.constant(np.array([_HISTORY] * before + [_FUTURE] * after, np.float32), at)
        self.seen = as_float(distance <= limit)
        self.distance = xp.minimum(distance, limit)

    def of(self, values: Array, fill: float = 0) -> Array:
        return ops.take(ops.pad(ops.take(values, self._rows), *self._counts, fill), self._rank)


def context_features(candidates: Candidates, odds: Array) -> Array:
    """Compare each candidate's time, size and shape with those of the likely beats around it.

    `odds` are the log odds from the first network.
    """
    xp = ops.namespace(odds)
    at, height = candidates.at, candidates.height
    sure = _Others(at, winners(at, odds, 0.0), _N_BEFORE, _N_AFTER)
    distance, seen = sure.distance, sure.seen

    past = distance[:, :_N_BEFORE]
    intervals = past[:, :-1] - past[:, 1:]
    usual = ops.row_median(intervals, seen[:, : _N_BEFORE - 1] > 0, 100.0)[:, None]
    scatter = row_sum(xp.abs(intervals / usual - 1) * seen[:, : _N_BEFORE - 1], _N_BEFORE - 1)
    nearest = distance[:, _N_BEFORE - 2 : _N_BEFORE + 2]
    across = nearest[:, 1:2] + nearest[:, 2:3]

    shape = candidates.features[:, _FINE - _SHAPE : _FINE + _SHAPE + 1] * candidates.sign[:, None]
    shape = unit_rows(shape, 2 * _SHAPE + 1)
    likeness = row_products(shape, sure.of(shape)) * seen
    # A shape that the first network doesn't know still gives itself away by coming back.
    tallest = _Others(at, candidates.prominent, 3, 1)
    echo = row_products(shape, tallest.of(shape)) * tallest.seen
    taller = xp.tanh(sure.of(height) - height[:, None]) * seen
    certainty = xp.tanh(odds / 6)
    twin = ops.relu(likeness - 0.3 * xp.abs(taller) - 0.7) * 3

    adjacent = as_float(xp.abs(ops.neighbours(at, 1, 1, -(2**40))[:, ::2] - at[:, None]))
    close = ops.relu(1 - adjacent / 60)
    return xp.concat(
        [
            odds[:, None] / 6,
            xp.log(xp.concat([nearest, usual], axis=1) / 100),
            xp.tanh(2 * xp.log(xp.concat([nearest, across], axis=1) / usual)),
            xp.tanh(scatter / 2),
            likeness,
            taller,
            sure.of(certainty) * seen,
            -xp.log(1.02 - echo) / 3,
            xp.tanh(2 * (tallest.of(height) - height[:, None])) * tallest.seen,
            xp.log(tallest.distance / 100),
            row_sum(twin, _N_BEFORE + _N_AFTER) / 4,
            close,
            close * ops.neighbours(certainty, 1, 1, 0)[:, ::2],
        ],
        axis=1,
    )


def peak_times(trace: Trace, at: Array) -> Array:
    """Give the time in seconds of each beat's main peak, between the samples.

    Where the upward and the downward peak are about as large, the earlier beats of that shape vote
    too. The choice would otherwise flip from beat to beat, and disturb the RR intervals.
    """
    xp = ops.namespace(at)
    baseline = ops.sort(around(trace.fine, at, 7, 7, 3))[:, 7]
    wave = around(trace.fine, at, _SEARCH + 1, _SEARCH + 1)
    top, bottom = (at - _SEARCH - 1 + ops.row_argmax(side) for side in (wave, -wave))
    up, down = ops.take(trace.fine, top) - baseline, baseline - ops.take(trace.fine, bottom)
    lean = (up - down) / (up + down + TINY)

    def earlier(values: Array, fill: float = 0) -> Array:
        return ops.neighbours(values, _N_BEFORE, 0, fill)

    alike = (
        (at[:, None] - earlier(at, -(2**40)) <= _HISTORY)
        & (xp.abs(earlier(top - bottom) - (top - bottom)[:, None]) <= 2)
        & (xp.abs(earlier(lean) - lean[:, None]) < 0.3)
    )
    vote = row_sum(earlier(lean) * as_float(alike), _N_BEFORE + 1)[:, 0]
    peak = xp.where(vote > 0, top, bottom)

    left, middle, right = (ops.take(trace.fine, peak + shift) for shift in (-1, 0, 1))
    bend = xp.abs(middle - left) + xp.abs(middle - right) + TINY
    fraction = (xp.abs(middle - left) - xp.abs(middle - right)) / (2 * bend)
    position = xp.astype(peak - MARGIN, xp.float64) + xp.astype(fraction, xp.float64)
    last = xp.astype(xp.asarray(ops.length(trace.raw) - 1), xp.float64)
    return xp.minimum(xp.maximum(position, 0.0), last) / trace.resample.fs
