"""The upward direction in a sensor's own frame, which is all that the angles need.

It is the third row of the rotation matrix, and so doesn't change with heading.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.imu import columns

Vector = tuple[Array, Array, Array]

_STRETCH = 0.02  # how far a length may be from 1
_SKEW = 0.05  # how far a matrix may be from orthogonal
_SHORTEST = 0.05  # a shorter quaternion or row is a dropout
# The share of rows that may be off. Resampling across the jump from q to -q leaves many that have
# the wrong length but the right direction.
_GLITCHES = 1 / 3


def orientation_names(present: set[str], sensor: str, quat_order: str | None) -> list[str]:
    """Give the columns of a sensor's quaternion, as w, x, y, z, or else those of its matrix."""
    for first in (0, 1):
        numbered = [f"{sensor}_quat_{first + k}" for k in range(4)]
        if not present.issuperset(numbered):
            continue
        if quat_order is None:
            raise InputError(
                f"The columns {numbered[0]} to {numbered[-1]} don't say which is the scalar part. "
                'Set quat_order="wxyz" or "xyzw", or end their names in _w, _x, _y and _z.'
            )
        return [numbered[quat_order.index(part)] for part in "wxyz"]
    for kind in ("quat", "mat"):
        if columns.has(present, sensor, kind):
            return columns.names(sensor, kind)
    raise InputError(
        f"The table is missing the orientation of {sensor}: {sensor}_quat_w to _z, or "
        f"{sensor}_mat_11 to _33. To get it from {sensor}_acc_x to _z and {sensor}_gyr_x to _z, "
        "put an OrientationEstimator first, or call joint_angles."
    )


def dot(a: Array, b: Array) -> Array:
    """Give the scalar product of two vectors that are held as their three components."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def cross(a: Array, b: Array) -> Vector:
    """Give their vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


def upward(parts: Sequence[Array]) -> Vector:
    """Give the unit vector from 4 quaternion or 9 matrix columns at any scale.

    It is NaN in rows that hold no rotation, such as the zeros that stand for a lost packet.
    """
    xp = ops.namespace(parts[0])
    if len(parts) == 4:
        w, x, y, z = parts
        level, tilted = w * w + z * z, x * x + y * y
        up, length = (2 * (x * z - w * y), 2 * (y * z + w * x), level - tilted), level + tilted
        valid = length > _SHORTEST**2
    else:
        a, b, up = parts[0:3], parts[3:6], (parts[6], parts[7], parts[8])
        square = dot(up, up)
        length = xp.sqrt(square)
        faults = [third - length * part for third, part in zip(cross(a, b), up, strict=True)]
        valid = length > _SHORTEST
        for fault in (*faults, dot(a, a) - square, dot(a, b)):
            valid = valid & (xp.abs(fault) < _SKEW * square)
    scale = 1 / xp.where(valid, length, math.nan)
    return up[0] * scale, up[1] * scale, up[2] * scale


def checked_upward(parts: NDArray[np.float64], sensor: str, normalize: bool) -> NDArray[np.float64]:
    """Give `upward` as an array of shape (3, n), or refuse columns that aren't rotations."""
    up = np.array(upward(list(parts)))
    lengths = np.sqrt(np.einsum("kn,kn->n", parts, parts) / (1 if len(parts) == 4 else 3))
    given = lengths > 0
    wrong = given & (np.isnan(up[0]) | ((np.abs(lengths - 1) > _STRETCH) & (not normalize)))
    if np.count_nonzero(wrong) <= _GLITCHES * np.count_nonzero(given):
        return up
    rows = f"in {np.count_nonzero(wrong)} of {len(wrong)} rows"
    if len(parts) == 4:
        raise InputError(
            f"The quaternions of {sensor} aren't of unit length {rows}: their norm is about "
            f"{np.median(lengths[wrong]):.3g}. If they are only scaled, set normalize=True."
        )
    raise InputError(
        f"The matrices of {sensor} aren't rotations {rows}: they must be orthonormal, with "
        f"determinant +1. Check that {sensor}_mat_12 is row 1, column 2, and that no axis is "
        "mirrored. If they are only scaled, set normalize=True."
    )
