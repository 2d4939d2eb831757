"""From one trial's table to its angles in one call."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from biomodels.core.errors import InputError
from biomodels.core.stretches import runs
from biomodels.imu import columns
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.calibration.mounting import warn_of_missing_axes
from biomodels.imu.orientation.estimator import OrientationEstimator
from biomodels.imu.orientation.readings import Readings

# A device's own orientations are better than raw columns that mostly come in pieces this short.
_PIECE_S = 2.0


def joint_angles(
    table: pd.DataFrame,
    fs: float | None = None,
    standing_s: tuple[float, float] | None = None,
    *,
    calibration: pd.DataFrame | None = None,
    span_s: tuple[float, float] | None = None,
    method: str = "functional",
    acc_unit: str = "m/s^2",
    gyr_unit: str = "rad/s",
    quat_order: str | None = None,
    normalize: bool = False,
) -> pd.DataFrame:
    """Give the joint angles of one trial, and warn if they are in doubt.

    Parameters
    ----------
    table : DataFrame
        A row per sample. The raw columns are used if every sensor has an accelerometer and a
        gyroscope, unless they come in pieces of under 2 s; else quaternions, else matrices. Other
        columns are ignored.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    calibration : DataFrame, optional
        Another trial with the sensors in the same places, best standing and then walking. The
        mounting comes from it, and `standing_s` is then a stretch of it. Its own ``attrs["fs"]``
        counts before `fs`.
    span_s : (float, float), optional
        Give only this stretch, in seconds from the first row. If the standing is given or lies in
        `calibration`, the rest of the trial has no say in the mounting or the warnings.
    standing_s, method, quat_order, normalize
        As in `JointAngleTransformer`.
    acc_unit, gyr_unit
        As in `OrientationEstimator`.

    Returns
    -------
    DataFrame
        ``thigh_deg``, ``knee_deg``, with a foot sensor ``ankle_deg``, and with one on the pelvis
        ``hip_deg``, on the table's index. Its `attrs` hold ``"fs"``, and the ``"standing_s"`` that
        was used if that lies within these rows.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(20, fs=100, peak_knee_deg=60, random_state=0)
    >>> round(joint_angles(table, fs=100, standing_s=(0, 2))["knee_deg"].max())
    60
    """
    model = JointAngleTransformer(
        standing_s=standing_s, method=method, quat_order=quat_order, normalize=normalize
    )
    reader = _Reader(model, OrientationEstimator(acc_unit=acc_unit, gyr_unit=gyr_unit))
    sensors = columns.find_sensors(columns.check_table(table))
    rate = columns.rate(fs, table)
    wanted = columns.span_rows(span_s, len(table), rate)
    used = slice(0, len(table))
    if span_s is not None and calibration is not None:
        used = wanted
    elif span_s is not None and standing_s is not None:
        still = columns.span_rows(standing_s, len(table), rate, "standing_s")
        used = slice(min(still.start, wanted.start), max(still.stop, wanted.stop))
        model.standing_s = ((still.start - used.start) / rate, (still.stop - used.start) / rate)
    part = table if span_s is None else table.iloc[used]

    if calibration is None:
        readings = reader.read(part, sensors, rate)
        model._calibrate(readings, rate)
        warn_of_missing_axes(model.mounting_, readings.ups, rate)
    else:
        _calibrate_on(calibration, reader, sensors, rate)
        readings = reader.read(part, list(model.mounting_), rate)
        model._check(readings, rate)
    angles = model._output(readings.ups, part)
    first = wanted.start - used.start
    if span_s is not None:
        angles = angles.iloc[first : wanted.stop - used.start]
    angles.attrs = {"fs": table.attrs["fs"] if fs is None else fs}
    if calibration is None:
        start_s, end_s = (edge - first / rate for edge in model.standing_s_)
        if start_s >= 0 and round(end_s * rate) <= len(angles):
            angles.attrs["standing_s"] = (start_s, end_s)
    return angles


def angles_without_standing(
    table: pd.DataFrame, fs: float | None, span_s: Any = None, **options: Any
) -> pd.DataFrame:
    """Give a walk's angles from mid-stance, which serves to time its steps but is no true zero."""
    options.pop("calibration", None)  # It can only be None here.
    units = {name: options.pop(name) for name in ("acc_unit", "gyr_unit") if name in options}
    model, rate = JointAngleTransformer(**options), columns.rate(fs, table)
    part = table.iloc[columns.span_rows(span_s, len(table), rate)]
    sensors = columns.find_sensors(columns.check_table(part))
    readings = _Reader(model, OrientationEstimator(**units)).read(part, sensors, rate)
    model.fs = rate
    model._calibrate(readings, rate, stands=False)
    return model._output(readings.ups, part)


class _Reader(NamedTuple):
    """The two steps of a Pipeline, without the time that its table of quaternions takes."""

    model: JointAngleTransformer
    filtering: OrientationEstimator

    def read(self, table: pd.DataFrame, sensors: list[str], fs: float) -> Readings:
        """Give the readings from a table's raw columns, or else from its orientations."""
        self.model._check_params()
        present = columns.check_table(table)
        legs = [sensor for sensor in sensors if sensor != columns.PELVIS]
        if not starts_raw(table, present, legs, fs):
            return self.model._read(table, self.model._names_in(table, sensors), fs)
        has_pelvis = all(columns.has(present, columns.PELVIS, kind) for kind in ("acc", "gyr"))
        return self.filtering._orient(table, sensors if has_pelvis else legs, fs)[1]


def _calibrate_on(calibration: Any, reader: _Reader, sensors: list[str], fs: float) -> None:
    try:
        own = columns.find_sensors(columns.check_table(calibration))
        if missing := [s for s in sensors if s not in own and s != columns.PELVIS]:
            raise InputError(
                f"It lacks {missing[0]}. Give both trials the same sensors under the same names."
            )
        rate = columns.rate(calibration.attrs.get("fs", fs), calibration)
        shared = [sensor for sensor in sensors if sensor in own]
        reader.model._calibrate(reader.read(calibration, shared, rate), rate)
    except InputError as error:
        raise InputError(f"The calibration trial can't be used. {error}") from error


def starts_raw(table: pd.DataFrame, present: set[str], sensors: list[str], fs: float) -> bool:
    """Tell whether no sensor has an orientation, or all have raw columns in long stretches."""
    prefixes = {name.rpartition("_")[0] for name in present}
    oriented = [f"{s}_quat" in prefixes or f"{s}_mat" in prefixes for s in sensors]
    if not any(oriented):
        return True
    if not all(f"{s}_{kind}" in prefixes for s in sensors for kind in ("acc", "gyr")):
        return False
    probe = f"{sensors[0]}_gyr_x"
    if not all(oriented) or probe not in present:
        return True
    lost = table[probe].isna().to_numpy()
    if not lost.any() or lost.ndim > 1:
        return True
    lengths = np.diff(runs(~lost))
    return bool(lengths[lengths < _PIECE_S * fs].sum() < lengths.sum() / 4)
