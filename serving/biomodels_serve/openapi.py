"""What the OpenAPI page can't tell from the routes."""

from typing import Any

from fastapi import FastAPI

from biomodels_serve import protocol

_SCHEMAS = "#/components/schemas/"


def _body(schema: str, example: dict[str, Any], required: bool) -> dict[str, Any]:
    content = {"schema": {"$ref": _SCHEMAS + schema}, "example": example}
    return {"requestBody": {"required": required, "content": {"application/json": content}}}


# The routes read the body themselves, since it may be binary and may come with no Content-Type.
_EXAMPLE = [
    {"name": "signal", "datatype": "FP32", "shape": [3], "data": [0, 1, 0]},
    {"name": "fs", "datatype": "FP64", "shape": [1], "data": [360]},
]
INFERENCE_BODY = _body("InferenceRequest", {"inputs": _EXAMPLE}, required=True)
INDEX_BODY = _body("IndexRequest", {"ready": True}, required=False)
VERSION = {
    "parameters": [
        {"name": "version", "in": "path", "required": True, "schema": {"type": "string"}}
    ]
}


def document_requests(app: FastAPI) -> None:
    """Add the schemas of the requests to the OpenAPI document, when that is first made."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"].setdefault("schemas", {})
        for request in (protocol.InferenceRequest, protocol.IndexRequest):
            schema = request.model_json_schema(ref_template=_SCHEMAS + "{model}")
            schemas.update(schema.pop("$defs", {}), **{request.__name__: schema})
        return document

    app.openapi = openapi  # type: ignore[method-assign]
