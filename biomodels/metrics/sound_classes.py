"""The score of a counter that tells kinds of cough apart."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.metrics.events import f1_of, match_tables
from biomodels.metrics.scorers import NONE, Scorer


class ClassF1(Scorer):
    """The mean F1 of the classes. A sound is right only if it is both found and named.

    A marked sound without a class counts neither way.
    """

    name, columns = "class_f1", ("start_s",)

    def __init__(self, classes: Sequence[str], tolerance_s: float) -> None:
        self._classes, self._tolerance_s = classes, tolerance_s
        self.titles = {f"class_{one}_f1": f"F1 of {one}" for one in classes}
        self.titles[self.name] = "Mean F1 of the classes"

    def _pairs(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.DataFrame:
        """Give ``true`` and ``said`` by time, with `NONE` for a missed or a false sound."""
        marked, paired, missed, false = match_tables(reference, found, "start_s", self._tolerance_s)
        true, said = (
            table.reindex(columns=["label"])["label"].astype(object).fillna("").map(str).to_numpy()
            for table in (reference, found)
        )
        sides = {
            "true": [*true[marked], *true[missed], *[NONE] * len(false)],
            "said": [*said[paired], *[NONE] * len(missed), *said[false]],
        }
        marks_s, found_s = (table["start_s"].to_numpy(float) for table in (reference, found))
        pairs = pd.DataFrame(
            sides, np.r_[marks_s[marked], marks_s[missed], found_s[false]], dtype=str
        )
        return pairs[pairs["true"] != ""]

    def tally(self, reference: pd.DataFrame, found: pd.DataFrame) -> dict[str, float]:
        pairs = self._pairs(reference, found)
        tallies: dict[str, float] = {}
        for one in self._classes:
            true, said = pairs["true"] == one, pairs["said"] == one
            counts = {"tp": true & said, "fn": true & ~said, "fp": ~true & said}
            tallies |= {f"class_{one}_{n}": float(cases.sum()) for n, cases in counts.items()}
        return tallies

    def score(self, sums: pd.DataFrame) -> pd.Series:
        return pd.DataFrame(self.figures(sums)).mean(axis=1).fillna(1.0)

    def figures(self, sums: pd.DataFrame) -> dict[str, pd.Series]:
        return {f"class_{one}_f1": f1_of(sums, f"class_{one}_") for one in self._classes}

    def errors(self, reference: pd.DataFrame, found: pd.DataFrame) -> pd.Series:
        wrong = self._pairs(reference, found).query("true != said")
        words = ("is " + wrong["true"]).mask(wrong["said"] == NONE, "missed")
        return words.mask(wrong["true"] == NONE, "false").astype(object)

    def confusion(self, y: Sequence[Any], found: Sequence[Any]) -> pd.DataFrame:
        pairs = pd.concat(map(self._pairs, y, found))
        return self._crossed(pairs["true"].tolist(), pairs["said"].tolist())
