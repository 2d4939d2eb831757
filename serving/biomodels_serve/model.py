"""One ONNX file, known by its inputs, outputs and metadata."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
import onnxruntime

from biomodels_serve import seal, tensors
from biomodels_serve.errors import RequestError
from biomodels_serve.signals import ONE_PASS_DIVISOR, Arrays, SignalGraph
from biomodels_serve.statistics import Statistics
from biomodels_serve.tensors import DATATYPES, FLOATS, INTEGERS

# The newest format of biomodels' files that this host understands.
FORMAT_VERSION = 2

_FATAL_ONLY = 4


class Port(NamedTuple):
    """An input or an output. A size that varies is None, or a name that equal sizes share."""

    name: str
    datatype: str
    sizes: Sequence[int | str | None]

    @classmethod
    def of(cls, node: Any) -> Self:
        """Describe one of a session's inputs or outputs."""
        if node.type not in DATATYPES:
            raise ValueError(f"{node.name} is a {node.type}, which the protocol can't carry")
        return cls(node.name, DATATYPES[node.type], node.shape)

    @property
    def shape(self) -> list[int]:
        """The sizes, with -1 for those that vary."""
        return [size if isinstance(size, int) else -1 for size in self.sizes]

    def describe(self) -> dict[str, Any]:
        """Give the protocol's metadata for a tensor."""
        return {"name": self.name, "datatype": self.datatype, "shape": self.shape}

    def describe_config(self) -> dict[str, Any]:
        """Give the same in the words of Triton's configuration."""
        datatype = "STRING" if self.datatype == "BYTES" else self.datatype
        return {"name": self.name, "data_type": f"TYPE_{datatype}", "dims": self.shape}

    def takes(self, datatype: str) -> bool:
        """Tell whether values of a type can be given. Where floats are wanted, any numbers can."""
        return datatype in (FLOATS | INTEGERS if self.datatype in FLOATS else {self.datatype})


_RATE = Port("fs", "FP64", [1])


class Model:
    """A loaded graph. Any number of threads may run it.

    Attributes
    ----------
    version : str
        The start of the file's SHA-256, which every host that serves this file agrees on.
    inputs, outputs : dict of str to Port
        As a client sees them: a signal model also takes ``fs``.
    statistics : Statistics
    """

    def __init__(self, name: str, content: bytes) -> None:
        self.name = name
        self.version = hashlib.sha256(content).hexdigest()[:12]
        session = _open(content)
        # Not a method: a cycle of references would keep a replaced model in memory.
        self._run_graph = partial(_run, session)
        self._metadata = _read_metadata(session)
        seal.check_digest(content, self._metadata)
        seal.check_known_answer(self._run_graph, self._metadata)
        self._metadata.pop("known_answer", None)
        self._is_motion = self._metadata.get("kind") == "imu"
        self.statistics = Statistics()
        self.inputs = {node.name: Port.of(node) for node in session.get_inputs()}
        self.outputs = {node.name: Port.of(node) for node in session.get_outputs()}
        self._signal_graph = None
        if "fs" in self._metadata and list(self.inputs) == ["signal"]:
            leads = self.inputs["signal"].shape[1:]
            self._signal_graph = SignalGraph(self._run_graph, self._metadata, leads)
            self.inputs["fs"] = _RATE
        # A graph from raw sensors to angles may be told the request's.
        self._optional = {"fs": _RATE} if "fs" in self._metadata and self._is_motion else {}

    def describe(self) -> dict[str, Any]:
        """Give the protocol's metadata for a model, with the file's own under ``parameters``."""
        return {
            "name": self.name,
            "versions": [self.version],
            "platform": "onnx_onnxv1",
            "inputs": [port.describe() for port in self.inputs.values()],
            "outputs": [port.describe() for port in self.outputs.values()],
            "parameters": self._metadata,
        }

    def describe_config(self) -> dict[str, Any]:
        """Give Triton's configuration for a model that is run one request at a time."""
        return {
            "name": self.name,
            "platform": "onnxruntime_onnx",
            "backend": "onnxruntime",
            "max_batch_size": 0,
            "input": [port.describe_config() for port in self.inputs.values()],
            "output": [port.describe_config() for port in self.outputs.values()],
            "parameters": {key: {"string_value": text} for key, text in self._metadata.items()},
        }

    def describe_statistics(self) -> dict[str, Any]:
        """Give Triton's statistics for a model."""
        return {"name": self.name, "version": self.version, **self.statistics.describe()}

    def check_inputs(self, given: Sequence[tuple[str, str, list[int]]]) -> None:
        """Refuse tensors whose names, types and shapes aren't those of the inputs."""
        names, ports = [name for name, _, _ in given], self.inputs | self._optional
        takes = f"{self.name} takes {', '.join(self.inputs)}"
        if unknown := [name for name in names if name not in ports]:
            raise RequestError(f"There is no input {unknown[0]!r}: {takes}.")
        if missing := [name for name in self.inputs if name not in names]:
            raise RequestError(f"The input {missing[0]} is missing: {takes}.")
        if len(names) > len(set(names)):
            raise RequestError(f"An input is given twice: {takes}, once each.")

        shared: dict[str, tuple[str, int]] = {}
        for name, datatype, shape in given:
            port = ports[name]
            if not port.takes(datatype):
                raise RequestError(f"{name} must be {port.datatype}, got {datatype!r}.")
            if len(shape) != len(port.shape) or any(
                wanted not in (-1, size) for wanted, size in zip(port.shape, shape, strict=True)
            ):
                raise RequestError(f"{name} must have shape {port.shape}, got {shape}.")
            if 0 in shape:
                raise RequestError(f"{name} is empty. Give at least one value.")
            for label, size in zip(port.sizes, shape, strict=True):
                if isinstance(label, str) and shared.setdefault(label, (name, size))[1] != size:
                    raise RequestError(f"{name} and {shared[label][0]} must be equally long.")

    def run(self, inputs: Arrays, max_samples: int) -> Arrays:
        """Give all outputs for inputs that passed `check_inputs`."""
        if self._signal_graph:
            return self._signal_graph(inputs["signal"], inputs["fs"].item(), max_samples)
        if self._is_motion:
            self._check_motion(inputs, max_samples)
        return self._run_graph(
            {
                name: tensors.converted(inputs[name], name, port.datatype)
                for name, port in self.inputs.items()
            }
        )

    def _check_motion(self, inputs: Arrays, max_samples: int) -> None:
        columns = [inputs[name] for name in self.inputs]
        if any(column.dtype.kind != "f" for column in columns):
            raise RequestError(f"{self.name} takes physical units, and integers are counts.")
        if "fs" not in self._metadata:
            return
        # A graph of one rate follows each sensor through the whole trial, in one pass.
        fs = float(self._metadata["fs"])
        if not math.isclose(given := inputs.get("fs", np.array(fs)).item(), fs, rel_tol=1e-4):
            raise RequestError(
                f"{self.name} works at {fs:g} Hz, got {given:g}. Export it for that."
            )
        if (count := sum(map(len, columns))) > (limit := max_samples // ONE_PASS_DIVISOR):
            raise RequestError(
                f"The columns hold {count} samples, over the limit of {limit}. Send a shorter "
                "trial, or start the host with a larger --max-samples."
            )


def _run(session: Any, inputs: Arrays) -> Arrays:
    # A binary tensor lies wherever the JSON before it ended.
    aligned = {name: np.require(array, requirements="A") for name, array in inputs.items()}
    names = [node.name for node in session.get_outputs()]
    return dict(zip(names, session.run(names, aligned), strict=True))


def _open(content: bytes) -> Any:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    # Both would keep memory for good: one for the longest signal, one for each length seen.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    # Its messages can quote values.
    options.log_severity_level = _FATAL_ONLY
    return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])


def _read_metadata(session: Any) -> dict[str, str]:
    about = session.get_modelmeta()
    metadata = dict(sorted(about.custom_metadata_map.items()))
    # Metadata comes last in a file, which still parses if it is cut between two entries.
    if about.producer_name == "biomodels" and "format_version" not in metadata:
        raise ValueError("the file is cut off")
    if (version := int(metadata.get("format_version", 0))) > FORMAT_VERSION:
        raise ValueError(
            f"the file has format {version}, and this host reads formats up to {FORMAT_VERSION}; "
            "update biomodels-serve"
        )
    return metadata
