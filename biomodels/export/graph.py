"""A traced model with the example that it must reproduce."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import ExportError, require

Arrays = dict[str, NDArray[Any]]

# onnxruntime's errors are raised too, and its warnings are about the graph's tidiness.
_FATAL_ONLY = 4


@dataclass
class Graph:
    """An ONNX model that is yet to be checked.

    Attributes
    ----------
    proto : onnx.ModelProto
    inputs, expected : dict of str to ndarray
        An example, and the Python model's outputs for it.
    tolerance : float
        The largest absolute difference that rounding may cause.
    metadata : dict of str to str
        What a host must know about this kind of model.
    rtol : float
        A share of each value that adds to the tolerance.
    known_inputs : dict of str to ndarray, optional
        A small example for the file to carry. By default the start of `inputs`.
    format_version : int
        The oldest format whose hosts serve this graph rightly.
    advice : str
        What to do if the check fails.
    """

    proto: Any
    inputs: Arrays
    expected: Arrays
    tolerance: float
    metadata: dict[str, str]
    rtol: float = 0.0
    known_inputs: Arrays | None = None
    format_version: int = 1
    advice: str = "Store this model with save() instead, and report the fault."

    def simplify(self) -> None:
        """Fold constants and merge repeated nodes, so that no host has to each time it loads."""
        onnx, runtime = require("onnx", "onnx"), require("onnxruntime", "onnx")
        options = runtime.SessionOptions()
        # This level keeps to standard operators.
        options.graph_optimization_level = runtime.GraphOptimizationLevel.ORT_ENABLE_BASIC
        with tempfile.TemporaryDirectory() as folder:
            options.optimized_model_filepath = path = str(Path(folder, "model.onnx"))
            self._load(options)
            simple = onnx.load(path)
        # onnxruntime declares its own domains too, which another runtime would refuse.
        del simple.opset_import[:]
        simple.opset_import.extend(self.proto.opset_import)
        # The inner types make up much of a file, and a runtime infers them anyway.
        for graph in _graphs(simple.graph):
            del graph.value_info[:]
        self.proto = simple
        self.__dict__.pop("_session", None)

    def run(self, inputs: Arrays) -> Arrays:
        """Give the outputs on onnxruntime."""
        return dict(zip(self.expected, self._session.run(list(self.expected), inputs), strict=True))

    def check(self) -> None:
        """Run the example, and fail unless every output is as expected."""
        try:
            outputs = self.run(self.inputs)
        except Exception as error:  # onnxruntime's errors share no narrower base.
            message = f"The graph fails on the example, so no file was written. {self.advice}"
            raise ExportError(message) from error
        for name, output in outputs.items():
            expected = self.expected[name]
            if output.shape != expected.shape:
                fault = f"has shape {output.shape} in ONNX and {expected.shape} in Python"
            elif wrong := np.count_nonzero(~self._same(output, expected)):
                fault = f"differs from Python's in {wrong} of {expected.size} values"
            else:
                continue
            raise ExportError(
                f"The graph's output {name} {fault}, so no file was written. {self.advice}"
            )

    @cached_property
    def _session(self) -> Any:
        return self._load(require("onnxruntime", "onnx").SessionOptions())

    def _load(self, options: Any) -> Any:
        options.intra_op_num_threads, options.log_severity_level = 1, _FATAL_ONLY
        return require("onnxruntime", "onnx").InferenceSession(
            self.proto.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )

    def _same(self, output: NDArray[Any], expected: NDArray[Any]) -> NDArray[np.bool_]:
        if expected.dtype.kind != "f":
            return output == expected
        return np.isclose(output, expected, self.rtol, self.tolerance, equal_nan=True)


def _graphs(graph: Any) -> Iterator[Any]:
    """Give a graph, and the bodies of its loops and branches."""
    yield graph
    for node in graph.node:
        for attribute in node.attribute:
            if attribute.HasField("g"):
                yield from _graphs(attribute.g)
