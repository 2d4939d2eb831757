"""The features of a run: a rate that began at once, where a sinus rhythm's changes gradually."""

import math

import numpy as np

from biomodels.core import ops
from biomodels.core.columns import Features
from biomodels.core.ops import Array
from biomodels.ecg.beats.morphology import Beats
from biomodels.ecg.beats.neighbours import BEFORE_S, Neighbours, mean_row, nearest, shares, total
from biomodels.ecg.beats.trace import RATE_HZ, row_sum

_LOOK_BACK = 72  # beats in which the onset of a rate is looked for
_BEFORE_ONSET = 4  # intervals that give the rate before it

_SLOWER = 0.14  # a log interval this much longer than the present ones is of another rate
_SOFTNESS = 0.04  # the width of that limit, so that rounding can't move an onset
_SAME_RATE = 0.12  # two log intervals are of one rate within this much

_PROFILE = 5  # intervals to each side that a beat's own is compared with

# The limits of a sudden run, as log ratios of intervals. Chosen on the training people.
_SUDDEN = 0.22  # the rate rose by a quarter
_DOUBLED = (0.62, 0.76)  # but not by a factor of about two
_STEADY = 0.08  # half of the nearest intervals are this close to the beat's own
_FAST = math.log(0.6 / 0.8)  # over 100 bpm, against the 75 bpm whose log interval is 0

_RR_GAIN = 2.5  # brings a difference of log intervals to about 1


def run_features(beats: Beats, neighbours: Neighbours) -> Features:
    """Tell how long the present rate has lasted, and how abruptly it rose from a slower one."""
    xp, rr, width = ops.namespace(beats.at), beats.log_rr, _LOOK_BACK + 1
    has_two = neighbours.around(beats.has_rr)[:, :1]
    present = (rr + ops.previous(rr) * has_two) / (1 + has_two)

    def past(x: Array, fill: float = 0) -> Array:
        """Give a row of each beat's own value, and then of ever earlier ones."""
        return xp.flip(ops.neighbours(x, _LOOK_BACK, 0, fill), axis=1)

    since = xp.astype(beats.has_rr[:, 0] == 0, xp.int64)
    since = xp.cumulative_sum(since) - since
    known = past(beats.has_rr[:, 0]) * ops.as_float(
        (past(since, -1) == since[:, None])
        & (beats.at[:, None] - past(beats.at, -ops.FAR) <= round(BEFORE_S * RATE_HZ))
    )
    longer = (past(rr[:, 0]) - present) * known
    slower = xp.clip((longer - _SLOWER) / _SOFTNESS, 0.0, 1.0)
    order = np.arange(width)
    lag = order[None, :] - order[:, None]
    before_it = ops.matmul(slower, (lag > 0).astype(np.float32))
    # The weight is on the latest slower interval, and sums to 1 if there is one.
    onset = xp.minimum(slower, ops.relu(1 - before_it))
    earlier = ops.matmul(onset, ((lag > 0) & (lag <= _BEFORE_ONSET)).astype(np.float32))
    later = ops.matmul(onset, ((lag < 0) & (lag >= -2)).astype(np.float32))
    return {
        "beats_since_onset": ops.matmul(onset, np.log(order + 2, dtype=np.float32)[:, None] / 2),
        "step_at_onset": xp.tanh(_RR_GAIN * row_sum(onset * longer, width)),
        "rr_before_onset": xp.tanh(_RR_GAIN * row_sum(earlier * longer, width) / _BEFORE_ONSET),
        "rr_after_onset": xp.tanh(_RR_GAIN * row_sum(later * longer, width)),
        "rr_profile": nearest(
            xp.tanh(_RR_GAIN * (neighbours.of(rr) - rr)) * neighbours.with_rr, -_PROFILE, _PROFILE
        )
        * beats.has_rr,
    }


def ectopy_at_same_rate(
    beats: Beats, neighbours: Neighbours, same_qrs: Array, ectopic: Array
) -> Features:
    """Tell how `ectopic` the beats of this shape and interval are, which carries a run on."""
    xp, rr = ops.namespace(beats.at), beats.log_rr
    same = ops.relu(1 - xp.abs(neighbours.of(rr) - rr) / _SAME_RATE) * neighbours.with_rr * same_qrs
    return {
        "same_rate_share": total(same) / (total(neighbours.in_reach) + 1),
        "ectopy_at_same_rate": mean_row(shares(same), neighbours.rows_of(ectopic)),
    }


def in_sudden_run(beats: Beats, neighbours: Neighbours, features: Features) -> Array:
    """Tell which beats are in a fast, regular rhythm that began at once, as no sinus rhythm does.

    `features` are those of `run_features`. The networks lose such a run once it fills most of
    their context.
    """
    xp = ops.namespace(beats.at)

    def reaches(name: str, log_ratio: float) -> Array:
        return features[name][:, 0] > math.tanh(_RR_GAIN * log_ratio)

    sudden = reaches("step_at_onset", _SUDDEN) & reaches("rr_before_onset", _SUDDEN)
    # A rate that doubles is that of beats which were blocked or missed until then.
    doubled = reaches("rr_before_onset", _DOUBLED[0]) & ~reaches("rr_before_onset", _DOUBLED[1])
    alike = ops.as_float(xp.abs(neighbours.of(beats.log_rr) - beats.log_rr) < _STEADY)
    n_alike = row_sum(nearest(alike * neighbours.with_rr, -_PROFILE, _PROFILE), 2 * _PROFILE)
    return sudden & ~doubled & ((n_alike >= _PROFILE) & (beats.log_rr < _FAST))[:, 0]
