"""How a fitted network learns from a little more data without forgetting what it knew."""

import math
from typing import Any, TypeVar

PACE = 0.1  # share of the usual learning rate
_EPOCH_SHARE = 0.1  # share of the usual epochs

# The weights keep this share of their change. What a few people's data teaches beyond that is
# mostly true of those people alone.
_KEPT_CHANGE = 0.6

_ENOUGH_RECORDINGS = 15  # from fewer they keep less of that,
_LEAST_SHARE = 0.2  # down to this share

AnyNetwork = TypeVar("AnyNetwork", bound=Any)


def epochs_from(start: object, epochs: float) -> int:
    """Give the epochs to run: all from nothing, and fewer from a `start`."""
    return math.ceil(_EPOCH_SHARE * epochs) if start else int(epochs)


def shrunk_to_start(tuned: AnyNetwork, start: AnyNetwork | None, n_recordings: int) -> AnyNetwork:
    """Give a network part of the way from `start` to `tuned`, or without a start, `tuned`."""
    if start is None:
        return tuned
    share = _KEPT_CHANGE * min(max(n_recordings / _ENOUGH_RECORDINGS, _LEAST_SHARE), 1)
    weights, biases = (
        [old + share * (new - old) for old, new in zip(before, after, strict=True)]
        for before, after in ((start.weights, tuned.weights), (start.biases, tuned.biases))
    )
    return type(tuned)(weights, biases)
