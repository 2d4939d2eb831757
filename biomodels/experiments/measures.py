"""Each kind of score as sums over recordings, so that any set of people can be scored at once."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.features import kind_of
from biomodels.core.recording import Recording
from biomodels.core.tables import BEAT_LABELS, value_at
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.ecg import (
    AFDetector,
    BeatClassifier,
    MMDDelineator,
    QualityClassifier,
    WaveDelineator,
)
from biomodels.ecg.rhythm.af import has_row_per_beat
from biomodels.export.stages import stages, unwrapped
from biomodels.metrics.events import (
    BEAT_TOLERANCE_S,
    beats_beside_errors,
    event_scores,
    match_tables,
)
from biomodels.metrics.waves import BOUNDARIES

_ECTOPIC = BEAT_LABELS[1:]

# A boundary that lies further from the reference's is listed as an error.
_NOTABLE_ERROR_S = 0.04


class Measure(ABC):
    """One way to score a model's tables against references.

    Attributes
    ----------
    name : str
    columns : tuple of str
        What the references and the model's tables must have.
    """

    name: str
    columns: tuple[str, ...]

    def applies(self, y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> bool:
        """Tell whether both sides have what is to be compared."""
        return all(column in table for table in (*y, *found) for column in self.columns)

    @abstractmethod
    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        """Give the numbers of one recording that add up over several."""

    @abstractmethod
    def score(self, sums: pd.DataFrame) -> pd.Series:
        """Give the score of each row of summed tallies. Higher is better."""

    def parts(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        """Give the figures to show of each row."""
        return {self.name: self.score(sums)}

    @abstractmethod
    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        """Give a word on each error, indexed by its time."""


class _Events(Measure):
    def __init__(self, name: str, column: str, tolerance_s: float) -> None:
        self.name, self.columns, self._tolerance_s = name, (column,), tolerance_s

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        hits, _, missed, false = match_tables(reference, found, self.columns[0], self._tolerance_s)
        return {"tp": len(hits), "fn": len(missed), "fp": len(false)}

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return _f1(sums).fillna(1.0)

    def parts(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: self.score(sums), "missed": sums["fn"], "false": sums["fp"]}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        (column,) = self.columns
        _, _, missed, false = match_tables(reference, found, column, self._tolerance_s)
        times = {"missed": reference[column].iloc[missed], "false": found[column].iloc[false]}
        return pd.concat([pd.Series(word, at.to_numpy(), object) for word, at in times.items()])


class _Labels(Measure):
    name, columns = "label_f1", ("time_s", "label")

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        rows = {
            label: event_scores([reference], [found], label=label).iloc[0] for label in _ECTOPIC
        }
        return {f"{label}_{n}": row[n] for label, row in rows.items() for n in ("tp", "fn", "fp")}

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return pd.DataFrame(self.parts(sums)).mean(axis=1).fillna(1.0)

    def parts(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {f"{label}_f1": _f1(sums, f"{label}_") for label in _ECTOPIC}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        marked, paired, _, _ = match_tables(reference, found, "time_s", BEAT_TOLERANCE_S)
        true = pd.Series(reference["label"].to_numpy()[marked], found["time_s"].to_numpy()[paired])
        wrong = true[(true != found["label"].to_numpy()[paired]) & (true != "other")]
        return pd.concat(
            [wrong.map(lambda label: f"is {label[0].upper()}"), BEATS.errors(reference, found)]
        )


class _Waves(Measure):
    name, columns = "wave_error_ms", BOUNDARIES

    def applies(self, y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> bool:
        return super().applies(y, found) and any(
            t[list(BOUNDARIES)].notna().any(axis=None) for t in y
        )

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        tallies: dict[str, float] = {}
        for column in BOUNDARIES:
            errors_s = self._errors_s(reference, found, column)
            tallies |= {f"{column}_n": len(errors_s), f"{column}_ms": 1000 * errors_s.sum()}
        return tallies

    def score(self, sums: pd.DataFrame) -> pd.Series:
        means = {column: sums[f"{column}_ms"] / sums[f"{column}_n"] for column in BOUNDARIES}
        return -pd.DataFrame(means).mean(axis=1)

    def parts(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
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
        """Give the size of the error at each of the reference's marks. A miss is the tolerance."""
        marked, paired, missed, _ = match_tables(reference, found, column, BEAT_TOLERANCE_S)
        true_s, found_s = reference[column].to_numpy(float), found[column].to_numpy(float)
        sizes_s = np.r_[np.abs(found_s[paired] - true_s[marked]), [BEAT_TOLERANCE_S] * len(missed)]
        return pd.Series(sizes_s, true_s[np.r_[marked, missed]])


class _Verdict(Measure):
    """A column of booleans, beside the truth at each beat that is found."""

    column: str

    @abstractmethod
    def _truth(self, reference: pd.DataFrame, found: pd.DataFrame) -> Any:
        """Give 1, 0 or NaN for each found beat."""

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        true, said = self._truth(reference, found), found[self.column].to_numpy(bool)
        cases = {"tp": (1, True), "fn": (1, False), "fp": (0, True), "tn": (0, False)}
        return {
            f"{self.column}_{name}": np.sum((true == truth) & (said == verdict))
            for name, (truth, verdict) in cases.items()
        }

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        true = pd.Series(self._truth(reference, found), found["time_s"].to_numpy(), float)
        wrong = true[true.notna() & (true != found[self.column].to_numpy(float))]
        return wrong.map({1: self.column, 0: f"not {self.column}"})


class _Fibrillation(_Verdict):
    name, column, columns = "af_f1", "af", ("time_s", "af")

    def _truth(self, reference: pd.DataFrame, found: pd.DataFrame) -> Any:
        return value_at(reference, "af", found["time_s"])

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return _f1(sums, "af_").fillna(1.0)

    def parts(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {self.name: _f1(sums, "af_")}


class _Usable(_Verdict):
    name, column, columns = "usable_recall", "usable", ("time_s",)

    def _truth(self, reference: pd.DataFrame, found: pd.DataFrame) -> Any:
        return ~beats_beside_errors(reference, found)

    def score(self, sums: pd.DataFrame) -> pd.Series:
        tp, fn, fp, tn = (sums[f"usable_{name}"] for name in ("tp", "fn", "fp", "tn"))
        return pd.concat([tp / (tp + fn), tn / (tn + fp)], axis=1).mean(axis=1)


def _f1(sums: pd.DataFrame, prefix: str = "") -> pd.Series:
    tp, fn, fp = (sums[prefix + name] for name in ("tp", "fn", "fp"))
    return 2 * tp / (2 * tp + fn + fp)


BEATS = _Events("beat_f1", "time_s", BEAT_TOLERANCE_S)
COUGHS = _Events("cough_f1", "start_s", COUGH_TOLERANCE_S)
LABELS, WAVES, FIBRILLATION = _Labels(), _Waves(), _Fibrillation()

# What each estimator's own `score` gives, where that isn't the F1 of its events.
_OWN = {
    BeatClassifier: LABELS,
    WaveDelineator: WAVES,
    MMDDelineator: WAVES,
    AFDetector: FIBRILLATION,
    QualityClassifier: _Usable(),
}


def measures_of(
    model: Any, X: Sequence[Recording], y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]
) -> list[Measure]:
    """Give the measures that the references allow, with the model's own first."""
    if checked_kind(model) == "audio":
        return [COUGHS]
    last = stages(unwrapped(model))[-1]
    own = next((measure for kind, measure in _OWN.items() if isinstance(last, kind)), BEATS)
    others = [WAVES, LABELS] if "ventricular" in last._labels else [WAVES]
    if all(map(_marks_beats, X, y)):
        return [
            m for m in dict.fromkeys([own, *others, BEATS, FIBRILLATION]) if m.applies(y, found)
        ]
    if not FIBRILLATION.applies(y, found):
        raise InputError(
            "Some labels mark rhythms and no beats. They can only score a model that gives af, "
            'such as pretrained("labels"), and only if all labels mark rhythms.'
        )
    return [FIBRILLATION]


def _marks_beats(recording: Recording, reference: pd.DataFrame) -> bool:
    """Tell a table with a row per beat from one with a row per change of rhythm."""
    if "af" not in reference or "label" in reference or "qrs_on_s" in reference:
        return True
    return "rhythm" not in reference and has_row_per_beat(recording, reference)


def checked_kind(model: Any) -> str:
    """Tell whether a model is for "ecg" or "audio", or refuse it."""
    if (kind := kind_of(model)) is None:
        raise InputError(
            f"Expected an ECG or cough model, got {model!r}. "
            "For models of tables, use scikit-learn's own tools."
        )
    return kind
