"""The host beside `mlflow models serve`: start-up, size, memory, speed, and a run under load.

Times are by the wall clock, so run it on a quiet machine.
"""

import importlib.metadata
import json
import statistics
import tempfile
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import chdir
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from packaging.requirements import Requirement

import biomodels as bm
from benchmarks import common, servers
from benchmarks.serving_load import load_run
from biomodels.core.errors import require
from biomodels.export import mlflow_store

_STARTS = 3
_CLIENTS = 4
_CROWD = 16
_TARGETS = {"ready_s": 1 / 5, "memory_mb": 1 / 3, "30 min, latency_ms": 1 / 5}
_OVERHEAD_TARGET = 1.3


def main(argv: Sequence[str] | None = None) -> None:
    """Print the comparison and the load run."""
    parser = common.parser(__doc__)
    parser.add_argument("--requests", type=int, default=5000, help="length of the load run")
    parser.add_argument("--host-only", action="store_true", help="leave MLflow out")
    options = parser.parse_args(argv)
    recording = bm.read(options.data / "ecg" / "mitdb" / "100.hea")
    models = {name: bm.pretrained(name) for name in ("beats", "ecg")}
    for name, model in () if options.host_only else models.items():
        with tempfile.TemporaryDirectory() as folder:
            common.show(f'"{name}" on MIT-BIH record 100', _compare(model, recording, Path(folder)))
    with tempfile.TemporaryDirectory() as folder:
        common.show('30 min through "ecg"', _overhead(models["ecg"], recording, Path(folder)), 2)
    with tempfile.TemporaryDirectory() as folder:
        swapped = [models["ecg"], bm.ecg.ECGFeatures(models["ecg"], figures="all")]
        figures = load_run(swapped, recording, Path(folder), options.requests, _CROWD)
    common.show(f"{options.requests} requests from {_CROWD} clients", pd.DataFrame([figures]), 1)


def _overhead(model: Any, recording: bm.Recording, folder: Path) -> pd.DataFrame:
    """Time the host and, in turn with it, its graph on onnxruntime with one thread."""
    runtime, signal = require("onnxruntime", "onnx"), recording.signal.astype(np.float32)
    options = runtime.SessionOptions()
    options.intra_op_num_threads = 1
    session = runtime.InferenceSession(
        bm.to_onnx(model, folder / "m.onnx", fs=recording.fs), options
    )
    request = servers.signal_request(signal, recording.fs)
    with servers.host(folder) as server:
        contenders = {
            "graph": (partial(session.run, None, {"signal": signal}), time.process_time),
            "host": (partial(server.client.post, "/v2/models/m/infer", **request), server.cpu_s),
        }
        rows = []
        for _ in range(15):
            for name, (run, cpu_s) in contenders.items():
                before = time.perf_counter(), cpu_s()
                run()
                rows.append((name, time.perf_counter() - before[0], cpu_s() - before[1]))
        servers.table_of(contenders["host"][0]())
    table = 1000 * pd.DataFrame(rows, columns=["", "latency_ms", "cpu_ms"]).groupby("").median().T
    return table.assign(ratio=table["host"] / table["graph"], target=_OVERHEAD_TARGET)


def _compare(model: Any, recording: bm.Recording, folder: Path) -> pd.DataFrame:
    mlflow = require("mlflow", "mlflow")
    with chdir(folder), mlflow_store.using(folder / "mlflow.db"), mlflow_store.quiet():
        uri = bm.log_model(model, fs=recording.fs).model_uri
        logged = Path(mlflow.artifacts.download_artifacts(uri, dst_path=str(folder / "logged")))
    needs = (logged / "requirements.txt").read_text().splitlines()
    # The first format of each is the one that the targets are about.
    contenders = {
        "host": (["biomodels-serve"], "/v2/models/model/infer", ("binary", "JSON")),
        "MLflow": (needs, "/invocations", ("JSON", "Parquet")),
    }
    strips = {"10 s": recording.samples(0, round(10 * recording.fs)), "30 min": recording.signal}
    columns: dict[str, dict[str, float]] = {}
    for name, (requirements, path, formats) in contenders.items():
        startups = []
        for _ in range(_STARTS - 1):
            with _start(name, logged) as server:
                startups.append(server.startup_s)
        with _start(name, logged) as server:
            figures = columns[f"{name}, {formats[0]}"] = {
                "ready_s": statistics.median([*startups, server.startup_s]),
                "installed_mb": _installed_mb(requirements),
                "memory_mb": sum(server.memory_mb()),
                "memory_mb, largest process": max(server.memory_mb()),
            }
            for form in formats:
                for title, samples in strips.items():
                    request = _request(name, form, samples, recording.fs)
                    table = model.predict([bm.Recording(samples, recording.fs)])[0]
                    if not servers.same_table(_ask(server, path, request), table):
                        raise RuntimeError(f"{name} doesn't give Python's table for {form}.")
                    speed = _speed(server, path, request, 100 if title == "10 s" else 12)
                    column = columns.setdefault(f"{name}, {form}", {})
                    column.update({f"{title}, {key}": value for key, value in speed.items()})
            figures["memory_mb, afterwards"] = sum(server.memory_mb())
    table = pd.DataFrame(columns)
    return table.assign(ratio=table["host, binary"] / table["MLflow, JSON"], target=_TARGETS)


def _start(name: str, logged: Path) -> Any:
    if name == "host":
        return servers.host(logged / "artifacts")
    return servers.mlflow_scoring(str(logged))


def _request(name: str, form: str, samples: Any, fs: float) -> dict[str, Any]:
    if name == "host":
        return servers.signal_request(samples, fs, binary=form == "binary")
    if form == "Parquet":
        content = pd.DataFrame({"signal": samples.astype(np.float64), "fs": fs}).to_parquet()
        return {"content": content, "headers": {"Content-Type": "application/vnd.apache.parquet"}}
    # The same digits as the host gets.
    tensors = json.loads(servers.signal_request(samples, fs, binary=False)["content"])["inputs"]
    content = json.dumps({"inputs": {tensor["name"]: tensor["data"] for tensor in tensors}})
    return {"content": content.encode(), "headers": {"Content-Type": "application/json"}}


def _ask(server: servers.Server, path: str, request: dict[str, Any]) -> pd.DataFrame:
    return servers.table_of(server.client.post(path, **request))


def _speed(
    server: servers.Server, path: str, request: dict[str, Any], count: int
) -> dict[str, float]:
    """Time a request whose body is ready, from one client and then from several."""

    def seconds(_: int) -> float:
        start = time.perf_counter()
        server.client.post(path, **request).raise_for_status()
        return time.perf_counter() - start

    before_s = server.cpu_s()
    latency_s = statistics.median(map(seconds, range(count)))
    cpu_s = (server.cpu_s() - before_s) / count
    with ThreadPoolExecutor(_CLIENTS) as pool:
        start = time.perf_counter()
        list(pool.map(seconds, range(count)))
        rate = count / (time.perf_counter() - start)
    return {"latency_ms": 1000 * latency_s, "cpu_ms": 1000 * cpu_s, "requests_per_s": rate}


def _installed_mb(requirements: Iterable[str]) -> float:
    """Give the size on disk of some installed distributions and of all that they need."""
    waiting = [Requirement(line) for line in requirements]
    seen, files = set(), set()
    while waiting:
        wanted = waiting.pop()
        distribution = importlib.metadata.distribution(wanted.name)
        for extra in {"", *wanted.extras}:
            if (distribution.name, extra) not in seen:
                seen.add((distribution.name, extra))
                files |= {Path(file.locate()) for file in distribution.files or ()}
                needs = map(Requirement, distribution.requires or ())
                waiting += [n for n in needs if not n.marker or n.marker.evaluate({"extra": extra})]
    return sum(file.stat().st_size for file in files if file.is_file()) / 1e6


if __name__ == "__main__":
    main()
