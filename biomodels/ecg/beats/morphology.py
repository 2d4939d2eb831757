"""Each beat by itself: its three waves and its RR interval, the same for any gain."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.beats.trace import MARGIN, RATE_HZ, TINY, Trace, around, row_sum, unit_rows

# Beats on the two sides of a longer silence have nothing to do with each other.
LONGEST_RR_S = 6.0
_SHORTEST_RR_S = 0.15  # floor on an interval: 400 bpm
_TYPICAL_RR_S = 0.8  # the interval whose log is 0: 75 bpm

_FIRST = -40  # samples from the middle of a QRS complex to the start of a beat
_LAST = 54  # and to its end
_HALF_QRS = 13  # and to either end of the complex

N_QRS = 16  # values that describe the QRS complex
N_P = 10  # values that describe the P wave
N_T = 6  # values that describe the T wave

_QRS_GAIN = 3  # brings the QRS complex, over its size, to about 1
_P_GAIN = 5  # the same for the P wave
_T_GAIN = 1.5  # the same for the T wave
_TYPICAL_LOG_WIDTH = 2.5


class Beats(NamedTuple):
    """A row per beat. What has one value per beat is a column, of shape (n_beats, 1).

    Attributes
    ----------
    at : int array of shape (n_beats,)
        Index in the fine trace of the QRS complex's middle.
    qrs, p, t : arrays
        The waves, smoothed. The first has unit length, and the others are relative to its size.
    polarity, log_size, log_width : arrays
        Of the QRS complex. The first is 1 or -1.
    peak_offset : array
        Samples from the complex's middle to the detector's time.
    p_power, t_power : arrays
    has_rr, log_rr : arrays
        1 if a beat comes before, and the interval from it; else both 0.
    compensation : array
        How much longer the next log interval is, as after a premature beat.
    """

    at: Array
    qrs: Array
    p: Array
    t: Array
    polarity: Array
    log_size: Array
    log_width: Array
    peak_offset: Array
    p_power: Array
    t_power: Array
    has_rr: Array
    log_rr: Array
    compensation: Array


def _smoothing(first: float, last: float, count: int, degree: int) -> NDArray[np.float32]:
    """Give the matrix that smooths a beat to `count` values, less a polynomial through them."""
    centres = np.linspace(first, last, count)
    distance = (np.arange(_FIRST, _LAST)[:, None] - centres) / (centres[1] - centres[0])
    smooth = np.exp(-2 * distance**2)
    trend = np.linalg.qr(np.vander(centres, degree + 1))[0]
    return (smooth / smooth.sum(axis=0) @ (np.eye(count) - trend @ trend.T)).astype(np.float32)


_QRS = _smoothing(first=-12, last=12, count=N_QRS, degree=0)
_P = _smoothing(first=-36, last=-9, count=N_P, degree=1)
_T = _smoothing(first=16, last=48, count=N_T, degree=0)


def describe_beats(trace: Trace, time_s: Array) -> Beats:
    """Measure the beats at `time_s`."""
    xp, rate = ops.namespace(time_s), trace.resample.fs
    at, fraction, log_width = _middles(trace, time_s)
    wave = around(trace.fine, at, -_FIRST, _LAST)
    wave = wave[:, :-1] + fraction * (wave[:, 1:] - wave[:, :-1])
    qrs = ops.matmul(wave, _QRS)
    size = row_sum(xp.abs(qrs), N_QRS) / _QRS_GAIN + TINY
    qrs = unit_rows(qrs / size, N_QRS)
    p = xp.tanh(ops.matmul(wave, _P) * (_P_GAIN / size))
    t = xp.tanh(ops.matmul(wave, _T) * (_T_GAIN / size))

    has_rr, log_rr = _intervals(at, fraction, rate)
    return Beats(
        at=at,
        qrs=qrs,
        p=p,
        t=t,
        polarity=ops.as_float(row_sum(qrs * qrs * qrs, N_QRS) >= 0) * 2 - 1,
        log_size=xp.log(size),
        log_width=log_width,
        peak_offset=ops.as_float(time_s * rate - xp.astype(at - MARGIN, xp.float64))[:, None]
        - fraction,
        p_power=row_sum(p * p, N_P),
        t_power=row_sum(t * t, N_T),
        has_rr=has_rr,
        log_rr=log_rr,
        compensation=(ops.following(log_rr) - log_rr) * has_rr * ops.following(has_rr),
    )


def beats_without_signal(time_s: NDArray[np.float64]) -> Beats:
    """Give beats of which only the times are known. All that describes a wave is zero."""
    at, fraction = np.divmod(time_s * RATE_HZ, 1)
    zeros = np.zeros((len(at), 1), np.float32)
    blank = Beats(*[zeros] * len(Beats._fields))
    has_rr, log_rr = _intervals(at.astype(np.int64), ops.as_float(fraction)[:, None], RATE_HZ)
    return blank._replace(at=at.astype(np.int64), has_rr=has_rr, log_rr=log_rr)


def _intervals(at: Array, fraction: Array, rate: float) -> tuple[Array, Array]:
    """Give 1 for each beat that follows another, and the logarithm of that interval."""
    xp = ops.namespace(at)
    # Whole samples, so that a chunk's offset can't round a beat in or out of reach.
    steps = (at - ops.previous(at, -ops.FAR))[:, None]
    has_rr = ops.as_float(steps <= round(LONGEST_RR_S * rate))
    rr_s = (ops.as_float(steps) + fraction - ops.previous(fraction)) / rate
    log_rr = xp.log(xp.maximum(rr_s, _SHORTEST_RR_S) / _TYPICAL_RR_S) * has_rr
    return has_rr, log_rr


def _middles(trace: Trace, time_s: Array) -> tuple[Array, Array, Array]:
    """Give the centre of each complex's slopes, as a sample and a fraction, and their log width.

    Unlike a peak, the centre doesn't jump when the R and the S wave swap ranks.
    """
    xp = ops.namespace(time_s)
    offset = np.arange(-_HALF_QRS, _HALF_QRS + 1)
    taper = 1 - (offset / (_HALF_QRS + 1)) ** 4
    powers = (taper[:, None] * offset[:, None] ** np.arange(3)).astype(np.float32)
    at = xp.minimum(ops.to_index(time_s, trace.resample.fs), ops.length(trace.raw)) + MARGIN
    for _ in range(2):
        wave = around(trace.fine, at, _HALF_QRS + 1, _HALF_QRS + 1)
        slope = xp.abs(wave[:, 2:] - wave[:, :-2])
        slope = slope / (row_sum(slope, len(offset)) + TINY)
        moments = ops.matmul(slope * slope, powers) + 1e-9
        mass, first, second = (moments[:, order] for order in range(3))
        centre = first / mass
        at = at + xp.astype(xp.floor(centre), xp.int64)
    log_width = xp.log(second / mass - centre * centre + 1) - _TYPICAL_LOG_WIDTH
    return at, (centre - xp.floor(centre))[:, None], log_width[:, None]
