"""The hand-held strips of the CinC Challenge 2017, which have a label each and no marked beats."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score

import biomodels as bm
from biomodels.core.tables import object_array
from biomodels.experiments.folds import deal_folds
from biomodels.metrics.events import match_events
from training.data.beat_data import FOLDS, Data

NORMAL = "N"
AF = "A"
OTHER = "O"
NOISY = "~"

# Three strips in ten are set aside for the scores. The source names no people.
_PARTS = 10
_TEST_PARTS = 3

_AGREEMENT_S = 0.06
# A longer interval between beats, as a multiple of the median, may hold one that both missed.
_LONGEST_RR_RATIO = 1.7
_FEWEST_BEATS = 10


def load(folder: Path, test: bool = False) -> pd.DataFrame:
    """Give the training or the test strips: ``X``, ``label``, ``weight`` and ``fold``."""
    source = folder / "ecg" / "cinc2017"
    table = pd.read_csv(source / "labels.csv")
    table = table[(deal_folds(table["record"], _PARTS, random_state=0) < _TEST_PARTS) == test]
    X = [bm.read(source / f"{record}.hea") for record in table["record"]]
    folds = deal_folds(table["record"], FOLDS, random_state=0)
    return table.assign(X=object_array(X), fold=folds).reset_index(drop=True)


def agreed_beats(strips: pd.DataFrame) -> Data:
    """Give model-labelled beats, where the two papers' detectors agree on all of a strip's.

    Those two follow fixed rules, so no learned model is taught its own mistakes.
    """
    readable, data = strips[strips["label"] != NOISY], Data([], [], [])
    found = [bm.pretrained(name).predict(readable["X"]) for name in ("mmd", "dotsinsky")]
    for strip, one, other in zip(readable.itertuples(), *found, strict=True):
        time_s = one["time_s"].to_numpy()
        pairs, rr_s = match_events(time_s, other["time_s"], _AGREEMENT_S)[0], np.diff(time_s)
        if len(pairs) == len(one) == len(other) >= _FEWEST_BEATS and (
            rr_s.max() < _LONGEST_RR_RATIO * np.median(rr_s)
        ):
            label = "normal" if strip.label == NORMAL else "other"
            table = pd.DataFrame({"time_s": time_s, "label": label})
            table.attrs["unscored_s"] = ((0, time_s[0] - 0.2), (time_s[-1] + 0.2, np.inf))
            data += Data([strip.X], [table], [strip.fold])
    return data


def normal_beats(strips: pd.DataFrame, detector: Any) -> Data:
    """Give a detector's beats in the strips of normal rhythm, model-labelled as normal."""
    normal = strips[strips["label"] == NORMAL]
    y = [table[["time_s"]].assign(label="normal") for table in detector.predict(normal["X"])]
    return Data(list(normal["X"]), y, list(normal["fold"]))


def weighted_f1(strips: pd.DataFrame, label: str, said: Any) -> float:
    """Give the F1 of a label, with the weights that restore the source's share of each."""
    return float(f1_score(strips["label"] == label, said, sample_weight=strips["weight"]))
