"""`warm_start` means the same for every learned model, also in a clone."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import biomodels as bm
from biomodels.datasets import simulate_coughs, simulate_ecg

PAIRS = [simulate_ecg(30, 250, af=af, ventricular=0.1, random_state=0) for af in (False, True)]
ECGS = [pair[0] for pair in PAIRS], [pair[1].assign(af=k) for k, pair in enumerate(PAIRS)]
SOUNDS = [[part] for part in simulate_coughs(6, 16000, random_state=0)]


def shipped(name):
    if name == "cough":
        return bm.pretrained(name).set_params(n_steps=5), SOUNDS
    model = (
        getattr(bm.pretrained("labels"), name) if name in ("af", "quality") else bm.pretrained(name)
    )
    return model.set_params(epochs=1), ECGS


def first_weights(model):
    return (getattr(model, "networks_", None) or [model.network_])[-1].weights[0]


def likeness(one, other):
    return np.corrcoef(first_weights(one).ravel(), first_weights(other).ravel())[0, 1]


@pytest.mark.parametrize("name", ["beats", "labels", "ecg", "af", "quality", "cough"])
def test_a_clone_goes_on_from_the_weights_and_leaves_the_original(name):
    model, (X, y) = shipped(name)
    before = first_weights(model).copy()
    # As in a search on a cluster: cloned twice, sent away, and only then set.
    twin = pickle.loads(pickle.dumps(clone(clone(model))))
    with pytest.raises(NotFittedError):
        twin.predict(X)
    twin.set_params(warm_start=True, random_state=0).fit(X, y)
    assert likeness(twin, model) > 0.98
    assert not np.array_equal(first_weights(twin), before)
    assert np.array_equal(first_weights(model), before)
    assert "_inherited" not in vars(pickle.loads(pickle.dumps(twin)))


def test_a_counter_keeps_little_of_what_one_clip_teaches(monkeypatch):
    def teach(network, *_):
        network.weights[0] += 1

    monkeypatch.setattr("biomodels.cough.training.rounds.train", teach)
    model, (X, y) = shipped("cough")
    before = first_weights(model).copy()
    change = first_weights(model.set_params(warm_start=True).fit(X, y)) - before
    np.testing.assert_allclose(change, 0.12, atol=1e-5)


def test_without_it_a_clone_starts_from_nothing():
    model, (X, y) = shipped("ecg")
    assert abs(likeness(clone(model).set_params(random_state=0).fit(X, y), model)) < 0.2


@pytest.mark.parametrize("nested", [False, True])
def test_a_fitted_detector_is_tuned_only_if_it_asks_for_that(nested):
    model, (X, y) = shipped("ecg")
    model.set_params(warm_start=True, detector__warm_start=nested, detector__epochs=1).fit(X, y)
    start = bm.pretrained("labels")
    assert np.array_equal(first_weights(model.detector_), first_weights(start)) != nested
    assert np.array_equal(first_weights(clone(model).detector), first_weights(model.detector_))


def test_what_the_new_data_lacks_is_not_forgotten():
    recording, beats = simulate_ecg(60, 250, random_state=0)
    beats = beats.assign(p_on_s=np.nan, p_peak_s=np.nan, p_off_s=np.nan)
    model = bm.pretrained("ecg").set_params(warm_start=True, detector__warm_start=True)
    model.set_params(random_state=0, detector__random_state=0).fit([recording], [beats])
    other, truth = simulate_ecg(60, 250, ventricular=0.15, supraventricular=0.15, random_state=1)
    found = model.predict([other])[0]
    pd.testing.assert_series_equal(found["label"], truth["label"])
    assert (found["p_peak_s"] - truth["p_peak_s"]).abs().lt(0.02).sum() > 0.9 * truth[
        "p_peak_s"
    ].count()
