"""ECG and cough models as graphs from raw samples to the columns of their table."""

import math
from typing import Any

import numpy as np

from biomodels.core import ops, tables
from biomodels.core.chunking import CUT_OFFSET, chunk_samples
from biomodels.core.errors import require
from biomodels.core.estimator import EventEstimator
from biomodels.core.ops import Array
from biomodels.core.stages import stages
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import TracedRecording
from biomodels.ecg.dotsinsky.detector import DotsinskyDetector
from biomodels.ecg.dotsinsky.parts import find_in_parts
from biomodels.export.graph import Graph
from biomodels.export.signals import SignalInput


def event_graph(model: Any, fs: float | None, leads: int | None) -> Graph:
    """Trace an event estimator, or a Pipeline of signal filters that ends in one."""
    xp = require("ndonnx", "onnx")
    *filters, finder = stages(model)
    given = SignalInput(filters, finder, finder.fs if fs is None else fs, leads)
    table = model.predict([given.example])[0]
    finder = given.model
    reach = finder._whole_reach(given.example.fs)
    filters_s = sum(step._reach_s(given.example.fs) for step in filters)
    return Graph(
        xp.build({"signal": given.argument}, traced_events(finder, given.recording)),
        given.feed(),
        {name: table[name].to_numpy() for name in table},
        tolerance=1e-3,
        metadata={
            **given.metadata(),
            "gives": "events",
            "memory": memory_of(finder),
            "context_before_s": repr(reach.before_s + filters_s),
            "context_after_s": repr(reach.after_s + reach.hold_s + filters_s),
            "chunk_grid": str(reach.grid),
            "chunks": "exact" if finder._is_local else "approximate",
        },
        known_inputs=given.short_feed(min(table.iloc[:, 0], default=0)),
    )


def traced_events(finder: EventEstimator, recording: TracedRecording) -> Columns:
    """Give the columns of a recording's table, chunk by chunk where the model allows it."""
    xp = ops.namespace(recording.signal)
    if finder._is_local:
        size = chunk_samples(finder._whole_reach(recording.fs), recording.fs, recording.n_leads)
        count = (recording.n_samples + size - 1) // size
        columns = ops.in_parts(_chunk_events, count, finder, recording, size)
    elif type(finder) is DotsinskyDetector:
        columns = find_in_parts(finder, recording)
    else:
        columns = finder._find(recording.samples(xp.asarray(0), recording.n_samples), recording.fs)
    if "label" in columns:
        names = ops.constant(np.array(finder._labels), recording.signal)
        columns["label"] = xp.take(names, columns["label"], axis=0)
    return columns


def memory_of(finder: EventEstimator) -> str:
    """Tell whether the memory of `traced_events` is "bounded", or "grows" with the signal."""
    return "bounded" if finder._is_local or type(finder) is DotsinskyDetector else "grows"


def _chunk_events(
    k: Array, finder: EventEstimator, recording: TracedRecording, size: int
) -> Columns:
    """Give the events in the k-th stretch of `size` samples, found with their context."""
    xp, fs = ops.namespace(k), recording.fs
    reach, start, stop = finder._whole_reach(fs), k * size, (k + 1) * size
    first = xp.maximum(start - math.ceil(reach.before_s * fs) - 1, 0) // reach.grid * reach.grid
    signal = recording.samples(first, stop + math.ceil((reach.after_s + reach.hold_s) * fs))
    events = tables.shift(finder._find(signal, fs), ops.to_seconds(first, fs))

    at = next(iter(events.values())) * fs + CUT_OFFSET
    begun = (at >= xp.astype(start, xp.float64)) | (k == 0)
    own = ops.nonzero(begun & ((at < xp.astype(stop, xp.float64)) | (stop >= recording.n_samples)))
    return {name: ops.take(values, own) for name, values in events.items()}
