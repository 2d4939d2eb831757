import json

import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels import imu
from biomodels.imu.orientation.gyroscope import clipped_axes
from tests.imu.legs import quaternions, raw, simulate

pytestmark = pytest.mark.filterwarnings("error")

TABLE, TRUE = simulate(20, both_legs=True, grounded=True)
FEET = raw(TABLE).filter(like="foot")


@pytest.mark.parametrize(("sensor", "tolerance_m"), [("foot", 0.02), ("shank", 0.04)])
@pytest.mark.parametrize(
    ("activity", "options"),
    [
        ("walk", {"cycle_s": 0.79}),
        ("walk", {"cycle_s": 3.3}),
        ("walk", {"peak_knee_deg": 15}),
        ("stairs", {}),
        ("stairs_down", {}),
    ],
)
def test_one_sensor_gives_every_stride_with_its_length(activity, options, sensor, tolerance_m):
    table, true = simulate(20, activity=activity, grounded=True, **options)
    strides = imu.gait_events(raw(table).filter(like=sensor), activity="all").query("contact_s > 5")
    cycle_s = options.get("cycle_s", {"walk": 1.1, "stairs": 1.4, "stairs_down": 1.2}[activity])
    assert len(strides) >= 15 // cycle_s - 2
    np.testing.assert_allclose(strides["stride_s"], cycle_s, atol=0.02)
    expected = {**true.attrs, "speed_m_s": true.attrs["stride_m"] / cycle_s}
    for name in ("stride_m", "height_m", "speed_m_s"):
        assert strides[name].median() == pytest.approx(expected[name], abs=tolerance_m)


@pytest.mark.parametrize("cycle_s", [0.79, 3.3])
def test_angles_give_fast_and_slow_steps_but_no_distance(cycle_s):
    steps = imu.gait_events(simulate(25, cycle_s=cycle_s)[1]).query("contact_s > 5")
    assert len(steps) >= 20 // cycle_s - 1
    assert steps[["stride_m", "speed_m_s", "turn_deg"]].isna().all(axis=None)


@pytest.mark.parametrize("fs", [25, 58.82, 400])
def test_the_rate_and_the_units_change_nothing(fs):
    table = raw(
        bm.datasets.simulate_leg(12, fs, grounded=True, random_state=1)[0].filter(like="foot")
    )
    table = table.assign(
        **table.filter(like="acc") / 9.80665, **np.degrees(table.filter(like="gyr"))
    )
    steps = imu.gait_events(table, acc_unit="g", gyr_unit="deg/s")
    assert steps["stride_m"].median() == pytest.approx(TRUE.attrs["stride_m"], abs=0.03)
    with pytest.raises(bm.InputError, match='acc_unit="g"'):
        imu.gait_events(table)


def test_level_walking_is_given_unless_asked_otherwise():
    stairs = raw(simulate(activity="stairs", grounded=True)[0])
    with pytest.warns(bm.QualityWarning, match="There are some of stairs_up"):
        assert imu.gait_events(stairs).empty
    assert len(imu.gait_events(stairs, activity="stairs_up")) >= 4
    summary = imu.summarize(stairs)
    assert summary["stairs_up_cadence_per_min"] == pytest.approx(120 / 1.4, abs=1)
    assert "level walking" in summary["withheld"]["speed_m_s"]
    with pytest.raises(bm.InputError, match="activity must be one of"):
        imu.gait_events(stairs, activity="sit")


@pytest.mark.parametrize("turn_deg_s", [30, -30])
def test_turning_strides_have_their_angle_and_stay_out_of_the_figures(turn_deg_s):
    table = raw(simulate(grounded=True, turn_deg_s=turn_deg_s)[0]).filter(like="foot")
    steps = imu.gait_events(table).query("5 < contact_s < 10")
    np.testing.assert_allclose(steps["turn_deg"], 1.1 * turn_deg_s, atol=2)
    summary = imu.summarize(table)
    assert (summary["turns"], summary["turn_deg"]) == (1, pytest.approx(30 * 8, abs=35))
    assert summary["steps"] > 4 > summary["strides"]
    assert "straight strides" in summary["withheld"]["speed_m_s"]


def test_feet_alone_give_a_labs_figures_and_withhold_the_angles():
    summary = imu.summarize(FEET)
    expected = {"speed_m_s": TRUE.attrs["stride_m"] / 1.1, "left_stride_m": TRUE.attrs["stride_m"]}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, abs=0.01)
    stance = summary["left_stance_percent"] + summary["right_stance_percent"]
    assert summary["double_support_percent"] == pytest.approx(stance - 100, abs=0.5)
    assert summary["left_stride_time_cv_percent"] < 1
    assert "thigh" in summary["withheld"]["left_knee_rom_deg"]
    assert summary["findings"] == []
    row = imu.GaitFeatures().fit_transform([FEET]).iloc[0]
    assert "speed_m_s" in row
    assert row.to_dict().items() <= summary.items()
    bouts = imu.summarize_bouts(FEET).set_index("activity")
    assert bouts.loc["walk", "speed_m_s"] == summary["speed_m_s"]
    assert imu.summarize_bouts(FEET, pooled=True)["duration_s"].sum() == pytest.approx(20)


def test_a_slow_limp_is_found():
    table = raw(simulate(24, both_legs=True, grounded=True, cycle_s=1.6)[0]).filter(like="shank")
    limp = table.assign(**table.filter(like="left").shift(16).bfill())
    slow, uneven = imu.summarize(limp)["findings"]
    assert slow.startswith("Walking is slow: 0.7")
    assert uneven.startswith("The step time is 40.0% longer on the left")


def test_shank_and_foot_give_the_ankle():
    summary = imu.summarize(raw(TABLE).filter(regex="shank|foot"))
    found = summary["left_ankle_min_deg"], summary["left_ankle_max_deg"]
    assert found == pytest.approx(TRUE["left_ankle_deg"].agg(["min", "max"]).tolist(), abs=2.5)


def test_a_foot_needs_raw_columns():
    with pytest.raises(bm.InputError, match="left_foot needs its raw columns"):
        imu.gait_events(quaternions(TABLE).filter(like="foot"))


@pytest.mark.parametrize("n_rows", [1, 2, 50])
def test_a_moment_has_no_strides(n_rows):
    assert imu.summarize(FEET[:n_rows])["strides"] == 0


def test_a_clipped_accelerometer_is_named():
    table = raw(simulate(activity="run", aligned=True)[0])
    table = table.assign(**table.filter(like="acc").clip(-19.6, 19.6))
    with pytest.warns(bm.QualityWarning, match="accelerometer.* clips at .*2 g"):
        assert "run" in imu.activities(table)["activity"].tolist()


def test_one_round_peak_is_no_clipping():
    gyr = np.random.default_rng(0).normal(0, 0.3, (3, 2000))
    gyr[0, 100:104] = [2.996, 3.0, 2.993, 2.99]
    assert not list(clipped_axes(gyr))
    gyr[0, 100:104] = 3.0
    assert len(list(clipped_axes(gyr))) == 1


def test_the_command_takes_feet_alone(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    TABLE[["time_s"]].join(FEET).to_csv("feet.csv", index=False)
    status, output, _ = command("imu feet.csv --json --span-s 5 20 --out out")
    assert (status, json.loads(output[0])["speed_m_s"]) == (0, pytest.approx(1.05, abs=0.01))
    bouts = pd.read_csv("out/feet.activities.csv")
    assert (bouts["start_s"].min(), bouts["end_s"].max()) == (5, 20)
    assert pd.read_csv("out/feet.steps.csv")["contact_s"].min() > 5
    page = (tmp_path / "out/feet.report.html").read_text()
    assert "1.06 m/s" in page
    assert "Range of motion" not in page


def test_a_foot_that_misreads_gravity_leaves_the_distance_to_the_shank():
    table = raw(TABLE).filter(regex="left_(shank|foot)")
    table = table.assign(**1.25 * table.filter(like="foot_acc"))
    assert imu.summarize(table)["left_stride_m"] == pytest.approx(TRUE.attrs["stride_m"], abs=0.03)
    assert "gravity" in imu.summarize(table.filter(like="foot"))["withheld"]["left_stride_m"]


def test_legs_are_compared_only_if_they_are_measured_alike():
    mixed = raw(TABLE).filter(regex="left_shank|right_foot")
    assert "timed by its shank" in imu.summarize(mixed)["withheld"]["step_asymmetry_percent"]
    assert imu.summarize_bouts(mixed)["double_support_percent"].isna().all()
    summary = imu.summarize(FEET.assign(**FEET.filter(like="right") * np.nan))
    assert summary["left_steps"] > 10
    assert "no usable" in summary["withheld"]["right_steps"]
