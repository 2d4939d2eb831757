"""The beats around each beat, and statistics over them."""

from collections.abc import Callable

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.beats.morphology import Beats
from biomodels.ecg.beats.trace import row_sum

# The beats that one is compared with, and how far off they may be. The far ones outlast a run.
_OFFSETS = np.r_[-45, -37, -29, -23, -18, -14, -11, -8:0, 1:9, 11, 14, 19]
BEFORE_S = 40.0  # a beat's neighbours lie no further back
AFTER_S = 20.0  # and no further ahead, which delays a stream
N_NEIGHBOURS = len(_OFFSETS)

# In samples: a long silence puts the beats beyond it out of reach.
_SILENCE = 2**20

# Sorts after every real value.
_LAST_IN_ORDER = 100


class Neighbours:
    """For each beat, a row of the beats before and after it. The beat itself isn't among them.

    Attributes
    ----------
    in_reach, with_rr : float32 arrays of shape (n_beats, N_NEIGHBOURS)
        1 for a neighbour that counts, and for one that also has an RR interval.
    """

    def __init__(self, beats: Beats, rate: float) -> None:
        xp, at = ops.namespace(beats.at), beats.at
        rows = xp.arange(ops.length(at), dtype=xp.int64)[:, None]
        self._rows = rows + ops.constant(_OFFSETS - _OFFSETS[0], at)
        clock = at + xp.cumulative_sum(xp.astype(beats.has_rr[:, 0] == 0, xp.int64)) * _SILENCE
        reach = np.round(np.where(_OFFSETS < 0, BEFORE_S, AFTER_S) * rate).astype(np.int64)
        apart = xp.abs(self.rows_of(clock, -ops.FAR) - clock[:, None])
        self.in_reach = ops.as_float(apart <= ops.constant(reach, at))
        self.with_rr = self.in_reach * self.of(beats.has_rr)

    def rows_of(self, x: Array, fill: float = 0) -> Array:
        """Give the neighbours' rows of `x`, along a new second axis."""
        return ops.take(ops.pad(x, -int(_OFFSETS[0]), int(_OFFSETS[-1]), fill), self._rows)

    def of(self, column: Array) -> Array:
        """Give the neighbours' values of a column, as a row per beat."""
        return self.rows_of(column[:, 0])

    def around(self, x: Array) -> Array:
        """Give `x` of the beat before, of the beat itself and of the two after, side by side."""
        parts = [
            ops.previous(x) * nearest(self.in_reach, -1, -1),
            x,
            *(ops.following(x, by=by) * nearest(self.in_reach, by, by) for by in (1, 2)),
        ]
        return ops.namespace(x).concat(parts, axis=1)


def nearest(values: Array, first: int, last: int) -> Array:
    """Keep the columns of the neighbours from `first` to `last`, where -1 is the beat before."""
    offsets = _OFFSETS.tolist()
    return values[:, offsets.index(first) : offsets.index(last) + 1]


def total(values: Array) -> Array:
    """Sum over the neighbours."""
    return row_sum(values, N_NEIGHBOURS)


def shares(weights: Array) -> Array:
    """Scale the neighbours' weights to a sum of 1. Where they have none, the sum stays 0."""
    return weights / (total(weights) + 1e-4)


def mean_row(shares: Array, rows: Array) -> Array:
    """Average the neighbours' `rows`, from `Neighbours.rows_of`."""
    return (shares[:, None, :] @ rows)[:, 0, :]


def quantiles(values: Array, valid: Array) -> Callable[..., Array]:
    """Sort the valid neighbours' values, and give a function from levels to their quantiles."""
    xp, count = ops.namespace(values), total(valid)
    ordered = ops.sort(values * valid + _LAST_IN_ORDER * (1 - valid))
    top_rank, any_valid = xp.maximum(count - 1, 0.0), ops.as_float(count > 0)

    def at(*levels: float) -> Array:
        # The nearest rank, and of two the lower.
        rank = top_rank * ops.constant(np.array(levels, np.float32), count) + 0.499
        return xp.take_along_axis(ordered, xp.astype(rank, xp.int64), axis=1) * any_valid

    return at
