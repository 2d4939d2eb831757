"""Where the P and T waves of each beat are sought.

Positions count samples at the working rate. The paper takes the first extrema beside the complex
and has no ranges, so every constant here is our choice.
"""

from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.mmd import qrs
from biomodels.ecg.mmd.peaks import WORKING_HZ, samples
from biomodels.ecg.mmd.ties import break_ties

LONGEST_RR_S = 2.2  # a longer interval says nothing about the rate
_USUAL_RR = samples(0.88)  # for a beat with no interval on either side
_FAST_RR_S = break_ties(0.6, by=0.001)  # below this, the P wave closes in on the complex

# The T wave.
T_RANGE = samples(0.96)  # the furthest that a mark lies from the R peak
_T_AFTER_QRS = samples(0.02)  # the least from the complex's end to the peak
_T_BEFORE_QRS_S = break_ties(0.1, by=0.001)  # kept for the next P wave, and less below an RR of 1 s
_T_LATEST_SHARE = break_ties(0.68, by=0.001)  # of the next RR interval, for the peak
_T_LATEST_S = break_ties(0.65, by=0.001)  # the same at an RR of 1 s; it follows the root of RR
_T_LIKELIEST_S = break_ties(0.23, by=0.001)  # from R to the peak, likewise,
_T_QRS_SHARE = 0.5  # and later by this share of the complex's width
_T_SPREAD = samples(0.12)
_T_BREADTH = 2.5  # wide enough for the broad wave of a long QT

# The P wave. What is marked "fast" shrinks with the RR interval below `_FAST_RR_S`.
_P_RANGE = samples(0.68)  # the furthest that a mark lies from the QRS onset
_P_EARLIEST = samples(0.56)  # the same for the peak
_P_AFTER_T = samples(0.016)  # the least from the last T wave's end to the peak
_P_OVERLAP = samples(0.028)  # how far before that the first foot may lie
_P_LEAST_ROOM = samples(0.048)  # fast: left for the peak, however late the T wave ends
_P_LATEST = samples(0.024)  # fast: the least from the peak to the end of the range
_P_LIKELIEST = break_ties(samples(0.068), by=0.1)  # fast: the usual distance from there
_P_SPREAD = samples(0.2)
_P_BREADTH = 1.55
# A peak that lies further from the complex may be the last foot of a wave outside the range.
P_LONGEST_LEAD = samples(0.48)


class Range(NamedTuple):
    """Where a wave is sought. All but `origin` count samples from there.

    Attributes
    ----------
    origin, length : array, int
        The stretch that is searched.
    first_foot, last_foot, earliest_peak, latest_peak : array
    likeliest_peak, spread : array, int
        A peak counts half as much at `spread` samples from the likeliest place.
    squeeze : array
        Its feet are at most this share of the usual distance from the peak.
    breadth : float
        A peak's strength is judged against the transform within this many scales.
    may_peak_later : bool
        The wave may start in the range and peak after it.
    """

    origin: Array
    length: int
    first_foot: Array
    last_foot: Array
    earliest_peak: Array
    latest_peak: Array
    likeliest_peak: Array
    spread: int
    squeeze: Array
    breadth: float
    may_peak_later: bool


def t_range(r: Array, on: Array, off: Array) -> Range:
    """Give the range after each complex, which has its peak at `r` and runs from `on` to `off`."""
    xp, rr_s = ops.namespace(r), _rr_s(r)
    qrs_end, bazett = ops.as_float(off - r), xp.sqrt(rr_s) * WORKING_HZ
    next_rr, next_on = (ops.as_float(ops.following(at, ops.FAR) - r) for at in (r, on))
    return Range(
        origin=r,
        length=T_RANGE,
        first_foot=qrs_end,
        last_foot=next_on - _T_BEFORE_QRS_S * xp.minimum(rr_s, 1.0) * WORKING_HZ,
        earliest_peak=qrs_end + _T_AFTER_QRS,
        latest_peak=xp.minimum(_T_LATEST_SHARE * next_rr, _T_LATEST_S * bazett),
        likeliest_peak=_T_LIKELIEST_S * bazett + _T_QRS_SHARE * ops.as_float(off - on),
        spread=_T_SPREAD,
        squeeze=xp.ones_like(rr_s),
        breadth=_T_BREADTH,
        may_peak_later=True,
    )


def p_range(r: Array, on: Array, t_peak: Array, t_off: Array) -> Range:
    """Give the range before each complex, which starts after the last beat's T wave."""
    xp, origin = ops.namespace(on), on - _P_RANGE
    squeeze = xp.minimum(_rr_s(r) / _FAST_RR_S, 1.0)
    t_peak, t_off = (ops.as_float(ops.previous(at, -ops.FAR) - origin) for at in (t_peak, t_off))
    end = _P_RANGE - qrs.MARGIN * squeeze
    after_t = xp.minimum(t_off + _P_AFTER_T, end - _P_LEAST_ROOM * squeeze)
    return Range(
        origin=origin,
        length=_P_RANGE,
        first_foot=xp.maximum(after_t - _P_OVERLAP, t_peak),
        last_foot=end,
        earliest_peak=xp.maximum(after_t, _P_RANGE - _P_EARLIEST),
        latest_peak=end - _P_LATEST * squeeze,
        likeliest_peak=end - _P_LIKELIEST * squeeze,
        spread=_P_SPREAD,
        squeeze=squeeze,
        breadth=_P_BREADTH,
        may_peak_later=False,
    )


def _rr_s(r: Array) -> Array:
    """Give the interval before each beat, or failing that the one after."""
    xp, longest = ops.namespace(r), samples(LONGEST_RR_S)
    before, after = r - ops.previous(r, -ops.FAR), ops.following(r, ops.FAR) - r
    rr = xp.where(before < longest, before, xp.where(after < longest, after, _USUAL_RR))
    return ops.as_float(rr) / WORKING_HZ
