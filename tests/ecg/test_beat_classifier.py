import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import biomodels as bm
from biomodels.core.weights import load_weights
from biomodels.datasets import simulate_ecg
from biomodels.ecg import BeatClassifier, DotsinskyDetector
from biomodels.metrics import event_scores
from tests.ecg.test_beat_detector import FS, P_AND_T, bumps

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

NARROW = ((0, 0.011, 1), (0.03, 0.01, -0.2), P_AND_T[1])
WIDE = ((0, 0.03, -1.4), (0.26, 0.06, 0.5))


def shipped(**params):
    return load_weights("labels").set_params(detector=bm.pretrained("beats"), **params)


def labels_of(signal, model=None):
    signal = signal + np.random.default_rng(0).normal(0, 0.01, len(signal))
    return (model or shipped()).predict([bm.Recording(signal, FS)])[0]["label"]


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(55, 100), st.sampled_from([10, 60]))
def test_premature_beats_get_their_labels_in_strips_and_in_longer_records(seed, bpm, duration_s):
    recording, truth = simulate_ecg(
        duration_s, FS, heart_rate_bpm=bpm, ventricular=0.1, supraventricular=0.1, random_state=seed
    )
    found = shipped().predict([recording])[0]
    assert list(found) == ["time_s", "probability", "label"]
    assert found["label"].tolist() == truth["label"].tolist()


@pytest.mark.parametrize("run", [1, 2, 5])
def test_ventricular_beats_are_not_taken_for_normal_when_they_are_half_or_most(run):
    wide = np.tile([False] + [True] * run, 60 // (run + 1))
    time_s = np.cumsum(np.where(wide, 0.48, 1.1))
    signal = bumps(time_s[~wide], 50, P_AND_T[0], *NARROW) + bumps(time_s[wide], 50, *WIDE)
    assert labels_of(signal).tolist() == np.where(wide, "ventricular", "normal").tolist()


def test_a_steady_rhythm_of_wide_beats_is_normal():
    assert set(labels_of(bumps(np.arange(0.6, 60, 0.85), 60, P_AND_T[0], *WIDE))) == {"normal"}


def test_a_bundle_branch_block_that_comes_and_goes_is_no_ventricular_run():
    time_s, blocked = np.arange(0.6, 60, 0.85), (np.arange(70) // 7) % 3 == 1
    slurred = (*NARROW[:1], (0.06, 0.025, -0.6), P_AND_T[1])
    signal = bumps(time_s, 60, P_AND_T[0]) + bumps(time_s[~blocked], 60, *NARROW)
    assert set(labels_of(signal + bumps(time_s[blocked], 60, *slurred))) == {"normal"}


def test_a_long_run_that_starts_at_once_is_supraventricular_and_a_rising_rate_is_not():
    model, early = bm.pretrained("labels"), np.repeat([False, True, False], [40, 50, 30])
    time_s = np.cumsum(np.where(early, 0.45, 0.8))
    signal = bumps(time_s, 80, *NARROW) + bumps(time_s[~early], 80, P_AND_T[0])
    assert ((labels_of(signal, model) == "supraventricular") == early).mean() > 0.95
    time_s = np.cumsum(np.interp(np.arange(120), [30, 70], [0.8, 0.45]))
    assert set(labels_of(bumps(time_s, 72, P_AND_T[0], *NARROW), model)) == {"normal"}


def test_atrial_fibrillation_is_not_called_ectopy():
    time_s = np.cumsum(0.75 * np.random.default_rng(0).lognormal(0, 0.2, 120))
    waves = 0.03 * np.sin(2 * np.pi * 6 * np.arange(100 * FS) / FS)
    assert (labels_of(bumps(time_s, 100, *NARROW) + waves) == "normal").mean() > 0.97


def test_a_threshold_of_one_switches_its_label_off_and_costs_half_the_score():
    recording, truth = simulate_ecg(60, FS, ventricular=0.1, supraventricular=0.1, random_state=0)
    model = shipped(supraventricular_threshold=1)
    assert set(model.predict([recording])[0]["label"]) == {"normal", "ventricular"}
    assert (shipped().score([recording], [truth]), model.score([recording], [truth])) == (1, 0.5)


@pytest.mark.parametrize("detector", [bm.pretrained("beats"), DotsinskyDetector()])
def test_a_few_short_records_without_one_label_teach_the_others(detector):
    X, y = zip(
        *(simulate_ecg(15, 250, ventricular=0.2, random_state=k) for k in range(3)), strict=True
    )
    model = BeatClassifier(detector, epochs=3, random_state=0).fit(X, y)
    assert model.classes_.tolist() == ["normal", "ventricular"]
    recording, truth = simulate_ecg(60, FS, ventricular=0.1, supraventricular=0.1, random_state=9)
    found = model.predict([recording])
    assert set(found[0]["label"]) == {"normal", "ventricular"}
    assert event_scores([truth], found, label="ventricular").loc["all", "f1"] > 0.9


def test_unknown_labels_are_named():
    recording, truth = simulate_ecg(5, FS, random_state=0)
    with pytest.raises(bm.InputError, match=r"labels \['N'\]. Rename"):
        BeatClassifier().fit([recording], [truth.assign(label="N")])


def test_the_shipped_classifier_labels_real_beats(data):
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", "DS2")
    found = bm.pretrained("labels").predict(X)
    for label, target in ((None, 0.999), ("ventricular", 0.965), ("supraventricular", 0.8)):
        assert event_scores(y, found, label=label).loc["all", "f1"] >= target
