"""The protocol's tensors, in JSON and in binary, to and from arrays."""

import math
import struct
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels_serve.errors import RequestError

Arrays = dict[str, NDArray[Any]]

# Outputs whose names start so are a table of their own, with a row per episode.
EPISODE = "episode_"

# The protocol's name for each type, with onnxruntime's and NumPy's.
_TYPES = {
    "BOOL": ("bool", "?"),
    **{f"INT{bits}": (f"int{bits}", f"<i{bits // 8}") for bits in (8, 16, 32, 64)},
    **{f"UINT{bits}": (f"uint{bits}", f"<u{bits // 8}") for bits in (8, 16, 32, 64)},
    "FP16": ("float16", "<f2"),
    "FP32": ("float", "<f4"),
    "FP64": ("double", "<f8"),
    "BYTES": ("string", "O"),
}
DATATYPES = {f"tensor({onnx})": name for name, (onnx, _) in _TYPES.items()}
FLOATS = {name for name in _TYPES if name.startswith("FP")}
INTEGERS = {name for name in _TYPES if "INT" in name}

# What JSON may hold for each kind of array. A null among floats is NaN.
_JSON_TYPES: dict[str, set[type]] = {
    "b": {bool},
    "i": {int},
    "u": {int},
    "f": {int, float, type(None)},
    "O": {str},
}
_LENGTH = struct.Struct("<I")


def from_json(
    pieces: Iterable[list[Any]], name: str, datatype: str, shape: list[int]
) -> NDArray[Any]:
    """Give the array for a tensor's JSON data: flat lists in turn, or one nested like its shape."""
    dtype = np.dtype(_TYPES[datatype][1])
    parts = []
    for values in pieces:
        if values and len(shape) > 1 and isinstance(values[0], list):
            values = _flatten(values, name, shape)
        if not set(map(type, values)) <= _JSON_TYPES[dtype.kind]:
            raise RequestError(f"The data of {name} must hold only {datatype} values.")
        try:
            with np.errstate(over="raise"):
                parts.append(np.array(values, dtype))
        except (OverflowError, FloatingPointError) as error:
            raise RequestError(f"The data of {name} has a value beyond {datatype}.") from error
    return _shaped(np.concatenate(parts), name, shape)


def from_bytes(data: memoryview, name: str, datatype: str, shape: list[int]) -> NDArray[Any]:
    """Give the array for a tensor's binary data."""
    dtype = np.dtype(_TYPES[datatype][1])
    if datatype == "BYTES":
        return _shaped(_strings(data, name), name, shape)
    if len(data) != (size := math.prod(shape) * dtype.itemsize):
        raise RequestError(
            f"{name} has {len(data)} bytes, but {datatype} of shape {shape} takes {size}."
        )
    return np.frombuffer(data, dtype).reshape(shape)


def converted(array: NDArray[Any], name: str, datatype: str) -> NDArray[Any]:
    """Give an array in the type that a graph takes."""
    try:
        with np.errstate(over="raise", invalid="ignore"):
            return array.astype(_TYPES[datatype][1], copy=False)
    except FloatingPointError as error:
        raise RequestError(f"The data of {name} has a value beyond {datatype}.") from error


def to_bytes(array: NDArray[Any]) -> bytes:
    """Give an array in binary: little-endian numbers, or UTF-8 strings behind their lengths."""
    if array.dtype != object:
        return array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes()
    return b"".join(_LENGTH.pack(len(text)) + text for text in map(str.encode, array.flat))


def _flatten(values: list[Any], name: str, shape: list[int]) -> list[Any]:
    for size in shape[1:]:
        if not all(isinstance(row, list) and len(row) == size for row in values):
            raise RequestError(f"The data of {name} must be flat, or nested like {shape}.")
        values = [value for row in values for value in row]
    return values


def _strings(data: memoryview, name: str) -> NDArray[Any]:
    strings, at = [], 0
    try:
        while at < len(data):
            (size,) = _LENGTH.unpack_from(data, at)
            (text,) = struct.unpack_from(f"{size}s", data, at + _LENGTH.size)
            strings.append(text.decode())
            at += _LENGTH.size + size
    except (struct.error, UnicodeDecodeError) as error:
        raise RequestError(f"{name} must be UTF-8 strings, each behind its length.") from error
    return np.array(strings, object)


def _shaped(flat: NDArray[Any], name: str, shape: list[int]) -> NDArray[Any]:
    if flat.size != math.prod(shape):
        raise RequestError(f"{name} has {flat.size} values, which don't fill its shape {shape}.")
    return flat.reshape(shape)
