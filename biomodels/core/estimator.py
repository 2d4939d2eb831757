"""The bases of all estimators."""

import copy
import inspect
from abc import ABCMeta, abstractmethod
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.parallel import Parallel, delayed
from sklearn.utils.validation import check_is_fitted

from biomodels.core import tables
from biomodels.core.chunking import MOST_LEADS, Reach, Span, Stream
from biomodels.core.digests import Digests, digests_of, joined
from biomodels.core.errors import InputError
from biomodels.core.fit_hooks import hooked
from biomodels.core.memory import has_learned, remembering
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, as_recordings, check_rate
from biomodels.core.tables import Columns
from biomodels.core.version import FORMAT_VERSION

PROBABILITIES = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8)  # the values that tuning tries for a threshold


class Estimator(BaseEstimator):
    """A scikit-learn estimator whose pickle records the format that it was stored in."""

    # Parameters that may hold a fitted model, which a clone must keep as it is.
    _fitted_params: tuple[str, ...] = ()

    # In a clone, what the original had learned. Only a warm start uses it.
    _inherited: dict[str, Any]

    def __init_subclass__(cls, **options: Any) -> None:
        if "fit" in vars(cls):
            cls.fit = hooked(remembering(cls.fit))
        super().__init_subclass__(**options)

    def __sklearn_clone__(self) -> Self:
        twin = super().__sklearn_clone__()
        # Also while it is off, since a search sets it after cloning.
        if hasattr(self, "warm_start") and (learned := self._learned()):
            twin._inherited = learned
        # In one copy, so that a part that they share stays one.
        kept = {name: getattr(self, name) for name in self._fitted_params}
        vars(twin).update(
            copy.deepcopy({k: model for k, model in kept.items() if was_fitted(model)})
        )
        return twin

    def _learned(self) -> dict[str, Any]:
        given = [getattr(self, name) for name in self._fitted_params]
        own = {
            name: value
            for name, value in vars(self).items()
            if name.endswith("_") and not any(value is model for model in given)
        }
        return own or vars(self).get("_inherited", {})

    def _starting_point(self) -> dict[str, Any]:
        """Copy the fitted attributes that `fit` goes on from; none without `warm_start`."""
        return copy.deepcopy(self._learned()) if getattr(self, "warm_start", False) else {}

    def _remember(self, X: Any, others: Digests) -> None:
        """Note after `fit` what it was given. `others` are the digests of all but `X`."""

    def __getstate__(self) -> dict[str, Any]:
        state = {**self.__dict__, "_format_version": FORMAT_VERSION}
        if was_fitted(self):
            state.pop("_inherited", None)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        version = state.pop("_format_version")
        if version > FORMAT_VERSION:
            raise InputError(
                f"This {type(self).__name__} was stored in format {version}, and this release "
                f"reads formats up to {FORMAT_VERSION}. Update biomodels to open it."
            )
        # A parameter that was added since then takes its default.
        parameters = inspect.signature(type(self)).parameters.values()
        defaults = {p.name: p.default for p in parameters if p.default is not p.empty}
        self.__dict__.update(defaults | state)
        if version < FORMAT_VERSION:
            self._migrate(version)

    def _migrate(self, version: int) -> None:
        """Bring the fitted attributes of an older format up to date."""


class EventEstimator(Estimator, metaclass=ABCMeta):
    """Turns each recording into a table of events.

    A method writes `_find` once, for NumPy and ONNX alike, and states its `_reach`. Input checks,
    chunks, streams, parallel work and export follow from those two.
    """

    fs: float | None
    n_jobs: int | None

    # The settings that need no new fit, with the values that `tune_thresholds` tries.
    _thresholds: Mapping[str, Sequence[Any]] = MappingProxyType({"threshold": PROBABILITIES})

    @property
    @abstractmethod
    def _kind(self) -> str:
        """The kind of signal: "ecg" or "audio"."""

    @property
    @abstractmethod
    def _rate_range_hz(self) -> tuple[float, float]:
        """The lowest and highest sampling rate that the model takes."""

    @property
    def _unit(self) -> str | None:
        """The unit that `_find` expects, or None if the model is blind to gain."""
        return None

    @property
    def _labels(self) -> tuple[str, ...]:
        """The names behind the integers in the `label` column of `_find`."""
        return ()

    @abstractmethod
    def _find(self, signal: Array, fs: float) -> Columns:
        """Give the events in a float32 signal of at least one sample, with NaN or inf in gaps.

        This is a pure function over the signal's array namespace. Times are float64 seconds from
        the first sample, in columns whose names end in ``_s``.
        """

    @abstractmethod
    def _reach(self, fs: float) -> Reach:
        """Give how much signal around an event decides it."""

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]:
        """Give the events of one chunk, and the state for the next; the first gets None.

        Only a method whose memory has no bound overrides this.
        """
        events = tables.shift(self._find(signal, fs), span.offset_s)
        return tables.between(events, span.start_s, span.stop_s), state

    @property
    def _is_local(self) -> bool:
        """Whether the signal within its reach decides an event, with no state from before."""
        return type(self)._advance is EventEstimator._advance

    def _for_leads(self, n_leads: int) -> "EventEstimator":
        """Give the model that takes a signal with so many columns, or refuse."""
        if n_leads > 1:
            raise InputError(
                f"{type(self).__name__} takes one channel, got {n_leads}. "
                "Choose one, as in recording.leads[0] or read(path, channel=0)."
            )
        return self

    def _whole_reach(self, fs: float) -> Reach:
        """Give the reach of `_find` alone, without the events that `_advance` remembers."""
        return self._reach(fs)

    def _gain(self, recording: Recording) -> float:
        """Give the factor that brings a recording to `_unit`, or refuse the recording."""
        return 1.0

    def _check_params(self) -> None:
        """Refuse settings that make no sense."""

    def predict(self, X: Any) -> NDArray[np.object_]:
        """Find the events in each recording.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            Recordings of any length and rate. Bare arrays need the estimator's `fs`.

        Returns
        -------
        ndarray of shape (n_recordings,)
            One DataFrame per recording, with a row per event.
        """
        check_is_fitted(self)
        recordings = self._recordings(X)
        if len(recordings) == 1:
            return tables.object_array([self._predict_one(recordings[0])])
        jobs = (delayed(self._predict_one)(recording) for recording in recordings)
        return tables.object_array(Parallel(n_jobs=self.n_jobs)(jobs))

    def stream(self, fs: float, *, leads: int | None = None) -> Stream:
        """Start finding events in a live signal.

        Parameters
        ----------
        fs : float
            Sampling rate in Hz.
        leads : int, optional
            The number of an ECG's leads. By default the first block shows it, which must then
            hold more than one sample.

        Returns
        -------
        Stream
            Its ``push(block)`` gives the events that have become final, and ``flush()`` the rest.
            Together they are the events of `predict`, at most ``delay_s`` late.
        """
        check_is_fitted(self)
        self._check_params()
        if leads is not None:
            check_range("leads", leads, 1, MOST_LEADS)
        return Stream(copy.deepcopy(self), self._check_rate(fs), leads and int(leads))

    def _remember(self, X: Any, others: Digests) -> None:
        if has_learned(vars(self)):
            given = [] if X is None else as_recordings(X, self.fs, many_leads=True)
            self.digests_ = joined(others, digests_of(given))

    def _predict_one(self, recording: Recording) -> pd.DataFrame:
        return Stream(self, recording.fs, recording.n_leads)._read(recording, self._gain(recording))

    def _recordings(self, X: Any) -> list[Recording]:
        """Check the settings and `X`, as every `fit` and `predict` does first."""
        self._check_params()
        recordings = as_recordings(X, self.fs, many_leads=True)
        for recording in recordings:
            self._for_leads(recording.n_leads)
            self._check_rate(recording.fs)
        return recordings

    def _check_rate(self, fs: float | None) -> float:
        rate = check_rate(fs)
        lowest, highest = self._rate_range_hz
        if not lowest <= rate <= highest:
            raise InputError(
                f"The sampling rate of {rate:g} Hz is too {'low' if rate < lowest else 'high'}: "
                f"{type(self).__name__} takes {self._kind} at {lowest:g} to {highest:g} Hz. "
                "Check that fs is right, in Hz, and that the model suits the signal."
            )
        return rate

    def _table(self, columns: Columns) -> pd.DataFrame:
        if "label" in columns:
            names = np.array(self._labels, dtype=object)[columns["label"]]
            columns = {**columns, "label": pd.Series(names, dtype=str)}
        return pd.DataFrame(columns)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def was_fitted(estimator: Any) -> bool:
    """Tell whether `fit` has run, also for a method that would work without it."""
    state = getattr(estimator, "__dict__", {})
    in_steps = any(was_fitted(step) for _, step in state.get("steps", ()))
    return in_steps or any(name.endswith("_") for name in state)


def check_range(name: str, value: Any, lowest: float, highest: float) -> None:
    """Refuse a parameter that isn't a number from `lowest` to `highest`."""
    if not isinstance(value, int | float | np.number) or not lowest <= float(value) <= highest:
        raise InputError(f"{name} must be a number from {lowest:g} to {highest:g}, got {value!r}.")
