import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from biomodels import InputError
from biomodels.imu import JointAngleTransformer, joint_angles
from tests.imu import legs
from tests.imu.legs import quaternions, raw, simulate, worst

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

TABLE, TRUE = simulate(30)
RAW, QUAT, MAT = raw(TABLE), quaternions(TABLE), legs.matrices(TABLE)
CLEAN = joint_angles(RAW)


def scaled(table, like, factor):
    return table.assign(**table.filter(like=like) * factor)


def without(table, rows, like, fill=np.nan):
    table = table.copy()
    table.loc[table.index[rows], table.filter(like=like).columns] = fill
    return table


CASES = {
    "deg/s": (scaled(RAW, "gyr", 57.3), {}, 'gyr_unit="deg/s"'),
    "deg/s in one sensor": (scaled(RAW, "foot_gyr", 57.3), {}, 'foot.*gyr_unit="deg/s"'),
    "slow in deg/s": (
        scaled(raw(simulate(activity="squat", peak_knee_deg=35)[0]), "gyr", 57.3),
        {},
        "gyr_unit",
    ),
    "g": (scaled(RAW, "acc", 1 / 9.81), {}, 'acc_unit="g"'),
    "m/s² called g": (RAW, {"acc_unit": "g"}, "acc_unit"),
    "wrong rate": (RAW, {"fs": 25}, "fs is 25 Hz"),
    "unknown unit": (RAW, {"gyr_unit": "rpm"}, "gyr_unit must be one of"),
    "raw column": (TABLE.drop(columns="shank_gyr_y"), {}, "missing.*shank_gyr_y"),
    "gyroscope": (RAW.filter(like="acc"), {}, "missing.*thigh_gyr_x"),
    "quaternion column": (QUAT.drop(columns="foot_quat_z"), {}, "missing.*foot_quat_z"),
    "matrix column": (MAT.drop(columns="foot_mat_12"), {}, "missing.*foot_mat_12"),
    "segment": (QUAT.filter(regex="thigh|foot"), {}, "shank are missing"),
    "no sensors": (TRUE, {}, "no IMU columns"),
    "column twice": (pd.concat([QUAT, QUAT.iloc[:, :1]], axis=1), {}, "twice"),
    "text": (QUAT.assign(thigh_quat_w="a"), {}, "must hold numbers"),
    "array": (QUAT.to_numpy(), {}, "must be a DataFrame"),
    "empty": (RAW.iloc[:0], {}, "empty"),
    "one row": (RAW.iloc[:1], {}, "no quiet standing"),
    "dead sensor": (without(RAW, slice(None), "foot"), {}, "foot has no usable samples"),
    "not unit": (scaled(QUAT, "shank", 1.1), {}, "shank.*unit length.*normalize=True"),
    "order": (
        QUAT.rename(columns={f"thigh_quat_{p}": f"thigh_quat_{k}" for k, p in enumerate("wxyz")}),
        {},
        "quat_order",
    ),
    "scaled matrix": (2 * MAT, {}, "aren't rotations.*normalize=True"),
    "mirror": (scaled(MAT, "mat_1", -1), {"normalize": True}, "determinant"),
    "sheared": (MAT.assign(thigh_mat_12=MAT["thigh_mat_12"] + 0.3), {}, "aren't rotations"),
    "no standing": (RAW.iloc[500:], {}, "no quiet standing.*standing_s"),
    "moving in standing": (RAW, {"standing_s": (8, 10)}, "isn't quiet standing"),
    "standing in samples": (RAW, {"standing_s": (0, 200)}, "in seconds"),
    "standing as a number": (RAW, {"standing_s": 2}, r"\(start, end\)"),
    "standing lost": (without(QUAT, slice(250), "foot"), {"standing_s": (0, 2)}, "no samples"),
    "no movement": (RAW.iloc[:290], {}, "too little movement.*Fit"),
    "method": (RAW, {"method": "best"}, "method must be one of"),
    "interval for rate": (RAW, {"fs": 0.01}, "fs must be"),
}


@pytest.mark.parametrize("case", CASES)
def test_the_error_names_cause_and_fix(case):
    table, options, message = CASES[case]
    with pytest.raises(InputError, match=message):
        joint_angles(table, **{"fs": 100, **options})


def test_the_unit_options_fix_their_errors():
    table = scaled(scaled(RAW, "gyr", 180 / np.pi), "acc", 1 / 9.80665)
    assert worst(joint_angles(table, acc_unit="g", gyr_unit="deg/s"), CLEAN) < 1e-6


def test_the_rate_has_no_default():
    with pytest.raises(InputError, match="fs=100"):
        joint_angles(pd.DataFrame(TABLE.to_dict("list")))


def test_the_transformer_refuses_raw_columns_and_a_misnamed_reference():
    with pytest.raises(InputError, match="OrientationEstimator first"):
        JointAngleTransformer().fit(RAW)
    with pytest.raises(InputError, match="knee_deg"):
        JointAngleTransformer().fit(QUAT, TRUE.add_prefix("ref_"))


def test_the_papers_method_objects_to_an_upright_x_axis():
    true = TRUE.to_numpy().T
    with pytest.warns(UserWarning, match="20° from vertical"):
        joint_angles(legs.posed(true[0] + 70, *true[1:]), 100, method="bergmann")
    with pytest.raises(InputError, match="0° from vertical"):
        joint_angles(legs.posed(true[0] + 90, *true[1:]), 100, method="bergmann")


@pytest.mark.parametrize("fill", [np.nan, np.inf, 0.0])
@pytest.mark.parametrize("table", [QUAT, MAT], ids=["quaternions", "matrices"])
def test_lost_orientations_spoil_only_their_rows_and_joints(table, fill):
    table = without(without(table, slice(900, 1000), "foot", fill), slice(50, 60), "thigh", fill)
    expected = without(without(TRUE, slice(900, 1000), "ankle"), slice(50, 60), "knee")
    expected = without(expected, slice(50, 60), "thigh")
    np.testing.assert_allclose(joint_angles(table, 100), expected, atol=0.01)


@settings(max_examples=20)
@given(st.integers(700, 2200), st.integers(1, 200), st.sampled_from([np.nan, 0.0]))
def test_a_raw_dropout_spoils_only_its_stretch(start, length, fill):
    lost = slice(start, start + length)
    angles = joint_angles(without(RAW, lost, "shank", fill))
    np.testing.assert_allclose(angles, without(without(CLEAN, lost, "knee"), lost, "ankle"), 0, 2.5)


def test_raw_dropouts_at_the_edges_in_standing_and_close_together():
    lost = np.r_[0:20, 100:130, 1500:1550, 1600:1650, 2950:3000]
    angles = joint_angles(without(RAW, lost, "gyr_x"), standing_s=(0, 2))
    # Half a second of movement between two gaps can't show where gravity is.
    np.testing.assert_allclose(angles, without(CLEAN, np.r_[lost, 1550:1600], "deg"), atol=2.5)


@pytest.mark.parametrize("length", [10, 50])
def test_a_dropout_in_real_walking(data, length):
    table = pd.read_csv(data / "imu" / "pearl_Sub02_walk_r.csv")
    lost = slice(3010, 3010 + length)
    angles = joint_angles(without(table, lost, "_gyr_"), 100, (0, 0.8))
    expected = without(joint_angles(table, 100, (0, 0.8)), lost, "deg")
    np.testing.assert_allclose(angles, expected, atol=1)
