"""The recordings that the wave delineator learns from, and its cross-validation by patient."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

import biomodels as bm
from biomodels.core.draws import log_uniform
from biomodels.core.tables import object_array
from biomodels.datasets.physionet import LUDB_LEADS, Dataset
from biomodels.experiments.folds import NO_FOLD, deal_folds, fit_folds, out_of_fold

N_FOLDS = 5
N_SIMULATED = 150

# The settings were chosen by scores on these folds, with models fitted on the others.
DEVELOPMENT_FOLDS = (0, 1)

# The leads that the scores are given for.
QTDB = "qtdb 0"
LUDB = "ludb ii"

# A recording's share of the examples. QTDB has two leads of a patient, where LUDB has twelve.
_WEIGHTS = {QTDB: 6.0, "qtdb 1": 3.0, LUDB: 3.0}
_USUAL_WEIGHT = 0.7


def load(folder: Path) -> pd.DataFrame:
    """Give a row per lead of each record: ``X``, ``y``, ``patient``, ``source`` and ``fold``."""
    qtdb, ludb = folder / "ecg" / "qtdb", folder / "ecg" / "ludb"
    sets = {f"qtdb {lead}": bm.datasets.load_qtdb(qtdb, channel=lead) for lead in (0, 1)}
    sets |= {f"ludb {lead}": bm.datasets.load_ludb(ludb, channel=lead) for lead in LUDB_LEADS}
    return pd.concat([by_fold(*item) for item in sets.items()], ignore_index=True)


def simulated(count: int, seed: int) -> pd.DataFrame:
    """Give simulated strips as `load` would, for rates and absent waves that the data lack."""
    rng = np.random.default_rng(seed)
    pairs = [
        bm.datasets.simulate_ecg(
            10,
            250,
            heart_rate_bpm=log_uniform(rng, 30, 220),
            ventricular=0.1 * rng.integers(2),
            supraventricular=0.1 * rng.integers(2),
            p_mv=rng.uniform(0.08, 0.25) * (rng.random() < 0.75),
            t_mv=log_uniform(rng, 0.15, 1.2) * rng.choice([1, 1, -1]),
            noise_mv=log_uniform(rng, 1e-3, 0.02),
            random_state=int(rng.integers(2**31)),
        )
        for _ in range(count)
    ]
    X, y = map(list, zip(*pairs, strict=True))
    return by_fold("simulated", (X, y, np.arange(count).astype(str)))


def fit(model: Any, data: pd.DataFrame) -> Any:
    """Fit a clone of a delineator."""
    weights = data["source"].map(_WEIGHTS).fillna(_USUAL_WEIGHT)
    y = list(map(_for_learning, data["source"], data["y"]))
    return clone(model).fit(list(data["X"]), y, sample_weight=weights)


def fold_models(model: Any, data: pd.DataFrame, extra: pd.DataFrame) -> dict[int, Any]:
    """Give a model per fold, fitted on the other folds and on all of `extra`."""
    both = pd.concat([data, extra.assign(fold=NO_FOLD)])
    return fit_folds(lambda rows: fit(model, both.iloc[rows]), both["fold"])


def with_found(models: dict[int, Any], data: pd.DataFrame) -> pd.DataFrame:
    """Add the column ``found``: each recording's table, from the model that never saw it."""
    return data.assign(found=out_of_fold(models, data["fold"], data["X"]))


def by_fold(source: str, dataset: Dataset) -> pd.DataFrame:
    """Give a row per recording of one source, with the fold of its patient."""
    X, y, groups = dataset
    table = pd.DataFrame({"X": object_array(X), "y": object_array(y), "patient": groups})
    # The same seed always, so that all leads and all runs deal the patients alike.
    return table.assign(source=source, fold=deal_folds(groups, N_FOLDS, random_state=0))


def _for_learning(source: str, reference: pd.DataFrame) -> pd.DataFrame:
    """Take an unmarked P wave as absent in the QTDB records that mark more than QRS complexes."""
    if source.startswith("qtdb") and reference["t_off_s"].notna().any():
        reference = reference.copy()
        reference.attrs = {}
    return reference
