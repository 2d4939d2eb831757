"""A leg's swings with their measures, and the strides between them, for NumPy and ONNX."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu.gait.legs import Leg
from biomodels.imu.gait.paths import follow_swings
from biomodels.imu.gait.searching import count_between, lowest, real, value
from biomodels.imu.gait.swings import Swings

_LONGEST_STRIDE_S = 4.5  # a longer one holds a pause
_JOINED_STRIDES = 1.7  # times the usual length: it holds a pause, or a swing was missed
_PIVOT_DEG = 45.0  # unless it turns this far, in which the inner foot stays down for long
_NEIGHBOURS = 4  # strides to each side, which show the usual length
_LEAST_SWING_SHARE = 0.22  # of a stride, unless at both of its ends
_LEAST_SWING_DEG = 10.0  # the shank swings this far
_MOST_LOST_SHARE = 1 / 3
_STANCE_S = 1.5  # the leg is straightest within this time after contact
_MOST_SCALE_ERROR = 0.15  # a foot that feels gravity this wrongly has a faulty accelerometer
_MOST_DRIFT_M_S = 3.0  # with a larger error in speed, the sensor never rested or its range is short


def measure_swings(leg: Leg, swings: Swings, fs: float) -> Columns:
    """Give a row per swing, in which NaN is what the leg's sensors can't tell.

    ``stride_s`` is the time since the contact before, if that belongs to the same walk.
    """
    distances = _distances(leg, swings, fs)
    postures = _postures(leg, swings, fs)
    stride_s = _stride_s(swings, distances["turn_deg"], leg.lost, fs)
    share = (swings.contact - swings.toe_off) / fs / stride_s
    # Between jumps, a shift of weight moves the shank a little, which is no slow step.
    is_slight = postures["shank_swings_deg"] < _LEAST_SWING_DEG
    fidgets = (share < _LEAST_SWING_SHARE) & (is_slight | ops.previous(is_slight, False))
    stride_s = ops.only(stride_s, ~fidgets)
    return {
        "peak": swings.peak,
        "toe_off_s": swings.toe_off / fs,
        "contact_s": swings.contact / fs,
        "stride_s": stride_s,
        "swing_share": ops.only(share, ops.known(stride_s)),
        "peak_rad_s": value(leg.rate, swings.peak),
        **distances,
        **postures,
    }


def _stride_s(swings: Swings, turn_deg: Array, lost: Array, fs: float) -> Array:
    contact = swings.rounded()[1]
    time_s = (swings.contact - ops.previous(swings.contact, -math.inf)) / fs
    time_s = ops.only(time_s, time_s < _LONGEST_STRIDE_S)
    lost_s = real(count_between(lost, ops.previous(contact), contact)) / fs
    is_usual = time_s < _JOINED_STRIDES * ops.running_median(time_s, _NEIGHBOURS)
    is_usual = is_usual | (abs(turn_deg) > _PIVOT_DEG)
    return ops.only(time_s, is_usual & (lost_s < _MOST_LOST_SHARE * time_s))


def _distances(leg: Leg, swings: Swings, fs: float) -> Columns:
    """Measure from the foot, and from the shank wherever the foot can't."""
    xp = ops.namespace(swings.contact)
    names = ("stride_m", "height_m", "turn_deg", "drift_m_s")
    found = dict.fromkeys(names, math.nan * swings.contact)
    for segment in (s for s in ("shank", "foot") if s in leg.motions):
        motion = leg.motions[segment]
        paths = follow_swings(motion, swings, fs, segment == "foot")
        is_whole = count_between(motion.lost, paths.before, paths.after) == 0
        # At the trial's very edge, the foot may not have come to rest.
        is_whole = is_whole & (paths.before > 0) & (paths.after < ops.length(motion.lost) - 1)
        is_sound = is_whole & (paths.drift_m_s < _MOST_DRIFT_M_S)
        if segment == "foot":
            is_sound = is_sound & (abs(ops.median(paths.gravity) - 1) < _MOST_SCALE_ERROR)
        found = {
            "stride_m": xp.where(is_sound, paths.stride_m, found["stride_m"]),
            "height_m": xp.where(is_sound, paths.height_m, found["height_m"]),
            "turn_deg": xp.where(is_whole, paths.turn_deg, found["turn_deg"]),
            "drift_m_s": xp.where(is_sound, paths.drift_m_s, found["drift_m_s"]),
        }
    return found


def _postures(leg: Leg, swings: Swings, fs: float) -> Columns:
    """Give changes of angle, which need no zero."""
    xp, most = ops.namespace(swings.contact), round(_STANCE_S * fs)
    toe_off, contact = swings.rounded()
    unknown = math.nan * swings.contact
    shank = unknown
    if leg.shank_deg is not None:
        shank = value(leg.shank_deg, contact) - value(leg.shank_deg, toe_off)
    if leg.thigh_deg is None or leg.shank_deg is None:
        names = ("knee_opens_deg", "knee_extends_deg", "thigh_extends_deg")
        return {"shank_swings_deg": shank, **dict.fromkeys(names, unknown)}
    last = xp.minimum(ops.following(toe_off, ops.FAR), contact + most)
    knee = leg.thigh_deg - leg.shank_deg

    first = xp.maximum(ops.previous(contact), toe_off - most)

    def above_lowest(angle: Array, start: Array, end: Array) -> Array:
        return value(angle, contact) - value(angle, lowest(angle, start, end, most))

    # The stance before stands in for one that the trial's end cuts off.
    bent = xp.maximum(above_lowest(knee, contact, last), above_lowest(knee, first, toe_off))
    return {
        "shank_swings_deg": shank,
        "knee_opens_deg": value(knee, toe_off) - value(knee, contact),
        "knee_extends_deg": bent,
        "thigh_extends_deg": above_lowest(leg.thigh_deg, contact, last),
    }
