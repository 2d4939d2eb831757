"""The parameter `max_delay_s`, by which a stream waits for less signal than a model would use."""

import math
from typing import Any

from biomodels.core.estimator import check_range

# A stream is later than its reach by this much at most, since it gathers small blocks.
_GATHERING_S = 0.28

_SHORTEST_DELAY_S = 1.0  # with less, a beat's own waves aren't all there


def check_delay(model: Any) -> None:
    """Refuse a `max_delay_s` that is too short for any model."""
    if model.max_delay_s is not None:
        check_range("max_delay_s", model.max_delay_s, _SHORTEST_DELAY_S, math.inf)


def most_ahead_s(model: Any) -> float:
    """Give the longest reach ahead that a model's `max_delay_s` allows, if it has one."""
    delay_s = getattr(model, "max_delay_s", None)
    return math.inf if delay_s is None else delay_s - _GATHERING_S
