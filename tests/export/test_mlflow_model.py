import json
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import biomodels as bm
from benchmarks import servers
from biomodels.core.errors import require
from biomodels.export import mlflow_store
from tests.core.test_chunking import Peaks
from tests.helpers import assert_same_table, run_graph, session

mlflow = require("mlflow", "mlflow")

ECG, _ = bm.datasets.simulate_ecg(20, 250, random_state=1)
REQUEST = {"signal": ECG.signal.astype(np.float64), "fs": np.array([ECG.fs])}

ELSEWHERE = """
import importlib.util, json, sys
sys.path.append(sys.argv[2])
assert importlib.util.find_spec("biomodels") is None
import mlflow
model = mlflow.pyfunc.load_model(sys.argv[1])
table = model.predict(model.input_example)
print(json.dumps([sys.modules["biomodels"].__file__, list(table["time_s"])]))
"""


@pytest.fixture(scope="module", autouse=True)
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mlflow")
    with pytest.MonkeyPatch.context() as patch, mlflow_store.using(folder / "mlflow.db"):
        patch.chdir(folder)
        yield


@pytest.fixture(scope="module")
def waves():
    """A model whose table has missing values, and its folder as logged."""
    model = bm.pretrained("mmd")
    logged = bm.log_model(model, fs=360, registered_model_name="waves")
    return model, Path(logged.artifact_path)


def reloaded(model, **options):
    return mlflow.pyfunc.load_model(bm.log_model(model, **options).model_uri)


def test_a_logged_model_holds_all_that_it_needs(waves):
    model, folder = waves
    logged = mlflow.pyfunc.load_model("models:/waves/1")
    assert logged.metadata.signature.inputs.input_names() == ["signal", "fs"]
    example = logged.input_example
    expected = model.predict([bm.Recording(example["signal"], *example["fs"])])[0]
    graph = session(folder / "artifacts" / "model.onnx")
    assert_same_table(run_graph(graph, example["signal"]), expected)
    for source in ("models:/waves/1", folder):
        assert_same_table(bm.load(source).predict([ECG])[0], model.predict([ECG])[0], atol=0)
    for name in ("requirements.txt", "conda.yaml", "python_env.yaml"):
        assert "biomodels" not in (folder / name).read_text()
    assert "scikit-learn==" in (folder / "requirements.txt").read_text()


def test_mlflows_onnx_flavour_opens_the_graph(waves):
    assert [tensor.name for tensor in mlflow.onnx.load_model(str(waves[1])).graph.input] == [
        "signal"
    ]


def test_a_signal_may_be_a_list_or_float32_in_python(waves):
    model, logged = waves[0], mlflow.pyfunc.load_model(str(waves[1]))
    samples = ECG.signal.astype(np.float32)
    for signal, fs in ((samples.tolist(), [250]), (samples, np.float32([250])), (samples, 250)):
        table = logged.predict({"signal": signal, "fs": fs})
        np.testing.assert_array_equal(table["time_s"], model.predict([ECG])[0]["time_s"])


@pytest.mark.parametrize("given", ["leads", "example"])
def test_a_model_of_many_leads_takes_a_column_for_each(given):
    model, three = (
        Peaks().fit(),
        bm.Recording(np.outer(ECG.signal, [1, 0.9, 0.8]), ECG.fs, channels=list("abc")),
    )
    logged = bm.log_model(model, fs=250, **{given: 3 if given == "leads" else three})
    expected = model.predict([three])[0]
    served = mlflow.pyfunc.load_model(logged.model_uri)
    assert_same_table(served.predict({"signal": three.signal.tolist(), "fs": [250]}), expected)
    graph = session(Path(logged.artifact_path, "artifacts", "model.onnx"))
    assert_same_table(run_graph(graph, three.signal), expected)
    with pytest.raises(mlflow.MlflowException, match="shape"):
        served.predict(REQUEST)


def test_a_search_is_logged_as_its_best_model():
    truth = Peaks().fit().predict([ECG])[0]
    search = GridSearchCV(Peaks(), {"floor": [9, 0.5]}, cv=2).fit([ECG, ECG], [truth, truth])
    assert_same_table(reloaded(FrozenEstimator(search), fs=250, onnx=False).predict(REQUEST), truth)


@pytest.fixture
def autolog():
    mlflow.sklearn.autolog(log_datasets=False, silent=True)
    yield
    mlflow.sklearn.autolog(disable=True)


@pytest.mark.usefixtures("autolog")
def test_autolog_records_our_estimator_and_none_of_its_parts():
    X = np.random.default_rng(0).normal(size=(40, 3))
    before = len(mlflow.search_runs())
    # It fits a KMeans for each class.
    model = bm.cough.PNNClassifier(n_patterns=3).fit(X, X[:, 0] > 0)
    run = mlflow.last_active_run()
    assert len(mlflow.search_runs()) == before + 1
    assert (run.data.tags["estimator_name"], run.data.params["n_patterns"]) == (
        "PNNClassifier",
        "3",
    )
    (logged,) = run.outputs.model_outputs
    np.testing.assert_array_equal(
        bm.load(f"models:/{logged.model_id}").predict(X), model.predict(X)
    )


@pytest.mark.usefixtures("autolog")
def test_autolog_of_a_pipeline_warns_of_the_requirement_that_it_pins(monkeypatch):
    monkeypatch.setattr(mlflow.sklearn, "log_model", lambda *model, **options: None)
    with pytest.warns(UserWarning, match="someone else's package"):
        make_pipeline(bm.cough.PNNClassifier()).fit([[0], [1]], [0, 1])


def test_loading_leaves_the_installed_package_in_front(waves):
    before = list(sys.path)
    mlflow.pyfunc.load_model(str(waves[1]))
    assert sys.path == before


def test_it_loads_where_biomodels_is_not_installed(waves, tmp_path):
    model, folder = waves
    # The installed packages without this one, however it was installed.
    for package in Path(sysconfig.get_path("purelib")).iterdir():
        if "biomodels" not in package.name:
            (tmp_path / package.name).symlink_to(package)
    command = [sys.executable, "-I", "-S", "-c", ELSEWHERE, folder, tmp_path]
    origin, time_s = json.loads(subprocess.check_output(command))
    assert Path(origin).is_relative_to(folder)
    example = json.loads((folder / "input_example.json").read_text())
    expected = model.predict([bm.Recording(example["signal"], *example["fs"])])[0]
    assert len(time_s) > 20
    assert time_s == list(expected["time_s"])


def test_mlflow_serves_signals_of_any_length_and_rate_but_not_without_fs(waves):
    model, folder = waves
    with servers.mlflow_scoring(str(folder)) as server:
        for duration_s, fs in ((8, 500), (21, 128)):
            recording, beats = bm.datasets.simulate_ecg(duration_s, fs, random_state=2)
            # It ends before a T wave.
            signal = recording.samples(0, round((beats["time_s"].iloc[-2] + 0.2) * fs))
            signal[3 * fs : 4 * fs] = np.nan
            inputs = {"signal": [None if np.isnan(v) else v for v in signal.tolist()], "fs": [fs]}
            answer = server.client.post("/invocations", json={"inputs": inputs})
            expected = model.predict([bm.Recording(signal, fs)])[0]
            assert_same_table(servers.table_of(answer), expected)
            assert "NaN" not in answer.text
            assert "null" in answer.text
        for wrong in ({"signal": [0.0] * 999}, {"signal": [0.0, 1.0], "fs": [250, 360]}):
            assert server.client.post("/invocations", json={"inputs": wrong}).status_code == 400


def test_a_pipeline_with_no_onnx_form_is_logged_with_a_warning():
    features = bm.ecg.ECGFeatures("beats", figures=["heart_rate_bpm"])
    model = make_pipeline(features, FunctionTransformer(np.log), LogisticRegression())
    model.fit([ECG, bm.Recording(ECG.signal, 400)], ["slow", "fast"])
    with pytest.warns(UserWarning, match="without an ONNX file"):
        (row,) = reloaded(model, fs=250).predict(REQUEST).to_dict("records")
    assert row["prediction"] == "slow"
    assert row["probability_slow"] == pytest.approx(model.predict_proba([ECG])[0, 1])


def test_a_filter_gives_its_signal():
    model = bm.ecg.MorphologicalFilter(fs=ECG.fs).fit([ECG.signal])
    table = reloaded(model, onnx=False).predict(REQUEST)
    np.testing.assert_allclose(table["signal"], model.transform([ECG.signal])[0])


def test_a_tabular_pipeline_takes_rows():
    X = np.random.default_rng(0).normal(size=(40, 3))
    model = make_pipeline(StandardScaler(), bm.cough.PNNClassifier()).fit(X, X[:, 0] > 0)
    table = reloaded(model).predict(X[:7].tolist())
    np.testing.assert_array_equal(table["prediction"], model.predict(X[:7]))
    np.testing.assert_allclose(table.iloc[:, 1:], model.predict_proba(X[:7]))


@pytest.mark.parametrize("fs", [100, None])
def test_imu_models_take_their_table_and_a_rate_if_they_lack_one(fs):
    raw = bm.datasets.simulate_leg(12, 100, random_state=0)[0].filter(regex="_acc_|_gyr_")
    raw.attrs["fs"] = 100
    model = make_pipeline(bm.imu.OrientationEstimator(fs=fs), bm.imu.JointAngleTransformer(fs=fs))
    expected = model.fit_transform(raw)
    logged, request = reloaded(model, fs=100), pd.DataFrame(raw.to_dict("list"))
    if fs is None:
        with pytest.raises(mlflow.MlflowException, match=r"missing inputs \['fs'\]"):
            logged.predict(request)
        request["fs"] = 100.0
    assert_same_table(logged.predict(request), expected)
    assert_same_table(reloaded(model[1], onnx=False).predict(model[0].transform(raw)), expected)


def test_mistakes_are_named():
    with pytest.raises(bm.InputError, match="sampling rate"):
        bm.log_model(bm.pretrained("beats"))
    with pytest.raises(bm.InputError, match="Expected a fitted estimator"):
        bm.log_model("beats", fs=360)
    for name, options, cause in (
        ("beats", {"leads": 0}, "number of the signal's leads"),
        ("beats", {"leads": 2, "example": ECG}, "the example has 1"),
        ("cough", {"leads": 2}, "one channel of sound"),
    ):
        with pytest.raises(bm.InputError, match=cause):
            bm.log_model(bm.pretrained(name), fs=16_000, **options)
    with pytest.raises(bm.InputError, match="MLflow can't give"):
        bm.load("models:/absent@champion")
