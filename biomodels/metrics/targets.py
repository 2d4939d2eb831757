"""Scores of one class, several labels or a number per recording, and of joint angles.

A reference here is the recording's class, a mapping from each label to whether it applies, or a
mapping from each target to its number. What was found is a mapping too, with ``prediction`` or
``prediction_<name>``, and any ``probability_<name>``.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.metrics.angles import paired_trials
from biomodels.metrics.events import f1_of
from biomodels.metrics.scorers import Scorer


class ClassScore(Scorer):
    """A mean over classes or labels, each against the rest, so that a rare one counts as much."""

    MEASURES = ("balanced_accuracy", "macro_f1", "roc_auc", "accuracy")
    columns = ()

    def __init__(self, name: str, classes: Sequence[Any], is_multilabel: bool) -> None:
        self.name, self._classes, self._is_multilabel = name, classes, is_multilabel
        own = ("Balanced accuracy", "Mean F1", "Area under the ROC curve", "Accuracy")
        self.titles = dict(zip(self.MEASURES, own, strict=True))
        for one in classes:
            self.titles[f"{one}_sensitivity"] = f"Sensitivity for {one}"
            self.titles[f"{one}_ppv"] = f"Positive predictive value for {one}"

    def tally(self, reference: Any, found: Any) -> dict[str, float]:
        tallies, is_right = {}, True
        for one in self._classes:
            true, said = self._sides(one, reference, found)
            is_right &= true == said
            tallies[f"{one}_{'t' if true == said else 'f'}{'p' if said else 'n'}"] = 1.0
            tallies |= {f"{one}_{n}": tallies.get(f"{one}_{n}", 0.0) for n in _COUNTS}
            tallies[f"{one}_rank"] = found.get(f"rank_{one}", found.get(f"probability_{one}", 0.0))
        return tallies | {"right": float(is_right), "n": 1.0}

    def _sides(self, one: Any, reference: Any, found: Any) -> tuple[bool, bool]:
        if self._is_multilabel:
            return bool(reference[one]), bool(found[f"prediction_{one}"])
        return bool(reference == one), bool(found["prediction"] == one)

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return self.figures(sums).get(self.name, sums["n"] * np.nan)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        def shares(right: str, wrong: str) -> pd.DataFrame:
            hits, misses = (sums[[f"{one}_{n}" for one in self._classes]] for n in (right, wrong))
            return (hits / (hits + misses.to_numpy())).set_axis(list(self._classes), axis=1)

        sensitivity, ppv = shares("tp", "fn"), shares("tp", "fp")
        recall = (sensitivity + shares("tn", "fp")) / 2 if self._is_multilabel else sensitivity
        f1 = pd.DataFrame({one: f1_of(sums, f"{one}_") for one in self._classes})
        figures = {
            "balanced_accuracy": recall.mean(axis=1),
            "macro_f1": f1.mean(axis=1),
            "accuracy": sums["right"] / sums["n"],
        }
        for one in self._classes:
            figures |= {f"{one}_sensitivity": sensitivity[one], f"{one}_ppv": ppv[one]}
        return figures

    def weighted(self, tallies: pd.DataFrame, weights: NDArray[Any]) -> pd.Series:
        if self.name == "roc_auc":
            return self._roc_auc(tallies, weights)
        return super().weighted(tallies, weights)

    def overall(self, tallies: pd.DataFrame) -> dict[str, float]:
        area = self._roc_auc(tallies, np.ones((1, len(tallies)))).iloc[0]
        return {"roc_auc": float(area), **super().overall(tallies)}

    def _roc_auc(self, tallies: pd.DataFrame, weights: NDArray[Any]) -> pd.Series:
        """Give the chance that a recording with a class ranks above one without; a tie is half."""
        areas = {}
        for one in self._classes:
            ranked = tallies.reset_index(drop=True).sort_values(f"{one}_rank")
            firsts = np.unique(ranked[f"{one}_rank"], return_index=True)[1]
            has = (ranked[f"{one}_tp"] + ranked[f"{one}_fn"]).to_numpy()
            positive, negative = (
                np.add.reduceat(weights[:, ranked.index] * side, firsts, axis=1)
                for side in (has, 1 - has)
            )
            wins = (positive * (negative.cumsum(axis=1) - negative / 2)).sum(axis=1)
            areas[one] = pd.Series(wins) / (positive.sum(axis=1) * negative.sum(axis=1))
        return pd.DataFrame(areas).mean(axis=1)

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame:
        if not self._is_multilabel:
            return self._crossed(y, [one["prediction"] for one in found])
        sums = pd.DataFrame(map(self.tally, y, found)).sum().astype(int)
        words = dict(zip(_COUNTS, ("found", "missed", "false", "rightly absent"), strict=True))
        rows = {one: {words[n]: sums[f"{one}_{n}"] for n in words} for one in self._classes}
        return pd.DataFrame(rows).T.rename_axis(index="label")


_COUNTS = ("tp", "fn", "fp", "tn")


class NumberError(Scorer):
    """Minus the error of a number, or its R²; with several numbers, the mean over them."""

    MEASURES = ("mae", "rmse", "r2")
    columns = ()

    def __init__(self, name: str, targets: Sequence[Any]) -> None:
        self.name, self._targets = name, targets
        own = ("Mean absolute error", "Root mean square error", "R²", "Mean error")
        self.titles = dict(zip((*self.MEASURES, "bias"), own, strict=True))

    def tally(self, reference: Any, found: Any) -> dict[str, float]:
        tallies = {"n": 1.0}
        for one in self._targets:
            is_named = isinstance(reference, Mapping)
            true = float(reference[one] if is_named else reference)
            error = found[f"prediction_{one}" if is_named else "prediction"] - true
            parts = {"y": true, "yy": true**2, "e": error, "ee": error**2, "size": abs(error)}
            tallies |= {f"{one}_{name}": value for name, value in parts.items()}
        return tallies

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return self.figures(sums)[self.name] * (1 if self.name == "r2" else -1)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        def means(name: str) -> pd.DataFrame:
            parts = {one: sums[f"{one}_{name}"] / sums["n"] for one in self._targets}
            return pd.DataFrame(parts)

        variance = means("yy") - means("y") ** 2
        figures = {
            "mae": means("size"),
            "rmse": means("ee") ** 0.5,
            "r2": 1 - means("ee") / variance.where(variance > 1e-12 * means("yy")),
            "bias": means("e"),
        }
        return {name: table.mean(axis=1) for name, table in figures.items()}


class AngleError(Scorer):
    """Minus the RMSE in degrees over all rows and angles that both sides have."""

    MEASURES = ("rmse_deg", "mean_removed_rmse_deg")
    columns = ()

    def __init__(self, name: str, angles: Sequence[str]) -> None:
        self.name, self._angles = name, angles
        self.titles = {
            "rmse_deg": "RMSE in degrees, no offset removed",
            "mean_removed_rmse_deg": "RMSE in degrees, each trial's mean error removed",
            "answered_percent": "Reference samples with an answer, %",
        }
        for angle in angles:
            joint = angle.removesuffix("_deg")
            self.titles[f"{joint}_rmse_deg"] = f"RMSE of the {joint.replace('_', ' ')} in degrees"

    def tally(self, reference: Any, found: Any) -> dict[str, float]:
        ((true, measured),) = paired_trials(reference, found)
        errors = (measured - true.to_numpy()).reindex(columns=list(self._angles))
        tallies = {
            "n": errors.count().sum(),
            "marked": true.count().sum(),
            "ee": (errors**2).sum().sum(),
            "centred": ((errors - errors.mean()) ** 2).sum().sum(),
        }
        for angle, error in errors.items():
            tallies |= {f"{angle}_n": error.count(), f"{angle}_ee": (error**2).sum()}
        return tallies

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return -self.figures(sums)[self.name]

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        figures = {
            "rmse_deg": (sums["ee"] / sums["n"]) ** 0.5,
            "mean_removed_rmse_deg": (sums["centred"] / sums["n"]) ** 0.5,
            "answered_percent": 100 * sums["n"] / sums["marked"],
        }
        for angle in self._angles:
            mean_square = sums[f"{angle}_ee"] / sums[f"{angle}_n"]
            figures[f"{angle.removesuffix('_deg')}_rmse_deg"] = mean_square**0.5
        return figures
