"""Unusable stretches from a model's column ``usable``."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.stretches import Stretches

BEFORE_S = 0.25  # a beat's P wave starts within this time before it
AFTER_S = 0.45  # and its T wave ends within this time after it

NO_BEATS_S = 10.0  # quiet for this long between two beats is no longer taken as a pause
_NO_BEATS_AT_END_S = 3.0  # less is enough at an end, where no later beat shows that the lead was on

# Fewer usable beats than this between two unusable ones are likely chance.
_FEWEST_IN_A_ROW = 3


def stretches_from_beats(time_s: Array, usable: Array, dead: Spans, duration_s: Array) -> Stretches:
    """Give the ``"noise"`` around unusable beats, and ``"no beats"`` outside `dead` stretches."""
    xp, n_beats = ops.namespace(time_s), ops.length(time_s)
    run_lengths = ops.pad(Spans.of_runs(usable).lengths, 1, 0, 0)
    in_a_row = ops.take(run_lengths, ops.count_so_far(usable & ~ops.previous(usable, False)))
    usable = usable & (in_a_row >= xp.minimum(n_beats, _FEWEST_IN_A_ROW))

    # A stretch lies between each two usable beats, with the recording's ends as further ones.
    edges = ops.nonzero(ops.pad(usable, 1, 1, True))
    left, right = edges[:-1], edges[1:]
    all_s = ops.pad(ops.pad(time_s, 1, 0, -math.inf), 0, 1, math.inf)
    # Without a beat, the two ends have 0 between them.
    halfway_s = xp.where(n_beats > 0, all_s, 0.0)
    halfway_s = (halfway_s[:-1] + halfway_s[1:]) / 2
    start_s = xp.minimum(ops.take(all_s, left) + AFTER_S, ops.take(halfway_s, left))
    end_s = xp.maximum(ops.take(all_s, right) - BEFORE_S, ops.take(halfway_s, right - 1))
    spans = Spans(start_s, end_s).within(duration_s)

    noise, at_an_end = right - left > 1, (left == 0) | (right == n_beats + 1)
    live_s = spans.lengths - dead.covered(*spans)
    long = xp.where(at_an_end, live_s > _NO_BEATS_AT_END_S, live_s > NO_BEATS_S)
    beatless = long | ((n_beats == 0) & (live_s > 0))
    return {"noise": spans.where(noise), "no beats": spans.where(~noise & beatless)}
