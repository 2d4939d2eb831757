"""From one trial's table to its scene and its angles, with whichever sensors it has."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError, QualityWarning, warn_quality
from biomodels.imu import columns
from biomodels.imu.angles.trial import angles_without_standing, joint_angles, starts_raw
from biomodels.imu.calibration.standing import NoStandingError
from biomodels.imu.gait import legs
from biomodels.imu.gait.ankle import ankle_deg
from biomodels.imu.gait.motion import follow
from biomodels.imu.gait.scene import Scene, observe
from biomodels.imu.orientation import accelerometer, gyroscope
from biomodels.imu.orientation.estimator import OrientationEstimator, check_units
from biomodels.imu.orientation.readings import NoAnglesError

_UNITS = ("acc_unit", "gyr_unit")
_OPTIONS = (*_UNITS, "standing_s", "calibration", "span_s", "method", "quat_order", "normalize")


class Trial(NamedTuple):
    """A trial, or a stretch of one.

    Attributes
    ----------
    angles : DataFrame
        Every leg's thigh and knee and what else it has, with NaN where they can't be known.
    no_angles : dict of str to str
        The reason for each angle that is NaN throughout for want of a sensor or a calibration.
    start_s : float
        Where the stretch starts in its table. All times here count from that.
    doubts : list of str
        The warnings that reading it gave.
    """

    scene: Scene
    angles: pd.DataFrame
    no_angles: dict[str, str]
    start_s: float
    doubts: list[str]


def read_trial(
    table: pd.DataFrame,
    fs: float | None,
    *,
    needs_angles: bool = True,
    get_angles: Callable[[pd.DataFrame], pd.DataFrame] | None = None,
    **options: Any,
) -> Trial:
    """Read a table with the options of `joint_angles`, which `get_angles` may stand in for.

    Whole legs are calibrated even without `needs_angles`, since that shows swapped sensors and a
    wrong rate. What a calibration trial would mend is then no cause for a warning.
    """
    if unknown := set(options) - set(_OPTIONS):
        raise TypeError(f"Unknown option {min(unknown)!r}. Choose from {', '.join(_OPTIONS)}.")
    present, rate = columns.check_table(table), columns.rate(fs, table)
    rows = columns.span_rows(options.get("span_s"), len(table), rate)
    part, start_s = table.iloc[rows], rows.start / rate
    if columns.holds_angles(table):
        return Trial(scene_of_angles(part, rate), part, {}, start_s, [])

    sensors = columns.leg_sensors(present)
    whole = columns.of_whole_legs(sensors)
    unwanted = [*(s for s in sensors if s not in whole), *[columns.PELVIS] * (not needs_angles)]
    own = table.drop(columns=[n for n in present if n.startswith(tuple(f"{s}_" for s in unwanted))])
    angles, failure = pd.DataFrame(index=part.index), None
    is_raw = starts_raw(part, present, sensors, rate)
    with _Doubts(of_calibration=needs_angles or not is_raw) as doubts:
        try:
            if whole:
                angles = get_angles(own) if get_angles else joint_angles(own, fs, **options)
        except NoAnglesError as error:
            failure = error
        if is_raw:
            units = {name: options[name] for name in _UNITS if name in options}
            unchecked = [s for s in sensors if failure is not None or s not in whole]
            scene = _scene_of_raw(part, sensors, rate, units, unchecked)
        else:
            _check_whole(sensors)
            found = angles if failure is None else _rough_angles(own, rate, failure, options)
            scene = scene_of_angles(found, rate)
        if failure is not None and needs_angles:
            if not scene.stepping.steps.any():
                raise failure
            warn_quality(f"There are no joint angles. {failure}")
    return Trial(scene, *_completed(angles, scene, sensors, failure), start_s, doubts)


def _rough_angles(
    table: pd.DataFrame, fs: float, failure: InputError, options: dict[str, Any]
) -> pd.DataFrame:
    if not isinstance(failure, NoStandingError):
        raise failure
    return angles_without_standing(
        table, fs, **{k: options[k] for k in options if k != "standing_s"}
    )


def scene_of_angles(angles: pd.DataFrame, fs: float) -> Scene:
    """Give the scene of a table of joint angles, which has no distances."""
    found = {}
    for side in columns.angle_sides(angles):
        thigh, knee = columns.read(angles, [side + name for name in columns.ANGLES[:2]])
        found[side] = legs.from_angles(thigh, knee, fs)
    return observe(found, fs)


def _scene_of_raw(
    table: pd.DataFrame, sensors: list[str], fs: float, units: dict[str, Any], unchecked: list[str]
) -> Scene:
    scales = OrientationEstimator(**units)._scales()
    names = [name for sensor in sensors for name in columns.raw_names(sensor)]
    raw = columns.read(table, names)
    by_sensor = dict(zip(sensors, raw.reshape(len(sensors), 6, -1), strict=True))
    _check_sensors({sensor: by_sensor[sensor] for sensor in unchecked}, scales)
    motions = follow(dict(zip(names, raw, strict=True)), sensors, fs, scales)
    return observe(legs.from_motions(motions, fs), fs)


def _check_sensors(raw: dict[str, Any], scales: tuple[float, float]) -> None:
    """Refuse wrong units, and warn of a range that is too short."""
    accs = {}
    for sensor, rows in raw.items():
        accs[sensor], gyr = scales[0] * rows[:3], scales[1] * rows[3:]
        force, speed = np.linalg.norm(accs[sensor], axis=0), np.linalg.norm(gyr, axis=0)
        if (valid := (force > 0) & (speed >= 0)).any():
            check_units(sensor, force[valid], speed[valid])
        if ranges := [top for _, _, top in gyroscope.clipped_axes(gyr)]:
            warn_quality(
                f"The gyroscope of {sensor} clips at {math.degrees(max(ranges)):.0f}°/s, so "
                "distances and turns may be off. Record with a wider range, such as 2000°/s."
            )
    accelerometer.warn_of_clipping(accs)


def _check_whole(sensors: list[str]) -> None:
    if parts := [sensor for sensor in sensors if sensor not in columns.of_whole_legs(sensors)]:
        raise InputError(
            f"{parts[0]} needs its raw columns, {parts[0]}_acc_x to _z and {parts[0]}_gyr_x to _z. "
            "Orientations are enough only for a leg with both thigh and shank."
        )


def _completed(
    angles: pd.DataFrame, scene: Scene, sensors: list[str], failure: NoAnglesError | None
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Add the angles that a calibration didn't give, and say why those are NaN."""
    added, reasons = {}, {}
    for name in (name for name in columns.angles_named_for(sensors) if name not in angles):
        side = name.removesuffix(next(a for a in columns.ANGLES if name.endswith(a)))
        added[name] = np.full(len(angles), np.nan)
        if side + "thigh" in columns.of_whole_legs(sensors):
            reasons[name] = failure.reason if failure else "the calibration lacks its sensor"
        elif not name.endswith("ankle_deg"):
            reasons[name] = "it needs sensors on both thigh and shank"
        elif (ankle := ankle_deg(scene, side)) is None:
            reasons[name] = "without a thigh, it needs both walking and quiet standing"
        else:
            added[name] = ankle
    whole = angles.assign(**added)
    whole = whole[columns.angle_names(whole)]
    whole.attrs = {"fs": scene.fs, **angles.attrs}
    return whole, reasons


class _Doubts:
    """Holds back warnings while a trial is read, and then lists and gives each doubt once."""

    def __init__(self, of_calibration: bool) -> None:
        self.texts: list[str] = []
        self._of_calibration = of_calibration
        self._catcher = warnings.catch_warnings(record=True, action="always")

    def __enter__(self) -> list[str]:
        self._caught = self._catcher.__enter__()
        return self.texts

    def __exit__(self, *error: Any) -> None:
        self._catcher.__exit__(*error)
        for one in self._caught:
            if not issubclass(one.category, QualityWarning):
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
            elif (text := str(one.message)) not in self.texts and (
                self._of_calibration or "calibration trial" not in text
            ):
                self.texts.append(text)
                warn_quality(text)
