"""Time in which the legs tremble instead of stepping, for NumPy and ONNX.

Freezing of gait puts the legs' movement at about 3 to 8 Hz, where walking has it below 3 Hz. The
ratio of the two powers is taken against the person's own walking. It needs a shank: a foot's
small steps are jerky in anyone.
"""

from collections.abc import Sequence

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.legs import Leg
from biomodels.imu.gait.searching import count_between, smoothed

_STEPS_S = 0.16  # two means of this length leave what is slower than about 3 Hz
_TREMOR_S = 0.04  # and two of this what is slower than about 10 Hz
_POWER_S = 0.8
_TIMES_USUAL = 1.8  # the ratio is this many times that of the walk
_LEAST_RATIO = 0.15  # and at least this
_LEAST_TREMOR_RAD_S = 0.2  # RMS
_MOST_SWING = 0.7  # the legs swing less than this share of what they do in full stride
_FULL_STRIDE = 0.8  # the quantile of the walk that stands for that
_LEAST_S = 0.8  # the shortest trembling
_MARGIN_S = 0.4  # an episode starts this much earlier and ends this much later
_NEAR_WALK_S = 3.0  # it lies this near to walking
_LAST_STEP_S = 2.0  # if no walking follows, it must outlast the jolt of a last step
_LEAST_WALK_S = 3.0  # of which the trial needs this much


def find_freezing(
    legs: Sequence[Leg], frames: Array, code: Array, fs: float, frame_hz: float
) -> Array:
    """Tell which frames may be freezing. `code` is their activity without it."""
    xp, walks = ops.namespace(frames), code == CODES["walk"]
    legs = [leg for leg in legs if leg.shank_deg is not None]
    if not legs:
        return code < 0
    slow = [smoothed(leg.rate, _STEPS_S, fs) for leg in legs]
    fast = [smoothed(leg.rate, _TREMOR_S, fs) - own for leg, own in zip(legs, slow, strict=True)]
    swing, tremor = (
        ops.take(smoothed(sum(x * x for x in band) / len(legs), _POWER_S, fs), frames)
        for band in (slow, fast)
    )
    ratio = tremor / (swing + 1e-9)
    trembles = (
        (ratio > _LEAST_RATIO)
        & (ratio > _TIMES_USUAL * ops.quantile(ops.only(ratio, walks), 0.25))
        & (tremor > _LEAST_TREMOR_RAD_S**2)
        & (swing < _MOST_SWING**2 * ops.quantile(ops.only(swing, walks), _FULL_STRIDE))
        & (walks | (code == CODES["stand"]) | (code == CODES["other"]))
    )
    least, margin, near = (round(s * frame_hz) for s in (_LEAST_S, _MARGIN_S, _NEAR_WALK_S))
    start, end = spans = ops.Spans.of_runs(trembles)
    # The steps before and after stairs or a run are abrupt in anyone.
    strains = (code > CODES["walk"]) & (code <= CODES["run"])
    follows = count_between(walks & ~trembles, start - near, start) > 0
    resumes = count_between(walks & ~trembles, end + margin, end + near) > 0
    is_episode = (
        (spans.lengths >= least)
        & (resumes | (follows & (spans.lengths > round(_LAST_STEP_S * frame_hz))))
        & (count_between(strains, start - 2 * margin, end + 2 * margin) == 0)
        & (ops.count(walks) > round(_LEAST_WALK_S * frame_hz))
    )
    inside = spans.where(is_episode).hold(xp.arange(ops.length(frames), dtype=xp.int64))
    return ~ops.running_all(~inside, margin, margin)
