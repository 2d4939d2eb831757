"""Scores as sums over recordings, so that any set of people can be scored at once.

An estimator names its scorer, which serves its ``score`` and `experiments.evaluate` alike.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.tables import BEAT_LABELS, check_tables, value_at
from biomodels.metrics.events import BEAT_TOLERANCE_S, event_scores, f1_of, match_tables
from biomodels.metrics.waves import BOUNDARIES

# A boundary that lies further from the reference's is listed as an error: one small ECG square.
_NOTABLE_ERROR_S = 0.04

NONE = "(none)"  # in a confusion matrix, the other side of a missed or a false event


class Scorer(ABC):
    """One way to score a model's tables against references.

    Attributes
    ----------
    name : str
    titles : dict of str to str
        How a table shows `name`, and each of the `figures`.
    columns : tuple of str
        What the references and the model's tables must have.
    needs_every_event : bool
        False if a reference may have just a row per change.
    is_inherited : bool
        Whether it also scores a model that holds this scorer's estimator.
    """

    name: str
    titles: dict[str, str]
    columns: tuple[str, ...]
    needs_every_event = True
    is_inherited = True

    def __call__(self, y: Any, found: Any) -> float:
        """Give the score over all recordings."""
        pairs = zip(check_tables(y, self.columns, len(found)), found, strict=True)
        tallies = pd.DataFrame(self.tally(*pair) for pair in pairs)
        return float(self.score(tallies.sum().to_frame().T).iloc[0])

    def applies(self, y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> bool:
        """Tell whether both sides have what is to be compared."""
        return all(column in table for table in (*y, *found) for column in self.columns)

    @abstractmethod
    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        """Give the numbers of one recording that add up over several."""

    @abstractmethod
    def score(self, sums: pd.DataFrame) -> pd.Series:
        """Give the score of each row of summed tallies. Higher is better."""

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        """Give the figures to show of each row."""
        return {self.name: self.score(sums)}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        """Give a word on each error, indexed by its time, for the report to draw."""
        return pd.Series(dtype=object)

    def covering(self, labels: Sequence[str]) -> "Scorer":
        """Give the scorer for clones that have learned these labels too."""
        return self

    def weighted(self, tallies: pd.DataFrame, weights: NDArray[Any]) -> pd.Series:
        """Give the score for each row of `weights`, which say how often each recording counts."""
        return self.score(pd.DataFrame(weights @ tallies.to_numpy(float), columns=tallies.columns))

    def overall(self, tallies: pd.DataFrame) -> dict[str, float]:
        """Give the figures over all recordings."""
        figures = self.figures(tallies.sum().to_frame().T)
        return {name: float(values.iloc[0]) for name, values in figures.items()}

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame | None:
        """Count what was said, in columns, of each thing that is true, in rows."""
        return None

    @staticmethod
    def _crossed(true: Sequence[Any], said: Sequence[Any]) -> pd.DataFrame:
        pairs = pd.DataFrame({"reference": true, "model": said}, dtype=str)
        names = sorted(
            {*pairs["reference"], *pairs["model"]}, key=lambda name: (name == NONE, name)
        )
        counts = pd.crosstab(pairs["reference"], pairs["model"])
        return counts.reindex(index=names, columns=names, fill_value=0)

    def _crossed_events(
        self, y: Sequence[Any], found: Sequence[Any], tolerance_s: float, word: str
    ) -> pd.DataFrame:
        """Cross the labels of paired events. `word` stands in where this scorer reads no labels."""
        true: list[str] = []
        said: list[str] = []
        for reference, table in zip(y, found, strict=True):
            marked, paired, missed, false = match_tables(
                reference, table, self.columns[0], tolerance_s
            )
            own, other = (
                one["label"].to_numpy() if "label" in self.columns else np.full(len(one), word)
                for one in (reference, table)
            )
            true += [*own[marked], *own[missed], *[NONE] * len(false)]
            said += [*other[paired], *[NONE] * len(missed), *other[false]]
        return self._crossed(true, said)


class EventF1(Scorer):
    """The F1 of events that are paired one to one; 1 if neither side has any."""

    def __init__(self, event: str, column: str, tolerance_s: float) -> None:
        self.name, self.columns, self._tolerance_s = f"{event}_f1", (column,), tolerance_s
        self.titles = {
            self.name: f"{event.capitalize()} F1",
            "missed": "Missed events",
            "false": "False events",
        }

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        hits, _, missed, false = match_tables(reference, found, self.columns[0], self._tolerance_s)
        return {"tp": len(hits), "fn": len(missed), "fp": len(false)}

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return f1_of(sums).fillna(1.0)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: self.score(sums), "missed": sums["fn"], "false": sums["fp"]}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        (column,) = self.columns
        _, _, missed, false = match_tables(reference, found, column, self._tolerance_s)
        times = {"missed": reference[column].iloc[missed], "false": found[column].iloc[false]}
        return pd.concat([pd.Series(word, at.to_numpy(), object) for word, at in times.items()])

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame:
        return self._crossed_events(y, found, self._tolerance_s, self.name.removesuffix("_f1"))


BEAT_F1 = EventF1("beat", "time_s", BEAT_TOLERANCE_S)


class LabelF1(Scorer):
    """The mean F1 of some beat labels, without those that neither side has; 1 if none is left."""

    name, columns = "label_f1", ("time_s", "label")

    def __init__(self, labels: Sequence[str]) -> None:
        self._labels = labels
        self.titles = {f"{label}_f1": f"{label.capitalize()} F1" for label in labels}
        self.titles[self.name] = "Mean F1 of the labels"

    def covering(self, labels: Sequence[str]) -> Scorer:
        new = [one for one in dict.fromkeys(labels) if one not in (*BEAT_LABELS, *self._labels)]
        return LabelF1([*self._labels, *new]) if new else self

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        rows = {one: event_scores([reference], [found], label=one).iloc[0] for one in self._labels}
        return {f"{label}_{n}": row[n] for label, row in rows.items() for n in ("tp", "fn", "fp")}

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return pd.DataFrame(self.figures(sums)).mean(axis=1).fillna(1.0)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {f"{label}_f1": f1_of(sums, f"{label}_") for label in self._labels}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        marked, paired, _, _ = match_tables(reference, found, "time_s", BEAT_TOLERANCE_S)
        true = pd.Series(reference["label"].to_numpy()[marked], found["time_s"].to_numpy()[paired])
        wrong = true[(true != found["label"].to_numpy()[paired]) & (true != "other")]
        return pd.concat(
            [wrong.map(lambda label: f"is {label[0].upper()}"), BEAT_F1.errors(reference, found)]
        )

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame:
        return self._crossed_events(y, found, BEAT_TOLERANCE_S, "beat")


class BoundaryError(Scorer):
    """Minus the mean error of the waves' boundaries in ms, with a missed one as 150 ms off."""

    name, columns = "wave_error_ms", BOUNDARIES

    def __init__(self) -> None:
        self.titles = {self.name: "Wave error in ms"}

    def __call__(self, y: Any, found: Any) -> float:
        if np.isnan(score := super().__call__(y, found)):
            raise InputError(f"The reference has no marks to score. Give times in {BOUNDARIES}.")
        return score

    def applies(self, y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> bool:
        has_marks = (table[list(BOUNDARIES)].notna().any(axis=None) for table in y)
        return super().applies(y, found) and any(has_marks)

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        tallies: dict[str, float] = {}
        for column in BOUNDARIES:
            errors_s = self._errors_s(reference, found, column)
            tallies |= {f"{column}_n": len(errors_s), f"{column}_ms": 1000 * errors_s.sum()}
        return tallies

    def score(self, sums: pd.DataFrame) -> pd.Series:
        means = {column: sums[f"{column}_ms"] / sums[f"{column}_n"] for column in BOUNDARIES}
        return -pd.DataFrame(means).mean(axis=1)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: -self.score(sums)}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        words = []
        for column in BOUNDARIES:
            errors_s = self._errors_s(reference, found, column)
            wave, end, _ = column.split("_")
            at = errors_s.index[errors_s > _NOTABLE_ERROR_S]
            words.append(pd.Series(f"{wave.upper()} {end}", at, object))
        return pd.concat(words)

    @staticmethod
    def _errors_s(reference: pd.DataFrame, found: pd.DataFrame, column: str) -> pd.Series:
        """Give the size of the error at each of the reference's marks."""
        marked, paired, missed, _ = match_tables(reference, found, column, BEAT_TOLERANCE_S)
        true_s, found_s = reference[column].to_numpy(float), found[column].to_numpy(float)
        sizes_s = np.r_[np.abs(found_s[paired] - true_s[marked]), [BEAT_TOLERANCE_S] * len(missed)]
        return pd.Series(sizes_s, true_s[np.r_[marked, missed]])


class FlagF1(Scorer):
    """The F1 of a boolean column over the beats that are found; 1 if it is never true.

    A row of the reference holds until the next, so there may be one per beat or one per change.

    Parameters
    ----------
    column : str
    title : str, optional
        How a table shows the score.
    """

    needs_every_event = False

    def __init__(self, column: str, title: str | None = None) -> None:
        self.name, self.columns, self._column = f"{column}_f1", ("time_s", column), column
        self.titles = {self.name: title or f"{column.capitalize()} F1"}

    def _truth(self, reference: pd.DataFrame, found: pd.DataFrame) -> Any:
        """Give 1, 0 or NaN for each found beat."""
        return value_at(reference, self._column, found["time_s"])

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        true, said = self._truth(reference, found), found[self._column].to_numpy(bool)
        cases = {"tp": (1, True), "fn": (1, False), "fp": (0, True), "tn": (0, False)}
        return {
            f"{self._column}_{name}": np.sum((true == truth) & (said == flag))
            for name, (truth, flag) in cases.items()
        }

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return f1_of(sums, f"{self._column}_").fillna(1.0)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: f1_of(sums, f"{self._column}_")}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        true = pd.Series(self._truth(reference, found), found["time_s"].to_numpy(), float)
        wrong = true[true.notna() & (true != found[self._column].to_numpy(float))]
        return wrong.map({1: self._column, 0: f"not {self._column}"})

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame:
        sums = pd.DataFrame(map(self.tally, y, found)).sum()
        counts = [
            [sums[f"{self._column}_{n}"] for n in row] for row in (("tp", "fn"), ("fp", "tn"))
        ]
        names = pd.Index([self._column, f"not {self._column}"])
        return pd.DataFrame(counts, names.rename("reference"), names.rename("model"))


class StatesF1(Scorer):
    """The mean F1 of some states over the beats that are found; 1 if none is marked or found.

    The references have a boolean column for any of the states, as for `FlagF1`. The model gives
    each one's probability, in a column that ends in ``_probability``.
    """

    needs_every_event, is_inherited, columns = False, False, ("time_s",)

    def __init__(self, name: str, states: Sequence[str]) -> None:
        self.name, self._flags = f"{name}_f1", {state: FlagF1(state) for state in states}
        self.titles = {k: v for flag in self._flags.values() for k, v in flag.titles.items()}
        self.titles[self.name] = f"Mean F1 of each {name}"

    def applies(self, y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> bool:
        return any(state in table for table in y for state in self._flags)

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        marked = reference.reindex(columns=["time_s", *self._flags])
        said = found.assign(**{state: found[f"{state}_probability"] > 0.5 for state in self._flags})
        return {k: v for flag in self._flags.values() for k, v in flag.tally(marked, said).items()}

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return pd.DataFrame(self.figures(sums)).mean(axis=1).fillna(1.0)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {f"{state}_f1": f1_of(sums, f"{state}_") for state in self._flags}
