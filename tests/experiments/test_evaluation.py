import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GroupKFold, cross_val_predict
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels import experiments
from biomodels.datasets import simulate_coughs, simulate_ecg
from biomodels.experiments import adapting
from biomodels.experiments.evaluation import Labelled


def spoilt(seed):
    """Give a strip whose reference has a beat too few, a wrong label and late T ends."""
    recording, beats = simulate_ecg(
        20, 250, ventricular=0.2, supraventricular=0.2, random_state=seed
    )
    beats.loc[3 + seed, "label"] = "ventricular"
    beats = beats.assign(t_off_s=beats["t_off_s"] + 0.03 * seed, af=beats["time_s"] > 15)
    return recording, beats.drop(index=range(seed + 1))


X, Y = map(list, zip(*map(spoilt, range(3)), strict=True))
LABELS = bm.pretrained("labels")
MODELS = {
    **{name: bm.pretrained(name) for name in ("beats", "labels", "ecg", "dotsinsky", "mmd")},
    "af": LABELS.af,
    "quality": LABELS.quality,
    "pipeline": make_pipeline(bm.ecg.MorphologicalFilter(), LABELS),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_score_is_the_estimators_own(name):
    model = MODELS[name]
    result = experiments.evaluate(model, X, Y)
    assert result.score == pytest.approx(model.score(X, Y))
    assert result.score < 1
    assert result.recordings["score"].iloc[1] == pytest.approx(model.score(X[1:2], Y[1:2]))


def test_coughs_are_scored_and_clips_without_times_are_not():
    (sound, coughs), model = simulate_coughs(10, 16000, random_state=0), bm.pretrained("cough")
    result = experiments.evaluate(model, [sound, sound], [coughs[1:], None])
    assert result.score == pytest.approx(model.score([sound], [coughs[1:]]))
    assert result.figures["false"] >= 1


@pytest.mark.parametrize(
    ("columns", "measure"), [(["time_s", "label"], "label_f1"), (["time_s"], "beat_f1")]
)
def test_a_model_is_scored_on_what_the_references_hold(columns, measure):
    assert experiments.evaluate(MODELS["ecg"], X, [t[columns] for t in Y]).measure == measure


def test_labels_of_rhythms_alone_are_not_scored_as_beats():
    rhythms = [pd.DataFrame({"time_s": [0.0, 15.0], "af": [False, True]})] * len(X)
    for name in ("af", "labels"):
        assert experiments.evaluate(MODELS[name], X, rhythms).figures == {"af_f1": 0}
    with pytest.raises(bm.InputError, match="mark rhythms and no beats"):
        experiments.evaluate(MODELS["beats"], X, rhythms)


def test_the_interval_rests_on_people_and_not_on_recordings():
    recording, beats = simulate_ecg(10, 250, random_state=0)
    y, people = [beats[k:] for k in range(6)] * 4, list("abcdef") * 4
    few, many = (
        experiments.evaluate(MODELS["beats"], [recording] * 24, y, g) for g in (people, None)
    )
    assert (few.n_people, many.n_people, few.score) == (6, 24, many.score)
    assert few.interval[0] < few.score < few.interval[1]
    assert np.ptp(few.interval) / np.ptp(many.interval) == pytest.approx(2, abs=0.25)
    assert np.isnan(experiments.evaluate(MODELS["beats"], X, Y).interval).all()


def test_each_person_is_scored_by_a_model_of_the_others():
    model, people = bm.ecg.MMDDelineator(), ["a", "b", "a"]
    result = experiments.cross_validate(model, X, Y, people)
    expected = cross_val_predict(model, X, Y, groups=people, cv=GroupKFold(2))
    for found, table in zip(result.found, expected, strict=True):
        pd.testing.assert_frame_equal(found, table)
    assert result.n_people == 2


def test_thresholds_are_tuned_without_fitting_and_stay_unless_beaten():
    deaf = bm.pretrained("labels").set_params(
        ventricular_threshold=1, supraventricular_threshold=0.55
    )
    X, y = zip(simulate_ecg(30, 250, ventricular=0.2, random_state=0), strict=True)
    tuned = experiments.tune_thresholds(deaf, X, y)
    assert (deaf.score(X, y), tuned.score(X, y), tuned.supraventricular_threshold) == (0, 1, 0.55)
    assert np.array_equal(tuned.networks_[0].weights[0], deaf.networks_[0].weights[0])


def test_a_search_finds_the_setting_that_works():
    grid = {"min_sum_mv": [0.1, 9.0]}
    found = experiments.search(bm.ecg.DotsinskyDetector(), grid, X, Y, ["a", "b", "c"])
    assert (found.best_params_, found.n_splits_) == ({"min_sum_mv": 0.1}, 3)
    assert experiments.evaluate(found, X, Y).score == pytest.approx(found.score(X, Y))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: experiments.evaluate(LABELS, X, Y, ["a"]), "person of each of 3"),
        (lambda: experiments.evaluate(bm.cough.PNNClassifier(), X, Y), "ECG or cough model"),
        (lambda: experiments.cross_validate(LABELS, X, Y, list("aaa")), "at least two people"),
        (lambda: experiments.tune_thresholds(LABELS, X, Y, {"limit": [1]}), "no parameter 'limit'"),
        (lambda: experiments.tune_thresholds(MODELS["mmd"], X, Y), "no thresholds"),
        (lambda: experiments.log_search(None), "No run is open"),
    ],
)
def test_mistakes_are_named(call, message):
    with pytest.raises(bm.InputError, match=message):
        call()


def test_the_interval_is_as_wide_as_two_standard_errors_to_each_side():
    recording, beats = simulate_ecg(10, 250, random_state=0)
    y = [beats[k % 3 :] for k in range(45)]
    result = experiments.evaluate(MODELS["beats"], [recording] * 45, y)
    error = result.recordings["score"].std(ddof=0) / 45**0.5
    assert np.ptp(result.interval) == pytest.approx(2 * 1.96 * error, rel=0.08)


@pytest.mark.parametrize("n_people", [4, 5])
def test_an_interval_needs_five_people(n_people):
    result = experiments.evaluate(MODELS["beats"], X[:1] * n_people, Y[:1] * n_people)
    assert np.isnan(result.interval).all() == (n_people == 4)


def test_train_scores_each_person_with_a_model_that_never_met_them(monkeypatch):
    class Remembering:
        def __init__(self, X):
            self.seen = X

        def predict(self, X):
            assert not any(one is other for one in X for other in self.seen)
            return MODELS["beats"].predict(X)

    monkeypatch.setattr(adapting, "adapt", lambda model, X, y, seed: Remembering(X))
    data = Labelled.check(MODELS["beats"], X, Y, ["a", "b", "a"])
    adapted = adapting.adapt_and_score(MODELS["beats"], data, 2, 0, lambda *_: None)
    assert (len(adapted.model.seen), adapted.after.score) == (3, adapted.before.score)


def test_a_class_that_only_the_clones_learn_is_scored():
    X, y = zip(
        *(simulate_ecg(20, 250, ventricular=0.3, random_state=k) for k in range(2)), strict=True
    )
    model = bm.pretrained("labels").set_params(warm_start=True, epochs=1, random_state=0)
    paced = [table.replace("ventricular", "paced") for table in y]
    result = experiments.cross_validate(model, X, paced, ["a", "b"])
    assert result.confusion.loc["paced", "paced"] > 0
    assert result.figures["paced_f1"] > 0.8
