"""Files that a release stored open in every later one, and give what they gave.

``python -m tests.test_stored`` writes the folder of a new format. Never remake an existing one.
"""

import copy
import shutil
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator

import biomodels as bm
from biomodels.core.network import Network
from biomodels.core.temporal import TemporalNetwork
from biomodels.core.version import FORMAT_VERSION
from tests.helpers import assert_same_table, run_graph, session

STORED = Path(__file__).parent / "stored"
CURRENT = STORED / f"format{FORMAT_VERSION}"


def result(model, folder):
    """Run a model on the stored input of its kind, and give one table."""
    package = type(model).__module__.split(".")[1]
    if package == "imu":
        return model.transform(pd.read_csv(folder / "leg.input"))[::40].reset_index(drop=True)
    if isinstance(model, bm.cough.PNNClassifier):
        return pd.DataFrame(model.predict_proba([[0, 0], [1, 2], [3, 1]]))
    recording = stored_recording(folder, package)
    if hasattr(model, "predict"):
        return model.predict([recording])[0]
    output = model.transform([recording])
    if isinstance(output, pd.DataFrame):
        return output
    return pd.DataFrame(getattr(output[0], "signal", output[0]))[::40].reset_index(drop=True)


def stored_recording(folder, package):
    return bm.Recording(np.load(folder / f"{package}.npy"), {"ecg": 250, "cough": 8000}[package])


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("*/*.joblib")), ids=lambda f: f"{f.parent.name}/{f.stem}"
)
def test_a_stored_model_gives_its_stored_result(file):
    found = result(bm.load(file), file.parent).rename(columns=str)
    assert len(found)
    assert_same_table(found, pd.read_csv(file.with_suffix(".csv")), atol=5e-3)


@pytest.mark.parametrize("folder", sorted(STORED.glob("format*")), ids=lambda f: f.name)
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


def test_every_public_estimator_is_stored_in_the_current_format():
    public = [
        getattr(module, name) for module in (bm.ecg, bm.cough, bm.imu) for name in module.__all__
    ]
    names = {c.__name__ for c in public if isinstance(c, type) and issubclass(c, BaseEstimator)}
    assert names == {file.stem for file in CURRENT.glob("*.joblib")}


def coarse(value):
    """Round the networks in a model to a few levels, so that its file is small."""
    if isinstance(value, Network | TemporalNetwork):
        for weights in value.weights:
            step = weights.std() / 2
            weights[:] = np.round(weights / step) * step
    elif isinstance(value, list | tuple | BaseEstimator):
        for inner in vars(value).values() if isinstance(value, BaseEstimator) else value:
            coarse(inner)
    return value


def store(folder):
    folder.mkdir(parents=True)
    ecg, _ = bm.datasets.simulate_ecg(10, 250, ventricular=0.2, random_state=0)
    sound, coughs = bm.datasets.simulate_coughs(5, 8000, coughs_per_min=60, random_state=0)
    leg = bm.datasets.simulate_leg(5, 50, random_state=0)[0]
    np.save(folder / "ecg.npy", ecg.signal.astype(np.float16))
    np.save(folder / "cough.npy", sound.signal.astype(np.float16))
    leg.filter(regex="(thigh|shank)_(acc|gyr|quat)").round(4).to_csv(
        folder / "leg.input", index=False
    )
    leg = pd.read_csv(folder / "leg.input")

    whole = coarse(bm.pretrained("ecg"))
    whole.set_params(detector=whole.detector_)
    judges = [
        copy.copy(judge).set_params(detector=whole.detector.detector)
        for judge in (whole.detector.quality, whole.detector.af)
    ]
    hull = bm.cough.HullCoughCounter(random_state=0).set_params(classifier__pnn__n_patterns=10)
    models = [
        *(whole, whole.detector, whole.detector.detector, coarse(bm.pretrained("cough"))),
        *judges,
        *(bm.pretrained("dotsinsky"), bm.pretrained("mmd"), hull.fit([sound], [coughs])),
        *(step.fit([ecg]) for step in (bm.ecg.MorphologicalFilter(), bm.ecg.MMDTransform())),
        *(bm.ecg.ECGFeatures(bm.pretrained("mmd")), bm.cough.CoughFeatures(hull)),
        *(bm.cough.SoundEventDetector(), bm.cough.CepstralFeaturizer().fit([sound])),
        bm.cough.PNNClassifier().fit([[0, 1], [1, 1], [3, 0]], ["a", "a", "b"]),
        bm.imu.OrientationEstimator(fs=50).fit(leg),
        bm.imu.JointAngleTransformer(fs=50).fit(leg),
    ]
    for model in models:
        file = folder / f"{type(model).__name__}.joblib"
        joblib.dump(model, file, compress=("xz", 9))
        result(model, folder).round(5).to_csv(file.with_suffix(".csv"), index=False)
    bm.to_onnx(models[2], folder / "BeatDetector.onnx", fs=250)
    store_figures(models[2], folder)
    store_mlflow_model(models[2], folder / "mlflow")


def store_figures(model, folder):
    features = bm.ecg.ECGFeatures(model, figures=["heart_rate_bpm", "usable_percent", "lf_ms2"])
    bm.to_onnx(features, folder / "figures.onnx", fs=250)
    result(features, folder).round(5).to_csv(folder / "figures.csv", index=False)


def store_mlflow_model(model, folder):
    """Keep what a logged model needs where the package is installed: no code, no local paths."""
    import mlflow

    logged = bm.log_model(model, "beats", fs=250, onnx=False)
    source = Path(mlflow.artifacts.download_artifacts(logged.model_uri))
    unneeded = shutil.ignore_patterns("biomodels", "*example.json", "*.yaml", "*.txt")
    shutil.copytree(source, folder, ignore=unneeded)
    about = mlflow.models.Model.load(folder)
    about.artifact_path = about.saved_input_example_info = None
    flavor = about.flavors["python_function"]
    flavor["model_code_path"] = Path(flavor["model_code_path"]).name
    for artifact in flavor["artifacts"].values():
        artifact["uri"] = artifact["path"]
    about.save(folder / "MLmodel")


if __name__ == "__main__":
    store(CURRENT)
