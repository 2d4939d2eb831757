"""Finding when the foot leaves the ground and meets it, from the shank's angular velocity.

The shank swings forward once a stride. Its speed has a trough just before the toes lift, and
another as the heel lands.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d
from scipy.signal import find_peaks

from biomodels.core.stretches import runs
from biomodels.imu.blocks import Rows, bridged, in_long_gap

_SMOOTHING_S = 0.008  # SD of the Gaussian that smooths the speed
_LONGEST_GAP_S = 0.1  # a swing may hold a gap of this length
_SWING_DEG_S = 50.0  # the least speed at a swing's peak
_SWING_S = (0.15, 1.0)  # how long a swing lasts
_ARRIVAL = 0.1  # it is over at this share of its peak speed
_LIFT_S = 0.2  # the trough of toe-off lies this near before the swing
_LANDING_S = 0.06  # that of contact this near after it; a smooth landing is put here
_LEAST_ADVANCE_DEG = 5.0  # in walking, the thigh advances this far in a swing
_PEAK_KNEE_DEG = (10.0, 85.0)  # and the knee's peak lies in this range
# On stairs and on a bicycle the knee is bent further than this as the swing ends.
_MOST_LANDING_KNEE_DEG = 40.0
# Strides are a run below this range, and hold a pause above it.
_STRIDE_S = (0.78, 3.0)
_JOINED_STRIDES = 1.7  # times the usual length: a swing was missed
_MOST_LOST_SHARE = 1 / 3


def swing_phases(thigh: Rows, knee: Rows, fs: float) -> Rows:
    """Give a row per swing of a walking leg: toe-off and contact, in samples with fractions."""
    lost = np.isnan(thigh + knee)
    if np.count_nonzero(~lost) < 3:
        return np.empty((0, 2))
    thigh, knee = bridged(np.array([thigh, knee]))
    speed = gaussian_filter1d(np.gradient(thigh - knee), _SMOOTHING_S * fs) * fs
    lost = in_long_gap(lost, _LONGEST_GAP_S * fs)
    lift, landing = (max(1, round(span_s * fs)) for span_s in (_LIFT_S, _LANDING_S))

    swings = []
    for start, stop in runs(speed > 0).tolist():
        peak = speed[start:stop].max()
        if peak < _SWING_DEG_S or start < lift:
            continue
        end = start + np.flatnonzero(speed[start:stop] >= _ARRIVAL * peak)[-1] + 1
        if end + landing + 1 >= len(speed) or lost[start - lift : end + landing].any():
            continue
        trough = start - lift + _lowest(speed[start - lift : start + 1])
        if (
            _SWING_S[0] < (end - start) / fs < _SWING_S[1]
            and thigh[start:end].max() - thigh[round(trough)] > _LEAST_ADVANCE_DEG
            and _PEAK_KNEE_DEG[0] < knee[round(trough) : end].max() < _PEAK_KNEE_DEG[1]
            and knee[end] < _MOST_LANDING_KNEE_DEG
        ):
            turn = start - speed[start] / (speed[start] - speed[start - 1])
            after = speed[end : end + landing + 1]
            dips = find_peaks(-after)[0]
            contact = end + _lowest(after[: dips[0] + 2] if len(dips) else after)
            swings.append(((trough + turn) / 2, contact))
    found = np.array(swings).reshape(-1, 2)
    hurried = np.diff(found[:, 1]) < _STRIDE_S[0] * fs
    return found[~(np.r_[False, hurried] | np.r_[hurried, False])[: len(found)]]


def whole_strides(swings: Rows, lost: NDArray[np.bool_], fs: float) -> Rows:
    """Give a row per stride: a contact, the toe-off after it, and the next contact."""
    strides = np.c_[swings[:-1, 1], swings[1:]]
    lengths = strides[:, 2] - strides[:, 0]
    keep = (lengths < _STRIDE_S[1] * fs) & (strides[:, 1] > strides[:, 0])
    if keep.any():
        usual = np.median(lengths[keep])
        gaps = np.array([lost[int(first) : int(last)].sum() for first, _, last in strides])
        keep &= (lengths < _JOINED_STRIDES * usual) & (gaps < _MOST_LOST_SHARE * lengths)
    return strides[keep]


def _lowest(values: Rows) -> float:
    """Give the place of the lowest value, between samples if it has two neighbours."""
    at = int(np.argmin(values))
    if not 0 < at < len(values) - 1:
        return at
    before, low, after = values[at - 1 : at + 2]
    return at + float((before - after) / max(2 * (before + after - 2 * low), 1e-12))
