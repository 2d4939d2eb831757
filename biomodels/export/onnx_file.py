"""Writing any of our models as one ONNX file."""

import json
from pathlib import Path
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import EventEstimator
from biomodels.core.files import PathLike, atomic
from biomodels.core.version import GRAPH_FORMAT_VERSION, __version__
from biomodels.export.angles import angle_graph
from biomodels.export.events import event_graph, stages
from biomodels.export.graph import Graph
from biomodels.export.tabular import tabular_graph
from biomodels.imu.angles import JointAngleTransformer


def to_onnx(model: Any, path: PathLike, *, fs: float | None = None) -> Path:
    """Write a fitted model as one ONNX file that needs only onnxruntime.

    The graph is first run against the Python model on a simulated example. If they differ, nothing
    is written.

    Parameters
    ----------
    model : estimator or Pipeline
        An ECG or cough model takes ``signal``, float32 of shape (n,), and gives one output per
        column of its table.
        A JointAngleTransformer takes each orientation column as a float32 input of shape (n,);
        an OrientationEstimator ahead of it stays outside the graph.
        A tabular model, such as a Pipeline that ends in a PNNClassifier, takes ``X``, float32 of
        shape (n, n_features); a classifier gives ``label`` and ``probabilities``.
    path : path
        The file to write.
    fs : float, optional
        The sampling rate in Hz that an ECG or cough graph works at; else the model's own `fs`.

    Returns
    -------
    Path
        The file.
    """
    onnx = require("onnx", "onnx")
    if not isinstance(model, BaseEstimator):
        raise InputError(f"Expected a fitted estimator, got {model!r}. Try pretrained(name).")
    check_is_fitted(model)
    with ops.tracing():
        graph = _trace(model, fs)
    graph.simplify()
    graph.proto.producer_name, graph.proto.producer_version = "biomodels", __version__
    onnx.helper.set_model_props(
        graph.proto,
        {
            **graph.metadata,
            "estimator": type(stages(model)[-1]).__name__,
            "parameters": json.dumps(model.get_params(), default=_describe),
            "version": __version__,
            "format_version": str(GRAPH_FORMAT_VERSION),
        },
    )
    graph.check()
    with atomic(path) as partial:
        partial.write_bytes(graph.proto.SerializeToString())
    return Path(path)


def _trace(model: Any, fs: float | None) -> Graph:
    if isinstance(stages(model)[-1], EventEstimator):
        return event_graph(model, fs)
    if isinstance(stages(model)[-1], JointAngleTransformer):
        return angle_graph(model)
    if hasattr(model, "n_features_in_"):
        return tabular_graph(model)
    raise InputError(f"{type(model).__name__} has no ONNX form. Store it with save() instead.")


def _describe(value: Any) -> Any:
    """Put a parameter in JSON. An estimator's own parameters are listed beside its name."""
    return value.tolist() if hasattr(value, "tolist") else type(value).__name__
