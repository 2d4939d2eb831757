"""Fitting the network of `RhythmClassifier`."""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from biomodels.core import fine_tuning
from biomodels.core.tables import RHYTHM_STATES
from biomodels.core.temporal import TemporalNetwork
from biomodels.ecg.rhythm.frames import FAST_HZ, FRAME_S, describe_frames
from biomodels.ecg.training.rhythm_faults import RhythmStrip
from biomodels.ecg.training.rhythm_strips import RhythmSampler
from biomodels.ecg.training.sequences import Rows

_WIDTH = 48  # units in each hidden layer

_SHORTEST_EPOCH_S = 1800.0
_LONGEST_EPOCH_S = 36_000.0
_PASSES = 4  # over each epoch's strips, which cost more to draw than to learn from

_BLANK_ROWS = 8  # between two strips
_BATCH_ROWS = 1536

# How much an error in each state counts.
_IMPORTANCE = {"vt": 2.0, "artefact": 0.5}


def fit_network(
    sampler: RhythmSampler, epochs: int, start: TemporalNetwork | None = None
) -> TemporalNetwork:
    """Fit a network on strips that are drawn anew for each epoch, or fine-tune a `start`."""
    rng = sampler.rng
    epoch_rows = np.clip(sampler.duration_s, _SHORTEST_EPOCH_S, _LONGEST_EPOCH_S) / FRAME_S
    n_batches = int(epoch_rows // _BATCH_ROWS)
    n_inputs = describe_frames(np.zeros(1, np.float32), FAST_HZ).rows.shape[1]
    network = copy.deepcopy(start) or TemporalNetwork.untrained(
        n_inputs, _WIDTH, len(RHYTHM_STATES), rng
    )

    def batches() -> Iterator[Any]:
        while True:
            strips, n_rows = [], 0
            while n_rows < n_batches * _BATCH_ROWS:
                strips.append(_rows(sampler.draw()))
                n_rows += len(strips[-1].inputs)
            for _ in range(_PASSES):
                rows = Rows.join([strips[k] for k in rng.permutation(len(strips))])
                for first in range(0, n_batches * _BATCH_ROWS, _BATCH_ROWS):
                    yield tuple(x[first : first + _BATCH_ROWS] for x in rows)

    steps = fine_tuning.epochs_from(start, epochs) * _PASSES * n_batches
    network.train(batches(), steps, rng, 1.0 if start is None else fine_tuning.PACE)
    return fine_tuning.shrunk_to_start(network, start, sampler.n_recordings)


def _rows(strip: RhythmStrip) -> Rows:
    frames = describe_frames(strip.signal, FAST_HZ)
    states = strip.states[: len(frames.rows)]
    weights = np.array(
        [_IMPORTANCE.get(state, 1.0) / _BATCH_ROWS for state in RHYTHM_STATES], np.float32
    )
    importance = ~np.isnan(states) * frames.alive[: len(states), None] * weights
    parts = (frames.rows[: len(states)], np.nan_to_num(states), importance)
    return Rows(*(np.pad(part, ((0, _BLANK_ROWS), (0, 0))) for part in parts))
