"""Scores on labelled recordings, with an interval that allows for how few the people are."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from sklearn.utils.parallel import Parallel, delayed

from biomodels.core.digests import UNKNOWN, joined
from biomodels.core.errors import warn_quality
from biomodels.core.estimator import EventEstimator
from biomodels.core.features import measuring_once
from biomodels.core.findings import counted
from biomodels.core.memory import has_learned
from biomodels.core.stages import parts_of, stages
from biomodels.experiments.folds import Folds
from biomodels.experiments.labelled import Labelled
from biomodels.experiments.seen import known_digests, seen_in
from biomodels.experiments.tasks import labelled
from biomodels.metrics.scorers import Scorer

_RESAMPLES = 2000  # draws of the bootstrap
_LEVELS = (0.025, 0.975)  # the quantiles that bound a 95% interval
_MOST_NAMED = 5  # recordings in a warning

# With fewer people, resampling them gives an interval that is far too narrow.
FEWEST_PEOPLE = 5


class Answer(NamedTuple):
    """What a model found in one recording, whether it had met it, and whether it can tell.

    `labels` are the classes of events that the model knows, which its score must cover.
    """

    found: Any
    is_seen: bool = False
    remembers: bool = True
    fold: int | None = None
    labels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Evaluation:
    """How a model did on labelled recordings.

    Attributes
    ----------
    measure : str
        What is scored, such as ``"beat_f1"``. For events it is that of the estimator's own
        ``score``, unless the references lack what that needs.
    score : float
        Over all recordings together. Higher is better, so an error counts negative.
    interval : tuple of float
        Its 95% interval, from resampling the people. It is NaN for fewer than five.
    n_people : int
    figures : dict of str to float
        Every figure that the references allow, over all recordings.
    recordings : DataFrame
        A row per recording: its ``person``, its ``score``, and its figures or the model's answer.
        ``seen`` says whether the model had learned from it, and ``fold`` where it was held out.
    X, y, found : list
        The recordings, their references and the model's answers.
    """

    measure: str
    score: float
    interval: tuple[float, float]
    n_people: int
    figures: dict[str, float]
    recordings: pd.DataFrame = field(repr=False)
    X: list[Any] = field(repr=False)
    y: list[Any] = field(repr=False)
    found: list[Any] = field(repr=False)
    _scorers: list[Scorer] = field(repr=False)
    _data: Labelled = field(repr=False)
    _answers: list[Answer] = field(repr=False)
    _tallies: pd.DataFrame = field(repr=False)

    @property
    def seen(self) -> list[str]:
        """The names of the recordings that the model, or one within it, had learned from."""
        return self.recordings.index[self.recordings["seen"]].tolist()

    @cached_property
    def unseen(self) -> "Evaluation | None":
        """The same without every person of whom a recording was `seen`. None if none is left."""
        rows = np.flatnonzero(of_new_people(self._data.people, self.recordings["seen"]))
        if len(rows) in (0, len(self.X)):
            return self if len(rows) else None
        answers = [self._answers[row] for row in rows]
        part = _summed_up(self._scorers, self._data.part(rows), answers, self._tallies.iloc[rows])
        part.recordings.index = self.recordings.index[rows]
        return part

    @cached_property
    def folds(self) -> pd.DataFrame:
        """A row per fold, with its ``score`` and figures. Empty without folds."""
        folds = self.recordings.get("fold", pd.Series()).to_numpy()
        rows = {k: _overall(self._scorers, self._tallies[folds == k]) for k in np.unique(folds)}
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("fold")

    @cached_property
    def confusion(self) -> pd.DataFrame | None:
        """The references' classes in rows, against the model's. None for a measure of error."""
        matrices = (scorer.confusion(self.y, self.found) for scorer in self._scorers)
        return next((matrix for matrix in matrices if matrix is not None), None)

    @property
    def _remembers(self) -> bool:
        """Whether the model can tell all that it learned from."""
        return all(answer.remembers for answer in self._answers)


def evaluate(
    model: Any, X: Any, y: Any, groups: ArrayLike | None = None, *, measure: str | None = None
) -> Evaluation:
    """Score a fitted model, over all recordings and on each.

    A warning names the recordings that the model learned from, with the score without them.

    Parameters
    ----------
    model : estimator or Pipeline
        An ECG or cough model; a classifier or regressor over our feature transformers; or one of
        joint angles, which calibrates itself on each trial if it is unfitted.
    X : sequence of Recording, or of DataFrame for leg sensors
        For a ColumnTransformer, a table with a column of them.
    y : sequence or DataFrame
        A table of events or angles per recording; or its class or number; or a column for each of
        several labels or numbers.
    groups : array-like of shape (n_recordings,), optional
        The person of each recording. By default each has another.
    measure : str, optional
        What `score` is. For a class: ``"balanced_accuracy"``, ``"macro_f1"``, ``"roc_auc"`` or
        ``"accuracy"``. For a number: ``"mae"``, ``"rmse"`` or ``"r2"``. For angles: ``"rmse_deg"``
        or ``"mean_removed_rmse_deg"``. By default the first, and ``"macro_f1"`` for several labels.

    Returns
    -------
    Evaluation

    Examples
    --------
    >>> import biomodels as bm
    >>> X, y = zip(*(bm.datasets.simulate_ecg(10, 250, random_state=k) for k in range(2)))
    >>> result = evaluate(bm.pretrained("beats"), X, y)
    >>> result.measure, result.score, result.seen
    ('beat_f1', 1.0, [])
    """
    return evaluate_on(model, labelled(model, X, y, groups), measure)


def evaluate_on(
    model: Any, data: Labelled, measure: str | None = None, name: str | None = None
) -> Evaluation:
    """Do `evaluate` on data that is checked. A warning calls the model by its `name`."""
    with measuring_once():
        return warned(score_answers(model, data, answers_of(model, data), measure), name)


def cross_validate(
    model: Any, X: Any, y: Any, groups: ArrayLike, *, n_folds: int = 5, measure: str | None = None
) -> Evaluation:
    """Score each recording with a clone that was fitted on other people.

    A clone may still have met a recording: through a warm start, a fitted model within it, or a
    copy under another person's name. A warning then names it, as in `evaluate`. The folds run where
    ``joblib.parallel_config`` says.

    Parameters
    ----------
    model : estimator or Pipeline
    X, y, groups, measure
        As for `evaluate`.
    n_folds : int
        At most as many as there are people.

    Returns
    -------
    Evaluation
    """
    data = labelled(model, X, y, groups)
    folds, fit = data.folds(n_folds), partial(_fit_clone, model)
    with measuring_once():
        jobs = (delayed(held_out)(fit, data, folds, fold) for fold in np.unique(folds))
        answers = in_order(Parallel(data.n_jobs)(jobs))
    return warned(score_answers(model, data, answers, measure))


def _fit_clone(model: Any, data: Labelled) -> Any:
    twin = data.fit(model)
    # A method that learns only its settings hands those to a clone, and so what they were tuned on.
    finders = ([p for p in parts_of(m) if isinstance(p, EventEstimator)] for m in (model, twin))
    for tuned, part in zip(*finders, strict=False):
        if hasattr(tuned, "digests_") and not has_learned(vars(tuned)):
            part.digests_ = joined(tuned.digests_, getattr(part, "digests_", ()))
    return twin


def evaluate_folds(
    models: Mapping[int, Any], folds: ArrayLike, X: Any, y: Any, groups: ArrayLike | None
) -> Evaluation:
    """Score each recording with the model of its fold, for folds and fits of one's own."""
    model, dealt = next(iter(models.values())), np.asarray(folds)
    data = labelled(model, X, y, groups)
    parts = [_of_fold(models[fold], data, dealt, fold) for fold in np.unique(dealt).tolist()]
    return warned(score_answers(model, data, in_order(parts)))


def held_out(
    fit: Callable[[Labelled], Any], data: Labelled, folds: Folds, fold: int
) -> dict[int, Answer]:
    """Fit on the recordings outside a fold, and give the answers within it by their row."""
    return _of_fold(fit(data.part(np.flatnonzero(folds != fold))), data, folds, fold)


def _of_fold(model: Any, data: Labelled, folds: Folds, fold: int) -> dict[int, Answer]:
    rows = np.flatnonzero(folds == fold)
    return dict(zip(rows.tolist(), answers_of(model, data.part(rows), int(fold)), strict=True))


def answers_of(model: Any, data: Labelled, fold: int | None = None) -> list[Answer]:
    """Ask a fitted model about each recording."""
    found, digests = data.predict(model), known_digests(model)
    pairs = zip(found, seen_in(digests, data.X).tolist(), strict=True)
    about = UNKNOWN not in digests, fold, getattr(stages(model)[-1], "_labels", ())
    return [Answer(one, is_seen, *about) for one, is_seen in pairs]


def in_order(parts: Sequence[dict[int, Answer]]) -> list[Answer]:
    """Join the answers of all folds."""
    answers = {row: answer for part in parts for row, answer in part.items()}
    return [answers[row] for row in sorted(answers)]


def plain_score(model: Any, data: Labelled, measure: str | None = None) -> tuple[str, float]:
    """Give just a measure and its score, as tuning needs them."""
    found = data.predict(model)
    scorer = data.scorers(model, found, measure)[0]
    return scorer.name, _overall([scorer], tallies_of([scorer], data.y, found))["score"]


def score_answers(
    model: Any, data: Labelled, answers: list[Answer], measure: str | None = None
) -> Evaluation:
    """Score the answers that a model, or its clones, gave."""
    found = [answer.found for answer in answers]
    own = getattr(stages(model)[-1], "_labels", ())
    labels = [label for answer in answers for label in answer.labels if label not in own]
    scorers = [scorer.covering(labels) for scorer in data.scorers(model, found, measure)]
    return _summed_up(scorers, data, answers, tallies_of(scorers, data.y, found))


def tallies_of(scorers: Sequence[Scorer], y: list[Any], found: list[Any]) -> pd.DataFrame:
    """Give a row per recording, with the numbers that the scorers add up."""
    rows = (
        {name: n for scorer in scorers for name, n in scorer.tally(*pair).items()}
        for pair in zip(y, found, strict=True)
    )
    return pd.DataFrame(rows).fillna(0)


def _summed_up(
    scorers: list[Scorer], data: Labelled, answers: list[Answer], tallies: pd.DataFrame
) -> Evaluation:
    tallies, found = tallies.reset_index(drop=True), [answer.found for answer in answers]
    recordings = data.details(scorers, tallies, found)
    recordings.insert(0, "person", data.people)
    recordings["seen"] = [answer.is_seen for answer in answers]
    if answers[0].fold is not None:
        recordings["fold"] = [answer.fold for answer in answers]
    figures = _overall(scorers, tallies)
    return Evaluation(
        scorers[0].name,
        figures.pop("score"),
        interval(partial(scorers[0].weighted, tallies), data.people),
        len(pd.unique(data.people)),
        figures,
        recordings.set_axis(pd.Index(data.names, name="recording")),
        data.X,
        data.y,
        found,
        scorers,
        data,
        answers,
        tallies,
    )


def _overall(scorers: Sequence[Scorer], tallies: pd.DataFrame) -> dict[str, float]:
    score = scorers[0].weighted(tallies, np.ones((1, len(tallies)))).iloc[0]
    figures = {name: v for scorer in scorers for name, v in scorer.overall(tallies).items()}
    return figures | {"score": float(score)}


def interval(
    scores: Callable[[NDArray[Any]], pd.Series], people: NDArray[Any]
) -> tuple[float, float]:
    """Resample people. `scores` takes a row for each draw, with how often each recording counts."""
    person, names = pd.factorize(people, sort=True)
    if (count := len(names)) < FEWEST_PEOPLE:
        return np.nan, np.nan
    draws = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    # In parts, since a study may have many thousand recordings.
    parts = [scores(part[:, person]) for part in np.array_split(draws, 1 + len(person) // 1000)]
    low, high = pd.concat(parts).quantile(_LEVELS)
    return float(low), float(high)


def of_new_people(people: NDArray[Any], is_seen: ArrayLike) -> NDArray[np.bool_]:
    """Tell which recordings are of people of whom none was seen."""
    return ~pd.Series(np.asarray(is_seen, bool)).groupby(people).transform("any").to_numpy()


def warned(result: Evaluation, name: str | None = None) -> Evaluation:
    """Say so if a score may flatter."""
    model = f"The model {name}" if name else "The model"
    if "fold" in result.recordings:
        model = "Even out of fold, the model"
    if seen := result.seen:
        more = f" and {len(seen) - _MOST_NAMED} more" if len(seen) > _MOST_NAMED else ""
        rest = result.unseen
        warn_quality(
            f"{model} or a part of it has learned from {len(seen)} of the "
            f"{counted(len(result.X), 'recording')} ({', '.join(seen[:_MOST_NAMED])}{more}), so "
            f"its score of {result.score:.4f} may flatter. "
            + (
                f"Without those people it is {rest.score:.4f}."
                if rest
                else "No other person is left to score it on."
            )
        )
    elif not result._remembers:
        warn_quality(
            f"{model} doesn't record all that it learned from, as one stored by an earlier "
            "release doesn't. If it has met these people, its score flatters."
        )
    return result
