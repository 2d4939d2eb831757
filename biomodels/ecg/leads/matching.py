"""Deciding which of the leads' detections are heartbeats, and which belong to the same one."""

import math
from typing import NamedTuple

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.leads.averages import lead_sum, weighted_mean

# Detections are placed on a clock with about this tick.
_TICK_S = 0.0125

_SPREAD_S = 0.1  # a detection counts toward a beat within this time
_APART_S = 0.19  # two beats lie further apart

# A beat's time stays this near its tick, and so in order.
_SHIFT_S = 0.45 * _APART_S

# A lead votes against a beat that it lacks, if one of its own beats lies within this time.
_QUIET_S = 6.0

_CONTEXT_BEATS = (8, 4)  # before and after a beat, whose odds also set its lead's weight
_CONTEXT_S = (6.0, 3.0)  # within these times
_OWN_SHARE = 0.5  # weight of a beat's own log odds, beside their mean
_USUAL_ODDS = 4.0  # log odds of a clear detection

# Sure neighbours add no more than this to a doubtful beat, which may open a noisy stretch.
_MOST_CREDIT = 2.0

_WORST = -8.0  # log odds below which a lead loses no more weight
_BEST = 1.0  # and above which it gains no more

# How far the vote on a beat depends on the leads' detections.
BEFORE_S = _QUIET_S + _CONTEXT_S[0] + 1
AFTER_S = _QUIET_S + _CONTEXT_S[1] + 1

# A lead that finds a beat counts this many times as much as one that doesn't, since a QRS complex
# can be faint in a clean lead.
_FINDER_GAIN = 4.0

# The signal is probed at these times from a beat, to tell a flat or missing lead.
_PROBES_S = np.linspace(-0.09, 0.09, 13)

# A QRS complex that a gap cuts keeps this share of its weight.
_CUT_SHARE = 0.05


class LeadEvents(NamedTuple):
    """The detections of all leads: those of the first in order, then those of the next."""

    columns: Columns
    lead: Array
    n_leads: int


class Matches(NamedTuple):
    """A row per heartbeat, and a column per lead.

    Attributes
    ----------
    columns : dict of str to array
        The model's columns. Where a lead didn't find the beat, the values are another beat's.
    weight : float64 array
        How reliable each lead is, or 0 if it didn't find the beat.
    support : float64 array of shape (n_beats,)
        The share of the vote that was for the beat.
    earliest_s, latest_s : float64 arrays of shape (n_beats,)
        Bounds for its time.
    """

    columns: Columns
    weight: Array
    support: Array
    earliest_s: Array
    latest_s: Array


def tick_samples(fs: float) -> int:
    """Give the samples in a tick of the clock."""
    return 2 ** round(math.log2(_TICK_S * fs))


def match(events: LeadEvents, signal: Array, fs: float) -> Matches:
    """Let the leads vote on each place where any of them finds a beat."""
    xp, clock = ops.namespace(signal), _Clock(events, ops.length(signal), fs)
    odds = _log_odds(events)
    ticks = clock.busiest(_weight(odds))
    at_s = ops.to_seconds(ticks, clock.rate)

    # Each lead's detections on both sides of each place. Row 0 stands for none.
    def of(values: Array, rows: Array, fill: float = 0) -> Array:
        return ops.take(ops.pad(values, 1, 1, fill), rows)

    before, own = clock.count_until(ticks), ops.constant(np.arange(events.n_leads), ticks)
    before_s, after_s = (
        xp.where(
            of(events.lead, rows, -1) == own,
            xp.abs(of(events.columns["time_s"], rows) - at_s[:, None]),
            math.inf,
        )
        for rows in (before, before + 1)
    )
    earlier_s, later_s = at_s - ops.previous(at_s, -math.inf), ops.following(at_s, math.inf) - at_s
    is_before = before_s < xp.minimum(earlier_s / 2, _APART_S)[:, None]
    is_after = after_s < xp.minimum(later_s / 2, _APART_S)[:, None]
    rows = xp.where(is_after & ~(is_before & (before_s < after_s)), before + 1, before)
    finds = xp.astype(is_before | is_after, xp.float64)
    alive = xp.astype(_is_alive(signal, ticks * tick_samples(fs), fs), xp.float64)
    weight = finds * _weight(of(odds, rows)) * xp.maximum(alive, _CUT_SHARE)

    quiet_odds = _odds_of_quiet(of(odds, before), before_s, of(odds, before + 1), after_s)
    against = lead_sum((1 - finds) * alive * _weight(quiet_odds))
    in_favour = _FINDER_GAIN * lead_sum(weight)
    beats = ops.nonzero(in_favour > against)
    rows, at_s = ops.take(rows, beats), ops.take(at_s, beats)
    last_s = ops.to_seconds(xp.asarray(ops.length(signal) - 1), fs)
    return Matches(
        {name: of(values, rows) for name, values in events.columns.items()},
        ops.take(weight, beats),
        ops.take(in_favour / (in_favour + against), beats),
        xp.maximum(at_s - _SHIFT_S, 0.0),
        xp.minimum(at_s + _SHIFT_S, last_s),
    )


class _Clock:
    """The detections as marks among ticks, in a row per lead.

    Attributes
    ----------
    rate : float
        Ticks per second.
    """

    def __init__(self, events: LeadEvents, n_samples: Array, fs: float) -> None:
        xp, self._n_leads = ops.namespace(events.lead), events.n_leads
        self.rate, self._n_ticks = fs / tick_samples(fs), n_samples // tick_samples(fs) + 1
        tick = xp.maximum(ops.to_index(events.columns["time_s"], self.rate), 0)
        self._at = events.lead * self._n_ticks + xp.minimum(tick, self._n_ticks - 1)

    def _marks(self, values: Array) -> Array:
        xp = ops.namespace(values)
        return ops.put(
            xp.arange(self._n_leads * self._n_ticks, dtype=xp.int64) * 0, self._at, values
        )

    def busiest(self, weight: Array) -> Array:
        """Give the ticks at which weighty detections crowd."""
        xp = ops.namespace(weight)
        # Whole numbers, whose sums don't depend on the order of the leads.
        marks = self._marks(xp.astype(weight / math.exp(_WORST) + 1, xp.int64))
        crowd = xp.astype(xp.sum(xp.reshape(marks, (self._n_leads, -1)), axis=0), xp.float64)
        half, apart = round(_SPREAD_S * self.rate / 2), round(_APART_S * self.rate)
        crowd = ops.pad(crowd, 2 * half, 2 * half, 0)
        crowd = ops.running_sum(ops.running_sum(crowd, half, half), half, half)
        return ops.peaks(crowd[2 * half : -2 * half], apart, apart)

    def count_until(self, ticks: Array) -> Array:
        """Count the detections of earlier leads, and of each lead itself up to each tick."""
        xp = ops.namespace(ticks)
        counts = xp.cumulative_sum(self._marks(xp.ones_like(self._at)))
        starts = ops.constant(np.arange(self._n_leads), ticks) * self._n_ticks
        return ops.take(counts, ticks[:, None] + starts)


def _log_odds(events: LeadEvents) -> Array:
    """Give the reliability of each detection and of its lead around it. A clear one has 0."""
    xp, time_s = ops.namespace(events.lead), events.columns["time_s"]
    if "probability" not in events.columns:
        return xp.zeros_like(time_s)
    chance = xp.clip(events.columns["probability"], 1e-5, 1 - 1e-5)
    odds = xp.log(chance / (1 - chance)) - _USUAL_ODDS

    def around(values: Array, fill: float) -> Array:
        return ops.neighbours(values, *_CONTEXT_BEATS, fill)

    lag_s, (before_s, after_s) = around(time_s, math.inf) - time_s[:, None], _CONTEXT_S
    near = (lag_s > -before_s) & (lag_s < after_s)
    near = xp.astype(near & (around(events.lead, -1) == events.lead[:, None]), xp.float64)
    usual = weighted_mean(around(odds, 0), near)
    return xp.minimum(_OWN_SHARE * odds + usual, odds + _MOST_CREDIT)


def _weight(odds: Array) -> Array:
    xp = ops.namespace(odds)
    return xp.exp(xp.clip(odds, _WORST, _BEST))


def _odds_of_quiet(before: Array, before_s: Array, after: Array, after_s: Array) -> Array:
    """Weigh a lead's vote against a beat by the worse of its own beats on the two sides."""
    xp = ops.namespace(before)
    sides = ((before, before_s), (after, after_s))
    worse = xp.minimum(*(xp.where(at_s < _QUIET_S, odds, math.inf) for odds, at_s in sides))
    return xp.where(worse < math.inf, worse, _WORST)


def _is_alive(signal: Array, at: Array, fs: float) -> Array:
    """Tell which leads are neither missing nor flat around each of these samples."""
    xp = ops.namespace(signal)
    probes = at[:, None] + ops.constant(np.round(_PROBES_S * fs).astype(np.int64), at)
    values = ops.take(signal, xp.minimum(xp.maximum(probes, 0), ops.length(signal) - 1))
    values = xp.permute_dims(values, (0, 2, 1))
    moves = lead_sum(ops.as_float(values != values[:, :, :1])) > 0
    return moves & (lead_sum(ops.as_float(~xp.isfinite(values))) == 0)
