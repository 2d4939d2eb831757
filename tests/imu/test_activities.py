import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.model_selection import cross_val_score

import biomodels as bm
from biomodels import imu
from tests.imu.legs import quaternions, raw, simulate

pytestmark = pytest.mark.filterwarnings("error")

STEPPING = {"walk": "walk", "stairs": "stairs_up", "stairs_down": "stairs_down", "run": "run"}


def at(bouts, time_s):
    return bouts["activity"][np.searchsorted(bouts["end_s"], time_s)]


def trembling(table, start_s=9, length_s=3):
    """Halt a simulated walk between two rows, and shake the legs at 5 Hz meanwhile."""
    rows = np.r_[: 100 * start_s, [100 * start_s] * (100 * length_s), 100 * start_s : len(table)]
    halted = table.iloc[rows].reset_index(drop=True)
    time_s = np.arange(len(halted)) / 100 - start_s
    shake = 3 * np.sin(10 * np.pi * time_s) * ((time_s > 0) & (time_s < length_s))
    return halted.assign(**halted.filter(like="knee").add(shake, axis=0))


@pytest.mark.parametrize("sensors", ["thigh|shank|foot", "shank", "foot"])
@pytest.mark.parametrize("activity", STEPPING)
def test_stepping_is_named_from_any_sensors_at_any_mounting(activity, sensors):
    options = {"grounded": activity != "run", "random_state": len(activity + sensors)}
    table = raw(simulate(activity=activity, **options)[0]).filter(regex=sensors)
    bouts = imu.activities(table)
    assert set(at(bouts, np.arange(5, 11, 0.5))) == {STEPPING[activity]}
    assert at(bouts, 1.5) == ("stand" if "thigh" in sensors else "other")
    assert [*bouts["start_s"], 12] == [0, *bouts["end_s"]]


@pytest.mark.parametrize("activity", STEPPING)
def test_orientations_and_angles_tell_stepping_too(activity):
    table, angles = simulate(activity=activity)
    for given in (quaternions(table), angles):
        assert set(at(imu.activities(given), np.arange(6, 11))) == {STEPPING[activity]}


@pytest.mark.parametrize("activity", ["squat", "cycling", "leg_raise", "knee_extension", "lunge"])
def test_exercises_are_neither_stepping_nor_rising(activity):
    assert set(imu.activities(raw(simulate(activity=activity)[0]))["activity"]) <= {
        "stand",
        "other",
    }


@pytest.mark.parametrize("sensors", ["thigh|shank|foot", "thigh"])
@pytest.mark.parametrize("seed", range(3))
def test_each_rise_is_found_with_its_time(sensors, seed):
    table = raw(simulate(18, activity="sit_to_stand", random_state=seed)[0]).filter(regex=sensors)
    bouts = imu.activities(table)
    assert bouts["activity"].tolist()[:5] == ["sit", "sit_to_stand", "stand", "stand_to_sit", "sit"]
    rises = bouts[bouts["activity"] == "sit_to_stand"]
    np.testing.assert_allclose((rises["start_s"] + rises["end_s"]) / 2, [4.5, 10.5, 16.5], atol=0.2)
    summary = imu.summarize(table)
    assert (summary["rises"], summary["rise_s"]) == (3, pytest.approx(1.7, abs=0.2))


def test_what_the_sensors_cannot_tell_is_withheld_and_not_zero():
    table = raw(simulate(activity="sit_to_stand")[0])
    assert imu.activities(table[:250])["activity"].tolist() == ["other"]
    summary = imu.summarize(table.filter(like="foot"))
    assert (summary["walk_s"], summary["other_s"]) == (0, 12)
    for name, word in {"sit_s": "thigh", "rises": "thigh", "freezing_s": "shank"}.items():
        assert np.isnan(summary[name])
        assert word in summary["withheld"][name]
    assert "shank or a foot" in imu.summarize(table.filter(like="thigh"))["withheld"]["walk_s"]


def test_lost_time_is_other_and_is_a_finding():
    table = raw(simulate(20, grounded=True)[0]).filter(like="foot")
    table[900:1200] = np.nan
    assert at(imu.activities(table), [7, 10.5, 15]).tolist() == ["walk", "other", "walk"]
    summary = imu.summarize(table)
    assert summary["usable_s"] == pytest.approx(17, abs=0.1)
    assert summary["findings"] == ["3.0 s of 20.0 s couldn't be read from every sensor."]


def test_trembling_is_possible_freezing_and_gives_no_steps():
    angles = simulate(18, both_legs=True)[1]
    frozen = trembling(angles)
    (episode,) = imu.activities(frozen).query("possible_freezing").to_dict("records")
    assert episode["activity"] == "other"
    assert (episode["start_s"], episode["end_s"]) == pytest.approx((9, 12), abs=0.6)
    assert imu.gait_events(frozen).query("9 < contact_s < 12 or 9 < toe_off_s < 12").empty
    assert imu.summarize(frozen)["findings"][0].startswith("Possible freezing")
    halted = angles.iloc[np.r_[:900, [900] * 300, 900:1800]]
    assert imu.summarize(halted)["freezing_episodes"] == 0


def trials_of(names, seed):
    tables = [simulate(10, activity=name, still_s=0, random_state=seed)[0] for name in names]
    return [raw(table).filter(regex="thigh|shank") for table in tables]


@pytest.mark.parametrize("names", [["walk", "cycling"], ["walk", "cycling", "squat"]])
def test_a_fit_learns_any_labels_and_holds_at_another_mounting(names):
    y = [pd.DataFrame({"activity": [name], "start_s": [2], "end_s": [10]}) for name in names]
    model = imu.ActivityClassifier(epochs=4, random_state=0).fit(trials_of(names, 0), y)
    assert model.classes_.tolist() == [*sorted(names), "other"]
    remounted = trials_of(names, 1)
    assert pickle.loads(pickle.dumps(model)).score(remounted, y) > 0.95
    assert imu.ActivityClassifier().score(remounted, y) < 0.6
    strides = clone(imu.StrideDetector(model)).predict(remounted[1:2])[0]
    assert strides["activity"].mode().tolist() == ["cycling"]
    with pytest.raises(bm.InputError, match="learns from raw columns of thigh, shank, but"):
        model.predict([remounted[0].filter(like="shank")])


def test_the_classifier_cross_validates_with_a_label_per_sample():
    X = trials_of(["walk", "run"], 0) + trials_of(["walk", "run"], 1)
    y = [[None] * 200 + [name] * 800 for name in ("slow", "fast", "slow", "fast")]
    assert cross_val_score(imu.ActivityClassifier(epochs=3, random_state=0), X, y, cv=2).min() > 0.9


@pytest.mark.parametrize(
    ("y", "message"),
    [
        ([["walk"] * 1000], "at least two activities"),
        ([["walk"] * 5], "a label per sample"),
        ([], "labels of each of 1 trials"),
        ([pd.DataFrame({"activity": ["walk"]})], "lacks"),
        ([pd.DataFrame({"activity": ["a"], "start_s": [5000], "end_s": [9000]})], "in seconds"),
    ],
)
def test_mistakes_in_labels_are_named(y, message):
    with pytest.raises(bm.InputError, match=message):
        imu.ActivityClassifier().fit(trials_of(["walk"], 0), y)
