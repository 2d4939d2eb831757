from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import soundfile
from scipy import signal
from sklearn.base import clone
from sklearn.dummy import DummyClassifier

import biomodels as bm
from tests.helpers import assert_same_table, run_graph, session

FS = 16000


def clip(seed):
    """Give simulated coughs, of which every second is muffled and called wet."""
    recording, coughs = bm.datasets.simulate_coughs(10, FS, coughs_per_min=48, random_state=seed)
    samples = recording.signal.astype(np.float32)
    muffled = signal.sosfilt(signal.butter(2, 1500, fs=FS, output="sos"), samples)
    for start, end in np.round(coughs.to_numpy()[::2] * FS).astype(int):
        samples[start:end] = muffled[start:end]
    return bm.Recording(samples, FS), coughs.assign(label=np.resize(["wet", "dry"], len(coughs)))


X, Y = map(list, zip(*map(clip, range(5)), strict=True))
START = bm.pretrained("cough").set_params(warm_start=True, n_steps=1, random_state=0)


@pytest.fixture(scope="module")
def model():
    return clone(START).set_params(probabilities=True).fit(X[:3], Y[:3])


def test_a_counter_learns_classes_and_gives_their_probabilities(model):
    found = model.predict(X[3:])[0]
    assert list(found)[3:] == ["label", "dry_probability", "wet_probability"]
    assert (
        (found["wet_probability"] > found["dry_probability"]) == (found["label"] == "wet")
    ).all()
    result = bm.experiments.evaluate(model, X[3:], Y[3:])
    assert (result.measure, result.score) == ("class_f1", model.score(X[3:], Y[3:]))
    assert result.score > 0.85
    swapped = [table.assign(label=table["label"].to_numpy()[::-1]) for table in Y[3:]]
    assert model.score(X[3:], swapped) < 0.2
    assert list(START.predict(X[:1])[0]) == ["start_s", "end_s", "probability"]


def test_classes_outlast_a_warm_start_without_any_but_no_other(model):
    plain = [Y[0].drop(columns="label")]
    assert list(clone(model).fit(X[:1], plain).classes_) == ["dry", "wet"]
    assert (
        "label" not in clone(model).set_params(warm_start=False).fit(X[:1], plain).predict(X[:1])[0]
    )


def test_classes_stream_and_export(model, tmp_path):
    whole, stream = model.predict(X[4:])[0], model.stream(FS)
    live = pd.concat([*map(stream.push, X[4].blocks(FS)), stream.flush()], ignore_index=True)
    assert_same_table(live, whole, atol=1e-3)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=FS))
    assert_same_table(run_graph(graph, X[4].signal), whole, atol=1e-3)
    assert run_graph(graph, np.zeros(FS)).empty


def test_the_commands_learn_classes_from_label_files(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("clips").mkdir()
    for k in range(2):
        soundfile.write(f"clips/{k}.wav", X[k].signal, FS)
        texts = Y[k]["label"].replace("wet", "Wet cough").mask(Y[k].index == 1, "")
        bm.io.write_labels(Y[k].assign(label=texts), f"clips/{k}.txt")
    labels = bm.datasets.load_coughs("clips", classes=["wet", "dry"])[1][0]["label"]
    assert labels.fillna("none").tolist()[:4] == ["wet", "none", "wet", "dry"]

    bm.save(START, "start.joblib")
    assert command("train start.joblib clips --classes wet,dry --out new.joblib --no-track")[0] == 0
    code, lines, _ = command("evaluate cough new.joblib clips --out page")
    assert (code, "Mean F1 of the classes" in lines[1]) == (0, True)
    assert command("cough clips/0.wav --model new.joblib --out results")[0] == 0
    assert len(bm.io.read_labels("results/0.coughs.txt")) == len(
        pd.read_csv("results/0.coughs.csv")
    )


def test_hull_shows_another_classifier_as_many_frames_of_each_class():
    sound, coughs = bm.datasets.simulate_coughs(10, FS, distractors_per_min=30, random_state=0)
    hull = bm.cough.HullCoughCounter(classifier=DummyClassifier()).fit([sound], [coughs])
    assert hull.classifier_.class_prior_.tolist() == [0.5, 0.5]
