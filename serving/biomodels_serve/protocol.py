"""Inference requests and responses of the Open Inference Protocol, with binary tensors."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from pydantic_core import to_json
from starlette.responses import Response

from biomodels_serve import tensors
from biomodels_serve.errors import RequestError
from biomodels_serve.long_json import LongJSON
from biomodels_serve.model import Model
from biomodels_serve.ports import Port
from biomodels_serve.strips import EPISODE_STRIP, STRIP
from biomodels_serve.tensors import Arrays

JSON_LENGTH = "Inference-Header-Content-Length"

_Count = Annotated[int, Field(ge=0, lt=2**63)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True)


class Parameters(_Part):
    """The parameters of the binary tensor extension. Any others are ignored."""

    binary_data_size: _Count | None = Field(None, description="Of an input: its bytes.")
    binary_data: bool | None = Field(None, description="Of an output: return it in binary.")
    binary_data_output: bool = Field(False, description="Of a request: return all in binary.")


class SequenceParameters(Parameters):
    """Those of a request, which may be a part of a live signal."""

    sequence_id: Annotated[int, Field(ge=0, lt=2**64)] | Annotated[str, Field(max_length=128)] = (
        Field(0, description="Names a live signal. 0 is none.")
    )
    sequence_start: bool = Field(False, description="These are its first samples.")
    sequence_end: bool = Field(False, description="These are its last samples.")
    sequence_offset: _Count | None = Field(
        None, description="How many samples came before, so that a lost request shows."
    )


class RequestOutput(_Part):
    """An output to return."""

    name: str
    parameters: Parameters | None = None


class RequestInput(RequestOutput):
    """An input tensor."""

    shape: list[_Count] = Field(max_length=32)
    datatype: str
    data: Any = Field(None, description="An array of values in row-major order; null is NaN.")


class InferenceRequest(_Part):
    """Input tensors, and which outputs to return; by default all."""

    id: str | None = None
    parameters: SequenceParameters | None = None
    inputs: list[RequestInput] = Field(max_length=4096, fail_fast=True)
    outputs: list[RequestOutput] | None = Field(None, max_length=4096)


class IndexRequest(_Part):
    """Which models to list; by default all."""

    ready: bool = Field(False, description="Only those that are served.")


def index_request(body: bytes) -> IndexRequest:
    """Read the body of a request for the list of models, which may be empty."""
    try:
        return IndexRequest.model_validate_json(body.strip() or b"{}")
    except ValidationError as error:
        raise RequestError('The request must be empty, or JSON like {"ready": true}.') from error


class Call:
    """The body of an inference request.

    Attributes
    ----------
    parameters : SequenceParameters
    """

    def __init__(self, body: bytearray, json_length: str | None) -> None:
        size = _json_size(json_length, len(body))
        self._document, self._binary = LongJSON(body, size), memoryview(body)[size:]
        self._request = _validate(self._document.value)
        self._wanted: dict[Port, bool] = {}
        self.parameters = self._request.parameters or SequenceParameters.model_construct()

    def inputs_for(self, model: Model) -> Arrays:
        """Give the tensors, if they and the outputs that are asked for suit a model."""
        given = [(item.name, item.datatype, item.shape) for item in self._request.inputs]
        ports = model.check_inputs(given, is_live=bool(self.parameters.sequence_id))
        self._wanted = _wanted_outputs(self._request, model.name, ports)
        return _read_inputs(self._request, self._document, self._binary)

    def response(self, model: Model, outputs: Arrays, parameters: dict[str, Any]) -> Response:
        """Give the outputs that were asked for, each in JSON or in binary."""
        described, blobs = [], []
        for port, binary in self._wanted.items():
            array = outputs[port.name]
            output = port.describe() | {"shape": array.shape}
            if binary:
                blobs.append(tensors.to_bytes(array))
                described.append(output | {"parameters": {"binary_data_size": len(blobs[-1])}})
            else:
                described.append(output | {"data": array.ravel().tolist()})
        answer: dict[str, Any] = {"model_name": model.name, "model_version": model.version}
        answer["id"] = self._request.id or ""
        if parameters:
            answer["parameters"] = parameters
        return _response(answer | {"outputs": described}, blobs)


def _response(answer: dict[str, Any], blobs: list[bytes]) -> Response:
    # JSON has no NaN or infinity.
    text = to_json(answer, inf_nan_mode="null")
    if not blobs:
        return Response(text, media_type="application/json")
    return Response(
        b"".join([text, *blobs]),
        headers={JSON_LENGTH: str(len(text))},
        media_type="application/octet-stream",
    )


def _json_size(header: str | None, body_size: int) -> int:
    if header is None:
        return body_size
    if not (header.isdecimal() and len(header) < 20 and int(header) <= body_size):
        raise RequestError(f"{JSON_LENGTH} must be a count of bytes, at most {body_size}.")
    return int(header) or body_size


def _validate(value: Any) -> InferenceRequest:
    if not isinstance(value, dict):
        raise RequestError('The request must be a JSON object with "inputs".')
    try:
        return InferenceRequest.model_validate(value)
    except ValidationError as error:
        first = error.errors(include_input=False)[0]
        where = ".".join(map(str, first["loc"]))
        raise RequestError(f"The request's {where} is wrong: {first['msg']}.") from error


def _wanted_outputs(
    request: InferenceRequest, name: str, ports: dict[str, Port]
) -> dict[Port, bool]:
    """Give the outputs to return, in order, with whether each goes in binary."""
    default = bool(request.parameters and request.parameters.binary_data_output)
    if not request.outputs:
        return dict.fromkeys(ports.values(), default)
    wanted = {}
    for output in request.outputs:
        if output.name not in ports:
            raise RequestError(
                f"{name} has no output {output.name!r} here. It gives {', '.join(ports)}."
            )
        choice = output.parameters.binary_data if output.parameters else None
        wanted[ports[output.name]] = default if choice is None else choice
    # The rows of a batch mean nothing without their strips.
    return wanted | {
        ports[n]: default for n in (STRIP, EPISODE_STRIP) if n in ports and ports[n] not in wanted
    }


def _read_inputs(request: InferenceRequest, document: LongJSON, binary: memoryview) -> Arrays:
    inputs = {}
    for item in request.inputs:
        layout = (item.name, item.datatype, item.shape)
        size = item.parameters.binary_data_size if item.parameters else None
        if size is None:
            inputs[item.name] = tensors.from_json(document.pieces(item.data, item.name), *layout)
        elif item.data is not None:
            raise RequestError(f"{item.name} has both data and a binary_data_size. Give one.")
        elif size > len(binary):
            raise RequestError(f"{item.name} claims {size} bytes, but {len(binary)} are left.")
        else:
            inputs[item.name], binary = tensors.from_bytes(binary[:size], *layout), binary[size:]
    if len(binary):
        raise RequestError(f"The request ends in {len(binary)} bytes that belong to no input.")
    return inputs
