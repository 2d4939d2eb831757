"""Running a model for one lead on each of several, and joining what it finds."""

import math
from typing import Any

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.estimator import EventEstimator
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.delay import most_ahead_s
from biomodels.ecg.leads import fusion, matching
from biomodels.ecg.leads.matching import LeadEvents

# Leads are sorted by this many of their first samples.
_SORTED_BY = 4096


class ManyLeads(EventEstimator):
    """Stands in for a fitted ECG `model` while it runs on a signal with a column per lead."""

    _kind = "ecg"

    def __init__(self, model: Any, n_leads: int) -> None:
        self.model, self.n_leads = model, n_leads

    @property
    def _rate_range_hz(self) -> tuple[float, float]:
        return self.model._rate_range_hz

    @property
    def _unit(self) -> str | None:
        return self.model._unit

    @property
    def _labels(self) -> tuple[str, ...]:
        return self.model._labels

    def _for_leads(self, n_leads: int) -> EventEstimator:
        return self.model._for_leads(n_leads)

    def _reach(self, fs: float) -> Reach:
        inner = self.model._whole_reach(fs)
        return Reach(
            inner.before_s + fusion.BEFORE_S,
            min(inner.after_s + fusion.AFTER_S, most_ahead_s(self.model)),
            math.lcm(inner.grid, matching.tick_samples(fs)),
        )

    def _find(self, signal: Array, fs: float) -> Columns:
        signal = _in_own_order(signal)
        return fusion.fuse(
            matching.match(self._each_lead(signal, fs), signal, fs), self.model._parts[1:]
        )

    def _each_lead(self, signal: Array, fs: float) -> LeadEvents:
        """Run the model once, on the leads laid end to end with a silence around each.

        A graph then holds the model once, however many leads it takes.
        """
        xp, grid = ops.namespace(signal), self._reach(fs).grid
        margin = math.ceil(self.model._silence_s(fs) * fs / 2 / grid) * grid
        stride = (ops.length(signal) + grid - 1) // grid * grid + 2 * margin
        padded = ops.pad(signal, margin, margin + grid, math.nan)[:stride, :]
        found = self.model._find_in_detail(xp.reshape(xp.permute_dims(padded, (1, 0)), (-1,)), fs)
        lead = ops.to_index(found["time_s"], fs) // stride
        start_s = ops.to_seconds(lead * stride + margin, fs)
        columns = {name: v - start_s if name.endswith("_s") else v for name, v in found.items()}
        return LeadEvents(columns, lead, self.n_leads)


def _in_own_order(signal: Array) -> Array:
    """Sort the leads by their samples, so that the order in which they come changes nothing.

    Laid end to end, a lead's last intervals have a slight effect on the next one's first beats.
    """
    xp = ops.namespace(signal)
    head = signal[: xp.minimum(xp.asarray(ops.length(signal)), _SORTED_BY), :]
    sizes = xp.astype(xp.where(xp.isfinite(head), xp.abs(head), 0.0), xp.float64)
    return xp.take(signal, ops.argsort(xp.sum(xp.cumulative_sum(sizes, axis=0), axis=0)), axis=1)
