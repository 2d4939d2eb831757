"""The sensors in one IMU file: its columns, units and conventions."""

import re
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from biomodels.core.errors import InputError, warn_quality
from biomodels.io import units
from biomodels.io.imu_columns import AXES, Column, recognise
from biomodels.io.motion.devices import name_columns
from biomodels.io.tables.sheets import Sheet, parse_sheet
from biomodels.io.tables.text import read_text, split

Sensor = dict[str, NDArray[np.float64]]  # "acc_x" and the like, to a value per row

# Phones log acceleration in these two parts, which `read_imu` adds up.
PARTS = ("linear", "gravity")
_XSENS_ANGLES = (["roll", "pitch", "yaw"], ["euler_x", "euler_y", "euler_z"])


class Conventions(NamedTuple):
    """What the caller says of columns whose names don't."""

    acc_unit: str | None
    gyr_unit: str | None
    quat_order: str | None


def read_imu_sheet(path: Path, limit: int = -1) -> Sheet:
    """Parse a file, or its first `limit` bytes, so that each column has one number and a name."""
    content = read_text(path, limit)
    if limit > 0:
        content = content[: content.rfind(b"\n") + 1]
    if re.search(rb"(?im)^DataType=Quaternion", content[:4096]):
        content = _spread_quaternions(content)
    sheet = parse_sheet(path, content if limit > 0 else without_cut_line(path, content))
    if any(re.match(r'(?i)"?Format=7', line) for line in sheet.notes[-3:-2]):
        _name_apdm(sheet)
    name_columns(sheet)
    return sheet


def without_cut_line(path: Path, content: bytes) -> bytes:
    """Drop a last row that has fewer cells than those before it, as when a logger is stopped."""
    head, _, last = content.rstrip(b"\n").rpartition(b"\n")
    before = head.rsplit(b"\n", 2)[-2:]
    mark = next((mark for mark in (b"\t", b";", b",") if mark in before[-1]), None)
    *widths, width = (len(line.split(mark)) for line in (*before, last))
    # A line of words under the table is a footer.
    is_row = re.match(rb'\s*"?[-+.\d]', last) or (last and last[:2] == before[-1][:2])
    if not is_row or len(widths) < 2 or width >= min(widths) or widths[0] != widths[1]:
        return content
    # Only the delimiter at the end is missing.
    if width == widths[0] - 1 and mark and before[-1].rstrip(b" ").endswith(mark):
        return content
    warn_quality(f"{path} ends in an incomplete line, which was dropped.")
    return head + b"\n"


def find_sensors(sheet: Sheet) -> dict[str, dict[str, dict[str, int]]]:
    """Give the position of each column, by sensor, quantity and axis."""
    sensors: dict[str, dict[str, dict[str, int]]] = defaultdict(lambda: defaultdict(dict))
    is_bare = not any(map(recognise, sheet.names))
    for index, name in enumerate(sheet.names):
        part = re.fullmatch(rf"({'|'.join(PARTS)})_([xyz])", name)
        if column := Column("", *part.groups()) if part and is_bare else recognise(name):
            axes = sensors[column.sensor][column.quantity]
            if axes.setdefault(column.axis, index) != index:
                raise InputError(
                    f"{sheet.path}: the columns {sheet.names[axes[column.axis]]!r} and {name!r} "
                    "hold the same thing. Put a segment in each name, as in thigh_acc_x."
                )
    for quantities in sensors.values():
        # Three angles or coordinates aren't a quaternion.
        axes = quantities.get("quat", {})
        if set(axes) <= set("xyz") and not any(
            "q" in sheet.names[k].lower() for k in axes.values()
        ):
            quantities.pop("quat", None)
    return {name: dict(found) for name, found in sensors.items() if found}


def read_sensor(sheet: Sheet, found: dict[str, dict[str, int]], stated: Conventions) -> Sensor:
    """Give the columns of one sensor in SI units, and its orientation from sensor to world."""
    sensor: Sensor = {}
    for quantity, needed in (AXES | dict.fromkeys(PARTS, AXES["acc"])).items():
        if axes := found.get(quantity):
            axes = _lettered(sheet, axes, stated.quat_order) if quantity == "quat" else axes
            if missing := [axis for axis in needed if axis not in axes]:
                raise InputError(
                    f"{sheet.path} has the column {sheet.names[min(axes.values())]!r}, but none "
                    f"for {quantity}_{missing[0]}. Export every axis."
                )
            for axis in needed:
                scale = _scale(sheet, axes[axis], "acc" if quantity in PARTS else quantity, stated)
                sensor[f"{quantity}_{axis}"] = sheet.numbers(axes[axis]) * scale
    if "quat" not in found and "mat" not in found:
        sensor |= xsens_orientation(sheet)
    frame = re.search(r"(?i)coordinate system:\W*NED", "".join(sheet.notes))
    if frame and ("quat_w" in sensor or "mat_11" in sensor):
        raise InputError(f"{sheet.path} has Z down (NED). Export it in ENU or NWU coordinates.")
    return sensor


def xsens_orientation(sheet: Sheet) -> Sensor:
    """Give quaternions for Xsens's Euler angles. Other makers' may turn in any order."""
    names = [name.lower() for name in sheet.names]
    angles = next((angles for angles in _XSENS_ANGLES if set(angles) <= set(names)), None)
    if angles is None or "packetcounter" not in names:
        return {}
    degrees = np.column_stack([sheet.numbers(names.index(name)) for name in angles])
    known = (np.abs(degrees) <= 360).all(axis=1, keepdims=True)
    turns = Rotation.from_euler("xyz", np.where(known, degrees, 0), degrees=True)
    quaternions = np.where(known, turns.as_quat(scalar_first=True), np.nan)
    return {f"quat_{axis}": quaternions[:, k] for k, axis in enumerate(AXES["quat"])}


def _lettered(sheet: Sheet, axes: dict[str, int], order: str | None) -> dict[str, int]:
    if sorted(axes) not in (list("0123"), list("1234")):
        return axes
    first = sheet.names[axes[min(axes)]]
    # Xsens MT documents this name as the scalar part.
    order = "wxyz" if first.lower() == "quat_q0" else order
    if order is None:
        raise InputError(
            f"{sheet.path}: the name {first!r} doesn't say whether the scalar comes first or last. "
            "Set quat_order to wxyz or xyzw."
        )
    return dict(zip(order, (axes[number] for number in sorted(axes)), strict=True))


def _scale(sheet: Sheet, column: int, quantity: str, stated: Conventions) -> float:
    if quantity not in ("acc", "gyr"):
        return 1.0
    option, own = f"{quantity}_unit", sheet.units[column]
    given = getattr(stated, option)
    from_file, from_caller = units.si_per(quantity, own), units.si_per(quantity, given)
    where = f"{sheet.path}: the column {sheet.names[column]!r} is in"
    if own and not (from_file or from_caller):
        raise InputError(f"{where} the unknown unit {own!r}. Convert it, or set {option}.")
    if from_file and from_caller and from_file != from_caller:
        raise InputError(f"{where} {own}, but {option} is {given}. Leave {option} out.")
    return from_file or from_caller or 1.0


def _spread_quaternions(content: bytes) -> bytes:
    """Give each part of OpenSim's ``w,x,y,z`` cells a column."""
    match = re.search(rb"(?ims)^endheader\s*^(time[^\n]*)", content)
    if match is None:
        return content
    time, *sensors = match[1].split()
    names = [b"%s_quat_%c" % (sensor, axis) for sensor in sensors for axis in b"wxyz"]
    body = content[match.end() :].replace(b'"', b"")
    body = re.sub(rb"(?im)\t(?:nan)? *(?=\t|$)", b"\t,,,", re.sub(rb"(?m)(?<=\d)\t$", b"", body))
    header = b"\t".join([time + b" (s)", *names])
    return content[: match.start(1)] + header + body.replace(b",", b"\t")


def _name_apdm(sheet: Sheet) -> None:
    """Join APDM's three header rows, in which a label stands for the columns after it too."""
    width = len(sheet.names)
    rows = [(split(line, sheet.delimiter) + [""] * width)[:width] for line in sheet.notes[-3:]]
    names, sensor, quantity = ["Time"], "", ""
    for index in range(1, width):
        quantity = rows[1][index] or quantity
        if rows[1][index].lower() == "accelerometer":
            # The serial number stands above the accelerometer, and the label above the gyroscope.
            sensor = "".join(rows[0][index + 3 : index + 4]) or rows[0][index]
        names.append(f"{sensor}/{quantity}/{rows[2][index]}")
    sheet.names, sheet.units = names, ["us", *[None] * (width - 1)]
