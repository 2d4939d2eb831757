"""Servers on loopback and requests for them, for the benchmark and the tests of deployment."""

import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import pandas as pd
import psutil
from numpy.typing import ArrayLike

from biomodels_serve.protocol import JSON_LENGTH

HOST = "127.0.0.1"

_PATIENCE_S = 300
_ENVIRONMENT = {
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "ORT_DISABLE_TELEMETRY": "1",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    # MLflow starts its server by name.
    "PATH": os.pathsep.join([str(Path(sys.executable).parent), *os.get_exec_path()]),
}


@dataclass
class Server:
    """A running server, with a client for it."""

    process: subprocess.Popen[bytes]
    port: int
    client: httpx.Client
    log: Path
    startup_s: float = 0.0

    def wait_for(self, path: str, text: str = "") -> None:
        """Wait until a path answers 200, with that text in its answer."""
        deadline = time.monotonic() + _PATIENCE_S
        while self.process.poll() is None and time.monotonic() < deadline:
            with suppress(httpx.TransportError):
                if (answer := self.client.get(path)).is_success and text in answer.text:
                    return
            time.sleep(0.02)
        raise RuntimeError(f"{path} never answered:\n{self.log.read_text()}")

    def processes(self) -> list[psutil.Process]:
        """Give the server's process and those that it started."""
        first = psutil.Process(self.process.pid)
        return [first, *first.children(recursive=True)]

    def memory_mb(self) -> list[float]:
        """Give the resident memory of each process."""
        return [process.memory_info().rss / 1e6 for process in self.processes()]

    def cpu_s(self) -> float:
        """Give the CPU time that all its processes have taken."""
        return sum(sum(process.cpu_times()[:2]) for process in self.processes())


def host(
    folder: Path, *options: str, env: Mapping[str, str] | None = None
) -> AbstractContextManager[Server]:
    """Run ``biomodels-serve``."""
    return _running(["biomodels_serve", str(folder), *options], "/v2/health/live", env or {})


def mlflow_scoring(model: str) -> AbstractContextManager[Server]:
    """Run ``mlflow models serve`` in this environment."""
    command = ["mlflow", "models", "serve", "-m", model, "--env-manager", "local", "--host", HOST]
    return _running(command, "/ping", {})


def mlflow_tracking(folder: Path) -> AbstractContextManager[Server]:
    """Run ``mlflow server``, with its store and artifacts in a folder."""
    command = ["mlflow", "server", "--host", HOST, "--workers", "1"]
    command += ["--backend-store-uri", f"sqlite:///{folder / 'server.db'}"]
    return _running([*command, "--artifacts-destination", str(folder / "artifacts")], "/health", {})


@contextmanager
def mlserver(
    command: Path, models: Mapping[str, str], folder: Path
) -> Iterator[tuple[Server, int]]:
    """Run MLServer from its own environment on logged models' folders, and give its gRPC port."""
    for name, uri in models.items():
        settings = {"name": name, "implementation": "mlserver_mlflow.MLflowRuntime"}
        (folder / name).mkdir(parents=True)
        text = json.dumps(settings | {"parameters": {"uri": uri}})
        (folder / name / "model-settings.json").write_text(text)
    http, grpc, metrics = _free_ports(3)
    server_settings = {"host": HOST, "http_port": http, "grpc_port": grpc, "metrics_port": metrics}
    folders = {key: str(folder / f".{key}") for key in ("metrics_dir", "environments_dir")}
    (folder / "settings.json").write_text(json.dumps(server_settings | folders | {"debug": False}))
    with _started([str(command), "start", str(folder)], http, "/v2/health/live", {}) as server:
        server.client.headers["Content-Type"] = "application/json"
        for name in models:
            server.wait_for(f"/v2/models/{name}/ready")
        yield server, grpc


def signal_request(
    samples: ArrayLike, fs: float, binary: bool = True, **parameters: Any
) -> dict[str, Any]:
    """Give the content and headers of an inference request for one signal."""
    extra = {"parameters": parameters} if parameters else {}
    samples = np.asarray(samples, "<f4")
    tensor = {"name": "signal", "datatype": "FP32", "shape": samples.shape}
    rate = {"name": "fs", "datatype": "FP64", "shape": [1], "data": [fs]}
    if not binary:
        # The shortest decimals that give the same samples, as a file would hold them.
        data = [float(text) if text != "nan" else None for text in samples.ravel().astype(str)]
        return {
            "content": json.dumps({"inputs": [tensor | {"data": data}, rate], **extra}).encode()
        }
    sized = tensor | {"parameters": {"binary_data_size": samples.nbytes}}
    text = json.dumps({"inputs": [sized, rate], **extra}).encode()
    return {"content": text + samples.tobytes(), "headers": {JSON_LENGTH: str(len(text))}}


def table_of(response: httpx.Response) -> pd.DataFrame:
    """Give the table in a JSON answer of the host or of MLflow."""
    if response.status_code != 200:
        raise RuntimeError(f"The server answered {response.status_code}: {response.text[:2000]}")
    answer = response.json()
    if "predictions" in answer:
        table = pd.DataFrame(answer["predictions"])
    else:
        table = pd.DataFrame({output["name"]: output["data"] for output in answer["outputs"]})
    return table.astype({name: float for name in table if table[name].isna().all()})


def same_table(found: pd.DataFrame, expected: pd.DataFrame) -> bool:
    """Tell whether two tables agree, their numbers to a thousandth."""
    try:
        pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=0, atol=1e-3)
    except AssertionError:
        return False
    return True


def _free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.create_server((HOST, 0))) for _ in range(count)]
        return [free.getsockname()[1] for free in sockets]


def _running(
    module: list[str], probe: str, env: Mapping[str, str]
) -> AbstractContextManager[Server]:
    (port,) = _free_ports(1)
    return _started([sys.executable, "-m", *module, "--port", str(port)], port, probe, env)


@contextmanager
def _started(command: list[str], port: int, probe: str, env: Mapping[str, str]) -> Iterator[Server]:
    with (
        tempfile.NamedTemporaryFile(suffix=".log") as log,
        httpx.Client(base_url=f"http://{HOST}:{port}", timeout=_PATIENCE_S, trust_env=False) as web,
    ):
        start = time.perf_counter()
        process = subprocess.Popen(
            command,
            env={**os.environ, **_ENVIRONMENT, **env},
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        try:
            server = Server(process, port, web, Path(log.name))
            server.wait_for(probe)
            server.startup_s = time.perf_counter() - start
            yield server
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
