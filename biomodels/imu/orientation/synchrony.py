"""Finding a sensor whose clock is ahead of its neighbours' or behind them."""

import math
import statistics
from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from biomodels.core.errors import warn_quality
from biomodels.imu import columns
from biomodels.imu.blocks import Rows
from biomodels.imu.orientation.linkage import Joint, Swing, block_size

# A longer lag can't be told from a sensor on the other leg.
_MOST_BLOCKS = 6
_GOOD_FIT = 0.095  # a lag is sought in a joint with a larger misfit
_FAIR_FIT = 0.25  # it counts if it brings the misfit under this,
_GAIN = 0.6  # and down to this share of what it was
_MOST_MISFITS = 9  # if those on both sides add up to more, they can't place it
_LEAST_POWER_M2_S4 = 0.5  # a joint that accelerates less shows no lag
_BRISK_M2_S4 = 5.0  # from this power on, soft tissue doubles the misfit of a knee

# Without accelerations, only impacts show a lag.
_SAME_IMPACT_S = 0.03  # an impact reaches two sensors within this time
_MOST_LAG_S = 0.25  # it is sought up to this far apart
_SPIKY = 8.0  # jolts are impacts from this kurtosis on
_MATCH = 0.55  # they must correlate this well at the lag,
_NO_MATCH = 0.2  # and no better than this without it
_CHECK_HZ = 100  # the rate at which clocks are compared
_SHORTEST_TRIAL_S = 5  # a shorter trial isn't checked
_SUDDEN_SHARE = 0.2  # of the second difference's power, in the third


def find_lags(
    swings: Mapping[str, Swing], joints: Mapping[str, Joint], fs: float
) -> dict[str, int]:
    """Give the samples by which sensors are late, against most of their leg or else its thigh."""
    lags: dict[str, float] = {}
    for side in columns.SIDES:
        leg = [side + segment for segment in columns.SEGMENTS if side + segment in swings]
        late = dict.fromkeys(leg, 0.0)
        for upper, lower in columns.neighbours(leg):
            lag = _lag(swings[upper], swings[lower], joints.get(lower), upper.endswith("thigh"))
            late[lower] = late[upper] + lag
        usual = statistics.median(late.values()) if len(leg) > 2 else 0.0
        # Two lags that cancel to within half a block are one sensor's.
        lags |= {s: lag - usual for s, lag in late.items() if abs(lag - usual) > 0.5}
    return {sensor: round(lag * block_size(fs)) for sensor, lag in lags.items()}


def check_impacts(ups: Mapping[str, Rows], fs: float) -> None:
    """Warn if the impacts in two neighbours' orientations match only after a shift in time."""
    step = max(1, round(fs / _CHECK_HZ))
    near, far = (round(limit_s * fs / step) for limit_s in (_SAME_IMPACT_S, _MOST_LAG_S))
    least = _SHORTEST_TRIAL_S * fs
    jolts = {s: _jolts(up[:, ::step], far) for s, up in ups.items() if up.shape[1] > least}
    for upper, lower in columns.neighbours([s for s, own in jolts.items() if own.any()]):
        match = np.correlate(jolts[lower], jolts[upper][far:-far])
        if match.max() > _MATCH and match[far - near : far + near + 1].max() < _NO_MATCH:
            lag_s = (match.argmax() - far) * step / fs
            warn_quality(
                f"{lower} seems out of step with {upper}: it feels impacts about {abs(lag_s):.2f} "
                f"s {'later' if lag_s > 0 else 'earlier'}. The angles are then off. Synchronise "
                "the sensors, or give their raw columns, from which the lag can be corrected."
            )
            return


def _jolts(up: Rows, width: int) -> Rows:
    """Give the size of sudden turns, scaled to unit length; zeros for a smooth movement."""
    size = np.nan_to_num(np.linalg.norm(np.diff(up, 3), axis=0))
    jolts = uniform_filter1d(size, 3) - uniform_filter1d(size, width + 1)
    power = jolts @ jolts
    # Even a smooth movement has a third difference, but one far smaller than its second.
    is_sudden = size @ size > _SUDDEN_SHARE * np.nansum(np.square(np.diff(up, 2)))
    if not is_sudden or len(jolts) * np.sum(jolts**4) <= _SPIKY * power**2:
        return np.zeros_like(jolts)
    return jolts / math.sqrt(power)


def advance(rows: Rows, lag: int) -> Rows:
    """Move samples earlier by `lag`, with NaN where there are none."""
    moved = np.roll(rows, -lag, axis=1)
    moved[:, slice(-lag, None) if lag > 0 else slice(-lag)] = np.nan
    return moved


def _lag(upper: Swing, lower: Swing, unshifted: Joint | None, is_knee: bool) -> float:
    """Give the blocks by which the lower sensor is late."""

    @cache
    def misfit(lag: int) -> float:
        joint = Joint.between(upper, lower, lag) if lag else unshifted
        return joint.best_fit.misfit if joint and joint.power > _LEAST_POWER_M2_S4 else math.inf

    good = _GOOD_FIT * (2 if is_knee and unshifted and unshifted.power > _BRISK_M2_S4 else 1)
    if not good < misfit(0) < math.inf:
        return 0.0
    if misfit(0) < _FAIR_FIT and misfit(0) <= min(misfit(-1), misfit(1)):
        return 0.0
    best = min(range(-_MOST_BLOCKS, _MOST_BLOCKS + 1), key=misfit)
    before, at, after = (misfit(best + k) for k in (-1, 0, 1))
    is_minimum = at < min(before, after) and before + after < _MOST_MISFITS
    if at > min(_FAIR_FIT, _GAIN * misfit(0)) or not is_minimum:
        return 0.0
    return best + (before - after) / (2 * (before + after - 2 * at))
