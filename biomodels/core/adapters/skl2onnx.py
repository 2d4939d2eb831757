"""Two faults in skl2onnx's trees, mended while it converts a model."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from biomodels.core.adapters import replaced
from biomodels.core.errors import require


@contextmanager
def mended_trees() -> Iterator[None]:
    """Make trees send NaN the way they learned, and let HistGradientBoosting convert at all."""
    trees = require("skl2onnx.common.tree_ensemble", "onnx")
    add_node, add_tree = trees.add_node, trees.add_tree_to_attribute_pairs

    def with_integer_flag(
        *args: Any, nodes_missing_value_tracks_true: Any = 0, **options: Any
    ) -> None:
        # protobuf 7 refuses a bool as an integer.
        flag = int(nodes_missing_value_tracks_true)
        add_node(*args, nodes_missing_value_tracks_true=flag, **options)

    def routing_nan(
        attributes: Any, classifies: bool, tree: Any, *more: Any, **options: Any
    ) -> None:
        add_tree(attributes, classifies, tree, *more, **options)
        goes_left = (tree.missing_go_to_left == 1) & (tree.children_left >= 0)
        attributes["nodes_missing_value_tracks_true"][-len(goes_left) :] = map(int, goes_left)

    with replaced(trees, add_node=with_integer_flag), ExitStack() as converters:
        for name in ("decision_tree", "random_forest"):
            module = require(f"skl2onnx.operator_converters.{name}", "onnx")
            converters.enter_context(replaced(module, add_tree_to_attribute_pairs=routing_nan))
        yield
