import json

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.decomposition import PCA
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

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
