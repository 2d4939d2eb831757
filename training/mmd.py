"""Tune MMDDelineator on lead ii of LUDB and the first lead of QTDB, scored by patient."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import GroupKFold

import biomodels as bm
from biomodels.datasets.physionet import Dataset
from biomodels.experiments.folds import fit_folds, out_of_fold, split_folds
from biomodels.metrics.waves import wave_error_ms
from training import tracking


def load_marked(data: Path) -> tuple[Dataset, NDArray[np.str_]]:
    """Give QTDB's first lead and LUDB's lead ii, and the database of each recording."""
    qtdb = bm.datasets.load_qtdb(data / "ecg" / "qtdb")
    ludb = bm.datasets.load_ludb(data / "ecg" / "ludb")
    database = np.repeat(["QTDB", "LUDB"], [len(qtdb[0]), len(ludb[0])])
    return (qtdb[0] + ludb[0], qtdb[1] + ludb[1], np.concatenate([qtdb[2], ludb[2]])), database


def tuned_marks(X: Any, y: Any, groups: Any, seed: int = 0) -> NDArray[np.object_]:
    """Mark each recording with a delineator that was tuned on other patients."""

    def fit(rows: NDArray[np.intp]) -> Any:
        return bm.ecg.MMDDelineator().fit([X[k] for k in rows], [y[k] for k in rows])

    folds = split_folds(GroupKFold(5, shuffle=True, random_state=seed), groups)
    return out_of_fold(fit_folds(fit, folds), folds, X)


def load(options: argparse.Namespace) -> tuple[Dataset, np.ndarray]:
    """Give the marked recordings and the database of each, or a few simulated ones."""
    if not options.quick:
        return load_marked(options.data)
    pairs = [bm.datasets.simulate_ecg(10, 250, random_state=seed) for seed in range(5)]
    X, y = zip(*pairs, strict=True)
    return (list(X), list(y), np.array(list("abcde"))), np.full(len(X), "simulated")


def main(argv: Sequence[str] | None = None) -> None:
    """Score the untuned and the tuned method, then tune on all the data and publish that."""
    options = tracking.parser(__doc__).parse_args(argv)
    (X, y, groups), database = load(options)
    with tracking.run("mmd", "tuning", options):
        digest = tracking.log_data("marks", X, y)
        model = bm.ecg.MMDDelineator()
        found = {"untuned": model.predict(X), "tuned": tuned_marks(X, y, groups, options.seed)}
        scores = {name: -wave_error_ms(y, tables) for name, tables in found.items()}
        for name, score in scores.items():
            tracking.log_candidate(name, model.get_params(), {"score": score})

        for name in np.unique(database):
            rows = np.flatnonzero(database == name)
            table = bm.metrics.wave_scores([y[row] for row in rows], found["tuned"][rows])
            tracking.log_scores(name, table)
        errors = [wave_error_ms([a], [b]) for a, b in zip(y, found["tuned"], strict=True)]
        names = [f"{name} {recording.name}" for name, recording in zip(database, X, strict=True)]
        tracking.log_scores("records", pd.DataFrame({"mae_ms": errors}, names))

        model.fit(X, y)
        tracking.mlflow.log_params(model.settings_)
        tracking.mlflow.log_params({f"tail_{k}": share for k, share in model.tail_shares_.items()})
        tracking.publish(model, "mmd", options, score=scores["tuned"], validation=digest, fs=360)


if __name__ == "__main__":
    main()
