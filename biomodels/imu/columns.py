"""The names of an IMU table's columns, and reading them."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.recording import check_rate

SIDES = ("", "left_", "right_")
SEGMENTS = ("thigh", "shank", "foot")
# Each angle needs the segment at the same place in `SEGMENTS`, and the one above it.
ANGLES = ("thigh_deg", "knee_deg", "ankle_deg")
# One pelvis serves both legs. It comes after them, and the hips after their other angles.
PELVIS = "pelvis"
HIP = "hip_deg"
JOINTS = (*ANGLES, HIP)
ALL_ANGLES = (
    *(side + angle for side in SIDES for angle in ANGLES),
    *(side + HIP for side in SIDES),
)

_RATE_RANGE_HZ = (10.0, 10_000.0)  # a rate outside this is a mistake of unit
_PARTS = {
    "acc": tuple("xyz"),
    "gyr": tuple("xyz"),
    "quat": tuple("wxyz"),
    "mat": tuple(row + column for row in "123" for column in "123"),
}


def names(sensor: str, kind: str) -> list[str]:
    """Give the columns of one kind of a sensor, such as ``"left_thigh"`` and ``"acc"``."""
    return [f"{sensor}_{kind}_{part}" for part in _PARTS[kind]]


def raw_names(sensor: str) -> list[str]:
    """Give the columns of a sensor's accelerometer and gyroscope."""
    return names(sensor, "acc") + names(sensor, "gyr")


def check_table(X: Any) -> set[str]:
    """Give the column names of a table with rows, or refuse it."""
    if not isinstance(X, pd.DataFrame):
        raise InputError(
            f"IMU data must be a DataFrame, got {type(X).__name__}. Its column names, such as "
            "thigh_gyr_x or thigh_quat_w, say what each number is. Open a file with io.read_imu."
        )
    if not len(X):
        raise InputError("The table is empty. Give one row per sample.")
    return {name for name in X.columns.tolist() if isinstance(name, str)}


def check_trials(X: Any) -> list[pd.DataFrame]:
    """Give the tables of one trial or more, or refuse them."""
    if isinstance(X, pd.DataFrame | str) or not isinstance(X, Iterable):
        raise InputError(
            f"X must be a sequence of tables, one per trial; got one {type(X).__name__}. "
            "Put it in a list."
        )
    if not (trials := list(X)):
        raise InputError("X holds no trials. Give at least one.")
    for trial in trials:
        check_table(trial)
    return trials


@contextmanager
def naming_trial(index: int) -> Iterator[None]:
    """Say in an error which trial it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Trial {index} can't be used. {error}") from error


def has(present: set[str], sensor: str, kind: str) -> bool:
    """Tell whether a sensor has any column of a kind."""
    prefix = f"{sensor}_{kind}_"
    return any(name.startswith(prefix) for name in present)


def find_sensors(present: set[str]) -> list[str]:
    """Give the sensors that have columns, such as ``"left_thigh"``: each leg, then the pelvis."""
    prefixes = {name.rpartition("_")[0] for name in present}
    sensors = [
        side + segment
        for side in SIDES
        for segment in SEGMENTS
        if any(f"{side}{segment}_{kind}" in prefixes for kind in _PARTS)
    ]
    if not sensors:
        raise InputError(
            "The table has no IMU columns. Name them like thigh_acc_x, thigh_gyr_x, thigh_quat_w "
            "or thigh_mat_11, for thigh, shank and foot, after left_ or right_ for two legs."
        )
    # A pelvis with only an accelerometer is left out, since the legs don't need it.
    kinds = {kind for kind in _PARTS if f"{PELVIS}_{kind}" in prefixes}
    return sensors + [PELVIS] * (not kinds <= {"acc"} and not kinds <= {"gyr"})


def leg_sensors(present: set[str]) -> list[str]:
    """Give the sensors that have columns, but for the pelvis."""
    return [sensor for sensor in find_sensors(present) if sensor != PELVIS]


def of_whole_legs(sensors: Sequence[str]) -> list[str]:
    """Keep the sensors of legs that have both thigh and shank."""
    sides = [side for side in SIDES if all(side + s in sensors for s in SEGMENTS[:2])]
    return [side + s for side in sides for s in SEGMENTS if side + s in sensors]


def find_legs(sensors: Sequence[str]) -> dict[str, list[str]]:
    """Group sensors by side, or refuse a leg without its thigh and shank."""
    legs = {side: [side + s for s in SEGMENTS if side + s in sensors] for side in SIDES}
    legs = {side: leg for side, leg in legs.items() if leg}
    for side, leg in legs.items():
        if missing := [side + s for s in SEGMENTS[:2] if side + s not in leg]:
            raise InputError(
                f"The columns of {' and '.join(missing)} are missing, such as {missing[0]}_quat_w "
                f"or {missing[0]}_gyr_x. Of a leg's three sensors, only the foot is optional "
                "for joint angles. gait_events, activities and summarize take any of them."
            )
    return legs


def still_there(sensors: Sequence[str], X: pd.DataFrame) -> list[str]:
    """Give the sensors of a fit that a later table must have: all but a pelvis that is absent."""
    has_pelvis = PELVIS in sensors and any(str(name).startswith(f"{PELVIS}_") for name in X.columns)
    return [sensor for sensor in sensors if sensor != PELVIS or has_pelvis]


def neighbours(sensors: Sequence[str]) -> list[tuple[str, str]]:
    """Give the upper and the lower sensor at each knee and ankle."""
    pairs = [(side + a, side + b) for side in SIDES for a, b in pairwise(SEGMENTS)]
    return [(upper, lower) for upper, lower in pairs if upper in sensors and lower in sensors]


def check_present(X: pd.DataFrame, wanted: Sequence[str]) -> None:
    """Refuse a table that lacks any of the columns."""
    if missing := [name for name in wanted if name not in X.columns]:
        raise InputError(
            f"The table is missing the columns {missing}. Add them, or rename the columns that "
            "hold these values with table.rename(columns=...)."
        )


def read(X: pd.DataFrame, wanted: Sequence[str]) -> NDArray[np.float64]:
    """Give columns as the rows of a new array, with NaN for anything that isn't finite."""
    check_present(X, wanted)
    places = [place for name in wanted if isinstance(place := X.columns.get_loc(name), int)]
    if len(places) < len(wanted):
        raise InputError(f"Some of the columns {list(wanted)} occur twice. Keep one of each.")
    try:
        values = np.array(X.take(places, axis=1).to_numpy(np.float64).T, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(
            f"The columns {list(wanted)} must hold numbers, with NaN for a dropout: {error}"
        ) from error
    values[np.isinf(values)] = np.nan
    return values


def rate(fs: float | None, table: pd.DataFrame) -> float:
    """Give `fs`, or else the rate that the table carries."""
    fs = table.attrs.get("fs") if fs is None else fs
    if fs is None:
        raise InputError("The sampling rate is missing. Give it in Hz, as in fs=100.")
    check_range("fs", check_rate(fs), *_RATE_RANGE_HZ)
    return float(fs)


def span_rows(span_s: Any, n_samples: int, fs: float, name: str = "span_s") -> slice:
    """Give the rows of a stretch, or all rows for None."""
    if span_s is None:
        return slice(0, n_samples)
    try:
        start_s, end_s = (float(edge) for edge in span_s)
    except (TypeError, ValueError):
        start_s = end_s = math.nan
    if not (0 <= start_s * fs <= n_samples - 1 and start_s < end_s <= n_samples / fs + 0.5):
        raise InputError(
            f"{name} must be (start, end) in seconds from the first row, inside the trial's "
            f"{n_samples / fs:g} s; got {span_s!r}."
        )
    first = round(start_s * fs)
    return slice(first, min(max(round(end_s * fs), first + 1), n_samples))


def angles_from(sensors: Sequence[str]) -> list[str]:
    """Give the joint angles that some sensors measure."""
    legs = find_legs(sensors)
    angles = [side + name for side, leg in legs.items() for name in ANGLES[: len(leg)]]
    return angles + [side + HIP for side in legs if PELVIS in sensors]


def angles_named_for(sensors: Sequence[str]) -> list[str]:
    """Give the angles that a summary names: each leg's thigh and knee, and what else it has."""
    sides = [side for side in SIDES if any(side + s in sensors for s in SEGMENTS)]
    names = [side + angle for side in sides for angle in ANGLES[:2]]
    names += [s + ANGLES[2] for s in sides if all(s + part in sensors for part in SEGMENTS[1:])]
    names += [s + HIP for s in sides if PELVIS in sensors and s + "thigh" in of_whole_legs(sensors)]
    return [name for name in ALL_ANGLES if name in names]


def holds_angles(table: pd.DataFrame) -> bool:
    """Tell a table of joint angles from one of sensor readings."""
    return any(side + "knee_deg" in table for side in SIDES)


def angle_names(angles: Any) -> list[str]:
    """Give the joint angle columns of a table, or refuse it."""
    found = [name for name in ALL_ANGLES if isinstance(angles, pd.DataFrame) and name in angles]
    if not found:
        raise InputError(
            f"Expected a DataFrame with some of the columns {list(ANGLES)}, after left_ or right_ "
            "for two legs, as joint_angles gives it."
        )
    return found


def angle_sides(angles: pd.DataFrame) -> list[str]:
    """Give the prefix of each leg in a table of angles, which must hold its thigh and knee."""
    found = angle_names(angles)
    sides = [side for side in SIDES if any(side + angle in found for angle in ANGLES)]
    if missing := [side + a for side in sides for a in ANGLES[:2] if side + a not in found]:
        raise InputError(f"This needs {missing} too. Give the whole table from joint_angles.")
    return sides
