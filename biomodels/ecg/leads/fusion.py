"""One row per heartbeat from what each lead says of it."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.leads import matching
from biomodels.ecg.leads.averages import lead_sum, weighted_mean, weighted_quantile
from biomodels.ecg.leads.boundaries import global_marks
from biomodels.ecg.leads.matching import Matches

# A lead's habits are its means over this many earlier beats, within this time.
_PAST_BEATS, _PAST_S = 12, 12.0

# How far a row depends on the leads' own rows. Its marks keep clear of those of the next beats.
BEFORE_S, AFTER_S = matching.BEFORE_S + _PAST_S + 2, matching.AFTER_S + 2

# A beat with less of the vote is in doubt.
_CLEAR_SUPPORT = 0.6

# A beat is usable if the leads in which it is hold this share of the weight. Among many poor leads,
# one will pass by chance.
_LEAST_BELIEVED = 0.2

# A lead's labels weigh as one over its doubt plus this, times its odds of quality to this power.
_LEAST_DOUBT, _QUALITY_POWER = 0.01, 0.3


def fuse(matches: Matches) -> Columns:
    """Give the model's columns, with each lead weighed by how believable it is."""
    columns, xp = matches.columns, ops.namespace(matches.weight)
    rough_s = weighted_quantile(columns["time_s"], matches.weight, 0.5)
    past = _Past(rough_s, matches.weight)
    fused = {"time_s": _times(matches, rough_s, past)}
    # A lead in which beats are hard to find may still show their shape well.
    weight = xp.sqrt(matches.weight)
    if "probability" in columns:
        fused["probability"] = weighted_mean(columns["probability"], matches.weight)
    if "af" in columns:
        fused["af"] = weighted_mean(columns["_af_margin"], weight) > 0
        fused["af_probability"] = weighted_mean(columns["af_probability"], weight)
    if "_ventricular_margin" in columns:
        fused["label"] = _labels(columns, weight, past, fused.get("af"))
    if "usable" in columns:
        believed = weighted_mean(xp.astype(columns["usable"], xp.float64), matches.weight)
        fused["usable"] = (believed > _LEAST_BELIEVED) & (matches.support > _CLEAR_SUPPORT)
        weight = weight * xp.astype(ops.sigmoid(columns["_usable_odds"]), xp.float64)
    if "qrs_on_s" in columns:
        fused |= global_marks(columns, weight, fused["time_s"], fused.get("af"))
    # Any column of a user's own model is the most believable lead's.
    best = ops.row_argmax(matches.weight)[:, None]
    return {
        name: fused[name] if name in fused else xp.take_along_axis(values, best, axis=1)[:, 0]
        for name, values in columns.items()
        if not name.startswith("_")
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

    A QRS complex peaks earlier in one lead than in another. A change of the most believable lead
    would otherwise show as a change of the RR interval.
    """
    xp, time_s = ops.namespace(rough_s), matches.columns["time_s"]
    found_s = weighted_quantile(time_s - past.mean(time_s - rough_s[:, None]), matches.weight, 0.5)
    return xp.minimum(xp.maximum(found_s, matches.earliest_s), matches.latest_s)


def _labels(columns: Columns, weight: Array, past: _Past, af: Array | None) -> Array:
    """Average the log odds of each label. A noisy or often doubtful lead counts for less."""
    xp = ops.namespace(weight)
    weight = weight / (past.mean(columns["_label_doubt"]) + _LEAST_DOUBT)
    if "_usable_odds" in columns:
        weight = weight * xp.exp(_QUALITY_POWER * past.mean(columns["_usable_odds"]))
    ventricular, supraventricular = (
        weighted_mean(xp.astype(columns[name], xp.float64), weight)
        for name in ("_ventricular_margin", "_supraventricular_margin")
    )
    if af is not None:
        supraventricular = xp.where(af, 0.0, supraventricular)
    return ops.row_argmax(xp.stack([0 * ventricular, ventricular, supraventricular], axis=1))
