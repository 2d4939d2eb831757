"""All leads against one: beats on DS2, intervals on LUDB, waves on QTDB, bad leads and cost."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.metrics import precision_recall_fscore_support

import biomodels as bm
from benchmarks import common
from benchmarks.speed import peak_mb
from biomodels.core.recording import stack_leads
from biomodels.core.weights import load_weights
from biomodels.ecg.training.mmd_tuning import INTERVALS
from biomodels.experiments.folds import deal_folds, out_of_fold
from biomodels.metrics.waves import BOUNDARIES
from training.data import beat_data, wave_data

_ONSET_LEVEL = 0.1
_END_LEVEL = 0.9


def holter_scores(data: Path) -> pd.DataFrame:
    """Give DS2's F1 from both leads, and with either replaced by electrode motion."""
    folder, noise = data / "ecg" / "mitdb", beat_data.load_noise(data, test=True)[0].signal
    (first, y, _), (second, _, _) = (
        bm.datasets.load_mitdb(folder, "DS2", channel=k) for k in (0, 1)
    )
    motion = [bm.Recording(np.resize(noise, x.n_samples), x.fs, x.unit) for x in first]
    cases = {
        "both": (first, second),
        "first": (first,),
        "first and noise": (first, motion),
        "second": (second,),
        "noise and second": (motion, second),
    }
    rows, model = {}, bm.pretrained("labels")
    for name, leads in cases.items():
        found = model.predict([stack_leads(own) for own in zip(*leads, strict=True)])
        rows[name] = {
            label or "beats": 100 * bm.metrics.event_scores(y, found, label=label)["f1"].iloc[-1]
            for label in (None, "ventricular", "supraventricular")
        }
    return pd.DataFrame(rows).T


def over_all_leads(references: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Give each beat's reference boundaries from the marks in each lead."""
    beats_s, parts = max(references, key=len)["time_s"], []
    for table in references:
        beat, row = bm.metrics.match_events(beats_s, table["time_s"], 0.15)
        parts.append(table.iloc[row].set_axis(beat))
    marks = pd.concat(parts).groupby(level=0)
    levels = {name: _ONSET_LEVEL if "_on_" in name else _END_LEVEL for name in BOUNDARIES}
    return pd.DataFrame({name: marks[name].quantile(level) for name, level in levels.items()})


def interval_errors(table: pd.DataFrame, models: dict[int, Any]) -> pd.DataFrame:
    """Give the errors of LUDB's median intervals in ms, from lead II and from all leads."""
    rows = []
    for _, record in table[table["source"].str.startswith("ludb")].groupby("patient"):
        fold, reference = record["fold"].iloc[0], over_all_leads(list(record["y"]))
        lead_ii = record["X"][record["source"] == wave_data.LUDB].iloc[0]
        found = models[fold].predict([lead_ii, stack_leads(list(record["X"]))])
        for leads, beats in zip(("II", "all"), found, strict=True):
            beats = beats[
                beats["time_s"].between(reference.min(axis=None), reference.max(axis=None))
            ]
            for name, (on, off) in INTERVALS.items():
                ours, true = ((t[off] - t[on]).median() for t in (beats, reference))
                rows.append((leads, name, fold, 1000 * (ours - true)))
    errors = pd.DataFrame(rows, columns=["leads", "interval", "fold", "error"])
    parts = {
        "all folds": errors,
        "other folds": errors[~errors["fold"].isin(wave_data.DEVELOPMENT_FOLDS)],
    }
    return pd.concat(
        {
            k: v.groupby(["leads", "interval"])["error"].agg(["mean", "std", "count"])
            for k, v in parts.items()
        },
        axis=1,
    )


def two_lead_scores(table: pd.DataFrame, models: dict[int, Any]) -> pd.DataFrame:
    """Give QTDB's wave scores from both leads."""
    first, second = (table[table["source"] == f"qtdb {lead}"] for lead in (0, 1))
    X = [stack_leads(pair) for pair in zip(first["X"], second["X"], strict=True)]
    scored = first.assign(found=out_of_fold(models, first["fold"], X))
    parts = {
        "all folds": scored,
        "other folds": scored[~scored["fold"].isin(wave_data.DEVELOPMENT_FOLDS)],
    }
    scores = {
        name: bm.metrics.wave_scores(part["y"], part["found"]) for name, part in parts.items()
    }
    return pd.concat({k: v[["sensitivity", "mean_ms", "sd_ms"]] for k, v in scores.items()}, axis=1)


def bad_lead_scores(data: Path) -> pd.DataFrame:
    """Score `lead_quality` on the half of CinC 2011 that had no part in choosing its limits."""
    folder = data / "ecg" / "cinc2011"
    labels = pd.read_csv(folder / "labels.csv")
    labels = labels[deal_folds(labels["record"], 2, random_state=0) == 1]
    said = [
        bm.ecg.lead_quality(bm.read(folder / f"{name}.hea", "all"))["bad"]
        for name in labels["record"]
    ]
    true = labels[said[0].index].to_numpy(bool).ravel()
    ppv, sensitivity, f1, _ = precision_recall_fscore_support(
        true, np.ravel(said), average="binary"
    )
    return 100 * pd.DataFrame(
        {"sensitivity": sensitivity, "ppv": ppv, "f1": f1}, [f"{len(labels)} ECGs"]
    )


def cost_per_lead(data: Path) -> pd.DataFrame:
    """Give each lead's CPU time and memory, over those of one lead alone."""
    model, strip = bm.pretrained("ecg"), bm.read(data / "ecg" / "ludb" / "1.hea", "all")
    rows = {}
    for length, repeats in (("10 s", 1), ("an hour", 360)):
        signal = np.tile(strip.signal.astype(np.float32), (repeats, 1))
        for count in (1, 3, 12):
            recording = bm.Recording(signal[:, :count], strip.fs, channels=strip.channels[:count])
            job = partial(model.predict, [recording])
            seconds = common.cpu_seconds(job, 5 if repeats == 1 else 1)
            rows[length, count] = {"time": seconds / count, "memory": peak_mb(job) / count}
    table = pd.DataFrame(rows).T
    return table / table.groupby(level=0).transform("first")


def _wave_model(fold: int, folder: Path | None) -> Any:
    if folder is None:
        return bm.pretrained("ecg")
    return load_weights(f"fold{fold}", folder).set_params(detector=bm.pretrained("labels"))


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    parser = common.parser(__doc__)
    parser.add_argument(
        "folds",
        type=Path,
        nargs="?",
        help="the folder that `training.waves` printed; without it, the shipped waves are scored "
        "on the records that they learned from",
    )
    options = parser.parse_args(argv)
    common.show("DS2, F1 in %", holter_scores(options.data))
    models = {fold: _wave_model(fold, options.folds) for fold in range(wave_data.N_FOLDS)}
    table = wave_data.load(options.data)
    common.show("LUDB, errors in ms", interval_errors(table, models), 1)
    common.show("QTDB, both leads", two_lead_scores(table, models), 3)
    common.show("Bad leads, in %", bad_lead_scores(options.data), 1)
    common.show("Cost per lead", cost_per_lead(options.data), 2)


if __name__ == "__main__":
    main()
