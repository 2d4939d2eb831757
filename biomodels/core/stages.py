"""The estimators that do the work inside Pipelines, searches and frozen models."""

from collections.abc import Iterator
from typing import Any

from sklearn.base import BaseEstimator
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator


def unwrapped(model: Any) -> Any:
    """Give the model inside a FrozenEstimator, or a fitted search's best one."""
    if isinstance(model, FrozenEstimator):
        return unwrapped(model.estimator)
    return unwrapped(model.best_estimator_) if hasattr(model, "best_estimator_") else model


def fitted(model: Any) -> Any:
    """Give the fitted model to export, or refuse what isn't one."""
    if not isinstance(model, BaseEstimator):
        raise InputError(f"Expected a fitted estimator, got {model!r}. Try pretrained(name).")
    model = unwrapped(model)
    if hasattr(model, "cv_results_") and not getattr(model, "refit", True):
        raise InputError(f"This {type(model).__name__} kept no model. Fit it with refit=True.")
    check_is_fitted(model)
    return model


def stages(model: Any) -> list[Any]:
    """Give the working steps of a Pipeline, or a lone estimator as the only one."""
    model = unwrapped(model)
    if not isinstance(model, Pipeline):
        return [model]
    steps = [step for _, step in model.steps if step not in (None, "passthrough")]
    return [stage for step in steps for stage in stages(step)]


def parts_of(model: Any) -> Iterator[Any]:
    """Give a model and every estimator within it, however they are composed."""
    waiting, met = [model], set()
    while waiting:
        one = waiting.pop()
        if id(one) in met:
            continue
        met.add(id(one))
        if isinstance(one, list | tuple):
            waiting += reversed(one)
        elif hasattr(one, "best_estimator_"):
            waiting.append(unwrapped(one))
        # A calibrator keeps its fitted copies in helpers that are no estimators.
        elif isinstance(one, BaseEstimator) or type(one).__module__.startswith("sklearn."):
            yield one
            waiting += reversed(getattr(one, "__dict__", {}).values())


def is_filter(step: Any) -> bool:
    """Tell whether a step turns signals into signals."""
    return hasattr(step, "_apply")


def kind_of(model: Any) -> str | None:
    """Give an event estimator's kind of signal, also in a Pipeline or a search. Else give None."""
    last = stages(model)[-1]
    return last._kind if isinstance(last, EventEstimator) else None
