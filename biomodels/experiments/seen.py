"""Which recordings a model has met before."""

import warnings
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from biomodels.core.digests import UNKNOWN, Digests, Finder, joined
from biomodels.core.errors import EXPECTED
from biomodels.core.estimator import EventEstimator
from biomodels.core.features import FeatureTransformer, RecordingFeatures
from biomodels.core.memory import digests_in
from biomodels.core.recording import Recording
from biomodels.core.stages import parts_of
from biomodels.io.reading import read


def known_digests(model: Any) -> Digests:
    """Give the digests of all that a fitted model learned from, also through the models in it."""
    found: list[Any] = []
    parts = list(parts_of(model))
    for part in parts:
        if isinstance(part, EventEstimator):
            found.append(digests_in(vars(part)))
        elif hasattr(part, "digests_"):
            found.append(part.digests_)
        if isinstance(part, RecordingFeatures) and isinstance(part.model, str):
            found.append(known_digests(part._event_model()))
    features = [part for part in parts if isinstance(part, FeatureTransformer)]
    if features and not any(hasattr(part, "digests_") for part in features):
        found.append([UNKNOWN])
    return joined(*found)


def seen_in(digests: Digests, X: Sequence[Any]) -> NDArray[np.bool_]:
    """Tell for each recording whether it, or another lead of its file, has one of the digests."""
    finder = Finder(digests)
    if not finder:
        return np.zeros(len(X), bool)
    return np.array([finder(one) or _in_unused_leads(finder, one) for one in X], bool)


def _in_unused_leads(finder: Finder, one: Any) -> bool:
    if not isinstance(one, Recording) or not one.unused_leads or one._file is None:
        return False
    # The file may be gone by now, and its leads may differ in rate.
    for channels in (["all"], one.unused_leads):
        with suppress(*EXPECTED), warnings.catch_warnings(action="ignore"):
            return any(finder(_read(one, channel)) for channel in channels)
    return False


def _read(one: Any, channel: str) -> Recording:
    with suppress(*EXPECTED):
        return read(one._file, channel, lazy=True, partial=True)
    return read(one._file, channel, fs=one.fs, lazy=True, partial=True)
