"""Labels of a user's own, and class probabilities."""

import copy

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import biomodels as bm
from biomodels.datasets import simulate_ecg
from biomodels.ecg import BeatClassifier
from tests.ecg.test_beat_classifier import NARROW, WIDE
from tests.ecg.test_beat_detector import FS, P_AND_T, bumps
from tests.helpers import assert_same_table, run_graph, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

SHAPES = {
    "normal": (P_AND_T[0], *NARROW),
    "ventricular": WIDE,
    "paced": ((-0.06, 0.006, 0.8), (0, 0.025, -1), (0.05, 0.015, 0.5), (0.3, 0.06, 0.4)),
    "fusion": (P_AND_T[0], (-0.02, 0.012, 0.6), (0.03, 0.02, -0.7), (0.28, 0.06, 0.3)),
}


def labelled(seed, *labels):
    rng = np.random.default_rng(seed)
    label = np.r_[["normal"], rng.choice(["normal", "normal", *labels], 49)]
    time_s = np.cumsum(np.where(label == "ventricular", 0.55, rng.normal(0.9, 0.02, 50)))
    signal = sum(bumps(time_s[label == one], 47, *SHAPES[one]) for one in set(label))
    recording = bm.Recording(signal + rng.normal(0, 0.01, len(signal)), FS)
    return recording, pd.DataFrame({"time_s": time_s, "label": label})


def taught(model, *labels):
    return model.fit(*zip(*(labelled(seed, *labels) for seed in range(3)), strict=True))


@pytest.fixture(scope="module")
def model():
    fresh = BeatClassifier(bm.pretrained("beats"), probabilities=True, epochs=4, random_state=0)
    return taught(fresh, "ventricular", "paced", "fusion")


RECORDING, TRUTH = labelled(9, "ventricular", "paced", "fusion")


def test_own_labels_are_learned_and_scored(model):
    assert model.classes_.tolist() == ["normal", "ventricular", "fusion", "paced"]
    assert model.predict([RECORDING])[0]["label"].tolist() == TRUTH["label"].tolist()
    swapped = TRUTH.replace({"paced": "fusion", "fusion": "paced"})
    assert model.score([RECORDING], [swapped]) == pytest.approx(1 / 3)


@pytest.mark.parametrize("gains", [[1], [1, -0.5, 2]])
def test_own_labels_and_their_probabilities_stream_and_export(model, gains, tmp_path):
    signal = np.squeeze(RECORDING.signal[:, None] * gains)
    found = model.predict([bm.Recording(signal, FS, channels=list("abc")[: len(gains)])])[0]
    chances = found[[f"{label}_probability" for label in model.classes_]].to_numpy()
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-5)
    assert model.classes_[chances.argmax(axis=1)].tolist() == TRUTH["label"].tolist()
    assert found["label"].tolist() == TRUTH["label"].tolist()

    stream = model.stream(FS)
    assert_same_table(pd.concat([stream.push(signal), stream.flush()], ignore_index=True), found)
    path = bm.to_onnx(model, tmp_path / "own.onnx", fs=FS, leads=len(gains) if gains[1:] else None)
    assert_same_table(run_graph(session(path), signal), found)


def test_a_warm_start_learns_a_new_label_and_keeps_those_that_its_data_lacks():
    shipped = bm.pretrained("labels").set_params(warm_start=True, epochs=4, random_state=0)
    both = taught(clone(taught(shipped, "ventricular", "paced")), "ventricular", "fusion")
    assert both.predict([RECORDING])[0]["label"].tolist() == TRUTH["label"].tolist()
    recording, truth = simulate_ecg(60, FS, ventricular=0.1, supraventricular=0.1, random_state=0)
    assert both.score([recording], [truth]) == 1


def test_a_label_named_as_a_rhythm_leaves_that_rhythms_column_as_it_is(model):
    shipped = bm.pretrained("labels")
    found = copy.deepcopy(model).set_params(rhythm=shipped.rhythm).predict([RECORDING])[0]
    assert found["paced_probability"].equals(shipped.predict([RECORDING])[0]["paced_probability"])
    assert ((found["paced_label_probability"] > 0.5) == (TRUTH["label"] == "paced")).all()


def test_own_labels_are_not_counted_as_ectopic(model):
    summary = bm.ecg.summarize(RECORDING, model.predict([RECORDING])[0])
    assert summary["ectopic_beats"] == (TRUTH["label"] == "ventricular").sum()


def test_in_fibrillation_no_beat_has_a_chance_of_being_supraventricular():
    recording, _ = simulate_ecg(30, FS, af=True, random_state=0)
    found = bm.pretrained("labels").set_params(probabilities=True).predict([recording])[0]
    assert (found["supraventricular_probability"] == 0).all()
    assert (found["normal_probability"] > 0.5).all()


@pytest.mark.parametrize("label", ["Normal", "V", "", "_x", 1, np.nan])
def test_a_label_that_is_no_word_or_respells_a_usual_one_is_refused(label):
    with pytest.raises(bm.InputError, match="Rename"):
        BeatClassifier().fit([RECORDING], [TRUTH.assign(label=label)])
