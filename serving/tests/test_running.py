import asyncio
import gc
import http.client
import shutil
import subprocess
import sys
import threading
import time
import weakref
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import httpx
import onnx
import psutil
import pytest
from fastapi import Request

from benchmarks import servers
from benchmarks.servers import HOST, signal_request, table_of
from benchmarks.serving_load import load_run
from biomodels.core.version import GRAPH_FORMAT_VERSION
from biomodels_serve import folder as folder_module
from biomodels_serve import model as model_module
from biomodels_serve.app import create_app
from biomodels_serve.command import main
from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder
from biomodels_serve.limits import Gate, Limits
from tests.core.test_chunking import ECG, NextBeat, Peaks
from tests.helpers import assert_same_table

INFER = "/v2/models/next/infer"
REQUEST = signal_request(ECG.signal, ECG.fs)
TOKEN = {"Authorization": "Bearer secret"}


def eventually(condition):
    for _ in range(2400):
        if condition():
            return
        time.sleep(0.025)
    pytest.fail("It never happened.")


def run_async(coroutine):
    """Run it on another thread, since a browser test may have left a loop on this one."""
    with ThreadPoolExecutor() as pool:
        return pool.submit(asyncio.run, coroutine).result()


def half_sent(server, content, headers):
    """Give a connection whose request lacks its last byte."""
    connection = http.client.HTTPConnection(HOST, server.port, timeout=120)
    connection.request("POST", INFER, content[:-1], {"Content-Length": len(content), **headers})
    return closing(connection)


def await_open_requests(server, count):
    line = f"biomodels_requests_open {count}.0"
    eventually(lambda: line in server.client.get("/metrics", headers=TOKEN).text)


@pytest.fixture(scope="module")
def strict(graphs):
    options = ["--max-body-mb", "0.1", "--max-samples", "9000", "--max-requests", "3"]
    with servers.host(graphs, *options, env={"BIOMODELS_SERVE_TOKEN": "secret"}) as running:
        running.client.headers.update(TOKEN)
        yield running


def test_it_listens_on_loopback_only(server):
    sockets = psutil.Process(server.process.pid).net_connections()
    assert [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN] == [HOST]


def test_a_token_guards_all_but_health_and_the_openapi_page(strict):
    paths = strict.client.get("/openapi.json").json()["paths"]
    assert len(paths) == 17
    for path, methods in paths.items():
        url, (method,) = path.format(name="next", version="1"), methods
        for offered in ("", "secret", "Bearer secre", "Bearer sécret".encode()):
            answer = strict.client.request(method, url, headers={"Authorization": offered})
            assert answer.status_code == (200 if "health" in path else 401)
        assert strict.client.request(method, url).status_code != 401


def test_a_large_body_is_refused_before_it_is_sent_or_as_it_arrives(strict):
    with half_sent(strict, b"", TOKEN | {"Content-Length": 10**12}) as connection:
        assert connection.getresponse().status == 413
    answer = strict.client.post(INFER, content=iter([b" " * 60_000] * 2))
    assert (answer.status_code, "0.1 MB" in answer.json()["error"]) == (413, True)


def test_the_limit_on_length_counts_resampled_samples(strict):
    assert strict.client.post(INFER, **REQUEST).is_success
    answer = strict.client.post(INFER, **signal_request(ECG.signal, 100))
    assert (answer.status_code, "limit of 9000" in answer.json()["error"]) == (400, True)


@pytest.mark.parametrize(("size", "large"), [(10, False), (99_000, True)])
def test_too_many_requests_or_bytes_get_429_until_there_is_room(strict, size, large):
    with (
        half_sent(strict, b" " * size, TOKEN),
        half_sent(strict, b" " * size, TOKEN),
        half_sent(strict, b" " * 10, TOKEN) as third,
    ):
        await_open_requests(strict, 3)
        if large:
            third.close()
            await_open_requests(strict, 2)
        answer = strict.client.post(INFER, **REQUEST)
        assert (answer.status_code, answer.headers["Retry-After"]) == (429, "1")
        assert ("large" in answer.json()["error"]) == large
    await_open_requests(strict, 0)
    assert strict.client.post(INFER, **REQUEST).is_success


def test_an_open_sequence_adds_a_place_for_a_request(strict):
    def turn(**flag):
        return strict.client.post(INFER, **signal_request([0], ECG.fs, sequence_id=1, **flag))

    assert turn(sequence_start=True).is_success
    with ExitStack() as stack:
        for _ in range(3):
            stack.enter_context(half_sent(strict, b" " * 10, TOKEN))
        await_open_requests(strict, 3)
        assert turn(sequence_end=True).is_success
        assert turn(sequence_start=True).status_code == 429
    await_open_requests(strict, 0)


def test_a_stalled_upload_loses_its_place():
    gate = Gate(Limits(stall_s=0.01))

    async def upload():
        async with gate.admit(Request({"type": "http", "headers": []}, asyncio.Event().wait)):
            pass

    with pytest.raises(RequestError, match="stopped before its end"):
        run_async(upload())
    assert gate.requests == 0


@pytest.mark.parametrize("sizes", [[1] * 10**4, [10**6] + [1] * 10**4])
def test_a_trickling_upload_loses_its_place_however_it_began(sizes):
    gate, sizes = Gate(Limits(stall_s=0.2)), list(sizes)

    async def receive():
        await asyncio.sleep(0.01)
        return {"type": "http.request", "body": b" " * sizes.pop(0), "more_body": bool(sizes)}

    async def upload():
        async with gate.admit(Request({"type": "http", "headers": []}, receive)):
            pass

    with pytest.raises(RequestError, match="slower than 10 kB/s"):
        run_async(upload())
    assert gate.requests == 0
    assert len(sizes) > 9900


def test_the_default_limits_take_an_hour_of_audio():
    assert Limits.max_samples > 3600 * 48_000
    assert Limits.max_body_mb * 1e6 > 3600 * 48_000 * 4


def test_health_checks_answer_while_inference_runs(graphs, beats, monkeypatch):
    folder, entered, released = ModelFolder(graphs), threading.Event(), threading.Event()
    run = folder.get("next").run

    def held(*arguments):
        entered.set()
        assert released.wait(60)
        return run(*arguments)

    monkeypatch.setattr(folder.get("next"), "run", held)
    transport = httpx.ASGITransport(create_app(folder, Limits(workers=1)))

    async def ask():
        async with httpx.AsyncClient(transport=transport, base_url=f"http://{HOST}") as client:
            answer = asyncio.create_task(client.post(INFER, **REQUEST))
            assert await asyncio.to_thread(entered.wait, 60)
            assert (await client.get("/v2/health/ready")).is_success
            assert not answer.done()
            released.set()
            return await answer

    assert_same_table(table_of(run_async(ask())), beats)


def test_a_shutdown_finishes_the_request_in_hand(graphs):
    with (
        servers.host(graphs) as server,
        half_sent(server, REQUEST["content"], REQUEST["headers"]) as connection,
    ):
        await_open_requests(server, 1)
        server.process.terminate()
        eventually(lambda: "Waiting for connections" in server.log.read_text())
        connection.send(REQUEST["content"][-1:])
        assert connection.getresponse().status == 200
        assert server.process.wait(60) == 0


def test_logs_hold_no_samples_even_when_a_graph_fails(server):
    tensor = {"name": "at", "datatype": "INT64", "shape": [1], "data": [987654321]}
    for name, status in (("pick", 500), ("next", 400)):
        answer = server.client.post(
            f"/v2/models/{name}/infer?x=987654321", json={"inputs": [tensor]}
        )
        assert answer.status_code == status
    assert "pick failed" in server.log.read_text()
    assert "987654321" not in server.log.read_text()


def test_files_come_break_mend_and_go_without_a_restart(graphs, beats, tmp_path):
    served = tmp_path / "models"
    served.mkdir()
    shutil.copy(graphs / "peaks.onnx", tmp_path / "outside.onnx")
    with servers.host(served) as server:
        get = server.client.get
        assert "no ONNX file" in get("/v2/health/ready").json()["error"]
        for name in ("..%2Foutside", "%2E%2E%2Foutside.onnx", "..%5Coutside", "%00"):
            assert get(f"/v2/models/{name}").status_code == 404

        (served / "next.onnx").write_bytes(b"not a model")
        eventually(lambda: "No model loads" in get("/v2/health/ready").text)
        assert get("/v2/health/ready").status_code == 400
        for body, count in ((b"", 1), (b'{"ready": false}', 1), (b'{"ready": true}', 0)):
            assert len(server.client.post("/v2/repository/index", content=body).json()) == count
        assert server.client.post("/v2/repository/index", content=b"[1").status_code == 400
        assert "can't be loaded" in get("/v2/models/next/ready").json()["error"]

        shutil.copy(graphs / "next.onnx", served)
        eventually(lambda: get("/v2/models/next/ready").is_success)
        (served / "next.onnx").write_bytes((graphs / "peaks.onnx").read_bytes()[:999])
        eventually(lambda: get("/v2/models").json()[0]["reason"])
        assert 'biomodels_file_broken{model="next"} 1.0' in get("/metrics").text
        assert "keeps serving" in server.log.read_text()
        assert_same_table(table_of(server.client.post(INFER, **REQUEST)), beats)

        (served / "next.onnx").unlink()
        eventually(lambda: get("/v2/models").json() == [])


def test_a_replaced_model_is_freed_at_once(graphs, tmp_path):
    shutil.copy(graphs / "next.onnx", tmp_path)
    gc.disable()
    try:
        folder = ModelFolder(tmp_path)
        old = weakref.ref(folder.get("next"))
        shutil.copy(graphs / "peaks.onnx", tmp_path / "next.onnx")
        folder.refresh()
        assert old() is None
    finally:
        gc.enable()


def test_a_model_outlives_its_file_for_a_moment(graphs, tmp_path, monkeypatch):
    monkeypatch.setattr(folder_module, "_GRACE_S", 600)
    shutil.copy(graphs / "next.onnx", tmp_path)
    folder = ModelFolder(tmp_path)
    (tmp_path / "next.onnx").unlink()
    folder.refresh()
    assert "next_s" in folder.get("next").outputs


@pytest.mark.parametrize(("version", "fault"), [(None, "cut off"), ("99", "format 99")])
def test_a_file_cut_in_its_metadata_or_of_a_newer_format_is_not_served(
    graphs, tmp_path, version, fault
):
    assert model_module.FORMAT_VERSION == GRAPH_FORMAT_VERSION
    graph = onnx.load(graphs / "next.onnx")
    assert [graph.metadata_props.pop().key for _ in range(2)] == ["sha256", "format_version"]
    if version:
        graph.metadata_props.add(key="format_version", value=version)
    onnx.save(graph, tmp_path / "next.onnx")
    entry = ModelFolder(tmp_path).entries["next"]
    assert entry.model is None
    assert fault in entry.fault


def test_no_request_is_lost_or_wrong_while_the_model_is_swapped(tmp_path):
    figures = load_run([NextBeat().fit(), Peaks().fit()], ECG, tmp_path, requests=400, clients=16)
    assert figures["right, model 1"] + figures["right, model 2"] == 320
    assert figures["right, model 2"] > 0
    assert (figures["refused"], figures["damaged files refused"]) == (80, 1)


@pytest.mark.parametrize(
    ("arguments", "token", "message"),
    [
        ([], "secret", "must be a folder"),
        (["--workers", "0"], "secret", "invalid positive value"),
        (["--port", "70000"], "secret", "0 to 65535"),
        ([], " ", "is empty"),
    ],
)
def test_the_command_names_a_mistake(tmp_path, monkeypatch, capsys, arguments, token, message):
    monkeypatch.setenv("BIOMODELS_SERVE_TOKEN", token)
    with pytest.raises(SystemExit, match="2"):
        main([str(tmp_path / "absent"), *arguments])
    assert message in capsys.readouterr().err


def test_the_host_loads_nothing_heavy_and_turns_telemetry_off():
    code = "import os, sys, biomodels_serve.command; print(os.environ['ORT_DISABLE_TELEMETRY'])"
    output = subprocess.check_output([sys.executable, "-c", f"{code}; print(*sys.modules)"], env={})
    setting, *modules = output.decode().split()
    assert setting == "1"
    assert "onnxruntime" in modules
    assert not {"biomodels", "sklearn", "scipy", "pandas", "librosa", "mlflow"} & set(modules)
