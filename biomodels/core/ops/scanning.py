"""A loop with state: plain Python for NumPy arrays, a Scan in ONNX."""

import importlib
import math
import operator
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from biomodels.core.ops.backend import Array, is_traced, namespace, pad


class Scalars(NamedTuple):
    """What a step may use beside arithmetic, comparisons, ``abs``, ``&`` and ``|``."""

    where: Callable[[Any, Any, Any], Any]
    minimum: Callable[[Any, Any], Any]
    maximum: Callable[[Any, Any], Any]
    sqrt: Callable[[Any], Any]
    logical_not: Callable[[Any], Any]


State = TypeVar("State", bound=NamedTuple)
Step = Callable[[Scalars, State, Sequence[Any]], tuple[State, Sequence[Any]]]

# A step over plain floats is many times faster than one over NumPy scalars.
_PLAIN = Scalars(lambda test, yes, no: yes if test else no, min, max, math.sqrt, operator.not_)


def scan(
    step: Step[State], state: State, inputs: Sequence[Array], n_outputs: int
) -> tuple[State, list[Array]]:
    """Run ``state, outputs = step(scalars, state, row)`` over the rows of `inputs`.

    A step is slow in both worlds, so scan over candidate events, never over samples. It must take
    every array that it reads from `state` or `row`.

    Parameters
    ----------
    step : callable
        It sees and gives float64 scalars.
    state : NamedTuple of float
        The first state. A step gets one of this type, and gives one.
    inputs : sequence of arrays of shape (n_steps,)
        There may be no steps.
    n_outputs : int
        Number of outputs of a step.

    Returns
    -------
    state : NamedTuple of float
        The last state. In a graph it is the first, since nothing follows.
    outputs : list of float64 arrays of shape (n_steps,)
    """
    if is_traced(inputs[0]):
        return state, _traced_scan(step, state, inputs)
    rows = []
    for row in zip(*(column.astype(np.float64).tolist() for column in inputs), strict=True):
        state, outputs = step(_PLAIN, state, row)
        rows.append(outputs)
    return state, list(np.array(rows, dtype=np.float64).reshape(len(rows), n_outputs).T)


def _traced_scan(step: Step[State], state: State, inputs: Sequence[Array]) -> list[Array]:
    xp = namespace(inputs[0])

    def real(value: Any) -> Array:
        return xp.astype(xp.asarray(value), xp.float64)

    def operand(value: Any) -> Array:
        return value if is_traced(value) else real(value)

    scalars = Scalars(
        lambda test, yes, no: xp.where(test, operand(yes), operand(no)),
        lambda a, b: xp.minimum(real(a), real(b)),
        lambda a, b: xp.maximum(real(a), real(b)),
        xp.sqrt,
        xp.logical_not,
    )

    before = [xp.argument(shape=(), dtype=xp.float64) for _ in range(len(state) + len(inputs))]
    new_state, outputs = step(scalars, state._make(before[: len(state)]), before[len(state) :])
    body = xp.build(
        {f"step_in{k}": value for k, value in enumerate(before)},
        {f"step_out{k}": real(value) for k, value in enumerate((*new_state, *outputs))},
    )
    _drop_copies(body.graph)
    # Scan fails on zero steps, so it gets one more, whose outputs are dropped.
    arguments = [*map(real, state), *(pad(real(column), 0, 1, 0) for column in inputs)]
    results = _scan_of(body, len(state))(*(argument.unwrap_spox() for argument in arguments))
    return [xp.asarray(result)[:-1] for result in list(results.values())[len(state) :]]


def _drop_copies(graph: Any) -> None:
    """Let each node write its output of the step itself, since a copy costs as much as any node."""
    kept = {tensor.name for tensor in (*graph.input, *graph.output)}
    computed = {name for node in graph.node if node.op_type != "Constant" for name in node.output}
    names: dict[str, str] = {}
    for node in [node for node in graph.node if node.op_type == "Identity"]:
        if node.input[0] in computed - kept - set(names) and node.output[0] in kept:
            names[node.input[0]] = node.output[0]
            graph.node.remove(node)
    for node in graph.node:
        node.input[:] = [names.get(name, name) for name in node.input]
        node.output[:] = [names.get(name, name) for name in node.output]


def _scan_of(body: Any, n_state: int) -> Any:
    """Wrap a model of one step in a Scan. spox's own `scan` loses the shapes of the state."""
    onnx, spox = importlib.import_module("onnx"), importlib.import_module("spox")

    def tensors(prefix: str, count: int) -> list[Any]:
        return [
            onnx.helper.make_tensor_value_info(
                f"{prefix}{k}", onnx.TensorProto.DOUBLE, [] if k < n_state else [None]
            )
            for k in range(count)
        ]

    inputs, outputs = tensors("in", len(body.graph.input)), tensors("out", len(body.graph.output))
    node = onnx.helper.make_node(
        "Scan",
        [tensor.name for tensor in inputs],
        [tensor.name for tensor in outputs],
        body=body.graph,
        num_scan_inputs=len(inputs) - n_state,
    )
    graph = onnx.helper.make_graph([node], "scan", inputs, outputs)
    return spox.inline(
        onnx.helper.make_model(graph, opset_imports=body.opset_import, ir_version=body.ir_version)
    )
