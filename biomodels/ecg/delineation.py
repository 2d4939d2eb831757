"""The base of the delineators.

Over several leads a wave gets an early onset and a late end, as an ECG machine gives them.
"""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import WAVE_COLUMNS, Columns
from biomodels.ecg import marks
from biomodels.ecg.annotator import BeatAnnotator
from biomodels.ecg.figures.conduction import CONDUCTION
from biomodels.ecg.figures.railway_hum import withheld_in_hum
from biomodels.ecg.leads.averages import weighted_mean, weighted_quantile
from biomodels.ecg.leads.fusion import Leads
from biomodels.metrics.scorers import BoundaryError

# A wave is marked if the leads that show it hold this share of the weight. It may be flat in many.
_LEAST_SHARE = 0.4

# A boundary is the mean of the outer half of the leads' marks, which is steadier than the outermost
# mark. Part of the leads' spread is error, so that mean lies too far out, and is moved...
_DEVIATIONS = 1.5  # by this many of their mean deviations,
_MOST_INWARD_S = 0.003  # but by no more than this, which matches a GE machine's figures.

# The end of a T wave fades into the baseline, and machines place it later than single leads show.
_MOST_OUTWARD_S = 0.004

# A QRS complex that filters have blurred is narrowed by this share of what it lacks of their limit,
_SHARPENING = 0.5
_MOST_SHARPENED_S = 0.01  # but by no more than this.

# Floor on a mark's standard error, so that one lead can't outweigh all others.
_LEAST_DOUBT_S = 0.001


def _global_mark(leads: Leads, name: str) -> Array:
    """Join the leads' marks, of which noisy leads count for less. Fibrillation has no P wave."""
    xp, columns, weight = ops.namespace(leads.weight), leads.columns, leads.weight
    if "_usable_odds" in columns:
        weight = weight * xp.astype(ops.sigmoid(columns["_usable_odds"]), xp.float64)
    has_mark = xp.astype(~xp.isnan(columns[name]), xp.float64)
    present = weighted_mean(has_mark, weight) >= _LEAST_SHARE
    if "af" in leads.joined and name in marks.P_WAVE:
        present = present & ~leads.joined["af"]
    return xp.where(present, _mark(columns, name, weight * has_mark), math.nan)


class Delineator(BeatAnnotator):
    """Marks the P wave, the QRS complex and the T wave of each beat."""

    _name = "waves"
    _columns = dict.fromkeys(WAVE_COLUMNS, _global_mark)
    _scorer = BoundaryError()
    _figure_groups = (withheld_in_hum(CONDUCTION),)

    # The method's filters widen a QRS complex that is narrower than this, such as an infant's.
    _blurs_below_s = 0.0

    def _join_leads(self, leads: Leads) -> Columns:
        joined = super()._join_leads(leads)
        joined |= _sharpened(joined["qrs_on_s"], joined["qrs_off_s"], self._blurs_below_s)
        return marks.in_order(joined, leads.joined["time_s"])


def _sharpened(on_s: Array, off_s: Array, limit_s: float) -> Columns:
    xp, width_s = ops.namespace(on_s), off_s - on_s
    lacking_s = xp.where(width_s < limit_s, limit_s - width_s, 0.0)
    inward_s = xp.minimum(_SHARPENING * lacking_s, _MOST_SHARPENED_S) / 2
    return {"qrs_on_s": on_s + inward_s, "qrs_off_s": off_s - inward_s}


def _mark(columns: Columns, name: str, weight: Array) -> Array:
    xp, at_s = ops.namespace(weight), columns[name]
    if not name.endswith(("_on_s", "_off_s")):
        return weighted_quantile(at_s, weight, 0.5)
    # A flat wave has vague ends, which would otherwise be the outermost.
    if (doubt_s := columns.get(f"_{name.removesuffix('_s')}_doubt")) is not None:
        weight = weight / (xp.astype(doubt_s, xp.float64) + _LEAST_DOUBT_S) ** 2
    outward = -1 if name.endswith("_on_s") else 1
    deviation_s = weighted_mean(xp.abs(at_s - weighted_mean(at_s, weight)[:, None]), weight)
    outer_s = weighted_quantile(at_s, weight, 0.5 + outward / 4, width=0.5)
    if name == "t_off_s":
        return outer_s + xp.minimum(_DEVIATIONS * deviation_s, _MOST_OUTWARD_S)
    return outer_s - outward * xp.minimum(_DEVIATIONS * deviation_s, _MOST_INWARD_S)
