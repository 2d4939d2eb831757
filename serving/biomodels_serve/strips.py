"""Many strips of one length in one request, along a first axis of ``signal``."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from biomodels_serve.errors import RequestError
from biomodels_serve.signals import SignalGraph, joined
from biomodels_serve.tensors import EPISODE, Arrays

# The outputs that say which strip each event, and each episode, is from.
STRIP = "strip"
EPISODE_STRIP = EPISODE + STRIP

# No ECG has more leads. A shorter second axis is taken for leads that were sent by mistake.
_MOST_LEADS = 64

# Each takes a run of the graph, however short it is.
_MOST_STRIPS = 4096


def count_strips(shape: Sequence[int], one_strip: Sequence[int]) -> int | None:
    """Give the number of strips in a signal of some shape, or None if it isn't a batch."""
    if len(shape) != len(one_strip) + 1 or shape[1] <= _MOST_LEADS:
        return None
    if shape[0] > _MOST_STRIPS:
        raise RequestError(
            f"signal holds {shape[0]} strips, over the limit of {_MOST_STRIPS}. Send fewer."
        )
    return shape[0]


def run_strips(
    graph: SignalGraph, strips: NDArray[np.generic], fs: float, further: Arrays
) -> Arrays:
    """Give each strip's rows in turn. A table of events gains the position of each row's strip."""
    parts = []
    for k, strip in enumerate(strips):
        try:
            outputs = graph(strip, fs, {name: rows[k : k + 1] for name, rows in further.items()})
        except RequestError as error:
            raise RequestError(f"Strip {k}: {error}") from error
        lengths = {
            EPISODE_STRIP if name.startswith(EPISODE) else STRIP: len(values)
            for name, values in outputs.items()
        }
        parts.append(outputs | {name: np.full(n, k, np.int64) for name, n in lengths.items()})
    return joined(parts)
