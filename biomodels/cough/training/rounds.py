"""Training in rounds, between which the coughs of clips without times are model-labelled."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.core.stretches import lost_s, runs
from biomodels.core.temporal import TemporalNetwork
from biomodels.core.untimed import UNTIMED, is_untimed
from biomodels.cough.counter import CoughCounter
from biomodels.cough.training.descent import Descent
from biomodels.cough.training.scenes import Scenes

# The shares of the steps after which the network labels the clips without times.
_LABELLED_AFTER = (0.1, 0.45)
_SURE = 0.33  # from this score up, a sound in a clip of coughs is taken for one
_DOUBTFUL = 0.1  # below this score it is taken for none
# But a sound that comes this near to the clip's loudest may be a cough whatever its score.
_LOUD_DB = -12
_STEP_S = 0.03  # loudness is measured in blocks of this length
_TAIL_S = 0.1  # a loud block this soon after a cough belongs to it


def train(
    network: TemporalNetwork,
    recordings: Sequence[Recording],
    references: Sequence[pd.DataFrame],
    rooms: Sequence[Recording],
    teacher: CoughCounter | None,
    steps: int,
    pace: float,
    rng: np.random.Generator,
) -> None:
    """Train a network in place. A `teacher` labels the clips without times, or else it does."""
    descent = Descent(network, steps, pace, rng)
    if teacher is not None:
        references = model_labelled(teacher.networks_, recordings, references)
        if not any(map(len, references)):
            raise InputError("No cough was heard in the clips without times. Mark some coughs.")
    elif any(is_untimed(table) for table in references):
        for share in _LABELLED_AFTER:
            descent.run(Scenes(recordings, references, rng, rooms).draw, round(share * steps))
            references = model_labelled([descent.average], recordings, references)
    descent.run(Scenes(recordings, references, rng, rooms).draw, steps)


def model_labelled(
    networks: list[TemporalNetwork],
    recordings: Sequence[Recording],
    references: Sequence[pd.DataFrame],
) -> list[pd.DataFrame]:
    """Fill in the coughs of the clips without times. Doubtful sounds are left unscored."""
    counter = CoughCounter(threshold=_DOUBTFUL)
    counter.networks_ = networks
    labelled = list(references)
    for index, recording in enumerate(recordings):
        if is_untimed(references[index]):
            found = counter.predict([recording])[0]
            spans, is_sure = found[["start_s", "end_s"]], found["probability"] >= _SURE
            labelled[index] = spans[is_sure]
            doubtful = spans[~is_sure].to_numpy().tolist() + _loud_elsewhere(recording, spans)
            labelled[index].attrs = {UNTIMED: True, tables.UNSCORED: doubtful}
    return labelled


def _loud_elsewhere(recording: Recording, found: pd.DataFrame) -> list[list[float]]:
    """Give the loud stretches outside the sounds that were found."""
    size = round(_STEP_S * recording.fs)
    blocks = (np.resize(x, (-(-len(x) // size), size)) for x in recording.blocks(1024 * size))
    power = np.nan_to_num(np.concatenate([block.var(axis=1, dtype=float) for block in blocks]))
    start_s = np.arange(len(power)) * size / recording.fs
    is_found = lost_s(found, start_s - _TAIL_S, start_s + 2 * _STEP_S) > 1e-6
    is_loud = power > power.max() * 10 ** (_LOUD_DB / 10)
    return (runs(is_loud & ~is_found) * size / recording.fs).tolist()
