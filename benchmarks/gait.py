"""Activities, strides and freezing on six public sets, with every sensor turned at random."""

import io
import subprocess
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.metrics import f1_score

import biomodels as bm
from benchmarks import common
from benchmarks.imu import turned
from biomodels.imu.gait.figures import TURNING_DEG

# These people had no part in choosing any rule. gaitmap has one walker, who had.
SET_ASIDE = {
    "hugadb": ("05", "06", "08", "11", "12", "16"),
    "als": ("C04", "C06", "SC07", "SC10", "SC13"),
    "voisard": ("02", "05", "08", "11", "14", "17"),
    "stroke": ("02", "05", "08", "11"),
    "parkinson": ("pt5",),
}
SENSORS = {"all": "thigh|shank|foot", "no feet": "thigh|shank", "shanks": "shank", "feet": "foot"}
SCORED = ["walk", "stairs_up", "stairs_down", "run", "sit", "stand", "sit_to_stand", "stand_to_sit"]
SIDES = ("left", "right")
TOLERANCE_S = 0.1

Trials = list[pd.DataFrame]


def load(data: Path, name: str, set_aside: bool) -> Trials:
    """Give one part of a set, remounted, with each trial's row of the manifest in its `attrs`."""
    trials, rng = [], np.random.default_rng(0)
    for row in pd.read_csv(data / "gait" / name / "manifest.csv").to_dict("records"):
        if (row["subject"].split("-")[1] in SET_ASIDE.get(name, ())) == set_aside:
            trials.append(turned(pd.read_csv(data / "gait" / name / row["file"]), rng))
            trials[-1].attrs = {**row, "fs": row["rate_hz"]}
    return trials


def per_sample(bouts: pd.DataFrame, table: pd.DataFrame, column: str) -> NDArray[np.object_]:
    """Give a column of the bouts at each sample."""
    time_s = (np.arange(len(table)) + 0.5) / table.attrs["fs"]
    return np.asarray(bouts[column].to_numpy()[np.searchsorted(bouts["end_s"], time_s)])


def labels(table: pd.DataFrame) -> NDArray[np.object_]:
    """Give HuGaDB's labels under our names."""
    names = {"stand_up": "sit_to_stand", "sit_down": "stand_to_sit"}
    return np.asarray(table["ref_activity"].replace(names).to_numpy(object))


def activity_scores(trials: Trials, sensors: str, model: bm.imu.ActivityClassifier) -> pd.Series:
    """Give F1 by time, the share of level steps on stairs, and that of rightly counted rises."""
    X = [table.filter(regex=sensors) for table in trials]
    found, on_stairs, counted = [], [], []
    for table, bouts, steps in zip(
        trials, model.predict(X), bm.imu.StrideDetector(model).predict(X), strict=True
    ):
        found.append(per_sample(bouts, table, "activity"))
        if table.attrs["task"].startswith("stairs"):
            at = steps["contact_s"][steps["activity"] == "walk"] * table.attrs["fs"]
            on_stairs += [name.startswith("stairs") for name in labels(table)[at.astype(int)]]
        if table.attrs["task"] == "chair":
            counted.append((bouts["activity"] == "sit_to_stand").sum() == table.attrs["ref_rises"])
    true = np.concatenate([labels(table) for table in trials])
    f1 = f1_score(true, np.concatenate(found), labels=SCORED, average=None, zero_division=0)
    shares = {"level on stairs": np.mean(on_stairs), "rises right": np.mean(counted)}
    return 100 * pd.Series(dict(zip(SCORED, f1, strict=True)) | shares)


def stride_errors_cm(table: pd.DataFrame, strides: pd.DataFrame) -> pd.Series:
    """Give the error of each optical stride's length; NaN if no stride ends at its contact."""
    errors = {}
    for side in SIDES:
        own = strides[strides["side"] == side]
        for row, true_m in table[f"ref_{side}_stride_m"].dropna().items():
            near = own[(own["end_s"] - row / table.attrs["fs"]).abs() < 2 * TOLERANCE_S]
            errors[side, row] = 100 * (near["stride_m"].mean() - true_m)
    return pd.Series(errors)


def stride_lengths(data: Path, peer: Path | None) -> pd.DataFrame:
    """Score gaitmap's walk, by us and by the package gaitmap, which gets it as it was mounted."""
    table = load(data, "gaitmap", set_aside=False)[0]
    ours = bm.imu.gait_events(table).eval("end_s = contact_s + stride_s")
    errors = {"ours": stride_errors_cm(table, ours)}
    if peer is not None:
        script, file = Path(__file__).with_name("gaitmap_peer.py"), table.attrs["file"]
        command = [peer, "-I", script, data / "gait/gaitmap" / file, str(table.attrs["fs"])]
        output = subprocess.check_output(list(map(str, command)), text=True)
        for method, theirs in pd.read_csv(io.StringIO(output)).groupby("method"):
            errors[f"gaitmap, {method}"] = stride_errors_cm(table, theirs)
    both = pd.DataFrame(errors)
    scores = {"found": both.count(), "of": len(both), "bias": both.mean()}
    return pd.DataFrame(scores | {"error": both.abs().mean(), "shared": both.dropna().abs().mean()})


def speeds(trials: Trials) -> pd.DataFrame:
    """Give each person's speed, as the mean of both feet's summaries, beside the stopwatch's."""
    rows = [
        {
            "person": table.attrs["subject"],
            "ours": bm.imu.summarize(table)["speed_m_s"],
            "stopwatch": table.attrs["ref_stopwatch_speed_m_s"],
        }
        for table in trials
    ]
    people = pd.DataFrame(rows).groupby("person").mean().eval("error = abs(ours - stopwatch)")
    people.loc["mean"] = people.mean()
    return people


def contacts(trials: Trials) -> pd.DataFrame:
    """Count the reference contacts that start a stride of ours, or start or end one."""
    rows = {}
    for table in trials:
        steps, counts = bm.imu.gait_events(table), np.zeros(4)
        for side in SIDES:
            true_s = np.flatnonzero(table[f"ref_{side}_swing"].diff() == -1) / table.attrs["fs"]
            own = steps[steps["side"] == side]
            starts, ends = (
                abs(time_s.to_numpy()[:, None] - true_s) <= TOLERANCE_S
                for time_s in (own["contact_s"], own["contact_s"] + own["stride_s"])
            )
            counts += len(true_s), len(own), starts.any(0).sum(), (starts | ends).any(0).sum()
        rows[table.attrs["subject"]] = counts
    people = pd.DataFrame(rows, ["reference", "rows", "start", "either"]).T
    people.loc["all"] = people.sum()
    shares = {"start %": "start / reference", "either %": "either / reference"}
    shares["rows right %"] = "start / rows"
    return people.assign(**{name: 100 * people.eval(share) for name, share in shares.items()})


def treadmill(trials: Trials) -> pd.DataFrame:
    """Give the median strides in cm: left less right, and the shanks' less the feet's."""
    rows = {}
    for table in trials:
        found = (bm.imu.gait_events(table.filter(regex=s)) for s in ("shank|foot", "foot", "shank"))
        both, feet, shanks = (
            100 * steps[steps["turn_deg"].abs() < TURNING_DEG].groupby("side")["stride_m"].median()
            for steps in found
        )
        rows[table.attrs["subject"]] = {
            "stride": both.mean(),
            "left less right": both["left"] - both["right"],
            "feet alone": feet["left"] - feet["right"],
            "shanks alone": shanks["left"] - shanks["right"],
            "shanks less feet": shanks.mean() - feet.mean(),
        }
    return pd.DataFrame(rows).T


def freezing(trials: Trials) -> pd.DataFrame:
    """Give each person's seconds of freezing: marked, flagged, and both."""
    rows = []
    for table in trials:
        flagged = per_sample(bm.imu.activities(table), table, "possible_freezing")
        marked = np.asarray(table.get("ref_freeze", np.zeros(len(table)))) > 0
        counts = {"time": len(table), "marked": marked.sum(), "flagged": flagged.sum()}
        rows.append(pd.Series(counts | {"both": (marked & flagged).sum()}) / table.attrs["fs"])
    return pd.DataFrame(rows, [table.attrs["subject"] for table in trials]).groupby(level=0).sum()


def report(data: Path, set_aside: bool) -> None:
    """Print the scores of the people who were set aside, or of those who shaped the rules."""
    who = "set aside" if set_aside else "shaped the rules"
    sets = {name: load(data, name, set_aside) for name in SET_ASIDE}
    rules = bm.imu.ActivityClassifier()
    scores = {name: activity_scores(sets["hugadb"], own, rules) for name, own in SENSORS.items()}
    if set_aside:
        others = load(data, "hugadb", set_aside=False)
        model = bm.imu.ActivityClassifier(random_state=0).fit(others, list(map(labels, others)))
        scores["all, fitted on the others"] = activity_scores(sets["hugadb"], SENSORS["all"], model)
    common.show(f"hugadb, {who}: percent", pd.DataFrame(scores).T, 1)
    common.show(f"als, {who}: m/s", speeds(sets["als"]), 3)
    common.show(f"voisard, {who}: contacts within {TOLERANCE_S} s", contacts(sets["voisard"]), 1)
    common.show(f"stroke, {who}: cm", treadmill(sets["stroke"]), 1)
    flags = freezing(sets["parkinson"])
    for name in ("hugadb", "stroke"):
        flags.loc[name] = freezing(sets[name]).sum()
    common.show(f"Freezing, {who}: seconds", flags, 1)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the scores."""
    parser = common.parser(__doc__)
    parser.add_argument("--people", choices=["rules", "set-aside"], default="set-aside")
    parser.add_argument("--gaitmap", type=Path, help="a Python that has gaitmap and gaitmap-mad")
    options = parser.parse_args(argv)
    with warnings.catch_warnings(action="ignore", category=bm.QualityWarning):
        report(options.data, options.people == "set-aside")
        common.show(
            "gaitmap: stride length in cm", stride_lengths(options.data, options.gaitmap), 2
        )


if __name__ == "__main__":
    main()
