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
from biomodels.core.predictions import TARGETS, probabilities
from biomodels.core.stages import stages
from biomodels.export.compositions import traced
from biomodels.export.graph import Graph
from biomodels.export.progress import progress

_N_ROWS = 64  # the check runs this many whole rows, and as many with missing values
_TIE = 1e-5  # between two probabilities
_MISSING = 0.3  # share of the values that are missing in those

# Rows are drawn around a typical one, with this share of each value as their spread.
_SPREAD = 0.3


def tabular_graph(model: Any) -> Graph:
    """Convert a classifier, regressor or transformer of numeric rows, which become ``X``."""
    steps = stages(model)
    return TableModel(steps, example_rows(steps[0], steps[0].n_features_in_)).graph(np.float32)


class TableModel:
    """Fitted steps that take rows of numbers, in Python and as a graph.

    A graph can't raise an error. For a row with NaN that Python refuses, it gives NaN, and a label
    that is none of the classes: an empty text, or a number below them, -1 as a rule.
    `rows` are examples to check the graph on.
    """

    def __init__(
        self, steps: Sequence[Any], rows: NDArray[np.float64], are_figures: bool = False
    ) -> None:
        self._steps, self._model = steps, make_pipeline(*steps)
        self._rows, self._are_figures = rows, are_figures

    def graph(self, dtype: type[np.floating]) -> Graph:
        """Give the graph from ``X`` of that type."""
        xp = require("ndonnx", "onnx")
        progress.info("Converting %s", type(stages(self._model)[-1]).__name__)
        holes = np.random.default_rng(0).random(self._rows.shape) < _MISSING
        # A lost signal leaves a recording without any figure.
        holes[-1] |= self._are_figures
        example = np.vstack([self._rows, np.where(holes, np.nan, self._rows)], dtype=dtype)
        rows = xp.argument(shape=("n", example.shape[1]), dtype=xp.from_numpy_dtype(example.dtype))
        # First, so that a step without a converter is named before it fails on an example.
        outputs = self._traced(rows)
        example = example[~self._are_ties(example.astype(np.float64))]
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
        classes = getattr(self._model, "classes_", None)
        # With several labels, a list has the two classes of each.
        classes = np.arange(len(classes)) if isinstance(classes, list) else classes
        names = {
            "classes" if is_classifier(self._model) else "targets": self._targets or classes,
            "columns": getattr(self._model, "feature_names_in_", None),
        }
        return {k: json.dumps(np.asarray(v).tolist()) for k, v in names.items() if v is not None}

    @property
    def _targets(self) -> list[str] | None:
        return getattr(self._steps[-1], TARGETS, None)

    def refused(self, rows: Array) -> Array:
        """Tell which rows get no answer, from NumPy or traced."""
        holes = ops.namespace(rows).isnan(rows)
        return ops.row_count(holes & ops.constant(self._refusing, rows)) > 0

    def results(self, rows: NDArray[np.float64], outputs: dict[str, Array]) -> dict[str, Any]:
        """Give Python's results, named and shaped as the graph's outputs that have one."""
        refused = self.refused(rows)
        answers = self._answers(np.where(refused[:, None], self._rows[0], rows))
        results = {}
        for (name, output), answer in zip(outputs.items(), answers, strict=False):
            answer = answer.reshape(len(rows), -1).astype(object)
            answer[refused] = self._blank(output)
            shape = (len(rows), -1)[: output.ndim]
            results[name] = answer.astype(output.dtype.unwrap_numpy()).reshape(shape)
        return results

    def _are_ties(self, rows: NDArray[np.float64]) -> NDArray[np.bool_]:
        """Tell for which rows rounding decides between two classes, unless it does for all."""
        answers = self._answers(np.where(self.refused(rows)[:, None], self._rows[0], rows))
        if len(answers) < 2 or answers[0].ndim > 1 or answers[1].shape[1] < 2:
            return np.zeros(len(rows), bool)
        ties = np.ptp(np.sort(answers[1])[:, -2:], axis=1) < _TIE
        return ties & ~ties.all()

    def _traced(self, rows: Array) -> dict[str, Array]:
        xp, outputs = ops.namespace(rows), traced(self._model, rows)
        if not hasattr(self._model, "predict"):
            outputs = dict([outputs.popitem()])
        elif is_classifier(self._model) and not hasattr(self._model, "predict_proba"):
            outputs = dict([next(iter(outputs.items()))])
        refused = self.refused(rows)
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
            return int(np.hstack([0, *getattr(self._model, "classes_", [])]).min()) - 1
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
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            answers = [model.predict(X) if hasattr(model, "predict") else model.transform(X)]
            if is_classifier(model) and hasattr(model, "predict_proba"):
                answers.append(probabilities(model, X))
        return [a.toarray() if sparse.issparse(a) else np.asarray(a) for a in answers]


def example_rows(
    first: Any, width: int, typical: NDArray[Any] | None = None, seed: int = 0
) -> NDArray[np.float64]:
    """Draw rows like those that the first step was fitted on, as far as it tells."""
    rng = np.random.default_rng(seed)
    rows = rng.standard_normal((_N_ROWS, width))
    if isinstance(first, SimpleImputer):
        typical = first.statistics_.astype(np.float64)
    if hasattr(first, "patterns_"):
        return rng.choice(first.patterns_, _N_ROWS) + first.sigma * rows
    if hasattr(first, "scale_") and hasattr(first, "inverse_transform"):
        return np.nan_to_num(first.inverse_transform(rows))
    return rows if typical is None else np.nan_to_num(typical) * (1 + _SPREAD * rows) + rows
