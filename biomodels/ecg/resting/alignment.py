"""Finding the beats of the dominant shape, and laying them over each other."""

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array

_QRS_HALF_S = 0.08  # beats are compared this far to each side of their time
_MOST_SHIFT_S = 0.03  # and moved by up to this

_USUAL_QUANTILE = 0.7  # of the beats' likeness, which is among the dominant ones also in bigeminy
_LEAST_LIKENESS = 0.8  # of a dominant beat, as a share of that

_ROUNDING = 1e-5  # a lead with under this share of the leads' usual energy is flat, and has no say

# Keeps a quotient finite. onnxruntime drops an addend that float32 can't hold.
_TINY = 1e-30


def align(signal: Array, fs: float, at: Array, eligible: Array) -> tuple[Array, Array]:
    """Move each beat onto the most typical one, by the same shift in all leads.

    Parameters
    ----------
    signal : float32 array of shape (n_samples, n_leads)
    fs : float
    at : int64 array of shape (n_beats,)
        The beats' samples, of which there is at least one.
    eligible : bool array of shape (n_beats,)

    Returns
    -------
    at : int64 array of shape (n_beats,)
    dominant : bool array of shape (n_beats,)
        The eligible beats that have the typical one's shape.
    """
    xp, half, most = ops.namespace(signal), round(_QRS_HALF_S * fs), round(_MOST_SHIFT_S * fs)
    wide = xp.permute_dims(ops.windows(signal, at - half - most, 2 * (half + most) + 1), (2, 0, 1))
    wide = wide - xp.mean(wide[:, :, most:-most], axis=2, keepdims=True)
    shapes = wide[:, :, most:-most]
    energy = xp.sum(shapes * shapes, axis=2, keepdims=True)

    to_each = _likeness(shapes, energy, xp.permute_dims(shapes, (0, 2, 1)))
    support = xp.sum(to_each * ops.as_float(eligible)[None, :], axis=1)
    typical = xp.argmax(xp.where(eligible, support, -np.inf), axis=0)

    template = ops.pad(ops.take(xp.permute_dims(shapes, (1, 2, 0)), typical), 2 * most, 2 * most, 0)
    places = np.arange(2 * (half + most) + 1)[:, None] + np.arange(2 * most, -1, -1)
    shifted = xp.permute_dims(ops.take(template, ops.constant(places, at)), (2, 0, 1))
    by_shift = _likeness(wide, energy, shifted)

    best = xp.max(by_shift, axis=1)
    usual = ops.quantile(ops.only(best, eligible), _USUAL_QUANTILE)
    return at + xp.argmax(by_shift, axis=1) - most, eligible & (best >= _LEAST_LIKENESS * usual)


def _likeness(rows: Array, energy: Array, columns: Array) -> Array:
    """Compare rows with columns in each lead, and average, so that no one lead decides.

    Equal shapes of equal size give 1.
    """
    xp = ops.namespace(rows)
    both = energy + xp.sum(columns * columns, axis=1, keepdims=True)
    floor = _ROUNDING * ops.median(xp.mean(energy[:, :, 0], axis=1)) + _TINY
    return xp.mean(2 * xp.matmul(rows, columns) / (both + floor), axis=0)
