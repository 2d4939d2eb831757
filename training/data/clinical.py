"""The training people's resting ECGs, wearables and monitors, whose rhythm physicians named."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.tables import UNSCORED, value_at
from biomodels.datasets.annotations import beat_table
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training.augmentation import stretch
from biomodels.ecg.training.strips import apart
from biomodels.experiments.folds import deal_folds
from training.data import people, rhythm_data
from training.data.beat_data import FOLDS, Data

RESTING = ("chapman", "ptbxl", "cinc2021")

# Patterns for the physicians' statements.
ECTOPY = "pvc|pac(?!ed)|geminy|premature"
WIDE = "(?<!_)[lr]bbb|ivcd|paced"
AF = "atrial_fibrillation"
FLUTTER = "atrial_flutter"
_FAST = "svt|avrt|atrial_tachycardia"

_STRIP_S = 15
_UNCLEAR = (
    "ventricular_fibrillation",
    "ventricular_flutter",
    "ventricular_tachycardia",
    "asystole",
)


def _records(folder: Path, name: str, test: bool = False) -> pd.DataFrame:
    table = people.records(folder, name, test)
    return table.assign(fold=deal_folds(table["person"], FOLDS))


def _leads(header: Path) -> list[bm.Recording]:
    return list(bm.read(header, "all").leads)


def resting(folder: Path, test: bool = False) -> pd.DataFrame:
    """Give a row for each lead of the resting ECGs: ``X``, ``lead``, ``labels`` and ``fold``."""
    rows = [
        (one, lead, record.labels, record.fold)
        for name in RESTING
        for record in _records(folder, name, test).fillna({"labels": ""}).itertuples()
        for lead, one in enumerate(_leads(record.header))
    ]
    return pd.DataFrame(rows, columns=["X", "lead", "labels", "fold"])


def stated(leads: pd.DataFrame, *patterns: str) -> pd.Series:
    """Tell which leads have a statement that matches one of the patterns."""
    return leads["labels"].str.contains("|".join(patterns))


def mostly_hard(leads: pd.DataFrame, hard: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
    """Keep a third of the leads, and the `hard` ones twice."""
    return pd.concat([leads[rng.random(len(leads)) < 1 / 3], leads[hard], leads[hard]])


def resting_beats(leads: pd.DataFrame, detector: Any, rng: np.random.Generator) -> Data:
    """Give a detector's beats where no ectopy is stated, model-labelled as normal."""
    leads = leads[~stated(leads, ECTOPY, _FAST)]
    leads = mostly_hard(leads, stated(leads, WIDE, FLUTTER, "sinus_tachy", "sinus_arrh"), rng)
    # End to end, which is many times quicker than one by one.
    signal, starts_s = apart([stretch(one.signal, one.fs, RATE_HZ)[0] for one in leads["X"]])
    time_s = detector.predict([bm.Recording(signal, RATE_HZ)])[0]["time_s"].to_numpy()
    each_s = np.split(time_s, np.searchsorted(time_s, starts_s[1:] - 1))
    y = [
        pd.DataFrame({"time_s": np.clip(own_s - start_s, 0, one.duration_s), "label": "normal"})
        for one, own_s, start_s in zip(leads["X"], each_s, starts_s, strict=True)
    ]
    return Data(list(leads["X"]), y, list(leads["fold"]))


def resting_rhythms(leads: pd.DataFrame, rng: np.random.Generator) -> Data:
    """Give the leads with and without fibrillation. Flutter counts as neither."""
    leads = leads[~stated(leads, FLUTTER)]
    leads = mostly_hard(leads, stated(leads, ECTOPY, "sinus_arrh", "av_block_2"), rng)
    y = [rhythm_data.whole(af) for af in stated(leads, AF)]
    return Data(list(leads["X"]), y, list(leads["fold"]))


def wearables(folder: Path) -> Data:
    """Give both leads of CPSC 2021, with ``label`` and ``af`` of every beat."""
    data = Data([], [], [])
    for record in _records(folder, "cpsc2021").itertuples():
        path = record.header.with_suffix("")
        beats = beat_table(path, "atr")
        af = np.full(len(beats), float(record.labels.startswith("persistent")))
        if record.labels.startswith("paroxysmal"):
            changes = pd.concat([rhythm_data.whole(False), rhythm_data.af_changes(path)])
            af = value_at(changes.astype(float), "af", beats["time_s"])
        data += Data(_leads(record.header), [beats.assign(af=af)] * 2, [record.fold] * 2)
    return data


def long_series(folder: Path, test: bool = False) -> Data:
    """Give ``label`` and ``af`` of a day's beats for each person of LTAFDB, with no signal."""
    records, y = _records(folder, "ltafdb_rr", test), []
    for path in (header.with_suffix("") for header in records["header"]):
        beats = beat_table(path, "atr")[["time_s", "label"]]
        y.append(beats.assign(af=value_at(rhythm_data.af_changes(path), "af", beats["time_s"])))
    return Data([None] * len(y), y, list(records["fold"]))


def _vfdb(folder: Path, wanted: Any) -> Data:
    """Give both leads of each episode without noise whose rhythm is `wanted`."""
    episodes = pd.read_csv(folder / "ecg" / "vfdb" / "episodes.csv", dtype={"record": str})
    episodes, data = episodes[episodes["rhythm"].map(wanted) & (episodes["noise"] == 0)], []
    for record in _records(folder, "vfdb").itertuples():
        spans_s = episodes.loc[episodes["record"] == record.record, ["start_s", "end_s"]]
        for lead in _leads(record.header):
            data += [(_cut(lead, *span_s), None, record.fold) for span_s in spans_s.to_numpy()]
    return Data(*map(list, zip(*data, strict=True)))


def _cut(recording: bm.Recording, start_s: float, end_s: float) -> bm.Recording:
    start, stop = (
        round(min(at_s, recording.duration_s) * recording.fs) for at_s in (start_s, end_s)
    )
    return bm.Recording(recording.samples(start, stop), recording.fs, name=recording.name)


def ventricular_tachycardias(folder: Path) -> Data:
    """Give VFDB's episodes of ventricular tachycardia, without marks."""
    return _vfdb(folder, lambda rhythm: rhythm == "ventricular_tachycardia")


def sick_hearts(folder: Path) -> Data:
    """Give strips of very ill hearts whose beats can be read, with True in place of a table.

    They are VFDB's organized rhythms, and the seconds before a true alarm of a slow or fast rate.
    """
    organized, strips = _vfdb(folder, lambda rhythm: rhythm not in _UNCLEAR), []
    for episode, fold in zip(organized.X, organized.folds, strict=True):
        starts_s = np.arange(0, episode.duration_s - _STRIP_S, 6 * _STRIP_S)
        strips += [(_cut(episode, at_s, at_s + _STRIP_S), True, fold) for at_s in starts_s]
    alarms = _records(folder, "cinc2015").query("true_alarm == 1")
    for record in alarms[alarms["alarm"].str.startswith("extreme")].itertuples():
        span_s = record.alarm_s - _STRIP_S, record.alarm_s
        strips += [(_cut(lead, *span_s), True, record.fold) for lead in _leads(record.header)]
    return Data(*map(list, zip(*strips, strict=True)))


def before_fibrillation(cudb: Data) -> Data:
    """Give CUDB's marked beats up to each record's first fibrillation. It labels none of them."""
    data = Data([], [], [])
    for recording, beats, fold in zip(*cudb, strict=True):
        end_s = min((start_s for start_s, _ in beats.attrs[UNSCORED]), default=recording.duration_s)
        table = pd.DataFrame({"time_s": beats["time_s"][beats["time_s"] < end_s], "label": "other"})
        if end_s > _STRIP_S:
            data += Data([_cut(recording, 0, end_s)], [table], [fold])
    return data
