"""The band-passed signal that the learned beat models look at."""

from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array

RATE_HZ = 120.0  # the rate at which the networks work, which holds a QRS complex's band

# The coarse trace has one value for this many samples.
POOL = 3

# Zeros on each side of a trace, in samples, so that a window around any beat lies inside it.
MARGIN = 90

# Keeps logarithms and quotients finite, far below any unit's signal.
TINY = 1e-30

# How far a sample of a trace looks. Filling a gap takes the samples on both of its sides.
TRACE_REACH_S = 0.62

_LONGEST_BRIDGE_S = 0.25  # a gap up to this long gets a straight line before filtering


def _band_pass() -> np.ndarray:
    """Give taps that pass 2 to 35 Hz, and stop a constant and both mains frequencies."""
    offset = np.arange(-30, 31)
    low = np.sinc(offset * 2 * 38 / RATE_HZ) * np.pad(np.kaiser(21, 5), 20)
    baseline = np.kaiser(61, 3)
    return low / low.sum() - baseline / baseline.sum()


_TAPS = _band_pass()


class Trace(NamedTuple):
    """A signal at about 120 Hz, without baseline and hum.

    Attributes
    ----------
    fine : array of shape (n_samples + 2 * MARGIN,)
    coarse : array of shape (len(fine) // POOL,)
        Sums of `POOL` samples.
    raw : array of shape (n_samples,)
        The signal before the band-pass.
    missing : bool array
        The gaps, at the rate of the input.
    resample : Resampler
    """

    fine: Array
    coarse: Array
    raw: Array
    missing: Array
    resample: ops.Resampler


def make_trace(signal: Array, fs: float) -> Trace:
    """Resample and filter a float32 signal, with no delay."""
    resample = ops.Resampler(fs, RATE_HZ)
    filled, missing = ops.bridge(signal, round(_LONGEST_BRIDGE_S * fs))
    raw = resample(filled)
    fine = ops.pad(ops.fir(raw, _TAPS, len(_TAPS) // 2), MARGIN, MARGIN, 0)
    return Trace(fine, pool(fine), raw, missing, resample)


def trace_grid(fs: float) -> int:
    """Give the input samples that a chunk must start at a multiple of."""
    return ops.Resampler(fs, RATE_HZ).grid(POOL)


def pool(x: Array) -> Array:
    """Sum each whole group of `POOL` values."""
    xp = ops.namespace(x)
    groups = xp.reshape(x[: ops.length(x) // POOL * POOL], (-1, POOL))
    return xp.reshape(ops.matmul(groups, np.ones((POOL, 1), np.float32)), (-1,))


def around(x: Array, at: Array, before: int, after: int, step: int = 1) -> Array:
    """Give a row for each index in `at`, from `before` steps ahead of it to `after` steps past."""
    return ops.windows(x, at - before * step, before + after + 1, step)


def row_sum(x: Array, width: int) -> Array:
    """Sum float32 rows of `width` values into a column; far quicker than `sum` on short rows."""
    return ops.matmul(x, np.ones((width, 1), np.float32))


def unit_rows(x: Array, width: int) -> Array:
    """Scale rows of about unit size, so that their products are cosines."""
    return x / ops.namespace(x).sqrt(row_sum(x * x, width) + 1e-6)


def row_products(rows: Array, others: Array) -> Array:
    """Multiply each of (n, d) `rows` with its own (n, k, d) `others`, giving (n, k)."""
    return (others @ rows[:, :, None])[:, :, 0]
