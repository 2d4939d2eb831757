"""The figures by which cough counters are compared."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.metrics.events import match_tables
from training.cough_data import N_DEVELOPMENT, Clips


def scores(y: Any, found: Any) -> pd.DataFrame:
    """Score the onsets of each clip, and of all."""
    return bm.metrics.event_scores(y, found, column="start_s", tolerance_s=COUGH_TOLERANCE_S)


def _per_hour(X: Sequence[bm.Recording], found: Sequence[pd.DataFrame]) -> float:
    return 3600 * sum(map(len, found)) / sum(clip.duration_s for clip in X)


def accuracy(clips: Clips, found: dict[str, Any]) -> pd.DataFrame:
    """Give a row of figures for each condition, from its out-of-fold tables."""
    quiet = [k for k, coughs in enumerate(clips.y) if coughs.empty]
    rng, rows = np.random.default_rng(0), {}
    for name, tables in found.items():
        table = scores(clips.y, tables)
        counts = table[["tp", "fn", "fp"]].to_numpy()[:-1]
        resampled = counts[rng.integers(len(counts), size=(2000, len(counts)))].sum(axis=1)
        low, high = np.nanquantile(_f1(resampled), [0.025, 0.975])
        rows[name] = {
            **table.loc["all"],
            "f1_low": low,
            "f1_high": high,
            "f1_untuned_folds": _f1(counts[clips.fold >= N_DEVELOPMENT].sum(axis=0)),
            "false_per_h": _per_hour([clips.X[k] for k in quiet], [tables[k] for k in quiet]),
        }
    return pd.DataFrame(rows).T


def _f1(counts: np.ndarray) -> Any:
    return 2 * counts[..., 0] / np.maximum(counts[..., 0] + counts.sum(axis=-1), 1)


def errors(clips: Clips, found: Any) -> pd.DataFrame:
    """Give the errors of the paired coughs' times, and of each cough clip's count and seconds."""
    pairs, totals = [], []
    for true, said in zip(clips.y, found, strict=True):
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


def false_on_everyday(model: Any, clips: Clips) -> pd.DataFrame:
    """Count the coughs that a model hears in everyday sounds at full level, per clip with any."""
    counts = pd.Series(
        map(len, model.predict(clips.everyday)), [clip.name for clip in clips.everyday]
    )
    hours = sum(clip.duration_s for clip in clips.everyday) / 3600
    table = counts[counts > 0].to_frame("false")
    table.loc["all"] = counts.sum()
    return table.assign(false_per_h=pd.Series({"all": counts.sum() / hours}))
