"""Single leads with the states that `RhythmClassifier` learns. What a set doesn't mark is NaN."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.ops import Spans
from biomodels.core.tables import RHYTHM_STATES, UNSCORED
from biomodels.experiments.folds import deal_folds
from training.data import beat_data, hand_held, people, rhythm_data
from training.data.beat_data import FOLDS, Data

_NONE = dict.fromkeys(RHYTHM_STATES, 0.0)
_UNKNOWN = dict.fromkeys(RHYTHM_STATES, np.nan)
_NOT_VENTRICULAR = _UNKNOWN | {"vt": 0.0, "vf": 0.0}

RESTING_SETS = ("chapman", "ptbxl", "cinc2021")
_RESTING_LEADS = 3  # that are drawn of a resting ECG, unless its rhythm is rare or fast

# What a physician's statement says of the states. Without any of these, all are false.
_STATEMENTS = {
    "atrial_flutter": {"flutter": 1.0, "av_block": np.nan},
    "paced": {"paced": 1.0, "av_block": np.nan},
    "av_block_2_or_3": {"av_block": 1.0},
    "av_block_unspecified": {"av_block": np.nan},
    "svt": {"flutter": np.nan},
    "atrial_tachycardia": {"flutter": np.nan},
}
_REGULAR = "sinus_rhythm|sinus_bradycardia"
_ECTOPIC = "pvc|pac|geminy|premature|paced|av_block"

_VT_RR_S = 0.6  # ventricular beats at least this close are a tachycardia
_PAUSE_S = 2.5  # a longer interval is a standstill to the network

ALARM_S = 16.0  # an alarm's event lies within this time before it

# An alarm has no marked onset, so the events of true ventricular and asystole alarms in this file
# are model-labelled: each lies where an earlier fit, on training people alone, saw most of it. A
# row without a state is an alarm whose verdict that fit couldn't match, and is left out.
_EVENTS = Path(__file__).with_name("alarm_events.csv")


def marked(folder: Path) -> Data:
    """Give the long training leads, in which people marked the times of the episodes."""
    return holter(folder) + malignant(folder) + cudb(folder)


def to_try_with(seed: int) -> Data:
    """Give a simulated minute in each of two folds, to make up rhythms from."""
    pairs = [
        bm.datasets.simulate_ecg(60, 250, ventricular=0.1, random_state=seed + k) for k in (0, 1)
    ]
    return Data([one for one, _ in pairs], [beats.assign(**_NONE) for _, beats in pairs], [0, 1])


def _table(time_s: Any, rows: Any) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=list(RHYTHM_STATES)).assign(time_s=time_s)


def _each_lead(header: Path, table: pd.DataFrame, fold: int, person: str) -> Data:
    leads = bm.read(header, channel="all").leads
    X = [
        bm.Recording(lead.signal.astype(np.float32), lead.fs, name=f"{person}:{header.stem}:{k}")
        for k, lead in enumerate(leads)
    ]
    return Data(X, [table] * len(X), [fold] * len(X))


def _with_folds(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(fold=deal_folds(table["person"], FOLDS, random_state=0))


def holter(folder: Path) -> Data:
    """Give MIT-BIH's and SVDB's training leads, whose states follow from their marked beats."""
    first, second = beat_data.load(folder)
    y = [_holter_states(one.name, beats) for one, beats in zip(first.X, first.y, strict=True)]
    return first._replace(y=y) + second._replace(y=y)


def _holter_states(name: str, beats: pd.DataFrame) -> pd.DataFrame:
    time_s, rr_s = beats["time_s"].to_numpy(), beats["time_s"].diff().to_numpy()
    table = _table(time_s, [_NONE | {"artefact": np.nan}] * len(beats))
    table["label"] = beats["label"].to_numpy()
    runs = Spans.of_runs((beats["label"] == "ventricular").to_numpy())
    for first, stop in zip(*runs.where(runs.lengths >= 3), strict=True):
        table.loc[first : stop - 1, "vt"] = float(np.median(rr_s[first + 1 : stop]) <= _VT_RR_S)
        table.loc[stop - 1, "vt"] = np.nan  # its row lasts into the pause that follows
    table["paced"] = beats["symbol"].map({"/": 1.0, "f": np.nan, "Q": np.nan}).to_numpy()
    table.loc[~beats["symbol"].isin(["/", "f", "Q"]).to_numpy(), "paced"] = 0.0
    table.loc[np.r_[rr_s[1:] > _PAUSE_S, False], "pause"] = np.nan
    if name.startswith("203:"):  # its flutter and fibrillation alternate
        table["flutter"] = np.nan
    spans = beats.attrs.get(UNSCORED, ())
    flutter = _table([start_s for start_s, _ in spans], [_NONE | {"vt": 1, "vf": 1}] * len(spans))
    return pd.concat([table, flutter] if spans else [table], ignore_index=True)


def malignant(folder: Path) -> Data:
    """Give the leads of the Malignant Ventricular Ectopy Database's training people."""
    clear = _NONE | {"flutter": np.nan, "artefact": np.nan}
    states = {
        "ventricular_tachycardia": _NONE | {"vt": 1},
        "ventricular_flutter": _NONE | {"vt": 1, "vf": 1},
        "ventricular_fibrillation": _NONE | {"vt": 1, "vf": 1},
        "high_grade_ventricular_ectopy": clear | {"vt": np.nan},
        "asystole": _NOT_VENTRICULAR,
        "paced": clear | {"paced": 1},
    }
    episodes, data = malignant_episodes(folder), Data([], [], [])
    for record in _with_folds(people.records(folder, "vfdb")).itertuples():
        own = episodes[episodes["record"] == record.record]
        table = _table(own["start_s"].to_numpy(), [states.get(one, clear) for one in own["rhythm"]])
        table.loc[own["noise"].to_numpy(bool), "artefact"] = np.nan
        data += _each_lead(record.header, table, record.fold, record.person)
    return data


def malignant_episodes(folder: Path) -> pd.DataFrame:
    """Give the marked rhythms of that database."""
    return pd.read_csv(folder / "ecg" / "vfdb" / "episodes.csv", dtype={"record": str})


def cudb(folder: Path) -> Data:
    """Give CUDB's training records, which mark fibrillation but not the tachycardia before it."""
    data, y = rhythm_data.cudb(folder), []
    within, outside = _NONE | {"vt": 1, "vf": 1, "artefact": np.nan}, _UNKNOWN | {"vf": 0}
    for recording, beats in zip(data.X, data.y, strict=True):
        edges_s = np.r_[0, np.ravel(beats.attrs[UNSCORED])]
        table = _table(edges_s, [within if k % 2 else outside for k in range(len(edges_s))])
        y.append(table[table["time_s"] < recording.duration_s])
    return data._replace(y=y)


def alarms(folder: Path) -> Data:
    """Give the time before alarms in intensive care, which mostly holds artefacts."""
    data, events = Data([], [], []), pd.read_csv(_EVENTS, index_col="record")
    for record in _with_folds(people.records(folder, "cinc2015")).itertuples():
        if record.record not in events.index:
            may_pause = record.true_alarm and record.alarm == "extreme_bradycardia"
            before = _NOT_VENTRICULAR | {"pause": np.nan if may_pause else 0}
            table = _table([record.alarm_s - 2 * ALARM_S, record.alarm_s], [before, _UNKNOWN])
        elif pd.notna((event := events.loc[record.record])["state"]):
            time_s = [record.alarm_s - ALARM_S, *event[["absent_until_s", "start_s", "end_s"]]]
            time_s = np.minimum(np.add(time_s, np.arange(4) / 1000), record.alarm_s)
            table = _table(time_s, {event["state"]: [0, np.nan, 1, np.nan]})
        else:
            continue
        data += _each_lead(record.header, table, record.fold, record.person)
    return data


def resting(folder: Path, detector: Any, rng: np.random.Generator) -> Data:
    """Give leads of resting ECGs. Beats in plain sinus rhythm are model-labelled as normal."""
    data = Data([], [], [])
    for name in RESTING_SETS:
        table = _with_folds(people.records(folder, name).dropna(subset="labels"))
        plain = table["labels"].str.contains(_REGULAR) & ~table["labels"].str.contains(_ECTOPIC)
        for record, is_plain in zip(table.itertuples(), plain, strict=True):
            states = dict(_NONE)
            for statement in record.labels.split(";"):
                states |= _STATEMENTS.get(statement, {})
            leads = _each_lead(record.header, _table([0.0], [states]), record.fold, record.person)
            if 1 not in states.values() and "sinus_tachycardia" not in record.labels:
                leads = leads.take(rng.choice(len(leads.X), _RESTING_LEADS, replace=False))
            data += _with_normal_beats(leads, detector) if is_plain else leads
    return data


def strips(folder: Path, detector: Any) -> Data:
    """Give the hand-held strips. The beats of the normal ones are model-labelled as normal."""
    unsure = _NONE | {"artefact": np.nan}
    states = {
        hand_held.NORMAL: unsure,
        hand_held.AF: unsure | {"pause": np.nan},
        hand_held.OTHER: _UNKNOWN | {"vf": 0},
        hand_held.NOISY: _NONE | {"artefact": 1},
    }
    data = Data([], [], [])
    for strip in hand_held.load(folder).itertuples():
        one = Data([strip.X], [_table([0.0], [states[strip.label]])], [strip.fold])
        data += _with_normal_beats(one, detector) if strip.label == hand_held.NORMAL else one
    return data


def _with_normal_beats(leads: Data, detector: Any) -> Data:
    y = []
    for table, beats in zip(leads.y, detector.predict(leads.X), strict=True):
        rows = beats[["time_s"]].assign(label="normal", **table.loc[0, list(RHYTHM_STATES)])
        y.append(pd.concat([table, rows], ignore_index=True))
    return leads._replace(y=y)
