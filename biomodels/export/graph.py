"""A traced model with the example that it must reproduce."""

import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.errors import ExportError, require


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
    """

    proto: Any
    inputs: dict[str, NDArray[Any]]
    expected: dict[str, NDArray[Any]]
    tolerance: float
    metadata: dict[str, str]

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
        self.proto = simple

    def check(self) -> None:
        """Run the example on onnxruntime, and fail unless every output is as expected."""
        session = self._load(require("onnxruntime", "onnx").SessionOptions())
        outputs = session.run(list(self.expected), self.inputs)
        for (name, expected), output in zip(self.expected.items(), outputs, strict=True):
            if output.shape != expected.shape:
                fault = f"has shape {output.shape} in ONNX and {expected.shape} in Python"
            elif wrong := np.count_nonzero(~self._same(output, expected)):
                fault = f"differs from Python's in {wrong} of {expected.size} values"
            else:
                continue
            raise ExportError(
                f"The graph's output {name} {fault}, so no file was written. "
                "Store this model with save() instead, and report the fault."
            )

    def _load(self, options: Any) -> Any:
        options.intra_op_num_threads = 1
        return require("onnxruntime", "onnx").InferenceSession(
            self.proto.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )

    def _same(self, output: NDArray[Any], expected: NDArray[Any]) -> NDArray[np.bool_]:
        if expected.dtype.kind != "f":
            return output == expected
        return np.isclose(output, expected, rtol=0, atol=self.tolerance, equal_nan=True)
