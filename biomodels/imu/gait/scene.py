"""All that the rules make of a trial, frame by frame and swing by swing, for NumPy and ONNX."""

import math
from collections.abc import Mapping
from functools import reduce
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu.gait import postures
from biomodels.imu.gait.freezing import find_freezing
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.legs import Leg
from biomodels.imu.gait.searching import count_between, real, smoothed, value
from biomodels.imu.gait.stepping import Stepping, find_stepping, name_swings
from biomodels.imu.gait.strides import measure_swings
from biomodels.imu.gait.swings import Swings

FRAME_HZ = 25.0  # about the rate at which activities are named

_FLICKER_S = 0.5  # a shorter bout of standing or "other" goes to the bout before it


class Scene(NamedTuple):
    """A trial.

    Attributes
    ----------
    legs, swings : dict
        Each side's signals, and its table of swings.
    frames : int array
        The samples at which the rest is given, `hop` apart.
    code : int array
        The activity by the rules.
    frozen, lost : bool array
        Possible freezing, and the frames in which no leg can be read.
    """

    legs: Mapping[str, Leg]
    swings: Mapping[str, Columns]
    fs: float
    hop: int
    frames: Array
    stepping: Stepping
    tilts: postures.Tilts
    code: Array
    frozen: Array
    lost: Array

    @property
    def frame_hz(self) -> float:
        """The exact rate of the frames."""
        return self.fs / self.hop


def observe(legs: Mapping[str, Leg], fs: float) -> Scene:
    """Find the swings and the activities of one leg or more."""
    first = next(iter(legs.values()))
    xp, hop = ops.namespace(first.rate), max(1, round(fs / FRAME_HZ))
    frames, frame_hz = xp.arange(0, ops.length(first.rate), hop, dtype=xp.int64), fs / hop
    none = Swings(frames[:0], real(frames[:0]), real(frames[:0]))
    swings = {side: measure_swings(leg, leg.swings or none, fs) for side, leg in legs.items()}
    swings = {side: {**own, "code": name_swings(own)} for side, own in swings.items()}
    stepping = find_stepping(list(swings.values()), ops.to_seconds(frames, fs), frame_hz)
    code = stepping.code

    found = [
        postures.find_tilts(leg, frames, code != CODES["other"], fs, frame_hz)
        for leg in legs.values()
    ]
    tilts = postures.Tilts(*[math.nan * real(frames)] * 2)
    if any(found):
        tilts = postures.joined([own for own in found if own])
        speed = reduce(xp.maximum, (smoothed(leg.speed, hop / fs, fs) for leg in legs.values()))
        code = postures.name_postures(code, tilts, ops.take(speed, frames), frame_hz)
    lost = ops.take(reduce(xp.logical_and, (leg.lost for leg in legs.values())), frames)
    code = _without_flicker(code, frame_hz)
    frozen = find_freezing(list(legs.values()), frames, code, fs, frame_hz) & ~lost
    code = xp.where(frozen | lost, CODES["other"], code)
    return Scene(legs, swings, fs, hop, frames, stepping, tilts, code, frozen, lost)


def bout_columns(scene: Scene, code: Array) -> Columns:
    """Give a row per run of frames with one code. The rows cover the whole trial."""
    xp, n_samples = ops.namespace(code), ops.length(next(iter(scene.legs.values())).rate)
    starts = _runs(2 * code + xp.astype(scene.frozen, xp.int64)).start
    first = ops.take(scene.frames, starts)
    return {
        "activity": ops.take(code, starts),
        "start_s": ops.to_seconds(first, scene.fs),
        "end_s": ops.to_seconds(xp.minimum(ops.following(first, ops.FAR), n_samples), scene.fs),
        "possible_freezing": ops.take(scene.frozen, starts),
    }


def stride_columns(scene: Scene, code: Array, other: int) -> Columns:
    """Give a row per stride in the order of time, with the side's place in `scene.legs`.

    A stride in which the activity changes has the code `other`. One that freezes, or whose
    first contact ends a frozen swing, has no row.
    """
    xp, parts = ops.namespace(code), []
    for place, swings in enumerate(scene.swings.values()):
        start_s = ops.previous(swings["contact_s"], 0.0)
        first, last = (ops.to_index(s, scene.frame_hz) for s in (start_s, swings["contact_s"]))
        own = value(code, swings["peak"] // scene.hop)
        table = {
            "side": 0 * own + place,
            "contact_s": start_s,
            "toe_off_s": swings["toe_off_s"],
            "stride_s": swings["stride_s"],
            "stride_m": swings["stride_m"],
            "speed_m_s": swings["stride_m"] / swings["stride_s"],
            "turn_deg": swings["turn_deg"],
            "height_m": swings["height_m"],
            "activity": xp.where(value(code, first) == own, own, other),
        }
        lifted = ops.to_index(ops.previous(swings["toe_off_s"], 0.0), scene.frame_hz)
        is_whole = ops.known(swings["stride_s"]) & (count_between(scene.frozen, lifted, last) == 0)
        parts.append({name: ops.take(v, ops.nonzero(is_whole)) for name, v in table.items()})
    table = {name: xp.concat([part[name] for part in parts], axis=0) for name in parts[0]}
    order = ops.argsort(table["contact_s"])
    return {name: ops.take(values, order) for name, values in table.items()}


def _runs(code: Array) -> ops.Spans:
    xp = ops.namespace(code)
    starts = ops.nonzero(code != ops.previous(code, -1))
    return ops.Spans(starts, xp.minimum(ops.following(starts, ops.FAR), ops.length(code)))


def _without_flicker(code: Array, frame_hz: float) -> Array:
    xp, runs = ops.namespace(code), _runs(code)
    own, before = ops.take(code, runs.start), value(code, runs.start - 1)
    is_exact = (own >= CODES["sit"]) & (own != CODES["stand"]) & (own != CODES["other"])
    # A rise keeps its own length, so what follows it stays.
    is_exact = is_exact | (before == CODES["sit_to_stand"]) | (before == CODES["stand_to_sit"])
    stays = is_exact | (runs.lengths >= round(_FLICKER_S * frame_hz)) | (runs.start == 0)
    kept = runs.where(stays).start
    frames = xp.arange(ops.length(code), dtype=xp.int64)
    return ops.take(ops.take(code, kept), ops.searchsorted(kept, frames, "right") - 1)
