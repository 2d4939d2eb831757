"""Which of a thigh's postures is standing, from the way between them. For NumPy and ONNX.

Three things tell a rise from sitting down, and their evidence is added, in metres. The thigh's
sensor gains height, though hardly any if it is just above the knee. The knee moves forward and
back, and in a rise the top of the thigh goes that same way. And the shank leans furthest while the
thigh is still low.
"""

import math
from collections.abc import Sequence

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.orientation import vectors
from biomodels.imu.orientation.gravity import Vector, dot
from biomodels.imu.orientation.strapdown import moving_mean, slope

_LEAST_TILT_DEG = 45.0  # between the two postures
_SMOOTHING_S = 0.3  # in two means of this length, impacts vanish and a rise stays
# Stepping is left out: a shank that turns this fast, or a thigh that is shaken this much.
_BRISK_RAD_S = 1.0
_SHAKEN_M_S2 = 1.0
_BRISK_S = 1.0  # as means over this time
# A walker's shank turns this many times as fast as the thigh. On a bicycle it is less, and in a
# seated knee extension more.
_WALKING_RATIO = (1.4, 3.5)
_LEAST_WALK_S = 3.0
_KNEE_WEIGHT = 2.0  # of the knee's travel, beside the height
_LEAN_WEIGHT_M = 0.5  # of how far from half way the shank leans most
_CLEAR_LEAN = math.radians(2.0)  # a smaller lean counts for less
_SURE_M = 0.04  # the least sum of the evidence
_END = 0.15  # a posture takes this share of the way


def find_upright(
    thigh: Vector, force: Vector, shank: tuple[Vector, Array] | None, usable: Array, fs: float
) -> tuple[Vector, Array]:
    """Give the upward direction in a standing thigh's sensor, and whether the trial shows it.

    `thigh` and `force` are the upward direction and the acceleration in the sensor's frame.
    `shank` is that sensor's upward direction and its acceleration along it. None has NaN.
    """
    xp, width = ops.namespace(usable), max(1, round(_SMOOTHING_S * fs))

    def smooth(x: Array) -> Array:
        return moving_mean(moving_mean(x, width), width)

    lift = dot(force, thigh)
    if shank is None:
        brisk = moving_mean(xp.abs(lift - smooth(lift)), round(_BRISK_S * fs)) > _SHAKEN_M_S2
    else:
        speed = vectors.size(vectors.each(lambda part: slope(part, fs), shank[0]))
        brisk, lift = moving_mean(speed, round(_BRISK_S * fs)) > _BRISK_RAD_S, lift - shank[1]
    weight = xp.astype(ops.running_all(usable & ~brisk, width, width), xp.float64)
    mean = vectors.scaled(vectors.summed(thigh, weight), 1 / (xp.sum(weight) + 1e-12))
    axis = vectors.main_axis(vectors.scaled(vectors.plus(thigh, mean, -1), weight))
    along = dot(vectors.plus(thigh, mean, -1), axis)
    span = xp.max(weight * along) - xp.min(weight * along)
    way = (along - xp.min(weight * along)) / (span + 1e-12)

    # An accelerometer's offset goes with the posture itself, and a movement with its changes.
    static = [weight, weight * way, weight * way * way]
    rise, detour = (weight * slope(slope(smooth(x), fs), fs) for x in (way, 4 * way * (1 - way)))
    forward = -dot(force, vectors.unit(vectors.across(axis, thigh)))
    evidence = _coefficient(smooth(lift), rise, [*static, detour])
    evidence = evidence + _KNEE_WEIGHT * _coefficient(smooth(forward), detour, [*static, rise])
    if shank is not None:
        evidence = evidence + _lean_evidence(shank[0], way, weight, fs)

    on_top = xp.where(evidence > 0, way, 1 - way) > 1 - _END
    is_sure = (span > 2 * math.sin(math.radians(_LEAST_TILT_DEG / 2))) & (abs(evidence) > _SURE_M)
    return vectors.unit(vectors.summed(thigh, xp.where(on_top, weight, 0.0))), is_sure


def upright_in_walking(
    thigh: Vector, shank: Vector, usable: Array, fs: float
) -> tuple[Vector, Array]:
    """Give the thigh's mean upward direction in walking, and whether there is enough of that."""
    xp, width = ops.namespace(usable), round(_BRISK_S * fs)
    upper, lower = (
        moving_mean(vectors.size(vectors.each(lambda part: slope(part, fs), up)), width)
        for up in (thigh, shank)
    )
    least, most = (times * upper for times in _WALKING_RATIO)
    walks = xp.astype(
        usable & (lower > _BRISK_RAD_S) & (lower > least) & (lower < most), xp.float64
    )
    return vectors.unit(vectors.summed(thigh, walks)), xp.sum(walks) > _LEAST_WALK_S * fs


def _coefficient(y: Array, x: Array, others: Sequence[Array]) -> Array:
    """Give the coefficient of `x` in a least-squares fit of `y` to it and to the others."""
    xp, left = ops.namespace(x), [*others, x]
    while len(left) > 1:
        first, *left = left
        power = xp.sum(first * first) + 1e-9
        left = [later - first * (xp.sum(later * first) / power) for later in left]
    return xp.sum(y * left[0]) / (xp.sum(left[0] * left[0]) + 1e-9)


def _lean_evidence(shank: Vector, way: Array, weight: Array, fs: float) -> Array:
    """Weigh where on the way the shank strays furthest from a straight path between the ends."""
    xp = ops.namespace(way)
    first, last = (
        vectors.unit(vectors.summed(shank, xp.where(share < _END, weight, 0.0)))
        for share in (way, 1 - way)
    )
    stray = vectors.plus(vectors.plus(shank, first, way - 1), last, -way)
    moving = xp.where(abs(way - 0.5) < 0.5 - _END / 3, weight * abs(slope(way, fs)), 0.0)
    lean = moving * dot(stray, stray)
    doubt = _CLEAR_LEAN**2 * xp.sum(moving) + 1e-12
    return _LEAN_WEIGHT_M * xp.sum(lean * (0.5 - way)) / (xp.sum(lean) + doubt)
