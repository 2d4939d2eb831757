"""The detector's four branches for ectopic beats."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array, Scalars
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky.edges import LONGEST_RR_S, Filtered, dist, select, stands_out

if TYPE_CHECKING:
    from biomodels.ecg.dotsinsky.detector import DotsinskyDetector

# The template's span, widths above and below and polarity, the beats in it, and its lead in votes.
NO_TEMPLATE_YET = (0.0,) * 6

_FAR = 2**52  # a position beyond all others
_PREMATURE = 0.75
_LONGEST_LEAD = 60.0

# A wave's shape is read from every third sample, in this stretch around its first peak.
_STEP = 3
_WAVE_S = (0.3, 0.7)


def premature(qrs: Columns) -> Array:
    """Tell which beats came in less than three quarters of the mean interval before them."""
    xp = ops.namespace(qrs["peak"])
    interval = xp.astype(qrs["peak"] - ops.pad(qrs["peak"], 1, 0, 0)[:-1], xp.float64)
    return interval < _PREMATURE * ops.pad(qrs["mean_rr"], 1, 0, 0)[:-1]


def review(model: "DotsinskyDetector", signal: Filtered, qrs: Columns) -> Columns:
    """Add the waves between steep beats, and mark both them and beats before a pause `ectopic`."""
    xp, fs, peak = ops.namespace(signal.mv), signal.fs, qrs["peak"]
    last = ops.length(signal.mv) - 1
    end = xp.minimum(ops.pad(peak, 0, 1, _FAR)[1:], peak + round(LONGEST_RR_S * fs))
    end = xp.maximum(xp.minimum(end, last), 0)
    gaps = ops.nonzero(signal.missing & ~ops.pad(signal.missing, 1, 0, False)[:-1])
    unbroken = _rank(gaps, end) == _rank(gaps, peak)
    # Where signal was lost, a long interval says nothing about the heart.
    rr = xp.where(unbroken, xp.astype(end - peak, xp.float64), 0.0)
    mean_rr = qrs["mean_rr"]
    long = (rr > model.long_rr_s * fs) | ((rr > 1.5 * mean_rr) & (mean_rr > 0))
    intervals = {"start": peak, "end": end, "long": long, "vmax": xp.abs(qrs["vmax"])}
    # Before there is an interval to go by, a T wave may come as late as ever.
    intervals["dist"] = dist(xp, xp.where(mean_rr > 0, mean_rr, LONGEST_RR_S * fs), fs)
    waves = _waves(model, signal, intervals)

    early = premature(qrs)
    before = xp.astype(peak - ops.pad(peak, 1, 0, 0)[:-1], xp.float64)
    paused = (rr > model.pause_s * fs) & (before < 0.3 * (before + rr))
    paused = paused & (_rank(waves, end) == _rank(waves, peak))
    beats = {name: qrs[name] for name in ("vmax", "span", "above", "below")}
    beats |= {"early": early, "ectopic": early & paused}

    # A wave takes a last row of its own, which is early and ectopic.
    order = _merged(peak, waves)
    rows = xp.minimum(order, ops.length(peak))
    merged = {name: ops.take(ops.pad(values, 0, 1, 1), rows) for name, values in beats.items()}
    return {"peak": ops.take(xp.concat([peak, waves]), order), **merged}


def _rank(ordered: Array, values: Array) -> Array:
    """Give how many of the `ordered` positions lie at or before each of the rising `values`."""
    # A graph's searchsorted compares every pair.
    xp = ops.namespace(values)
    is_value = _merged(2 * ordered, 2 * values + 1) >= ops.length(ordered)
    return ops.nonzero(is_value) - xp.arange(ops.length(values), dtype=xp.int64)


def _merged(first: Array, second: Array) -> Array:
    """Give the order that sorts two arrays of positions as one. Both may be empty."""
    xp = ops.namespace(first)
    return xp.argsort(ops.pad(xp.concat([first, second]), 0, 1, _FAR))[:-1]


def _waves(model: "DotsinskyDetector", signal: Filtered, intervals: Columns) -> Array:
    """Give the peaks of biphasic waves, and of steep waves in long intervals."""
    xp, fs = ops.namespace(signal.mv), signal.fs
    waves = _lobes(signal, intervals)
    at, vmax = waves["at"], waves["vmax"]
    first, second, biphasic = _shape(signal, waves)
    level = xp.where(vmax > 0.4, vmax, 1.0) * model.wave_ratio
    biphasic = biphasic & (first + second > level) & (second <= 2 * first)

    alike = xp.abs(first - second) <= model.peak_mismatch * xp.maximum(first, second)
    sure = alike & (xp.astype(at - waves["start"], xp.float64) > waves["dist"])
    reach = round(0.05 * fs)
    sides = ops.windows(ops.pad(signal.mv, reach, reach), at, 3, reach)
    edge = xp.max(xp.abs(sides - sides[:, 1:2]), axis=1)
    suspect = waves["long"] & (edge > model.edge_ratio * level)
    waves |= {"height": first, "span": first + second, "sure": sure}
    waves = select(waves, biphasic & (sure | suspect))
    waves = select(waves, stands_out(model, signal, waves["at"], waves["span"]))

    # An interval's first suspect is a T wave if the next is much higher.
    start, height = waves["start"], waves["height"]
    opens = start != ops.pad(start, 1, 0, -_FAR)[:-1]
    followed = start == ops.pad(start, 0, 1, -_FAR)[1:]
    low = height <= 0.6 * ops.pad(height, 0, 1, 0)[1:]
    waves = select(waves, waves["sure"] | ~(opens & followed & low))
    at = waves["at"]
    apart = xp.astype(at - ops.pad(at, 1, 0, -_FAR)[:-1], xp.float64) > waves["dist"]
    return ops.take(at, ops.nonzero(apart))


def _lobes(signal: Filtered, intervals: Columns) -> Columns:
    """Give the peaks of either sign that keep clear of the steep beats, each with its interval."""
    xp = ops.namespace(signal.mv)
    size, reach = xp.abs(signal.mv), round(0.04 * signal.fs)
    at = ops.peaks(size, reach, reach, 0.1)
    # Peaks before the first beat fall in an interval of no length.
    owner = _rank(intervals["start"], at)
    waves = {name: ops.take(ops.pad(values, 1, 0, 0), owner) for name, values in intervals.items()}
    clear = xp.astype(at - waves["start"], xp.float64) > 0.7 * waves["dist"]
    clear = clear & (xp.astype(waves["end"] - at, xp.float64) > waves["dist"])
    high = ops.take(size, at) > xp.minimum(0.25 * waves["vmax"], 0.2)
    return select({"at": at, **waves}, clear & high)


def _shape(signal: Filtered, waves: Columns) -> tuple[Array, Array, Array]:
    """Give the heights A1 and A2 of each wave's two peaks, and whether its timing is a beat's."""
    xp, at, vmax = ops.namespace(signal.mv), waves["at"], waves["vmax"]
    fs = signal.fs / _STEP
    before, after = (round(seconds * fs) for seconds in _WAVE_S)
    padded = ops.pad(signal.mv, _STEP * before, _STEP * after)
    rows = ops.windows(padded, at, before + after + 1, _STEP)
    rows = rows * xp.sign(rows[:, before : before + 1])
    first, earlier, later = rows[:, before], rows[:, :before], rows[:, before:]
    steps = ops.constant(np.arange(after + 1, dtype=np.float32), at)
    room = xp.astype((waves["end"] - at) // _STEP, xp.float32)[:, None] - round(0.06 * fs)
    later = xp.where(steps <= room, later, 0.0)

    def first_step(where: Array) -> Array:
        return xp.min(xp.where(where, steps, np.inf), axis=1)[:, None]

    below = earlier <= xp.minimum(0.25 * vmax, 0.2)[:, None]
    w1 = xp.max(xp.where(below, steps[:before], 0.0), axis=1) - before
    w2 = first_step(later < -xp.minimum(0.25 * vmax, 0.3)[:, None])
    w3 = first_step((steps > w2) & (later > -0.1))
    second = -xp.min(xp.where((steps >= w2) & (steps < w3), later, 0.0), axis=1)
    apart, length = first_step((steps >= w2) & (later == -second[:, None]))[:, 0], w3[:, 0] - w1
    brief = (length <= 0.4 * fs) | ((length <= 0.7 * fs) & (first > 0.8 * vmax))
    return first, second, brief & (apart > 0.03 * fs) & (apart < 0.3 * fs)


def compare(
    model: "DotsinskyDetector", beats: Columns, state: Sequence[float]
) -> tuple[Array, list[float]]:
    """Give 1 for each beat that is ectopic already, or differs from the template of normal ones."""

    def step(s: Scalars, state: Sequence[Any], row: Sequence[Any]) -> tuple[Any, Any]:
        span, above, below, sign, n_beats, lead = state
        new_span, new_above, new_below, new_sign, early = row
        change = abs(new_span - span) / model.amplitude_change
        widened = s.maximum(abs(new_above - above), abs(new_below - below)) - 1
        width = model.width_change * (above + below)
        turned = (change > span / 2) & (widened > width / 2) & (new_sign * sign < 0)
        differs = ((change > span) | (widened > width) | turned) & (lead > 0)

        # Beats that come on time vote. Once the template has lost its lead, it starts afresh.
        votes = early < 1
        n_beats = s.where(lead > 0, n_beats, 0.0)
        joins = votes & s.logical_not(differs)
        n_beats = s.where(joins, n_beats + 1, n_beats)
        weight = s.where(joins, 1 / s.minimum(s.maximum(n_beats, 1.0), model.template_beats), 0.0)
        lead = s.where(joins, s.minimum(lead + 1, _LONGEST_LEAD), s.where(votes, lead - 1, lead))
        template = [old + weight * (new - old) for old, new in zip(state[:4], row, strict=False)]
        return (*template, n_beats, lead), (differs,)

    xp = ops.namespace(beats["peak"])
    inputs = [beats["span"], beats["above"], beats["below"], xp.sign(beats["vmax"]), beats["early"]]
    state, (differs,) = ops.scan(step, state, inputs, 1)
    return xp.astype(beats["ectopic"] | (differs > 0), xp.int64), state
