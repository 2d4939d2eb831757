import importlib

import numpy as np
import pytest
from scipy.signal import resample_poly
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from typer.testing import CliRunner

import biomodels as bm
from benchmarks import servers
from biomodels.cli import app
from biomodels.experiments.tracking import mlflow
from biomodels.export.triton import configuration
from serving.tests.test_repository import parsed
from tests.core.test_chunking import Peaks
from tests.helpers import assert_same_table


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    """A running host's folder, and a function that sends a request once its model is there."""
    folder = tmp_path_factory.mktemp("served")

    def ask(name, **request):
        host.wait_for(f"/v2/models/{name}/ready")
        return host.client.post(f"/v2/models/{name}/infer", **request)

    with servers.host(folder) as host:
        yield folder, ask


def train_export_and_ask(name, recording, served):
    """Give the champion of a quick run, and check that the host answers as it does."""
    folder, ask = served
    importlib.import_module(f"training.{name}").main(["--quick"])
    uri = f"models:/{name}-quick@champion"
    arguments = ["export", uri, str(folder / f"{name}.onnx"), "--fs", str(recording.fs)]
    result = CliRunner().invoke(app, arguments)
    assert result.exit_code == 0, result.output

    expected = bm.load(uri).predict([recording])[0]
    assert len(expected) > 3
    table = servers.table_of(ask(name, **servers.signal_request(recording.signal, recording.fs)))
    assert_same_table(table, expected)
    faster = servers.signal_request(resample_poly(recording.signal, 3, 2), 1.5 * recording.fs)
    assert_same_table(servers.table_of(ask(name, **faster)).iloc[:, :1], table.iloc[:, :1], 0.02)


def test_ecg_from_training_to_the_host_through_an_mlflow_server(served, tmp_path, monkeypatch):
    (work := tmp_path / "work").mkdir()
    monkeypatch.chdir(work)
    with servers.mlflow_tracking(tmp_path) as tracker:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://{servers.HOST}:{tracker.port}")
        monkeypatch.setenv("NO_PROXY", servers.HOST)
        train_export_and_ask("beats", bm.datasets.simulate_ecg(30, 360, random_state=9)[0], served)
        assert "champion" in mlflow.MlflowClient().get_registered_model("beats-quick").aliases
    assert list((tmp_path / "artifacts").rglob("model.joblib"))
    assert not list(work.iterdir())


def test_cough_from_training_to_the_host_through_mlruns(served, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)
    recording, _ = bm.datasets.simulate_coughs(20, 16_000, random_state=9)
    train_export_and_ask("cough", recording, served)
    assert [path.name for path in tmp_path.iterdir()] == ["mlruns"]


def test_joint_angles_are_served(served):
    folder, ask = served
    raw, _ = bm.datasets.simulate_leg(12, 100, random_state=0)
    table = bm.imu.OrientationEstimator(fs=100).fit_transform(raw)
    model = bm.imu.JointAngleTransformer(fs=100).fit(table)
    bm.to_onnx(model, folder / "angles.onnx")
    table.loc[50:60, "foot_quat_w"] = np.nan
    inputs = [
        {"name": name, "datatype": "FP32", "shape": [len(column)], "data": column.tolist()}
        for name, column in table.replace(np.nan, None).items()
    ]
    angles = servers.table_of(ask("angles", json={"inputs": inputs}))
    assert angles["ankle_deg"].isna().sum() == 11
    assert_same_table(angles, model.transform(table))


def test_joint_angles_from_raw_columns_are_served(served):
    folder, ask = served
    raw = bm.datasets.simulate_leg(12, 100, random_state=0)[0].filter(regex="_acc_|_gyr_")
    model = make_pipeline(bm.imu.OrientationEstimator(fs=100), bm.imu.JointAngleTransformer(fs=100))
    arguments = ["export", "--raw", str(bm.save(model.fit(raw), folder / "raw.joblib"))]
    assert CliRunner().invoke(app, [*arguments, str(folder / "raw.onnx")]).exit_code == 0
    inputs = [
        {"name": name, "datatype": "FP64", "shape": [len(column)], "data": column.tolist()}
        for name, column in raw.items()
    ]
    knee_deg = servers.table_of(ask("raw", json={"inputs": inputs}))["knee_deg"]
    assert np.sqrt(np.mean((knee_deg - model.transform(raw)["knee_deg"]).to_numpy() ** 2)) < 1


def test_strides_are_served_and_counted_but_do_not_stream(served):
    folder, ask = served
    raw = bm.datasets.simulate_leg(12, 100, random_state=0)[0].filter(regex="foot_(acc|gyr)_")
    model = bm.imu.StrideDetector(fs=100).fit([raw])
    config, _ = parsed(configuration(bm.to_onnx(model, folder / "strides.onnx").read_bytes()))
    assert all(port.dims == [-1] for port in (*config.input, *config.output))

    def request(table, **parameters):
        inputs = [
            {"name": name, "datatype": "FP64", "shape": [len(column)], "data": column.tolist()}
            for name, column in table.items()
        ]
        return ask("strides", json={"inputs": inputs, "parameters": parameters})

    found, expected = servers.table_of(request(raw)), model.predict([raw])[0]
    assert len(found) == len(expected) > 3
    np.testing.assert_allclose(found["contact_s"], expected["contact_s"], atol=0.02)
    assert "whole trial" in request(raw, sequence_id=1, sequence_start=True).json()["error"]
    assert "gravity alone" in request(raw / 9.81).json()["error"]


def test_figures_are_served_at_any_rate_and_are_null_without_a_signal(served):
    folder, ask = served
    bm.to_onnx(
        bm.ecg.ECGFeatures(Peaks().fit(), figures=["heart_rate_bpm"]), folder / "rate.onnx", fs=250
    )
    recording, _ = bm.datasets.simulate_ecg(30, 500, heart_rate_bpm=70, random_state=0)
    for signal, bpm in ((recording.signal, pytest.approx(70, abs=1)), (np.full(999, np.nan), None)):
        (figure,) = ask("rate", **servers.signal_request(signal, 500)).json()["outputs"]
        assert figure["data"] == [bpm]


def test_a_pnn_pipeline_is_served(served):
    folder, ask = served
    X = np.random.default_rng(0).normal(size=(40, 3)).astype(np.float32)
    labels = np.where(X[:, 0] > 0, "cough", "other")
    model = make_pipeline(StandardScaler(), bm.cough.PNNClassifier()).fit(X, labels)
    bm.to_onnx(model, folder / "pnn.onnx")
    rows = {"name": "X", "datatype": "FP32", "shape": X.shape, "data": X.tolist()}
    label, shares = ask("pnn", json={"inputs": [rows]}).json()["outputs"]
    assert label["data"] == list(model.predict(X))
    probabilities = np.reshape(shares["data"], shares["shape"])
    np.testing.assert_allclose(probabilities, model.predict_proba(X), atol=1e-4)
