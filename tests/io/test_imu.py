import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import biomodels as bm
from biomodels.io.imu_columns import recognise

TRC = (
    "PathFileType\t4\t(X/Y/Z)\twalk.trc\nDataRate\tCameraRate\tNumFrames\tNumMarkers\tUnits\n"
    "60.00\t60.00\t3\t2\tmm\nFrame#\tTime\tR.Knee\t\t\tR Toe\t\t\n\t\tX1\tY1\tZ1\tX2\tY2\tZ2\n\n"
    "1\t0.000\t\t\t\t4\t5\t6\n2\t0.017\t10\t20\t30\t\t\t\n3\t0.033\t10\t20\t30\t40\t50\t60\n"
)


@pytest.fixture
def write(tmp_path):
    def write(text, name="sensor.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def xsens_mt(counts):
    """Give a file whose Acc_X is the unwrapped count."""
    matrix = "\t".join(f"Mat[{row}][{column}]" for column in "123" for row in "123")
    rows = (f"{k % 65536:05}\t\t{k}\t0\t9.8\t0\t1\t0\t-1\t0\t0\t0\t0\t1\n" for k in counts)
    header = f"PacketCounter\tSampleTimeFine\tAcc_X\tAcc_Y\tAcc_Z\t{matrix}\n"
    return "// Start Time: Unknown\n// Update Rate: 100.0Hz\n" + header + "".join(rows)


def xsens_dot(samples):
    """Give a file whose Quat_X is the sample's number, and whose clock wraps at sample 20."""
    header = "PacketCounter,SampleTimeFine,Quat_W,Quat_X,Quat_Y,Quat_Z,FreeAcc_X,FreeAcc_Y\n"
    rows = (f"{k - samples[0]},{(k - 20) * 16667 % 2**32},1,{k},0,0,0,0\n" for k in samples)
    return "sep=,\nOutputRate:,60Hz\n\n" + header + "".join(rows)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("left_thigh_acc_x", ("left thigh", "acc", "x")),
        ("Gyroscope Z (deg/s)", ("", "gyr", "z")),
        ("AccY[g]", ("", "acc", "y")),
        ("gx", ("", "gyr", "x")),
        ("gyro_x_dps", ("", "gyr", "x")),
        ("x-axis (g)", None),
        ("X_accel", ("", "acc", "x")),
        ("acc_shank_z", ("shank", "acc", "z")),
        ("qw_foot", ("foot", "quat", "w")),
        ("Upper/Orientation/Scalar", ("upper", "quat", "w")),
        ("Mat[2][1]", ("", "mat", "21")),
        ("FreeAcc_X", None),
        ("Mag_X", None),
        ("ref_thigh", None),
    ],
)
def test_column_names(name, expected):
    assert recognise(name) == expected


def test_units_are_converted(write):
    names = ";".join(f"Thigh {kind} {axis}" for kind in ("Acc", "Gyro") for axis in "XYZ")
    rows = "0;0;0;1;180;0;0\n10;0;0;1;180;0;0\n"
    stated = bm.io.read_imu(write(f"Time;{names}\nms;g;g;g;°/s;°/s;°/s\n{rows}"))
    given = bm.io.read_imu(write(f"Time;{names}\n{rows}"), acc_unit="g", gyr_unit="deg/s")
    for table in (stated, given):
        assert table.attrs["fs"] == 100
        assert_allclose(table.iloc[1], [0.01, 0, 0, 9.80665, np.pi, 0, 0])


def test_xsens_mt_is_aligned_through_a_wrap_a_repeat_and_a_loss(write):
    thigh = [*range(65530, 65540), 65539, *range(65543, 65560)]
    table = bm.io.read_imu(
        {"thigh": write(xsens_mt(thigh), "a.txt"), "shank": write(xsens_mt(range(65537, 65570)))}
    )
    counts = np.arange(65537, 65560)
    assert_array_equal(table["shank_acc_x"], counts)
    assert_array_equal(table["thigh_acc_x"], np.where(np.isin(counts, thigh), counts, np.nan))
    assert table.filter(like="shank_mat").iloc[0].tolist() == [0, -1, 0, 1, 0, 0, 0, 0, 1]


def test_xsens_dot_is_aligned_by_its_clock_despite_heavy_loss(write):
    kept = [k for k in range(80) if k % 2 or k % 10 == 0]
    files = [
        write(xsens_dot(kept), "LFemur_1.csv"),
        write(xsens_dot(range(25, 90)), "LTibia_1.csv"),
    ]
    table = bm.io.read_imu(files)
    samples = np.arange(25, 80)
    assert (table.attrs["fs"], table.shape[1]) == (60, 9)
    assert_array_equal(table["left_shank_quat_x"], samples)
    assert_array_equal(
        table["left_thigh_quat_x"], np.where(np.isin(samples, kept), samples, np.nan)
    )


def test_opensim_quaternions(write):
    head = "DataRate=100.0\nDataType=Quaternion\nendheader\ntime\tpelvis_imu\ttibia_r_imu\n"
    table = bm.io.read_imu(write(head + "4\t1,0,0,0\t0.1,0.2,0.3,0.4\n4.01\t\t0.5,0.6,0.7,0.8\n"))
    assert_array_equal(table["pelvis_quat_w"], [1, np.nan])
    table = table.drop(columns=table.filter(like="pelvis").columns)
    assert list(table) == ["time_s", *(f"right_shank_quat_{axis}" for axis in "wxyz")]
    assert_allclose(table, [[0, 0.1, 0.2, 0.3, 0.4], [0.01, 0.5, 0.6, 0.7, 0.8]])


def test_apdm_with_three_header_rows(write):
    path = write(
        "Format=7,57,,,Lumbar,,,58,,,Right Ankle,,\n"
        + ("Time" + ",Accelerometer,,,Gyroscope,," * 2 + "\n" + ",X,Y,Z" * 4 + "\n")
        + "".join(f"{15 * 10**14 + k * 7812},0,0,0,0,0,0,1,2,3,4,5,6\n" for k in range(3))
    )
    table = bm.io.read_imu(path, sensors={"shank": "Right Ankle"})
    assert table.attrs["fs"] == pytest.approx(128, abs=0.01)
    assert table.iloc[0].tolist() == [0, 1, 2, 3, 4, 5, 6]
    with pytest.raises(bm.InputError, match=r"'lumbar', 'right ankle'\. Set sensors"):
        bm.io.read_imu(path)


def test_the_order_of_numbered_quaternions_is_never_guessed(write):
    files = {"foot": write("q0,q1,q2,q3\n0,0,0,1\n0,0,0,1\n")}
    with pytest.raises(bm.InputError, match="Set quat_order"):
        bm.io.read_imu(files, fs=100)
    assert bm.io.read_imu(files, fs=100, quat_order="xyzw").iloc[0].tolist() == [0, 1, 0, 0, 0]


@pytest.mark.parametrize(
    ("second", "options", "message"),
    [
        ("t,ax,ay\n0,1,1\n0.01,1,1\n", {}, "none for acc_z"),
        ("t,ax,ay,az\n5,1,1,1\n5.01,1,1,1\n", {}, "share no stretch"),
        ("ax,ay,az\n1,1,1\n1,1,1\n", {"fs": 100}, "can't be aligned"),
        ("t,ax (LSB),ay,az\n0,1,1,1\n0.01,1,1,1\n", {}, "unknown unit 'LSB'"),
        ("t,ax (mg),ay,az\n0,1,1,1\n0.01,1,1,1\n", {"acc_unit": "g"}, "Leave acc_unit out"),
        ("t,ecg\n0,1\n0.01,1\n", {}, "no columns of an IMU"),
        ("// Coordinate system: NED\nt,qw,qx,qy,qz\n0,1,0,0,0\n0.01,1,0,0,0\n", {}, "Z down"),
    ],
)
def test_a_refusal_names_the_cause(write, second, options, message):
    files = {"thigh": write("t,ax,ay,az\n0,1,1,1\n0.01,1,1,1\n", "a.csv"), "shank": write(second)}
    with pytest.raises(bm.InputError, match=message):
        bm.io.read_imu(files, **options)


def test_reference_angles(write):
    table = bm.io.read_angles(write("Left Knee (rad),ref_ankle,thigh_acc_x\n0.5,,1\n1.5,2,1\n"))
    assert list(table) == ["left_knee_deg", "ankle_deg"]
    assert_allclose(table, [[np.degrees(0.5), np.nan], [np.degrees(1.5), 2]])
    motion = "endheader\ntime\tpelvis_tilt\thip_flexion_r\n20\t-4\t30\n20.01\t-4\t31\n"
    table = bm.io.read_angles(write(motion))
    assert table.to_dict("list") == {
        "time_s": [20, 20.01],
        "thigh_deg": [26, 27],
        "hip_deg": [30, 31],
    }


def test_markers_in_metres_with_gaps(write):
    table = bm.io.read_markers(write(TRC))
    assert list(table) == ["time_s", *(f"{m}_{a}" for m in ("R.Knee", "R Toe") for a in "xyz")]
    assert_allclose(table["time_s"], np.arange(3) / 60)
    assert_allclose(table["R.Knee_y"], [np.nan, 0.02, 0.02])
    assert_allclose(table["R Toe_z"], [0.006, np.nan, 0.06])


@pytest.mark.parametrize(
    ("pattern", "options", "fs", "rows"),
    [
        ("xsens_mt/*ALL_TAB*", {"fs": 40}, 40, 5),
        ("xsens_mt/*EULER*", {"fs": 40}, 40, 5),
        ("xsens_mt/*COMMA*", {"fs": 40}, 40, 5),
        ("xsens_mt/*SEMICOLON*", {"fs": 40}, 40, 5),
        ("xsens_mt/*SPACE*", {"fs": 40}, 40, 5),
        ("xsens_mt/MT46*", {}, 100, 5),
        ("xsens_mt/*27C.txt", {}, 100, 2474),
        ("x-imu3/*", {}, 49.915, 500),
        ("apdm/imuData01.csv", {"sensors": {"foot": "Upper"}}, 128, 296),
        ("apdm/apdm_format7.csv", {"sensors": {"foot": "Right Ankle"}}, 128, 3),
    ],
)
def test_real_orientations_turn_gravity_upwards(data, pattern, options, fs, rows):
    table = bm.io.read_imu({"foot": sorted(data.glob(f"exports/{pattern}"))}, **options)
    assert (table.attrs["fs"], len(table)) == (pytest.approx(fs, abs=1e-3), rows)
    acc, quat, mat = (
        table.filter(like=kind).to_numpy()[1].copy() for kind in ("acc", "quat", "mat")
    )
    turn = mat.reshape(3, 3) if len(mat) else Rotation.from_quat(np.roll(quat, -1)).as_matrix()
    assert_allclose(turn @ acc, [0, 0, 9.81], atol=0.4)


def test_real_trials(data):
    dot = bm.io.read_imu(sorted(data.glob("exports/xsens_dot/*")))
    assert dot.iloc[0][["left_thigh_quat_w", "left_shank_quat_w"]].tolist() == [0.41183, 0.482725]
    assert (len(dot), dot["left_thigh_quat_w"].count()) == (352, 195)
    sto = bm.io.read_imu(next(data.glob("exports/opensim/*.sto")))
    assert sto.shape == (293, 29)
    assert sto["right_shank_quat_x"][0] == pytest.approx(-0.70345999738)
    table = bm.io.read_imu(data / "imu/stairs_F1_1_l.csv")
    assert table.attrs["fs"] == 50
    assert_allclose(table, pd.read_csv(data / "imu/stairs_F1_1_l.csv").iloc[:, :9])
    gait = bm.io.read_markers(next(data.glob("exports/markers/gait*")))
    assert (gait.shape, gait["R.ASIS_y"][0]) == ((10, 124), pytest.approx(1.05527502))
    assert bm.io.read_markers(next(data.glob("exports/markers/data*"))).shape == (464, 121)
