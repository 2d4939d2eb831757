"""Resting ECGs of people set aside, against a GE machine's figures and physicians' statements."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import precision_recall_fscore_support, roc_auc_score

import biomodels as bm
from benchmarks import common
from biomodels.ecg.resting.twelve import LIMB_WEIGHTS, N_LIMB, row
from training.data import people

_SETS = ("chapman", "ptbxl", "cinc2021")

_NEAR_DEG = 15  # an axis agrees within this

# The words of each finding, and the statements that make it true.
_FINDINGS = {
    "bundle branch block": "rbbb|lbbb",
    "right bundle branch block": "rbbb",
    "left bundle branch block": "lbbb",
    "Left axis": "left_axis",
    "(?:Right|Extreme) axis": "right_axis",
    "Low voltage": "low_voltage",
    "High voltage": "lvh|lv_high_voltage|VCLVH|HVOLT",
    "ST depression": "st_depression",
    "ST elevation": "st_elevation",
}

# PTB-XL's diagnostic classes, by their statements.
_DIAGNOSES = {"infarction": "infarction", "ST/T change": "STTC|NST|ISC|ISCA|ISCI"}

# After an exchange, the weights of the true I and II in the recorded I and II. Electrodes on the
# two legs see the same.
_LIMB_EXCHANGES = {
    "the two arms": [[-1, 0], [-1, 1]],
    "the right arm and the left leg": [[1, -1], [0, -1]],
    "the left arm and the left leg": [[0, 1], [1, 0]],
    "the right arm and the right leg": [[1, -1], [0, 0]],
    "the left arm and the right leg": [[0, 1], [0, 1]],
}
_CHEST_EXCHANGES = ("V1 and V2", "V2 and V3", "V4 and V5", "V5 and V6", "V1 and V3", "V1 and V6")

_INFANT_SPEEDS = (1.3, 1.6)  # adults' ECGs are played this much faster
_CHILD_YEARS = 17


def load(data: Path, test: bool, sets: Sequence[str] = _SETS) -> pd.DataFrame:
    """Give the rows of ``labels.csv``, with each ECG in ``X`` and its ``statements``."""
    parts = [people.records(data, name, test).assign(source=name) for name in sets]
    table = pd.concat(parts, ignore_index=True)
    statements = table.filter(["labels", "scp"]).fillna("").agg(";".join, axis=1)
    return table.assign(X=[bm.read(path, "all") for path in table["header"]], statements=statements)


def states(table: pd.DataFrame, pattern: str) -> pd.Series:
    """Tell which ECGs have any of some statements."""
    return table["statements"].str.contains(f"(?:^|;)(?:{pattern})(?:;|$)")


def summaries(X: Sequence[bm.Recording], beats: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Give a row of figures per ECG, with its findings as one text."""
    table = pd.DataFrame(map(bm.ecg.summarize, X, beats))
    return table.assign(findings=table["findings"].str.join(" "))


def against_machine(table: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Give our figures less the machine's. A withheld axis counts as not near."""
    has_figures, rows = table["source"] == "chapman", {}
    lead_ii = table.loc[has_figures, "X"].map(lambda recording: recording.leads[row("II")])
    alone = bm.ecg.ECGFeatures(figures=["qrs_ms", "qt_ms"]).transform(lead_ii)
    for name in alone:
        for title, found in ((name, ours), (f"{name}, lead II alone", alone)):
            rows[title] = (found[name] - table[name]).agg(["mean", "std", "count"])
    for name in ("qrs_axis_deg", "t_axis_deg"):
        error = ((ours[name] - table[name])[has_figures] + 180) % 360 - 180
        near = {"median": error.median(), "near, %": 100 * (error.abs() <= _NEAR_DEG).mean()}
        rows[name] = pd.Series({"count": error.count(), **near})
    return pd.DataFrame(rows).T


def narrow_errors(table: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Give the error of QRS in children, and in adults' ECGs that are played faster."""
    errors = {"children": (ours["qrs_ms"] - table["qrs_ms"])[table["age"] < _CHILD_YEARS]}
    slow = table[(table["rate_bpm"] < 75) & (table["qrs_ms"] < 100)].head(40)
    for speed in _INFANT_SPEEDS:
        X = [bm.Recording(x.signal, speed * x.fs, x.unit, x.channels) for x in slow["X"]]
        true_ms = slow["qrs_ms"].to_numpy() / speed
        found = bm.ecg.ECGFeatures(figures=["qrs_ms"]).transform(X)["qrs_ms"]
        errors[f"{speed} times as fast, {true_ms.mean():.0f} ms"] = found - true_ms
    return pd.DataFrame({k: v.agg(["mean", "std", "count"]) for k, v in errors.items()}).T


def finding_scores(table: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Score each finding against the statements, and give its share among normal ECGs."""
    rows = {}
    for words, pattern in _FINDINGS.items():
        true, said = states(table, pattern), ours["findings"].str.contains(words)
        ppv, sensitivity, f1, _ = precision_recall_fscore_support(true, said, average="binary")
        in_normal = said[states(table, "normal")].mean()
        rows[words] = [true.sum(), sensitivity, ppv, f1, in_normal]
    return pd.DataFrame(rows, ["stated", "sensitivity", "ppv", "f1", "of normals"]).T


def exchanged(recording: bm.Recording, electrodes: str) -> bm.Recording:
    """Give the 12 leads that would have been recorded with two electrodes exchanged."""
    signal = recording.signal.copy()
    if electrodes in _LIMB_EXCHANGES:
        signal[:, :N_LIMB] = signal[:, :2] @ (LIMB_WEIGHTS @ _LIMB_EXCHANGES[electrodes]).T
    else:
        pair = [row(lead) for lead in electrodes.split(" and ")]
        signal[:, pair] = signal[:, pair[::-1]]
    return bm.Recording(signal, recording.fs, recording.unit, recording.channels)


def exchange_scores(table: pd.DataFrame, ours: pd.DataFrame) -> pd.DataFrame:
    """Give the share of ECGs that are flagged, and with the right electrodes named.

    The arms are exchanged in every ECG, and its beats found anew. The other exchanges are made in
    every third, and keep its beats.
    """
    rows = {"none": [len(ours), (ours["swapped_electrodes"] == 1).mean(), np.nan]}
    for electrodes in (*_LIMB_EXCHANGES, *_CHEST_EXCHANGES):
        part = table if electrodes == "the two arms" else table[::3]
        X = [exchanged(recording, electrodes) for recording in part["X"]]
        found = summaries(X, bm.pretrained("ecg").predict(X) if part is table else part["beats"])
        named = found["findings"].str.contains(f"electrodes of {electrodes} may")
        rows[electrodes] = [len(X), (found["swapped_electrodes"] == 1).mean(), named.mean()]
    return pd.DataFrame(rows, ["ECGs", "flagged", "named"]).T


def forest_scores(data: Path) -> pd.DataFrame:
    """Give the AUC of a forest that tells a diagnosis from normal ECGs in PTB-XL."""
    parts, rows = [load(data, test, ["ptbxl"]) for test in (False, True)], {}
    for features in (bm.ecg.ECGFeatures(), bm.ecg.LeadFeatures()):
        tables = [features.transform(part["X"]) for part in parts]
        for name, pattern in _DIAGNOSES.items():
            (X, y), (X_test, y_test) = (
                (table[kept], states(part, pattern)[kept])
                for table, part in zip(tables, parts, strict=True)
                for kept in [states(part, f"normal|{pattern}")]
            )
            forest = RandomForestClassifier(300, random_state=0).fit(X, y)
            auc = roc_auc_score(y_test, forest.predict_proba(X_test)[:, 1])
            rows[name, type(features).__name__] = [auc, y_test.sum(), (~y_test).sum()]
    return pd.DataFrame(rows, ["auc", "with it", "normal"]).T


def cost(table: pd.DataFrame) -> pd.DataFrame:
    """Give the CPU time of `LeadFeatures` over that of `ECGFeatures`."""
    rows = {}
    for source, part in table.groupby("source"):
        ours, before = (
            common.cpu_seconds(partial(features.transform, part["X"][:10]), 3)
            for features in (bm.ecg.LeadFeatures(), bm.ecg.ECGFeatures())
        )
        rows[source] = {"ms per ECG": 100 * ours, "ratio": ours / before}
    return pd.DataFrame(rows).T


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    data = common.parser(__doc__).parse_args(argv).data
    warnings.simplefilter("ignore", bm.QualityWarning)
    table = load(data, test=True)
    table["beats"] = bm.pretrained("ecg").predict(table["X"])
    ours = summaries(table["X"], table["beats"])
    common.show("Ours less the machine's", against_machine(table, ours), 1)
    common.show("Narrow QRS complexes, error in ms", narrow_errors(table, ours), 1)
    common.show("Findings", finding_scores(table, ours), 3)
    common.show("Exchanged electrodes", exchange_scores(table, ours), 3)
    common.show("A forest on the features", forest_scores(data), 3)
    common.show("CPU time", cost(table), 2)


if __name__ == "__main__":
    main()
