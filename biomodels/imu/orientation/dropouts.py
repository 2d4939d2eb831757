"""Carrying an orientation filter across lost samples."""

from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray
from scipy.constants import g
from scipy.spatial.transform import Rotation
from vqf import BasicVQF

Samples = NDArray[np.float64]
Runs = list[tuple[int, int]]

# A straight line through a gap loses only a degree or two...
_LONG_GAP_S = 0.1  # unless the gap is longer than this,
_SHORT_GAP_S = 0.03  # or is longer than this
_LARGE_TURN_RAD = 0.1  # while the sensor turns by more than this.
# A moving stretch between longer gaps must last this long to show where gravity is.
_SHORTEST_RUN_S = 2.0
_STILL_RAD_S = 0.5
_FIT_S = 14.0  # gravity is fitted over this much signal beside a gap
_DRIFT_S = 5.0  # with a drift, if there is at least this much
_FADE_S = 2.0
_SHORTEST_PIECE_S = 0.9  # a shorter stretch serves if it lasts this long
_MOST_FEIGNED_RAD = np.radians(4.0)  # and if its changes of speed feign no more tilt


def find_runs(gyr: Samples, valid: NDArray[np.bool_], fs: float) -> tuple[Runs, Runs]:
    """Give the stretches between long gaps: those that a filter can take, and the shorter ones."""
    at = np.flatnonzero(valid)
    gap_s = (np.diff(at) - 1) / fs
    speed = np.linalg.norm(gyr[at], axis=1)
    turns = gap_s * np.maximum(speed[1:], speed[:-1]) > _LARGE_TURN_RAD
    cuts = np.flatnonzero((gap_s > _LONG_GAP_S) | ((gap_s > _SHORT_GAP_S) & turns))
    # Where gaps crowd, a straight line is still better than too short a look at gravity.
    lasts = np.diff(cuts, prepend=0, append=len(at)) >= _DRIFT_S * fs
    runs = np.split(at, cuts[(gap_s[cuts] > _LONG_GAP_S) | (lasts[1:] & lasts[:-1])] + 1)
    long: Runs = []
    short: Runs = []
    for run in filter(len, runs):
        suits = len(run) >= _SHORTEST_RUN_S * fs or np.abs(gyr[run]).max() < _STILL_RAD_S
        (long if suits else short).append((run[0], run[-1] + 1))
    return long, short


def orient_piece(gyr: Samples, acc: Samples, fs: float) -> Samples | None:
    """Give the quaternions of a short stretch, taking its mean acceleration as gravity."""
    if len(gyr) < _SHORTEST_PIECE_S * fs:
        return None
    turned = _integrate(gyr, fs)
    felt = turned.apply(acc)
    position = (np.arange(len(felt)) + 0.5) / len(felt)
    gravity = np.average(felt, axis=0, weights=np.sqrt(position * (1 - position)))
    speeds = np.cumsum(felt - gravity, axis=0) / fs
    if np.sqrt(speeds.var(axis=0).sum()) > _MOST_FEIGNED_RAD * g * len(felt) / fs:
        return None
    return (Rotation.align_vectors([0, 0, 1], gravity)[0] * turned).as_quat(scalar_first=True)


def mend(gyr: Samples, acc: Samples, runs: Runs, fs: float) -> None:
    """Redraw bridged gaps in place, so that one pass of a filter is right on both sides.

    The rotation during a long gap is lost. It is replaced by the one that takes gravity as seen
    before the gap to gravity as seen after it. The acceleration of the movement fades out towards
    the gap, since the filter would take half a stride's worth of it for tilt.
    """
    if len(runs) < 2:
        return
    turned = _integrate(gyr, fs)
    felt = turned.apply(acc)
    for (first, start), (stop, last) in pairwise(runs):
        edges = []
        for away in (np.arange(start - 1, first - 1, -1), np.arange(stop, last)):
            gravity = _gravity(felt[away[: round(_FIT_S * fs)]], fs)
            near = away[: min(round(_FADE_S * fs), (len(away) + 1) // 2)]
            share = np.arange(len(near))[:, None] / len(near)
            faded = (1 - share) * gravity[: len(near)] + share * felt[near]
            acc[near] = turned[near].apply(faded, inverse=True)
            edges.append(gravity[0])
        acc[start:stop] = turned[start:stop].apply(edges[0], inverse=True)
        jump = Rotation.align_vectors(*edges)[0]
        gyr[stop] = fs * (turned[stop - 1].inv() * jump * turned[stop]).as_rotvec()


def _integrate(gyr: Samples, fs: float) -> Rotation:
    # Without acceleration, the filter only integrates the gyroscope.
    integrated = BasicVQF(1 / fs).updateBatch(gyr, np.zeros_like(gyr))["quat6D"]
    return Rotation.from_quat(integrated, scalar_first=True)


def _gravity(felt: Samples, fs: float) -> Samples:
    """Fit gravity to acceleration in a frame that only drifts, best near the first sample."""
    position = (np.arange(len(felt)) + 0.5) / len(felt)
    # Weights that fall to zero at both ends let the movement's acceleration cancel.
    weights = np.sqrt(position) * (1 - position)
    line = polynomial.polyfit(position, felt, int(len(felt) >= _DRIFT_S * fs), w=weights)
    return np.asarray(polynomial.polyval(position, line).T, np.float64)
