"""Leg sensors from one file or several, as one aligned table."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.core.recording import check_rate
from biomodels.io import units
from biomodels.io.imu_columns import SEGMENTS, segment_of, words
from biomodels.io.limits import local_file
from biomodels.io.motion import imu_files
from biomodels.io.motion.alignment import Track, align
from biomodels.io.motion.devices import by_clock
from biomodels.io.tables.timing import find_timing

Files = PathLike | Sequence[PathLike]


def read_imu(
    path: Files | Mapping[str, Files],
    *,
    fs: float | None = None,
    sensors: Mapping[str, str] | None = None,
    acc_unit: str | None = None,
    gyr_unit: str | None = None,
    quat_order: str | None = None,
) -> pd.DataFrame:
    r"""Read leg sensors from a plain table, or from a device's own export.

    It knows Xsens MT, Movella DOT, APDM, x-io, Shimmer, MetaWear, WitMotion, Delsys, phyphox,
    Sensor Logger and OpenSim's ``.sto``.

    Parameters
    ----------
    path : path, sequence of paths, or mapping
        Files whose columns or own names tell the segments. Or a mapping from each segment, such as
        ``"thigh"``, ``"left_shank"`` or ``"pelvis"``, to its file or files.
    fs : float, optional
        Sampling rate in Hz, for files that have none.
    sensors : mapping, optional
        For a file with several sensors, each segment's sensor, as in ``{"shank": "Right Ankle"}``.
        A part of its name is enough if no other sensor has it.
    acc_unit : {"m/s^2", "g", "mg"}, optional
        For columns that don't name their unit. By default m/s².
    gyr_unit : {"rad/s", "deg/s"}, optional
        The same for angular velocity. By default rad/s.
    quat_order : {"wxyz", "xyzw"}, optional
        Needed for quaternion columns that are numbered and not lettered.

    Returns
    -------
    DataFrame
        A row per sample over the time that all files share: ``time_s``, and those of
        ``<segment>_acc_{x,y,z}`` (m/s²), ``_gyr_{x,y,z}`` (rad/s), ``_quat_{w,x,y,z}`` and
        ``_mat_{11..33}`` that the files hold. Lost packets are NaN. ``attrs["fs"]`` is the rate,
        which is the highest of the files'.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = Path(folder, "sensor.csv")
    ...     _ = file.write_text("t (ms),ax (g),ay (g),az (g)\n0,0,0,1\n10,0,0,1\n20,0,1,0")
    ...     read_imu({"thigh": file})
       time_s  thigh_acc_x  thigh_acc_y  thigh_acc_z
    0    0.00          0.0      0.00000      9.80665
    1    0.01          0.0      0.00000      9.80665
    2    0.02          0.0      9.80665      0.00000
    """
    fs = None if fs is None else check_rate(fs)
    stated = _conventions(acc_unit, gyr_unit, quat_order)
    groups = path if isinstance(path, Mapping) else {"": path}
    named = dict(sensors or {})
    for segment in [*named, *(path if isinstance(path, Mapping) else ())]:
        if not re.fullmatch(rf"(?:left_|right_)?(?:{'|'.join(SEGMENTS)})|pelvis", str(segment)):
            raise InputError(
                f"{segment!r} is no segment. Use thigh, shank or foot, after left_ or right_ if "
                "there are two legs, or pelvis."
            )
    tracks = [
        track
        for segment, files in groups.items()
        for file in ([files] if isinstance(files, str | os.PathLike) else files)
        for track in _tracks(local_file(file), segment, named, fs, stated)
    ]
    if not tracks:
        raise InputError("No file was given. Give one table, or a file for each segment.")
    return _with_gravity(align(tracks))


def _conventions(acc: str | None, gyr: str | None, order: str | None) -> imu_files.Conventions:
    if acc is not None and not units.si_per("acc", acc):
        raise InputError(f"acc_unit must be m/s^2, g or mg, got {acc!r}.")
    if gyr is not None and not units.si_per("gyr", gyr):
        raise InputError(f"gyr_unit must be rad/s or deg/s, got {gyr!r}.")
    if order not in (None, "wxyz", "xyzw"):
        raise InputError(f"quat_order must be wxyz or xyzw, got {order!r}.")
    return imu_files.Conventions(acc, gyr, order)


def _tracks(
    path: Path, segment: str, named: dict[str, str], fs: float | None, stated: imu_files.Conventions
) -> list[Track]:
    sheets = by_clock(imu_files.read_imu_sheet(path))
    found = [imu_files.find_sensors(sheet) for sheet in sheets]
    if not any(found):
        if not imu_files.xsens_orientation(sheets[0]):
            raise InputError(
                f"{path} has no columns of an IMU. Name them in a header line, as in thigh_acc_x, "
                "thigh_gyr_x or thigh_quat_w."
            )
        found[0] = {"": {}}
    present = list(dict.fromkeys(sensor for own in found for sensor in own))
    places, tracks = _assign(path, present, segment, named), []
    for sheet, own in zip(sheets, found, strict=True):
        if here := {place: own[sensor] for place, sensor in places.items() if sensor in own}:
            timing = find_timing(sheet, fs)
            columns = {
                f"{place}_{name}": values
                for place, axes in here.items()
                for name, values in imu_files.read_sensor(sheet, axes, stated).items()
            }
            tracks.append(Track(path, timing, columns))
    return tracks


def _assign(path: Path, present: list[str], segment: str, named: dict[str, str]) -> dict[str, str]:
    """Give the sensor of each segment that is wanted from a file."""
    listed = ", ".join(map(repr, present[:20]))
    if named := {k: v for k, v in named.items() if segment in ("", k)}:
        return {place: _matching(path, name, present) for place, name in named.items()}
    if len(present) == 1:
        if place := segment or segment_of(present[0]) or segment_of(path.stem):
            return {place: present[0]}
        raise InputError(
            f"{path} doesn't say which segment its sensor was on. "
            "Give a file for each segment: thigh, shank and perhaps foot."
        )
    places = [(place, sensor) for sensor in present if (place := segment_of(sensor))]
    if segment:
        places = [(segment, sensor) for place, sensor in places if place.endswith(segment)]
    elif sum(place == "pelvis" for place, _ in places) in (len(places), 2):
        # A pelvis alone is no trial, and the legs don't need to know which of two it is.
        places = [(place, sensor) for place, sensor in places if place != "pelvis"]
    if not places or len(dict(places)) < len(places):
        raise InputError(
            f"{path} has the sensors {listed}. Set sensors to say which was on each segment."
        )
    return dict(places)


def _matching(path: Path, name: str, present: list[str]) -> str:
    """Give the sensor of this name, or the only one with these words in its name."""
    wanted = words(str(name))
    found = [sensor for sensor in present if sensor == wanted]
    found = found or [sensor for sensor in present if f" {wanted} " in f" {sensor} "]
    if len(found) != 1:
        listed = ", ".join(map(repr, present[:20]))
        raise InputError(f"{path} has no sensor {name!r}. Set sensors from {listed}.")
    return found[0]


def _with_gravity(table: pd.DataFrame) -> pd.DataFrame:
    """Add up the two parts of a phone's acceleration, or leave out one that is alone."""
    parts = [name for name in table if name.rsplit("_", 2)[-2] in imu_files.PARTS]
    for segment in dict.fromkeys(name.rsplit("_", 2)[0] for name in parts):
        if f"{segment}_acc_x" in table:
            continue
        if all(f"{segment}_{part}_x" in table for part in imu_files.PARTS):
            for axis in "xyz":
                linear, gravity = (table[f"{segment}_{part}_{axis}"] for part in imu_files.PARTS)
                table[f"{segment}_acc_{axis}"] = linear + gravity
            continue
        fault = (
            f"The acceleration of {segment} lacks gravity, or is gravity alone, so it can't be "
            "used. Give both Accelerometer.csv and Gravity.csv, or the acceleration with gravity, "
            "which Sensor Logger calls TotalAcceleration.csv."
        )
        if len(parts) == table.shape[1] - 1:
            raise InputError(fault)
        warn_quality(fault)
    return table.drop(columns=parts) if parts else table
