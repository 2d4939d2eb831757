"""Steps 4 to 7 as the paper gives them: each mark is the next extremum above its lower threshold.

Positions count samples at the working rate. By equation 7, an upright peak is a minimum of the
transform and its feet are maxima.
"""

import math
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.mmd import morphology
from biomodels.ecg.mmd.peaks import Filtered, around, first_max, r_waves, samples, steps
from biomodels.ecg.mmd.ranges import T_RANGE

# From the paper: its one scale at 250 Hz, and how far from R it seeks Q and S.
_SCALE = 15
_Q_AND_S_RANGE = samples(0.12)

# Our choices. The paper doesn't say how local an extremum is, nor where a search ends.
_TOP_RANGE = samples(0.012)  # within this many samples,
_TOP_SHARE = 0.999  # an extremum reaches this share of the top
_RANGE = T_RANGE  # the furthest that a mark lies from its R peak
_CLEARANCE = samples(0.06)  # the least that it lies from the next one


class _Side(NamedTuple):
    """The marks on one side of each R peak, as distances from it. A missing one is infinite."""

    dip: Array
    qrs_limit: Array
    near_foot: Array
    peak: Array
    far_foot: Array


def delineate(x: Filtered, time_s: Array, min_wave: float) -> Columns:
    """Give the wave columns of the beats at `time_s`, yet to be put in order."""
    xp = ops.namespace(x.clean)
    r, polarity, floor = r_waves(x, time_s, min_wave)
    rows = polarity * around(morphology.derivative(x.clean, _SCALE), r, _RANGE, _RANGE)
    before, after = r - ops.previous(r, -ops.FAR), ops.following(r, ops.FAR) - r
    left = _side(xp.flip(rows[:, : _RANGE + 1], axis=1), floor, before, may_invert=False)
    right = _side(rows[:, _RANGE:], floor, after, may_invert=True)
    from_r = {
        "p_on_s": -left.far_foot,
        "p_peak_s": -left.peak,
        "p_off_s": -left.near_foot,
        "qrs_on_s": -left.qrs_limit,
        "q_s": -left.dip,
        "s_s": right.dip,
        "qrs_off_s": right.qrs_limit,
        "t_on_s": right.near_foot,
        "t_peak_s": right.peak,
        "t_off_s": right.far_foot,
    }
    r_s = ops.to_seconds(r, x.fs)
    return {"r_s": r_s} | {
        name: xp.where(xp.abs(apart) <= _RANGE, r_s + ops.to_seconds(apart, x.fs), math.nan)
        for name, apart in from_r.items()
    }


def _side(rows: Array, floor: Array, rr: Array, may_invert: bool) -> _Side:
    """Walk along rows of the transform that lead away from an R peak, up to the next complex."""
    xp, at = ops.namespace(rows), steps(_RANGE, rows)
    own = at < ops.as_float(rr - _CLEARANCE)[:, None]
    maxima, minima = (own & _tops(values, floor) for values in (rows, -rows))

    def first(extrema: Array, beyond: Array) -> Array:
        return xp.min(xp.where(extrema & (at > beyond[:, None]), at, math.inf), axis=1)

    # Step 4 ends the R wave. Where steps 5 and 6 find a Q or S wave, that was its lowest point.
    r_foot = first(maxima, xp.zeros_like(floor))
    shoulder = first(minima, r_foot)
    has_dip = shoulder <= _Q_AND_S_RANGE
    limit = xp.where(has_dip, shoulder, r_foot)

    # Step 7. A T wave that starts with a minimum is inverted.
    inverted = ((first(minima, limit) < first(maxima, limit)) & may_invert)[:, None]
    feet = (inverted & minima) | (~inverted & maxima)
    near = first(feet, limit)
    far = first(feet, first((maxima | minima) & ~feet, near))
    between = (at > near[:, None]) & (at < far[:, None])
    peak = ops.as_float(first_max(xp.where(between, xp.where(inverted, rows, -rows), 0.0)))
    whole = far <= _RANGE
    return _Side(
        dip=xp.where(has_dip, r_foot, math.inf),
        qrs_limit=limit,
        near_foot=xp.where(whole, near, math.inf),
        peak=xp.where(whole, peak, math.inf),
        far_foot=far,
    )


def _tops(rows: Array, floor: Array) -> Array:
    """Tell where the local maxima above `floor` are. A flat top counts once, at its start."""
    columns = rows.T
    high = (columns >= _TOP_SHARE * ops.running_max(columns, _TOP_RANGE, _TOP_RANGE)) & (
        columns > floor[None, :]
    )
    high = ops.as_float(high)
    return (high > ops.running_max(ops.pad(high, 1, 0, 0)[:-1, :], _TOP_RANGE - 1, 0)).T
