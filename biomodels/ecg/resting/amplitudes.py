"""What is measured in each lead's median beat, as a value per lead."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.resting.median import MedianBeats

PER_LEAD = (
    *("p_mv", "q_mv", "r_mv", "s_mv", "t_mv", "q_ms", "qrs_area_mvms"),
    *("st_j_mv", "st_60_mv", "st_80_mv"),
)

_SMALLEST_WAVE_MV = 0.02  # of a Q, R or S wave, as in IEC 60601-2-25
_FALL_S = 0.04  # within this time, the signal comes back from a wave by as much
_SMOOTHED_S = 0.01  # P, ST and T are averaged this far to each side, over a period of the mains


def lead_measures(medians: MedianBeats) -> dict[str, Array]:
    """Give the measures in `PER_LEAD`. Amplitudes keep their sign, so Q and S are negative."""
    xp, marks, slow = ops.namespace(medians.samples), medians.marks, smoothed(medians)
    j_s = marks["qrs_off_s"][None]
    st = slow.at(xp.concat([j_s + 0.06, j_s + 0.08], axis=0))
    qrs = _deflections(medians) | {
        "qrs_area_mvms": xp.sum(medians.wave("qrs"), axis=1) * 1000 / medians.fs,
    }
    return {
        "p_mv": ops.only(extreme(p_wave(slow)), medians.has("p")),
        "t_mv": ops.only(extreme(slow.wave("t")), medians.has("t")),
        **{name: ops.only(values, medians.has("qrs")) for name, values in qrs.items()},
        "st_j_mv": medians.at(j_s)[:, 0],
        "st_60_mv": st[:, 0],
        "st_80_mv": st[:, 1],
    }


def smoothed(medians: MedianBeats) -> MedianBeats:
    """Take noise off the slow waves. The QRS complex is no longer right."""
    xp, half = ops.namespace(medians.samples), round(_SMOOTHED_S * medians.fs)
    columns = ops.running_mean(xp.permute_dims(medians.samples, (1, 0)), half, half)
    return medians._replace(samples=xp.permute_dims(columns, (1, 0)))


def p_wave(medians: MedianBeats) -> Array:
    """Give the P wave from the line between its ends, since it may ride on the last T wave."""
    xp, on_s, off_s = ops.namespace(medians.samples), *medians.ends("p")
    levels = medians.at(xp.stack([on_s, off_s]))
    share = ops.ratio(medians.time_s - on_s, off_s - on_s)[None, :]
    line = levels[:, :1] + share * (levels[:, 1:] - levels[:, :1])
    return medians._replace(samples=medians.samples - line).wave("p")


def extreme(rows: Array) -> Array:
    """Give the value of each row that lies furthest from zero."""
    xp = ops.namespace(rows)
    top, bottom = xp.max(rows, axis=1), xp.min(rows, axis=1)
    return xp.where(top >= -bottom, top, bottom)


def _deflections(medians: MedianBeats) -> dict[str, Array]:
    """Name the waves by convention: Q comes before the first upward one, and S after it.

    R is the tallest upward wave and S the deepest. A QS complex is a Q wave. An absent one is 0.
    """
    xp, qrs, time_s = ops.namespace(medians.samples), medians.wave("qrs"), medians.time_s[None, :]
    peaks, troughs = (_summits(sign * medians.samples, sign * qrs, medians.fs) for sign in (1, -1))
    first_r_s = _earliest(time_s, peaks > 0)
    q_wave = xp.where(time_s < first_r_s, troughs, 0.0)
    q_mv, q_s = xp.max(q_wave, axis=1), ops.take(medians.time_s, xp.argmax(q_wave, axis=1))[:, None]

    # A lead's Q wave may start after the earliest lead's QRS complex.
    start_s = -_earliest(-time_s, (time_s < q_s) & (qrs > -_SMALLEST_WAVE_MV / 2))
    end_s = _earliest(time_s, (time_s > q_s) & (qrs >= 0))
    return {
        "q_mv": 0 - q_mv,
        "r_mv": xp.max(peaks, axis=1),
        "s_mv": 0 - xp.max(xp.where(time_s > first_r_s, troughs, 0.0), axis=1),
        "q_ms": xp.where(q_mv > 0, 1000 * (end_s - start_s - 1 / medians.fs)[:, 0], 0.0),
    }


def _summits(rows: Array, heights: Array, fs: float) -> Array:
    """Give `heights` at the local maxima of `rows` that are waves, and else 0.

    The signal must fall again, so that the start of a raised ST segment is no R wave.
    """
    xp = ops.namespace(rows)
    before = xp.concat([rows[:, :1], rows[:, :-1]], axis=1)
    after = xp.concat([rows[:, 1:], rows[:, -1:]], axis=1)
    lowest = ops.running_min(xp.permute_dims(rows, (1, 0)), 0, round(_FALL_S * fs))
    size = xp.minimum(heights, rows - xp.permute_dims(lowest, (1, 0)))
    is_summit = (rows >= before) & (rows >= after) & (size >= _SMALLEST_WAVE_MV)
    return xp.where(is_summit, heights, 0.0)


def _earliest(time_s: Array, mask: Array) -> Array:
    xp = ops.namespace(mask)
    return xp.min(xp.where(mask, time_s, math.inf), axis=1, keepdims=True)
