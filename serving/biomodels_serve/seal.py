"""Checking a file by its digest, and the runtime by the file's known answer.

Files of earlier releases have neither.
"""

import hashlib
import json
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels_serve.tensors import Arrays

_DIGEST_CHARACTERS = 64


def check_digest(content: bytes, metadata: Mapping[str, str]) -> None:
    """Refuse a file that doesn't end in the SHA-256 of all before it."""
    digest = hashlib.sha256(memoryview(content)[:-_DIGEST_CHARACTERS]).hexdigest()
    if metadata.get("sha256", digest) != digest:
        raise ValueError("it is damaged, or was changed after export; copy or export it again")


def check_known_answer(run: Callable[[Arrays], Arrays], metadata: Mapping[str, str]) -> None:
    """Refuse a graph that gives another answer here than it did at export."""
    if "known_answer" not in metadata:
        return
    known = json.loads(metadata["known_answer"])
    outputs = run({name: _tensor(values) for name, values in known["inputs"].items()})
    for name, values in known["outputs"].items():
        found = outputs[name]
        expected = np.array(values, found.dtype)
        if found.shape != expected.shape:
            same = False
        elif found.dtype.kind == "f":
            same = np.allclose(found, expected, known["rtol"], known["atol"], equal_nan=True)
        else:
            same = np.array_equal(found, expected)
        if not same:
            raise ValueError(
                f"its {name} isn't the known answer: the file is damaged, or this onnxruntime "
                "runs it wrongly"
            )


def _tensor(values: list[Any]) -> NDArray[Any]:
    """Give a known input, which is text or float32."""
    array = np.array(values, object)
    return array if isinstance(array.flat[0], str) else np.array(values, np.float32)
