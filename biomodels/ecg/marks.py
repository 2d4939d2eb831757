"""The rules that a table of wave marks obeys, whichever delineator made it.

Marks are float64 seconds in the wave columns, a row per beat, with NaN where there is none. The
functions run on NumPy arrays and trace to ONNX.
"""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import WAVE_COLUMNS, Columns

P_WAVE = WAVE_COLUMNS[:3]
QRS_COMPLEX = WAVE_COLUMNS[3:8]
T_WAVE = WAVE_COLUMNS[8:]

# A wave survives this much missing signal: a line across it changes no mark.
BRIDGED_S = 0.012

# A P or T wave that its neighbours squeeze to less than this is dropped.
_SHORTEST_WAVE_S = 0.0153

# Marks of successive beats stay this far apart, so that rounding can't swap them.
_CLEARANCE_S = 1e-6


def in_order(marks: Columns, time_s: Array) -> Columns:
    """Move marks so that they follow the order of the columns and end before the next beat's.

    QRS complexes come first, and stay on their side of the midpoint between two beats. P and T
    waves keep clear of them. Where a T wave runs into the next P wave, the two meet halfway. A P
    wave whose peak that would cover is dropped, as is any wave that is left no room.

    A row depends only on its own marks and those of the beats before and after it.
    """
    xp = ops.namespace(time_s)
    earliest = (ops.previous(time_s, -math.inf) + time_s) / 2 + _CLEARANCE_S
    qrs = _fit(marks, QRS_COMPLEX, earliest, (time_s + ops.following(time_s, math.inf)) / 2)
    start, end = time_s, time_s
    for first, last in zip(QRS_COMPLEX[::-1], QRS_COMPLEX, strict=True):
        start, end = _known(qrs[first], start), _known(qrs[last], end)
    p = _with_room(_fit(marks, P_WAVE, ops.previous(end, -math.inf) + _CLEARANCE_S, start))
    t = _with_room(_fit(marks, T_WAVE, end, ops.following(start, math.inf) - _CLEARANCE_S))

    t_on, t_peak, t_off = (ops.previous(t[name], math.nan) for name in T_WAVE)
    t_middle = _known(t_peak, _known(t_on, t_off))
    p_middle = _known(p["p_peak_s"], _known(p["p_off_s"], p["p_on_s"]))
    t_end, p_start = _known(t_off, t_middle), _known(p["p_on_s"], _known(p["p_peak_s"], p_middle))
    meeting = _between((t_end + p_start) / 2, t_middle, math.inf)
    overlap = t_end >= p_start
    hidden = overlap & (meeting > p_middle - _SHORTEST_WAVE_S / 2)
    p, meeting = _drop(p, hidden), xp.where(overlap & ~hidden, meeting, math.nan)
    p = _fit(p, P_WAVE, meeting + _CLEARANCE_S, start)
    t = _fit(t, T_WAVE, end, ops.following(meeting, math.nan))
    return p | qrs | t


def without_cut_waves(marks: Columns, signal: Array, fs: float, margin_s: float = 0.0) -> Columns:
    """Give NaN for every mark of a wave that reaches a gap or an end of the signal.

    Parameters
    ----------
    marks : dict of str to array
    signal : array of shape (n_samples,)
        With NaN or inf in gaps. A wave may hold `BRIDGED_S` of them.
    fs : float
    margin_s : float
        How much signal a wave needs on each side.
    """
    xp = ops.namespace(signal)
    lost = xp.astype(~xp.isfinite(signal), xp.int32)
    lost_before = ops.pad(xp.cumulative_sum(lost, dtype=xp.int32), 1, 0, 0)
    n_samples = ops.length(signal)

    whole: Columns = {}
    for names in (P_WAVE, QRS_COMPLEX, T_WAVE):
        start, end = marks[names[0]], marks[names[-1]]
        for later, earlier in zip(names[1:], names[-2::-1], strict=True):
            start, end = _known(start, marks[later]), _known(end, marks[earlier])
        first = ops.to_index(_known(start, 0.0) - margin_s, fs)
        stop = ops.to_index(_known(end, 0.0) + margin_s, fs) + 1
        before, through = (
            ops.take(lost_before, xp.minimum(xp.maximum(at, 0), n_samples)) for at in (first, stop)
        )
        cut = (first < 0) | (stop > n_samples) | (through - before > int(BRIDGED_S * fs))
        whole |= _drop({name: marks[name] for name in names}, cut)
    return whole


def _known(x: Array, otherwise: Array | float) -> Array:
    xp = ops.namespace(x)
    return xp.where(xp.isnan(x), otherwise, x)


def _between(x: Array, low: Array, high: Array) -> Array:
    """Clip to limits, of which `high` wins. A NaN limit is none, and a NaN value stays."""
    xp = ops.namespace(x)
    x = xp.where(x < low, low, x)
    return xp.where(x > high, high, x)


def _fit(marks: Columns, names: tuple[str, ...], low: Array, high: Array) -> Columns:
    """Bring a wave's marks between limits, each no earlier than those before it."""
    fitted = {}
    for name in names:
        fitted[name] = _between(marks[name], low, high)
        low = _known(fitted[name], low)
    return fitted


def _with_room(wave: Columns) -> Columns:
    on, _, off = wave.values()
    return _drop(wave, off - on < _SHORTEST_WAVE_S)


def _drop(wave: Columns, where: Array) -> Columns:
    xp = ops.namespace(where)
    return {name: xp.where(where, math.nan, values) for name, values in wave.items()}
