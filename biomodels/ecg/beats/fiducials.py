"""The time of each detected beat."""

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.beats.candidates import PEAK_SEARCH
from biomodels.ecg.beats.review import HISTORY, N_BEFORE
from biomodels.ecg.beats.trace import MARGIN, TINY, Trace, around, row_sum

_BASELINE_SAMPLES = 7  # to each side, whose median is the baseline
_BASELINE_STEP = 3  # samples between two of those

_SAME_LAG = 2  # beats of one shape differ by no more samples in the lag between their two peaks
_SAME_BALANCE = 0.3  # and by no more in their balance of upward and downward height


def peak_times(trace: Trace, at: Array) -> Array:
    """Give the time in seconds of each beat's main peak, between the samples."""
    xp = ops.namespace(at)
    peak = _main_peak(trace, at)
    left, middle, right = (ops.take(trace.fine, peak + shift) for shift in (-1, 0, 1))
    bend = xp.abs(middle - left) + xp.abs(middle - right) + TINY
    fraction = (xp.abs(middle - left) - xp.abs(middle - right)) / (2 * bend)
    position = xp.astype(peak - MARGIN, xp.float64) + xp.astype(fraction, xp.float64)
    last = xp.astype(xp.asarray(ops.length(trace.raw) - 1), xp.float64)
    return xp.minimum(xp.maximum(position, 0.0), last) / trace.resample.fs


def _main_peak(trace: Trace, at: Array) -> Array:
    """Choose between the upward and the downward peak, with the earlier beats of that shape.

    Where the two are about as large, the choice would otherwise flip from beat to beat, and
    disturb the RR intervals.
    """
    xp, reach = ops.namespace(at), PEAK_SEARCH + 1
    beside = around(trace.fine, at, _BASELINE_SAMPLES, _BASELINE_SAMPLES, _BASELINE_STEP)
    baseline = ops.sort(beside)[:, _BASELINE_SAMPLES]
    wave = around(trace.fine, at, reach, reach)
    top, bottom = (at - reach + ops.row_argmax(side) for side in (wave, -wave))
    up, down = ops.take(trace.fine, top) - baseline, baseline - ops.take(trace.fine, bottom)
    balance, lag = (up - down) / (up + down + TINY), top - bottom

    def earlier(values: Array, fill: float = 0) -> Array:
        return ops.neighbours(values, N_BEFORE, 0, fill)

    same_shape = (
        (at[:, None] - earlier(at, -ops.FAR) <= HISTORY)
        & (xp.abs(earlier(lag) - lag[:, None]) <= _SAME_LAG)
        & (xp.abs(earlier(balance) - balance[:, None]) < _SAME_BALANCE)
    )
    vote = row_sum(earlier(balance) * ops.as_float(same_shape), N_BEFORE + 1)[:, 0]
    return xp.where(vote > 0, top, bottom)
