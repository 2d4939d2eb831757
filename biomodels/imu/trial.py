"""From one trial's table to its angles in one call."""

import pandas as pd

from biomodels.imu import columns
from biomodels.imu.angles import JointAngleTransformer
from biomodels.imu.orientation import OrientationEstimator
from biomodels.imu.standing import Ups


def joint_angles(
    table: pd.DataFrame,
    fs: float | None = None,
    standing_s: tuple[float, float] | None = None,
    *,
    method: str = "functional",
    acc_unit: str = "m/s^2",
    gyr_unit: str = "rad/s",
    quat_order: str | None = None,
    normalize: bool = False,
) -> pd.DataFrame:
    """Give the thigh, knee and ankle angles of one trial, calibrated on that trial.

    Parameters
    ----------
    table : DataFrame
        A row per sample. The raw columns are used if every sensor has an accelerometer and a
        gyroscope; else quaternions, else matrices. Other columns are ignored.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    standing_s, method, quat_order, normalize
        As in `JointAngleTransformer`.
    acc_unit, gyr_unit
        As in `OrientationEstimator`.

    Returns
    -------
    DataFrame
        ``thigh_deg``, ``knee_deg`` and with a foot sensor ``ankle_deg``, on the table's index.
        Its `attrs` hold ``"fs"`` and the ``"standing_s"`` that was used.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(20, fs=100, peak_knee_deg=60, random_state=0)
    >>> round(joint_angles(table, fs=100, standing_s=(0, 2))["knee_deg"].max())
    60
    """
    model = JointAngleTransformer(
        fs=fs, standing_s=standing_s, method=method, quat_order=quat_order, normalize=normalize
    )
    present = columns.check_table(table)
    sensors = columns.find_sensors(present)
    if _starts_raw(present, sensors):
        # A Pipeline's work, without the time that its table of quaternions takes.
        model._check_params()
        filtering = OrientationEstimator(fs=fs, acc_unit=acc_unit, gyr_unit=gyr_unit)
        rate = filtering._check_params(table)
        ups: Ups = {sensor: filtering._orient(table, sensor, rate)[1] for sensor in sensors}
        model._calibrate(ups, rate)
    else:
        ups = model._fit(table, None)
    angles = model._output(ups, table)
    angles.attrs["standing_s"] = model.standing_s_
    return angles


def _starts_raw(present: set[str], sensors: list[str]) -> bool:
    """Tell whether every sensor has raw columns, or none has anything else."""
    kinds = [
        {kind for kind in ("acc", "gyr", "quat", "mat") if columns.has(present, sensor, kind)}
        for sensor in sensors
    ]
    raw = {"acc", "gyr"}
    return all(raw <= found for found in kinds) or all(found <= raw for found in kinds)
