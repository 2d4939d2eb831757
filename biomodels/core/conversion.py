"""Tabular scikit-learn models as ONNX graphs, by way of skl2onnx."""

import sys
from collections.abc import Callable, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from biomodels.core import ops
from biomodels.core.adapters.skl2onnx import mended_trees
from biomodels.core.errors import InputError, require
from biomodels.core.ops import Array

# The versions that ndonnx writes, so that the graphs of both can be joined.
OPSETS = {"": 21, "ai.onnx.ml": 3}


def convert(model: Any, n_features: int, **options: Any) -> Any:
    """Give a fitted model as a graph from float32 rows ``X``. `options` are its converter's."""
    skl2onnx = require("skl2onnx", "onnx")
    # Its one classifier that refuses the option.
    has_zipmap = is_classifier(model) and type(model).__name__ != "LinearSVC"
    try:
        with mended_trees():
            return skl2onnx.to_onnx(
                model,
                np.zeros((1, n_features), np.float32),
                options=options | ({"zipmap": False} if has_zipmap else {}) or None,
                target_opset=OPSETS,
            )
    except (RuntimeError, TypeError, ValueError, NameError) as error:
        cause = str(error).partition("\n")[0]
        raise InputError(
            f"skl2onnx can't convert this {type(model).__name__}: {cause} "
            "Replace the step that it names, or store the model with save()."
        ) from error


def predict_proba(classifier: Any, rows: Array) -> Array:
    """Run any fitted classifier on float32 rows, from NumPy or traced. There may be none."""
    # Most classifiers refuse an empty table.
    rows = ops.pad(rows, 0, 1, 0)
    if not ops.is_traced(rows):
        return classifier.predict_proba(rows)[:-1].astype(np.float32)
    xp, spox = ops.namespace(rows), require("spox", "onnx")
    width = classifier.n_features_in_
    graph = spox.inline(convert(classifier, width))
    _, probabilities = graph(xp.reshape(rows, (-1, width)).unwrap_spox()).values()
    return xp.astype(xp.asarray(probabilities), xp.float32)[:-1, :]


def with_skl2onnx(register: Callable[[ModuleType], None]) -> None:
    """Call `register` with skl2onnx once the program has imported it, which it may never do.

    skl2onnx has no entry point for converters, and importing it ourselves would cost a second.
    """
    if module := sys.modules.get("skl2onnx"):
        register(module)
    else:
        sys.meta_path.insert(0, _AfterImport(register))


class _AfterImport:
    """Finds skl2onnx as Python would, and adds a call to the end of its loading."""

    def __init__(self, register: Callable[[ModuleType], None]) -> None:
        self._register = register

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        spec: Any = PathFinder.find_spec(name, path) if name == "skl2onnx" else None
        if spec is None or spec.loader is None:
            return None
        load = spec.loader.exec_module

        def load_and_register(module: ModuleType) -> None:
            load(module)
            self._register(module)

        spec.loader.exec_module = load_and_register
        return spec
