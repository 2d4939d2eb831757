"""Recognising a sensor, a quantity and an axis in the name of a column."""

import re
from typing import NamedTuple

from biomodels.io import units

SEGMENTS = ("thigh", "shank", "foot")
AXES = {
    "acc": ("x", "y", "z"),
    "gyr": ("x", "y", "z"),
    "quat": ("w", "x", "y", "z"),
    "mat": tuple(row + column for row in "123" for column in "123"),
}

_QUANTITIES = {
    "acc": r"acc(?:el(?:eration|erometer)?)?|acl|a",
    "gyr": r"gyro?(?:scope)?|ang(?:ular)? ?(?:vel(?:ocity)?|rate)|rotation rate|omega|g|w",
    "quat": r"quat(?:ernion)?(?: q)?|orientation(?: q(?:uat)?)?|ori|element|q",
    "mat": r"(?:rot(?:ation)? )?mat(?:rix)?|rot(?:ation)?|dcm|r",
}
_AXES = {"acc": "[xyz]", "gyr": "[xyz]", "quat": "[wxyzs0-4]|scalar", "mat": "[1-3] ?[1-3]"}
# These look like raw acceleration or angular velocity, and aren't.
_DERIVED = r"\b(?:free|linear|user|earth|global|gravity|inc|bias|angular acc\w*|high g)\b"
_SEGMENTS = {
    "thigh": r"thigh|femur|upper ?leg",
    "shank": r"shank|tibia|shin|calf|lower ?leg",
    "foot": r"foot|calcn",
    "pelvis": r"pelvis|sacrum|sacral",
}


class Column(NamedTuple):
    """What a column holds. The sensor is "" in a file that has only one."""

    sensor: str
    quantity: str
    axis: str


def recognise(name: str) -> Column | None:
    """Parse a name such as ``thigh_acc_x``, ``Gyroscope X (deg/s)``, ``Mat[2][1]`` or ``qw``."""
    stem, unit = units.split_unit(name)
    # In APDM's names S is the scalar part, not seconds.
    text = words(name if unit in ("S", "s") else stem)
    if re.search(_DERIVED, text):
        return None
    if text in AXES["quat"]:
        return Column("", "quat", text)
    for layout in (r"{q} ?{a}", r"{a} {q}", r"{q} (?P<within>.+) {a}"):
        for quantity, spellings in _QUANTITIES.items():
            pattern = layout.format(q=f"(?:{spellings})", a=f"(?P<axis>{_AXES[quantity]})")
            if match := re.fullmatch(rf"(?:(?P<before>.+?) )??{pattern}(?: (?P<after>.+))?", text):
                parts = match.groupdict()
                axis = re.sub(r"^s.*", "w", parts.pop("axis").replace(" ", ""))
                sensor = " ".join(part for part in parts.values() if part and part != "axis")
                return Column(sensor, quantity, axis)
    return None


def segment_of(sensor: str) -> str | None:
    """Give the segment that a name such as ``femur_r_imu`` or ``LeftShank`` stands for."""
    text = words(sensor)
    found = [k for k, spelt in _SEGMENTS.items() if re.search(rf"\b[lr]?(?:{spelt})\b", text)]
    if len(found) != 1:
        return None
    for side in ("left", "right") if found[0] in SEGMENTS else ():
        if re.search(rf"\b(?:{side}|{side[0]}(?:{_SEGMENTS[found[0]]})?)\b", text):
            return f"{side}_{found[0]}"
    return found[0]


def words(name: str) -> str:
    """Give a name in lower case, with a space between its words and numbers."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=\d)|(?<=\d)(?=[A-Za-z])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))
