"""Tune the thresholds of DotsinskyDetector on MIT-BIH's DS1, by a search grouped by patient."""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, GroupKFold, PredefinedSplit, RandomizedSearchCV

import biomodels as bm
from biomodels import experiments
from biomodels.datasets.physionet import MITDB_SPLITS, Dataset, Records
from biomodels.experiments.evaluation import evaluate_folds
from biomodels.experiments.folds import split_folds
from training import tracking

MAINS_HZ = 60.0

# The paper leaves out the second channel of these records, where beats are hardly visible.
_FAINT = ("101", "200")

# Record 201 is of the same person as DS2's 202.
RECORDS = [record for record in MITDB_SPLITS["DS1"] if record != 201]

# Not searched: DS1 would choose less, but this is what keeps white noise from giving beats.
MIN_CONTRAST = 7.0

DETECTION = {
    "highpass_hz": [1.0, 2.0],
    "lag_periods": [1.0, 1.25, 1.5],
    "min_sum_mv": [0.05, 0.1, 0.2],
    "threshold_ratio": [0.5, 0.6, 0.7],
    "threshold_decay": [0.1, 0.2, 0.4],
    "min_peak_mv": [0.04, 0.08],
    "wave_ratio": [0.6, 0.8, 1.0],
    "peak_mismatch": [0.25, 0.5, 0.75],
    "edge_ratio": [0.7, 1.0],
}
LABELLING = {
    "amplitude_change": [0.4, 0.6],
    "width_change": [0.2, 0.5, 1.0],
    "template_beats": [10, 1000],
}


def load_channels(data: Path, records: Records = None) -> Dataset:
    """Load both channels of MIT-BIH records, as the paper does."""
    rows = [
        row
        for channel in (0, 1)
        for row in zip(
            *bm.datasets.load_mitdb(data / "ecg" / "mitdb", records, channel=channel), strict=True
        )
        if not (channel and row[0].name in _FAINT)
    ]
    X, y, groups = zip(*rows, strict=True)
    return list(X), list(y), np.array(groups)


def ectopic_scores(y: Any, found: Any) -> pd.DataFrame:
    """Score the label "ectopic" against ventricular and supraventricular beats together."""
    merged = dict.fromkeys(["ventricular", "supraventricular"], "ectopic")
    references = [table.assign(label=table["label"].replace(merged)) for table in y]
    return bm.metrics.event_scores(references, found, label="ectopic")


def load(options: argparse.Namespace) -> Dataset:
    """Give both channels of the tuning records, or a few simulated ones."""
    if not options.quick:
        return load_channels(options.data, RECORDS)
    pairs = [bm.datasets.simulate_ecg(20, 360, ventricular=0.2, random_state=k) for k in range(2)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs], np.array(["a", "b"])


def ectopic_f1(model: Any, X: Any, y: Any) -> float:
    """Score the labels, for a search."""
    return float(ectopic_scores(y, model.predict(X)).loc["all", "f1"])


def chosen_by_the_others(search: Any) -> dict[int, dict[str, Any]]:
    """Give for each fold of a search the candidate that the other folds would choose."""
    results = pd.DataFrame(search.cv_results_)
    scores = results.filter(regex=r"^split\d+_test_score").to_numpy()
    chosen = (scores.sum(axis=1, keepdims=True) - scores).argmax(axis=0)
    return dict(enumerate(results["params"][chosen]))


def main(argv: Sequence[str] | None = None) -> None:
    """Search the thresholds that find beats, then those that label them, and publish the best."""
    options = tracking.parser(__doc__).parse_args(argv)
    X, y, people = load(options)
    folds = split_folds(GroupKFold(2 if options.quick else 5), people)
    start = bm.ecg.DotsinskyDetector(mains_hz=MAINS_HZ, min_contrast=MIN_CONTRAST)
    with tracking.run("dotsinsky", "grouped search", options, X, y):
        cv, n_iter = PredefinedSplit(folds), 2 if options.quick else 50
        finding = RandomizedSearchCV(
            start, DETECTION, n_iter=n_iter, cv=cv, random_state=options.seed
        )
        experiments.log_search(finding.fit(X, y))
        grid = {"width_change": [0.2, 0.5]} if options.quick else LABELLING
        labelling = GridSearchCV(finding.best_estimator_, grid, scoring=ectopic_f1, cv=cv)
        experiments.log_search(labelling.fit(X, y))

        chosen = chosen_by_the_others(finding)
        models = {fold: clone(start).set_params(**params) for fold, params in chosen.items()}
        result = evaluate_folds(models, folds, X, y, people)
        tracking.publish(labelling.best_estimator_, "dotsinsky", result, options)


if __name__ == "__main__":
    main()
