"""WaveDelineator on QTDB and LUDB, cross-validated by patient, beside its peers.

The shipped weights have seen all these patients, so they aren't scored. A model is fitted per fold,
or read from the artifacts of a training run.
"""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.core.weights import load_weights
from biomodels.metrics.waves import BOUNDARIES
from training.data import wave_data
from training.data.wave_data import LUDB, QTDB

# Error SDs in ms that weren't measured here. Sun et al. don't say whether theirs are pooled.
_STATED: dict[tuple[str, str], dict[str, Any]] = {
    (QTDB, "record_sd_ms"): {
        "Sun et al. 2005, Table 1": (9.4, 13.2, 6.1, 10.3, 15.8, 12.4),
    },
    (LUDB, "sd_ms"): {
        "openecg 0.11, which trained on LUDB": (11.5, 12.4, 10.7, 13.5, 22.0, 20.3),
    },
}
_MEASURES = {
    "sd_ms": "pooled SD of the error in ms",
    "record_sd_ms": "SD of the error in ms, averaged per record",
    "mean_ms": "mean error in ms",
    "sensitivity": "sensitivity in %",
    "ppv": "positive predictivity in %",
}

_NEUROKIT = ("P_Onsets", "P_Offsets", "R_Onsets", "R_Offsets", "T_Onsets", "T_Offsets")

# NeuroKit2 gets this much signal to each side of the marked beats, since it is slow.
_CONTEXT_S = 10.0


def neurokit_marks(recording: bm.Recording, reference: pd.DataFrame, method: str) -> pd.DataFrame:
    """Give NeuroKit2's boundaries after its own cleaning and detection, or none if it fails."""
    import neurokit2 as nk

    fs = round(recording.fs)
    first = max(0, round((reference["time_s"].min() - _CONTEXT_S) * fs))
    signal = recording.signal[first : round((reference["time_s"].max() + _CONTEXT_S) * fs)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            clean = nk.ecg_clean(signal, fs)
            peaks = nk.ecg_peaks(clean, fs)[1]["ECG_R_Peaks"]
            waves = nk.ecg_delineate(clean, peaks, fs, method=method)[1]
        except (ValueError, IndexError, KeyError, ZeroDivisionError) as error:
            print(f"NeuroKit2's {method} failed on {recording.name}: {error!r}")
            return pd.DataFrame(columns=list(BOUNDARIES), dtype=float)
    columns = (pd.Series(waves[f"ECG_{name}"], dtype=float) for name in _NEUROKIT)
    return (pd.concat(columns, axis=1, keys=BOUNDARIES) + first) / fs


def scores_of(scored: pd.DataFrame) -> pd.DataFrame:
    """Score the column ``found`` against the column ``y``."""
    return bm.metrics.wave_scores(scored["y"], scored["found"])


def compare(source: str, scored: pd.DataFrame, peers: bool) -> None:
    """Print a table per measure for one lead of one database, with a row per method."""
    untouched = ~scored["fold"].isin(wave_data.DEVELOPMENT_FOLDS)
    scores = {
        "ours": scores_of(scored),
        "ours, less the development folds": scores_of(scored[untouched]),
    }
    if source == QTDB:
        strangers = scored["patient"].str.startswith("qtdb")
        scores["ours, less MIT-BIH's and SVDB's patients"] = scores_of(scored[strangers])
    for method in ("dwt", "prominence") if peers else ():
        found = [neurokit_marks(row.X, row.y, method) for row in scored.itertuples()]
        scores[f"NeuroKit2 {method}"] = bm.metrics.wave_scores(scored["y"], found)

    for measure, title in _MEASURES.items():
        # QTDB doesn't mark every wave, and LUDB's records are too short for an SD of their own.
        if (source, measure) not in ((QTDB, "ppv"), (LUDB, "record_sd_ms")):
            scale = 1 if measure.endswith("_ms") else 100
            rows = {name: scale * table[measure].to_numpy() for name, table in scores.items()}
            table = pd.DataFrame(_STATED.get((source, measure), {}) | rows, index=BOUNDARIES)
            common.show(f"{source}: {title}", table.T, 1)


def compare_readers(folder: Path, scored: pd.DataFrame) -> None:
    """Print how far the second reader and the model lie from the first, on the same marks."""
    X, second, _ = bm.datasets.load_qtdb(folder / "ecg" / "qtdb", reader=2)
    same = scored.set_index(scored["X"].map(lambda x: x.name)).loc[[x.name for x in X]]
    shared = list(map(_marked_by_both, same["y"], second))
    rows = {
        (measure, name): bm.metrics.wave_scores(shared, found)[measure]
        for measure in ("n", "mean_ms", "sd_ms", "record_sd_ms")
        for name, found in (("second reader", second), ("ours", same["found"]))
    }
    common.show(f"Against QTDB's first reader, on {len(X)} records", pd.DataFrame(rows).T, 1)


def _marked_by_both(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    mine, theirs = bm.metrics.match_events(first["time_s"], second["time_s"], 0.15)
    return first.iloc[mine].where(second[first.columns].iloc[theirs].notna().to_numpy())


def fold_models(data: pd.DataFrame, folder: Path | None) -> dict[int, Any]:
    """Give a model per fold, on the shipped labels: those in `folder`, or else new ones."""
    if folder is None:
        model = load_weights("waves").set_params(detector=bm.pretrained("beats"))
        models = wave_data.fold_models(model, data, wave_data.simulated(wave_data.N_SIMULATED, 0))
    else:
        models = {fold: load_weights(f"fold{fold}", folder) for fold in range(wave_data.N_FOLDS)}
    # As in "ecg", where a beat in atrial fibrillation gets no P wave.
    return {k: model.set_params(detector=bm.pretrained("labels")) for k, model in models.items()}


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    parser = common.parser(__doc__)
    parser.add_argument("--folds", type=Path, help="the folder that training.waves printed")
    parser.add_argument("--no-peers", action="store_true", help="leave NeuroKit2 out")
    options = parser.parse_args(argv)
    data = wave_data.load(options.data)
    scored = wave_data.with_found(fold_models(data, options.folds), data)

    for source in (QTDB, LUDB):
        compare(source, scored[scored["source"] == source], not options.no_peers)
    compare_readers(options.data, scored[scored["source"] == QTDB])
    by_lead = {source: scores_of(part) for source, part in scored.groupby("source", sort=False)}
    table = pd.DataFrame({source: scores["sd_ms"] for source, scores in by_lead.items()}).T
    table["least sensitivity"] = [
        100 * np.min(scores["sensitivity"]) for scores in by_lead.values()
    ]
    common.show("Every lead: pooled SD of the error in ms", table, 1)


if __name__ == "__main__":
    main()
