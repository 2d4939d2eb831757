"""Beats as the rows of a `TemporalNetwork`, so that what a beat depends on is bounded in time."""

from biomodels.core import ops
from biomodels.core.columns import Features, stack
from biomodels.core.ops import Array
from biomodels.core.temporal import TemporalNetwork
from biomodels.ecg.beats.context import context_reach_s
from biomodels.ecg.beats.trace import RATE_HZ

# A row stands for at most this many samples, 1.5 s. A longer interval is filled with blank rows.
_ROW = 180

# The networks' layers reach this many rows to each side.
N_LAYERS = 4
_NETWORK_ROWS = 2**N_LAYERS - 1

# This many blank rows part two beats for good, also for a mean over the network's outputs.
_SILENCE_ROWS = _NETWORK_ROWS + 8


def sequence_reach_s(further_rows: int = 0) -> tuple[float, float]:
    """Give how far back and ahead the signal decides a beat's output."""
    before_s, after_s = context_reach_s(passes=1)
    rows_s = (_NETWORK_ROWS + further_rows) * _ROW / RATE_HZ
    return before_s + rows_s, after_s + rows_s


class Sequence:
    """The place of each beat among rows that start and end with a silence.

    Attributes
    ----------
    rows : int array of shape (n_beats,)
    """

    def __init__(self, at: Array) -> None:
        xp = ops.namespace(at)
        steps = (at - ops.previous(at, -ops.FAR) + _ROW - 1) // _ROW
        self.rows = xp.cumulative_sum(xp.minimum(xp.maximum(steps, 1), _SILENCE_ROWS))
        count = xp.max(ops.pad(self.rows, 0, 1, 0)) + _SILENCE_ROWS
        blank = xp.arange(count, dtype=xp.int64) * 0
        self._source = ops.put(blank, self.rows, xp.arange(ops.length(at), dtype=xp.int64) + 1)

    def spread(self, values: Array) -> Array:
        """Put each beat's values in its row, and zeros in the blank ones."""
        return ops.take(ops.pad(values, 1, 0, 0), self._source)

    def gather(self, values: Array) -> Array:
        """Give the rows that are beats."""
        return ops.take(values, self.rows)

    def log_odds(self, networks: list[TemporalNetwork], features: Features) -> Array:
        """Run networks along the rows, and give their mean output for each beat."""
        rows = self.spread(stack(features))
        first, *others = (network(rows) for network in networks)
        return self.gather(sum(others, first))[:, 0] / len(networks)

    def mean(self, values: Array, before: int, after: int | None = None) -> Array:
        """Average each beat's value over rows `before` and `after` it, by default as many."""
        after = before if after is None else after
        sums, counts = (
            self.gather(ops.running_sum(self.spread(x), before, after))
            for x in (values, ops.namespace(values).ones_like(values))
        )
        return sums / counts
