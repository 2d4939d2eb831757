"""One step of a scikit-learn Pipeline as a part of a graph.

skl2onnx converts most steps. Those here are traced instead.
"""

import copy
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.impute import SimpleImputer
from sklearn.preprocessing import StandardScaler

from biomodels.core import ops
from biomodels.core.conversion import OPSETS, convert
from biomodels.core.errors import require
from biomodels.core.ops import Array


def traced_step(step: Any, rows: Array) -> dict[str, Array]:
    """Give a fitted step's outputs for traced rows, under the names that skl2onnx gives them."""
    if type(step) is SimpleImputer and _fills_nan(step):
        return {"variable": _imputed(step, rows)}
    if type(step) is StandardScaler:
        return {"variable": _scaled(step, rows)}
    return _converted(step, rows)


def decisions(classifier: Any, rows: Array) -> Array:
    """Give a classifier's ``decision_function``, with a single column for two classes."""
    xp = ops.namespace(rows)
    if hasattr(classifier, "coef_") and not hasattr(classifier, "support_"):
        weights = np.atleast_2d(classifier.coef_).T.astype(np.float64)
        offsets = ops.constant(np.ravel(classifier.intercept_).astype(np.float64), rows)
        return ops.matmul(xp.astype(rows, xp.float64), weights) + offsets
    scores = list(_converted(classifier, rows, raw_scores=True).values())[1]
    return scores[:, -1:] if len(classifier.classes_) == 2 else scores


def _converted(step: Any, rows: Array, **options: Any) -> dict[str, Array]:
    width = getattr(step, "n_features_in_", rows.shape[1])
    proto = convert(_by_position(step), width, **options)
    if proto.functions:
        proto = require("onnx.inliner", "onnx").inline_local_functions(proto)
    # It declares the oldest versions that would do, but its nodes are those of ours.
    for opset in proto.opset_import:
        opset.version = OPSETS.get(opset.domain, opset.version)
    return inlined(proto, ops.as_float(rows))


def inlined(proto: Any, rows: Array) -> dict[str, Array]:
    """Give the outputs of a model of one input, as part of the graph that `rows` belong to."""
    outputs = require("spox", "onnx").inline(proto)(rows.unwrap_spox())
    return {name: ops.namespace(rows).asarray(output) for name, output in outputs.items()}


def _fills_nan(imputer: SimpleImputer) -> bool:
    return isinstance(imputer.missing_values, float) and np.isnan(imputer.missing_values)


def _imputed(imputer: SimpleImputer, rows: Array) -> Array:
    """Fill NaN. skl2onnx would keep the columns that were empty in `fit`, and add no indicator."""
    xp, fills = ops.namespace(rows), imputer.statistics_.astype(np.float64)
    rows = xp.astype(rows, xp.float64)
    filled = xp.where(xp.isnan(rows), ops.constant(fills, rows), rows)
    parts = [(filled, np.flatnonzero(~np.isnan(fills)))]
    if imputer.add_indicator:
        parts.append((xp.astype(xp.isnan(rows), xp.float64), imputer.indicator_.features_))
    return xp.concat([xp.take(x, ops.constant(at, x), axis=1) for x, at in parts], axis=1)


def _scaled(scaler: StandardScaler, rows: Array) -> Array:
    """Scale in float64, so that a tree that follows sees the same numbers as in Python."""
    xp = ops.namespace(rows)
    rows = xp.astype(rows, xp.float64)
    if scaler.with_mean:
        rows = rows - ops.constant(scaler.mean_, rows)
    return rows / ops.constant(scaler.scale_, rows) if scaler.with_std else rows


def _by_position(step: Any) -> Any:
    """Give a ColumnTransformer that picks its columns by position, since rows have no names."""
    if not isinstance(step, ColumnTransformer) or not hasattr(step, "feature_names_in_"):
        return step
    places = {name: place for place, name in enumerate(step.feature_names_in_)}

    def positions(columns: Any) -> Any:
        return [places.get(c, c) for c in columns] if np.ndim(columns) == 1 else columns

    step = copy.copy(step)
    step.transformers_ = [(name, part, positions(at)) for name, part, at in step.transformers_]
    return step
