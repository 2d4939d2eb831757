"""Checked recordings with their references and people, for a model that finds events."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording, as_recordings
from biomodels.core.stages import parts_of
from biomodels.cough.base import with_untimed
from biomodels.experiments.folds import Folds, deal_folds
from biomodels.experiments.scoring import checked_kind, scorers_of
from biomodels.metrics.scorers import Scorer

Rows = Sequence[int] | NDArray[np.intp]


@dataclass(frozen=True)
class Labelled:
    """Checked recordings, with the reference and the person of each.

    Each kind of task has a subclass, which says how its models are fitted, asked and scored.
    """

    X: list[Any]
    y: list[Any]
    people: NDArray[Any]

    # The jobs for the folds. None leaves that to joblib's settings.
    n_jobs: ClassVar[int | None] = None

    @classmethod
    def check(cls, model: Any, X: Any, y: Any, groups: ArrayLike | None) -> Self:
        """Check the data for a model. Without `groups`, each recording is a person of its own."""
        column = "time_s" if checked_kind(model) == "ecg" else "start_s"
        recordings = recordings_for(model, X)
        people = checked_people(groups, len(recordings))
        y = y if column == "time_s" else with_untimed(y)
        return cls(recordings, tables.check_references(y, recordings, [column]), people)

    @property
    def names(self) -> list[str]:
        """The name of each recording, or else its position."""
        own = (one.name if isinstance(one, Recording) else one.attrs.get("name") for one in self.X)
        return [str(name or row) for row, name in enumerate(own)]

    @property
    def fs(self) -> float | None:
        """The first recording's sampling rate in Hz."""
        first = self.X[0]
        return first.fs if isinstance(first, Recording) else first.attrs.get("fs")

    def part(self, rows: Rows) -> Self:
        """Give some of the recordings."""
        X, y = [self.X[row] for row in rows], [self.y[row] for row in rows]
        return replace(self, X=X, y=y, people=self.people[np.asarray(rows, np.intp)])

    def arguments(self) -> tuple[Any, Any]:
        """Give ``X, y`` as the model's `fit` takes them."""
        return self.X, self.y

    def fit(self, model: Any) -> Any:
        """Fit a clone of a model."""
        return clone(model).fit(*self.arguments())

    def predict(self, model: Any) -> list[Any]:
        """Give what a fitted model finds in each recording."""
        return [one[0] for one in Parallel()(delayed(model.predict)([x]) for x in self.X)]

    def scorers(self, model: Any, found: list[Any], measure: str | None) -> list[Scorer]:
        """Give the scorers that apply, that of `measure` or else the model's own first."""
        scorers = scorers_of(model, self.X, self.y, found)
        name = checked_measure(measure, [scorer.name for scorer in scorers])
        return sorted(scorers, key=lambda scorer: scorer.name != name)

    def details(
        self, scorers: list[Scorer], tallies: pd.DataFrame, found: list[Any]
    ) -> pd.DataFrame:
        """Give a row per recording, with its ``score`` first."""
        parts = {name: v for scorer in scorers for name, v in scorer.figures(tallies).items()}
        return pd.DataFrame({"score": scorers[0].score(tallies), **parts})

    def folds(self, n_folds: int) -> Folds:
        """Deal the people into up to `n_folds`, always in the same way."""
        check_range("n_folds", n_folds, 2, np.inf)
        if len(pd.unique(self.people)) < 2:
            raise InputError("Folds need at least two people. Add recordings, or check groups.")
        return deal_folds(self.people, int(n_folds), random_state=0)


def recordings_for(model: Any, X: Any) -> list[Recording]:
    """Give `X` as recordings. Bare arrays get the rate that a step of the model states."""
    rates = (getattr(part, "fs", None) for part in parts_of(model))
    return as_recordings(X, next(filter(None, rates), None), many_leads=True)


def checked_people(groups: ArrayLike | None, count: int) -> NDArray[Any]:
    """Give the person of each recording."""
    people = np.arange(count) if groups is None else np.asarray(groups)
    if people.shape != (count,) or pd.isna(people).any():
        raise InputError(f"groups must name the person of each of {count} recordings.")
    return people


def checked_measure(measure: str | None, known: Sequence[str]) -> str:
    """Give the measure that was asked for, or else the first."""
    if measure is not None and measure not in known:
        raise InputError(
            f"This model and these labels can't be scored by {measure!r}. "
            f"Choose from {', '.join(known)}."
        )
    return measure or known[0]
