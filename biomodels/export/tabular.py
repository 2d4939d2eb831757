"""Models of ordinary tables, such as a Pipeline that ends in a PNN, as graphs over rows."""

import json
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import is_classifier

from biomodels.core.conversion import convert
from biomodels.core.errors import InputError
from biomodels.export.events import stages
from biomodels.export.graph import Graph

_N_ROWS = 64


def tabular_graph(model: Any) -> Graph:
    """Convert a classifier, regressor or transformer of numeric rows, which become ``X``."""
    proto = convert(model, model.n_features_in_)
    rows = _example_rows(model)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X does not have valid feature names")
        results = _results(model, rows.astype(np.float64))
    if len(results) != len(proto.graph.output):
        raise InputError(
            f"The outputs of {type(stages(model)[-1]).__name__} can't be checked against Python's. "
            "Convert it with skl2onnx.to_onnx, or store it with save()."
        )
    expected = {out.name: result for out, result in zip(proto.graph.output, results, strict=True)}
    last = results[-1]
    size = max(1.0, np.abs(last).max()) if last.dtype.kind == "f" else 1.0
    lists = {"classes": "classes_", "columns": "feature_names_in_"}
    metadata = {
        key: json.dumps(getattr(model, name).tolist())
        for key, name in lists.items()
        if hasattr(model, name)
    }
    return Graph(proto, {"X": rows}, expected, 1e-3 * size, {"kind": "tabular", **metadata})


def _results(model: Any, rows: NDArray[np.float64]) -> list[NDArray[Any]]:
    """Give Python's results in the order and the shapes of skl2onnx's outputs."""
    if is_classifier(model):
        scores = getattr(model, "predict_proba", None)
        return [model.predict(rows), scores(rows)] if scores else []
    output = model.predict(rows) if hasattr(model, "predict") else model.transform(rows)
    return [np.asarray(output).reshape(len(rows), -1)]


def _example_rows(model: Any) -> NDArray[np.float32]:
    """Draw rows like those that the model was fitted on, as far as it tells."""
    rng, first = np.random.default_rng(0), stages(model)[0]
    rows = rng.standard_normal((_N_ROWS, model.n_features_in_))
    if hasattr(first, "patterns_"):
        rows = rng.choice(first.patterns_, _N_ROWS) + first.sigma * rows
    elif hasattr(first, "scale_") and hasattr(first, "inverse_transform"):
        rows = first.inverse_transform(rows)
    return np.asarray(rows, np.float32)
