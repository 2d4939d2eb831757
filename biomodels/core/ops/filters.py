"""Linear filters, resampling, and the bridging of gaps that must come before either."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.ops.backend import (
    Array,
    following,
    length,
    matmul,
    namespace,
    nonzero,
    pad,
    previous,
    put,
    take,
)


def bridge(signal: Array, longest: int) -> tuple[Array, Array]:
    """Fill the gaps of a signal, so that a filter spreads neither NaN nor a step around them.

    A gap of up to `longest` samples gets a straight line. A longer one holds the nearest sample,
    which leaves a step at its middle: mask what you derive from the gap after filtering.

    Returns
    -------
    filled : array of shape (n_samples,)
    missing : bool array of shape (n_samples,)
    """
    xp = namespace(signal)
    missing = ~xp.isfinite(signal)
    at = nonzero(missing)
    opens = at - previous(at, -2) > 1
    closes = following(at, -2) - at != 1
    gap = xp.cumulative_sum(xp.astype(opens, xp.int64)) - 1
    before = take(take(at, nonzero(opens)), gap) - 1
    after = take(take(at, nonzero(closes)), gap) + 1

    left = take(signal, xp.maximum(before, 0))
    right = take(signal, xp.minimum(after, length(signal) - 1))
    left = xp.where(xp.isfinite(left), left, xp.where(xp.isfinite(right), right, 0.0))
    right = xp.where(xp.isfinite(right), right, left)
    share = xp.astype(at - before, signal.dtype) / xp.astype(after - before, signal.dtype)
    held = xp.where(share < 0.5, left, right)
    values = xp.where(after - before <= longest + 1, left + (right - left) * share, held)
    return put(signal, at, values), missing


def _block_filter(x: Array, matrix: NDArray[Any], block: int, lead: int, count: Array) -> Array:
    """Filter by matrix products over blocks of samples, which is fast on both sides.

    Row i of `matrix` weighs the sample ``i - lead`` after a block's first, and each column is one
    of that block's outputs. Its rows fill whole blocks.
    """
    xp = namespace(x)
    parts = len(matrix) // block
    padded = pad(x, lead, len(matrix) + block)
    n_blocks = (length(x) + block - 1) // block
    blocks = xp.reshape(padded[: (n_blocks + parts - 1) * block], (-1, block))
    total = None
    for part in range(parts):
        rows = blocks[part : (part + 1 - parts) or None, :]
        product = matmul(rows, matrix[part * block : (part + 1) * block])
        total = product if total is None else total + product
    return xp.reshape(total, (-1,))[:count]


def fir(x: Array, taps: NDArray[Any], before: int) -> Array:
    """Give ``sum(taps[k] * x[i - before + k])`` at each i of a float32 signal without gaps."""
    block = max(16, min(len(taps), 64))
    matrix = np.zeros((math.ceil((len(taps) + block - 1) / block) * block, block), np.float32)
    for column in range(block):
        matrix[column : column + len(taps), column] = taps
    return _block_filter(x, matrix, block, before, length(x))


def one_pole(x: Array, pole: float) -> Array:
    """Give ``y[i] = pole * y[i - 1] + x[i]``, from rest, to float32 precision."""
    shift = 1
    while abs(pole) > 1e-7:
        x = x + pole * previous(x, by=shift)
        pole, shift = pole * pole, shift * 2
    return x


class Resampler:
    """Brings float32 signals without gaps from one rate to about another, with no delay.

    An awkward ratio is replaced by a simple one within 0.3%. Times can't drift, as long as they
    are computed with the `fs` that results.

    Parameters
    ----------
    fs, target_hz : float
        The signal's rate and the wanted one.
    lobes : int
        Zero crossings on each side of the Kaiser-windowed sinc. More make a sharper cut.

    Attributes
    ----------
    fs : float
        The exact rate of the output.
    up, down : int
        `down` input samples make `up` output samples.
    reach_s : float
        How far the filter looks to each side.
    """

    def __init__(self, fs: float, target_hz: float, lobes: int = 4) -> None:
        self.up, self.down = _simple_ratio(target_hz / fs)
        self.fs = fs * self.up / self.down
        self.reach_s = (lobes + 1) / min(fs, self.fs)
        self._lobes = lobes

    def grid(self, hop: int = 1) -> int:
        """Give the fewest input samples that make a whole number of `hop` output samples."""
        return self.down * hop // math.gcd(self.up, hop)

    def __call__(self, x: Array) -> Array:
        """Resample a signal. Output sample k lies at k / fs seconds."""
        if self.up == self.down:
            return x
        count = (length(x) * self.up + self.down - 1) // self.down
        return _block_filter(x, *_sinc_matrix(self.up, self.down, self._lobes), count)

    def nearest(self, x: Array) -> Array:
        """Resample a mask, or other values that can't be mixed."""
        if self.up == self.down:
            return x
        xp = namespace(x)
        count = (length(x) * self.up + self.down - 1) // self.down
        at = (xp.arange(count, dtype=xp.int64) * self.down + self.up // 2) // self.up
        return take(pad(x, 0, 1), at)


def _simple_ratio(ratio: float) -> tuple[int, int]:
    exact = Fraction(ratio).limit_denominator(64)
    if math.isclose(exact, ratio, rel_tol=1e-9):
        return exact.numerator, exact.denominator
    down = 1
    while abs(round(ratio * down) / (ratio * down) - 1) > 0.003:
        down += 1
    return round(ratio * down), down


@lru_cache(maxsize=512)
def _sinc_matrix(up: int, down: int, lobes: int) -> tuple[NDArray[np.float32], int, int]:
    spacing = max(1.0, down / up)
    lead = math.ceil(lobes * spacing)
    repeats = math.ceil(max(32, 2 * lead) / down)
    block = repeats * down
    inputs = np.arange(2 * block) - lead
    outputs = np.arange(repeats * up) * down / up
    distance = (inputs[:, None] - outputs) / spacing
    inside = np.clip(1 - (distance / lobes) ** 2, 0, None)
    matrix = np.sinc(distance) * np.i0(5 * np.sqrt(inside)) * (inside > 0)
    # Each output passes a constant unchanged, or a large offset would turn into a hum.
    return (matrix / matrix.sum(axis=0)).astype(np.float32), block, lead
