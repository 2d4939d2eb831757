"""Which of a model's scorers the references allow."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.core.stages import kind_of, stages
from biomodels.cough.base import class_scorer
from biomodels.ecg.rhythm.af import has_row_per_beat
from biomodels.metrics.scorers import Scorer


def scorers_of(
    model: Any, X: Sequence[Recording], y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]
) -> list[Scorer]:
    """Give the model's own scorer first, then those of its parts, from the last to the first."""
    last = stages(model)[-1]
    parts = getattr(last, "named_parts", {}).values()
    inherited = [part._scorer for part in reversed(parts) if part._scorer.is_inherited]
    inherited.sort(key=lambda scorer: not scorer.needs_every_event)
    allowed = [s for s in dict.fromkeys([last._scorer, *inherited]) if s.applies(y, found)]
    if checked_kind(model) == "audio":
        return [*filter(None, [class_scorer(y, found)]), *allowed]
    if all(map(_marks_beats, X, y)):
        return allowed
    if not (of_rhythms := [scorer for scorer in allowed if not scorer.needs_every_event]):
        raise InputError(
            "Some labels mark rhythms and no beats. They can only score a model that gives af, "
            'such as pretrained("labels"), and only if all labels mark rhythms.'
        )
    return of_rhythms


def _marks_beats(recording: Recording, reference: pd.DataFrame) -> bool:
    """Tell a table with a row per beat from one with a row per change of rhythm."""
    if "af" not in reference or "label" in reference or "qrs_on_s" in reference:
        return True
    return "rhythm" not in reference and has_row_per_beat(recording, reference)


def checked_kind(model: Any) -> str:
    """Tell whether a model is for "ecg" or "audio", or refuse it."""
    if (kind := kind_of(model)) is None:
        raise InputError(
            f"Expected an ECG or cough model, one of joint angles, or a Pipeline from features to "
            f"a classifier or regressor; got {model!r}. For tables, use scikit-learn's own tools."
        )
    return kind
