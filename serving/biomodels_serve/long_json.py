"""Parsing a request's JSON with its long arrays of numbers taken piece by piece.

One call of a parser on all of it would make an object of every sample at once, and would keep the
interpreter from answering health checks meanwhile.
"""

import re
import uuid
from collections.abc import Iterator
from typing import Any

from pydantic_core import from_json

from biomodels_serve.errors import RequestError

_PIECE_BYTES = 2**17
_MAX_REST_MB = 16
_DATA = re.compile(rb'"data"\s*:\s*\[')


class LongJSON:
    """The JSON in the first `size` bytes of a body.

    Attributes
    ----------
    value : object
        The parsed JSON, in which a string stands for each long flat array named ``data``.
    """

    def __init__(self, body: bytearray, size: int) -> None:
        self._body = body
        self._spans: dict[str, tuple[int, int]] = {}
        rest, copied, at = bytearray(), 0, 0
        room = _MAX_REST_MB * 10**6
        while match := _DATA.search(body, at, min(size, copied + room - len(rest))):
            at = match.end()
            stop = self._flat_end(at, size)
            if stop - at > _PIECE_BYTES:
                key = uuid.uuid4().hex
                self._spans[key] = (at, stop)
                rest += body[copied : at - 1] + f'"{key}"'.encode()
                copied = at = stop + 1
        if len(rest) + size - copied > room:
            raise RequestError(
                f"The request has over {_MAX_REST_MB} MB of JSON besides flat arrays of numbers. "
                "Send each tensor's data flat, or in binary with Inference-Header-Content-Length.",
                413,
            )
        self.value = _parse(rest + body[copied:size])

    def pieces(self, data: Any, name: str) -> Iterator[list[Any]]:
        """Give the values of a tensor's ``data`` as successive lists."""
        if isinstance(data, list):
            yield data
            return
        if not isinstance(data, str) or data not in self._spans:
            raise RequestError(f"{name} needs an array in data, or a binary_data_size.")
        at, stop = self._spans[data]
        while at <= stop:
            comma = self._body.find(b",", at + _PIECE_BYTES, stop)
            end = stop if comma < 0 else comma
            if not (values := _parse(b"[" + self._body[at:end] + b"]")):
                raise RequestError(f"The data of {name} lacks a value.")
            yield values
            at = end + 1

    def _flat_end(self, start: int, size: int) -> int:
        """Give where the array from `start` closes, or -1 if it holds strings or arrays."""
        quote = self._body.find(b'"', start, size)
        stop = self._body.find(b"]", start, size if quote < 0 else quote)
        return stop if stop >= 0 and self._body.find(b"[", start, stop) < 0 else -1


def _parse(text: bytes | bytearray) -> Any:
    try:
        # Clients write NaN for a gap, although JSON has no such word.
        return from_json(text, allow_inf_nan=True, cache_strings=False)
    except ValueError as error:
        cause = str(error).partition(" at line")[0]
        raise RequestError(
            f"The request isn't valid JSON ({cause}). If binary tensors follow the JSON, give its "
            "length in Inference-Header-Content-Length."
        ) from error
