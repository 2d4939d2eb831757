"""Graphs from raw samples to a recording's figures, or to what a model makes of those."""

import json
import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.ops import Array
from biomodels.core.stages import stages
from biomodels.core.tables import Columns
from biomodels.core.version import GRAPH_FORMAT_VERSION
from biomodels.export.events import memory_of, traced_events
from biomodels.export.graph import Graph
from biomodels.export.progress import progress
from biomodels.export.routes import (
    Route,
    check_filters,
    described_leads,
    is_readable,
    is_usable,
    routes_of,
)
from biomodels.export.signals import SignalInput
from biomodels.export.stand_ins import (
    TYPICAL_INPUT,
    Inputs,
    Taken,
    are_words,
    as_fed,
    example_inputs,
    other_inputs,
    with_stand_ins,
)
from biomodels.export.table_steps import inlined
from biomodels.export.tabular import TableModel, example_rows

_ATOL = 1e-2  # in a figure's unit; events differ from Python's by rounding in float32
_RTOL = 1e-3  # a share of the figure that adds to it


def figure_graph(model: Any, fs: float | None, leads: int | None) -> Graph:
    """Trace a model over our transformers of figures, with any filters and table steps."""
    xp, every = require("ndonnx", "onnx"), routes_of(model)
    check_filters(every)
    routes = list({route.key: route for route in every}.values())
    given, inputs = _signal_input(routes, every, fs, leads), other_inputs(model)
    rows, firsts_s, episodes = zip(*(_measured(route, given) for route in routes), strict=True)
    is_plain = stages(model)[-1] is routes[0].features
    # Before the tracing, so that a step without a converter is named at once.
    table_model = None if is_plain else _table_model(model, every, routes, rows, inputs)
    table_graph = table_model and table_model.graph(np.float64)

    figures, readable, found = _traced(routes, given, hasattr(model, "predict"))
    arguments, feed = {"signal": given.argument}, example_inputs(inputs)
    metadata = _metadata(routes, given)
    if table_model and table_graph:
        table_graph.check()
        arguments |= {name: _argument(known) for name, known in inputs.items()}
        row = xp.stack([*figures, *(_coded(arguments[n], inputs[n]) for n in inputs)], axis=1)
        outputs = inlined(table_graph.proto, row)
        codes = [TYPICAL_INPUT if known is None else 0 for known in inputs.values()]
        example = np.concatenate([*rows, codes])[None]
        expected = table_model.results(example, outputs)
        metadata |= table_model.metadata() | {"gives": "prediction"} | _about(inputs)
        if readable:
            has_figures = xp.any(~xp.isnan(xp.concat(figures)))
            answered = ~table_model.refused(row)
            outputs["usable"] = xp.all(xp.stack(readable)) & has_figures & answered
            expected["usable"] = is_usable(model, given.example) & ~table_model.refused(example)
    else:
        outputs = dict(zip(routes[0].features._names, figures, strict=True))
        expected = dict(zip(outputs, rows[0][:, None], strict=True)) | episodes[0]
        outputs |= {name: found[name] for name in episodes[0]}
    return Graph(
        xp.build(arguments, outputs),
        given.feed() | feed,
        expected,
        _ATOL,
        metadata,
        rtol=_RTOL,
        known_inputs=given.short_feed(firsts_s[0]) | feed,
        format_version=GRAPH_FORMAT_VERSION,
    )


def _signal_input(
    routes: list[Route], every: list[Route], fs: float | None, leads: int | None
) -> SignalInput:
    """Give the one input that all routes start from."""
    finders = [stages(route.features._event_model())[-1] for route in routes]
    if len({finder._kind for finder in finders}) > 1:
        raise InputError("A file takes one signal, and this model takes both ECG and sound.")
    rates = (fs, *(route.features.fs for route in routes), *(finder.fs for finder in finders))
    rate = next((one for one in rates if one is not None), None)
    # The unit of the file is that of any model that needs one.
    finder = next((one for one in finders if one._unit), finders[0])
    return SignalInput((), finder, rate, *described_leads(every, leads))


def _measured(route: Route, given: SignalInput) -> tuple[NDArray[np.float64], float, Columns]:
    """Give Python's figures for the example, the time of its first event, and any episodes."""
    example = route.filtered(given.example)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        events = route.features._event_model().predict([example])[0]
        summary = route.features._summarize(example, events)
        episodes = route.features._episodes(example, events)
    row = np.array([summary[name] for name in route.features._names], float)
    return row, min(events.iloc[:, 0], default=0), episodes


def _table_model(
    model: Any, every: list[Route], routes: list[Route], rows: Any, inputs: Inputs
) -> TableModel:
    """Give all that follows the figures as a model of rows, with rows to check it on."""
    taken, examples, width = {}, [], 0
    for route, row in zip(routes, rows, strict=True):
        taken[route.key] = Taken(range(width, width + len(row)), route.features._names)
        followers = (one.following for one in every if one.key == route.key)
        follower = next((one for one in followers if hasattr(one, "n_features_in_")), None)
        examples.append(example_rows(follower, len(row), row, seed=width))
        width += len(row)
    for seed, known in enumerate(inputs.values(), width):
        numbers = example_rows(None, 1, np.array([TYPICAL_INPUT]), seed)
        examples.append(numbers if known is None else np.round(numbers) % len(known))
    stand_ins = {id(route.features): taken[route.key] for route in every}
    twin = with_stand_ins(model, stand_ins, inputs, width)
    return TableModel([Taken(), twin], np.hstack(examples), are_figures=True)


def _traced(
    routes: list[Route], given: SignalInput, judge: bool
) -> tuple[list[Array], list[Array], Columns]:
    """Give every figure as shape (1,), and if asked, whether each route's events can be read.

    All that the last route gives follows, by name.
    """
    xp, figures, readable = ops.namespace(given.argument), [], []
    events: dict[str, Columns] = {}
    for route in routes:
        features, recording = route.features, given.recording._replace(filters=route.ahead)
        if route.events_key not in events:
            *inner, finder = stages(features._event_model())
            filtered = recording._replace(filters=(*route.ahead, *inner))
            finder._check_rate(recording.fs)
            events[route.events_key] = traced_events(finder._for_leads(recording.n_leads), filtered)
            readable += (
                [is_readable(features, recording, events[route.events_key])] if judge else []
            )
        progress.info("Tracing the figures")
        found = features._figures(recording, events[route.events_key])
        if missing := [name for name in features._names if name not in found]:
            raise InputError(
                f"{type(features).__name__} can't trace {', '.join(missing)}. Export it without "
                "those figures, or store it with save()."
            )
        figures += [xp.astype(found[name], xp.float64)[None] for name in features._names]
    return figures, readable, found


def _metadata(routes: list[Route], given: SignalInput) -> dict[str, str]:
    models = [stages(route.features._event_model()) for route in routes]
    filters = [step for route in routes for step in route.ahead]
    filters += [step for steps in models for step in steps[:-1]]
    memories = {memory_of(steps[-1]._for_leads(given.recording.n_leads)) for steps in models}
    memory = "grows" if "grows" in memories else "bounded"
    return given.metadata(*filters) | {"gives": "figures", "memory": memory}


def _argument(categories: list[Any] | None) -> Array:
    xp = require("ndonnx", "onnx")
    return xp.argument(shape=(1,), dtype=xp.utf8 if are_words(categories) else xp.float32)


def _coded(argument: Array, categories: list[Any] | None) -> Array:
    """Give a number as it is, or the position of a category, which is NaN for an unknown one."""
    xp = ops.namespace(argument)
    if categories is None:
        return xp.astype(argument, xp.float64)
    code = xp.asarray(np.array([np.nan]))
    for position, category in enumerate(categories):
        value = as_fed(category, categories).tolist()[0]
        is_missing = isinstance(value, float) and np.isnan(value)
        code = xp.where(
            xp.isnan(argument) if is_missing else argument == value, float(position), code
        )
    return code


def _about(inputs: Inputs) -> dict[str, str]:
    listed = {n: [c for c in known if pd.notna(c)] for n, known in inputs.items() if known}
    return {"categories": json.dumps(listed)} if listed else {}
