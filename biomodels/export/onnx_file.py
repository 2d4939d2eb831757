"""Writing any of our models as one ONNX file."""

import json
from pathlib import Path
from typing import Any

from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import EventEstimator
from biomodels.core.files import PathLike, atomic
from biomodels.core.stages import fitted, stages
from biomodels.core.version import __version__
from biomodels.export.angles import angle_graph
from biomodels.export.events import event_graph
from biomodels.export.figures import figure_graph
from biomodels.export.gait import gait_graph
from biomodels.export.graph import Graph
from biomodels.export.progress import progress
from biomodels.export.routes import routes_of
from biomodels.export.seal import known_answer, sealed
from biomodels.export.tabular import tabular_graph
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.gait.estimators import GaitEstimator


def to_onnx(
    model: Any,
    path: PathLike,
    *,
    fs: float | None = None,
    leads: int | None = None,
    raw: bool = False,
) -> Path:
    """Write a fitted model as one ONNX file that needs only onnxruntime.

    The graph is first run against the Python model on a simulated example. If they differ, nothing
    is written. The logger ``biomodels.export`` tells each stage at the level INFO.

    Parameters
    ----------
    model : estimator, Pipeline, fitted search or FrozenEstimator
        An ECG or cough model takes ``signal``, float32 of shape (n,), and gives one output per
        column of its table.
        ECGFeatures and CoughFeatures take the same, and give one output per figure. With a
        classifier after them, they give ``label``, ``probabilities`` and ``usable``. They may be
        in a FeatureUnion, or in a ColumnTransformer, whose other columns become inputs of shape
        (1,), and the Pipeline may be calibrated or have a threshold.
        A JointAngleTransformer takes each orientation column as a float32 input of shape (n,);
        an OrientationEstimator ahead of it stays outside the graph.
        An ActivityClassifier or a StrideDetector takes each raw column of a whole trial at `fs`
        in the same way, and gives one output per column of its table.
        A tabular model, such as a Pipeline that ends in a PNNClassifier, takes ``X``, float32 of
        shape (n, n_features); a classifier gives ``label`` and ``probabilities``.
    path : path
        The file to write.
    fs : float, optional
        The sampling rate in Hz that an ECG or cough graph works at; else the model's own `fs`.
    leads : int, optional
        The number of an ECG's leads. ``signal`` then has the shape (n, leads). Features that were
        fitted on several leads take those by default.
    raw : bool
        For joint angles: take each accelerometer and gyroscope column of a whole trial at `fs`, as
        a float32 input of shape (n,). The graph then finds the orientations itself.

    Returns
    -------
    Path
        The file.
    """
    onnx = require("onnx", "onnx")
    model = fitted(model)
    with ops.tracing():
        graph = _trace(model, fs, leads, raw)
    progress.info("Simplifying the graph")
    graph.simplify()
    progress.info("Checking it against Python")
    graph.check()
    graph.proto.producer_name, graph.proto.producer_version = "biomodels", __version__
    onnx.helper.set_model_props(
        graph.proto,
        {
            **graph.metadata,
            "estimator": type(stages(model)[-1]).__name__,
            "parameters": json.dumps(model.get_params(), default=_describe),
            "known_answer": known_answer(graph),
            "version": __version__,
            "format_version": str(graph.format_version),
        },
    )
    with atomic(path) as partial:
        partial.write_bytes(sealed(graph.proto))
    return Path(path)


def _trace(model: Any, fs: float | None, leads: int | None, raw: bool) -> Graph:
    steps = stages(model)
    if raw and not isinstance(steps[-1], JointAngleTransformer | GaitEstimator):
        raise InputError("raw=True is for joint angles. Leave it out for this model.")
    if routes_of(model):
        return figure_graph(model, fs, leads)
    if isinstance(steps[-1], EventEstimator):
        return event_graph(model, fs, leads)
    if leads is not None:
        raise InputError(f"{type(steps[-1]).__name__} takes no ECG. Leave leads out.")
    if isinstance(steps[-1], JointAngleTransformer):
        return angle_graph(model, fs, raw)
    if isinstance(steps[-1], GaitEstimator):
        return gait_graph(model, fs)
    if hasattr(steps[0], "n_features_in_"):
        return tabular_graph(model)
    raise InputError(f"{type(steps[0]).__name__} has no ONNX form. Store it with save() instead.")


def _describe(value: Any) -> Any:
    """Put a parameter in JSON. An estimator's own parameters are listed beside its name."""
    if isinstance(value, type):
        return value.__name__
    return value.tolist() if hasattr(value, "tolist") else type(value).__name__
