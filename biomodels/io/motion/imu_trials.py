"""Leg sensors from one file or several, as one aligned table."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike
from biomodels.core.recording import check_rate
from biomodels.io import units
from biomodels.io.imu_columns import SEGMENTS, segment_of, words
from biomodels.io.limits import check_gaps, local_file
from biomodels.io.motion import imu_files
from biomodels.io.tables.timing import Timing, find_timing

Files = PathLike | Sequence[PathLike]

_RATE_TOLERANCE = 0.01


class _Track(NamedTuple):
    path: Path
    timing: Timing
    columns: imu_files.Sensor


def read_imu(
    path: Files | Mapping[str, Files],
    *,
    fs: float | None = None,
    sensors: Mapping[str, str] | None = None,
    acc_unit: str | None = None,
    gyr_unit: str | None = None,
    quat_order: str | None = None,
) -> pd.DataFrame:
    r"""Read Xsens MT or DOT, APDM, x-io, OpenSim ``.sto`` or a plain table of leg sensors.

    Parameters
    ----------
    path : path, sequence of paths, or mapping
        Files whose columns or own names tell the segments. Or a mapping from each segment, such as
        ``"thigh"`` or ``"left_shank"``, to its file or files.
    fs : float, optional
        Sampling rate in Hz, for files that have none.
    sensors : mapping, optional
        For a file with several sensors, each segment's sensor, as in ``{"shank": "Right Ankle"}``.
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
        ``_mat_{11..33}`` that the files hold. Lost packets are NaN. ``attrs["fs"]`` is the rate.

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
        if not re.fullmatch(rf"(?:left_|right_)?(?:{'|'.join(SEGMENTS)})", str(segment)):
            raise InputError(
                f"{segment!r} is no segment. Use thigh, shank or foot, after left_ or right_ if "
                "there are two legs."
            )
    tracks = [
        _track(local_file(file), segment, named, fs, stated)
        for segment, files in groups.items()
        for file in ([files] if isinstance(files, str | os.PathLike) else files)
    ]
    if not tracks:
        raise InputError("No file was given. Give one table, or a file for each segment.")
    return _align(tracks)


def _conventions(acc: str | None, gyr: str | None, order: str | None) -> imu_files.Conventions:
    if acc is not None and not units.si_per("acc", acc):
        raise InputError(f"acc_unit must be m/s^2, g or mg, got {acc!r}.")
    if gyr is not None and not units.si_per("gyr", gyr):
        raise InputError(f"gyr_unit must be rad/s or deg/s, got {gyr!r}.")
    if order not in (None, "wxyz", "xyzw"):
        raise InputError(f"quat_order must be wxyz or xyzw, got {order!r}.")
    return imu_files.Conventions(acc, gyr, order)


def _track(
    path: Path, segment: str, named: dict[str, str], fs: float | None, stated: imu_files.Conventions
) -> _Track:
    sheet = imu_files.read_imu_sheet(path)
    found = imu_files.find_sensors(sheet)
    if not found and not imu_files.xsens_orientation(sheet):
        raise InputError(
            f"{path} has no columns of an IMU. Name them in a header line, as in thigh_acc_x, "
            "thigh_gyr_x or thigh_quat_w."
        )
    timing = find_timing(sheet, fs)
    columns = {
        f"{place}_{name}": values
        for place, sensor in _assign(path, list(found) or [""], segment, named).items()
        for name, values in imu_files.read_sensor(sheet, found.get(sensor, {}), stated).items()
    }
    return _Track(path, timing, columns)


def _assign(path: Path, present: list[str], segment: str, named: dict[str, str]) -> dict[str, str]:
    """Give the sensor of each segment that is wanted from a file."""
    listed = ", ".join(map(repr, present[:20]))
    if named := {k: v for k, v in named.items() if segment in ("", k)}:
        if unknown := [name for name in named.values() if words(name) not in present]:
            raise InputError(f"{path} has no sensor {unknown[0]!r}. Set sensors from {listed}.")
        return {place: words(name) for place, name in named.items()}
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
    if not places or len(dict(places)) < len(places):
        raise InputError(
            f"{path} has the sensors {listed}. Set sensors to say which was on each segment."
        )
    return dict(places)


def _align(tracks: list[_Track]) -> pd.DataFrame:
    """Put every file on the first one's samples, over the time that all share."""
    first, fs = tracks[0], tracks[0].timing.fs
    lengths = [int(track.timing.slots.max()) + 1 for track in tracks]
    check_gaps(
        first.path,
        sum(n * len(track.columns) for n, track in zip(lengths, tracks, strict=True)),
        sum(len(track.timing.slots) * len(track.columns) for track in tracks),
    )
    time_s = np.arange(lengths[0]) / fs
    rows = [np.rint((time_s - _lag_s(first, track)) * track.timing.fs) for track in tracks]
    shared = np.all([(r >= 0) & (r < n) for r, n in zip(rows, lengths, strict=True)], axis=0)
    if not shared.any():
        raise InputError(
            f"{', '.join(str(track.path) for track in tracks)} share no stretch of time. "
            "Give files of one trial, from sensors that were synchronised."
        )
    table = {"time_s": time_s[: shared.sum()]}
    for track, own in zip(tracks, rows, strict=True):
        for name, values in track.columns.items():
            if name in table:
                raise InputError(f"{track.path} gives {name} again. Name each file's segment.")
            table[name] = track.timing.place(values)[own[shared].astype(np.int64)]
    frame = pd.DataFrame(table)
    frame.attrs["fs"] = fs
    return frame


def _lag_s(first: _Track, other: _Track) -> float:
    """Give how much later than the first file another starts."""
    ours, theirs, pair = first.timing, other.timing, f"{first.path} and {other.path}"
    if abs(theirs.fs / ours.fs - 1) > _RATE_TOLERANCE:
        raise InputError(
            f"{pair} have the rates {ours.fs:g} and {theirs.fs:g} Hz. Export them at one rate."
        )
    if ours.clock != theirs.clock or (
        ours.clock == "rows" and len(ours.slots) != len(theirs.slots)
    ):
        raise InputError(
            f"{pair} can't be aligned. Export both with a time column, or both with a counter."
        )
    lag_s, wrap_s = theirs.start_s - ours.start_s, max(ours.wrap_s, theirs.wrap_s)
    return math.remainder(lag_s, wrap_s)
