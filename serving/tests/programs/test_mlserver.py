import json
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import biomodels as bm
from benchmarks import servers
from biomodels.export import mlflow_store
from tests.helpers import assert_same_table

FS = 250
ECG = bm.datasets.simulate_ecg(12, FS, ventricular=0.2, random_state=1)[0].signal.astype("f4")
ECG[5 * FS : 6 * FS] = np.nan
LEADS = np.outer(ECG, np.linspace(1, 0.4, 12)).astype("f4")


@pytest.fixture(scope="module")
def models():
    strips = [bm.datasets.simulate_ecg(10, FS, heart_rate_bpm=bpm)[0] for bpm in (50, 120)]
    features = bm.ecg.ECGFeatures("beats", figures=["heart_rate_bpm"])
    speed = make_pipeline(features, LogisticRegression()).fit(strips, ["slow", "fast"])
    return {"ecg": bm.pretrained("ecg"), "twelve": bm.pretrained("labels"), "speed": speed}


@pytest.fixture(scope="module")
def mlserver(program, models, tmp_path_factory):
    command, folder = program("mlserver"), tmp_path_factory.mktemp("mlserver")
    with pytest.MonkeyPatch.context() as patch, mlflow_store.using(folder / "mlflow.db"):
        patch.chdir(folder)
        logged = {
            name: bm.log_model(model, fs=FS, leads=12 if name == "twelve" else None, onnx=False)
            for name, model in models.items()
        }
    folders = {name: info.artifact_path for name, info in logged.items()}
    with servers.mlserver(command, folders, folder / "served") as (server, grpc_port):
        yield server, grpc_port


@pytest.fixture(params=["rest", "grpc"])
def ask(request, mlserver, program):
    server, grpc_port = mlserver

    def over_rest(name, body):
        return servers.table_of(server.client.post(f"/v2/models/{name}/infer", content=body))

    def over_grpc(name, body):
        client = [
            program("mlserver").with_name("python"),
            Path(__file__).with_name("grpc_client.py"),
        ]
        answer = subprocess.check_output([*client, f"{servers.HOST}:{grpc_port}", name], input=body)
        return pd.DataFrame(json.loads(answer))

    send = over_rest if request.param == "rest" else over_grpc
    return lambda name, x: send(name, servers.signal_request(x, FS, binary=False)["content"])


def test_it_listens_on_loopback_only(mlserver):
    sockets = [s for process in mlserver[0].processes() for s in process.net_connections()]
    listening = [s.laddr.ip for s in sockets if s.status == psutil.CONN_LISTEN]
    assert len(listening) == 3
    assert {address.removeprefix("::ffff:") for address in listening} == {servers.HOST}


def test_events_come_with_their_labels_and_missing_values(ask, models):
    expected = models["ecg"].predict([bm.Recording(ECG, FS)])[0]
    assert expected.isna().any(axis=None)
    assert expected["label"].nunique() > 1
    assert_same_table(ask("ecg", ECG), expected)


def test_a_flat_line_gives_no_rows(ask):
    assert len(ask("ecg", np.zeros(999))) == 0


def test_twelve_leads_are_served(ask, models):
    recording = bm.Recording(LEADS, FS, channels=list("abcdefghijkl"))
    assert_same_table(ask("twelve", LEADS), models["twelve"].predict([recording])[0])


def test_a_classifier_gives_its_class(ask, models):
    (row,) = ask("speed", ECG).to_dict("records")
    assert [row["prediction"]] == list(models["speed"].predict([bm.Recording(ECG, FS)]))


def test_a_vector_may_have_the_second_axis_of_mlservers_own_client(mlserver):
    request = servers.signal_request(ECG[:, None], FS, binary=False)["content"]
    request = request.replace(b'"shape": [1]', b'"shape": [1, 1]')
    assert len(servers.table_of(mlserver[0].client.post("/v2/models/ecg/infer", content=request)))


@pytest.mark.parametrize(
    ("given", "cause"), [({"fs": 10}, "too low"), ({"fs": FS, "sequence_id": 4}, "no sequences")]
)
def test_bad_input_gets_its_cause(mlserver, given, cause):
    request = servers.signal_request(ECG, binary=False, **given)
    answer = mlserver[0].client.post("/v2/models/ecg/infer", **request)
    assert (answer.status_code, cause in answer.json()["error"]) == (400, True)
