"""What the detector's second network sees: each candidate beside the likely beats around it."""

import numpy as np

from biomodels.core import ops
from biomodels.core.columns import Features, stack
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.ecg.beats.candidates import (
    PAST_SPANS,
    PEAK_SEARCH,
    REFRACTORY,
    SPAN,
    Candidates,
    find_candidates,
    waveform,
    winners,
)
from biomodels.ecg.beats.trace import (
    POOL,
    RATE_HZ,
    TRACE_REACH_S,
    Trace,
    row_products,
    row_sum,
    unit_rows,
)

# Neighbours count this many samples back and ahead.
HISTORY, _FUTURE = 1200, 250

# How many likely beats, and how many prominent candidates, are compared before and after.
N_BEFORE, _N_AFTER = 8, 3
_N_PROMINENT = (3, 1)

# The signal that decides a beat. Its time depends on earlier beats, and they on theirs.
_MARGIN_S = TRACE_REACH_S + (5 * POOL + 2 * REFRACTORY + 3 * PEAK_SEARCH) / RATE_HZ
BEFORE_S = _MARGIN_S + (PAST_SPANS * SPAN * POOL + 2 * HISTORY) / RATE_HZ
AFTER_S = _MARGIN_S + (SPAN * POOL + _FUTURE) / RATE_HZ

# Candidates with lower log odds from the first network are reviewed only if prominent.
_HOPELESS = -4.5

# In samples.
_SHAPE_HALF_WIDTH = 8
_TYPICAL_RR = 100.0
_CROWDED = 60

# These bring the first network's log odds and hidden units to about 1.
_ODDS_UNIT = 6
_HIDDEN_UNIT = 4

# Two beats are twins if their cosine, less this much per unit of log steepness, passes the floor.
_TWIN_SIZE_COST, _TWIN_FLOOR = 0.3, 0.7


class _Neighbours:
    """For each candidate, the nearest `chosen` ones on both sides, itself left out.

    Attributes
    ----------
    in_reach, distance : float32 arrays of shape (n_candidates, before + after)
        1 for a neighbour that is near enough to count, and how many samples away it is.
    """

    def __init__(self, at: Array, chosen: Array, before: int, after: int) -> None:
        xp = ops.namespace(at)
        self._rows, self._counts = ops.nonzero(chosen), (before, after)
        own = xp.astype(chosen, xp.int64)[:, None]
        earlier = ops.constant((np.arange(before + after) < before).astype(np.int64), at)
        columns = ops.constant(np.arange(before + after), at)
        self._rank = xp.cumulative_sum(own[:, 0])[:, None] + columns - own * earlier

        distance = ops.as_float(xp.abs(self.of(at, -ops.FAR) - at[:, None]))
        limit = ops.constant(np.array([HISTORY] * before + [_FUTURE] * after, np.float32), at)
        self.in_reach = ops.as_float(distance <= limit)
        self.distance = xp.minimum(distance, limit)

    def of(self, values: Array, fill: float = 0) -> Array:
        """Give the neighbours' values, a row per candidate."""
        return ops.take(ops.pad(ops.take(values, self._rows), *self._counts, fill), self._rank)

    def distance_to(self, first: int, last: int) -> Array:
        """Give the distance to some neighbours, where -1 is the one before and 0 the one after."""
        before, _ = self._counts
        return self.distance[:, before + first : before + last + 1]


def review(trace: Trace, first: Network) -> tuple[Candidates, Features]:
    """Give the candidates that the first network leaves, and the second's features for them."""
    found, features = find_candidates(trace)
    hidden = ops.relu(Network(first.weights[:-1], first.biases[:-1])(stack(features)))
    odds = Network(first.weights[-1:], first.biases[-1:])(hidden)[:, 0]
    rows = ops.nonzero((odds > _HOPELESS) | found.prominent)
    found, odds = found.select(rows), ops.take(odds, rows)

    likely = _Neighbours(found.at, winners(found.at, odds, 0.0), N_BEFORE, _N_AFTER)
    shape = waveform(trace, found, _SHAPE_HALF_WIDTH) * found.sign[:, None]
    shape = unit_rows(shape, 2 * _SHAPE_HALF_WIDTH + 1)
    certainty = ops.namespace(odds).tanh(odds / _ODDS_UNIT)
    likeness, steeper = _compare(found, shape, likely)
    return found, {
        "first_log_odds": odds / _ODDS_UNIT,
        **_rhythm_features(likely),
        "likeness_to_beats": likeness,
        "steepness_of_beats": steeper,
        "certainty_of_beats": likely.of(certainty) * likely.in_reach,
        **_recurrence_features(found, shape),
        "twin_count": _twin_count(likeness, steeper),
        **_crowding_features(found, certainty),
        "first_hidden_layer": ops.take(hidden, rows) / _HIDDEN_UNIT,
    }


def _rhythm_features(likely: _Neighbours) -> Features:
    """Tell how a candidate would fit into the rhythm of the likely beats."""
    xp = ops.namespace(likely.distance)
    past_rr = likely.distance_to(-N_BEFORE, -2) - likely.distance_to(1 - N_BEFORE, -1)
    known = likely.in_reach[:, : N_BEFORE - 1]
    median_rr = ops.row_median(past_rr, known > 0, _TYPICAL_RR)[:, None]
    nearest = likely.distance_to(-2, 1)
    rr_if_false = likely.distance_to(-1, -1) + likely.distance_to(0, 0)
    scatter = row_sum(xp.abs(past_rr / median_rr - 1) * known, N_BEFORE - 1)
    return {
        "distance_to_beats": xp.log(nearest / _TYPICAL_RR),
        "median_rr": xp.log(median_rr / _TYPICAL_RR),
        "distance_in_median_rr": xp.tanh(2 * xp.log(nearest / median_rr)),
        "rr_if_false": xp.tanh(2 * xp.log(rr_if_false / median_rr)),
        "rr_scatter": xp.tanh(scatter / 2),
    }


def _compare(found: Candidates, shape: Array, likely: _Neighbours) -> tuple[Array, Array]:
    """Give each likely beat's cosine with the candidate, and how much steeper it is."""
    xp = ops.namespace(shape)
    steeper = xp.tanh(likely.of(found.log_steepness) - found.log_steepness[:, None])
    return row_products(shape, likely.of(shape)) * likely.in_reach, steeper * likely.in_reach


def _twin_count(likeness: Array, steeper: Array) -> Array:
    """Count, softly, the likely beats that have the candidate's shape and size."""
    xp = ops.namespace(likeness)
    twins = ops.relu(likeness - _TWIN_SIZE_COST * xp.abs(steeper) - _TWIN_FLOOR) * 3
    return row_sum(twins, N_BEFORE + _N_AFTER) / 4


def _recurrence_features(found: Candidates, shape: Array) -> Features:
    """Compare with the prominent candidates: a shape new to the first network still recurs."""
    xp = ops.namespace(shape)
    prominent = _Neighbours(found.at, found.prominent, *_N_PROMINENT)
    cosine = row_products(shape, prominent.of(shape)) * prominent.in_reach
    steeper = prominent.of(found.log_steepness) - found.log_steepness[:, None]
    return {
        "likeness_to_prominent": -xp.log(1.02 - cosine) / 3,
        "steepness_of_prominent": xp.tanh(2 * steeper) * prominent.in_reach,
        "distance_to_prominent": xp.log(prominent.distance / _TYPICAL_RR),
    }


def _crowding_features(found: Candidates, certainty: Array) -> Features:
    """Tell how near the candidates on either side are, and how likely they are to be beats."""
    xp = ops.namespace(certainty)
    adjacent = ops.neighbours(found.at, 1, 1, -ops.FAR)[:, ::2]
    nearness = ops.relu(1 - ops.as_float(xp.abs(adjacent - found.at[:, None])) / _CROWDED)
    return {
        "nearness_of_rivals": nearness,
        "certainty_of_rivals": nearness * ops.neighbours(certainty, 1, 1, 0)[:, ::2],
    }
