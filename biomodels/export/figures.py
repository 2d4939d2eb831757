"""Graphs from raw samples to a recording's figures, or to what a model makes of those."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from biomodels.core.errors import InputError, require
from biomodels.core.features import RecordingFeatures
from biomodels.core.stages import stages
from biomodels.core.version import GRAPH_FORMAT_VERSION
from biomodels.ecg.resting.features import LeadFeatures
from biomodels.export.events import memory_of, traced_events
from biomodels.export.graph import Graph
from biomodels.export.progress import progress
from biomodels.export.signals import SignalInput
from biomodels.export.table_steps import inlined
from biomodels.export.tabular import TableModel

_ATOL = 1e-2  # in a figure's unit; events differ from Python's by rounding in float32
_RTOL = 1e-3  # a share of the figure that adds to it


def figure_graph(model: Any, fs: float | None, leads: int | None) -> Graph:
    """Trace a transformer of figures, with any signal filters before it and table steps after."""
    xp = require("ndonnx", "onnx")
    filters, features, later = _split(stages(model))
    *inner_filters, finder = stages(features._event_model())
    rates = (fs, features.fs, finder.fs)
    rate = next((r for r in rates if r is not None), None)
    described = features._graph_leads(leads) if isinstance(features, LeadFeatures) else (leads,)
    given = SignalInput(filters, finder, rate, *described)

    example, names = given.example, features._names
    for step in filters:
        (example,) = step.transform([example])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        events = features._event_model().predict([example])[0]
        summary = features._summarize(example, events)
    row = np.array([[summary[name] for name in names]], float)
    # Before the tracing, so that a step without a converter is named at once.
    table_model = TableModel(later, len(names), row[0]) if later else None
    table_graph = table_model.graph(np.float64) if table_model else None

    filtered = given.recording._replace(filters=(*filters, *inner_filters))
    columns = traced_events(given.model, filtered)
    progress.info("Tracing the figures")
    figures = features._figures(given.recording, columns)
    if missing := [name for name in names if name not in figures]:
        raise InputError(
            f"{type(features).__name__} can't trace {', '.join(missing)}. Export it without "
            "those figures, or store it with save()."
        )
    outputs = {name: xp.astype(figures[name], xp.float64)[None] for name in names}
    expected = dict(zip(outputs, row.T, strict=True))
    metadata = given.metadata(*inner_filters) | {
        "gives": "figures",
        "memory": memory_of(given.model),
    }
    if table_model and table_graph:
        table_graph.check()
        outputs = inlined(table_graph.proto, xp.stack(list(outputs.values()), axis=1))
        expected = table_model.results(row, outputs)
        metadata |= table_model.metadata() | {"gives": "prediction"}
    return Graph(
        xp.build({"signal": given.argument}, outputs),
        given.feed(),
        expected,
        _ATOL,
        metadata,
        rtol=_RTOL,
        known_inputs=given.short_feed(min(events.iloc[:, 0], default=0)),
        format_version=GRAPH_FORMAT_VERSION,
    )


def _split(steps: Sequence[Any]) -> tuple[Sequence[Any], Any, Sequence[Any]]:
    at = [isinstance(step, RecordingFeatures) for step in steps].index(True)
    return steps[:at], steps[at], steps[at + 1 :]
