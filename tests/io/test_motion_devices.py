import struct
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import biomodels as bm
from biomodels.io.motion import c3d_frames

G = 9.80665


@pytest.fixture
def write(tmp_path):
    def write(name, header, rows, end="\n"):
        lines = [header, *(",".join(map(str, row)) for row in rows)]
        (tmp_path / name).write_text("\n".join(lines) + end, encoding="utf-8")
        return tmp_path / name

    return write


def first_row(table):
    return table.filter(regex="acc|gyr").sort_index(axis=1).iloc[0]


def test_movella_dot_turns_in_degrees(write):
    names = "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
    rows = [(k, 16667 * k, 0, 0, 9.8, 180, 0, 0) for k in range(9)]
    path = write("femur.csv", f"sep=,\nDeviceTag:,Femur\nOutputRate:,60Hz\n\n{names}", rows)
    for options in ({}, {"gyr_unit": "deg/s"}):
        assert_allclose(first_row(bm.io.read_imu(path, **options)), [0, 0, 9.8, np.pi, 0, 0])


def test_shimmer_gives_its_calibrated_wide_range(write):
    kinds = ["Accel_LN_{}_CAL", "Accel_WR_{}_CAL", "Gyro_{}_UNCAL", "Gyro_{}_CAL"]
    names = ["Timestamp_Unix_CAL", *(kind.format(axis) for kind in kinds for axis in "XYZ")]
    units = "ms" + ",m/(s^2)" * 6 + ",no_units" * 3 + ",deg/s" * 3
    header = '"sep=,"\n' + ",".join(f"Shimmer_1A2B_{name}" for name in names) + f",\n{units},"
    rows = [(1.6e12 + 10 * k, 1, 1, 1, 2, 3, 4, 7, 7, 7, 0, 90, 0, "") for k in range(9)]
    table = bm.io.read_imu({"foot": write("a.csv", header, rows)})
    assert_allclose(first_row(table), [2, 3, 4, 0, np.pi / 2, 0])


def test_metawear_is_resampled_to_its_faster_sensor(write):
    def file(name, unit, start_ms, step_ms):
        header = "epoch (ms),elapsed (s)," + ",".join(f"{axis}-axis ({unit})" for axis in "xyz")
        times = range(start_ms, 1000, step_ms)
        rows = [(16 * 10**11 + t, (t - start_ms) / 1e3, t / 1e3, 0, 1) for t in times]
        return write(name, header, rows)

    files = [file("Accelerometer.csv", "g", 80, 80), file("Gyroscope.csv", "deg/s", 0, 40)]
    table = bm.io.read_imu({"thigh": files})
    assert table.attrs["fs"] == 25
    assert_allclose(table["thigh_acc_x"] / G, np.arange(80, 961, 40) / 1e3, atol=1e-4)
    assert_allclose(np.degrees(table["thigh_gyr_x"]), table["thigh_acc_x"] / G, atol=1e-4)


def test_slower_quaternions_turn_the_short_way_and_keep_their_gap(write):
    turns = [
        (k / 50, *(-1) ** k * np.array([np.cos(k / 9), np.sin(k / 9), 0, 0])) for k in range(20)
    ]
    slow = write("shank.csv", "t,qw,qx,qy,qz", turns[:8] + turns[9:])
    fast = write("thigh.csv", "t,qw,qx,qy,qz", [(k / 100, 1, 0, 0, 0) for k in range(39)])
    table = bm.io.read_imu([slow, fast])
    expected = np.abs(np.cos(np.arange(39) / 18))
    expected[15:18] = np.nan
    assert_allclose(table["shank_quat_w"].abs(), expected, atol=1e-9)


def test_phyphox_goes_by_units_and_knows_what_lacks_gravity(write):
    def file(name, unit):
        header = '"Time (s)",' + ",".join(f'"{axis} ({unit})"' for axis in "XYZ")
        return write(name, header, [(f"{k / 100:E}", 1, 2, 3) for k in range(9)])

    table = bm.io.read_imu({"thigh": [file("a.csv", "m/s^2"), file("b.csv", "rad/s")]})
    assert_allclose(first_row(table), [1, 2, 3] * 2)
    with pytest.raises(bm.InputError, match="lacks gravity"):
        bm.io.read_imu({"thigh": file("Linear Acceleration.csv", "m/s^2")})
    with pytest.raises(bm.InputError, match="no columns of an IMU"):
        bm.io.read_imu({"thigh": file("Magnetometer.csv", "µT")})


def test_sensor_logger_needs_its_gravity(write):
    def file(name, *zyx):
        rows = [(17 * 10**17 + 10**7 * k, k / 100, *zyx) for k in range(9)]
        return write(f"{name}.csv", "time,seconds_elapsed,z,y,x", rows)

    gyr, linear = file("Gyroscope", 3, 2, 1), file("Accelerometer", 1, 0, 0.5)
    for others in ([linear, file("Gravity", 9, 0, 0)], [file("TotalAcceleration", 10, 0, 0.5)]):
        table = bm.io.read_imu({"left_shank": [gyr, *others]})
        assert table.shape == (9, 7)
        assert_allclose(first_row(table), [0.5, 0, 10, 1, 2, 3])
    with pytest.warns(UserWarning, match="lacks gravity.*Gravity.csv"):
        assert bm.io.read_imu({"thigh": [gyr, linear]}).filter(like="acc").empty


def test_witmotion_has_rows_per_address_and_may_end_in_a_cut_line(write):
    header = "address,Time(s),ax(g),ay(g),az(g),wx(deg/s),wy(deg/s),wz(deg/s),AngleX(deg)"
    rows = [(f"0x5{d}", 900 + k / 10, d, 0, 1, 0, 0, 0, 5) for k in range(9) for d in (0, 1)]
    path = write("a.txt", header, [*rows, ("0x50", 900.9, 0)], end="")
    with pytest.warns(UserWarning, match="incomplete line"):
        table = bm.io.read_imu(path, sensors={"thigh": "0x50", "shank": "0x51"})
    assert table.attrs["fs"] == 10
    assert_allclose(table[["thigh_acc_x", "shank_acc_x"]], [[0, G]] * 9)


def test_delsys_has_a_clock_per_channel(write):
    names = ["X [s]", "Trigno sensor 1: EMG 1 [V]"]
    names += [n for a in "XYZ" for n in ("X [s]", f"Trigno sensor 1: Acc 1.{a} [g]")]
    slow = [(k / 100, k) * 3 for k in range(10)] + [("",) * 6] * 90
    path = write("a.csv", ",".join(names), [(k / 1000, 0, *row) for k, row in enumerate(slow)])
    table = bm.io.read_imu(path, sensors={"pelvis": "sensor 1"})
    assert table.attrs["fs"] == 100
    assert_allclose(table["pelvis_acc_y"], G * np.arange(10))


@pytest.fixture
def c3d(tmp_path):
    import ezc3d

    content = ezc3d.c3d()
    labels = ["Ann:LKNE", "Ann:LHipAngles", "Ann:LKneeAngles", "Ann:LPelvisAngles"]
    content["parameters"]["POINT"]["RATE"]["value"] = [50]
    content["parameters"]["POINT"]["LABELS"]["value"] = labels
    content["parameters"]["POINT"]["UNITS"]["value"] = ["mm"]
    content.add_parameter("POINT", "ANGLES", labels[1:])
    points = np.ones((4, 4, 60))
    points[0] = np.array([[500], [30], [60], [10]])
    points[:3, 0, 7] = np.nan
    content["data"]["points"] = points
    content.write(str(tmp_path / "walk.c3d"))
    return tmp_path / "walk.c3d"


def test_c3d_markers_and_angles(c3d):
    markers = bm.io.read_markers(c3d)
    assert (list(markers), markers.attrs) == (["time_s", "LKNE_x", "LKNE_y", "LKNE_z"], {"fs": 50})
    assert_allclose(markers["LKNE_x"][6:9], [0.5, np.nan, 0.5])
    angles = bm.io.read_angles(c3d).iloc[5].to_dict()
    assert angles == {"time_s": 0.1, "hip_deg": 30, "knee_deg": 60, "thigh_deg": 20}


def test_c3d_is_refused_when_cut_or_without_its_extra(c3d, monkeypatch):
    whole = c3d.read_bytes()
    for size in (100, 600, len(whole) - 1024):
        c3d.write_bytes(whole[:size])
        with pytest.raises(bm.InputError, match="cut off"):
            bm.io.read_markers(c3d)
    monkeypatch.setitem(sys.modules, "ezc3d", None)
    with pytest.raises(ImportError, match=r"\[formats\]"):
        bm.io.read_angles(c3d)


def long_c3d(path, **stated):
    """Write a marker whose x in mm is the number of its frame, and which is lost in one."""
    import ezc3d

    content, points = ezc3d.c3d(), np.ones((4, 1, 70_001))
    content["parameters"]["POINT"]["RATE"]["value"] = [100]
    content["parameters"]["POINT"]["LABELS"]["value"] = ["A"]
    content["parameters"]["POINT"]["UNITS"]["value"] = ["mm"]
    for name, value in stated.items():
        content.add_parameter("POINT" if name == "LONG_FRAMES" else "TRIAL", name, value)
    points[0, 0], points[:3, 0, 69_000] = np.arange(70_001), np.nan
    content["data"]["points"] = points
    content.write(str(path))
    return path


@pytest.mark.parametrize(
    "stated",
    [{}, {"LONG_FRAMES": 70_001.0}, {"ACTUAL_START_FIELD": [1, 0], "ACTUAL_END_FIELD": [4465, 1]}],
)
def test_c3d_of_more_frames_than_its_header_can_count(tmp_path, stated):
    markers = bm.io.read_markers(path := long_c3d(tmp_path / "a.c3d", **stated))
    assert_allclose(markers["A_x"], np.r_[:69_000, np.nan, 69_001:70_001] / 1000)
    assert markers["time_s"].iloc[-1] == 700
    if stated:
        path.write_bytes(path.read_bytes()[:-2048])
        with pytest.raises(bm.InputError, match="cut off"):
            bm.io.read_markers(path)


@pytest.mark.parametrize(
    ("processor", "frame"),
    [
        (84, struct.pack("<8h", 2, 4, -6, 0, 1, 1, 1, -1)),
        (86, struct.pack(">8h", 2, 4, -6, 0, 1, 1, 1, -1)),
        (86, struct.pack(">8f", 1, 2, -3, 0, 1, 1, 1, -1)),
        (85, bytes.fromhex("80400000 00410000 40c10000 00000000" + "80400000" * 3 + "80c00000")),
    ],
)
def test_long_c3d_in_integers_and_from_other_processors(tmp_path, processor, frame):
    (path := tmp_path / "frames").write_bytes(frame)
    layout = c3d_frames.Layout(path, processor, 2, 8, len(frame) // 8, 0, 1, 1)
    assert_allclose(c3d_frames.read_points(layout, 1, 0.5)[..., 0], [[1, 2, -3], [np.nan] * 3])


def test_a_motion_file_holds_the_hip_and_gives_back_the_thigh(tmp_path):
    angles = pd.DataFrame({"hip_deg": [40.0, 41], "thigh_deg": [30.0, 29], "knee_deg": [5.0, 6]})
    bm.io.write_mot(angles, tmp_path / "a.mot", 100)
    written = pd.read_csv(tmp_path / "a.mot", sep="\t", skiprows=6)
    assert written[["pelvis_tilt", "hip_flexion_r"]].iloc[0].tolist() == [-10, 40]
    assert_allclose(bm.io.read_angles(tmp_path / "a.mot")[list(angles)], angles)


@pytest.mark.filterwarnings("ignore:.*incomplete line")
@pytest.mark.parametrize(
    ("pattern", "options", "fs"),
    [
        ("movella_dot/femur.csv", {}, 60),
        ("shimmer/*", {}, 73.14),
        ("metawear/*", {}, 25),
        ("phyphox/*", {}, 100),
        ("witmotion/*1.txt", {}, 10),
        ("witmotion/*2.txt", {}, 10),
        ("delsys/*", {"sensors": {"thigh": "Trigno IM sensor 2"}}, 148.15),
    ],
)
def test_real_exports_come_in_si_units(data, pattern, options, fs):
    table = bm.io.read_imu({"thigh": sorted(data.glob(f"exports/{pattern}"))}, **options)
    assert (table.shape[1], table.attrs["fs"]) == (7, pytest.approx(fs, rel=0.01))
    acc, gyr = (np.linalg.norm(table.filter(like=k).dropna(), axis=1) for k in ("acc", "gyr"))
    assert 8 < np.median(acc) < 13
    assert 0.005 < np.median(gyr) < 6


def test_a_real_c3d_files_markers_give_its_angles(data):
    path = data / "exports/c3d/walk.c3d"
    markers, angles = bm.io.read_markers(path), bm.io.read_angles(path)
    assert "LKneeAngles_x" not in markers
    ours = bm.imu.marker_angles(markers, hip="LFEP", knee="LFEO", ankle="LTIO")
    for joint in ("thigh_deg", "knee_deg"):
        assert (ours[joint] - angles[f"left_{joint}"]).abs().mean() < 4
