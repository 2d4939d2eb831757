"""The estimators that scikit-learn composes of others, traced from their parts."""

from typing import Any

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.model_selection import FixedThresholdClassifier, TunedThresholdClassifierCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import FeatureUnion, Pipeline
from sklearn.preprocessing import FunctionTransformer

from biomodels.core import ops
from biomodels.core.adapters.scikit_learn import positive_class
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.core.stages import stages, unwrapped
from biomodels.export.label_trees import is_multilabel_trees, label_chances
from biomodels.export.stand_ins import Encoded, Taken
from biomodels.export.table_steps import decisions, traced_step

# A forest's votes often equal a threshold, and float32 must not tip them over it.
_TIE = 1e-6
_LOG_FLOOR = 1e-12  # as in scikit-learn's temperature scaling


def traced(step: Any, rows: Array) -> dict[str, Array]:
    """Give a fitted estimator's outputs for traced rows. A transformer's result comes last."""
    step = unwrapped(step)
    if isinstance(step, Pipeline):
        *earlier, last = stages(step)
        return traced(last, _transformed(earlier, rows))
    if isinstance(step, FeatureUnion):
        return {"variable": _side_by_side(step, rows)}
    if isinstance(step, Taken | Encoded) or _changes_nothing(step):
        return {"variable": _stood_in(step, rows)}
    if isinstance(step, CalibratedClassifierCV):
        return _calibrated(step, rows)
    if isinstance(step, FixedThresholdClassifier | TunedThresholdClassifierCV):
        return _thresholded(step, rows)
    if is_multilabel_trees(step):
        chances = label_chances(step, rows)
        return {"label": _flags(chances > 0.5 + _TIE), "probabilities": chances}
    if isinstance(step, MultiOutputClassifier) or getattr(step, "multilabel_", False):
        return _label_by_label(step, rows)
    return traced_step(step, rows)


def _transformed(steps: list[Any], rows: Array) -> Array:
    for step in steps:
        # Of a step that also predicts, as KMeans does, the transform comes last.
        rows = list(traced(step, rows).values())[-1]
    return rows


def _changes_nothing(step: Any) -> bool:
    return step == "passthrough" or (type(step) is FunctionTransformer and step.func is None)


def _wide(values: Array) -> Array:
    xp = ops.namespace(values)
    return xp.astype(values, xp.float64)


def _flags(holds: Array) -> Array:
    xp = ops.namespace(holds)
    return xp.astype(holds, xp.int64)


def _side_by_side(union: FeatureUnion, rows: Array) -> Array:
    weights = union.transformer_weights or {}
    members = ((name, part) for name, part in union.transformer_list if part != "drop")
    parts = [_wide(_transformed([part], rows)) * weights.get(name, 1.0) for name, part in members]
    return ops.namespace(rows).concat(parts, axis=1)


def _stood_in(step: Any, rows: Array) -> Array:
    xp = ops.namespace(rows)
    if isinstance(step, Encoded):
        parts = []
        for at, table in enumerate(step.effects()):
            codes = xp.where(xp.isnan(rows[:, at]), float(len(table) - 1), rows[:, at])
            parts.append(xp.take(ops.constant(table, rows), _flags(codes), axis=0))
        return sum(parts[1:], parts[0])
    if getattr(step, "positions", None) is None:
        return rows
    return xp.take(rows, ops.constant(np.array(step.positions), rows), axis=1)


def _scores(model: Any, rows: Array, method: str) -> Array:
    """Give ``predict_proba``, or ``decision_function`` with one column for two classes."""
    if method == "predict_proba":
        return _wide(list(traced(model, rows).values())[1])
    *earlier, last = stages(model)
    rows = _transformed(earlier, rows)
    if isinstance(last, FixedThresholdClassifier | TunedThresholdClassifierCV):
        return _scores(getattr(last, "estimator_", last.estimator), rows, method)
    return _wide(decisions(last, rows))


def _classes_at(classes: Any, index: Array) -> Array:
    names = classes.astype(np.int64 if classes.dtype.kind in "biuf" else str)
    return ops.namespace(index).take(ops.constant(names, index), index, axis=0)


def _calibrated(model: CalibratedClassifierCV, rows: Array) -> dict[str, Array]:
    xp = ops.namespace(rows)
    first, *others = (_calibrated_once(one, rows) for one in model.calibrated_classifiers_)
    chances = sum(others, first) / (1 + len(others))
    later = ops.constant(_TIE * np.arange(len(model.classes_)), rows)  # a tie goes to the first
    return {
        "label": _classes_at(model.classes_, xp.argmax(chances - later, axis=1)),
        "probabilities": chances,
    }


def _calibrated_once(pair: Any, rows: Array) -> Array:
    """Give the probabilities of one fold's classifier and its calibrators."""
    xp, inner, classes = ops.namespace(rows), pair.estimator, list(pair.classes)
    decides = hasattr(inner, "decision_function")
    scores = _scores(inner, rows, "decision_function" if decides else "predict_proba")
    if pair.method == "temperature":
        if decides and len(classes) == 2:
            scores = xp.concat([-scores, scores], axis=1)
        logits = scores if decides else xp.log(xp.where(scores < _TIE, 0.0, scores) + _LOG_FLOOR)
        return ops.softmax(float(pair.calibrators[0].beta_) * logits)
    if len(classes) == 2:
        chance = _through(pair.calibrators[0], scores[:, 0 if decides else 1])
        return xp.stack([1 - chance, chance], axis=1)
    # A fold may lack a rare class.
    pairs = enumerate(zip(inner.classes_, pair.calibrators, strict=False))
    known = {name: _through(calibrator, scores[:, at]) for at, (name, calibrator) in pairs}
    chances = xp.stack([known.get(name, 0 * scores[:, 0]) for name in classes], axis=1)
    total = xp.sum(chances, axis=1, keepdims=True)
    return xp.where(total == 0, 1 / len(classes), chances / total)


def _through(calibrator: Any, scores: Array) -> Array:
    xp = ops.namespace(scores)
    if hasattr(calibrator, "a_"):
        return ops.sigmoid(-(float(calibrator.a_) * scores + float(calibrator.b_)))
    # An isotonic curve is a sum of ramps. A last, flat one makes sure that there is one.
    at, heights = (
        np.asarray(v, float) for v in (calibrator.X_thresholds_, calibrator.y_thresholds_)
    )
    widths, rises = np.diff(at, append=at[-1] + 1), np.diff(heights, append=heights[-1])
    along = (scores[:, None] - ops.constant(at, scores)) / ops.constant(widths, scores)
    ramps = xp.minimum(xp.maximum(along, 0.0), 1.0)
    return float(heights[0]) + xp.sum(ramps * ops.constant(rises, scores), axis=1)


def _thresholded(model: Any, rows: Array) -> dict[str, Array]:
    xp, inner = ops.namespace(rows), getattr(model, "estimator_", model.estimator)
    outputs = {}
    if hasattr(inner, "predict_proba"):
        outputs["probabilities"] = _scores(inner, rows, "predict_proba")
    positive = positive_class(model)
    is_chance = bool(outputs) and model.response_method != "decision_function"
    if is_chance:
        score = outputs["probabilities"][:, positive]
    else:
        score = _scores(inner, rows, "decision_function")[:, 0] * (2 * positive - 1)
    threshold = getattr(model, "best_threshold_", None)
    if threshold is None:
        threshold = 0.5 * is_chance if model.threshold == "auto" else model.threshold
    index = xp.where(score >= float(threshold) - _TIE, xp.asarray(positive), 1 - positive)
    return {"label": _classes_at(model.classes_, index), **outputs}


def _label_by_label(
    model: MultiOutputClassifier | OneVsRestClassifier, rows: Array
) -> dict[str, Array]:
    xp, labels, chances = ops.namespace(rows), [], []
    for one in model.estimators_:
        if list(getattr(one, "classes_", ())) != [0, 1]:
            raise InputError(
                "With several labels, each must be 1 for some recordings and 0 for the others. "
                "Leave out those that aren't, and fit again."
            )
        label, *shares = traced(one, rows).values()
        labels.append(label)
        chances += [_wide(shares[0])[:, 1]] if hasattr(one, "predict_proba") else []
    outputs = {"label": labels} | ({"probabilities": chances} if chances else {})
    return {name: xp.stack(columns, axis=1) for name, columns in outputs.items()}
