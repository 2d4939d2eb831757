"""The host's routes."""

import asyncio
import hmac
import time
import traceback
from collections.abc import AsyncIterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager
from typing import Annotated, Any

from fastapi import APIRouter, Depends, FastAPI, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from biomodels_serve import __version__, memory, protocol
from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder, logger
from biomodels_serve.limits import Gate, Limits
from biomodels_serve.metrics import Metrics
from biomodels_serve.model import Model

_NAME = "biomodels-serve"
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 429: {"Retry-After": "1"}}
_BEARER = HTTPBearer(auto_error=False)

# The routes read the body themselves, since it may be binary and may come with no Content-Type.
_INFERENCE_BODY = {
    "requestBody": {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"$ref": "#/components/schemas/InferenceRequest"},
                "example": {
                    "inputs": [
                        {"name": "signal", "datatype": "FP32", "shape": [3], "data": [0, 1, 0]},
                        {"name": "fs", "datatype": "FP64", "shape": [1], "data": [360]},
                    ]
                },
            }
        },
    }
}


class Host:
    """Answers the protocol's requests for the models of a folder."""

    def __init__(self, folder: ModelFolder, limits: Limits, token: str | None) -> None:
        self._folder, self._limits, self._token = folder, limits, token
        self._gate = Gate(limits)
        self._metrics = Metrics(folder, self._gate)
        self._workers = ThreadPoolExecutor(limits.workers, "inference")

    @asynccontextmanager
    async def lifespan(self, app: FastAPI) -> AsyncIterator[None]:
        """Watch the folder and the memory while the host runs."""
        trimming = asyncio.create_task(memory.keep_trimming())
        with self._folder.watched(), self._workers:
            yield
        trimming.cancel()

    async def authorize(
        self, given: Annotated[HTTPAuthorizationCredentials | None, Depends(_BEARER)]
    ) -> None:
        """Refuse a request that lacks the host's token, if it has one."""
        offered = given.credentials.encode("latin-1") if given else b""
        if self._token and not hmac.compare_digest(offered, self._token.encode()):
            raise RequestError("This host needs its token, as 'Authorization: Bearer ...'.", 401)

    async def live(self) -> dict[str, bool]:
        """Tell that the host answers."""
        return {"live": True}

    async def ready(self) -> Response:
        """Tell whether the host can serve. It can't if it has files and none of them loads."""
        entries = self._folder.entries.values()
        if entries and not any(entry.model for entry in entries):
            return JSONResponse({"live": True, "ready": False, "error": "No model loads."}, 400)
        return JSONResponse({"live": True, "ready": True})

    async def server_metadata(self) -> dict[str, Any]:
        """Name the host and its extensions of the protocol."""
        return {"name": _NAME, "version": __version__, "extensions": ["binary_tensor_data"]}

    async def models(self) -> list[dict[str, str]]:
        """List the models, with the reason for each file that can't be loaded."""
        return [
            {
                "name": name,
                "version": entry.model.version if entry.model else "",
                "state": "READY" if entry.model else "UNAVAILABLE",
                "reason": entry.fault or "",
            }
            for name, entry in sorted(self._folder.entries.items())
        ]

    async def model_metadata(self, name: str, request: Request) -> dict[str, Any]:
        """Describe a model's inputs and outputs. Its file's metadata is under `parameters`."""
        return self._folder.get(name, request.path_params.get("version")).describe()

    async def model_ready(self, name: str, request: Request) -> Response:
        """Tell whether a model is served."""
        try:
            self._folder.get(name, request.path_params.get("version"))
        except RequestError as error:
            return JSONResponse({"name": name, "ready": False, "error": str(error)}, error.status)
        return JSONResponse({"name": name, "ready": True})

    async def infer(self, name: str, request: Request) -> Response:
        """Run a model. An ECG or cough model takes `signal`, and its rate in Hz as `fs`."""
        start = time.perf_counter()
        try:
            response = await self._infer(name, request)
        except RequestError as error:
            response = _refuse(request, error)
        except Exception as error:
            # Without the error's message, which could quote samples.
            where = "".join(traceback.format_tb(error.__traceback__))
            logger.error("%s failed with %s:\n%s", name, type(error).__name__, where)
            response = JSONResponse({"error": f"{name} failed on this input: {error}"}, 500)
        self._metrics.record(name, response.status_code, time.perf_counter() - start)
        return response

    async def metrics(self) -> Response:
        """Give metrics for Prometheus."""
        return Response(self._metrics.text(), media_type="text/plain; version=0.0.4")

    async def _infer(self, name: str, request: Request) -> Response:
        model = self._folder.get(name, request.path_params.get("version"))
        if request.headers.get("content-encoding", "identity") != "identity":
            raise RequestError("The host takes no compressed requests. Use binary tensors.", 415)
        length = request.headers.get(protocol.JSON_LENGTH)
        async with self._gate.admit(request) as body:
            work = self._workers.submit(self._answer, model, body, length)
            return await asyncio.wrap_future(work)

    def _answer(self, model: Model, body: bytearray, json_length: str | None) -> Response:
        try:
            return protocol.infer(model, body, json_length, self._limits.max_samples)
        except RequestError as error:
            # Raised across the future, it would form a cycle that keeps the body in memory.
            return _refuse(None, error)


def create_app(folder: ModelFolder, limits: Limits, token: str | None = None) -> FastAPI:
    """Give the ASGI application. With a token, only health checks and the OpenAPI page are open."""
    host = Host(folder, limits, token)
    app = FastAPIOffline(
        redoc_url=None,
        title=_NAME,
        version=__version__,
        lifespan=host.lifespan,
        redirect_slashes=False,
        exception_handlers={RequestError: _refuse, HTTPException: _no_route},
        telemetry={"auto_configure": False},
    )
    app.get("/v2/health/live")(host.live)
    app.get("/v2/health/ready")(host.ready)

    guarded = APIRouter(
        dependencies=[Depends(host.authorize)],
        responses={"4XX": {"description": 'The cause and the fix, as `{"error": "..."}`.'}},
    )
    guarded.get("/v2")(host.server_metadata)
    guarded.get("/v2/models")(host.models)
    guarded.post("/v2/repository/index")(host.models)
    version = {"name": "version", "in": "path", "required": True, "schema": {"type": "string"}}
    for suffix, extra in (("", {}), ("/versions/{version}", {"parameters": [version]})):
        path = "/v2/models/{name}" + suffix
        guarded.get(path, openapi_extra=extra)(host.model_metadata)
        guarded.get(f"{path}/ready", openapi_extra=extra)(host.model_ready)
        guarded.post(f"{path}/infer", openapi_extra=extra | _INFERENCE_BODY)(host.infer)
    guarded.get("/metrics")(host.metrics)
    app.include_router(guarded)
    _document_requests(app)
    return app


def _document_requests(app: FastAPI) -> None:
    """Add the schema of an inference request to the OpenAPI document, when that is first made."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schema = protocol.InferenceRequest.model_json_schema(
            ref_template="#/components/schemas/{model}"
        )
        schemas = document["components"].setdefault("schemas", {})
        schemas.update(schema.pop("$defs"), InferenceRequest=schema)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def _refuse(request: Request | None, error: RequestError) -> Response:
    return JSONResponse({"error": str(error)}, error.status, _HEADERS.get(error.status))


def _no_route(request: Request, error: HTTPException) -> Response:
    message = f"{error.detail}. The routes are listed at /docs."
    return JSONResponse({"error": message}, error.status_code, error.headers)
