"""Scores on labelled recordings, with an interval that allows for how few the people are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.base import clone
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core import tables
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import Recording, as_recordings
from biomodels.core.stages import stages
from biomodels.cough.base import with_untimed
from biomodels.experiments.folds import Folds, deal_folds, out_of_fold
from biomodels.experiments.scoring import checked_kind, scorers_of
from biomodels.metrics.scorers import Scorer

_RESAMPLES = 2000  # draws of the bootstrap
_LEVELS = (0.025, 0.975)  # the quantiles that bound a 95% interval

# With fewer people, resampling them gives an interval that is far too narrow.
_FEWEST_PEOPLE = 5


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How a model did on labelled recordings.

    Attributes
    ----------
    measure : str
        What is scored, such as ``"beat_f1"``. It is that of the estimator's own ``score``, unless
        the references lack what that needs.
    score : float
        Over all recordings together. Higher is better, so an error counts negative.
    interval : tuple of float
        Its 95% interval, from resampling the people. It is NaN for fewer than five.
    n_people : int
    figures : dict of str to float
        Every figure that the references allow, over all recordings.
    recordings : DataFrame
        A row per recording: its ``person``, its ``score``, and the same figures.
    X, y, found : list
        The recordings, their references and the model's tables.
    """

    measure: str
    score: float
    interval: tuple[float, float]
    n_people: int
    figures: dict[str, float]
    recordings: pd.DataFrame = field(repr=False)
    X: list[Recording] = field(repr=False)
    y: list[pd.DataFrame] = field(repr=False)
    found: list[pd.DataFrame] = field(repr=False)
    _scorers: list[Scorer] = field(repr=False)


@dataclass(frozen=True)
class Labelled:
    """Checked recordings, with the reference and the person of each."""

    X: list[Recording]
    y: list[pd.DataFrame]
    people: NDArray[Any]

    @classmethod
    def check(cls, model: Any, X: Any, y: Any, groups: ArrayLike | None) -> "Labelled":
        """Check the data for a model. Without `groups`, each recording is a person of its own."""
        column = "time_s" if checked_kind(model) == "ecg" else "start_s"
        rates = (getattr(step, "fs", None) for step in stages(model))
        recordings = as_recordings(X, next(filter(None, rates), None), many_leads=True)
        people = np.arange(len(recordings)) if groups is None else np.asarray(groups)
        if people.shape != (len(recordings),) or pd.isna(people).any():
            raise InputError(
                f"groups must name the person of each of {len(recordings)} recordings."
            )
        y = y if column == "time_s" else with_untimed(y)
        return cls(recordings, tables.check_references(y, recordings, [column]), people)

    def take(self, rows: Sequence[int] | NDArray[np.intp]) -> tuple[list[Any], list[Any]]:
        """Give ``X, y`` of some recordings."""
        return [self.X[row] for row in rows], [self.y[row] for row in rows]

    def folds(self, n_folds: int) -> Folds:
        """Deal the people into up to `n_folds`, always in the same way."""
        check_range("n_folds", n_folds, 2, np.inf)
        if len(pd.unique(self.people)) < 2:
            raise InputError("Folds need at least two people. Add recordings, or check groups.")
        return deal_folds(self.people, int(n_folds), random_state=0)


def evaluate(model: Any, X: Any, y: Any, groups: ArrayLike | None = None) -> Evaluation:
    """Score a fitted ECG or cough model, over all recordings and on each.

    Parameters
    ----------
    model : estimator or Pipeline
    X, y : sequence of Recording, and of DataFrame
    groups : array-like of shape (n_recordings,), optional
        The person of each recording. By default each has another.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import biomodels as bm
    >>> X, y = zip(*(bm.datasets.simulate_ecg(10, 250, random_state=k) for k in range(2)))
    >>> result = evaluate(bm.pretrained("beats"), X, y)
    >>> result.measure, result.score
    ('beat_f1', 1.0)
    """
    data = Labelled.check(model, X, y, groups)
    found = Parallel()(delayed(model.predict)([recording]) for recording in data.X)
    return score_tables(model, data, [each[0] for each in found])


def cross_validate(
    model: Any, X: Any, y: Any, groups: ArrayLike, *, n_folds: int = 5
) -> Evaluation:
    """Score each recording with a clone that was fitted on other people.

    With ``warm_start=True``, each clone starts from the model's weights, which must not have been
    fitted on these people. The folds run where ``joblib.parallel_config`` says.

    Parameters
    ----------
    model : estimator or Pipeline
    X, y, groups
        As for `evaluate`.
    n_folds : int
        At most as many as there are people.

    Returns
    -------
    Evaluation
    """
    data = Labelled.check(model, X, y, groups)
    folds = data.folds(n_folds)
    jobs = (delayed(held_out)(clone(model).fit, data, folds == k) for k in np.unique(folds))
    return score_tables(model, data, in_order(Parallel()(jobs)))


def evaluate_folds(
    models: Mapping[int, Any], folds: ArrayLike, X: Any, y: Any, groups: ArrayLike | None
) -> Evaluation:
    """Score each recording with the model of its fold, for folds and fits of one's own."""
    model = next(iter(models.values()))
    data = Labelled.check(model, X, y, groups)
    return score_tables(model, data, list(out_of_fold(models, folds, data.X)))


def held_out(
    fit: Callable[[Any, Any], Any], data: Labelled, is_held: NDArray[np.bool_]
) -> dict[int, pd.DataFrame]:
    """Fit on the recordings that aren't held out, and give the others' tables by their row."""
    model, rows = fit(*data.take(np.flatnonzero(~is_held))), np.flatnonzero(is_held)
    return dict(zip(rows.tolist(), model.predict(data.take(rows)[0]), strict=True))


def in_order(parts: Sequence[dict[int, pd.DataFrame]]) -> list[pd.DataFrame]:
    """Join the tables of all folds."""
    found = {row: table for part in parts for row, table in part.items()}
    return [found[row] for row in sorted(found)]


def score_tables(model: Any, data: Labelled, found: list[pd.DataFrame]) -> Evaluation:
    """Score the tables that a model, or its clones, gave."""
    own, *_ = scorers = scorers_of(model, data.X, data.y, found)
    tallies = pd.DataFrame(
        {name: n for scorer in scorers for name, n in scorer.tally(*pair).items()}
        for pair in zip(data.y, found, strict=True)
    )

    def figures(sums: pd.DataFrame) -> pd.DataFrame:
        parts = {name: v for scorer in scorers for name, v in scorer.figures(sums).items()}
        return pd.DataFrame({"score": own.score(sums), **parts})

    by_person = tallies.groupby(data.people).sum()
    overall = figures(tallies.sum().to_frame().T).iloc[0]
    names = [recording.name or str(row) for row, recording in enumerate(data.X)]
    recordings = figures(tallies).set_axis(pd.Index(names, name="recording"))
    recordings.insert(0, "person", data.people)
    return Evaluation(
        own.name,
        float(overall["score"]),
        _interval(own, by_person),
        len(by_person),
        overall.drop("score").to_dict(),
        recordings,
        data.X,
        data.y,
        found,
        scorers,
    )


def _interval(scorer: Scorer, by_person: pd.DataFrame) -> tuple[float, float]:
    if (count := len(by_person)) < _FEWEST_PEOPLE:
        return np.nan, np.nan
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    sums = pd.DataFrame(draws @ by_person.to_numpy(float), columns=by_person.columns)
    low, high = scorer.score(sums).quantile(_LEVELS)
    return float(low), float(high)
