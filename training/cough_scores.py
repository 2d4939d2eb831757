"""The figures by which cough counters are compared."""

import copy
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.metrics.events import match_tables
from training.data.cough_conditions import CLEAN, Labelled
from training.data.cough_parts import ESC50, Sounds

THRESHOLDS = (np.arange(6, 18) / 20).tolist()
ALL = "all"
LIKE_COUGHS = "like coughs"
_LIKE_COUGHS = (
    *("sneeze", "breathing", "animal", "grunt, scream"),
    *(f"{ESC50}: {name}" for name in ("sneezing", "breathing", "dog", "laughing", "snoring")),
)


def scores(y: Any, found: Any) -> pd.DataFrame:
    """Score the onsets of each clip, and of all."""
    return bm.metrics.event_scores(y, found, column="start_s", tolerance_s=COUGH_TOLERANCE_S)


def accuracy(y: Any, found: Any) -> dict[str, float]:
    """Give the scores over all clips, with the 95% interval of F1 from resampling them."""
    table = scores(y, found)
    counts = table[["tp", "fn", "fp"]].to_numpy()[:-1]
    drawn = np.random.default_rng(0).integers(len(counts), size=(2000, len(counts)))
    low, high = np.nanquantile(_f1(counts[drawn].sum(axis=1)), [0.025, 0.975])
    return {**table.loc["all"].to_dict(), "f1_low": low, "f1_high": high}


class Heard:
    """What a counter hears in one part of the sounds, at any threshold."""

    def __init__(self, model: Any, sounds: Sounds, versions: dict[str, Labelled]) -> None:
        self._threshold, self._versions = model.threshold, versions
        self._others = sounds.without_coughs()
        lister = copy.copy(model).set_params(threshold=min(THRESHOLDS[0], model.threshold))
        clips = {name: X for name, (X, _) in versions.items()}
        clips |= {"others": self._others.X, "untimed": sounds.untimed().X}
        self._sounds: dict[str, Any] = {
            name: lister.predict(X) if X else [] for name, X in clips.items()
        }

    def found(self, name: str, threshold: float | None = None) -> list[pd.DataFrame]:
        """Give the coughs in each clip of a version; by default, at the model's threshold."""
        return [t[t["probability"] > (threshold or self._threshold)] for t in self._sounds[name]]

    def by_condition(self) -> pd.DataFrame:
        """Score each version of the marked clips."""
        rows = {name: accuracy(y, self.found(name)) for name, (_, y) in self._versions.items()}
        return pd.DataFrame(rows).T

    def by_kind(self, threshold: float | None = None) -> pd.DataFrame:
        """Count the false coughs in each kind of sound. ESC-50's clips also get one row in all."""
        minutes = [clip.duration_s / 60 for clip in self._others.X]
        clips = pd.DataFrame({"minutes": minutes, "false": self._counts("others", threshold)})
        table = clips.groupby(self._others.kinds).sum()
        is_esc50, is_like = table.index.str.startswith(ESC50), table.index.isin(_LIKE_COUGHS)
        totals = {ESC50: table[is_esc50], LIKE_COUGHS: table[is_like], "the rest": table[~is_like]}
        sums = {name: rows.sum() for name, rows in (totals | {ALL: table}).items()}
        table = pd.concat([table[~is_esc50 | (table["false"] > 0)], pd.DataFrame(sums).T])
        return table.assign(false_per_h=60 * table["false"] / table["minutes"])

    def by_threshold(self) -> pd.DataFrame:
        """Give sensitivity against false coughs per hour, and the F1 of each version."""
        rows = {}
        for threshold in THRESHOLDS:
            totals = {
                name: scores(y, self.found(name, threshold)).loc["all"]
                for name, (_, y) in self._versions.items()
            }
            false_per_h = self.by_kind(threshold)["false_per_h"]
            rows[threshold] = {
                "sensitivity": totals[CLEAN]["sensitivity"],
                "untimed_clips_heard": (self._counts("untimed", threshold) > 0).mean(),
                "false_per_h": false_per_h[ALL],
                "like_coughs_per_h": false_per_h[LIKE_COUGHS],
                **{name: total["f1"] for name, total in totals.items()},
            }
        return pd.DataFrame(rows).T

    def _counts(self, name: str, threshold: float | None) -> np.ndarray:
        least = threshold or self._threshold
        return np.array([np.sum(t["probability"].to_numpy() > least) for t in self._sounds[name]])


def _f1(counts: np.ndarray) -> Any:
    return 2 * counts[..., 0] / np.maximum(counts[..., 0] + counts.sum(axis=-1), 1)


def errors(y: Any, found: Any) -> pd.DataFrame:
    """Give the errors of the paired coughs' times, and of each cough clip's count and seconds."""
    pairs, totals = [], []
    for true, said in zip(y, found, strict=True):
        in_true, in_said, _, _ = match_tables(true, said, "start_s", COUGH_TOLERANCE_S)
        spans = [table[["start_s", "end_s"]].to_numpy() for table in (true, said)]
        pairs.append(1e3 * (spans[1][in_said] - spans[0][in_true]))
        if len(true):
            totals.append(
                (len(said) - len(true), np.diff(spans[1]).sum() - np.diff(spans[0]).sum())
            )
    parts = (
        pd.DataFrame(np.concatenate(pairs), columns=["start_ms", "end_ms"]),
        pd.DataFrame(totals, columns=["coughs_per_clip", "cough_s_per_clip"]),
    )
    return pd.concat(
        pd.DataFrame({"bias": part.mean(), "sd": part.std(), "mae": part.abs().mean()})
        for part in parts
    )
