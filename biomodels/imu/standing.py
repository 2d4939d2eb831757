"""Finding and checking the quiet standing that angles are measured from."""

import math
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops, quality
from biomodels.core.errors import InputError

# Sensor to its upward direction, of shape (3, n).
Ups = Mapping[str, NDArray[np.float64]]

_BLOCK_S, _WINDOW_BLOCKS, _MOST_BLOCKS = 0.1, 5, 20
# RMS sway within half a second: of someone who is still, and failing that, nearly still.
_QUIET_DEG = (0.7, 2.0)
# RMS sway over a stretch that the user calls standing. In walking a shank has about 20.
_MOST_SWAY_DEG = 5.0
_SAME_POSTURE_DEG = 10.0
# A thigh this far from its working posture is sitting, lying or squatting.
_OTHER_POSTURE_DEG = 60.0


def mean_direction(up: NDArray[np.float64]) -> NDArray[np.float64]:
    """Give the unit vector along the sum of the samples that aren't NaN."""
    total = up.sum(axis=1, where=~np.isnan(up).any(axis=0))
    return total / max(math.hypot(*total), 1e-12)


def check_standing(ups: Ups, standing_s: Any, fs: float) -> slice:
    """Give the samples of a stated stretch, or refuse it if the leg isn't still in it."""
    n_samples = next(iter(ups.values())).shape[1]
    duration_s = n_samples / fs
    try:
        start_s, end_s = (float(edge) for edge in standing_s)
    except (TypeError, ValueError):
        start_s = end_s = math.nan
    if not (0 <= start_s < duration_s and start_s < end_s <= duration_s + 0.5):
        raise InputError(
            f"standing_s must be (start, end) in seconds from the first row, inside the trial's "
            f"{duration_s:g} s; got {standing_s!r}."
        )
    first = round(start_s * fs)
    window = slice(first, min(max(round(end_s * fs), first + 1), n_samples))
    for sensor, up in ups.items():
        still = up[:, window][:, ~np.isnan(up[0, window])]
        if not still.size:
            raise InputError(
                f"{sensor} has no samples in standing_s={standing_s!r}. Choose another stretch of "
                "quiet standing."
            )
        if (sway := math.degrees(math.sqrt(still.var(axis=1).sum()))) > _MOST_SWAY_DEG:
            raise InputError(
                f"standing_s={standing_s!r} isn't quiet standing: {sensor} moves by {sway:.0f}° "
                "RMS in it. Choose another stretch, or leave standing_s out to have one found."
            )
    return window


def find_standing(ups: Ups, fs: float) -> slice:
    """Give the calmest part of the longest rest in the first posture that can be upright."""
    size = max(1, round(_BLOCK_S * fs))
    blocks = np.array([_block_means(up, size) for up in ups.values()])
    runs = _still_runs(blocks)
    if not len(runs):
        raise InputError(
            "Found no quiet standing: the sensors are never all still for half a second. Give "
            "standing_s=(start, end), or fit a JointAngleTransformer on a trial that has some."
        )
    # The first two sensors are a thigh and its shank. A shank moves most under an upright thigh.
    postures = np.array([mean_direction(blocks[0, :, start:stop]) for start, stop in runs])
    effort = np.square(np.diff(blocks[1], axis=1)).sum(axis=0)
    upright = _degrees(postures, mean_direction(blocks[0, :, 1:] * effort)) < _OTHER_POSTURE_DEG
    apart = _degrees(postures, postures[np.argmax(upright)])
    first, last = runs[np.argmax(np.diff(runs)[:, 0] * (apart < _SAME_POSTURE_DEG))]
    # The edges of a still stretch hold the slow start of a movement.
    width = int(np.clip((last - first) // 2, _WINDOW_BLOCKS, _MOST_BLOCKS))
    start = size * (first + np.argmin(_sway(blocks[:, :, first:last], width)))
    stop = start + size * width
    if np.nansum(effort) > 0.01 and (not upright.any() or apart.max() > _OTHER_POSTURE_DEG):
        warnings.warn(
            f"Took {start / fs:g} to {stop / fs:g} s as quiet standing, but the trial seems to "
            "hold sitting or squatting too. If that stretch isn't standing, give standing_s.",
            stacklevel=2,
        )
    return slice(int(start), int(stop))


def _block_means(up: NDArray[np.float64], size: int) -> NDArray[np.float64]:
    """Average over blocks of samples. A block is NaN only if all its samples are."""
    known = ~np.isnan(up[0])
    starts = np.arange(0, len(known) - size + 1, size)
    if not len(starts):
        return up[:, :0]
    whole = slice(starts[-1] + size)
    if known.all():
        return np.add.reduceat(up[:, whole], starts, axis=1) / size
    counts = np.add.reduceat(known[whole], starts, dtype=float)
    sums = np.add.reduceat(np.where(known, up, 0)[:, whole], starts, axis=1)
    return sums / np.where(counts > 0, counts, np.nan)


def _still_runs(blocks: NDArray[np.float64]) -> NDArray[np.intp]:
    """Give the first and last-plus-one block of each still stretch."""
    if blocks.shape[2] < _WINDOW_BLOCKS:
        return np.empty((0, 2), np.intp)
    sway = _sway(blocks, _WINDOW_BLOCKS)
    still, nearly = (quality.runs(sway < math.radians(limit) ** 2) for limit in _QUIET_DEG)
    return (still if len(still) else nearly) + np.array([0, _WINDOW_BLOCKS - 1])


def _sway(blocks: NDArray[np.float64], width: int) -> NDArray[np.float64]:
    """Give the largest variance of any sensor's direction in each window of blocks."""
    mean, square = (ops.running_mean(v.T, 0, width - 1)[: 1 - width] for v in (blocks, blocks**2))
    return (square - mean**2).sum(axis=1).max(axis=1)


def _degrees(directions: NDArray[np.float64], other: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.degrees(np.arccos(np.clip(directions @ other, -1, 1)))
