"""Finding a sensor whose clock is ahead of its neighbours' or behind them."""

import math
import statistics
import warnings
from collections.abc import Mapping
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d

from biomodels.imu import columns
from biomodels.imu.blocks import Rows
from biomodels.imu.linkage import Joint, Swing, block_size

# A longer lag can't be told from a sensor on the other leg.
_MOST_BLOCKS = 6
# A lag is sought in a joint that fits worse than the first figure. It counts if it brings the
# misfit under the second, and down to the third's share of what it was.
_GOOD_FIT, _FAIR_FIT, _GAIN = 0.095, 0.25, 0.6
# A joint needs the first power. From the second, soft tissue doubles the misfit of a knee.
_LEAST_POWER_M2_S4, _BRISK_M2_S4 = 0.5, 5.0
# Without accelerations, only impacts show a lag. They reach two sensors within the first figure,
# and are sought up to the second apart.
_SAME_IMPACT_S, _MOST_LAG_S = 0.03, 0.25
# Jolts are impacts if they are this spiky, as kurtosis. They must match this well at the lag, and
# no better than the last figure without it.
_SPIKY, _MATCH, _NO_MATCH = 8.0, 0.55, 0.2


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
    step = max(1, round(fs / 100))
    near, far = (round(limit_s * fs / step) for limit_s in (_SAME_IMPACT_S, _MOST_LAG_S))
    jolts = {s: _jolts(up[:, ::step], far) for s, up in ups.items() if up.shape[1] > 5 * fs}
    for upper, lower in columns.neighbours([s for s, own in jolts.items() if own.any()]):
        match = np.correlate(jolts[lower], jolts[upper][far:-far])
        if match.max() > _MATCH and match[far - near : far + near + 1].max() < _NO_MATCH:
            lag_s = (match.argmax() - far) * step / fs
            warnings.warn(
                f"{lower} seems out of step with {upper}: it feels impacts about {abs(lag_s):.2f} "
                f"s {'later' if lag_s > 0 else 'earlier'}. The angles are then off. Synchronise "
                "the sensors, or give their raw columns, from which the lag can be corrected.",
                stacklevel=2,
            )
            return


def _jolts(up: Rows, width: int) -> Rows:
    """Give the size of sudden turns, scaled to unit length; zeros for a smooth movement."""
    size = np.nan_to_num(np.linalg.norm(np.diff(up, 3), axis=0))
    jolts = uniform_filter1d(size, 3) - uniform_filter1d(size, width + 1)
    power = jolts @ jolts
    # Even a smooth movement has a third difference, but one far smaller than its second.
    is_sudden = size @ size > 0.2 * np.nansum(np.square(np.diff(up, 2)))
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
    if at > min(_FAIR_FIT, _GAIN * misfit(0)) or not at < min(before, after) <= before + after < 9:
        return 0.0
    return best + (before - after) / (2 * (before + after - 2 * at))
