"""An ECG model holds each part once, and every spelling of a setting reaches it."""

import copy
import json
import pickle
from pathlib import Path

import numpy as np
import onnx
import pytest
from sklearn.base import BaseEstimator, clone
from sklearn.frozen import FrozenEstimator

import biomodels as bm
from biomodels.datasets import simulate_ecg
from biomodels.ecg import BeatClassifier, BeatDetector
from tests.helpers import assert_same_table

ECG, TRUTH = simulate_ecg(20, 250, ventricular=0.2, random_state=0)
STORED = Path(__file__).parents[1] / "stored"


def held(value):
    """Give every distinct estimator that can be reached from a value."""
    found = {id(value): value} if isinstance(value, BaseEstimator) else {}
    inner = vars(value) if found else value if isinstance(value, dict) else {}
    for item in inner.values():
        found |= held(item)
    return found


def tuned():
    warm = {"warm_start": True, "epochs": 1, "random_state": 0}
    nested = {f"{p}{k}": v for p in ("detector__", "detector__detector__") for k, v in warm.items()}
    return bm.pretrained("ecg").set_params(**warm, **nested).fit([ECG], [TRUTH])


WAYS = {
    "shipped": lambda: bm.pretrained("ecg"),
    "pickled": lambda: pickle.loads(pickle.dumps(bm.pretrained("ecg"))),
    "copied": lambda: copy.deepcopy(bm.pretrained("ecg")),
    "refitted": lambda: clone(bm.pretrained("ecg")).set_params(epochs=1).fit([ECG], [TRUTH]),
    "tuned": tuned,
    "new detector": lambda: bm.pretrained("ecg").set_params(
        detector__detector=bm.pretrained("beats")
    ),
    **{
        f"format {k}": lambda k=k: bm.load(STORED / f"format{k}" / "WaveDelineator.joblib")
        for k in (2, 3, 4)
    },
}


@pytest.mark.parametrize("way", WAYS)
def test_each_part_is_held_once_and_its_attributes_reach_it(way):
    model = WAYS[way]()
    parts = model.named_parts
    newer = [] if way.startswith("format") else ["rhythm"]
    assert list(parts) == ["beats", "quality", "af", *newer, "labels", "waves"]
    assert held(model).keys() == {id(part) for part in parts.values()}
    assert model.detector is model.detector_ is parts["labels"]
    assert model.detector.af.detector is model.detector_.quality.detector_ is parts["beats"]

    before = model.predict([ECG])[0]
    assert ((before["label"] == "ventricular").any(), before["af"].any()) == (True, False)
    model.detector.set_params(ventricular_threshold=1)
    model.detector.af.threshold = 0
    after = model.predict([ECG])[0]
    assert ((after["label"] == "ventricular").any(), after["af"].all()) == (False, True)


@pytest.mark.parametrize("through", ["", "af__", "quality__", "rhythm__"])
def test_every_name_of_the_detectors_threshold_is_one_setting(through):
    name = f"detector__{through}detector__threshold"
    labels = bm.pretrained("labels")
    for model in (bm.pretrained("ecg"), bm.pretrained("ecg").set_params(detector__af=labels.af)):
        # All the other spellings are given too, with their old value.
        model.set_params(**model.get_params() | {name: 0.9})
        values = [v for k, v in model.get_params().items() if k.endswith("detector__threshold")]
        assert (model.named_parts["beats"].threshold, values) == (0.9, [0.9] * 4)
    assert labels.detector.threshold == bm.pretrained("beats").threshold


def test_two_values_for_one_setting_are_refused():
    with pytest.raises(bm.InputError, match="the same setting"):
        bm.pretrained("labels").set_params(detector__threshold=0.2, af__detector__threshold=0.9)


def test_a_detector_that_fit_makes_follows_its_template():
    template = BeatDetector(epochs=1, random_state=0)
    model = BeatClassifier(template, epochs=1, random_state=0).fit([ECG], [TRUTH])
    assert not hasattr(template, "networks_")
    template.threshold = 0.9
    assert model.named_parts["beats"].threshold == 0.9
    model.detector_.threshold = 0.8
    assert model.get_params()["detector__threshold"] == 0.8
    assert model.set_params(detector__threshold=0.9).named_parts["beats"].threshold == 0.9
    assert not hasattr(clone(model).detector, "networks_")


def test_the_default_detector_takes_settings_before_and_after_fit():
    assert BeatClassifier().set_params(detector__epochs=3).detector.epochs == 3
    model = bm.pretrained("labels").set_params(detector=None).set_params(detector__threshold=0.9)
    assert (model.detector_.threshold, clone(model).detector.threshold) == (0.9, 0.9)


def test_a_frozen_detector_is_held_once_and_never_tuned():
    beats = bm.pretrained("beats").set_params(warm_start=True)
    model = BeatClassifier(FrozenEstimator(beats), epochs=1).fit([ECG], [TRUTH])
    assert model.detector_ is beats


def test_a_new_detector_leaves_another_models_parts_alone():
    labels = bm.pretrained("labels")
    other = copy.copy(labels).set_params(detector=bm.pretrained("dotsinsky"))
    assert (other.af.detector, labels.af.detector) == (other.detector, labels.detector)


def test_an_onnx_file_names_the_settings_that_it_uses(tmp_path):
    model = bm.pretrained("af")
    model.detector_.threshold = 0.7
    stated = {
        p.key: p.value for p in onnx.load(bm.to_onnx(model, tmp_path / "m", fs=250)).metadata_props
    }
    assert json.loads(stated["parameters"])["detector__threshold"] == 0.7


@pytest.mark.parametrize(
    ("name", "column"), [("af", "af"), ("quality", "usable"), ("waves", "t_off_s")]
)
@pytest.mark.parametrize("af", [False, True])
def test_a_shipped_part_alone_gives_the_whole_models_columns(name, column, af):
    X = [simulate_ecg(20, 250, af=af, random_state=0)[0]]
    alone = bm.pretrained(name).predict(X)[0]
    assert np.isfinite(alone[column]).any()
    assert_same_table(alone, bm.pretrained("ecg").predict(X)[0][list(alone)], atol=1e-9)
