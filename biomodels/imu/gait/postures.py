"""Sitting, standing and the ways between them, from the thigh's inclination. For NumPy and ONNX."""

import math
from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.legs import Leg
from biomodels.imu.gait.searching import count_between, first_below, real, smoothed, value
from biomodels.imu.orientation import vectors
from biomodels.imu.orientation.gravity import Vector, cross, dot
from biomodels.imu.orientation.strapdown import slope
from biomodels.imu.orientation.upright import find_upright

_UPRIGHT_DEG = 30.0  # a standing thigh is within this angle of the vertical
_LOW_DEG = 45.0  # and a seated one beyond this
_SEATED_DEG = 50.0  # at some time it rests beyond this, also on a high chair
_SEATED_S = 0.15  # for this long
_SEATED_DEG_S = 25.0  # and turns more slowly than this
_CHAIR_LEAN = 0.35  # the shank then leans by less than this share of it, and in a squat by more
_LYING_SHANK_DEG = 70.0  # with a shank beyond this, sitting can't be told from lying
_SMOOTHING_S = 0.12
_MOVING_DEG_S = 10.0  # a rise lasts while the thigh turns this fast
_LONGEST_S = 8.0  # that it may take from the seat to upright
_EDGE_S = 2.0  # and that its start and its end may take
_QUIET_RAD_S = 0.8  # in standing, no segment turns faster
_LEAST_STEPPING_S = 2.0  # that shows where upright is
_NEAR_DEG = 40.0  # a rest this near to that direction is standing


class Tilts(NamedTuple):
    """At each frame, how far thigh and shank are from standing, in degrees. NaN is unknown."""

    thigh: Array
    shank: Array


def find_tilts(leg: Leg, frames: Array, steps: Array, fs: float, frame_hz: float) -> Tilts | None:
    """Give a leg's tilts if it has a thigh. Stepping or a rise must show what is upright."""
    if not leg.motions:
        angles: tuple[Array, Array] = (leg.thigh_deg, leg.shank_deg)
        return Tilts(*(ops.take(ops.only(abs(angle), ~leg.lost), frames) for angle in angles))
    if "thigh" not in leg.motions:
        return None
    xp, upper, lower = ops.namespace(frames), leg.motions["thigh"], leg.motions.get("shank")

    def framed(x: Array) -> Array:
        return ops.take(smoothed(x, 1 / frame_hz, fs), frames)

    thigh, force = vectors.at(upper.up, frames), vectors.each(framed, upper.acc)
    shank = lower and vectors.at(lower.up, frames)
    below = lower and (vectors.at(lower.up, frames), framed(dot(lower.acc, lower.up)))
    usable = ~ops.take(upper.unsure | lower.unsure if lower else upper.unsure, frames)
    risen, has_risen = find_upright(thigh, force, below, usable, frame_hz)

    walks = real(steps & usable)
    has_walked = xp.sum(walks) > _LEAST_STEPPING_S * frame_hz
    walked = vectors.unit(vectors.summed(thigh, walks))
    rough = vectors.each(lambda a, b: xp.where(has_walked, a, b), walked, risen)
    rests = usable & (ops.take(leg.speed, frames) < _QUIET_RAD_S / 4) & ~steps
    stands = vectors.summed(thigh, real(rests & (_angle_deg(thigh, rough) < _NEAR_DEG)))
    tilt = _angle_deg(thigh, vectors.plus(stands, rough))
    tilt = ops.only(tilt, usable & (has_walked | has_risen))
    if shank is None:
        return Tilts(tilt, 0 * tilt)
    lean = _angle_deg(shank, vectors.summed(shank, real(tilt < _UPRIGHT_DEG / 2)))
    return Tilts(tilt, ops.only(lean, ops.known(tilt)))


def joined(legs: Sequence[Tilts]) -> Tilts:
    """Give the more upright thigh and shank, since one raised leg is no sitting."""
    xp = ops.namespace(legs[0].thigh)

    def least(a: Array, b: Array) -> Array:
        return xp.where((b < a) | xp.isnan(a), b, a)

    return Tilts._make(reduce(least, tilts) for tilts in zip(*legs, strict=True))


def name_postures(code: Array, tilts: Tilts, speed: Array, frame_hz: float) -> Array:
    """Add the postures to the codes of the frames, in which all but stepping is "other"."""
    xp, rests = ops.namespace(code), code == CODES["other"]
    is_known = ops.known(tilts.thigh)
    thigh = smoothed(ops.bridge(tilts.thigh, 0)[0], _SMOOTHING_S, frame_hz)
    rate = slope(thigh, frame_hz)
    thigh = ops.only(thigh, is_known)
    is_quiet = smoothed(speed, 2 * _SMOOTHING_S, frame_hz) < _QUIET_RAD_S
    code = xp.where(rests & is_quiet & (thigh < _UPRIGHT_DEG), CODES["stand"], code)

    on_seat = (thigh > _SEATED_DEG) & (abs(rate) < _SEATED_DEG_S)
    on_seat = on_seat & (tilts.shank < _CHAIR_LEAN * thigh)
    on_seat = ops.running_all(on_seat & rests, round(_SEATED_S * frame_hz), 0)
    low = ops.Spans.of_runs(thigh > _LOW_DEG)
    seats = low.where(count_between(on_seat, low.start, low.end - 1) > 0)
    frames = xp.arange(ops.length(code), dtype=xp.int64)
    code = xp.where(seats.hold(frames) & (tilts.shank < _LYING_SHANK_DEG), CODES["sit"], code)
    for name, edges, step in (
        ("stand_to_sit", seats.start - 1, -1),
        ("sit_to_stand", seats.end, 1),
    ):
        code = xp.where(_ways(thigh, rate, edges, step, frame_hz).hold(frames), CODES[name], code)
    return code


def _ways(thigh: Array, rate: Array, edges: Array, step: int, frame_hz: float) -> ops.Spans:
    """Give the rises that leave a seat at `edges`. Backward in time, sitting down is a rise."""
    xp, level = ops.namespace(edges), 0 * real(edges)
    longest, edge = round(_LONGEST_S * frame_hz), round(_EDGE_S * frame_hz)
    between = real((thigh >= _UPRIGHT_DEG) & (thigh <= _LOW_DEG))
    upright = first_below(between, level + 0.5, edges, longest, step)
    start = first_below(-step * rate, level + _MOVING_DEG_S, edges - step, edge, -step)
    end = first_below(-step * rate, level + _MOVING_DEG_S, upright, edge, step)
    ways = ops.Spans(xp.minimum(start, end) + 1, xp.maximum(start, end))
    return ways.where(value(thigh, upright) < _UPRIGHT_DEG)


def _angle_deg(direction: Vector, other: Vector) -> Array:
    return ops.atan2(vectors.size(cross(direction, other)), dot(direction, other) + 1e-12) * (
        180 / math.pi
    )
