"""What lets anyone check a file and a runtime: a digest, and a known input with its answer."""

import hashlib
import json
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import require
from biomodels.export.graph import Graph

# Without a known input of its own, a graph gets this many values from the start of its example.
_KNOWN_VALUES = 4000

# Fewer digits keep the file small. With too few, neighbouring samples would tie.
_DIGITS = 5

_DIGEST_CHARACTERS = 64  # of SHA-256 in hexadecimal


def known_answer(graph: Graph) -> str:
    """Give a small input as JSON, with what a graph that passed its check makes of it."""
    row_size = sum(array[:1].size for array in graph.inputs.values())
    rows = max(1, _KNOWN_VALUES // row_size)
    inputs = graph.known_inputs or {name: array[:rows] for name, array in graph.inputs.items()}
    rounded = {name: _rounded(x) for name, x in inputs.items()}
    outputs = graph.run({name: x.astype(inputs[name].dtype) for name, x in rounded.items()})
    known = {
        "inputs": {name: _listed(array) for name, array in rounded.items()},
        "outputs": {name: _listed(array) for name, array in outputs.items()},
        "atol": graph.tolerance,
        "rtol": graph.rtol,
    }
    return json.dumps(known, allow_nan=False, separators=(",", ":"))


def sealed(proto: Any) -> bytes:
    """Give a model's bytes. They end in the metadata ``sha256``, the digest of all before it."""
    ending = require("onnx", "onnx").ModelProto()
    ending.metadata_props.add(key="sha256", value="0" * _DIGEST_CHARACTERS)
    # Two messages in a row are read as one.
    content = proto.SerializeToString() + ending.SerializeToString()[:-_DIGEST_CHARACTERS]
    return content + hashlib.sha256(content).hexdigest().encode()


def _rounded(array: NDArray[Any]) -> NDArray[Any]:
    return array if array.dtype == object else np.char.mod(f"%.{_DIGITS}g", array).astype(float)


def _listed(array: NDArray[Any]) -> Any:
    """Give nested lists. JSON has no NaN, so that becomes null."""
    if array.dtype.kind == "f":
        array = np.where(np.isfinite(array), array, np.array(None))
    return array.tolist()
