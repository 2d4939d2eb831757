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

from biomodels_serve import __version__, memory, openapi, protocol
from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder, logger
from biomodels_serve.inference import Inference
from biomodels_serve.limits import Gate, Limits
from biomodels_serve.metrics import Metrics
from biomodels_serve.model import Model
from biomodels_serve.sequences import Sequences

_NAME = "biomodels-serve"
_EXTENSIONS = ["binary_tensor_data", "model_configuration", "sequence", "statistics"]
_HEADERS = {
    401: {"WWW-Authenticate": "Bearer"},
    408: {"Connection": "close"},
    429: {"Retry-After": "1"},
}
_BEARER = HTTPBearer(auto_error=False)


class Host:
    """Answers the protocol's requests for the models of a folder."""

    def __init__(self, folder: ModelFolder, limits: Limits, token: str | None) -> None:
        self._folder, self._limits, self._token = folder, limits, token
        self._sequences = Sequences(limits)
        self._gate = Gate(limits, self._sequences)
        self._metrics = Metrics(folder, self._gate, self._sequences)
        self._workers = ThreadPoolExecutor(limits.workers, "inference")

    @asynccontextmanager
    async def lifespan(self, app: FastAPI) -> AsyncIterator[None]:
        """Watch the folder, the memory and the sequences while the host runs."""
        trimming = asyncio.create_task(memory.keep_trimming())
        sweeping = asyncio.create_task(self._sequences.keep_sweeping())
        with self._folder.watched(), self._workers:
            yield
        trimming.cancel()
        sweeping.cancel()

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
        """Tell whether the host can serve, which takes at least one model."""
        entries = self._folder.entries.values()
        if any(entry.model for entry in entries):
            return JSONResponse({"live": True, "ready": True})
        error = "No model loads." if entries else "The folder has no ONNX file. Check its mount."
        return JSONResponse({"live": True, "ready": False, "error": error}, 400)

    async def server_metadata(self) -> dict[str, Any]:
        """Name the host and its extensions of the protocol."""
        return {"name": _NAME, "version": __version__, "extensions": _EXTENSIONS}

    async def models(self) -> list[dict[str, str]]:
        """List each version with its lineage, and the reason if its file can't be loaded."""
        return [
            {
                "name": name,
                "version": file.model.version if file.model else version,
                "state": "READY" if file.model else "UNAVAILABLE",
                "reason": file.fault or "",
                **(file.model.lineage if file.model else {}),
            }
            for name, entry in sorted(self._folder.entries.items())
            for version, file in entry.files.items()
        ]

    async def index(self, request: Request) -> list[dict[str, str]]:
        """List the models, or with `{"ready": true}` only those that are served."""
        only_ready = protocol.index_request(await self._gate.small_body(request)).ready
        return [row for row in await self.models() if row["state"] == "READY" or not only_ready]

    async def statistics(self) -> dict[str, Any]:
        """Give the counts and times of all models that are served."""
        # Such a model has this route for its metadata.
        if "stats" in self._folder.entries:
            return self._folder.get("stats").describe()
        models = [m for _, e in sorted(self._folder.entries.items()) for m in e.models.values()]
        return {"model_stats": [model.describe_statistics() for model in models]}

    async def model_statistics(self, name: str, request: Request) -> dict[str, Any]:
        """Give a model's counts and times since its file was loaded."""
        return {"model_stats": [self._model(name, request).describe_statistics()]}

    async def model_config(self, name: str, request: Request) -> dict[str, Any]:
        """Describe a model as Triton's configuration does."""
        return self._model(name, request).describe_config()

    async def model_metadata(self, name: str, request: Request) -> dict[str, Any]:
        """Describe a model's inputs and outputs. Its file's metadata is under `parameters`."""
        entry, about = self._folder.entries.get(name), self._model(name, request).describe()
        is_of_all = "version" not in request.path_params
        return about | {"versions": list(entry.models)} if entry and is_of_all else about

    async def model_ready(self, name: str, request: Request) -> Response:
        """Tell whether a model is served."""
        try:
            self._model(name, request)
        except RequestError as error:
            return JSONResponse({"name": name, "ready": False, "error": str(error)}, error.status)
        return JSONResponse({"name": name, "ready": True})

    async def infer(self, name: str, request: Request) -> Response:
        """Run a model. An ECG or cough model takes `signal`, and its rate in Hz as `fs`."""
        start_ns, version = time.perf_counter_ns(), request.path_params.get("version")
        inference = Inference(name, version, self._folder, self._sequences, self._limits)
        try:
            inference.check_name()
            response = await self._infer(inference, request)
        except RequestError as error:
            response = _refuse(request, error)
        except Exception as error:
            # Without the error's message, which could quote samples.
            where = "".join(traceback.format_tb(error.__traceback__))
            logger.error("%s failed with %s:\n%s", name, type(error).__name__, where)
            response = JSONResponse({"error": f"{name} failed on this input: {error}"}, 500)
        self._metrics.record(name, response.status_code, (time.perf_counter_ns() - start_ns) / 1e9)
        if model := inference.model:
            model.statistics.add("success" if response.status_code == 200 else "fail", start_ns)
        return response

    async def metrics(self) -> Response:
        """Give metrics for Prometheus."""
        return Response(self._metrics.text(), media_type="text/plain; version=0.0.4")

    def _model(self, name: str, request: Request) -> Model:
        return self._folder.get(name, request.path_params.get("version"))

    async def _infer(self, inference: Inference, request: Request) -> Response:
        if request.headers.get("content-encoding", "identity") != "identity":
            raise RequestError("The host takes no compressed requests. Use binary tensors.", 415)
        length = request.headers.get(protocol.JSON_LENGTH)
        async with self._gate.admit(request) as body:
            work = self._workers.submit(_answer, inference, body, length, time.perf_counter_ns())
            return await asyncio.wrap_future(work)


def _answer(
    inference: Inference, body: bytearray, json_length: str | None, queued_ns: int
) -> Response:
    try:
        return inference.answer(body, json_length, queued_ns)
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
    guarded.post("/v2/repository/index", openapi_extra=openapi.INDEX_BODY)(host.index)
    guarded.get("/v2/models/stats")(host.statistics)
    for suffix, extra in (("", {}), ("/versions/{version}", openapi.VERSION)):
        path = "/v2/models/{name}" + suffix
        guarded.get(path, openapi_extra=extra)(host.model_metadata)
        guarded.get(f"{path}/ready", openapi_extra=extra)(host.model_ready)
        guarded.get(f"{path}/config", openapi_extra=extra)(host.model_config)
        guarded.get(f"{path}/stats", openapi_extra=extra)(host.model_statistics)
        guarded.post(f"{path}/infer", openapi_extra=extra | openapi.INFERENCE_BODY)(host.infer)
    guarded.get("/metrics")(host.metrics)
    app.include_router(guarded)
    openapi.document_requests(app)
    return app


def _refuse(request: Request | None, error: RequestError) -> Response:
    return JSONResponse({"error": str(error)}, error.status, _HEADERS.get(error.status))


def _no_route(request: Request, error: HTTPException) -> Response:
    message = f"{error.detail}. The routes are listed at /docs."
    return JSONResponse({"error": message}, error.status_code, error.headers)
