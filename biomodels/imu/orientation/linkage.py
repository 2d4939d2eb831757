"""What the accelerometers say of two segments that share a joint.

The joint has one acceleration, from whichever sensor it is worked out. That holds only with the
right levers from the sensors to the joint, the right signs, one clock and the right rate, and so
it tests each of them. The model is planar, and needs no heading.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.constants import g

from biomodels.imu.blocks import Rows, block_means, covariance, known, mean_direction
from biomodels.imu.orientation.gravity import cross, dot

_BLOCK_S = 0.05  # readings are averaged in blocks of this length
# The rows of a swing: acceleration upward and forward, the second derivatives of the cosine and
# sine of the pitch, those two themselves, and the pitch.
_LIFT = 0
_SURGE = 1
_COS_DD = 2
_SIN_DD = 3
_COS = 4
_SIN = 5
_PITCH = 6
_ROWS = 7
_MOVING_RAD_S = 0.15  # a block counts while a segment turns this fast
_MOVING_RAD_S2 = 0.5  # or speeds up this much
_LEAST_BLOCKS = 15  # that a fit needs
# How far each unknown may be from what is expected: the four parts of the two levers in metres,
# four errors of the accelerometers in m/s², and the error of the rate as a share.
_SPREADS = np.array([0.1] * 4 + [0.15] * 4 + [0.3])
_PRIOR_SHARE = 0.005  # a miss by that spread costs as much as this share of the signal's power
_NOISE_M2_S4 = 0.002  # plus this noise
# How far the knee and the ankle usually lie above the upper and the lower sensor, in metres.
_USUAL_LEVERS_M = np.array([(-0.2, 0.15), (-0.22, 0.05)])


class Swing(NamedTuple):
    """A sensor's movement in the plane that it mostly turns in.

    Attributes
    ----------
    plane : ndarray of shape (2, 3)
        In the sensor's frame, its mean upward direction, and forward or backward.
    rows : ndarray of shape (7, n_blocks)
    """

    plane: Rows
    rows: Rows
    moving: NDArray[np.bool_]


def block_size(fs: float) -> int:
    """Give the samples in one of a swing's blocks."""
    return max(1, round(_BLOCK_S * fs))


def usual_levers(mountings: Sequence[Rows], place: int) -> Rows:
    """Give the levers to expect at the knee, which has place 0, or at the ankle."""
    return _USUAL_LEVERS_M[place][:, None] * np.array([mounting[2] for mounting in mountings])


def find_swing(up: Rows, acc: Rows, fs: float) -> Swing:
    """Give a sensor's swing from its upward direction and its acceleration in m/s²."""
    size = block_size(fs)
    up, acc, step_s = block_means(up, size), block_means(acc, size), size / fs
    vertical = mean_direction(up)
    steps = known(up[:, 1:] - up[:, :-1])
    steps /= np.maximum(np.sqrt(np.einsum("kn,kn->n", steps, steps)), step_s)
    level = np.eye(3) - np.outer(vertical, vertical)
    plane = np.array([vertical, np.linalg.eigh(level @ (steps @ steps.T) @ level)[1][:, -1]])
    turn, (along, across) = plane @ up, plane @ acc
    felt = np.array([np.einsum("kn,kn->n", acc, up), turn[0] * across - turn[1] * along])
    rows = np.empty((_ROWS, max(up.shape[1] - 4, 0)))
    rows[:_COS_DD] = _smoothed(felt)
    rows[_COS:_PITCH] = turn[:, 2:-2]
    rows[_COS_DD:_COS] = (turn[:, :-4] + turn[:, 4:] - 2 * turn[:, 2:-2]) / (2 * step_s) ** 2
    rows[_PITCH] = np.arctan2(rows[_SIN], rows[_COS])
    moving = np.abs(turn[1, 4:] - turn[1, :-4]) > _MOVING_RAD_S * 4 * step_s
    return Swing(plane, rows, moving | (np.abs(rows[_SIN_DD]) > _MOVING_RAD_S2))


def hip_surge(thigh: Swing, up: Rows, acc: Rows, fs: float) -> Rows:
    """Give the left axis of a thigh's swing, and forward as the pelvis then sees it.

    The second is the direction in which the pelvis speeds up with the hip. Its length is the share
    of the hip's forward acceleration that this explains.
    """
    up, acc = block_means(up, block_size(fs)), block_means(acc, block_size(fs))
    level = _smoothed(acc - up * dot(acc, up))
    rows = np.concatenate([level, thigh.rows[[_SURGE, _COS_DD, _SIN_DD]]])
    rows = known(rows.compress(thigh.moving, axis=1))
    surge = np.zeros(3)
    if rows.shape[1] >= _LEAST_BLOCKS:
        rows -= rows.mean(axis=1, keepdims=True)
        # What follows from the thigh's own turning is no movement of the hip.
        rows = rows[:4] - np.linalg.lstsq(rows[4:].T, rows[:4].T)[0].T @ rows[4:]
        spread = rows @ rows.T / rows.shape[1] + _NOISE_M2_S4 * np.eye(4)
        own, shared = spread[:3, :3], spread[3, :3]
        surge = np.linalg.solve(own + 0.05 * own.trace() * np.eye(3), shared)
        surge *= surge @ shared / spread[3, 3] / max(float(np.linalg.norm(surge)), 1e-9)
    return np.array([cross(*thigh.plane), surge])


def _smoothed(blocks: Rows) -> Rows:
    """Smooth as a second difference over two blocks does."""
    return (blocks[:, 1:-3] + blocks[:, 3:-1]) / 4 + blocks[:, 2:-2] / 2


class Fit(NamedTuple):
    """How well two segments fit one joint.

    Attributes
    ----------
    misfit : float
        The share of the acceleration's power that is left over.
    levers : ndarray of shape (2, 3)
        From the upper and the lower sensor to the joint, in metres and in each one's frame.
    rate : float
        The true sampling rate over the stated one.
    """

    misfit: float
    levers: Rows
    rate: float


@dataclass(frozen=True)
class Joint:
    """The planes of two swings, and the covariance of their rows: all that a fit needs."""

    planes: Rows
    covariance: Rows

    @classmethod
    def between(cls, upper: Swing, lower: Swing, lag: int = 0) -> Self | None:
        """Join two swings, the lower being `lag` blocks late. None if they hardly move."""
        n = len(upper.moving) - abs(lag)
        if n < _LEAST_BLOCKS:
            return None
        first, second = (slice(start, start + n) for start in (max(-lag, 0), max(lag, 0)))
        rows = np.concatenate([upper.rows[:, first], lower.rows[:, second]])
        counts = (upper.moving[first] | lower.moving[second]) & ~np.isnan(rows.sum(axis=0))
        if np.count_nonzero(counts) < _LEAST_BLOCKS:
            return None
        rows = rows.compress(counts, axis=1)
        return cls(np.array([upper.plane, lower.plane]), covariance(rows))

    def agreement(self, mountings: Sequence[Rows]) -> float:
        """Give the sign for `fit` that two mountings imply; less than 1 if their planes differ."""
        upper, lower = (dot(cross(*p), m[1]) for p, m in zip(self.planes, mountings, strict=True))
        return float(upper * lower)

    @cached_property
    def power(self) -> float:
        """The variance of both sensors' acceleration, in (m/s²)²."""
        return float(self.covariance.diagonal().reshape(2, -1)[:, :_COS_DD].sum())

    def fit(self, sign: int, levers: Rows | None = None, free_rate: bool = False) -> Fit:
        """Fit the levers, near those given. `sign` is 1 if the two planes face the same way."""
        normal = self._normals[int(sign < 0)]
        n = len(_SPREADS) - (not free_rate)
        expected = np.zeros(n)
        if levers is not None:
            expected[:4] = (self.planes @ levers[:, :, None]).ravel()
        power = self.power
        stiffness = (_PRIOR_SHARE * power + _NOISE_M2_S4) / _SPREADS[:n] ** 2
        square, pull = normal[1 : n + 1, 1 : n + 1], normal[0, 1 : n + 1]
        found = np.linalg.solve(square + np.diag(stiffness), stiffness * expected - pull)
        left = normal[0, 0] + found @ (2 * pull + square @ found)
        left += stiffness @ (found - expected) ** 2 + _NOISE_M2_S4
        rate = 1 / max(1 - found[-1], 0.1) if free_rate else 1.0
        fitted = (found[:4].reshape(2, 1, 2) @ self.planes)[:, 0]
        return Fit(left / (power + _NOISE_M2_S4), fitted, rate)

    @cached_property
    def best_fit(self) -> Fit:
        """The fit with the better sign."""
        return min((self.fit(sign) for sign in (1, -1)), key=lambda fit: fit.misfit)

    @cached_property
    def _normals(self) -> Rows:
        """The matrix of the least-squares problem, for each sign."""
        return (_TERMS @ self.covariance @ _TERMS.swapaxes(2, 3)).sum(axis=1)


def _terms(sign: int) -> Rows:
    """Give the weight of each row in the upward and the forward mismatch, per unknown.

    The first of the second axis is the part that depends on no unknown.
    """
    upward, forward = terms = np.zeros((2, 1 + len(_SPREADS), 2 * _ROWS))
    for k, (lifts, surges) in enumerate([(1, 1), (-1, -sign)]):
        at, along, across, errors = k * _ROWS, 1 + 2 * k, 2 + 2 * k, 5 + 2 * k
        upward[[0, along, across], at + np.array([_LIFT, _COS_DD, _SIN_DD])] = lifts
        upward[[errors, errors + 1], at + np.array([_COS, _SIN])] = 1
        forward[[0, across], at + np.array([_SURGE, _COS_DD])] = surges
        forward[along, at + _SIN_DD] = -surges
        # At a wrong rate every turn is too large or too small, and gravity leaks forward.
        forward[-1, at + _PITCH] = surges * g
    return terms


_TERMS = np.array([_terms(sign) for sign in (1, -1)])
