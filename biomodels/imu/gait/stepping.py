"""Walking, stairs and running, from each swing's height, time in the air and knee."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu.gait.labels import CODES, STEPPING
from biomodels.imu.gait.searching import count_between, real

# A walker's foot is in the air for under half of a stride, and a runner's for more. The shank's
# events show a little less than that, so the stride's length has a say too.
_RUN_SHARE = 0.46
_RUN_STRIDE_S = 0.72
_SHARE_PER_S = 1 / 3  # a longer stride needs this much more of a share
_RUN_RAD_S = 3.5  # a quick shuffle swings more slowly than this
_PEDAL_SHARE = 0.55  # a leg that swings for longer, and doesn't run, is on a pedal or hangs free

_STAIR_SLOPE = 0.2  # ramps rise by up to about 0.12, and stairs by about 0.55
_STAIR_HEIGHT_M = 0.08  # half a step, which a short stride's error doesn't reach
_SURE_DRIFT_M_S = 0.8  # with more error in speed than this, a runner's height may be false
_LIFTING_KNEE_DEG = 27.0  # the knee extends this far after contact only to lift the body
# Without distances: on the way down, the knee is far more bent at toe-off than at contact.
_LOWERING_KNEE_DEG = 58.0
_SOME_LOWERING_KNEE_DEG = 42.0  # or this much, if the thigh then hardly extends:
_LOWERING_THIGH_SHARE = 0.3  # by less than this share of it

_MARGIN_S = 0.25  # a bout starts this long before its first toe-off, and ends so after a contact
_VOTE_S = 1.1  # the steps within this time vote, so that a kerb makes no stairs
_LEAST_SWINGS = 3  # fewer are no walk
_LEAST_BOUT_S = 1.5  # less of stairs or running is too little to tell by


class Stepping(NamedTuple):
    """At each frame: whether the legs step, in which activity, and the nearest swing's row."""

    steps: Array
    code: Array
    swing: Columns


def name_swings(swings: Columns) -> Array:
    """Give the code of each swing's activity."""
    xp = ops.namespace(swings["stride_s"])
    stride_s, share = (ops.running_median(swings[name], 1) for name in ("stride_s", "swing_share"))
    flies = share > _RUN_SHARE + _SHARE_PER_S * (stride_s - _RUN_STRIDE_S)

    height, opens = swings["height_m"], swings["knee_opens_deg"]
    step_m = xp.maximum(_STAIR_SLOPE * swings["stride_m"], _STAIR_HEIGHT_M)
    hurries_on_stairs = (abs(height) > step_m) & (swings["drift_m_s"] < _SURE_DRIFT_M_S)
    runs = flies & (swings["peak_rad_s"] > _RUN_RAD_S) & ~hurries_on_stairs
    climbs = (swings["knee_extends_deg"] > _LIFTING_KNEE_DEG) | (height > step_m)
    hangs = swings["thigh_extends_deg"] < _LOWERING_THIGH_SHARE * opens
    lowers = (opens > _LOWERING_KNEE_DEG) | ((opens > _SOME_LOWERING_KNEE_DEG) & hangs)
    descends = (height < -step_m) | (xp.isnan(height) & lowers)

    pedals = (share > _PEDAL_SHARE) & ~hurries_on_stairs
    masks = {"stairs_down": descends, "stairs_up": climbs, "other": pedals}
    code = 0 * swings["peak"] + CODES["walk"]
    for name, mask in (masks | {"run": runs}).items():
        code = xp.where(mask, CODES[name], code)
    return code


def find_stepping(legs: Sequence[Columns], time_s: Array, frame_hz: float) -> Stepping:
    """Give each frame the activity of the steps around it. A lone swing is no stepping."""
    xp = ops.namespace(time_s)
    away_s, swing = _nearest(legs[0], time_s)
    for other_s, other in (_nearest(leg, time_s) for leg in legs[1:]):
        swing = {name: xp.where(other_s < away_s, other[name], swing[name]) for name in swing}
        away_s = xp.minimum(away_s, other_s)
    steps, reach = away_s < math.inf, round(_VOTE_S * frame_hz)
    choices = [CODES[name] for name in (*STEPPING, "other")]
    votes = xp.stack([real(steps & (swing["code"] == code)) for code in choices], axis=1)
    code = ops.take(
        ops.constant(choices, steps), ops.row_argmax(ops.running_sum(votes, reach, reach))
    )
    walks = ops.Spans.of_runs(steps)
    is_new = swing["peak"] != ops.previous(swing["peak"], -1)
    few = walks.where(count_between(is_new, walks.start + 1, walks.end - 1) + 1 < _LEAST_SWINGS)
    is_few = few.in_seconds(frame_hz).hold(time_s + 0.5 / frame_hz) & (code == CODES["walk"])
    code = xp.where(steps & ~is_few, code, CODES["other"])
    bouts = ops.Spans.of_runs((code != CODES["walk"]) & (code != CODES["other"])).in_seconds(
        frame_hz
    )
    is_brief = bouts.where(bouts.lengths < _LEAST_BOUT_S).hold(time_s + 0.5 / frame_hz)
    return Stepping(steps, xp.where(is_brief, CODES["other"], code), swing)


def _nearest(swings: Columns, time_s: Array) -> tuple[Array, Columns]:
    """Give the time to a leg's nearest swing, which is inf outside its walks, and that swing."""
    xp = ops.namespace(time_s)
    middle_s = (swings["toe_off_s"] + swings["contact_s"]) / 2
    # With a row of padding at each end, this is the swing before, and the next that after.
    before = ops.searchsorted(middle_s, time_s, "right")

    def of(column: Array, rows: Array, fill: float) -> Array:
        return ops.take(ops.pad(column, 1, 1, fill), rows)

    since_s = time_s - of(middle_s, before, -1e9)
    until_s = of(middle_s, before + 1, 1e9) - time_s
    nearest = xp.where(until_s < since_s, before + 1, before)
    swing = {k: of(v, nearest, math.nan if v.dtype == xp.float64 else 0) for k, v in swings.items()}

    follows = ops.known(swings["stride_s"])
    is_linked = of(real(follows | ops.following(follows, False)), nearest, 0.0) > 0
    is_near = (time_s > swing["toe_off_s"] - _MARGIN_S) & (time_s < swing["contact_s"] + _MARGIN_S)
    steps = (of(real(follows), before + 1, 0.0) > 0) | (is_linked & is_near)
    return xp.where(steps, xp.minimum(since_s, until_s), math.inf), swing
