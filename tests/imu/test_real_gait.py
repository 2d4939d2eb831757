"""Floors on recordings of people who shaped the rules. `benchmarks.gait` scores the others."""

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from benchmarks import gait
from biomodels import imu

pytestmark = pytest.mark.filterwarnings("ignore::biomodels.QualityWarning")


def trial(data, name, fs=58.82):
    table = pd.read_csv(data / "gait" / f"{name}.csv.gz")
    table.attrs["fs"] = fs
    return table


def test_activities_and_rises(data):
    trials = gait.load(data, "hugadb", set_aside=False)
    trials = [t for t in trials if t.attrs["task"] == "chair" or t.attrs["subject"][-2:] == "09"]
    scores = gait.activity_scores(trials, "thigh|shank|foot", imu.ActivityClassifier())
    assert scores[["walk", "stairs_up", "stairs_down", "run", "sit"]].min() > 88
    assert scores["level on stairs"] < 8
    assert scores["rises right"] == 100


@pytest.mark.parametrize("name", ["01_chair", "03_stairs_up", "13_chair", "14_chair", "17_chair"])
def test_sitting_is_not_taken_for_standing(data, name):
    table = trial(data, f"hugadb/{name}")
    thigh = imu.joint_angles(table)["left_thigh_deg"].groupby(table["ref_activity"]).median()
    assert abs(thigh["stand"]) < 15
    assert 60 < thigh["sit"] < 110


def test_clipping_is_blamed_and_the_gait_is_still_given(data):
    with pytest.warns(bm.QualityWarning, match="clips at") as caught:
        summary = imu.summarize(trial(data, "hugadb/01_run"))
    assert not any("gyr_unit" in str(one.message) for one in caught)
    assert summary["run_s"] == pytest.approx(35, abs=2)


def test_stride_lengths_meet_the_markers(data):
    ours = gait.stride_lengths(data, None).loc["ours"]
    assert ours["found"] == 57
    assert ours["error"] < 3


def test_frozen_time_gives_no_steps_and_the_pelvis_does_not_clip(data):
    table = trial(data, "parkinson/pt6_1", 128)
    assert not any("clips" in finding for finding in imu.summarize(table)["findings"])
    contacts = (128 * imu.gait_events(table)["contact_s"]).astype(int)
    assert len(contacts) > 90
    assert not table["ref_freeze"][contacts].any()


def test_drop_landings_give_no_gait_and_say_what_the_ranges_cover(data):
    summary = imu.summarize(bm.datasets.load_leg_trials(data / "imu", "fan_drop*")[0][0])
    assert (summary["steps"], summary["walk_s"]) == (0, 0)
    assert np.isnan(summary["cadence_per_min"])
    assert "rest on 8 of its 14 cycles" in summary["findings"][0]


@pytest.mark.parametrize("speed", [1.68, 0.4])
def test_a_walk_played_fast_or_slow_keeps_its_steps(data, speed):
    table = bm.datasets.load_leg_trials(data / "imu", "pearl*_r.csv")[0][0]
    assert len(imu.gait_events(table.filter(like="_quat_"), fs=100 * speed)) >= 49


@pytest.mark.parametrize("form", ["shank_(acc|gyr)", "_quat_"])
def test_drop_landings_are_no_stepping_from_other_columns_either(data, form):
    table = bm.datasets.load_leg_trials(data / "imu", "fan_drop*")[0][0].filter(regex=form)
    assert set(imu.activities(table)["activity"]) <= {"stand", "other"}


def test_a_slow_shuffle_keeps_its_steps(data):
    steps = imu.gait_events(trial(data, "stroke/01", 100).filter(like="shank"))
    assert steps.query("contact_s > 14")["side"].value_counts().min() >= 12
