import json

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation

from biomodels import InputError, imu
from tests.imu.legs import simulate

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize(
    ("activity", "cycle_s"), [("walk", 1.1), ("run", 0.72), ("stairs", 1.4), ("squat", 3.0)]
)
def test_cycles_start_near_landing_and_hold_the_range(activity, cycle_s):
    _, angles = simulate(16, activity=activity)
    steady = imu.find_cycles(angles).query("start_s > 4.5")
    assert len(steady) >= (16 - 4.5) // cycle_s - 1
    np.testing.assert_allclose(steady["end_s"] - steady["start_s"], cycle_s, atol=0.011)
    phase = ((steady["start_s"] - 3) / cycle_s + 0.5) % 1 - 0.5
    assert phase.abs().max() < 0.08
    ranges = np.ptp(angles[500:].to_numpy(), axis=0)
    np.testing.assert_allclose(steady.filter(like="rom").mean(), ranges, atol=0.3)


def test_each_leg_has_its_own_cycles_without_dropouts_and_pauses():
    _, angles = simulate(16, both_legs=True)
    angles.loc[1000:1005, "left_knee_deg"] = np.nan
    paused = angles.iloc[np.r_[:1300, [1300] * 400, 1300:1600]]
    cycles = imu.find_cycles(paused).query("start_s > 4.5")
    spans_gap = (cycles["start_s"] < 10) & (cycles["end_s"] > 10)
    assert cycles["side"][spans_gap].tolist() == ["right"]
    assert (cycles["end_s"] - cycles["start_s"]).max() < 1.2
    means = imu.mean_cycle(angles.iloc[450:])
    np.testing.assert_allclose(means["left_knee_deg"], means["right_knee_deg"], atol=0.1)
    assert means["right_knee_sd_deg"].max() < 0.1
    assert 70 < means["right_knee_deg"].idxmax() < 78


def test_summary():
    table, _ = simulate(16, peak_knee_deg=70)
    table.loc[1000:1049, "foot_quat_w"] = np.nan
    summary = imu.summarize(imu.joint_angles(table.filter(like="quat"), standing_s=(1, 2)))
    expected = {"duration_s": 16, "usable_s": 15.5, "standing_start_s": 1, "cycle_s": 1.1}
    expected |= {"knee_max_deg": 70, "knee_min_deg": 0, "movement_start_s": 3.3}
    assert {name: summary[name] for name in expected} == pytest.approx(expected, abs=0.11)
    assert json.loads(json.dumps(summary)) == summary


@pytest.mark.parametrize("level", [0.0, np.nan])
@pytest.mark.parametrize("n_samples", [1, 300])
def test_a_still_or_lost_leg_has_no_cycles(level, n_samples):
    angles = pd.DataFrame(level, range(n_samples), ["thigh_deg", "knee_deg"])
    summary = imu.summarize(angles, 100)
    assert summary["cycles"] == 0
    assert np.isnan([summary["knee_rom_deg"], summary["movement_start_s"]]).all()
    assert imu.mean_cycle(angles).isna().all(axis=None)
    with pytest.raises(InputError, match="Give start_s and end_s"):
        imu.normalize_time(angles, 100)


def test_trials_of_any_pace_normalise_alike():
    curves = []
    for onset_s, length_s, top in [(1, 4, 80), (3, 6, 100)]:
        knee = np.interp(np.arange(1200) / 100, [onset_s, onset_s + length_s], [0, top])
        angles = pd.DataFrame({"knee_deg": knee})
        assert imu.find_movement(angles, 100) == pytest.approx(
            (onset_s, onset_s + length_s), abs=0.06
        )
        curves.append(imu.normalize_time(angles, 100))
    means = imu.mean_curves(curves)
    np.testing.assert_allclose(means["knee_deg"], 0.9 * means.index, atol=1)
    assert means["knee_sd_deg"][50] == pytest.approx(np.std([40, 50], ddof=1), abs=0.1)


def test_joint_positions():
    angles = pd.DataFrame([[0, 0, 0], [30, 90, 15]], columns=["thigh_deg", "knee_deg", "ankle_deg"])
    positions = imu.joint_positions(angles.add_prefix("left_"), height_m=1.0)
    np.testing.assert_allclose(positions.iloc[0], [0, -0.245, 0, -0.491, 0.152, -0.491], atol=1e-9)
    expected = [0.1225, -0.2122, -0.0905, -0.3352, 0.0169, -0.4427]
    np.testing.assert_allclose(positions.iloc[1], expected, atol=1e-4)
    with pytest.raises(InputError, match="height_m"):
        imu.joint_positions(angles, height_m=175)


@pytest.mark.parametrize("y_up", [False, True])
@pytest.mark.parametrize("with_foot", [False, True])
def test_markers_give_back_the_angles(y_up, with_foot):
    _, true = simulate(8)
    joints = imu.joint_positions(true, 1.8).assign(hip_x_m=0.0, hip_z_m=0.0)
    # With a foot, the person also turns round.
    heading = 2 + np.linspace(0, 5 * with_foot, len(true))
    lab = Rotation.from_euler("x", -90 * y_up, True) * Rotation.from_rotvec(
        np.outer(heading, [0, 0, 1])
    )
    markers = pd.DataFrame(index=true.index)
    for name in ("hip", "knee", "ankle", "toe"):
        points = np.c_[joints[f"{name}_x_m"], np.zeros(len(true)), joints[f"{name}_z_m"]]
        markers[[f"{name}_{axis}" for axis in "xyz"]] = lab.apply(points)
    markers.loc[600, "hip_x"] = np.nan
    true.loc[600, ["thigh_deg", "knee_deg"]] = np.nan
    foot = {"heel": "ankle", "toe": "toe"} if with_foot else {}
    angles = imu.marker_angles(markers, hip="hip", knee="knee", ankle="ankle", **foot)
    np.testing.assert_allclose(angles, true.iloc[:, : 2 + with_foot], atol=1e-4)
    with pytest.raises(InputError, match="no marker 'RKNE'"):
        imu.marker_angles(markers, hip="hip", knee="RKNE", ankle="ankle")
