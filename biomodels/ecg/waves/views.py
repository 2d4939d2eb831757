"""What the networks see of a beat, and how their outputs stand for marks.

Positions are seconds from the centre of a beat's row. The nine marks of a beat are the onset, peak
and end of its P wave, QRS complex and T wave.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.waves.rows import BEFORE_S, RATE_HZ, Rows, sample_rows, samples

P, QRS, T = range(3)

# Outputs per mark: the log odds that it lies at each of as many evenly spaced places.
BINS = 24

# Where the first look seeks the onset and the end of each wave.
_RANGES_S = ((-0.56, -0.06), (-0.44, -0.02), (-0.17, 0.01), (0, 0.2), (0.02, 0.5), (0.1, 0.86))

# A close look shows a wave and this much to each side, at `_POINTS` places from -1 to 1.
_MARGINS_S = (0.1, 0.08, 0.16)
_POINTS = 48
_CLOSE_RANGES = ((-1, 0.3), (-0.75, 0.75), (-0.3, 1))


class View(NamedTuple):
    """A network's input, and the meaning of its output.

    The output has `BINS` values per mark, then two per wave: for its presence and its absence.

    Attributes
    ----------
    features : float32 array of shape (n_beats, n_features)
    ranges : tuple of (float, float)
        Each mark's first and last bin, as ``(position - centre_s) / unit_s``.
    centre_s, unit_s : float, or array of shape (n_beats, 1)
    """

    features: Array
    ranges: tuple[tuple[float, float], ...]
    centre_s: Array = 0.0
    unit_s: Array = 1.0

    @property
    def bins(self) -> NDArray[np.float32]:
        """The places of the bins, in a row per mark."""
        first, last = np.transpose(self.ranges)
        return np.linspace(first, last, BINS, axis=1, dtype=np.float32)

    def read(self, outputs: Array) -> tuple[Array, Array]:
        """Give the expected position of each mark, and the log odds that each wave is present."""
        xp = ops.namespace(outputs)
        split = len(self.ranges) * BINS
        chances = xp.exp(xp.clip(outputs[:, :split], -30.0, 30.0))
        own_bins = np.repeat(np.eye(len(self.ranges), dtype=np.float32), BINS, axis=0)
        moments = ops.matmul(chances, own_bins * self.bins.reshape(-1, 1))
        place = moments / ops.matmul(chances, own_bins)
        odds = outputs[:, split::2] - outputs[:, split + 1 :: 2]
        return self.centre_s + self.unit_s * place, odds


def first_look(rows: Rows) -> View:
    """Show the whole beat coarsely, to find the onset and end of each wave roughly."""
    xp = ops.namespace(rows.own)
    step, centre = samples(0.02), samples(BEFORE_S)
    typical, own = rows.typical[:, ::step], rows.own[:, ::step]
    slope = _squash(_steps(typical), 0.02)
    level = typical - rows.typical[:, centre - samples(0.08), None]
    parts = [slope, _squash(_steps(own), 0.02) - slope, _squash(level[:, ::2], 0.15)]
    return View(xp.concat([*parts, _describe(rows)], axis=1), _RANGES_S)


def close_look(rows: Rows, wave: int, on_s: Array, off_s: Array) -> View:
    """Show one wave at a standard width and height, given its rough ends as columns."""
    xp = ops.namespace(rows.own)
    centre_s = (on_s + off_s) / 2
    unit_s = xp.abs(off_s - on_s) / 2 + _MARGINS_S[wave]
    places = ops.constant(np.linspace(-1, 1, _POINTS, dtype=np.float32), on_s)
    columns = (centre_s + BEFORE_S) * RATE_HZ + unit_s * RATE_HZ * places
    own, typical = sample_rows([rows.own, rows.typical], columns)

    levelling, inner = _levelling()
    shape, rest = ops.matmul(typical, levelling), ops.matmul(own - typical, levelling)
    size, unrest = (xp.sqrt(ops.matmul(x * x, inner) + 1e-5) for x in (shape, rest))
    shape, rest = shape / size, rest / size
    parts = [_squash(shape, 2), _squash(_steps(shape), 0.3), _squash(rest, 1)]
    numbers = [xp.log(size) + 3, xp.log(unrest / size) + 1, 10 * centre_s, 20 * unit_s - 3]
    features = xp.concat([*parts, *numbers, _describe(rows)], axis=1)
    return View(features, _CLOSE_RANGES, centre_s, unit_s)


def _describe(rows: Rows) -> Array:
    xp = ops.namespace(rows.rhythm)
    offsets = ops.constant(np.array([0, 0, 0.02, 0], np.float32), rows.rhythm)
    middles = ops.constant(np.array([-0.2, -0.2, -2.8, 1.8], np.float32), rows.rhythm)
    return 2 * (xp.log(rows.rhythm + offsets) - middles)


def _steps(x: Array) -> Array:
    return x[:, 1:] - x[:, :-1]


def _squash(x: Array, knee: float) -> Array:
    """Bring values between -2 and 2, so that a QRS complex doesn't drown the small waves."""
    return 2 * x / (ops.namespace(x).abs(x) + knee)


@cache
def _levelling() -> tuple[NDArray[Any], NDArray[Any]]:
    """Give a matrix that takes the straight line out of a close look, and its middle's weights."""
    places = np.linspace(-1, 1, _POINTS)[:, None]
    inner = np.clip(0.7 - np.abs(places), 0, 0.3)
    inner /= inner.sum()
    line = inner + (inner * places) @ places.T / (inner * places**2).sum()
    return (np.eye(_POINTS) - line).astype(np.float32), inner.astype(np.float32)
