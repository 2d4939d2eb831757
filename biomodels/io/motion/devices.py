"""The conventions of devices whose exports aren't plain tables of well-named columns."""

import re
from dataclasses import replace

import numpy as np

from biomodels.io import units
from biomodels.io.imu_columns import recognise, words
from biomodels.io.tables.sheets import Sheet

_SHIMMER = r"(?i)(.+?)_(Accel_LN|Accel_WR|Gyro|Quat\w*)_([WXYZ])_(CAL|UNCAL)"
_BARE_AXIS = r"([xyz])(?: axis)?"
# What a file of bare axes holds, by its name. The first that fits counts.
_FILE_NAMES = {
    "": r"uncalibrated|magnet",
    "linear": r"linear|without g",
    "gravity": r"gravity",
    "acc": r"acc",
    "gyr": r"gyr",
}
_DEVICE_COLUMNS = ("address", "device name", "device id", "mac address")


def name_columns(sheet: Sheet) -> None:
    """Rename columns in place so that they are recognised, and add the units that are known."""
    _name_shimmer(sheet)
    _name_bare_axes(sheet)
    is_witmotion = any(words(name).startswith("angle x") for name in sheet.names)
    is_dot = re.search(r"(?im)^\W*DeviceTag|(?:Movella|Xsens) DOT", "\n".join(sheet.notes))
    for k, name in enumerate(sheet.names):
        if is_witmotion:
            sheet.names[k] = re.sub(r"^As(?=[XYZ]\b)", "Gyr", name)
            sheet.names[k] = re.sub(r"^T(?=\(°)", "temperature", sheet.names[k])
        if is_dot and (column := recognise(name)) and column.quantity == "gyr":
            sheet.units[k] = sheet.units[k] or "deg/s"


def by_clock(sheet: Sheet) -> list[Sheet]:
    """Split a file whose sensors have time columns or rows of their own."""
    clocks = [k for k, name in enumerate(sheet.names) if words(name) == "x s"]
    if clocks:
        return _split_delsys(sheet, clocks)
    for k, name in enumerate(sheet.names):
        if words(name) in _DEVICE_COLUMNS and sheet.body[k].nunique() > 1:
            return [
                replace(sheet, names=[_of(str(device), name) for name in sheet.names], body=rows)
                for device, rows in sheet.body.groupby(k, sort=False)
            ]
    return [sheet]


def _of(device: str, name: str) -> str:
    return f"{words(device)} {name}" if recognise(name) else name


def _name_shimmer(sheet: Sheet) -> None:
    names = [name.replace(" ", "_") for name in sheet.names]
    found = {k: m for k, name in enumerate(names) if (m := re.fullmatch(_SHIMMER, name))}
    # The low-noise accelerometer ends at 2 g, which every step passes.
    wide = {m[1] for m in found.values() if m[2].lower() == "accel_wr" and m[4].upper() == "CAL"}
    for k, match in found.items():
        device, kind, axis, state = match.groups()
        quantity = {"accel_wr": "acc", "gyro": "gyr"}.get(kind.lower())
        if kind.lower() == "accel_ln" and device not in wide:
            quantity = "acc"
        is_used = quantity and state.upper() == "CAL"
        sheet.names[k] = f"{device} {quantity} {axis}" if is_used else "unused"


def _name_bare_axes(sheet: Sheet) -> None:
    """Name the x, y and z of MetaWear, phyphox and Sensor Logger, which write a file per sensor."""
    stems = [words(units.split_unit(name)[0]) for name in sheet.names]
    axes = {k: m[1] for k, stem in enumerate(stems) if (m := re.fullmatch(_BARE_AXIS, stem))}
    if sorted(axes.values()) != list("xyz") or "w" in stems:
        return
    title, unit = words(sheet.path.stem), sheet.units[min(axes)]
    named = next((kind for kind, text in _FILE_NAMES.items() if re.search(text, title)), None)
    by_unit = next((kind for kind in ("acc", "gyr") if units.si_per(kind, unit)), None)
    kind = named if named in ("linear", "gravity") or not unit else by_unit
    if kind == "acc" and "seconds_elapsed" in sheet.names and "total" not in title:
        kind = "linear"
    for k, axis in axes.items() if kind else ():
        sheet.names[k] = f"{kind}_{axis}"


def _split_delsys(sheet: Sheet, clocks: list[int]) -> list[Sheet]:
    """Give a sheet per rate. Each time column serves the columns that follow it."""
    groups: dict[bytes, list[int]] = {}
    for start, stop in zip(clocks, [*clocks[1:], len(sheet.names)], strict=True):
        if own := [k for k in range(start + 1, stop) if recognise(sheet.names[k])]:
            groups.setdefault(sheet.numbers(start).tobytes(), [start]).extend(own)
    sheets = []
    for kept in groups.values():
        values = np.column_stack([sheet.numbers(k) for k in kept])
        # A slower channel is padded to the end of the fastest.
        rows = (values[:, 0] > 0) | (np.arange(len(values)) == 0)
        body = sheet.body[kept].set_axis(range(len(kept)), axis=1)[rows]
        names = ["time (s)", *(sheet.names[k] for k in kept[1:])]
        sheets.append(replace(sheet, names=names, units=[sheet.units[k] for k in kept], body=body))
    return sheets or [sheet]
