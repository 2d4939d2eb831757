import json
from contextlib import nullcontext

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.impute import KNNImputer, SimpleImputer
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler
from sklearn.svm import LinearSVC
from sklearn.tree import DecisionTreeClassifier

import biomodels as bm
from biomodels.cough import PNNClassifier
from biomodels.export.graph import ExportError
from tests.helpers import session

IRIS = load_iris(as_frame=True)
X, NAMES = IRIS.data, IRIS.target_names[IRIS.target]
ROWS = {"X": X.to_numpy(np.float32)}


def test_a_pipeline_gives_plain_tensors_and_names_its_classes(tmp_path):
    model = make_pipeline(StandardScaler(), PCA(), PNNClassifier(sigma=0.4)).fit(X, NAMES)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx"))
    label, probabilities = graph.run(["label", "probabilities"], ROWS)
    np.testing.assert_array_equal(label, model.predict(X))
    np.testing.assert_allclose(probabilities, model.predict_proba(X), atol=1e-5)
    metadata = graph.get_modelmeta().custom_metadata_map
    assert metadata["kind"] == "tabular"
    assert json.loads(metadata["classes"]) == ["setosa", "versicolor", "virginica"]
    assert json.loads(metadata["columns"]) == list(X)


def test_a_regressor_exports(tmp_path):
    model = Ridge().fit(X, 1e4 * IRIS.target)
    (output,) = session(bm.to_onnx(model, tmp_path / "m.onnx")).run(None, ROWS)
    np.testing.assert_allclose(output[:, 0], model.predict(X), atol=0.1)


def test_a_graph_that_differs_from_python_is_not_written(tmp_path, monkeypatch):
    model = PNNClassifier().fit(X, NAMES)
    monkeypatch.setattr(PNNClassifier, "predict", lambda self, rows: np.full(len(rows), "setosa"))
    with pytest.raises(ExportError, match="label differs"):
        bm.to_onnx(model, tmp_path / "m.onnx")
    assert not list(tmp_path.iterdir())


def test_a_step_without_an_onnx_form_is_named(tmp_path):
    model = make_pipeline(FunctionTransformer(np.log), PNNClassifier()).fit(X, NAMES)
    with pytest.raises(bm.InputError, match="FunctionTransformer"):
        bm.to_onnx(model, tmp_path / "m.onnx")


HOLED = X.mask(np.random.default_rng(0).random(X.shape) < 0.2)
BY_NAME = make_column_transformer((StandardScaler(), list(X)[2:]), (MinMaxScaler(), list(X)[:1]))


@pytest.mark.parametrize("fitted_on", [X, HOLED], ids=["whole", "holed"])
@pytest.mark.parametrize(
    "steps",
    [
        [RandomForestClassifier(9, random_state=0)],
        [DecisionTreeClassifier(random_state=0)],
        [HistGradientBoostingClassifier(max_iter=5)],
        [SimpleImputer(add_indicator=True), StandardScaler(), LogisticRegression()],
        [BY_NAME, SimpleImputer(), LogisticRegression()],
    ],
    ids=lambda steps: type(steps[0]).__name__,
)
def test_rows_with_nan_get_pythons_answers(steps, fitted_on, tmp_path):
    model = clone(make_pipeline(*steps)).fit(fitted_on, NAMES)
    rows = HOLED.astype(np.float32)
    label, shares = session(bm.to_onnx(model, tmp_path / "m.onnx")).run(None, {"X": rows.values})
    np.testing.assert_array_equal(label, model.predict(rows.astype(float)))
    np.testing.assert_allclose(shares, model.predict_proba(rows.astype(float)), atol=1e-4)


def test_a_converter_that_is_wrong_for_some_nan_is_refused_with_a_way_out(tmp_path):
    rows = np.random.default_rng(1).normal(size=(30, 12))
    graph = session(bm.to_onnx(KNNImputer().fit(rows), tmp_path / "m.onnx"))
    np.testing.assert_allclose(graph.run(None, {"X": rows.astype(np.float32)})[0], rows, atol=1e-6)
    # With few columns, the check has rows without any value.
    with pytest.raises(ExportError, match="Put a SimpleImputer first"):
        bm.to_onnx(KNNImputer().fit(rows[:, :2]), tmp_path / "m.onnx")


def test_the_check_finds_a_forest_that_routes_nan_wrongly(tmp_path, monkeypatch):
    monkeypatch.setattr("biomodels.core.conversion.mended_trees", nullcontext)
    with pytest.raises(ExportError, match="differs"):
        bm.to_onnx(RandomForestClassifier(9, random_state=0).fit(HOLED, NAMES), tmp_path / "m.onnx")


@pytest.mark.parametrize(("y", "blank"), [(NAMES, ""), (IRIS.target, -1), (IRIS.target - 1, -2)])
def test_a_row_that_python_refuses_gets_no_class(y, blank, tmp_path):
    graph = session(bm.to_onnx(LogisticRegression(C=0.01).fit(X, y), tmp_path / "m.onnx"))
    label, shares = graph.run(None, {"X": HOLED.to_numpy(np.float32)})
    for withheld in (label == blank, np.isnan(shares).all(axis=1)):
        np.testing.assert_array_equal(withheld, HOLED.isna().any(axis=1))


def test_a_classifier_without_probabilities_gives_its_label(tmp_path):
    model = LinearSVC().fit(X, NAMES)
    (label,) = session(bm.to_onnx(model, tmp_path / "m.onnx")).run(None, ROWS)
    np.testing.assert_array_equal(label, model.predict(X))
