import numpy as np
import pandas as pd
import pytest
from sklearn import metrics
from sklearn.compose import ColumnTransformer
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import PredefinedSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import biomodels as bm
from biomodels import experiments
from biomodels.export import mlflow_store
from tests.experiments.quick import Peaks, features, strips

X, BEATS, RATES = strips(12)
PEOPLE = np.arange(12) // 2
# Not all follow the heart rate, so that no score is perfect.
CLASSES = np.array(["slow", "fast"] * 4 + ["fast", "slow", "=odd", "=odd"])
LABELS = pd.DataFrame({"fast": CLASSES == "fast", "late": np.arange(12) > 8})


def out_of_fold(model, result, y, method="predict"):
    folds = PredefinedSplit(result.recordings["fold"])
    return cross_val_predict(model[-1], model[0].transform(X), y, cv=folds, method=method)


def test_a_class_is_scored_by_person_as_scikit_learn_scores_it():
    model, y = make_pipeline(features(), LogisticRegression()), CLASSES == "fast"
    result = experiments.cross_validate(model, X, y, PEOPLE, n_folds=3)
    said, chances = (out_of_fold(model, result, y, one) for one in ("predict", "predict_proba"))
    assert result.recordings.groupby("person")["fold"].nunique().max() == 1
    assert result.score == pytest.approx(metrics.balanced_accuracy_score(y, said))
    assert result.figures["roc_auc"] == pytest.approx(metrics.roc_auc_score(y, chances[:, 1]))
    assert result.figures["macro_f1"] == pytest.approx(metrics.f1_score(y, said, average="macro"))
    assert result.confusion.to_numpy().tolist() == metrics.confusion_matrix(y, said).tolist()
    assert result.interval[0] < result.score < result.interval[1]
    assert (len(result.folds), result.seen) == (3, [])


def test_a_classifier_without_probabilities_is_ranked_by_its_margins():
    model, y = make_pipeline(features(), RidgeClassifier()), CLASSES == "fast"
    result = experiments.cross_validate(model, X, y, PEOPLE, measure="roc_auc")
    margins = out_of_fold(model, result, y, "decision_function")
    assert result.score == pytest.approx(metrics.roc_auc_score(y, margins))


def test_several_labels_and_a_number():
    forest = make_pipeline(features(), RandomForestClassifier(5, random_state=0))
    result = experiments.cross_validate(forest, X, LABELS, PEOPLE)
    said = out_of_fold(forest, result, LABELS)
    assert result.score == pytest.approx(metrics.f1_score(LABELS, said, average="macro"))
    assert list(result.confusion.index) == ["fast", "late"]

    line, y = make_pipeline(features(), LinearRegression()), RATES + np.arange(12) % 3
    result = experiments.cross_validate(line, X, y, PEOPLE)
    said = out_of_fold(line, result, y)
    assert result.score == pytest.approx(-metrics.mean_absolute_error(y, said))
    assert result.figures["r2"] == pytest.approx(metrics.r2_score(y, said))


def test_a_search_measures_each_recording_once(monkeypatch):
    calls, find = [], Peaks._find
    monkeypatch.setattr(Peaks, "_find", lambda *arguments: calls.append(1) or find(*arguments))
    table = pd.DataFrame({"ecg": X, "sex": list("fm") * 6})
    parts = ColumnTransformer([("ecg", features(), "ecg"), ("sex", OneHotEncoder(), ["sex"])])
    model, grid = make_pipeline(parts, LogisticRegression()), {"logisticregression__C": [1e-9, 1]}
    found = experiments.search(model, grid, table, RATES > 90, PEOPLE, n_folds=3)
    assert (len(calls), found.best_score_, found.measure_) == (12, 1, "balanced_accuracy")
    with pytest.warns(bm.QualityWarning, match="12 of the 12"):
        assert experiments.evaluate(found, table, RATES > 90).unseen is None


def test_joint_angles_are_scored_against_a_reference():
    trials, true = zip(
        *(bm.datasets.simulate_leg(8, 50, random_state=k) for k in range(2)), strict=True
    )
    model, y = (
        bm.imu.JointAngleTransformer(fs=50, standing_s=(0, 2)),
        [t[["knee_deg"]] + 5 for t in true],
    )
    result = experiments.cross_validate(model, trials, y, ["a", "b"])
    assert result.score == pytest.approx(-5, abs=1)
    assert result.figures["mean_removed_rmse_deg"] < 2
    grid = {"method": ["bergmann", "functional"]}
    found = experiments.search(model, grid, trials, true, ["a", "b"])
    assert found.best_params_ == {"method": "functional"}
    assert "knee_deg" in found.best_estimator_.transform(trials[0])


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (BEATS, {}, "got tables of events"),
        (CLASSES[1:], {}, "each of 12 recordings; got 11"),
        ([None, *CLASSES[1:]], {}, "row 0 lacks one"),
        (RATES + 0.5, {}, "use a regressor"),
        (["a"] * 12, {}, "can't be fitted.*class"),
        (CLASSES, {"measure": "mae"}, "Choose from balanced_accuracy"),
    ],
)
def test_mistakes_are_named(y, options, message):
    model = make_pipeline(features(), LogisticRegression())
    with pytest.raises(bm.InputError, match=message):
        experiments.cross_validate(model, X, y, PEOPLE, **options)


def test_a_run_shows_its_measure_folds_confusion_search_and_losses(store):
    model = make_pipeline(features(), LogisticRegression())
    result = experiments.cross_validate(model, X, CLASSES, PEOPLE, n_folds=3)
    found = experiments.search(model, {"logisticregression__C": [1]}, X, CLASSES, PEOPLE, n_folds=3)
    with experiments.track("own") as run:
        experiments.log_evaluation(result)
        experiments.log_search(found)
        bm.ecg.BeatDetector(epochs=3, random_state=0).fit(X[:1], BEATS[:1])
    with mlflow_store.using(mlflow_store.TRAINING_STORE):
        client, key = store(), run.info.run_id
        logged = client.get_run(key).data
        by_fold, losses = (
            [one.value for one in client.get_metric_history(key, name)]
            for name in ("fold.balanced_accuracy", "loss.BeatDetector.1")
        )
        confusion = pd.read_csv(client.download_artifacts(key, "scores/confusion.csv"))
    assert logged.metrics["balanced_accuracy"] == logged.metrics["score"] == result.score
    assert by_fold == result.folds["score"].tolist()
    assert logged.metrics["best_score"] == pytest.approx(np.mean(by_fold))
    assert logged.params["best.logisticregression__C"] == "1"
    assert (len(losses), losses[0] > losses[-1]) == (3, True)
    assert confusion["reference"][0] == confusion.columns[1] == "'=odd"
