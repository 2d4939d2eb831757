"""Triton's model repository: ``NAME/VERSION/model.onnx``, beside ``NAME/config.pbtxt``."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from biomodels.core.errors import InputError, require
from biomodels.core.files import atomic

_GRAPH_FILE = "model.onnx"
_CONFIG_FILE = "config.pbtxt"
_VERSION = re.compile(r"[1-9][0-9]*")

# What a client must know to send the right samples. Triton neither resamples nor checks them.
_PARAMETERS = ("kind", "gives", "fs", "unit", "lead_names", "starts_at", "classes", "columns")

# Triton's names for ONNX's types, where they differ.
_TYPES = {"FLOAT16": "FP16", "FLOAT": "FP32", "DOUBLE": "FP64"}


def version_file(out: Path) -> Path:
    """Give the file of the next version in a model's folder, or `out` if that names a version."""
    if out.name == _GRAPH_FILE and _VERSION.fullmatch(out.parent.name):
        if out.exists():
            raise InputError(f"{out} exists, and a version must not change. Give a new number.")
        return out
    if out.suffix in (".onnx", ".joblib") or out.is_file():
        raise InputError(
            f"--triton writes a model's folder, as in repository/ecg, got {out}. To choose the "
            "version, write repository/ecg/3/model.onnx."
        )
    return out / str(max(_versions(out), default=0) + 1) / _GRAPH_FILE


def write_version(content: bytes, file: Path) -> None:
    """Write a graph as a version, and its model's configuration unless there is one."""
    folder = file.absolute().parents[1]
    config = configuration(content)
    for version in _versions(folder)[-1:]:
        earlier = configuration((folder / str(version) / _GRAPH_FILE).read_bytes())
        if earlier != config:
            raise InputError(
                f"Version {version} in {folder} has other inputs, outputs, classes, rate or unit, "
                "and Triton keeps one configuration for all versions. Choose another name."
            )
    # One that is there may hold the user's own settings.
    if not (_versions(folder) and (folder / _CONFIG_FILE).exists()):
        with atomic(folder / _CONFIG_FILE) as partial:
            partial.write_text(f"name: {_quoted(folder.name)}\n{config}", encoding="utf-8")
    with atomic(file) as partial:
        partial.write_bytes(content)


def configuration(content: bytes) -> str:
    """Give a graph's configuration, all but its name, in protobuf's text format."""
    proto = require("onnx", "onnx").load_from_string(content)
    about = {item.key: item.value for item in proto.metadata_props}
    lines = [
        'platform: "onnxruntime_onnx"',
        # A graph takes one recording, with no axis for a batch.
        "max_batch_size: 0",
        "version_policy { all {} }",
        *_ports("input", proto.graph.input),
        *_ports("output", proto.graph.output),
        *(
            f'parameters {{ key: "{key}" value {{ string_value: {_quoted(about[key])} }} }}'
            for key in _PARAMETERS
            if key in about
        ),
    ]
    return "\n".join(lines) + "\n"


def _ports(side: str, tensors: Any) -> Iterator[str]:
    for tensor in tensors:
        kind = tensor.type.tensor_type
        datatype = require("onnx", "onnx").TensorProto.DataType.Name(kind.elem_type)
        dims = [size.dim_value or -1 for size in kind.shape.dim]
        yield (
            f"{side} {{ name: {_quoted(tensor.name)} "
            f"data_type: TYPE_{_TYPES.get(datatype, datatype)} dims: {dims} }}"
        )


def _versions(folder: Path) -> list[int]:
    names = [path.parent.name for path in folder.glob(f"*/{_GRAPH_FILE}")]
    return sorted(int(name) for name in names if _VERSION.fullmatch(name))


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
