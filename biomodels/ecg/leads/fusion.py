"""One row per heartbeat from each lead's row, by the rule that each annotator declares."""

import math
from collections.abc import Callable, Sequence
from typing import Any

from biomodels.core import ops, tables
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.leads import matching
from biomodels.ecg.leads.averages import lead_sum, weighted_mean, weighted_quantile
from biomodels.ecg.leads.matching import Matches

# A lead's recent mean is over this many earlier beats, within this time: about one 10 s strip.
_PAST_BEATS = 12
_PAST_S = 12.0

# How far a row depends on the leads' own rows. Its marks keep clear of those of the next beats.
BEFORE_S = matching.BEFORE_S + _PAST_S + 2
AFTER_S = matching.AFTER_S + 2


class Leads:
    """The leads' values, with a row per beat and a column per lead.

    Attributes
    ----------
    columns : dict of str to array
    weight : float64 array
        How much each lead counts for a beat's shape, or 0 if it didn't find the beat.
    matches : Matches
    joined : dict of str to array of shape (n_beats,)
        The columns that are joined so far.
    """

    def __init__(self, matches: Matches) -> None:
        self.matches, self.columns = matches, matches.columns
        # A lead in which beats are hard to find may still show their shape well.
        self.weight = ops.namespace(matches.weight).sqrt(matches.weight)
        rough_s = weighted_quantile(self.columns["time_s"], matches.weight, 0.5)
        self._past = _Past(rough_s, matches.weight)
        self.joined = {"time_s": _times(matches, rough_s, self._past)}

    def recent_mean(self, name: str) -> Array:
        """Average a column in each lead over its latest beats."""
        return self._past.mean(self.columns[name])


# From the leads and a column's name to that column for all leads together.
LeadRule = Callable[[Leads, str], Array]


def best_lead(leads: Leads, name: str) -> Array:
    """Take the value of the lead whose detection is surest. It suits any type of column."""
    best = ops.row_argmax(leads.matches.weight)[:, None]
    return ops.namespace(best).take_along_axis(leads.columns[name], best, axis=1)[:, 0]


def lead_mean(leads: Leads, name: str) -> Array:
    """Take the weighted mean of the leads that have a value."""
    return weighted_mean(*_known(leads, name))


def lead_median(leads: Leads, name: str) -> Array:
    """Take the weighted median of the leads that have a value."""
    return weighted_quantile(*_known(leads, name), 0.5)


def lead_majority(leads: Leads, name: str) -> Array:
    """Take a boolean as true if it is in leads that hold over half of the weight."""
    return lead_mean(leads, name) > 0.5


def _known(leads: Leads, name: str) -> tuple[Array, Array]:
    xp = ops.namespace(leads.weight)
    values = xp.astype(leads.columns[name], xp.float64)
    return values, xp.where(xp.isnan(values), 0.0, leads.weight)


def fuse(matches: Matches, annotators: Sequence[Any]) -> Columns:
    """Give a model's columns. One that no annotator declares is the best lead's."""
    leads = Leads(matches)
    if "probability" in leads.columns:
        leads.joined["probability"] = weighted_mean(leads.columns["probability"], matches.weight)
    for annotator in annotators:
        leads.joined |= annotator._join_leads(leads)
    return {
        name: leads.joined[name] if name in leads.joined else best_lead(leads, name)
        for name in tables.public(leads.columns)
    }


class _Past:
    """Means over each lead's latest beats."""

    def __init__(self, time_s: Array, weight: Array) -> None:
        xp = ops.namespace(time_s)
        near = xp.clip(_PAST_S - (time_s[:, None] - self._rows(time_s, -math.inf)), 0.0, 1.0)
        self._counted = near[:, None, :] * self._rows(xp.astype(weight > 0, xp.float64))

    def mean(self, values: Array) -> Array:
        """Average each lead's values over the beats that it found, up to and with each beat."""
        rows = self._rows(ops.namespace(values).astype(values, self._counted.dtype))
        return lead_sum(self._counted * rows) / (lead_sum(self._counted) + 1e-6)

    @staticmethod
    def _rows(x: Array, fill: float = 0) -> Array:
        xp = ops.namespace(x)
        starts = xp.arange(ops.length(x), dtype=xp.int64)
        rows = ops.windows(ops.pad(x, _PAST_BEATS, 0, fill), starts, _PAST_BEATS + 1)
        return rows if x.ndim == 1 else xp.permute_dims(rows, (0, 2, 1))


def _times(matches: Matches, rough_s: Array, past: _Past) -> Array:
    """Give the median of the leads' times, each less its usual lag.

    A QRS complex peaks earlier in one lead than in another. A change of the most reliable lead
    would otherwise show as a change of the RR interval.
    """
    xp, time_s = ops.namespace(rough_s), matches.columns["time_s"]
    found_s = weighted_quantile(time_s - past.mean(time_s - rough_s[:, None]), matches.weight, 0.5)
    return xp.minimum(xp.maximum(found_s, matches.earliest_s), matches.latest_s)
