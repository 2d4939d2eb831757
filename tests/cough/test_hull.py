import copy
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler, StandardScaler
from sklearn.svm import LinearSVC

import biomodels as bm
from biomodels.core.weights import load_weights, save_weights
from biomodels.cough import HullCoughCounter
from tests.helpers import assert_same_table, run_graph, session

FS = 11_025
*CLIPS, (NEW, TRUTH) = (
    bm.datasets.simulate_coughs(15, FS, distractors_per_min=25, random_state=k) for k in range(5)
)
X, Y = map(list, zip(*CLIPS, strict=True))


@pytest.fixture(scope="module")
def model():
    return HullCoughCounter(random_state=0).fit(X, Y)


def test_a_new_persons_coughs_are_found_with_their_times(model):
    found = model.predict([NEW])[0]
    np.testing.assert_allclose(found["start_s"], TRUTH["start_s"], atol=0.03)
    np.testing.assert_allclose(found["end_s"], TRUTH["end_s"], atol=0.2)
    assert model.score([NEW], [TRUTH]) == 1


@pytest.mark.parametrize("split", [True, False])
def test_two_sounds_within_a_second_are_flagged_and_longer_peals_are_not(model, split):
    peals = TRUTH.groupby(np.cumsum(~np.isclose(TRUTH["start_s"], TRUTH["end_s"].shift())))
    pairs = peals["start_s"].first()[peals.size() == 2]
    assert 0 < len(pairs) < len(peals)
    flagged = copy.copy(model).set_params(split=split).double_sounds([NEW])[0]
    np.testing.assert_allclose(flagged["start_s"], pairs, atol=0.03)


def test_components_are_kept_by_their_share_of_any_number_of_features():
    featurizer = bm.cough.CepstralFeaturizer(n_mfcc=6, n_lpc=6)
    fitted = HullCoughCounter(featurizer=featurizer, random_state=0).fit(X[:2], Y[:2])
    rows, _ = fitted._training_set(X[:2], Y[:2])
    shares = make_pipeline(StandardScaler(), PCA()).fit(rows)[-1].explained_variance_ratio_
    assert fitted.projection_.shape == (24, np.sum(shares > 0.005))
    assert np.sum(shares > 0.005) > np.sum(shares * 24 > 0.005 * 56)


def test_without_splitting_a_peal_is_one_row():
    found = HullCoughCounter(split=False, random_state=0).fit(X, Y).predict([NEW])[0]
    firsts = TRUTH["start_s"][~np.isclose(TRUTH["start_s"], TRUTH["end_s"].shift())]
    assert len(firsts) < len(TRUTH)
    np.testing.assert_allclose(found["start_s"], firsts, atol=0.03)


def test_the_probability_is_the_inner_pipelines_mean_over_the_frames(model):
    pipeline = clone(model._stage("classifier")).set_params(pnn__random_state=0)
    rows, is_cough = model._training_set(X, Y)
    pipeline.fit(rows.astype(float), is_cough)
    share = pipeline["pca"].explained_variance_ratio_
    assert model.projection_.shape == (56, np.sum(share > 0.005))
    assert np.bincount(model.classifier_.pattern_classes_).tolist() == [75, 75]

    frames = model.featurizer_.transform([NEW])[0]
    for start_s, end_s, probability in model.predict([NEW])[0].to_numpy():
        inside = frames[(frames.index >= start_s) & (frames.index < end_s)].to_numpy()
        assert probability == pytest.approx(pipeline.predict_proba(inside)[:, 1].mean(), abs=1e-4)


def test_a_default_model_pickles_no_scikit_learn_object(model):
    assert b"sklearn" not in pickle.dumps(model)


def test_shipping_keeps_the_detectors_settings(tmp_path):
    tuned = HullCoughCounter().set_params(detector__min_event_s=0.2).fit(X, Y)
    save_weights(tuned, "hull", tmp_path)
    assert load_weights("hull", tmp_path).detector.min_event_s == 0.2


def test_a_search_reaches_the_default_stages():
    assert HullCoughCounter().get_params()["classifier__pnn__n_patterns"] == 75
    grid = {"classifier__pnn__sigma": [0.7], "detector__max_event_s": [0.1, 3.0]}
    search = GridSearchCV(HullCoughCounter(random_state=0), grid, cv=2).fit(X, Y)
    assert search.best_estimator_.classifier_.sigma == 0.7
    short = search.best_estimator_.set_params(detector__max_event_s=0.1).predict([NEW])[0]
    assert (short["end_s"] - short["start_s"]).max() < 0.11


@pytest.mark.parametrize(
    "classifier",
    [
        HistGradientBoostingClassifier(max_iter=10),
        make_pipeline(StandardScaler(), MinMaxScaler(), LogisticRegression()),
    ],
)
def test_another_classifier_can_be_swapped_in_and_exports(classifier, tmp_path):
    swapped = HullCoughCounter(classifier=classifier, random_state=0).fit(X, Y)
    graph = session(bm.to_onnx(swapped, tmp_path / "m.onnx", fs=FS))
    assert swapped.score([NEW], [TRUTH]) > 0.8
    assert_same_table(run_graph(graph, NEW.signal), swapped.predict([NEW])[0])
    assert run_graph(graph, np.zeros(FS)).empty
    assert swapped.predict([bm.Recording(np.zeros(FS), FS)])[0].empty


def test_sounds_in_an_unscored_stretch_are_not_learned_as_other_sounds(model):
    unmarked = TRUTH.iloc[:0].copy()
    unmarked.attrs["unscored_s"] = [(0, NEW.duration_s)]
    again = clone(model).fit([*X, NEW], [*Y, unmarked])
    np.testing.assert_array_equal(again.classifier_.patterns_, model.classifier_.patterns_)


def test_training_on_coughs_alone_warns_and_works():
    recording, coughs = bm.datasets.simulate_coughs(15, FS, distractors_per_min=0, random_state=0)
    with pytest.warns(UserWarning, match="Every sound in X is a cough"):
        model = HullCoughCounter(random_state=0).fit([recording], [coughs])
    assert model.score([recording], [coughs]) == 1


def test_training_without_coughs_is_refused():
    with pytest.raises(bm.InputError, match="No sound event"):
        HullCoughCounter().fit([NEW], [pd.DataFrame({"start_s": []})])


@pytest.mark.parametrize(
    ("params", "cause"),
    [
        ({"threshold": 2}, "threshold"),
        ({"detector": "sd"}, "must be a SoundEventDetector"),
        ({"detector__peak_threshold": 1}, "peak_threshold"),
        ({"featurizer__n_lpc": 40}, "n_lpc"),
        ({"classifier": LinearSVC()}, "predict_proba"),
    ],
)
def test_bad_settings_are_refused(params, cause):
    with pytest.raises(bm.InputError, match=cause):
        HullCoughCounter().set_params(**params).fit(X, Y)


@pytest.mark.parametrize(("late_s", "f1"), [(0.24, 1), (0.26, 0)])
def test_a_cough_is_found_if_its_onset_is_within_a_quarter_of_a_second(model, late_s, f1):
    recording = bm.Recording(NEW.signal[: round((TRUTH["start_s"][0] + 0.3) * FS)], FS)
    found = model.predict([recording])[0]
    assert len(found) == 1
    assert model.score([recording], [found - late_s]) == f1


@pytest.mark.parametrize(("dip_db", "count"), [(14, 1), (26, 2)])
def test_a_sound_is_split_where_it_rises_by_20_db(model, dip_db, count):
    gain = np.full(6 * FS, 1e-3)
    gain[3 * FS : round(3.8 * FS)] = 1
    gain[round(3.35 * FS) : round(3.45 * FS)] = 10 ** (-dip_db / 20)
    sound = bm.Recording(gain * np.random.default_rng(0).standard_normal(len(gain)), FS)
    lister = copy.deepcopy(model).set_params(threshold=0)
    assert len(lister.predict([sound])[0]) == count


def test_both_classes_weigh_the_same_however_many_frames_each_has(model):
    assert model._training_set(X, Y)[1].mean() != pytest.approx(0.5, abs=0.01)
    assert model.classifier_.class_prior_.tolist() == [0.5, 0.5]


def test_the_shipped_counter_still_finds_the_coughs_that_it_was_fitted_on(data):
    """This is training data, so the floor guards against faults and shows no accuracy."""
    X, y, _ = bm.datasets.load_coughs(data / "cough", "coughvid_sharan/*")
    assert bm.pretrained("hull").score(X, y) > 0.83
