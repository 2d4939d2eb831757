"""Fitting a `TemporalNetwork` on runs of beats."""

import copy
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import fine_tuning
from biomodels.core.temporal import Floats, TemporalNetwork
from biomodels.ecg.rhythm import sequence

_WIDTH = 32  # units in each hidden layer

_STRETCHES = 12  # in a batch
_STRETCH_ROWS = 96  # rows in each of them


class Rows(NamedTuple):
    """A network's inputs, with each row's target and its importance, which is 0 for a blank one."""

    inputs: NDArray[np.float16]
    targets: Floats
    importance: Floats

    @classmethod
    def of_beats(
        cls, at: NDArray[np.int64], inputs: Floats, targets: NDArray[Any], importance: NDArray[Any]
    ) -> "Rows":
        """Lay out the beats at these places in a trace."""
        spread = sequence.Sequence(at).spread
        return cls(
            spread(inputs.astype(np.float16)),
            spread(targets.astype(np.float32)),
            spread(importance.astype(np.float32)),
        )

    @classmethod
    def join(cls, parts: Sequence["Rows"]) -> "Rows":
        """Put runs of rows one after another."""
        return cls(*map(np.concatenate, zip(*parts, strict=True)))


def fit_network(
    draw: Callable[[TemporalNetwork], Rows],
    n_inputs: int,
    epochs: int,
    steps_per_epoch: int,
    rng: np.random.Generator,
    start: TemporalNetwork | None = None,
) -> TemporalNetwork:
    """Fit a network on the rows that `draw` gives for each epoch, given the network so far.

    With a `start`, that is fine-tuned.
    """
    network = copy.deepcopy(start) or TemporalNetwork.untrained(
        n_inputs, _WIDTH, 1, rng, sequence.N_LAYERS
    )

    def batches() -> Iterator[tuple[Floats, ...]]:
        while True:
            rows = draw(network)
            scored, offsets = np.flatnonzero(rows.importance), np.arange(_STRETCH_ROWS)
            # Near a cut, a row sees the end of another stretch.
            inner = np.minimum(np.minimum(offsets, offsets[::-1]) / 8, 1).astype(np.float32)
            for middles in rng.choice(scored, (steps_per_epoch, _STRETCHES)):
                at = (middles[:, None] + offsets - _STRETCH_ROWS // 2).ravel()
                inputs, targets, importance = (x.take(at, axis=0, mode="clip") for x in rows)
                importance = importance * np.tile(inner, _STRETCHES) / len(at)
                yield inputs.astype(np.float32), targets[:, None], importance[:, None]

    steps = fine_tuning.epochs_from(start, epochs) * steps_per_epoch
    network.train(batches(), steps, rng, 1.0 if start is None else fine_tuning.PACE)
    return network


def steps_for(n_beats: int) -> int:
    """Give the steps in which each of so many beats is seen about three times."""
    return max(30, 3 * n_beats // (_STRETCHES * _STRETCH_ROWS))
