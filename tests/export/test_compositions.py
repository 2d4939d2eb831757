"""What scikit-learn's users compose gives the same answers in ONNX and in MLflow."""

import json

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import make_pipeline, make_union
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from sklearn.svm import SVC

import biomodels as bm
from biomodels.core.predictions import probabilities
from biomodels.export import mlflow_store
from tests.experiments.quick import features, strips
from tests.helpers import session

ROWS, THREE = make_classification(90, 5, n_informative=3, n_classes=3, random_state=0)
TWO, SEVERAL = np.where(THREE == 0, "af", "sinus"), np.c_[THREE == 0, ROWS[:, 0] > 0].astype(int)
FOREST = RandomForestClassifier(10, random_state=0)
LINE = make_pipeline(StandardScaler(), LogisticRegression())

X, _, RATES = strips(8)
SPEEDS = np.where(RATES > 90, "fast", "slow")
DEAD = bm.Recording(np.zeros(1500), 125)
TABLE = pd.DataFrame({"ecg": X, "age": np.arange(40.0, 80, 5), "sex": list("ffmmfmfm")})


@pytest.mark.parametrize(
    ("model", "y"),
    [
        (CalibratedClassifierCV(LINE, cv=2), TWO),
        (CalibratedClassifierCV(LINE, cv=2, method="isotonic"), THREE),
        (CalibratedClassifierCV(FOREST, cv=2, method="temperature"), TWO),
        (CalibratedClassifierCV(FrozenEstimator(SVC().fit(ROWS, TWO))), TWO),
        (CalibratedClassifierCV(HistGradientBoostingClassifier(max_iter=5), cv=2), TWO),
        (CalibratedClassifierCV(HistGradientBoostingClassifier(max_iter=5), cv=2), THREE),
        (FixedThresholdClassifier(FOREST, threshold=0.3, pos_label="af"), TWO),
        (FixedThresholdClassifier(RidgeClassifier(), threshold=0.2, pos_label="af"), TWO),
        (TunedThresholdClassifierCV(LINE, cv=2), TWO),
        (FOREST, SEVERAL),
        (MultiOutputClassifier(LINE), SEVERAL),
        (OneVsRestClassifier(LINE), SEVERAL),
    ],
    ids=lambda one: type(one).__name__,
)
def test_a_wrapped_classifier_of_rows(model, y, tmp_path):
    graph = session(bm.to_onnx(model.fit(ROWS, y), tmp_path / "m.onnx"))
    label, *shares = graph.run(None, {"X": ROWS.astype(np.float32)})
    np.testing.assert_array_equal(label, model.predict(ROWS))
    if hasattr(model, "predict_proba"):
        np.testing.assert_allclose(shares[0], probabilities(model, ROWS), atol=1e-3)


def test_a_union_within_a_calibrator_within_a_threshold(tmp_path):
    filtered = make_pipeline(bm.ecg.MorphologicalFilter(), features("rr_ms"))
    inner = make_pipeline(make_union(features(), filtered), SimpleImputer(), clone(LINE))
    model = FixedThresholdClassifier(CalibratedClassifierCV(inner, cv=2), threshold=0.4)
    graph = session(bm.to_onnx(model.fit(X, SPEEDS), tmp_path / "m.onnx", fs=125))
    assert [output.name for output in graph.get_outputs()] == ["label", "probabilities", "usable"]
    for recording in (*X[:2], DEAD):
        label, shares, usable = graph.run(None, {"signal": recording.signal.astype(np.float32)})
        assert (label, usable.tolist()) == (model.predict([recording]), [recording is not DEAD])
        np.testing.assert_allclose(shares, model.predict_proba([recording]), atol=1e-3)


def with_age_and_sex():
    parts = make_column_transformer(
        (features(), "ecg"), ("passthrough", ["age"]), (OneHotEncoder(), ["sex"])
    )
    return make_pipeline(parts, SimpleImputer(), clone(LINE)).fit(TABLE, SPEEDS)


def test_age_and_sex_become_inputs(tmp_path):
    model = with_age_and_sex()
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=125))

    def ask(recording, age, sex):
        signal = recording.signal.astype(np.float32)
        return graph.run(None, {"signal": signal, "age": np.float32([age]), "sex": np.array([sex])})

    shares = np.vstack([ask(*row)[1] for row in TABLE.itertuples(index=False)])
    np.testing.assert_allclose(shares, model.predict_proba(TABLE), atol=1e-3)
    label, _, usable = ask(X[0], 50, "unheard of")
    assert (label, usable) == ([""], [False])
    assert json.loads(graph.get_modelmeta().custom_metadata_map["categories"]) == {
        "sex": ["f", "m"]
    }


def test_a_fitted_model_knows_its_leads(tmp_path):
    three = [
        bm.Recording(np.outer(x.signal, [1, 0.9, 1.1]), 125, "mV", ["I", "II", "V5"]) for x in X
    ]
    model = make_pipeline(features(), LogisticRegression()).fit(three, SPEEDS)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=125))
    assert graph.get_inputs()[0].shape[1] == 3
    assert graph.get_modelmeta().custom_metadata_map["lead_names"] == "I, II, V5"
    with pytest.raises(bm.InputError, match="fitted on 3 leads"):
        bm.to_onnx(model, tmp_path / "m.onnx", fs=125, leads=1)
    with pytest.warns(bm.QualityWarning, match="fitted on 3 leads"):
        model.predict(X[:1])
    with pytest.raises(bm.InputError, match="different numbers of leads"):
        bm.to_onnx(model.fit([*three[:4], *X[4:]], SPEEDS), tmp_path / "m.onnx", fs=125)


def test_logged_models_say_what_is_usable(tmp_path, monkeypatch):
    import mlflow

    monkeypatch.chdir(tmp_path)
    trials = [bm.datasets.simulate_leg(12, 50, peak_knee_deg=peak)[0] for peak in (45, 65)]
    of_gait = make_pipeline(
        bm.imu.GaitFeatures(figures=["knee_max_deg"]), SimpleImputer(), clone(LINE)
    )
    models = with_age_and_sex(), of_gait.fit(trials, ["stiff", "free"])
    with mlflow_store.using(tmp_path / "runs.db"):
        ecg, gait = (
            mlflow.pyfunc.load_model(bm.log_model(model, fs=125, onnx=False).model_uri)
            for model in models
        )
    asked = [{"signal": x.signal, "fs": [125], "age": [40], "sex": ["f"]} for x in (X[0], DEAD)]
    answers = pd.concat(map(ecg.predict, asked))
    assert answers["usable"].tolist() == [True, False]
    assert answers["probability_fast"].iloc[0] == pytest.approx(
        models[0].predict_proba(TABLE)[0, 0]
    )
    answer = gait.predict(trials[0].assign(fs=50.0)).iloc[0]
    assert (answer["prediction"], answer["usable"]) == ("stiff", True)
