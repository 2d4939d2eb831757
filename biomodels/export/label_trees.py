"""Trees and forests with several labels, which skl2onnx converts wrongly or not at all."""

from collections import defaultdict
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.tree import DecisionTreeClassifier

from biomodels.core import ops
from biomodels.core.conversion import OPSETS
from biomodels.core.errors import InputError, require
from biomodels.core.ops import Array
from biomodels.export.table_steps import inlined


def is_multilabel_trees(step: Any) -> bool:
    """Tell whether a step is a tree or a forest with several answers per row."""
    kinds = DecisionTreeClassifier | RandomForestClassifier | ExtraTreesClassifier
    return isinstance(step, kinds) and step.n_outputs_ > 1


def label_chances(model: Any, rows: Array) -> Array:
    """Give the chance of each label, as a regression on the leaves' shares."""
    if not all(set(classes) <= {0, 1} for classes in model.classes_):
        raise InputError("With several labels, each must be 0 or 1. Store this model with save().")
    onnx, trees = require("onnx", "onnx"), getattr(model, "estimators_", [model])
    attributes: dict[str, list[Any]] = defaultdict(list)
    for number, tree in enumerate(one.tree_ for one in trees):
        own = _nodes(tree, number) | _leaves(tree, number, model.classes_, 1 / len(trees))
        for name, values in own.items():
            attributes[name] += values.tolist()
    node = onnx.helper.make_node(
        *("TreeEnsembleRegressor", ["X"], ["chances"]),
        domain="ai.onnx.ml",
        n_targets=model.n_outputs_,
        **attributes,
    )
    given, result = (
        onnx.helper.make_tensor_value_info(name, onnx.TensorProto.FLOAT, [None, width])
        for name, width in (("X", model.n_features_in_), ("chances", model.n_outputs_))
    )
    proto = onnx.helper.make_model(
        onnx.helper.make_graph([node], "trees", [given], [result]),
        opset_imports=[onnx.helper.make_opsetid(*opset) for opset in OPSETS.items()],
    )
    return inlined(proto, ops.as_float(rows))["chances"]


def _nodes(tree: Any, number: int) -> dict[str, Any]:
    is_leaf = tree.children_left < 0
    # Rounded down, a threshold parts float32 values as it does in float64.
    limits = tree.threshold.astype(np.float32)
    limits = np.where(limits > tree.threshold, np.nextafter(limits, np.float32(-np.inf)), limits)
    return {
        "nodes_treeids": np.full(tree.node_count, number),
        "nodes_nodeids": np.arange(tree.node_count),
        "nodes_modes": np.where(is_leaf, "LEAF", "BRANCH_LEQ"),
        "nodes_featureids": np.maximum(tree.feature, 0),
        "nodes_values": limits,
        "nodes_truenodeids": np.maximum(tree.children_left, 0),
        "nodes_falsenodeids": np.maximum(tree.children_right, 0),
        "nodes_missing_value_tracks_true": np.where(is_leaf, 0, tree.missing_go_to_left),
    }


def _leaves(tree: Any, number: int, classes: list[Any], weight: float) -> dict[str, Any]:
    leaves = np.flatnonzero(tree.children_left < 0)
    shares = [tree.value[leaves, at, : len(own)] @ (own == 1) for at, own in enumerate(classes)]
    return {
        "target_treeids": np.full(len(leaves) * len(classes), number),
        "target_nodeids": np.repeat(leaves, len(classes)),
        "target_ids": np.tile(np.arange(len(classes)), len(leaves)),
        "target_weights": weight * np.column_stack(shares).ravel(),
    }
