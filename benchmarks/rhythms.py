"""Score the episodes and the findings on the people who were set aside, and time them."""

import time
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.stretches import spans_of
from biomodels.core.tables import UNSCORED
from biomodels.datasets.annotations import rhythm_table
from biomodels.datasets.physionet import MITDB_SPLITS
from training import console
from training.data import episode_data, hand_held, people, rhythm_data

VENTRICULAR = ("vt", "vf")

# The rhythms that repeat each kind of alarm.
_ALARMS = {
    "ventricular_tachycardia": VENTRICULAR,
    "ventricular_flutter_or_fibrillation": VENTRICULAR,
    "asystole": ("pause",),
    "extreme_bradycardia": ("bradycardia",),
}

# MIT-BIH's names of the rhythms.
_MARKS = {
    "vt": ("VT",),
    "svt": ("SVTA", "NOD"),
    "flutter": ("AFL",),
    "av_block": ("BII",),
    "bigeminy": ("B",),
    "trigeminy": ("T",),
    "paced": ("P",),
}


def episodes_of(model: Any, recording: bm.Recording) -> pd.DataFrame:
    """Give a recording's episodes."""
    return bm.ecg.episodes(recording, model.predict([recording])[0])


def named(episodes: pd.DataFrame, rhythms: Iterable[str]) -> dict[str, float]:
    """Tell, as 0 or 100, whether any of some rhythms is there at all, and as certain."""
    own = episodes[episodes["rhythm"].isin(rhythms)]
    return {"at all %": 100.0 * (len(own) > 0), "certain %": 100.0 * own["certain"].any()}


def _means(rows: list[dict[str, Any]], by: str) -> pd.DataFrame:
    groups = pd.DataFrame(rows).groupby(by)
    return groups.mean().assign(records=groups.size())


def alarms(folder: Path, model: Any, channel: Any) -> pd.DataFrame:
    """Give the share of the true and the false alarms that an episode repeats."""
    rows = []
    for record in people.records(folder, "cinc2015", test=True).itertuples():
        if rhythms := _ALARMS.get(record.alarm):
            found = episodes_of(model, bm.read(record.header, channel=channel))
            found = found[found["end_s"] > record.alarm_s - episode_data.ALARM_S]
            kind = f"true {'/'.join(rhythms)}" if record.true_alarm else "false vt/vf/pause"
            if record.true_alarm or rhythms != ("bradycardia",):
                rows.append({"alarm": kind} | named(found[found.start_s < record.alarm_s], rhythms))
    return _means(rows, "alarm")


def _time_named(found: pd.DataFrame, marked: pd.DataFrame) -> pd.DataFrame:
    """Give the seconds of each marked stretch, and those named VT or VF."""
    ventricular, sides = found[found["rhythm"].isin(VENTRICULAR)], marked[["start_s", "end_s"]]
    kinds = {
        "at all": ventricular,
        "certain": ventricular[ventricular["certain"]],
        "as vf": found[found["rhythm"] == "vf"],
    }
    seconds = {name: spans_of(own).covered(*sides.to_numpy().T) for name, own in kinds.items()}
    return marked.assign(seconds=marked["end_s"] - marked["start_s"], **seconds)


def _shares(parts: list[pd.DataFrame]) -> pd.DataFrame:
    sums = pd.concat(parts).groupby("rhythm")[["seconds", "at all", "certain", "as vf"]].sum()
    shares = 100 * sums.drop(columns="seconds").div(sums["seconds"], axis=0)
    return shares.add_suffix(" %").assign(seconds=sums["seconds"])


def malignant(folder: Path, model: Any, channel: Any) -> pd.DataFrame:
    """Give the share of each marked rhythm's time in VFDB that is named VT or VF."""
    marks, parts = episode_data.malignant_episodes(folder), []
    for record in people.records(folder, "vfdb", test=True).itertuples():
        found = episodes_of(model, bm.read(record.header, channel=channel))
        parts.append(_time_named(found, marks[marks["record"] == record.record]))
    both = pd.concat(parts)
    both = both[both["rhythm"].str.fullmatch("ventricular_(tachycardia|flutter|fibrillation)")]
    return _shares([*parts, both.assign(rhythm="VT and VF together")])


def fibrillation(folder: Path, model: Any) -> pd.DataFrame:
    """Give the same for the fibrillation of CUDB's test third."""
    data, parts = rhythm_data.cudb(folder, test=True), []
    for recording, beats in zip(data.X, data.y, strict=True):
        spans = np.minimum(np.reshape(beats.attrs[UNSCORED], (-1, 2)), recording.duration_s)
        marked = pd.DataFrame(spans, columns=["start_s", "end_s"]).assign(rhythm="vf")
        parts.append(_time_named(episodes_of(model, recording), marked))
    return _shares(parts)


def _resting_records(folder: Path) -> pd.DataFrame:
    """Give the test people's resting ECGs that are normal or in a rare rhythm, and LUDB's rare."""
    table = pd.concat(people.records(folder, name, test=True) for name in episode_data.RESTING_SETS)
    headers = sorted((folder / "ecg" / "ludb").glob("*.hea"))
    ludb = pd.DataFrame({"header": headers, "labels": [one.read_text() for one in headers]})
    table = pd.concat([table, ludb], ignore_index=True).dropna(subset="labels")
    kinds = {
        "normal": r"(?:^|;)normal(?:;|$)",
        "flutter": "flutter",
        "paced": "paced|pacing",
        "av_block": "av_block_2_or_3|III degree AV",
        "svt": r"(?:^|;)(?:svt|avrt)",
    }
    return pd.concat(
        table[table["labels"].str.contains(pattern)].assign(kind=kind)
        for kind, pattern in kinds.items()
    )


def resting(folder: Path, model: Any) -> pd.DataFrame:
    """Give what is said of resting ECGs, from all leads."""
    rows = []
    for record in _resting_records(folder).itertuples():
        recording = bm.read(record.header, channel="all")
        beats = model.predict([recording])[0]
        summary, found = bm.ecg.summarize(recording, beats), bm.ecg.episodes(recording, beats)
        said = {
            "named so %": (found["rhythm"] == record.kind).any(),
            "flutter, AF or SVT %": found["rhythm"].isin(["flutter", "af", "svt"]).any(),
            "PR %": "pr_ms" not in summary["withheld"],
            "SDNN %": "sdnn_ms" not in summary["withheld"],
            "no finding %": not summary["findings"],
        }
        rows.append({"kind": record.kind} | {name: 100.0 * is_so for name, is_so in said.items()})
    return _means(rows, "kind")


def strips(folder: Path, model: Any) -> pd.DataFrame:
    """Give the share of the hand-held strips with VT, VF, block, flutter or pacing."""
    table, rhythms = (
        hand_held.load(folder, test=True),
        (*VENTRICULAR, "av_block", "flutter", "paced"),
    )
    table = table[table["label"].isin([hand_held.NORMAL, hand_held.NOISY])]
    rows = [
        {"label": s.label} | named(episodes_of(model, s.X), rhythms) for s in table.itertuples()
    ]
    return _means(rows, "label")


def runners(folder: Path, model: Any) -> pd.DataFrame:
    """List every episode in the treadmill runs of healthy people."""
    headers = sorted((folder / "ecg" / "exercise").glob("*.hea"))
    found = pd.concat(episodes_of(model, bm.read(one)).assign(run=one.stem) for one in headers)
    found["seconds"] = found["end_s"] - found["start_s"]
    return found.groupby(["run", "rhythm", "certain"])["seconds"].agg(["size", "sum"])


def holter(folder: Path, model: Any) -> pd.DataFrame:
    """Give the seconds of each rhythm in DS2's first leads: marked, named, and both."""
    rows = []
    for name in MITDB_SPLITS["DS2"]:
        record = folder / "ecg" / "mitdb" / str(name)
        recording = bm.read(record.with_suffix(".hea"))
        found, marks = episodes_of(model, recording), rhythm_table(record, "atr")
        marks = marks.assign(start_s=marks["time_s"], end_s=marks["time_s"].shift(-1))
        marks = marks.fillna({"end_s": recording.duration_s})
        for rhythm, symbols in _MARKS.items():
            true = spans_of(marks[marks["rhythm"].isin(symbols)])
            said = spans_of(found[found["rhythm"] == rhythm])
            seconds = true.lengths, said.lengths, said.covered(*true)
            rows.append([rhythm, *map(np.sum, seconds)])
    return pd.DataFrame(rows, columns=["rhythm", "marked", "named", "both"]).groupby("rhythm").sum()


def cost(folder: Path) -> pd.DataFrame:
    """Give the CPU time of ``"ecg"`` with its episodes, over that of its other parts alone."""
    whole, bare = bm.pretrained("ecg"), bm.pretrained("ecg").set_params(detector__rhythm=None)
    X = [bm.read(folder / "ecg" / "mitdb" / f"{name}.hea") for name in MITDB_SPLITS["DS2"][::3]]
    jobs = {
        "without rhythm": lambda one: bare.predict([one]),
        "predict": lambda one: whole.predict([one]),
        "predict and episodes": lambda one: episodes_of(whole, one),
    }
    seconds = np.zeros((3, len(X), len(jobs)))
    for turn, row, column in np.ndindex(seconds.shape):
        start_s = time.process_time()
        list(jobs.values())[column](X[row])
        seconds[turn, row, column] = time.process_time() - start_s
    total_s = pd.Series(seconds.min(axis=0).sum(axis=0), list(jobs))
    return pd.DataFrame({"CPU s": total_s, "ratio": total_s / total_s.iloc[0]})


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    folder, model = console.parser(__doc__).parse_args(argv).data, bm.pretrained("ecg")
    warnings.simplefilter("ignore", bm.QualityWarning)
    for title, channel in (("both leads", "all"), ("first lead", 0)):
        console.show(f"Alarms, {title}", alarms(folder, model, channel), 1)
        console.show(f"VFDB's time named VT or VF, {title}", malignant(folder, model, channel), 1)
    console.show("CUDB's time named VT or VF", fibrillation(folder, model), 1)
    console.show("Resting ECGs", resting(folder, model), 1)
    console.show("Hand-held strips with a rare rhythm", strips(folder, model), 1)
    console.show("Runners' episodes", runners(folder, model), 0)
    console.show("Seconds in DS2", holter(folder, model), 0)
    console.show("Cost", cost(folder))


if __name__ == "__main__":
    main()
