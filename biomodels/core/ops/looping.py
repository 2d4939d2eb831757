"""A loop over the parts of a long signal: plain Python for NumPy arrays, a Loop in ONNX."""

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np

from biomodels.core.ops.backend import Array, is_traced, namespace

Part = Callable[..., dict[str, Array]]


def in_parts(part: Part, count: Array, *given: Any) -> dict[str, Array]:
    """Call ``part(k, *given)`` for each k below `count`, and join the results of each name.

    Only one part's work is in memory at a time.

    Parameters
    ----------
    part : callable
        It gets k as an int64 scalar, and gives 1-D arrays by name. It must take every array that
        it reads from `given`.
    count : int64 scalar
        At least 1.
    *given
        Arrays, named tuples and dicts that hold arrays, and plain values.
    """
    if not is_traced(count):
        parts = [part(k, *given) for k in np.arange(count)]
        return {name: np.concatenate([each[name] for each in parts]) for name in parts[0]}
    xp = namespace(count)
    outer: list[Array] = []
    inner: dict[str, Array] = {}

    def stand_in(value: Any) -> Any:
        if hasattr(value, "_make"):
            return value._make(map(stand_in, value))
        if isinstance(value, dict):
            return {name: stand_in(item) for name, item in value.items()}
        if not is_traced(value):
            return value
        shape = (None, *value.shape[1:])[: value.ndim]
        outer.append(value)
        return inner.setdefault(f"given{len(inner)}", xp.argument(shape=shape, dtype=value.dtype))

    k = xp.argument(shape=(), dtype=xp.int64)
    results = part(k, *map(stand_in, given))
    body = xp.build({"k": k, **inner}, {f"part_{name}": v for name, v in results.items()})
    joined = _loop_of(body)(*(array.unwrap_spox() for array in (count, *outer)))
    return dict(zip(results, map(xp.asarray, joined.values()), strict=True))


def _loop_of(body: Any) -> Any:
    """Wrap a model of one part in a Loop, which reads the given arrays where they are."""
    onnx, spox = importlib.import_module("onnx"), importlib.import_module("spox")
    node, tensor = onnx.helper.make_node, onnx.helper.make_tensor_value_info
    k, *given = body.graph.input
    types = {out.name: out.type.tensor_type.elem_type for out in body.graph.output}

    def columns(stage: str) -> list[Any]:
        return [tensor(f"{stage}_{name}", kind, [None]) for name, kind in types.items()]

    joins = [node("Concat", [f"old_{name}", name], [f"new_{name}"], axis=0) for name in types]
    turn = onnx.helper.make_graph(
        [*body.graph.node, *joins, node("Identity", ["going"], ["goes_on"])],
        "part",
        [k, tensor("going", onnx.TensorProto.BOOL, []), *columns("old")],
        [tensor("goes_on", onnx.TensorProto.BOOL, []), *columns("new")],
    )
    empties = [
        node("Constant", [], [f"no_{name}"], value=onnx.helper.make_tensor("", kind, [0], []))
        for name, kind in types.items()
    ]
    firsts, lasts = ([f"{stage}_{name}" for name in types] for stage in ("no", "all"))
    graph = onnx.helper.make_graph(
        [*empties, node("Loop", ["count", "", *firsts], lasts, body=turn)],
        "parts",
        [tensor("count", onnx.TensorProto.INT64, []), *given],
        columns("all"),
    )
    return spox.inline(
        onnx.helper.make_model(graph, opset_imports=body.opset_import, ir_version=body.ir_version)
    )
