"""Models of ordinary tables, such as a Pipeline that ends in a PNN, as graphs over rows."""

import json
import warnings
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from sklearn.base import is_classifier
from sklearn.impute import SimpleImputer
from sklearn.pipeline import make_pipeline

from biomodels.core import ops
from biomodels.core.errors import require
from biomodels.core.ops import Array
from biomodels.core.stages import stages
from biomodels.export.graph import Graph
from biomodels.export.progress import progress
from biomodels.export.table_steps import traced_step

_N_ROWS = 64  # the check runs this many whole rows, and as many with missing values
_MISSING = 0.3  # share of the values that are missing in those

# Rows are drawn around a typical one, with this share of each value as their spread.
_SPREAD = 0.3


def tabular_graph(model: Any) -> Graph:
    """Convert a classifier, regressor or transformer of numeric rows, which become ``X``."""
    steps = stages(model)
    return TableModel(steps, steps[0].n_features_in_).graph(np.float32)


class TableModel:
    """Fitted steps that take rows of `width` numbers, in Python and as a graph.

    A graph can't raise an error. For a row with NaN that Python refuses, it gives NaN, and a label
    that is none of the classes: an empty text, or a number below them, -1 as a rule.
    `typical` is a row of figures, if the steps take those.
    """

    def __init__(
        self, steps: Sequence[Any], width: int, typical: NDArray[np.float64] | None = None
    ) -> None:
        self._steps, self._model = steps, make_pipeline(*steps)
        self._are_figures = typical is not None
        self._rows = _example_rows(steps[0], width, typical)

    def graph(self, dtype: type[np.floating]) -> Graph:
        """Give the graph from ``X`` of that type."""
        xp = require("ndonnx", "onnx")
        progress.info("Converting %s", ", ".join(type(step).__name__ for step in self._steps))
        holes = np.random.default_rng(0).random(self._rows.shape) < _MISSING
        # A lost signal leaves a recording without any figure.
        holes[-1] |= self._are_figures
        example = np.vstack([self._rows, np.where(holes, np.nan, self._rows)], dtype=dtype)
        rows = xp.argument(shape=("n", example.shape[1]), dtype=xp.from_numpy_dtype(example.dtype))
        outputs = self._traced(rows)
        expected = self.results(example.astype(np.float64), outputs)
        floats = [np.abs(v[np.isfinite(v)]) for v in expected.values() if v.dtype.kind == "f"]
        return Graph(
            xp.build({"X": rows}, {name: outputs[name] for name in expected}),
            {"X": example},
            expected,
            1e-3 * float(max((v.max(initial=1) for v in floats), default=1)),
            {"kind": "tabular", **self.metadata()},
            advice="Half of the rows had NaN, which skl2onnx's form of a step may treat otherwise. "
            "Put a SimpleImputer first, replace that step, or store the model with save().",
        )

    def metadata(self) -> dict[str, str]:
        """Name the classes and the columns, where the steps know them."""
        lists = {"classes": "classes_", "columns": "feature_names_in_"}
        return {
            key: json.dumps(getattr(self._model, name).tolist())
            for key, name in lists.items()
            if hasattr(self._model, name)
        }

    def results(self, rows: NDArray[np.float64], outputs: dict[str, Array]) -> dict[str, Any]:
        """Give Python's results, named and shaped as the graph's outputs that have one."""
        refused = np.isnan(rows) @ self._refusing
        answers = self._answers(np.where(refused[:, None], self._rows[0], rows))
        results = {}
        for (name, output), answer in zip(outputs.items(), answers, strict=False):
            answer = answer.reshape(len(rows), -1).astype(object)
            answer[refused] = self._blank(output)
            shape = (len(rows), -1)[: output.ndim]
            results[name] = answer.astype(output.dtype.unwrap_numpy()).reshape(shape)
        return results

    def _traced(self, rows: Array) -> dict[str, Array]:
        xp, outputs = ops.namespace(rows), {"X": rows}
        for step in self._steps:
            # Of a step that also predicts, as KMeans does, the transform comes last.
            outputs = traced_step(step, list(outputs.values())[-1])
        if not hasattr(self._model, "predict"):
            outputs = dict([outputs.popitem()])
        refused = ops.row_count(xp.isnan(rows) & ops.constant(self._refusing, rows)) > 0
        for name, output in outputs.items():
            output = ops.as_float(output) if output.dtype == xp.float64 else output
            blank = xp.asarray(self._blank(output), dtype=output.dtype)
            outputs[name] = xp.where(
                refused[:, None] if output.ndim > 1 else refused, blank, output
            )
        return outputs

    def _blank(self, output: Array) -> Any:
        """Give the value that stands for no answer."""
        kind = output.dtype.unwrap_numpy().kind
        if kind == "i":
            return int(np.min([0, *np.ravel(getattr(self._model, "classes_", []))])) - 1
        return "" if kind == "U" else np.nan

    @cached_property
    def _refusing(self) -> NDArray[np.bool_]:
        """The columns in which Python refuses NaN."""

        def refuses(holes: NDArray[np.bool_]) -> bool:
            try:
                self._answers(np.where(holes, np.nan, self._rows[:1]))
            except ValueError:
                return True
            return False

        places = np.arange(self._rows.shape[1])
        takes_any = not refuses(places >= 0)
        return np.array([not takes_any and refuses(places == place) for place in places])

    def _answers(self, rows: NDArray[np.float64]) -> list[NDArray[Any]]:
        model, names = self._model, getattr(self._steps[0], "feature_names_in_", None)
        X = rows if names is None else pd.DataFrame(rows, columns=names)
        methods = ["predict" if hasattr(model, "predict") else "transform"]
        methods += ["predict_proba"] * (is_classifier(model) and hasattr(model, "predict_proba"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            answers = [getattr(model, method)(X) for method in methods]
        return [a.toarray() if sparse.issparse(a) else np.asarray(a) for a in answers]


def _example_rows(first: Any, width: int, typical: NDArray[Any] | None) -> NDArray[np.float64]:
    """Draw rows like those that the first step was fitted on, as far as it tells."""
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((_N_ROWS, width))
    if isinstance(first, SimpleImputer):
        typical = first.statistics_.astype(np.float64)
    if hasattr(first, "patterns_"):
        return rng.choice(first.patterns_, _N_ROWS) + first.sigma * rows
    if hasattr(first, "scale_") and hasattr(first, "inverse_transform"):
        return np.nan_to_num(first.inverse_transform(rows))
    return rows if typical is None else np.nan_to_num(typical) * (1 + _SPREAD * rows) + rows
