"""How an ECG estimator holds its other parts: each once, whichever way a setting is spelt."""

import copy
from typing import Any, Self

import pandas as pd
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils import get_tags

from biomodels.core.errors import InputError
from biomodels.core.estimator import was_fitted
from biomodels.core.recording import Recording
from biomodels.ecg.estimator import ECGEstimator


class DetectorHolder(ECGEstimator):
    """Takes its beats from another ECG estimator, its `detector`.

    A fitted detector is held by reference, as a Pipeline holds its steps, and ``detector_`` is the
    same object. An unfitted one is a template, of which `fit` makes ``detector_``.
    """

    detector: Any

    # The parameters that may hold a fitted annotator, which then runs on the same detector.
    _companion_params: tuple[str, ...] = ()

    # The template's settings, as `detector_` last got them.
    _template_settings: dict[str, Any] | None = None

    def _default_detector(self) -> ECGEstimator:
        """Give the unfitted detector to use when `detector` is None."""
        raise InputError(f'{type(self).__name__} needs a detector, such as pretrained("ecg").')

    @property
    def _fitted_params(self) -> tuple[str, ...]:  # type: ignore[override]
        return ("detector", *self._companion_params)

    @property
    def _companions(self) -> dict[str, Any]:
        held = {name: getattr(self, name, None) for name in self._companion_params}
        return {name: part for name, part in held.items() if isinstance(part, DetectorHolder)}

    @property
    def _detector(self) -> ECGEstimator:
        """The detector in use."""
        detector = _unfrozen(self.__dict__.get("detector_", self.detector))
        if detector is None:
            return self._default_detector()
        if not isinstance(detector, ECGEstimator):
            raise InputError(
                f"detector must be one of the ECG estimators, got {detector!r}. "
                'Give one such as pretrained("beats").'
            )
        if (before := self._template_settings) is not None:
            self._template_settings = now = _settings(self.detector)
            detector.set_params(**{k: v for k, v in now.items() if not _same(v, before.get(k))})
        return detector

    def __setattr__(self, name: str, value: Any) -> None:
        is_new = name == "detector" and value is not self.__dict__.get(name, value)
        if is_new and value is not None:
            self._use(_unfrozen(value))
        if is_new:
            self._template_settings = None
        super().__setattr__(name, value)

    def _use(self, detector: Any) -> None:
        """Make a detector the one in use, also for the companions that shared the last."""
        is_fitted, last = was_fitted(self), _unfrozen(self.__dict__.pop("detector_", self.detector))
        if not is_ready(detector):
            return
        if is_fitted:
            self.detector_ = detector
        for name, part in self._companions.items():
            if last is None or part.detector is last:
                # A copy, since another model may hold the same companion.
                setattr(self, name, copy.copy(part).set_params(detector=detector))

    def _fit_detector(self, recordings: list[Recording], references: list[pd.DataFrame]) -> None:
        if was_fitted(self.detector) and getattr(self.detector, "warm_start", False):
            self.detector = clone(self.detector).fit(recordings, references)
        if was_fitted(self.detector) or isinstance(self.detector, FrozenEstimator):
            self.detector_ = self._detector
            return
        earlier = self._starting_point().get("detector_")
        self.__dict__.pop("detector_", None)
        self._template_settings = None
        detector = clone(self._detector)
        if earlier and type(earlier) is type(detector) and hasattr(detector, "warm_start"):
            detector.set_params(warm_start=True)._inherited = earlier._learned()
        if self.detector is None and "random_state" in detector.get_params():
            detector.set_params(random_state=getattr(self, "random_state", None))
        self.detector_ = detector.fit(recordings, references)
        self._follow_template()

    def _follow_template(self) -> None:
        self._template_settings = None if self.detector is None else _settings(self.detector)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters. Nested ones have the values of the parts in use."""
        params = super().get_params(deep)
        if deep and self._template_settings is not None:
            params |= {f"detector__{k}": v for k, v in _settings(self._detector).items()}
        for alias, name in self._aliases(params).items():
            if name in params:
                params[alias] = params[name]
            else:
                del params[alias]
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. ``detector__name`` and ``af__detector__name`` are the same setting."""
        aliases = self._aliases(params)
        current = self.get_params() if aliases else {}
        for alias, name in aliases.items():
            value = params.pop(alias)
            if name not in params or _same(params[name], current.get(name)):
                params[name] = value
            elif not _same(value, params[name]) and not _same(value, current.get(name)):
                raise InputError(f"{alias} and {name} are the same setting. Give it one value.")
        is_nested = any(name.startswith("detector__") for name in params)
        if is_nested and self.detector is None and params.get("detector") is None:
            params.pop("detector", None)
            self.__dict__["detector"] = clone(self._detector)
            if hasattr(self, "detector_"):
                self._follow_template()
        super().set_params(**params)
        if self._template_settings is not None:
            nested = {
                k.partition("__")[2]: v for k, v in params.items() if k.startswith("detector__")
            }
            self._detector.set_params(**nested)
        return self

    def _aliases(self, params: dict[str, Any]) -> dict[str, str]:
        """Map the detector's parameters that are spelt through a companion to their names."""
        prefixes = tuple(f"{name}__detector" for name in self._companion_params)
        return {key: key.partition("__")[2] for key in params if key.startswith(prefixes)}

    def _migrate(self, version: int) -> None:
        """Before format 5, `detector_` was a copy, and each companion had a detector of its own."""
        if version >= 5:
            return
        in_use = _unfrozen(self.__dict__.get("detector_", self.detector))
        if isinstance(self.detector, FrozenEstimator):
            self.detector.estimator = in_use
        elif was_fitted(self.detector):
            self.__dict__["detector"] = in_use
        elif hasattr(self, "detector_"):
            self._follow_template()
        for part in self._companions.values() if was_fitted(in_use) else ():
            part.detector = in_use


def is_ready(detector: Any) -> bool:
    """Tell whether something is an ECG estimator that can predict as it is."""
    return isinstance(detector, ECGEstimator) and (
        was_fitted(detector) or not get_tags(detector).requires_fit
    )


def _unfrozen(model: Any) -> Any:
    return model.estimator if isinstance(model, FrozenEstimator) else model


def _settings(model: Any) -> dict[str, Any]:
    """Give a model's parameters, nested ones too, without the estimators themselves."""
    return {k: v for k, v in model.get_params().items() if not hasattr(v, "get_params")}


def _same(one: Any, other: Any) -> bool:
    return one is other or pd.Series([one], dtype=object).equals(pd.Series([other], dtype=object))
