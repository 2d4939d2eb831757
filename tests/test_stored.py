"""Files that a release stored open in every later one, and give what they gave.

``python -m tests.test_stored`` writes the folder of a new format, with just what it changed.
Never remake an existing one.
"""

import inspect
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator

import biomodels as bm
from biomodels.core.version import FORMAT_VERSION
from tests.helpers import assert_same_table, run_graph, session

STORED = Path(__file__).parent / "stored"
CURRENT = STORED / f"format{FORMAT_VERSION}"


def result(model, folder):
    """Run a model on the stored input of its kind, and give one table."""
    package = type(model).__module__.split(".")[1]
    if package == "imu":
        trial = pd.read_csv(stored_input(folder, "leg.input"))
        if isinstance(model, bm.imu.GaitFeatures):
            return model.transform([trial])
        if hasattr(model, "predict"):
            return model.predict([trial])[0].replace({"side": {"": np.nan}})
        return model.transform(trial)[::40].reset_index(drop=True)
    if isinstance(model, bm.cough.PNNClassifier):
        return pd.DataFrame(model.predict_proba([[0, 0], [1, 2], [3, 1]]))
    recording = stored_recording(folder, package)
    if isinstance(model, bm.ecg.LeadFeatures):
        recording = with_leads(recording)
    if hasattr(model, "predict"):
        return model.predict([recording])[0]
    output = model.transform([recording])
    if isinstance(output, pd.DataFrame):
        return output
    return pd.DataFrame(getattr(output[0], "signal", output[0]))[::40].reset_index(drop=True)


def stored_recording(folder, package):
    samples = np.load(stored_input(folder, f"{package}.npy"))
    return bm.Recording(samples, {"ecg": 250, "cough": 8000}[package])


def with_leads(recording):
    signal = np.outer(recording.signal, [0.5, 1, -0.8, -0.4, 0.3, 1, 1.2, 1])
    return bm.Recording(signal, recording.fs, "mV", ["I", "II", *(f"V{k}" for k in range(1, 7))])


def stored_input(folder, name):
    """Give a format's own input, or else that of the latest before it."""
    return max(file for file in STORED.glob(f"*/{name}") if file.parent.name <= folder.name)


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("*/*.joblib")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_a_stored_model_gives_its_stored_result(file):
    found = result(bm.load(file), file.parent).rename(columns=str)
    assert len(found)
    assert_same_table(found, pd.read_csv(file.with_suffix(".csv")), atol=5e-3)


@pytest.mark.parametrize(
    "folder", [f.parent for f in sorted(STORED.glob("*/mlflow"))], ids=lambda f: f.name
)
def test_a_stored_graph_and_mlflow_model_give_their_stored_result(folder):
    import mlflow

    signal, expected = (
        stored_recording(folder, "ecg").signal,
        pd.read_csv(folder / "BeatDetector.csv"),
    )
    assert_same_table(run_graph(session(folder / "BeatDetector.onnx"), signal), expected)
    request = {"signal": signal.astype(float), "fs": np.array([250.0])}
    assert_same_table(mlflow.pyfunc.load_model(str(folder / "mlflow")).predict(request), expected)
    assert_same_table(result(bm.load(folder / "mlflow"), folder), expected)


@pytest.mark.parametrize("file", sorted(STORED.glob("*/figures.onnx")), ids=lambda f: f.parent.name)
def test_a_stored_graph_of_figures_gives_its_stored_result(file):
    found = run_graph(session(file), stored_recording(file.parent, "ecg").signal)
    assert_same_table(found, pd.read_csv(file.with_suffix(".csv")), atol=5e-3)


def test_every_public_estimator_is_stored_and_so_is_the_current_format():
    public = [
        getattr(module, name) for module in (bm.ecg, bm.cough, bm.imu) for name in module.__all__
    ]
    kinds = [c for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)]
    names = {kind.__name__ for kind in kinds if not inspect.isabstract(kind)}
    assert names == {file.stem for file in STORED.glob("*/*.joblib")}
    assert any(CURRENT.glob("*.joblib"))


def test_plain_joblib_finds_the_classes_that_moved():
    script = "import joblib, sys; [joblib.load(file) for file in sys.argv[1:]]"
    subprocess.run(
        [sys.executable, "-c", script, *sorted(STORED.glob("*/*.joblib"))[::-1]], check=True
    )


def small(model):
    """Round a model's networks to a few levels, and keep few digests, so that its file is small."""
    for part in model.named_parts.values():
        part.digests_ = part.digests_[:10]
        for network in getattr(part, "networks_", None) or [part.network_]:
            for weights in network.weights:
                step = weights.std() / 2
                weights[:] = np.round(weights / step) * step
    return model


def store(folder):
    """Write the models that format 6 changed: the annotators, and the new classes."""
    folder.mkdir(parents=True)
    leg = bm.datasets.simulate_leg(9, 50, random_state=0)[0].filter(regex="_(acc|gyr)_")
    leg.round(3).to_csv(folder / "leg.input", index=False)
    trials = [pd.read_csv(folder / "leg.input")]
    labels = small(bm.pretrained("labels"))
    activities = [["still"] * 150 + ["moving"] * 300]
    for model in (
        labels,
        labels.rhythm,
        bm.ecg.LeadFeatures(bm.pretrained("mmd")).fit(
            [with_leads(stored_recording(folder, "ecg"))]
        ),
        bm.imu.GaitFeatures(fs=50).fit(trials),
        bm.imu.StrideDetector(fs=50).fit(trials),
        bm.imu.ActivityClassifier(fs=50, epochs=2, random_state=0).fit(trials, activities),
    ):
        file = folder / f"{type(model).__name__}.joblib"
        joblib.dump(model, file, compress=("xz", 9))
        result(model, folder).round(5).to_csv(file.with_suffix(".csv"), index=False)


if __name__ == "__main__":
    store(CURRENT)
