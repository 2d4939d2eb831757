"""Learn a diagnosis from resting ECGs, all the way from a folder to an answer on the host.

Run it as ``python examples/diagnose_ecgs.py FOLDER [DIAGNOSIS] [PATTERN]``. The folder holds
12-lead ECGs, such as PTB-XL's, and a manifest or ``labels.csv`` with ``record``, ``person`` and
``labels``, as in ``lvh;infarction``. It needs the extras ``onnx`` and ``mlflow``, and the host.
Afterwards, ``mlflow ui --backend-store-uri sqlite:///mlruns/mlflow.db`` shows the runs.
"""

import json
import socket
import subprocess
import sys
import time
import urllib.request
import warnings

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupShuffleSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import biomodels as bm
from biomodels import experiments

CLASSIFIERS = {
    "logistic": make_pipeline(
        StandardScaler(), LogisticRegression(C=0.05, class_weight="balanced")
    ),
    "forest": RandomForestClassifier(
        200, min_samples_leaf=5, class_weight="balanced", random_state=0
    ),
    "calibrated boosting": CalibratedClassifierCV(
        HistGradientBoostingClassifier(max_depth=3), cv=3
    ),
}


def compare(diagnosis, X, y, people):
    """Score each Pipeline by person in a run of its own, and give the best with its scores."""
    results = {}
    for name, classifier in CLASSIFIERS.items():
        model = make_pipeline(
            bm.ecg.LeadFeatures(), SimpleImputer(keep_empty_features=True), classifier
        )
        with experiments.track(diagnosis, name):
            result = experiments.cross_validate(model, X, y, people, measure="roc_auc")
            experiments.log_evaluation(result)
        show(f"{name}, out of fold", result)
        results[name] = model, result
    return max(results.items(), key=lambda item: item[1][1].score)


def show(title, result):
    """Print a score, and how it stands without the people whom a shipped part has met."""
    low, high = result.interval
    print(f"{title}: AUC {result.score:.3f} ({low:.3f} to {high:.3f}), {result.n_people} people")
    if result.seen and result.unseen:
        show("    without the people whom a part of it had met", result.unseen)


def ask_the_host(name, signals, fs):
    """Serve the folder models on this machine, and give its answer for each signal."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    url = f"http://127.0.0.1:{port}/v2/models/{name}"
    host = subprocess.Popen(
        [sys.executable, "-m", "biomodels_serve", "models", "--port", str(port)]
    )
    try:
        while not is_ready(url):
            if host.poll() is not None:
                raise SystemExit("The host didn't start.")
            time.sleep(0.2)
        return [infer(url, signal, fs) for signal in signals]
    finally:
        host.terminate()
        host.wait()


def is_ready(url):
    """Tell whether the host has loaded the model."""
    try:
        urllib.request.urlopen(f"{url}/ready").close()
    except OSError:
        return False
    return True


def infer(url, signal, fs):
    """Send one recording. JSON has no NaN, so a gap is null."""
    samples = np.where(np.isnan(signal), None, signal).ravel().tolist()
    inputs = [
        {"name": "signal", "datatype": "FP32", "shape": signal.shape, "data": samples},
        {"name": "fs", "datatype": "FP64", "shape": [1], "data": [fs]},
    ]
    with urllib.request.urlopen(f"{url}/infer", json.dumps({"inputs": inputs}).encode()) as answer:
        return {output["name"]: output["data"] for output in json.load(answer)["outputs"]}


def main(folder, diagnosis="infarction", pattern="*"):
    """Compare, test, register, export and serve."""
    X, labels, people = bm.datasets.load_targets(folder, "labels", pattern, channel="all")
    X, y = np.array(X), np.where(labels[diagnosis], diagnosis, "other")
    # The best of three scores flatters, so a quarter of the people has no part in the choice.
    rest, test = next(GroupShuffleSplit(test_size=0.25, random_state=0).split(X, y, people))

    with experiments.measuring_once():
        name, (model, result) = compare(diagnosis, X[rest], y[rest], people[rest])
        model.fit(X[rest], y[rest])
    tested = experiments.evaluate(model, X[test], y[test], people[test], measure="roc_auc")
    show(f"{name}, on the test people", tested)
    with experiments.track(diagnosis, f"{name}, registered"):
        experiments.log_evaluation(result)
        experiments.log_evaluation(tested, "test")
        version = experiments.register(model, diagnosis, result)
    print(f"Version {version.version}: {version.tags['verdict']}")

    recording = X[test[0]]
    export = ["export", f"models:/{diagnosis}@champion", f"models/{diagnosis}.onnx"]
    export += ["--fs", str(recording.fs)]
    subprocess.run([sys.executable, "-m", "biomodels", *export], check=True)
    real, dead = ask_the_host(diagnosis, [recording.signal, 0 * recording.signal], recording.fs)
    print(f"{recording.name} is {y[test[0]]}. The host says: {real}")
    print(f"For dead leads it says: {dead}")


if __name__ == "__main__":
    # Each ECG's doubts would drown the scores. A figure that they withhold is NaN all the same.
    warnings.simplefilter("ignore", bm.QualityWarning)
    main(*sys.argv[1:]) if sys.argv[1:] else print(__doc__)
