"""One ONNX file, known by its inputs, outputs and metadata."""

import hashlib
import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import onnxruntime

from biomodels_serve import seal, strips, tensors, units
from biomodels_serve.activity import Activity, Watcher
from biomodels_serve.errors import RequestError
from biomodels_serve.live import LiveRows, LiveSignal, Stream
from biomodels_serve.ports import Layout, Port, check_layouts
from biomodels_serve.signals import ONE_PASS_DIVISOR, SignalGraph
from biomodels_serve.statistics import Statistics
from biomodels_serve.tensors import EPISODE, Arrays

# The newest format of biomodels' files that this host understands.
FORMAT_VERSION = 2

# The metadata that says where a file came from.
_LINEAGE = ("registered_model", "registered_version", "run_id", "score", "measure", "data_digest")

_FATAL_ONLY = 4

_RATE = Port("fs", "FP64", (1,))


class Model:
    """A loaded graph. Any number of threads may run it.

    Attributes
    ----------
    version : str
        The number of its folder in Triton's layout. Otherwise the start of the file's SHA-256,
        which every host that serves this file agrees on.
    lineage : dict of str to str
    inputs, outputs : dict of str to Port
        As a client sees them: a signal model also takes ``fs``.
    statistics : Statistics
    """

    def __init__(
        self, name: str, content: bytes, version: str = "", activity: Activity | None = None
    ) -> None:
        self.name = name
        self.version = version or hashlib.sha256(content).hexdigest()[:12]
        session = _open(content)
        # Not a method: a cycle of references would keep a replaced model in memory.
        self._run_graph = partial(_run, session)
        self._metadata = _read_metadata(session)
        seal.check_digest(content, self._metadata)
        seal.check_known_answer(self._run_graph, self._metadata)
        self._metadata.pop("known_answer", None)
        self._is_motion = self._metadata.get("kind") == "imu"
        self._watcher = Watcher(activity or Activity(), name, self._metadata)
        self.lineage = {key: self._metadata[key] for key in _LINEAGE if key in self._metadata}
        self.statistics = Statistics()
        self.inputs = {node.name: Port.of(node) for node in session.get_inputs()}
        self.outputs = {node.name: Port.of(node) for node in session.get_outputs()}
        self._further = [port for port in self.inputs.values() if port.name != "signal"]
        self._signal_graph = None
        if "fs" in self._metadata and "signal" in self.inputs:
            leads = self.inputs["signal"].shape[1:]
            self._signal_graph = SignalGraph(self._run_graph, self._metadata, leads, self._watcher)
            # A file with further inputs has a known answer, which has just run.
            if not self._further:
                self._signal_graph.try_out()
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

    def check_inputs(self, given: Sequence[Layout], is_live: bool = False) -> dict[str, Port]:
        """Refuse tensors that don't fit the inputs, and give the outputs that they would get."""
        if is_live:
            self._check_streams()
        names, ports = [name for name, _, _ in given], self.inputs | self._optional
        takes = f"{self.name} takes {', '.join(self.inputs)}"
        if unknown := [name for name in names if name not in ports]:
            raise RequestError(f"There is no input {unknown[0]!r}: {takes}.")
        if missing := [name for name in self.inputs if name not in names]:
            raise RequestError(f"The input {missing[0]} is missing: {takes}.")
        if len(names) > len(set(names)):
            raise RequestError(f"An input is given twice: {takes}, once each.")

        shape = {name: shape for name, _, shape in given}.get("signal", [])
        n_strips = self._signal_graph and strips.count_strips(shape, ports["signal"].shape)
        if n_strips and is_live:
            raise RequestError("A sequence takes one signal. Give each strip its own sequence_id.")
        if n_strips:
            ports["signal"] = ports["signal"]._replace(sizes=(n_strips, *ports["signal"].sizes))
            ports |= {p.name: p._replace(sizes=(n_strips, *p.sizes[1:])) for p in self._further}
        # The end of a live signal may bring no more samples.
        check_layouts(given, ports, may_be_empty=is_live)
        return self.outputs | self._strip_outputs() if n_strips else self.outputs

    def run(self, inputs: Arrays, max_samples: int) -> Arrays:
        """Give all outputs for inputs that passed `check_inputs`."""
        if graph := self._signal_graph:
            signal, fs = inputs["signal"], inputs["fs"].item()
            graph.check(signal, fs, max_samples)
            further = _converted(inputs, self._further)
            if signal.ndim > len(self.inputs["signal"].sizes):
                return strips.run_strips(graph, signal, fs, further)
            return graph(signal, fs, further)
        if self._is_motion:
            self._check_motion(inputs, max_samples)
        columns = _converted(inputs, list(self.inputs.values()))
        outputs = self._run_graph(columns)
        if self._is_motion and "fs" in self._metadata:
            self._watcher.channels(columns, float(self._metadata["fs"]), outputs)
        else:
            self._watcher.rows(outputs)
        return outputs

    def stream(self, inputs: Arrays, max_samples: int) -> Stream:
        """Begin a live signal, for inputs that passed `check_inputs` as its first."""
        if (graph := self._signal_graph) and graph.context:
            graph.check(inputs["signal"], fs := inputs["fs"].item(), max_samples)
            return LiveSignal(graph, graph.context, fs)
        return LiveRows(self.run)

    def _check_streams(self) -> None:
        if self._signal_graph and self._signal_graph.context and not self._further:
            return
        if self._is_motion and "fs" not in self._metadata:
            return
        if self._is_motion:
            reason = "follows each sensor through a whole trial"
        elif self._watcher.gives_events:
            reason = "remembers a signal's whole past"
        else:
            reason = "sums up a whole recording" if self._signal_graph else "takes no signal"
        raise RequestError(
            f"{self.name} can't stream, since it {reason}. Send everything in one request, "
            "without a sequence_id."
        )

    def _strip_outputs(self) -> dict[str, Port]:
        """Give an output for each table whose rows aren't one per strip."""
        has_episodes = any(name.startswith(EPISODE) for name in self.outputs)
        needed = {strips.STRIP: self._watcher.gives_events, strips.EPISODE_STRIP: has_episodes}
        return {name: Port(name, "INT64", (None,)) for name in needed if needed[name]}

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
        units.check_sensors(inputs, self._metadata)


def _converted(inputs: Arrays, ports: Sequence[Port]) -> Arrays:
    return {p.name: tensors.converted(inputs[p.name], p.name, p.datatype) for p in ports}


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
