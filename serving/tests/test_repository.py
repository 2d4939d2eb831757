"""Triton's layout and MLflow's aliases, from the command line to the host."""

import importlib.util
import json
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Event

import pytest
import tritonclient
from google.protobuf import text_format
from starlette.testclient import TestClient

import biomodels as bm
from benchmarks import servers
from benchmarks.servers import signal_request, table_of
from biomodels.core.errors import require
from biomodels.experiments.digests import digest_of
from biomodels.export import mlflow_store, triton
from biomodels.export.lineage import read_metadata
from biomodels_serve.app import create_app
from biomodels_serve.folder import ModelFolder
from biomodels_serve.limits import Limits
from tests.cli.test_own_data import write_ecgs
from tests.core.test_chunking import ECG, Peaks

mlflow = require("mlflow", "mlflow")

REQUEST = signal_request(ECG.signal, ECG.fs)


def parsed(text):
    """Read a configuration with Triton's own classes. Their package would import gRPC too."""
    path = Path(tritonclient.__path__[0], "grpc", "model_config_pb2.py")
    spec = importlib.util.spec_from_file_location("model_config_pb2", path)
    spec.loader.exec_module(classes := importlib.util.module_from_spec(spec))
    return text_format.Parse(text, classes.ModelConfig()), classes.DataType


def ports(tensors, types):
    return [(port.name, types.Name(port.data_type), list(port.dims)) for port in tensors]


def test_the_command_writes_versions_that_triton_can_read(command, tmp_path):
    model, folder = bm.save(Peaks().fit(), tmp_path / "peaks.joblib"), tmp_path / "repo" / "peaks"
    assert command("export --triton --fs 250", model, folder)[1] == [f"{folder}/1/model.onnx"]
    config, types = parsed(text := (folder / "config.pbtxt").read_text())
    assert (config.name, config.platform, config.max_batch_size) == ("peaks", "onnxruntime_onnx", 0)
    assert ports(config.input, types) == [("signal", "TYPE_FP32", [-1])]
    assert ports(config.output, types) == [
        ("time_s", "TYPE_FP64", [-1]),
        ("label", "TYPE_STRING", [-1]),
    ]
    assert config.parameters["fs"].string_value == "250.0"
    assert config.version_policy.HasField("all")

    (folder / "config.pbtxt").write_text(text + "# mine")
    assert command("export --triton --fs 250", model, folder / "9" / "model.onnx")[0] == 0
    assert triton.version_file(folder) == folder / "10" / "model.onnx"
    assert (folder / "config.pbtxt").read_text().endswith("# mine")
    for fs, out, cause in (
        (360, folder, "Choose another name"),
        (250, folder / "9" / "model.onnx", "must not change"),
        (250, tmp_path / "peaks.onnx", "a model's folder"),
    ):
        assert cause in command("export --triton --fs", fs, model, out)[2][-1]
    assert list(ModelFolder(tmp_path / "repo").entries["peaks"].models) == ["1", "9"]


def test_a_configuration_has_every_type_and_fixed_size(graphs):
    config, types = parsed(triton.configuration((graphs / "echo.onnx").read_bytes()))
    expected = [
        ("text", "TYPE_STRING", [-1]),
        ("rows", "TYPE_FP64", [-1, 2]),
        ("count", "TYPE_INT8", [1]),
    ]
    assert ports(config.input, types) == expected


@pytest.fixture
def versions(graphs, tmp_path):
    """A model's folder with three versions, of which only the newest gives next_s."""
    for version, name in (("1", "peaks"), ("2", "peaks"), ("10", "next"), ("old", "peaks")):
        (tmp_path / "m" / version).mkdir(parents=True)
        shutil.copy(graphs / f"{name}.onnx", tmp_path / "m" / version / "model.onnx")
    return tmp_path / "m"


def test_the_host_serves_each_version_and_by_default_the_newest_that_loads(versions):
    folder = ModelFolder(versions.parent)
    client = TestClient(create_app(folder, Limits()))

    def answering(path):
        return client.post(f"/v2/models/{path}/infer", **REQUEST).json().get("model_version")

    assert client.get("/v2/models/m").json()["versions"] == ["1", "2", "10"]
    assert [answering(path) for path in ("m", "m/versions/1", "m/versions/3")] == ["10", "1", None]
    assert "next_s" not in table_of(client.post("/v2/models/m/versions/2/infer", **REQUEST))
    (versions / "11").mkdir()
    (versions / "11" / "model.onnx").write_bytes(b"cut")
    folder.refresh()
    assert answering("m") == "10"
    assert "m/11/model.onnx can't be loaded" in client.get("/v2/models/m/versions/11/ready").text
    assert [row["state"] for row in client.get("/v2/models").json()][2:] == ["READY", "UNAVAILABLE"]
    shutil.rmtree(versions / "10")
    folder.refresh()
    assert answering("m") == "2"
    (versions / "config.pbtxt").write_text("version_policy { latest { num_versions: 1 } }")
    folder.refresh()
    assert answering("m") == "2"


@pytest.mark.parametrize(
    ("policy", "served"),
    [
        ("version_policy: { specific: { versions: [1, 2] } }", ["1", "2"]),
        ("version_policy {\n specific {\n versions: 1 # was 2\n }\n}", ["1"]),
        ("version_policy { latest { num_versions: 2 } }", ["2", "10"]),
        ("# version_policy { latest { num_versions: 1 } }", ["1", "2", "10"]),
    ],
)
def test_the_host_follows_a_version_policy(versions, policy, served):
    parsed(policy)
    (versions / "config.pbtxt").write_text(policy)
    assert list(ModelFolder(versions.parent).entries["m"].models) == served


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    """Three versions of `ours`. The first has a score, and the last no ONNX file."""
    folder = tmp_path_factory.mktemp("registry")
    with pytest.MonkeyPatch.context() as patch, mlflow_store.using(folder / "mlflow.db"):
        patch.chdir(folder)
        other = bm.datasets.simulate_ecg(20, 250, random_state=4)
        scored = bm.experiments.evaluate(Peaks().fit(), [other[0]], [other[1][["time_s"]]])
        with bm.experiments.track("ours") as run:
            bm.experiments.register(Peaks().fit(), "ours", scored)
        bm.log_model(Peaks(floor=9).fit(), fs=250, registered_model_name="ours")
        bm.log_model(Peaks().fit(), fs=250, onnx=False, registered_model_name="ours")
        mlflow.end_run()
        yield folder / "mlflow.db", run.info.run_id, scored


def promote(version):
    mlflow.MlflowClient().set_registered_model_alias("ours", "champion", version)


def test_a_file_and_the_host_say_where_a_model_came_from(store, command, tmp_path):
    _, run_id, scored = store
    promote(1)
    assert command("export models:/ours@champion --fs 360", tmp_path / "ours.onnx")[0] == 0
    client = TestClient(create_app(ModelFolder(tmp_path), Limits()))
    for about in (
        client.get("/v2/models/ours").json()["parameters"],
        client.get("/v2/models").json()[0],
    ):
        assert (about["registered_model"], about["registered_version"]) == ("ours", "1")
        assert (about["run_id"], float(about["score"])) == (run_id, scored.score)
        assert about["data_digest"] == digest_of(scored.X, scored.y)
    assert f'registered_version="1",run_id="{run_id}"' in client.get("/metrics").text


def test_a_result_records_the_version_that_the_alias_meant(store, command, files):
    for uri, version in (("@champion", 3), ("@champion", 1), ("/latest", 3)):
        promote(version)
        _, (line,), _ = command(f"ecg 100.hea --json --out out --model models:/ours{uri}")
        assert json.loads(line)["model_version"] == str(version)
        assert json.loads(line)["model"] == f"models:/ours{uri}"
    assert "ours/latest, version 3" in (files / "out" / "100.report.html").read_text()
    write_ecgs("study", count=1)
    _, lines, _ = command("evaluate --json models:/ours@champion beats study")
    assert [json.loads(line).get("model_version") for line in lines] == ["3", None]


def test_promotion_and_rollback_reach_the_host_and_fail_no_request(store, tmp_path):
    promote(1)
    arguments = ["sync", tmp_path, "peaks=models:/ours@champion", "--every", "0.2"]
    done, tables = Event(), []

    def ask():
        return table_of(host.client.post("/v2/models/peaks/infer", **REQUEST))

    def keep_asking():
        while not done.wait(0.01):
            tables.append(ask())

    with servers.host(tmp_path) as host, ThreadPoolExecutor() as pool:
        # It inherits the store through MLFLOW_TRACKING_URI.
        process = subprocess.Popen([sys.executable, "-m", "biomodels", *arguments])
        try:
            host.wait_for("/v2/models/peaks/ready")
            first, asking = (tmp_path / "peaks.onnx").read_bytes(), pool.submit(keep_asking)
            for version in (2, 1):
                promote(version)
                host.wait_for("/v2/models", f'"registered_version":"{version}"')
                assert ask().empty == (version == 2)
        finally:
            done.set()
            process.kill()
            process.wait()
        asking.result()
    assert tables
    assert (tmp_path / "peaks.onnx").read_bytes() == first


def test_sync_mends_a_file_and_keeps_it_when_it_cannot_do_better(store, command, tmp_path):
    def sync(*options):
        return command("sync", tmp_path, "models:/ours@champion", *options)

    promote(1)
    file = tmp_path / "ours.onnx"
    assert sync()[:2] == (0, [f"{file} is now version 1 of models:/ours@champion."])
    assert sync()[:2] == (0, [f"{file} is up to date."])
    good = file.read_bytes()
    file.write_bytes(good[:-999])
    assert (sync()[0], file.read_bytes()) == (0, good)

    promote(3)
    code, _, errors = sync()
    assert (code, file.read_bytes()) == (1, good)
    assert "Give --fs" in errors[-1]
    assert "gives changed" in sync("--fs", 360, "--figures")[1][0]
    assert read_metadata(file.read_bytes())["registered_version"] == "3"


def test_a_registry_that_is_down_leaves_the_file(command, graphs, tmp_path, monkeypatch):
    file = Path(shutil.copy(graphs / "peaks.onnx", tmp_path))
    for name in ("MAX_RETRIES", "TIMEOUT"):
        monkeypatch.setenv(f"MLFLOW_HTTP_REQUEST_{name}", "1")
    monkeypatch.setenv("NO_PROXY", servers.HOST)
    before = mlflow.get_tracking_uri() if mlflow.is_tracking_uri_set() else None
    with socket.socket() as closed:
        closed.bind((servers.HOST, 0))
        mlflow.set_tracking_uri(f"http://{servers.HOST}:{closed.getsockname()[1]}")
        try:
            code, _, errors = command("sync", tmp_path, "peaks=models:/ours@champion")
        finally:
            mlflow.set_tracking_uri(before)
    assert (code, "stays as it is" in errors[-1]) == (1, True)
    assert file.read_bytes() == (graphs / "peaks.onnx").read_bytes()


@pytest.mark.parametrize(
    ("models", "cause"),
    [
        (["ecg"], "no registered model"),
        (["../up=models:/a@b"], "can't name a file"),
        (["models:/a@champion", "models:/a@challenger"], "Two models would be a.onnx"),
    ],
)
def test_sync_names_a_mistake(command, tmp_path, models, cause):
    assert cause in command("sync", tmp_path, *models)[2][0]
