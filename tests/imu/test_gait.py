import numpy as np
import pandas as pd
import pytest

import biomodels as bm
from biomodels import imu, report
from biomodels.imu.gait.figures import gait_figures, prepared
from biomodels.report import style
from tests.imu.legs import raw, simulate

pytestmark = pytest.mark.filterwarnings("error")

TABLE, ANGLES = simulate(16, both_legs=True)


def test_steps_alternate_and_need_neither_foot_nor_standing():
    steps = imu.gait_events(TABLE).query("contact_s > 6").reset_index(drop=True)
    assert (steps["side"] != steps["side"].shift()).all()
    np.testing.assert_allclose(steps["contact_s"].diff()[1:], 0.55, atol=0.011)
    np.testing.assert_allclose(steps["toe_off_s"] - steps["contact_s"], 0.66, atol=0.04)
    times = ["contact_s", "toe_off_s"]
    for found in (
        imu.gait_events(ANGLES),
        imu.gait_events(TABLE.filter(regex="thigh|shank")),
        imu.gait_events(TABLE, span_s=(5, 16)),
        imu.gait_events(raw(TABLE)[500:]).eval(
            "contact_s = contact_s + 5\ntoe_off_s = toe_off_s + 5"
        ),
    ):
        np.testing.assert_allclose(found.query("contact_s > 6")[times], steps[times], atol=0.015)


@pytest.mark.parametrize("activity", ["run", "stairs", "squat", "cycling", "leg_raise", "lunge"])
def test_other_movements_have_no_steps(activity):
    angles = simulate(activity=activity)[1]
    with pytest.warns(UserWarning, match="no whole step"):
        steps = imu.gait_events(angles)
    assert steps.empty
    assert list(steps)[:4] == ["side", "contact_s", "toe_off_s", "stride_s"]
    assert np.isnan(imu.summarize(angles)["cadence_per_min"])


def test_a_limp_shows_as_asymmetry_and_a_dropout_joins_no_strides():
    limp = ANGLES.assign(**ANGLES.filter(like="left").shift(11).bfill())
    limp.loc[900:960, "right_knee_deg"] = np.nan
    summary = imu.summarize(limp)
    expected = {"cadence_per_min": 120 / 1.1, "right_stride_s": 1.1, "step_asymmetry_percent": 40}
    expected |= {"stance_asymmetry_percent": 0, "swing_asymmetry_percent": 0}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, abs=0.1)
    assert summary["left_stance_percent"] == pytest.approx(60, abs=3)
    assert imu.gait_events(limp)["stride_s"].max() < 1.25


def test_the_mean_cycle_starts_at_contact_and_keeps_tasks_apart():
    walk, stairs = simulate(16)[1], simulate(activity="stairs")[1]
    mixed = pd.concat([walk, stairs], ignore_index=True)
    cycles = imu.find_cycles(mixed)
    walking = cycles.query("5 < start_s < 14")
    assert (set(walking["task"]), set(cycles.query("start_s > 21")["task"])) == ({1}, {2})
    contacts = imu.gait_events(mixed).query("5 < contact_s < 14")["contact_s"]
    np.testing.assert_allclose(walking["start_s"], contacts, atol=0.006)
    for task, alone in ((1, walk), (2, stairs)):
        peak = imu.mean_cycle(mixed, task=task)["knee_deg"].max()
        assert peak == pytest.approx(alone["knee_deg"].max(), abs=1.5)
    with style.offscreen():
        knee = report.plot_mean_cycle(mixed, reference=mixed + 3).axes[1]
    reference, measured = (line.get_ydata() for line in knee.lines)
    np.testing.assert_allclose(reference - measured, 3)


@pytest.mark.parametrize("sensors", ["thigh|shank|foot", "thigh|shank"])
def test_real_events_and_hip_meet_the_force_plates_and_markers(data, sensors):
    from benchmarks.imu_tasks import event_errors_ms

    X, y, _ = bm.datasets.load_leg_trials(data / "imu_tasks", "pearl_*")
    for table, true in zip(X, y, strict=True):
        table = table.filter(regex=f"pelvis|{sensors}")
        errors = event_errors_ms(imu.gait_events(table), true["contact"], 100)
        assert len(errors) >= 50
        assert (errors.abs().mean() < [15, 15]).all()
        assert (imu.joint_angles(table)["hip_deg"] - true["hip_deg"]).std() < 3


def steps_of(*rows):
    steps = pd.DataFrame(rows, columns=["side", "contact_s", "toe_off_s", "stride_s"])
    return prepared(steps.assign(stride_m=1.0, speed_m_s=1.0, turn_deg=0.0, activity="walk"))


def test_each_legs_figures_are_its_own():
    steps = steps_of(
        *[("left", 0, 0.7, 1.0), ("right", 0.5, 1.1, 1.2)],
        *[("left", 1, 1.7, 1.0), ("right", 1.7, 2.3, 1.2)],
    )
    figures = gait_figures(steps, ["left_", "right_"])
    expected = {"left_stride_s": 1, "right_stride_s": 1.2, "left_swing_percent": 30}
    expected |= {"swing_asymmetry_percent": -200 / 3, "stance_asymmetry_percent": 200 / 13}
    assert {name: figures[name] for name in expected} == pytest.approx(expected)


def test_a_rest_between_two_walks_is_no_step_and_no_stride():
    steps = steps_of(
        *[("left", 0, 0.6, 1), ("right", 0.5, 1.1, 1), ("left", 1, 1.6, 1), ("right", 9, 9.6, 1)]
    )
    assert gait_figures(steps, ["left_", "right_"])["step_asymmetry_percent"] == 0
    paused = ANGLES.iloc[np.r_[:1000, [1000] * 150, 1000:1600]]
    assert imu.gait_events(paused)["stride_s"].max() < 1.25


def test_the_range_per_cycle_is_that_of_the_commonest_task():
    walk, stairs = simulate(16)[1], simulate(activity="stairs")[1]
    mixed = imu.summarize(pd.concat([walk, stairs], ignore_index=True))
    assert mixed["knee_rom_deg"] == pytest.approx(imu.summarize(walk)["knee_rom_deg"], abs=1)
