"""Files of motion capture: markers, and joint angles as OpenSim and plain tables hold them."""

import math
import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.files import PathLike, atomic
from biomodels.core.recording import check_rate
from biomodels.io import units
from biomodels.io.imu_columns import words
from biomodels.io.limits import check_gaps, local_file
from biomodels.io.motion import c3d
from biomodels.io.motion.imu_files import without_cut_line
from biomodels.io.tables.sheets import Sheet, parse_sheet
from biomodels.io.tables.text import read_text, split
from biomodels.io.tables.timing import clock_columns, find_timing

_COORDINATES = {"thigh": "hip_flexion", "knee": "knee_angle", "ankle": "ankle_angle"}
_COORDINATES["hip"] = _COORDINATES["thigh"]
_ANGLE = r"(?:ref )?(?:(left|right) )?(?:ref )?(thigh|knee|ankle|hip)(?: angle)?(?: (left|right))?"
# A time beyond this is a date.
_LATEST_START_S = 1e8
_KNEE_SIGNS = {"rajagopal": 1, "gait2392": -1}


def read_markers(path: PathLike) -> pd.DataFrame:
    r"""Read marker positions from a ``.trc`` or C3D file.

    Parameters
    ----------
    path : path
        The file, in any unit of length that its header names. C3D needs the extra ``formats``.

    Returns
    -------
    DataFrame
        ``time_s``, and ``<marker>_{x,y,z}`` in metres along the file's axes. A marker that wasn't
        seen is NaN. ``attrs["fs"]`` is the rate.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> text = "DataRate Units\n100 mm\nFrame# Time Knee\nX1 Y1 Z1\n1 0.00 10 480 90\n"
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "walk.trc").write_text(text)
    ...     read_markers(pathlib.Path(folder, "walk.trc"))
       time_s  Knee_x  Knee_y  Knee_z
    0     0.0    0.01    0.48    0.09
    """
    file = local_file(path)
    if c3d.is_c3d(file):
        return c3d.read_c3d_markers(file)
    content = read_text(file)
    head = re.search(
        rb"(?im)^(.?DataRate.*)\n\s*+(.*)\n\s*+(.?Frame#.*)\n\s*+(.*)\n", content[: 2**18]
    )
    if head is None:
        raise InputError(f"{file} is no C3D or .trc file: it lacks the lines DataRate and Frame#.")
    delimiter = next((mark for mark in "\t;," if mark in head[3].decode()), None)
    keys, values, labels = (split(head[k].decode(), delimiter) for k in (1, 2, 3))
    facts = dict(zip(map(str.lower, keys), map(str.lower, values), strict=False))
    rate, scale = (
        facts.get("datarate", "").replace(",", "."),
        c3d.METRES.get(facts.get("units", "")),
    )
    if scale is None or not re.fullmatch(r"[1-9]\d{0,5}(?:\.\d*)?", rate):
        raise InputError(f"{file} must state its DataRate, and Units as one of {list(c3d.METRES)}.")

    markers = [label for label in labels[2:] if label]
    if len(set(markers)) < len(markers):
        twice = next(marker for marker in markers if markers.count(marker) > 1)
        raise InputError(f"{file} has two markers named {twice!r}. Rename one.")
    names = [f"{marker}_{axis}" for marker in markers for axis in "xyz"]
    # One plain header in place of these lines, on the same line number.
    header = (delimiter or " ").join(["frame", "time", *["x"] * len(names)]).encode()
    above = b"\n" * (content.count(b"\n", 0, head.end()) - 1)
    sheet = parse_sheet(file, above + header + b"\n" + content[head.end() :])
    if len(sheet.names) < len(names) + 2 or sheet.body.iloc[:, len(names) + 2 :].notna().any(
        axis=None
    ):
        raise InputError(f"{file} names {len(markers)} markers, and its rows hold another number.")

    # Frame numbers are exact, where times are often rounded to milliseconds.
    frames, time_s = sheet.numbers(0), sheet.numbers(1)
    exact_s = time_s[0] + (frames - frames[0]) / float(rate)
    table = pd.DataFrame(
        {"time_s": exact_s if np.allclose(exact_s, time_s, rtol=0, atol=1e-3) else time_s}
        | {name: sheet.numbers(k) * scale for k, name in enumerate(names, 2)}
    )
    table.attrs["fs"] = float(rate)
    return table


def read_angles(path: PathLike, *, skeleton: str = "rajagopal") -> pd.DataFrame:
    r"""Read reference angles from a plain table, an OpenSim motion file or C3D.

    Parameters
    ----------
    path : path
        A table with columns such as ``knee_deg``, ``ref_knee`` or ``Left knee (rad)``, or a
        ``.mot`` file, whose hip flexion and pelvic tilt add up to the thigh's angle, or a C3D
        file with Plug-in Gait's angles.
    skeleton : {"rajagopal", "gait2392"}, default="rajagopal"
        The OpenSim model of a motion file, as in `write_mot`.

    Returns
    -------
    DataFrame
        ``time_s`` if the file has times, and those of ``thigh_deg``, ``knee_deg``, ``ankle_deg``
        and ``hip_deg`` that it holds, with NaN in gaps. They start with ``left_`` or ``right_``
        where a table's names do, or the file has both legs.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = pathlib.Path(folder, "optical.csv").write_text("time,ref_knee\n2,5.5\n2.01,6")
    ...     read_angles(pathlib.Path(folder, "optical.csv"))
       time_s  knee_deg
    0    2.00       5.5
    1    2.01       6.0
    """
    file, knee_sign = local_file(path), _knee_sign(skeleton)
    if c3d.is_c3d(file):
        return c3d.read_c3d_angles(file)
    sheet = parse_sheet(file, without_cut_line(file, read_text(file)))
    timing = find_timing(sheet, None) if clock_columns(sheet)[0] else None
    motion = any(line.lower().startswith("endheader") for line in sheet.notes)
    angles = _motion_angles(sheet, knee_sign) if motion else _plain_angles(sheet)
    if not angles:
        raise InputError(
            f"{file} has no angles. Name its columns thigh_deg, knee_deg or ankle_deg."
        )
    if timing is None:
        return pd.DataFrame(angles)
    check_gaps(file, float(timing.slots.max()) * len(angles), len(timing.slots) * len(angles))
    table = pd.DataFrame({name: timing.place(values) for name, values in angles.items()})
    elapsed = timing.wrap_s == math.inf and timing.start_s < _LATEST_START_S
    table.insert(0, "time_s", timing.start_s * elapsed + np.arange(len(table)) / timing.fs)
    return table


def write_mot(
    angles: pd.DataFrame,
    path: PathLike,
    fs: float,
    *,
    side: str = "right",
    skeleton: str = "rajagopal",
) -> None:
    """Write joint angles as an OpenSim motion file, in degrees.

    With ``hip_deg``, that is ``hip_flexion``, and the thigh's angle less it is ``pelvis_tilt``.
    Without, the thigh's angle is ``hip_flexion``, which it equals while the pelvis is upright.

    Parameters
    ----------
    angles : DataFrame
        Any of ``thigh_deg``, ``knee_deg``, ``ankle_deg`` and ``hip_deg``, perhaps after ``left_``
        or ``right_``.
    path : path
        OpenSim expects the ending ``.mot``.
    fs : float
        Sampling rate in Hz.
    side : {"right", "left"}, default="right"
        The leg of columns that don't name theirs.
    skeleton : {"rajagopal", "gait2392"}, default="rajagopal"
        The OpenSim model. Knee flexion is positive in Rajagopal's, and negative in gait2392.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "walk.mot")
    ...     write_mot(pd.DataFrame({"left_knee_deg": [60.0]}), path, fs=100)
    ...     path.read_text().split()[-4:]
    ['time', 'knee_angle_l', '0.00000000', '60.00000000']
    """
    if side not in ("left", "right"):
        raise InputError(f"side must be left or right, got {side!r}.")
    knee_sign, tilts = _knee_sign(skeleton), {}
    columns: dict[str, NDArray[np.float64]] = {}
    # A hip comes last, and takes the place of its thigh.
    for name in sorted(getattr(angles, "columns", ()), key=lambda name: "hip" in str(name)):
        if match := re.fullmatch(r"(?:(left|right)_)?(thigh|knee|ankle|hip)_deg", str(name)):
            sign = knee_sign if match[2] == "knee" else 1
            coordinate = f"{_COORDINATES[match[2]]}_{(match[1] or side)[0]}"
            values = sign * angles[name].to_numpy(np.float64)
            if match[2] == "hip" and coordinate in columns:
                tilts[coordinate] = columns[coordinate] - values
            columns[coordinate] = values
    if tilts:
        columns = {"pelvis_tilt": pd.DataFrame(tilts).mean(axis=1).to_numpy(), **columns}
    if not columns:
        raise InputError(
            "Expected a DataFrame with thigh_deg, knee_deg or ankle_deg among its columns."
        )
    table = pd.DataFrame({"time": np.arange(len(angles)) / check_rate(fs), **columns})
    with atomic(path) as partial, partial.open("w", newline="") as file:
        file.write(f"Coordinates\nversion=1\nnRows={len(table)}\nnColumns={table.shape[1]}\n")
        file.write("inDegrees=yes\nendheader\n")
        table.to_csv(
            file, sep="\t", index=False, float_format="%.8f", na_rep="NaN", lineterminator="\n"
        )


def _knee_sign(skeleton: str) -> int:
    if skeleton not in _KNEE_SIGNS:
        raise InputError(f"skeleton must be one of {list(_KNEE_SIGNS)}, got {skeleton!r}.")
    return _KNEE_SIGNS[skeleton]


def _plain_angles(sheet: Sheet) -> dict[str, NDArray[np.float64]]:
    angles = {}
    for k, name in enumerate(sheet.names):
        if match := re.fullmatch(_ANGLE, words(units.split_unit(name)[0])):
            column = "_".join(filter(None, (match[1] or match[3], match[2], "deg")))
            if column in angles:
                raise InputError(f"{sheet.path} has two columns for {column}. Remove one.")
            radians = (sheet.units[k] or "").lower().startswith("rad")
            angles[column] = np.degrees(sheet.numbers(k)) if radians else sheet.numbers(k)
    return angles


def _motion_angles(sheet: Sheet, knee_sign: int) -> dict[str, NDArray[np.float64]]:
    scale = math.degrees(1) if "indegrees=no" in "".join(sheet.notes).lower() else 1
    values = {name: sheet.numbers(k) * scale for k, name in enumerate(sheet.names)}
    # Without the pelvis, hip flexion may be the thigh's angle, as `write_mot` has it.
    has_pelvis = "pelvis_tilt" in values
    found = {
        (side, angle): values[name] * (knee_sign if angle == "knee" else 1)
        + (values.get("pelvis_tilt", 0) if angle == "thigh" else 0)
        for side in ("left", "right")
        for angle, coordinate in _COORDINATES.items()
        if (name := f"{coordinate}_{side[0]}") in values and (angle != "hip" or has_pelvis)
    }
    both = len({side for side, _ in found}) == 2
    return {f"{side}_" * both + f"{angle}_deg": v for (side, angle), v in found.items()}
