"""Any movement gives the right angles or a warning, and so does a fault in setting up."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.transform import Rotation
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.imu import JointAngleTransformer, OrientationEstimator, joint_angles
from tests.imu import legs
from tests.imu.legs import quaternions, raw, simulate, worst

pytestmark = pytest.mark.filterwarnings("error")

FROM_STANDING = ["walk", "run", "stairs", "squat", "lunge", "leg_raise"]
WALK, TRUE = simulate(16)


def rmse(found, true):
    return np.sqrt(((found - true[list(found)]) ** 2).mean()).max()


def without_foot(table):
    return table.filter(regex="thigh|shank")


def swapped(table, a, b):
    return table.rename(columns=lambda n: n.replace(a, "@").replace(b, a).replace("@", b))


def late(table, sensor, rows):
    return table.assign(**table.filter(like=sensor).shift(rows).bfill().ffill())


def measured(table, *args, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return joint_angles(table, *args, **options), [str(w.message) for w in caught]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("activity", [*FROM_STANDING, "stand_to_sit", "sit_to_stand"])
def test_a_task_is_right_and_quiet_at_any_mounting(activity, seed):
    table, true = simulate(activity=activity, pelvis=True, random_state=seed)
    forms = [raw(table)] + [quaternions(table)] * (activity in FROM_STANDING)
    for form in (*forms, *map(without_foot, forms)):
        assert rmse(joint_angles(form), true) < 2.5


@pytest.mark.parametrize("activity", ["squat", "lunge", "leg_raise", "sit_to_stand"])
def test_without_accelerations_or_a_common_north_it_is_right_or_warns(activity):
    table, true = simulate(activity=activity)
    for turn in np.radians([60, 100, 150]):
        north = Rotation.from_rotvec([[0, 0, turn]])
        rotations = {s: legs.rotation(table, s) for s in ("thigh", "shank")}
        rotations["shank"] = north * rotations["shank"]
        angles, said = measured(legs.from_rotations(rotations), 100)
        assert rmse(angles, true) < 0.1 or any("calibration trial" in text for text in said)


@pytest.mark.parametrize("form", [raw, quaternions])
@pytest.mark.parametrize("activity", ["knee_extension", "cycling"])
def test_a_seated_task_warns_and_is_right_with_a_calibration_trial(activity, form):
    for seed in range(2):
        table, true = simulate(activity=activity, random_state=seed)
        assert any("sitting" in text for text in measured(form(table))[1])
        angles = joint_angles(form(table), calibration=simulate(random_state=seed)[0])
        assert rmse(angles, true) < 2
        assert "standing_s" not in angles.attrs


def test_a_pipeline_tells_sitting_from_standing_too():
    table, true = simulate(activity="sit_to_stand")
    model = make_pipeline(OrientationEstimator(), JointAngleTransformer())
    assert rmse(model.fit_transform(without_foot(raw(table))), true) < 1
    both = pd.concat([model[0].transform(part) for part in (table, WALK)])
    assert both.attrs["fs"] == 100
    with pytest.warns(UserWarning, match="standing_s seems to be sitting"):
        joint_angles(raw(table), standing_s=(0, 2))


def test_a_stretch_is_cut_from_the_whole_and_can_leave_out_the_rest():
    part = joint_angles(WALK, span_s=(6, 10))
    pd.testing.assert_frame_equal(part, joint_angles(WALK)[600:1000])
    assert "standing_s" not in part.attrs
    spoilt = quaternions(pd.concat([swapped(WALK, "thigh", "foot"), WALK], ignore_index=True))
    for options in ({"standing_s": (16, 18)}, {"calibration": WALK}):
        assert worst(joint_angles(spoilt, span_s=(20, 30), **options), TRUE[400:1400]) < 2
    with pytest.raises(bm.InputError, match="span_s must be"):
        joint_angles(WALK, span_s=(10, 60))


def test_a_calibration_trial_is_named_in_its_errors_and_must_suit_the_trial():
    with pytest.raises(bm.InputError, match=r"calibration trial.*lacks foot"):
        joint_angles(WALK, calibration=without_foot(WALK))
    with pytest.raises(bm.InputError, match=r"calibration trial.*no quiet standing"):
        joint_angles(WALK, calibration=WALK[600:])
    with pytest.warns(UserWarning, match="wrong"):
        joint_angles(quaternions(WALK), calibration=simulate(random_state=1)[0])


def test_two_legs_share_a_pelvis_which_a_later_trial_may_lack():
    table, true = simulate(both_legs=True, pelvis=True, turn_deg_s=20)
    model = JointAngleTransformer().fit(quaternions(table))
    assert worst(model.transform(table), true) < 0.5
    assert (
        model.transform(table.filter(regex="left|right")).isna().mean().tolist()
        == [0] * 6 + [1] * 2
    )
    half = table.drop(columns=table.filter(regex="pelvis_(gyr|quat)").columns)
    assert "left_hip_deg" not in joint_angles(half)


def test_a_broken_pelvis_costs_only_the_hip():
    table, true = simulate(pelvis=True)
    late_start = table.filter(like="pelvis").where(table["time_s"] > 4, axis=0)
    for broken in (
        raw(table).assign(**table.filter(like="pelvis_acc") / 9.8),
        quaternions(table).assign(**table.filter(like="pelvis_quat") * 3),
        quaternions(table.assign(**late_start)),
    ):
        with pytest.warns(UserWarning, match="no hip angle"):
            assert worst(joint_angles(broken), true.drop(columns="hip_deg")) < 3


@pytest.mark.parametrize("every", [2, 5])
def test_packets_lost_at_even_intervals_spoil_only_their_rows(every):
    shank = WALK.filter(like="shank").where(WALK.index.to_series() % every > 0, axis=0)
    for form in (raw, quaternions):
        angles = joint_angles(form(WALK.assign(**shank)))
        assert angles["knee_deg"].count() == len(shank.dropna())
        assert rmse(angles, TRUE) < 2


def test_short_pieces_have_angles_or_the_true_cause():
    table, true = simulate(16, activity="squat")
    time_s = table["time_s"]
    pieces = raw(table).where((time_s < 2) | ((time_s >= 6) & (time_s % 2 < 1.5)))
    angles = joint_angles(pieces)
    assert angles["knee_deg"][600:].count() == 750
    assert rmse(angles, true) < 3
    kept = (time_s < 2) | ((time_s > 5) & (time_s % 1 < 0.4))
    with pytest.warns(UserWarning, match="too short"), pytest.raises(bm.InputError, match="pieces"):
        joint_angles(raw(WALK).where(kept))
    assert rmse(joint_angles(WALK.where(kept)), TRUE) < 0.01


def test_a_large_bias_is_taken_off_and_warns_without_a_rest():
    biased = raw(WALK).assign(**WALK.filter(like="gyr") + np.radians(5))
    assert rmse(joint_angles(biased), TRUE) < 1.5
    with pytest.warns(UserWarning, match="bias of"):
        assert rmse(joint_angles(biased[500:], calibration=WALK), TRUE[500:]) < 3


def test_clipped_peaks_and_a_lag_are_corrected_with_a_warning():
    clipped = raw(WALK).assign(**WALK.filter(like="gyr").clip(-4, 4))
    with pytest.warns(UserWarning, match="clips at 229°/s"):
        mended = joint_angles(clipped)
    # Noise on the plateaus hides them, which shows what the correction is worth.
    ragged = clipped.assign(
        **clipped.filter(like="gyr").mul(1 + np.sin(clipped.index) / 20, axis=0)
    )
    assert rmse(mended, TRUE) < rmse(measured(ragged)[0], TRUE) / 2
    for sensor, rows, text in [
        ("shank", 10, "late"),
        ("thigh", -10, "early"),
        ("foot", 15, "late"),
    ]:
        with pytest.warns(UserWarning, match=f"{sensor} is out of step.* {text}"):
            assert rmse(joint_angles(late(raw(WALK), sensor, rows)), TRUE) < 3


@pytest.mark.parametrize("seed", range(8))
def test_a_wrong_quaternion_order_warns_unless_it_does_little_harm(seed):
    table, true = simulate(random_state=seed)
    numbered = quaternions(table).rename(columns=lambda n: n[:-1] + str("wxyz".index(n[-1])))
    angles, said = measured(numbered, quat_order="xyzw")
    assert rmse(angles[["knee_deg"]], true) < 4 or any("quat_order" in text for text in said)


@pytest.mark.parametrize("side", "lr")
def test_faults_in_a_real_walk_are_named(data, side):
    walk, other = (
        pd.read_csv(data / f"imu/pearl_Sub02_walk_{s}.csv") for s in (side, "lr".strip(side))
    )
    for form in (raw, quaternions):
        joint_angles(form(walk), 100)
        for a, b in [("thigh", "shank"), ("shank", "foot"), ("thigh", "foot")]:
            said = measured(swapped(form(walk), a, b), 100)[1]
            assert f"{a} and {b} seem swapped" in said[0]
        assert "other leg" in measured(form(walk.assign(**other.filter(like="shank"))), 100)[1][-1]
        assert "out of step" in measured(late(form(walk), "shank", 10), 100)[1][0]
    for fs in (60, 200):
        for table in (raw(walk), without_foot(raw(walk))):
            assert "sampling rate seems wrong" in measured(table, fs)[1][-1]


@pytest.mark.parametrize("start", [0, 110])
def test_real_sit_to_stand_also_from_the_seat(data, start):
    table = pd.read_csv(data / "imu_tasks/chair_Sub03_sit2stand_l.csv")[start:]
    assert joint_angles(table, 40)["knee_deg"].corr(table["ref_knee"]) > 0.95


@pytest.mark.parametrize(
    "name",
    ["Lunge_l", "BulgSq_l", "LatHopFast_l", "LatHopFast_r", "LatJumpFast_l", "LatJumpFast_r"],
)
def test_real_lunges_are_right_and_sideways_hops_warn(data, name):
    (table,), y, _ = bm.datasets.load_leg_trials(data / "imu_tasks", f"*_{name}.csv")
    angles, said = measured(quaternions(table), standing_s=(0, 1.45))
    error = bm.metrics.angle_scores(y, [angles], offset="standing")["rmse_deg"][0, "knee_deg"]
    assert "no clear flexion axis" in said[0] if "Lat" in name else (error < 8 and not said)
