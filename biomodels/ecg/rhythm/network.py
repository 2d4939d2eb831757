"""Running the rhythm network over a lead, and joining what it says of several."""

import numpy as np

from biomodels.core import ops, temporal
from biomodels.core.ops import Array
from biomodels.core.tables import RHYTHM_STATES, Columns
from biomodels.core.temporal import TemporalNetwork
from biomodels.ecg.leads.averages import weighted_mean
from biomodels.ecg.rhythm.frames import FRAME_REACH_S, FRAME_S, describe_frames

# How far an output depends on the signal.
REACH_S = FRAME_REACH_S + (temporal.REACH + 2) * FRAME_S

_DEAD = np.array([state == "artefact" for state in RHYTHM_STATES], np.float32)

_LEAST_WEIGHT = 1e-3  # of a lead that is all artefact

# Flutter waves, spikes, P waves and a change of shape show in some leads only, so their mean is of
# this power. A standstill must show in all.
_POWERS = {
    "vt_probability": 2,
    "flutter_probability": 4,
    "paced_probability": 3,
    "av_block_probability": 2,
}


def read_frames(network: TemporalNetwork, signal: Array, fs: float) -> Array:
    """Give the probability of each state in each frame. A gap or a flat line is an artefact."""
    xp, frames = ops.namespace(signal), describe_frames(signal, fs)
    rows = ops.pad(frames.rows, temporal.REACH, temporal.REACH, 0)
    log_odds = network(rows)[temporal.REACH : -temporal.REACH, :]
    return xp.where(frames.alive[:, None], ops.sigmoid(log_odds), ops.constant(_DEAD, signal))


def across_leads(columns: Columns, name: str, present: Array) -> Array:
    """Average one of the `RHYTHM_COLUMNS` over the leads, which count by how clean they are."""
    clean = 1 - columns["artefact_probability"]
    weight, power = present * (clean * clean + _LEAST_WEIGHT), _POWERS.get(name, 1)
    return weighted_mean(columns[name] ** power, weight) ** (1 / power)
