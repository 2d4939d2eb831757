"""Markers and joint angles from C3D files."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, require
from biomodels.io.limits import check_size, parsing
from biomodels.io.motion import c3d_frames

METRES = {"mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "meters": 1.0, "in": 0.0254}

_KEY = 0x50  # the second byte of every C3D file
# A model's outputs are stored as points too, and listed in these parameters.
_NO_MARKERS = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS")
# Plug-in Gait's names. The first component is flexion, dorsiflexion or anterior tilt.
_ANGLE = r"(?i)([LR])(Hip|Knee|Ankle|Pelvis)Angles"


class _Points(NamedTuple):
    tracks: dict[str, NDArray[np.float64]]  # each of shape (3, n)
    time_s: NDArray[np.float64]
    fs: float
    facts: dict[str, list[str]]

    def table(self, columns: dict[str, NDArray[np.float64]]) -> pd.DataFrame:
        table = pd.DataFrame({"time_s": self.time_s} | columns)
        table.attrs["fs"] = self.fs
        return table

    def unit(self, name: str, default: str) -> str:
        return "".join(self.facts.get(name, ())[:1]).lower() or default


def is_c3d(path: Path) -> bool:
    """Tell whether a file starts as C3D does: with a block number and its key."""
    with path.open("rb") as file:
        head = file.read(c3d_frames.BLOCK)
    return len(head) > 2 and head[0] > 0 and head[1] == _KEY and b"\0" in head


def read_c3d_markers(path: Path) -> pd.DataFrame:
    """Give the table of `read_markers`."""
    points = _read(path)
    if (scale := METRES.get(points.unit("UNITS", "mm"))) is None:
        raise InputError(f"{path} must state its POINT:UNITS as one of {list(METRES)}.")
    outputs = {name for group in _NO_MARKERS for name in points.facts.get(group, ())}
    return points.table(
        {
            f"{marker}_{axis}": values * scale
            for marker, track in points.tracks.items()
            if marker not in outputs
            for axis, values in zip("xyz", track, strict=True)
        }
    )


def read_c3d_angles(path: Path) -> pd.DataFrame:
    """Give the table of `read_angles`."""
    points = _read(path)
    scale = np.degrees(1) if points.unit("ANGLE_UNITS", "deg").startswith("rad") else 1
    found = {
        ("left_" if match[1] in "Ll" else "right_", match[2].lower()): track[0] * scale
        for name, track in points.tracks.items()
        if (match := re.fullmatch(_ANGLE, name))
    }
    for side in ("left_", "right_"):
        tilt = found.pop((side, "pelvis"), None)
        if tilt is not None and (side, "hip") in found:
            found[side, "thigh"] = found[side, "hip"] - tilt
    if not found:
        raise InputError(
            f"{path} has no joint angles such as LKneeAngles. Run the gait model and save again, "
            "or work them out with read_markers and imu.marker_angles."
        )
    both = len({side for side, _ in found}) == 2
    return points.table({side * both + f"{joint}_deg": v for (side, joint), v in found.items()})


def _read(path: Path) -> _Points:
    ezc3d = require("ezc3d", "formats")
    layout = c3d_frames.read_layout(path)
    with parsing(path, "C3D", private=True):
        content = ezc3d.c3d(str(path))
        values = content["data"]["points"][:3].swapaxes(0, 1)
        first, fs = (content["header"]["points"][key] for key in ("first_frame", "frame_rate"))
        if frames := c3d_frames.long_range(layout, content["parameters"]):
            scale = float(content["parameters"]["POINT"]["SCALE"]["value"][0])
            values, first = c3d_frames.read_points(layout, len(frames), scale), frames.start
        facts = {
            name: [_text(entry) for entry in parameter["value"]]
            for name, parameter in content["parameters"]["POINT"].items()
            if "value" in parameter
        }
    check_size(path, values.shape[2], fs)
    # A parameter holds 255 names at most.
    labels = [name for k in ("", *range(2, 10)) for name in facts.get(f"LABELS{k}", ())]
    # The name of the only subject may stand before each label.
    if len({label.rpartition(":")[0] for label in labels if ":" in label}) == 1:
        labels = [label.rpartition(":")[2] for label in labels]
        facts = {k: [name.rpartition(":")[2] for name in names] for k, names in facts.items()}
    labels = labels[: len(values)]
    if twice := [label for label in labels if label and labels.count(label) > 1]:
        raise InputError(f"{path} has two markers named {twice[0]!r}. Rename one.")
    if not any(labels):
        raise InputError(f"{path} holds no labelled markers. Label them, and export it again.")
    tracks = {label: track for label, track in zip(labels, values, strict=False) if label}
    return _Points(tracks, (first + np.arange(values.shape[2])) / fs, float(fs), facts)


def _text(entry: object) -> str:
    """Give a name, whose bytes beyond UTF-8 the library leaves undecoded, as Western European."""
    return re.sub("[\udc80-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), str(entry)).strip()
