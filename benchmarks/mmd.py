"""MMDDelineator on QTDB, LUDB and MIT-BIH, beside its paper.

The shipped model was tuned on all the marked patients, so "tuned" is cross-validated by patient.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.core.tables import object_array
from biomodels.datasets.physionet import MITDB_SPLITS
from biomodels.ecg.training.mmd_tuning import INTERVALS
from biomodels.metrics.events import BEAT_TOLERANCE_S
from biomodels.metrics.waves import BOUNDARIES
from training.mmd import load_marked

# Figures that weren't measured here. The paper doesn't say which kind of SD its table gives.
_STATED: dict[str, dict[tuple[str, str], Any]] = {
    "QTDB": {
        ("sensitivity", "the paper"): (97.2, 94.8, 100, 100, 99.8, 99.6),
        ("mean_ms", "the paper"): (9.0, 12.8, 3.5, 2.4, 7.9, 8.3),
        ("record_sd_ms", "the paper"): (9.4, 13.2, 6.1, 10.3, 15.8, 12.4),
        ("record_sd_ms", "CSE tolerance"): (10.2, 12.7, 6.5, 11.6, np.nan, 30.6),
    },
    "LUDB": {},
}
_PAPER_CORRELATIONS = {"PR": 0.9264, "QRS": 0.9542, "QT": 0.9316}
_PAPER_QRS_ERROR = 0.35
_PAPER_WITHIN_CSE = 79
_LONG_QT_MS = 500

# QTDB doesn't mark every wave, and LUDB's records are too short for an SD of their own.
_MEASURES = {
    "QTDB": ("sensitivity", "mean_ms", "sd_ms", "record_sd_ms"),
    "LUDB": ("sensitivity", "ppv", "mean_ms", "sd_ms"),
}


def boundary_table(database: str, y: Any, found: dict[str, Any]) -> pd.DataFrame:
    """Give a row per measure and method, with shares in percent."""
    scores = {name: bm.metrics.wave_scores(y, tables) for name, tables in found.items()}
    rows: dict[tuple[str, str], Any] = {}
    for measure in _MEASURES[database]:
        scale = 1 if measure.endswith("_ms") else 100
        rows |= {(measure, name): scale * table[measure] for name, table in scores.items()}
        rows |= {key: row for key, row in _STATED[database].items() if key[0] == measure}
    return pd.DataFrame(rows, index=BOUNDARIES).T


def paired_beats(y: Any, found: Any) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the reference's beats that were found, and the found ones, row by row."""
    theirs, ours = [], []
    for reference, table in zip(y, found, strict=True):
        a, b = bm.metrics.match_events(reference["time_s"], table["time_s"], BEAT_TOLERANCE_S)
        theirs.append(reference.iloc[a])
        ours.append(table.iloc[b])
    return pd.concat(theirs, ignore_index=True), pd.concat(ours, ignore_index=True)


def long_qt_errors(y: Any, found: Any) -> dict[str, float]:
    """Describe the error in ms of the QT intervals that are long in the reference."""
    true, said = (1000 * (beats["t_off_s"] - beats["qrs_on_s"]) for beats in paired_beats(y, found))
    errors = (said - true)[true > _LONG_QT_MS]
    counts = {"beats": len(errors), "measured": errors.count()}
    return counts | {"mean": errors.mean(), "median": errors.median()}


def within_cse(y: Any, found: Any) -> pd.Series:
    """Give the percentage of records with an SD within the CSE tolerance, by boundary and in all.

    A record counts for the boundaries that its reference marks twice or more.
    """
    limits = pd.Series(_STATED["QTDB"]["record_sd_ms", "CSE tolerance"], BOUNDARIES).dropna()
    scores = [bm.metrics.wave_scores([a], [b]) for a, b in zip(y, found, strict=True)]
    sd_ms, n_marks = (
        pd.DataFrame([table[column].to_dict() for table in scores])[limits.index]
        for column in ("sd_ms", "n")
    )
    within, marked = sd_ms <= limits, n_marks > 1
    shares = within.sum() / marked.sum()
    shares["all"] = (within | ~marked).all(axis=1).mean()
    return 100 * shares


def correlations(y: Any, found: Any) -> dict[str, float]:
    """Correlate each interval with the reference's, over all beats that have it in both."""
    true, said = paired_beats(y, found)
    return {
        name: (true[end] - true[start]).corr(said[end] - said[start])
        for name, (start, end) in INTERVALS.items()
    }


def slopes(y: Any, found: Any) -> dict[str, float]:
    """Give the slope of each interval over the reference's. Below 1, its range is compressed."""
    true, said = paired_beats(y, found)
    result = {}
    for name, (start, end) in INTERVALS.items():
        pairs = pd.DataFrame({"true": true[end] - true[start], "said": said[end] - said[start]})
        covariance = pairs.dropna().cov()["true"]
        result[name] = covariance["said"] / covariance["true"]
    return result


def qrs_errors(data: Path) -> pd.DataFrame:
    """Give missed and false beats on MIT-BIH's first channel, and both as a share of all beats."""
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb")
    counts = bm.metrics.event_scores(y, bm.pretrained("mmd").predict(X))[["tp", "fn", "fp"]]
    in_ds2 = [int(str(recording.name)) in MITDB_SPLITS["DS2"] for recording in X]
    table = pd.DataFrame({"DS2": counts[:-1][in_ds2].sum(), "all": counts.loc["all"]}).T
    return table.assign(error=100 * (table.fn + table.fp) / (table.tp + table.fn))


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data = common.parser(__doc__).parse_args(argv).data
    (X, y, groups), databases = load_marked(data)
    tuned = bm.experiments.cross_validate(bm.ecg.MMDDelineator(), X, y, groups)
    found = {
        "tuned": object_array(tuned.found),
        "untuned": bm.ecg.MMDDelineator().predict(X),
        "paper's rules": bm.ecg.MMDDelineator(rules="paper").predict(X),
    }
    intervals: dict[str, tuple[Any, Any]] = {}
    for database in _MEASURES:
        rows = np.flatnonzero(databases == database)
        references = [y[row] for row in rows]
        part = {name: tables[rows] for name, tables in found.items()}
        common.show(database, boundary_table(database, references, part), 1)
        intervals |= {f"{database}, {name}": (references, tables) for name, tables in part.items()}
        if database == "QTDB":
            shares = {name: within_cse(references, tables) for name, tables in part.items()}
            title = f"Records within the CSE tolerances in % (the paper: {_PAPER_WITHIN_CSE})"
            common.show(title, pd.DataFrame(shares).T, 1)
            errors = {name: long_qt_errors(references, tables) for name, tables in part.items()}
            common.show(f"Error in ms of a QT over {_LONG_QT_MS} ms", pd.DataFrame(errors).T, 1)
    agreement = {name: correlations(*pair) for name, pair in intervals.items()}
    agreement["QTDB, the paper"] = _PAPER_CORRELATIONS
    common.show("Correlation of the intervals per beat", pd.DataFrame(agreement).T)
    steepness = {name: slopes(*pair) for name, pair in intervals.items()}
    common.show("Their slope over the reference's", pd.DataFrame(steepness).T)
    common.show(f"QRS error on MIT-BIH in % (the paper: {_PAPER_QRS_ERROR})", qrs_errors(data))


if __name__ == "__main__":
    main()
