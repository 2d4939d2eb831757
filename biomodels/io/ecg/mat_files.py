"""The variables of a MATLAB file, which scipy decodes once its structure is seen to be sound."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from biomodels.io.limits import check_unpacked, cut_off, max_unpacked, parsing

# Version 5 starts with text. Version 4 starts with its first variable's type, shape and name.
SIGNATURE = rb"MATLAB 5\.0|.{124}(?:\0\x01IM|\x01\0MI)"
SIGNATURE += rb"|[\0\n\x14\x1e(2\x013]\0\0\0.{8}[\0\1]\0\0\0[\2-\x40]\0\0\0[A-Za-z]\w*\0"

_HEADER_BYTES = 128
_NUMBER_TYPES = frozenset((1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18))
_MATRIX = 14  # data type miMATRIX of the MAT-file format
_COMPRESSED = 15  # data type miCOMPRESSED
_CELL = 1  # array class mxCELL_CLASS
_STRUCT = 2  # array class mxSTRUCT_CLASS
_CHAR = 4  # array class mxCHAR_CLASS
_NUMBER_CLASSES = range(6, 16)  # from mxDOUBLE_CLASS to mxUINT64_CLASS
_COMPLEX = 0x800  # a bit of an array's flags
_MAX_DEPTH = 20  # of cells and structs within each other


def load_variables(path: Path) -> dict[str, Any]:
    """Give the arrays and texts by name. A struct's fields are named ``struct.field``."""
    from scipy.io import loadmat

    content = path.read_bytes()
    with parsing(path, "a MATLAB file", private=True), warnings.catch_warnings(action="ignore"):
        if 0 not in content[:4]:
            content = _checked(path, content)
        loaded = loadmat(io.BytesIO(content), simplify_cells=True)
    return dict(_flattened({name: v for name, v in loaded.items() if not name.startswith("__")}))


def _flattened(variables: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in variables.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _checked(path: Path, content: bytes) -> bytes:
    """Give a version 5 file unpacked. scipy trusts types and shapes, and crashes on wrong ones."""
    order = "<" if content[_HEADER_BYTES - 2 : _HEADER_BYTES] == b"IM" else ">"
    parts, room = [content[:_HEADER_BYTES]], max_unpacked(path)
    for kind, body in _elements(memoryview(content)[_HEADER_BYTES:], order):
        if kind == _COMPRESSED:
            unpacker = zlib.decompressobj()
            unpacked = unpacker.decompress(body, room + 1)
            room -= len(unpacked)
            check_unpacked(path, max_unpacked(path) - room)
            kind, body = next(_elements(memoryview(unpacked), order))
        if kind != _MATRIX:
            raise cut_off(path, "it holds something that is no variable")
        parts.append(_plain_matrix(body, order, 0))
    return b"".join(parts)


def _elements(content: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """Give each data element's type and bytes."""
    at = 0
    while at < len(content):
        kind, size = struct.unpack_from(f"{order}II", content, at)
        if kind >> 16:
            # Up to four bytes fit into the tag.
            yield kind & 0xFFFF, content[at + 4 : at + 8][: kind >> 16]
            at += 8
        elif at + 8 + size > len(content):
            raise ValueError("an element runs past its end")
        else:
            yield kind, content[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _plain_matrix(body: memoryview, order: str, depth: int) -> bytes:
    """Write a matrix anew. Objects and sparse arrays, which hold no signal, come out empty."""
    if not len(body):
        return _element(_MATRIX, b"", order)
    flags, shape, *rest = _elements(body, order)
    bits = struct.unpack_from(f"{order}I", flags[1])[0]
    kind = bits & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMBER_CLASSES) or depth > _MAX_DEPTH:
        return _element(_MATRIX, b"", order) if depth else b""
    sizes = np.frombuffer(shape[1], f"{order}i4").tolist()
    count = math.prod(sizes)
    # After the name come the values, or the length and names of the fields, then the matrices.
    n_plain = {_CELL: 1, _STRUCT: 3}.get(kind, 3 if bits & _COMPLEX else 2)
    plain, inner = [flags, shape, *rest[:n_plain]], rest[n_plain:]
    expected = count * (kind == _CELL)
    if kind == _STRUCT:
        expected = count * (len(rest[2][1]) // struct.unpack_from(f"{order}i", rest[1][1])[0])
    if (
        len(flags[1]) != 8
        or min(sizes) < 0
        or count > len(body)
        or (len(plain), len(inner)) != (2 + n_plain, expected)
        or any(own not in _NUMBER_TYPES for own, _ in plain)
        or any(own != _MATRIX for own, _ in inner)
    ):
        raise ValueError("a matrix doesn't fit its shape")
    parts = [_element(own, bytes(content), order) for own, content in plain]
    parts += [_plain_matrix(content, order, depth + 1) for _, content in inner]
    return _element(_MATRIX, b"".join(parts), order)


def _element(kind: int, content: bytes, order: str) -> bytes:
    return struct.pack(f"{order}II", kind, len(content)) + content + bytes(-len(content) % 8)
