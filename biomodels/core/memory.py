"""What a model remembers of the recordings that it learned from, in ``digests_``."""

import functools
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.digests import UNKNOWN, Digests, digests_of, joined
from biomodels.core.recording import Recording

# These fitted attributes hold nothing that the estimator itself took from the signals.
_NOT_LEARNED = frozenset({"digests_", "detector_", "n_features_in_"})


def remembering(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a `fit` method, so that the estimator's `_remember` is told what it was given."""

    @functools.wraps(fit)
    def wrapped(self: Any, *data: Any, **options: Any) -> Any:
        if inspect.unwrap(type(self).fit) is not inspect.unwrap(fit):  # called through super()
            return fit(self, *data, **options)
        data = tuple(map(_lasting, data))
        options = {name: _lasting(value) for name, value in options.items()}
        start = digests_in(self._learned()) if getattr(self, "warm_start", False) else ()
        result = fit(self, *data, **options)
        # Further arguments may hold recordings too, such as those that are readable.
        X, *more = data or [options.get("X")]
        others = [value for name, value in options.items() if name != "X"]
        self._remember(X, joined(start, digests_of(_recordings_in([*more, *others]))))
        return result

    return wrapped


def has_learned(attributes: Mapping[str, Any]) -> bool:
    """Tell whether an estimator's attributes hold anything that it took from signals."""
    return any(name.endswith("_") and name not in _NOT_LEARNED for name in attributes)


def digests_in(attributes: Mapping[str, Any]) -> Digests:
    """Give an estimator's own digests. One that was stored before there were any gives UNKNOWN."""
    return joined(attributes.get("digests_", [UNKNOWN] if has_learned(attributes) else []))


def remember(estimator: Any, recordings: Any) -> None:
    """Add recordings that shaped an estimator outside `fit`, as in the choice of a threshold."""
    estimator.digests_ = joined(digests_in(vars(estimator)), digests_of(recordings))


def _lasting(value: Any) -> Any:
    return list(value) if isinstance(value, Iterator) else value


def _recordings_in(arguments: list[Any]) -> Iterator[Recording]:
    for value in arguments:
        if isinstance(value, list | tuple | pd.Series | np.ndarray):
            yield from (item for item in value if isinstance(item, Recording))
