"""Signals at a low rate, which is enough to learn from and to check."""

import math

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops

Rows = NDArray[np.float64]


def block_means(rows: Rows, size: int) -> Rows:
    """Average each row over blocks of samples. A block is NaN only if all its samples are."""
    blocks = rows[:, : rows.shape[1] // size * size].reshape(len(rows), -1, size)
    means = blocks @ np.full(size, 1 / size)
    if (holed := np.isnan(means[0])).any():
        part = blocks[:, holed]
        counts = np.count_nonzero(~np.isnan(part), axis=2)
        means[:, holed] = np.nansum(part, axis=2) / np.where(counts > 0, counts, np.nan)
    return means


def known(rows: Rows) -> Rows:
    """Leave out the samples at which any row is NaN."""
    lost = np.isnan(rows.sum(axis=0))
    return rows.compress(~lost, axis=1) if lost.any() else rows


def bridged(rows: Rows, longest: float = math.inf) -> Rows:
    """Fill gaps of up to `longest` samples with straight lines. A gap in one row is one in all."""
    lost = np.isnan(rows.sum(axis=0))
    if not lost.any() or lost.all():
        return rows
    filled = np.array([ops.bridge(row, len(row))[0] for row in np.where(lost, np.nan, rows)])
    return np.where(in_long_gap(lost, longest), np.nan, filled)


def in_long_gap(lost: NDArray[np.bool_], longest: float) -> NDArray[np.bool_]:
    """Tell which lost samples lie in a gap of more than `longest`."""
    lengths, is_long = ops.Spans.of_runs(lost).lengths, lost.copy()
    is_long[lost] = np.repeat(lengths > longest, lengths)
    return is_long


def mean_direction(up: Rows) -> Rows:
    """Give the unit vector along the sum of the samples that aren't NaN."""
    total = known(up).sum(axis=1)
    return total / max(math.hypot(*total), 1e-12)


def covariance(rows: Rows) -> Rows:
    """Give what ``np.cov`` does, without its checks, which take longer than the sums."""
    means = rows.sum(axis=1) / rows.shape[1]
    return rows @ rows.T / rows.shape[1] - means[:, None] * means


def ramp(value: float, start: float, end: float) -> float:
    """Give 0 at `start` and 1 at `end`, with a straight line between them and no more beyond."""
    return min(max((value - start) / (end - start), 0.0), 1.0)
