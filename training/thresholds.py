"""The course that the learned ECG models share: trials choose the thresholds of the last fit."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from biomodels.experiments.evaluation import evaluate_folds
from biomodels.experiments.folds import fit_folds
from biomodels.experiments.tracking import log_candidate
from biomodels.experiments.tuning import Grid
from training import tracking
from training.data.beat_data import Data


def own_score(model: Any, held_out: Data) -> dict[str, float]:
    """Give the estimator's own score, as a `Recipe.measure`."""
    return {"score": model.score(held_out.X, held_out.y)}


@dataclass
class Recipe:
    """How a model is fitted, and how its thresholds are chosen.

    Attributes
    ----------
    model : estimator
    thresholds : mapping
        The values to try for each parameter that needs no new fit.
    data, scored : Data
        All that is learned from, and the part of it with a person's labels to score on.
    fit : callable
        Fits an estimator on a part of `data`.
    measure : callable
        Gives an estimator's figures on a fold of `scored`. Their mean is its score.
    folds : sequence of int
        The thirds of the people that are held out in turn, each from a trial.
    trial_share : float
        A trial runs this share of the epochs.
    slack : float
        The first thresholds whose score comes this near the best are chosen.
    settled : mapping, optional
        Thresholds that a full run keeps, whatever its trials say, since other models build on them.
    sources : Data, optional
        Recordings that parts of `data` were made from, which the model remembers too.
    """

    model: Any
    thresholds: Grid
    data: Data
    scored: Data
    fit: Callable[[Any, Data], Any]
    measure: Callable[[Any, Data], dict[str, float]] = own_score
    folds: Sequence[int] = (0,)
    trial_share: float = 0.25
    slack: float = 0.0
    settled: dict[str, float] | None = None
    sources: Data | None = None

    def run(self, name: str, options: argparse.Namespace) -> None:
        """Choose the thresholds on held-out people, then fit on all of them and publish."""
        data, held_out = self.data, self.scored.held_out(*self.folds)
        learned = {id(x) for x in data.X}
        met = data + self.scored.take(
            k for k, x in enumerate(self.scored.X) if id(x) not in learned
        )
        met += self.sources or Data([], [], [])
        with tracking.run(name, "thresholds on held-out people", options, met.X, met.y):
            trials = fit_folds(self._trial, data.folds, self.folds)
            best = self._choose(trials)
            if self.settled and not options.quick:
                best = self.settled
            trials = {fold: trial.set_params(**best) for fold, trial in trials.items()}
            result = evaluate_folds(trials, held_out.folds, held_out.X, held_out.y, held_out.people)
            tracking.publish(self.fit(self.model.set_params(**best), data), name, result, options)

    def _trial(self, rows: Any) -> Any:
        epochs = max(1, round(self.model.epochs * self.trial_share))
        return self.fit(clone(self.model).set_params(epochs=epochs), self.data.take(rows))

    def _choose(self, trials: dict[int, Any]) -> dict[str, Any]:
        grid, scores = list(ParameterGrid(dict(self.thresholds))), []
        for index, params in enumerate(grid):
            figures = pd.DataFrame(
                self.measure(trial.set_params(**params), self.scored.held_out(fold))
                for fold, trial in trials.items()
            ).mean()
            scores.append(figures.mean())
            log_candidate(f"candidate {index}", params, {**figures, "score": scores[-1]})
            print(params, figures.round(5).to_dict(), flush=True)
        least = max(scores) - self.slack
        return next(params for params, score in zip(grid, scores, strict=True) if score >= least)
