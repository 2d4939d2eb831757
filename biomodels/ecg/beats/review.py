"""What the detector's later networks see: each candidate beside the likely beats around it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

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

HISTORY = 1200  # samples back that neighbours count: 10 s
_FUTURE = 250  # samples ahead: about 2 s, which delays a stream

N_BEFORE = 8  # likely beats, and prominent candidates, that are compared before a candidate
_N_AFTER = 3  # the same after it
_N_PROMINENT = (3, 1)

# The signal that decides a beat. Its time depends on earlier beats, and they on theirs.
_MARGIN_S = TRACE_REACH_S + (5 * POOL + 3 * REFRACTORY + 3 * PEAK_SEARCH) / RATE_HZ
BEFORE_S = _MARGIN_S + (PAST_SPANS * SPAN * POOL + 3 * HISTORY) / RATE_HZ
AFTER_S = _MARGIN_S + (SPAN * POOL + _FUTURE) / RATE_HZ

# Nothing reaches across a gap this long.
SILENCE_S = _MARGIN_S + HISTORY / RATE_HZ

# Candidates with lower log odds from the first network are reviewed only if prominent.
_HOPELESS = -4.5

# Candidates whose log odds are then nearer to 0 than this are reviewed again.
_IN_DOUBT = 4.0

# In samples.
_SHAPE_HALF_WIDTH = 8
_TYPICAL_RR = 100.0
_CROWDED = 60

# In usual intervals.
_GRID_TOLERANCE = 0.2

# These bring the first network's log odds and hidden units to about 1.
_ODDS_UNIT = 6
_HIDDEN_UNIT = 4

_TWIN_SIZE_COST = 0.3  # taken off two beats' cosine per unit of log steepness
_TWIN_FLOOR = 0.7  # they have the same shape if what is left passes this


class Shortlist(NamedTuple):
    """The candidates that the first network leaves, with its log odds and its last hidden layer."""

    found: Candidates
    shape: Array
    odds: Array
    hidden: Array


class _Neighbours:
    """For the candidates at `rows`, the nearest chosen ones on both sides, themselves left out.

    Attributes
    ----------
    in_reach, distance : float32 arrays of shape (n_rows, before + after)
        1 for a neighbour that is near enough to count, and how many samples away it is.
    """

    def __init__(
        self, at: Array, rows: Array, chosen: tuple[Array, Array], counts: tuple[int, int]
    ) -> None:
        xp, (before, after), self._counts = ops.namespace(at), counts, counts
        earlier, later = (xp.astype(mask, xp.int64) for mask in chosen)
        sides = (
            (earlier, xp.cumulative_sum(earlier) - earlier, before, 0),
            (later, xp.cumulative_sum(later), 0, after),
        )
        # Counted from 1, so that 0 can stand for a neighbour that isn't there.
        places = [
            ops.windows(
                ops.pad(ops.nonzero(mask > 0) + 1, left, right, 0),
                ops.take(rank, rows),
                left + right,
            )
            for mask, rank, left, right in sides
        ]
        self._places = xp.concat(places, axis=1)

        distance = ops.as_float(xp.abs(self.of(at, -ops.FAR) - ops.take(at, rows)[:, None]))
        limit = ops.constant(np.array([HISTORY] * before + [_FUTURE] * after, np.float32), at)
        self.in_reach = ops.as_float(distance <= limit)
        self.distance = xp.minimum(distance, limit)

    def of(self, values: Array, fill: float = 0) -> Array:
        """Give the neighbours' values, a row per candidate."""
        return ops.take(ops.pad(values, 1, 0, fill), self._places)

    def distance_to(self, first: int, last: int) -> Array:
        """Give the distance to some neighbours, where -1 is the one before and 0 the one after."""
        before, _ = self._counts
        return self.distance[:, before + first : before + last + 1]

    @cached_property
    def past_rr(self) -> tuple[Array, Array]:
        """The intervals between the earlier neighbours, and 1 for each that is in reach."""
        before, _ = self._counts
        intervals = self.distance_to(-before, -2) - self.distance_to(1 - before, -1)
        return intervals, self.in_reach[:, : before - 1]

    @cached_property
    def median_rr(self) -> Array:
        """The median of those intervals, as a column."""
        intervals, known = self.past_rr
        return ops.row_median(intervals, known > 0, _TYPICAL_RR)[:, None]


def shortlist(trace: Trace, first: Network) -> Shortlist:
    """Run the first network, and keep the candidates that are worth a review."""
    found, features = find_candidates(trace)
    hidden = ops.relu(Network(first.weights[:-1], first.biases[:-1])(stack(features)))
    odds = Network(first.weights[-1:], first.biases[-1:])(hidden)[:, 0]
    rows = ops.nonzero((odds > _HOPELESS) | found.prominent)
    found = found.select(rows)
    shape = waveform(trace, found, _SHAPE_HALF_WIDTH) * found.sign[:, None]
    shape = unit_rows(shape, 2 * _SHAPE_HALF_WIDTH + 1)
    return Shortlist(found, shape, ops.take(odds, rows), ops.take(hidden, rows))


def review(listed: Shortlist, networks: Sequence[Network], refractory: int = REFRACTORY) -> Array:
    """Give each candidate's log odds after the first review, and after a second if there is one."""
    odds = listed.odds
    for done, network in enumerate(networks):
        rows, features = review_features(listed, odds, done, refractory)
        odds = ops.put(odds, rows, network(stack(features))[:, 0])
    return odds


def review_features(
    listed: Shortlist, odds: Array, done: int, refractory: int = REFRACTORY
) -> tuple[Array, Features]:
    """Give the candidates to review after `done` reviews that left these odds, and their features.

    The first review takes all, and a later one those in doubt. The likely beats that follow a
    candidate are always the first network's, or each review would make a stream 2 s later.
    """
    xp, found = ops.namespace(odds), listed.found
    rows = ops.nonzero(xp.abs(odds) < (_IN_DOUBT if done else math.inf))
    first_wins = winners(found.at, listed.odds, 0.0, refractory)
    wins = winners(found.at, odds, 0.0, refractory) if done else first_wins
    likely = _Neighbours(found.at, rows, (wins, first_wins), (N_BEFORE, _N_AFTER))
    first_certainty = xp.tanh(listed.odds / _ODDS_UNIT)
    certainty = likely.of(first_certainty)
    if done:
        reviewed = likely.of(xp.tanh(odds / _ODDS_UNIT))
        certainty = xp.concat([reviewed[:, :N_BEFORE], certainty[:, N_BEFORE:]], axis=1)
    certainty = certainty * likely.in_reach

    shape, shapes = ops.take(listed.shape, rows), likely.of(listed.shape)
    likeness = row_products(shape, shapes) * likely.in_reach
    steeper = xp.tanh(_steeper(found, rows, likely)) * likely.in_reach
    return rows, {
        "log_odds": ops.take(odds, rows) / _ODDS_UNIT,
        **_rhythm_features(likely),
        "likeness_to_beats": likeness,
        "steepness_of_beats": steeper,
        "certainty_of_beats": certainty,
        **_recurrence_features(listed, rows),
        "twin_count": _twin_count(likeness, steeper),
        **_crowding_features(found, rows, xp.tanh(odds / _ODDS_UNIT), first_certainty),
        "first_hidden_layer": ops.take(listed.hidden, rows) / _HIDDEN_UNIT,
        **_template_features(shape, shapes, steeper, certainty),
        **_grid_features(likely, certainty),
    }


def _rhythm_features(likely: _Neighbours) -> Features:
    """Tell how a candidate would fit into the rhythm of the likely beats."""
    xp = ops.namespace(likely.distance)
    (past_rr, known), median_rr = likely.past_rr, likely.median_rr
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


def _steeper(found: Candidates, rows: Array, others: _Neighbours) -> Array:
    """Tell how much steeper each neighbour is than the candidate, as a logarithm."""
    return others.of(found.log_steepness) - ops.take(found.log_steepness, rows)[:, None]


def _template_features(shape: Array, shapes: Array, steeper: Array, certainty: Array) -> Features:
    """Compare with the mean of the surest beats, in slopes and bends, which motion spoils least."""
    xp, count, width = ops.namespace(shape), N_BEFORE + _N_AFTER, 2 * _SHAPE_HALF_WIDTH + 1
    weights = certainty * certainty
    weights = weights / (row_sum(weights, count) + 1e-4)
    template = (weights[:, None, :] @ shapes)[:, 0, :]
    features = {
        "template_agreement": 2 * row_sum(template * template, width) - 1,
        "steepness_of_template": 2 * row_sum(weights * steeper, count),
    }
    for order, name in enumerate(("level", "slope", "bend")):
        steps = np.diff(np.eye(width, dtype=np.float32), order)
        own, usual = ops.matmul(shape, steps), ops.matmul(template, steps)
        own_power, power, product = (
            row_sum(a * b, width - order) for a, b in ((own, own), (usual, usual), (own, usual))
        )
        cosine = product / xp.sqrt(own_power * power + 1e-6)
        features[f"{name}_likeness_to_template"] = -xp.log(1.02 - cosine) / 2
        features[f"{name}_size_to_template"] = xp.tanh(product / (power + 1e-3) - 0.5)
    return features


def _grid_features(likely: _Neighbours, certainty: Array) -> Features:
    """Tell whether a candidate lies a whole number of usual intervals from the surest beats.

    Unlike the distance to the nearest beats, this outlasts a false or a missed one among them.
    """
    xp, count = ops.namespace(certainty), N_BEFORE + _N_AFTER
    cycles = likely.distance / likely.median_rr
    on_grid = ops.relu(1 - xp.abs(cycles - xp.floor(cycles + 0.5)) / _GRID_TOLERANCE)
    weights = certainty * ops.as_float(cycles > 0.5) / (1 + cycles * cycles / 4)
    return {
        "on_grid_of_nearest": (on_grid * weights)[:, N_BEFORE - 3 : N_BEFORE + 2] * 2,
        "on_grid_of_all": 2 * row_sum(on_grid * weights, count) / (row_sum(weights, count) + 0.1),
    }


def _twin_count(likeness: Array, steeper: Array) -> Array:
    """Count, softly, the likely beats that have the candidate's shape and size."""
    xp = ops.namespace(likeness)
    twins = ops.relu(likeness - _TWIN_SIZE_COST * xp.abs(steeper) - _TWIN_FLOOR) * 3
    return row_sum(twins, N_BEFORE + _N_AFTER) / 4


def _recurrence_features(listed: Shortlist, rows: Array) -> Features:
    """Compare with the prominent candidates: a shape new to the first network still recurs."""
    xp, found = ops.namespace(rows), listed.found
    prominent = _Neighbours(found.at, rows, (found.prominent, found.prominent), _N_PROMINENT)
    in_reach = prominent.in_reach
    cosine = row_products(ops.take(listed.shape, rows), prominent.of(listed.shape)) * in_reach
    return {
        "likeness_to_prominent": -xp.log(1.02 - cosine) / 3,
        "steepness_of_prominent": xp.tanh(2 * _steeper(found, rows, prominent)) * in_reach,
        "distance_to_prominent": xp.log(prominent.distance / _TYPICAL_RR),
    }


def _crowding_features(found: Candidates, rows: Array, before: Array, after: Array) -> Features:
    """Tell how near the candidates on either side are, and how sure they are of a beat."""
    xp, at = ops.namespace(rows), found.at
    apart = xp.stack([at - ops.previous(at, -ops.FAR), ops.following(at, ops.FAR) - at], axis=1)
    nearness = ops.relu(1 - ops.as_float(ops.take(apart, rows)) / _CROWDED)
    certainty = ops.take(xp.stack([ops.previous(before), ops.following(after)], axis=1), rows)
    return {"nearness_of_rivals": nearness, "certainty_of_rivals": nearness * certainty}
