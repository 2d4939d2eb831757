"""What a method of your own is written with. ``docs/extending.md`` shows how.

The array functions run on NumPy arrays, and trace to ONNX.
"""

from biomodels.core.chunking import Reach
from biomodels.core.figures import Doubt, Figure, FigureGroup
from biomodels.core.findings import Finding, Gravity
from biomodels.core.ops import (
    bridge,
    count,
    following,
    length,
    mean,
    median,
    namespace,
    nonzero,
    only,
    pad,
    peaks,
    previous,
    running_max,
    running_mean,
    running_min,
    take,
    to_index,
    to_seconds,
)
from biomodels.ecg.leads.fusion import best_lead, lead_majority, lead_mean, lead_median
from biomodels.metrics.scorers import FlagF1, Scorer

__all__ = [
    "Doubt",
    "Figure",
    "FigureGroup",
    "Finding",
    "FlagF1",
    "Gravity",
    "Reach",
    "Scorer",
    "best_lead",
    "bridge",
    "count",
    "following",
    "lead_majority",
    "lead_mean",
    "lead_median",
    "length",
    "mean",
    "median",
    "namespace",
    "nonzero",
    "only",
    "pad",
    "peaks",
    "previous",
    "running_max",
    "running_mean",
    "running_min",
    "take",
    "to_index",
    "to_seconds",
]
