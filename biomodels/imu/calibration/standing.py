"""Finding and checking the quiet standing that angles are measured from."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.stretches import runs
from biomodels.imu.blocks import Rows, block_means, mean_direction
from biomodels.imu.columns import span_rows
from biomodels.imu.orientation.linkage import Joint
from biomodels.imu.orientation.readings import NoAnglesError, Readings, Ups

_BLOCK_S = 0.1  # readings are averaged in blocks of this length
_WINDOW_BLOCKS = 5  # in the window over which sway is measured, and in the shortest standing
_MOST_BLOCKS = 20  # in the longest standing that is used
# RMS sway within half a second: of someone who is still, and failing that, nearly still.
_QUIET_DEG = (0.7, 2.0)
# RMS sway over a stretch that the user calls standing. In walking a shank has about 20.
_MOST_SWAY_DEG = 5.0
_SAME_POSTURE_DEG = 10.0
# A thigh this far from upright is sitting, lying or squatting.
_OTHER_POSTURE_DEG = 40.0
_LEAST_RISE_M = 0.05  # the thigh's sensor must rise this far over the shank's
_FAIR_FIT = 0.25  # at a knee whose misfit is below this share
# On a chair the shank stays this near to its place in standing; in a squat it doesn't.
_CHAIR_SHANK_DEG = 25.0
# In walking, a shank swings further than this.
_GAIT_SHANK_DEG = 40.0
# A thigh this far from where it is while the shank works is not standing.
_WORKING_DEG = 55.0


class NoStandingError(NoAnglesError):
    """A trial has no rest at all."""


def check_standing(ups: Ups, standing_s: Any, fs: float) -> slice:
    """Give the samples of a stated stretch, or refuse it if the leg isn't still in it."""
    window = span_rows(standing_s, next(iter(ups.values())).shape[1], fs, "standing_s")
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


def find_standing(readings: Readings, fs: float) -> tuple[slice, bool]:
    """Give the calmest part of the longest rest in the first upright posture, and if it is sure."""
    size = max(1, round(_BLOCK_S * fs))
    blocks = np.array([block_means(up, size) for up in readings.ups.values()])
    sway = _sway(blocks, _WINDOW_BLOCKS) if blocks.shape[2] >= _WINDOW_BLOCKS else np.empty(0)
    still, nearly = (_runs(sway, limit) for limit in _QUIET_DEG)
    if not len(nearly):
        raise NoStandingError(
            "Found no quiet standing: the sensors are never all still for half a second. Give "
            "standing_s=(start, end), or a calibration trial that has some.",
            "the trial has no quiet standing",
        )
    # The first two sensors are a thigh and its shank.
    thigh, shank = blocks[:2]
    heights = _heights(thigh, shank, readings.linkage.joints.get(list(readings.ups)[1]))
    if (shown := _shown_upright(readings)) is not None:
        is_upright, is_sure = _degrees(thigh.T, shown) < _OTHER_POSTURE_DEG - 10, True
    elif heights is None:
        upright, is_sure = _likeliest(thigh, shank, still, nearly)
        is_upright = _degrees(thigh.T, upright) < _OTHER_POSTURE_DEG
    else:
        is_upright, is_sure = _is_high(thigh, heights), True
    for rests in filter(len, (still, nearly)):
        if (stands := is_upright[rests.sum(axis=1) // 2]).any():
            break
    postures = np.array([mean_direction(thigh[:, slice(*run)]) for run in rests])
    apart = _degrees(postures, postures[np.argmax(stands)])
    first, last = rests[np.argmax(np.diff(rests)[:, 0] * (apart < _SAME_POSTURE_DEG))]
    # The edges of a still stretch hold the slow start of a movement.
    width = int(np.clip((last - first) // 2, _WINDOW_BLOCKS, _MOST_BLOCKS))
    begin = first + np.argmin(_sway(blocks[:, :, first:last], width))
    if not stands.any():
        is_sure = False
        if heights is not None or shown is not None:
            # Someone who rises and sits down at once is straightest when furthest from the seat.
            begin, width = np.argmax(np.where(is_upright, _degrees(thigh.T, postures[0]), 0)), 1
    return slice(int(size * begin), int(size * (begin + width))), is_sure


def warn_of_unsure_standing(start_s: float, end_s: float) -> None:
    """Say which of several postures was taken as standing."""
    warn_quality(
        f"Took {start_s:g} to {end_s:g} s as quiet standing, but the trial seems to hold sitting "
        "or squatting too. If that stretch isn't standing, the angles are offset or mirrored: "
        "give standing_s, or a calibration trial."
    )


def check_upright(readings: Readings, standing: slice, fs: float) -> None:
    """Warn if the accelerometers show that a stated stretch isn't upright."""
    (thigh, upper), (shank, lower) = list(readings.ups.items())[:2]
    size = max(1, round(_BLOCK_S * fs))
    blocks = block_means(upper, size)
    middle = min((standing.start + standing.stop) // 2 // size, blocks.shape[1] - 1)
    if (shown := _shown_upright(readings)) is not None:
        sits = bool(_degrees(blocks[:, middle], shown) > _OTHER_POSTURE_DEG)
    else:
        heights = _heights(blocks, block_means(lower, size), readings.linkage.joints.get(shank))
        sits = (
            heights is not None and heights[middle] >= 0 and not _is_high(blocks, heights)[middle]
        )
    if sits:
        warn_quality(
            f"standing_s seems to be sitting: {thigh} rises from there. The angles are then "
            "offset or mirrored. Give a stretch of standing, or a calibration trial."
        )


def _shown_upright(readings: Readings) -> Rows | None:
    """Give the first thigh's upward direction in standing, if either leg shows it."""
    first = next(iter(readings.ups.values()))
    for sensor, upright in readings.linkage.uprights.items():
        if sensor in readings.ups:
            stands = _degrees(readings.ups[sensor].T, upright) < _SAME_POSTURE_DEG
            return mean_direction(first[:, stands]) if stands.any() else None
    return None


def mid_stance(readings: Readings, leg: list[str]) -> NDArray[np.intp]:
    """Give the samples of a walk at which a leg turns least, and so is nearly as in standing."""
    speeds = sum(np.square(np.diff(readings.ups[s])).sum(axis=0) for s in leg[1:])
    order = np.argsort(speeds)
    return order[: max(1, np.count_nonzero(~np.isnan(speeds)) // 5)]


def _heights(thigh: Rows, shank: Rows, knee: Joint | None) -> Rows | None:
    """Give how high the thigh's sensor is above the shank's, from 0 to 1, if the trial shows it."""
    if knee is None or (fit := knee.best_fit).misfit > _FAIR_FIT:
        return None
    heights = fit.levers[1] @ shank - fit.levers[0] @ thigh
    # The way from one posture to another must have been seen.
    if np.isnan(heights).mean() > 0.2:
        return None
    heights -= np.nanmin(heights)
    return heights / rise if (rise := np.nanmax(heights)) > _LEAST_RISE_M else None


def _is_high(thigh: Rows, heights: Rows) -> NDArray[np.bool_]:
    """Tell which blocks can be standing. The levers are too rough to say more."""
    top = mean_direction(thigh[:, heights > 0.8])
    return (heights > 0.6) | (_degrees(thigh.T, top) < _OTHER_POSTURE_DEG - 10)


def _likeliest(
    thigh: Rows, shank: Rows, still: NDArray[np.intp], nearly: NDArray[np.intp]
) -> tuple[Rows, bool]:
    """Give the thigh's upright direction by the movement alone, and whether that is sure."""
    first = [mean_direction(up[:, slice(*nearly[0])]) for up in (thigh, shank)]
    lifts, leans = (_degrees(up.T, own) for up, own in zip((thigh, shank), first, strict=True))
    if np.nanmax(leans) > _GAIT_SHANK_DEG:
        # A shank moves most under an upright thigh, and hardly at all under a seated one.
        effort = np.nan_to_num(np.square(np.diff(shank, axis=1)).sum(axis=0))
        working = mean_direction(thigh[:, 1:] * effort)
        if _degrees(working, first[0]) < _WORKING_DEG:
            return first[0], True
        if effort[lifts[1:] < _OTHER_POSTURE_DEG].sum() < 0.05 * effort.sum():
            return working, False
    rivals = [
        run
        for rests, most_deg in ((still, math.inf), (nearly, _CHAIR_SHANK_DEG))
        for run in (slice(*run) for run in rests)
        if lifts[run].mean() > _OTHER_POSTURE_DEG and leans[run].mean() < most_deg
    ]
    if not rivals:
        return first[0], True
    # Between a chair and standing, the shank leans furthest near the chair.
    other = [mean_direction(up[:, rivals[0]]) for up in (thigh, shank)]
    way = np.clip(lifts / lifts[rivals[0]].mean(), 0, 1)
    detour = np.linalg.norm(shank - np.outer(first[1], 1 - way) - np.outer(other[1], way), axis=0)
    furthest = np.nanargmax(detour)
    began_seated = math.degrees(detour[furthest]) > 8 and way[furthest] < 0.4
    return (other if began_seated and np.nanmax(leans) < _GAIT_SHANK_DEG else first)[0], False


def _runs(sway: Rows, limit_deg: float) -> NDArray[np.intp]:
    """Give the first and last-plus-one block of each still stretch."""
    return runs(sway < math.radians(limit_deg) ** 2) + np.array([0, _WINDOW_BLOCKS - 1])


def _sway(blocks: Rows, width: int) -> Rows:
    """Give the largest variance of any sensor's direction in each window of blocks."""
    mean, square = (ops.running_mean(v.T, 0, width - 1)[: 1 - width] for v in (blocks, blocks**2))
    return (square - mean**2).sum(axis=1).max(axis=1)


def _degrees(directions: Rows, other: Rows) -> Rows:
    return np.degrees(np.arccos(np.clip(directions @ other, -1, 1)))
