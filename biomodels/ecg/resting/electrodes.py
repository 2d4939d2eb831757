"""Electrodes that were put in each other's place.

An exchange is undone exactly by rearranging the leads. It is suspected if the ECG then looks much
more like a usual one. The weights and limits were chosen on exchanges made in resting ECGs of
Zheng et al. 2020, Wagner et al. 2020 and Reyna et al. 2021.
"""

import math
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure
from biomodels.core.ops import Array
from biomodels.ecg.resting.amplitudes import p_wave
from biomodels.ecg.resting.axes import frontal
from biomodels.ecg.resting.median import MedianBeats
from biomodels.ecg.resting.twelve import N_LIMB, obeys_einthoven, row
from biomodels.io.channels import STANDARD_LEADS


class Exchange(NamedTuple):
    """Two electrodes, what their exchange looks like, and the leads that it spoils."""

    electrodes: str
    sign: str
    leads: tuple[str, ...]

    @property
    def text(self) -> str:
        """A sentence for the reader."""
        return f"The electrodes of {self.electrodes} may be exchanged: {self.sign}."


_LIMBS, _CHEST = STANDARD_LEADS[:N_LIMB], STANDARD_LEADS[N_LIMB:]
_CHEST_PAIRS = tuple(combinations(_CHEST, 2))

# In the order of `_suspected`, where the first that fits is named.
EXCHANGES = (
    Exchange("the right arm and the right leg", "lead II is flat, or else it is off", _LIMBS),
    Exchange("the left arm and the right leg", "lead III is flat, or else it is off", _LIMBS),
    *(
        Exchange(f"{a} and {b}", "the chest leads follow each other better the other way", (a, b))
        for a, b in _CHEST_PAIRS
    ),
    Exchange("the two arms", "lead I is upside down, as it also is in dextrocardia", _LIMBS),
    Exchange("the right arm and the left leg", "lead II is upside down", _LIMBS),
)

_FLAT_SHARE = 0.04  # between the two legs, a lead is under this share of the largest limb lead

# An exchange of two limbs mirrors the frontal plane in the line of the third one's lead.
_MIRRORS_DEG = (90.0, -30.0)  # aVF for the two arms, and aVL for the right arm and the left leg

# Log odds per unit of a wave's leftward and downward part: for P its mean direction, and for QRS
# and T the direction in which they resemble V6, which no exchange of limbs changes.
_USUAL = {"p": (0.9, 3.5), "qrs": (3.0, 1.5), "t": (1.4, 1.2)}
_LEAST_LOG_ODDS = 1.0

# Two chest leads differ by their QRS shapes, plus this much of their waves at true relative size.
_SIZED_SHARE = 0.5
_LEAST_DETOUR = 1.25  # the path from V1 to V6 is this many times as long as with a pair exchanged

# Keeps a quotient finite. onnxruntime drops an addend that float32 can't hold.
_TINY = 1e-30


def suspected_exchange(medians: MedianBeats) -> Figure:
    """Give the place in `EXCHANGES` of the one that is suspected, or -1."""
    xp = ops.namespace(medians.samples)
    suspected = ops.as_float(_suspected(medians)) * ops.as_float(medians.has("qrs"))
    found = xp.max(suspected) > 0
    unchecked = Doubt(
        ~found & ~(_can_check_limbs(medians) & medians.has("qrs")),
        "the check of the electrodes needs marked waves, two good limb leads, and V5 or V6",
    )
    return Figure(xp.where(found, xp.argmax(suspected, axis=0), -1), (unchecked,))


def _suspected(medians: MedianBeats) -> Array:
    waves = {"p": p_wave(medians), "qrs": medians.wave("qrs"), "t": medians.wave("t")}
    parts = [_with_right_leg(medians), _among_chest(medians, waves), _among_limbs(medians, waves)]
    return ops.namespace(medians.samples).concat(parts, axis=0)


def _with_right_leg(medians: MedianBeats) -> Array:
    xp = ops.namespace(medians.samples)
    heights = xp.max(xp.abs(medians.wave("qrs")[:3, :]), axis=1)
    return (heights[1:] < _FLAT_SHARE * xp.max(heights)) & obeys_einthoven(medians)


def _can_check_limbs(medians: MedianBeats) -> Array:
    good = medians.is_good
    return (ops.count(good[:N_LIMB]) >= 2) & (good[row("V5")] | good[row("V6")])


def _among_limbs(medians: MedianBeats, waves: dict[str, Array]) -> Array:
    xp, log_odds = ops.namespace(medians.samples), 0.0
    for name, wave in waves.items():
        if name == "p":
            guide = xp.astype(wave[row("II"), :] != 0, xp.float64)
        else:
            guide = xp.where(medians.is_good[row("V6")], wave[row("V6"), :], wave[row("V5"), :])
        plane = xp.stack(frontal(wave, medians.is_good))
        direction = xp.sum(plane * guide[None, :], axis=1) / (_norm(plane) * _norm(guide))
        gains = np.column_stack([_mirrored(_USUAL[name], at) - _USUAL[name] for at in _MIRRORS_DEG])
        log_odds = log_odds + ops.matmul(direction[None, :], gains)[0, :]
    return _clear_winner(log_odds, _LEAST_LOG_ODDS) & _can_check_limbs(medians)


def _mirrored(vector: tuple[float, float], line_deg: float) -> NDArray[Any]:
    line = np.array([math.cos(math.radians(line_deg)), math.sin(math.radians(line_deg))])
    return 2 * (line @ vector) * line - vector


def _among_chest(medians: MedianBeats, waves: dict[str, Array]) -> Array:
    xp, qrs = ops.namespace(medians.samples), waves["qrs"][N_LIMB:, :]
    distances = _distances(qrs / xp.sqrt(xp.sum(qrs * qrs, axis=1, keepdims=True) + _TINY))
    for wave in waves.values():
        sized = wave[N_LIMB:, :] * math.sqrt(len(_CHEST)) / _norm(wave[N_LIMB:, :])
        distances = distances + _SIZED_SHARE * _distances(sized)
    paths = np.column_stack([_path(pair) for pair in [_CHEST[:1] * 2, *_CHEST_PAIRS]])
    lengths = ops.matmul(xp.reshape(distances, (1, -1)), paths)[0, :]
    are_good = ops.count(medians.is_good[N_LIMB:]) == len(_CHEST)
    return _clear_winner(lengths[0] / (lengths[1:] + _TINY), _LEAST_DETOUR) & are_good


def _path(pair: tuple[str, ...]) -> NDArray[Any]:
    """Mark the steps from V1 to V6 in a flattened table of distances, with a pair exchanged."""
    other = dict(zip(pair, pair[::-1], strict=True))
    steps = np.zeros((len(_CHEST), len(_CHEST)))
    for step in pairwise(_CHEST.index(other.get(lead, lead)) for lead in _CHEST):
        steps[step] = 1
    return steps.ravel()


def _distances(rows: Array) -> Array:
    xp, apart = ops.namespace(rows), rows[:, None, :] - rows[None, :, :]
    return xp.sqrt(xp.sum(apart * apart, axis=2))


def _norm(values: Array) -> Array:
    xp = ops.namespace(values)
    return xp.sqrt(xp.sum(values * values) + _TINY)


def _clear_winner(scores: Array, least: float) -> Array:
    return (scores > least) & (scores == ops.largest(scores))
