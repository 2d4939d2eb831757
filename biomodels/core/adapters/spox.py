"""Tracing at a fraction of its usual cost.

spox builds an ONNX model for every node to infer its type, twice, and starts onnxruntime for every
constant. Most nodes of a trace repeat an earlier one, or its types, so the answers are kept.
"""

import gc
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any

from biomodels.core.adapters import replaced
from biomodels.core.errors import require

# Only small constants, such as shapes and axes, can decide a type.
_LARGEST_SHAPE = 16

_ONE_AT_A_TIME = threading.RLock()


def opset() -> Any:
    """Give the ONNX operators, in the version that ndonnx uses."""
    return require("spox.opset.ai.onnx.v21", "onnx")


@contextmanager
def tracing() -> Iterator[Any]:
    """Give the ndonnx namespace, which traces quickly until the block ends."""
    xp, standard = require("ndonnx", "onnx"), require("spox._standard", "onnx").StandardNode
    collects = gc.isenabled()
    with (
        _ONE_AT_A_TIME,
        replaced(standard, **_shortcuts(standard)),
        replaced(opset(), constant=_sharing(opset().constant)),
    ):
        # A trace keeps nearly all that it makes, so the collector would search in vain.
        gc.disable()
        try:
            yield xp
        finally:
            if collects:
                gc.enable()


def _sharing(constant: Callable[..., Any]) -> Callable[..., Any]:
    """Make each constant once."""
    known: dict[Hashable, Any] = {}

    def shared(*, value: Any = None, **others: Any) -> Any:
        if value is None:
            return constant(**others)
        key = value.dtype, value.shape, value.tobytes()
        if key not in known:
            known[key] = constant(value=value)
        return known[key]

    return shared


def _shortcuts(standard: Any) -> dict[str, Any]:
    """Give the methods that replace those of spox's nodes."""
    spox, values = require("spox", "onnx"), require("spox._value_prop", "onnx")
    infer, propagate = standard.infer_output_types, standard.propagate_values
    make, finish = standard.__init__, standard.get_output_vars
    known_types: dict[Hashable, Any] = {}
    known_outputs: dict[Hashable, Any] = {}

    def without_inference(node: Any, *parts: Any, **options: Any) -> None:
        make(node, *parts, **{**options, "infer_types": False, "validate": False})

    def get_output_vars(node: Any, input_prop_values: Any = None, **options: Any) -> Any:
        key = _operation(node), tuple(node.inputs)
        if key not in known_outputs:
            known_outputs[key] = finish(node, input_prop_values, **options)
        return known_outputs[key]

    def infer_output_types(node: Any, input_prop_values: Any) -> Any:
        if (array := _constant(node)) is not None:
            return {"output": spox.Tensor(array.dtype, array.shape)}
        key = (
            _operation(node),
            tuple(var and _type_key(var.type) for var in node.inputs),
            tuple(_value_key(value) for value in input_prop_values.values()),
        )
        if key not in known_types:
            known_types[key] = infer(node, input_prop_values)
        return known_types[key]

    def propagate_values(node: Any, input_prop_values: Any) -> Any:
        if (array := _constant(node)) is None:
            return propagate(node, input_prop_values)
        return {"output": values.PropValue(node.outputs.output.type, array)}

    return {
        "__init__": without_inference,
        "get_output_vars": get_output_vars,
        "infer_output_types": infer_output_types,
        "propagate_values": propagate_values,
    }


def _operation(node: Any) -> Any:
    """Tell nodes apart by all but their inputs. One with a subgraph is like no other."""
    if any(True for _ in node.subgraphs):
        return node
    attributes = node.attrs.get_fields().values()
    settings = tuple(item and item._to_onnx().SerializeToString() for item in attributes)
    return type(node), node.out_variadic, settings


def _constant(node: Any) -> Any:
    is_tensor = node.op_type.identifier == "Constant" and node.attrs.value is not None
    return node.attrs.value.value if is_tensor else None


def _type_key(kind: Any) -> Hashable:
    return (kind.dtype, kind.shape) if hasattr(kind, "shape") else repr(kind)


def _value_key(known: Any) -> Hashable:
    if known is None or getattr(known.value, "size", 0) > _LARGEST_SHAPE:
        return None
    return known.value.tobytes() if hasattr(known.value, "tobytes") else repr(known.value)
