"""The probabilistic neural network, and its converter for skl2onnx."""

import math
import numbers
from collections.abc import Callable
from types import ModuleType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.cluster import KMeans
from sklearn.utils import check_random_state, gen_batches
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from biomodels.core import ops
from biomodels.core.conversion import with_skl2onnx
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import Estimator, check_range
from biomodels.core.ops import Array

# Rows are classified in batches of this many kernel values.
_BATCH_VALUES = 2**20


class PNNClassifier(ClassifierMixin, Estimator):
    """A probabilistic neural network: Bayes' rule over a Gaussian kernel density for each class.

    It takes any table of numbers and any number of classes. Scale the features first, since one
    width serves them all. ``skl2onnx.to_onnx`` converts it like scikit-learn's own classifiers.

    Parameters
    ----------
    sigma : float
        SD of the kernel, in the unit of the features.
    n_patterns : int, optional
        Reduce each class to this many k-means centres, of equal weight. By default every training
        row is a pattern, and so stays in the model.
    max_samples : int, optional
        Use at most this many rows of each class, drawn at random.
    priors : "uniform" or array-like of shape (n_classes,), optional
        Chance of each class, in the order of `classes_`. By default, its share of the rows.
    random_state : int, optional
        Seed of the draw and of k-means.

    Attributes
    ----------
    classes_, class_prior_ : ndarray of shape (n_classes,)
    patterns_ : ndarray of shape (n_reference_patterns, n_features)
    pattern_classes_ : ndarray of shape (n_reference_patterns,)
        Position of each pattern's class in `classes_`.

    Examples
    --------
    >>> model = PNNClassifier(sigma=1).fit([[0], [1], [4], [5]], ["low", "low", "high", "high"])
    >>> model.predict([[0.5], [900]]).tolist()
    ['low', 'high']
    >>> model.predict_proba([[2.5]]).round(2)
    array([[0.5, 0.5]])
    """

    def __init__(
        self,
        *,
        sigma: float = 1.0,
        n_patterns: int | None = None,
        max_samples: int | None = None,
        priors: str | ArrayLike | None = None,
        random_state: int | None = None,
    ) -> None:
        self.sigma = sigma
        self.n_patterns = n_patterns
        self.max_samples = max_samples
        self.priors = priors
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Choose the reference patterns of each class from the rows `X` with the classes `y`."""
        check_range("sigma", self.sigma, 1e-100, 1e100)
        for name in ("n_patterns", "max_samples"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, numbers.Integral) and int(value) > 0):
                raise InputError(f"{name} must be a positive integer or None, got {value!r}.")
        rows, labels = validate_data(self, X, y, dtype=np.float64)
        check_classification_targets(labels)
        self.classes_, index, counts = np.unique(labels, return_inverse=True, return_counts=True)
        self.class_prior_ = self._priors(counts)
        rng = check_random_state(self.random_state)
        patterns = [self._reduce(rows[index == number], rng) for number in range(len(counts))]
        self.patterns_ = np.concatenate(patterns)
        self.pattern_classes_ = np.repeat(np.arange(len(counts)), list(map(len, patterns)))
        return self

    def predict(self, X: ArrayLike) -> NDArray[Any]:
        """Give the likeliest class of each row."""
        likeliest = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likeliest]

    def predict_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """Give the chance of each class, in an array of shape (n_rows, n_classes)."""
        return self._in_batches(self._posteriors, X)

    def predict_log_proba(self, X: ArrayLike) -> NDArray[np.float64]:
        """Give the logarithm of `predict_proba`, also of chances too small for a float."""
        return self._in_batches(self._log_posteriors, X)

    def _priors(self, counts: NDArray[Any]) -> NDArray[np.float64]:
        if self.priors is None:
            return counts / counts.sum()
        if isinstance(self.priors, str) and self.priors == "uniform":
            return np.full(len(counts), 1 / len(counts))
        priors = np.asarray(() if isinstance(self.priors, str) else self.priors, float)
        if priors.shape != counts.shape or priors.min() < 0 or not np.isclose(priors.sum(), 1):
            raise InputError(
                f'priors must be "uniform", or {len(counts)} chances that sum to 1, one for each '
                f"class; got {self.priors!r}."
            )
        return priors

    def _reduce(self, rows: NDArray[Any], rng: np.random.RandomState) -> NDArray[np.float64]:
        if self.max_samples is not None and len(rows) > self.max_samples:
            rows = rows[rng.choice(len(rows), self.max_samples, replace=False)]
        if self.n_patterns is None or len(rows) <= self.n_patterns:
            return rows
        return KMeans(self.n_patterns, n_init=1, random_state=rng).fit(rows).cluster_centers_

    def _in_batches(self, function: Callable[[Array], Array], X: ArrayLike) -> NDArray[np.float64]:
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        batches = gen_batches(len(rows), math.ceil(_BATCH_VALUES / len(self.patterns_)))
        return np.concatenate([function(rows[batch]) for batch in batches])

    def _log_kernels(self, rows: Array) -> Array:
        """Give each pattern's weighted log kernel, less a term that all patterns share.

        That term is the row's own squared length, so what is left is linear in the row.
        """
        xp = ops.namespace(rows)
        dtype = np.float32 if rows.dtype == xp.float32 else np.float64
        centre = self.patterns_.mean(axis=0)
        patterns = (self.patterns_ - centre) / self.sigma
        weights = self.class_prior_ / np.bincount(self.pattern_classes_)
        with np.errstate(divide="ignore"):
            bias = np.log(weights)[self.pattern_classes_] - np.sum(patterns**2, axis=1) / 2
        centred = rows - ops.constant(centre.astype(dtype), rows)
        products = ops.matmul(centred, (patterns.T / self.sigma).astype(dtype))
        return products + ops.constant(bias.astype(dtype), rows)

    def _posteriors(self, rows: Array) -> Array:
        """Give the chance of each class for float rows, as a pure function."""
        dtype = np.float32 if rows.dtype == ops.namespace(rows).float32 else np.float64
        members = self.pattern_classes_[:, None] == np.arange(len(self.classes_))
        return ops.matmul(ops.softmax(self._log_kernels(rows)), members.astype(dtype))

    def _log_posteriors(self, rows: NDArray[np.float64]) -> NDArray[np.float64]:
        firsts = np.flatnonzero(np.diff(self.pattern_classes_, prepend=-1))
        by_class = np.logaddexp.reduceat(self._log_kernels(rows), firsts, axis=1)
        return special.log_softmax(by_class, axis=1)


def _convert(scope: Any, operator: Any, container: Any) -> None:
    """Trace the classifier in float64, and put that graph in skl2onnx's."""
    xp, model = require("ndonnx", "onnx"), operator.raw_operator
    numpy_type = require("skl2onnx.common.data_types", "onnx").guess_numpy_type
    given, wanted = (
        xp.from_numpy_dtype(np.dtype(numpy_type(variable.type)))
        for variable in (operator.inputs[0], operator.outputs[1])
    )
    rows = xp.argument(shape=("n", model.n_features_in_), dtype=given)
    posteriors = model._posteriors(xp.astype(rows, xp.float64))
    classes = model.classes_.astype(np.int64 if model.classes_.dtype.kind in "biuf" else str)
    label = xp.take(ops.constant(classes, rows), xp.argmax(posteriors, axis=1), axis=0)
    graph = xp.build({"rows": rows}, {"label": label, "chances": xp.astype(posteriors, wanted)})
    # Any opset from 13 has these operators, less an attribute of Cast for 8-bit floats.
    for node in graph.graph.node:
        if node.op_type == "Cast":
            node.attribute.sort(key=lambda attribute: attribute.name != "to")
            del node.attribute[1:]
    for opset in graph.opset_import:
        opset.version = min(opset.version, max(container.target_opset, 13))
    require("skl2onnx.helpers", "onnx").add_onnx_graph(scope, operator, container, graph)


def _register(skl2onnx: ModuleType) -> None:
    shapes = require("skl2onnx.common.shape_calculator", "onnx")
    skl2onnx.update_registered_converter(
        PNNClassifier,
        "BiomodelsPNNClassifier",
        shapes.calculate_linear_classifier_output_shapes,
        _convert,
        options={
            "zipmap": [True, False, "columns"],
            "nocl": [True, False],
            "output_class_labels": [True, False],
            "raw_scores": [False],
        },
    )


with_skl2onnx(_register)
