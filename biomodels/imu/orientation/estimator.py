"""Orientation from an accelerometer and a gyroscope."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy.constants import g
from sklearn.utils.validation import check_is_fitted
from vqf import offlineVQF

from biomodels.core.errors import InputError, warn_quality
from biomodels.imu import columns
from biomodels.imu.base import IMUTransformer
from biomodels.imu.blocks import Rows, bridged, known
from biomodels.imu.orientation import accelerometer, dropouts, gyroscope, synchrony
from biomodels.imu.orientation.gravity import dot, upward
from biomodels.imu.orientation.readings import (
    NoAnglesError,
    Readings,
    dispensable,
    find_swings,
    link,
)

_UNITS = {"acc_unit": {"m/s^2": 1.0, "g": g}, "gyr_unit": {"rad/s": 1.0, "deg/s": math.pi / 180}}
_BRISK_RAD_S = 5.0  # a leg turns faster in any stride
_ABSURD_RAD_S = 40.0  # and this fast at most in an impact
_TYPICAL_FORCE = (g / 2, 8 * g)  # the range of a worn sensor's median acceleration
_LEAST_LIFT = 0.8 * g  # of the upward acceleration's mean, which should be gravity


class OrientationEstimator(IMUTransformer):
    """Turn each sensor's raw columns into quaternions, with the offline VQF filter.

    No magnetometer is used, so each sensor's heading is arbitrary and drifts. Joint angles don't
    depend on it. Rows in which a sensor has NaN, or no acceleration at all, give NaN for it.
    A gyroscope's bias is taken off. Peaks that it clipped are estimated, and a sensor that is out
    of step with its leg is moved in time, each with a warning.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.
    acc_unit : {"m/s^2", "g"}
        Unit of the ``<segment>_acc_{x,y,z}`` columns, which must include gravity.
    gyr_unit : {"rad/s", "deg/s"}
        Unit of the ``<segment>_gyr_{x,y,z}`` columns.

    Attributes
    ----------
    sensors_ : list of str
        The sensors seen in `fit`, such as ``"thigh"`` or ``"left_shank"``.

    References
    ----------
    Laidig and Seel (2023). VQF: highly accurate IMU orientation estimation with bias estimation
    and magnetic disturbance rejection. Information Fusion 91, 187-204.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(10, fs=100, random_state=0)
    >>> list(OrientationEstimator(fs=100).fit_transform(table))[:4]
    ['thigh_quat_w', 'thigh_quat_x', 'thigh_quat_y', 'thigh_quat_z']
    """

    def __init__(
        self, *, fs: float | None = None, acc_unit: str = "m/s^2", gyr_unit: str = "rad/s"
    ) -> None:
        self.fs = fs
        self.acc_unit = acc_unit
        self.gyr_unit = gyr_unit

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Note which sensors the table has.

        Parameters
        ----------
        X : DataFrame
            A row per sample. Columns other than the raw ones are ignored.
        y : ignored

        Returns
        -------
        self
        """
        sensors = columns.find_sensors(columns.check_table(X))
        self._check_params()
        columns.rate(self.fs, X)
        if not set(columns.raw_names(columns.PELVIS)) <= set(X.columns):
            sensors = [sensor for sensor in sensors if sensor != columns.PELVIS]
        columns.check_present(X, [name for sensor in sensors for name in columns.raw_names(sensor)])
        self.sensors_ = sensors
        self._record_input(X)
        return self

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        """Estimate the orientations over one trial.

        Parameters
        ----------
        X : DataFrame
            Consecutive samples of the sensors seen in `fit`.

        Returns
        -------
        DataFrame
            ``<segment>_quat_{w,x,y,z}``, sensor to world with Z up, on the index of `X`.
            ``attrs["linkage"]`` holds what the accelerometers tell a `JointAngleTransformer`.
        """
        check_is_fitted(self)
        columns.check_table(X)
        self._check_params()
        fs = columns.rate(self.fs, X)
        quaternions, readings = self._orient(X, columns.still_there(self.sensors_, X), fs)
        lost = np.full((4, len(X)), np.nan)
        table = self._table(np.vstack([quaternions.get(s, lost) for s in self.sensors_]), X)
        readings.linkage.store(table)
        return table

    def _names_out(self) -> list[str]:
        return [name for sensor in self.sensors_ for name in columns.names(sensor, "quat")]

    def _check_params(self) -> None:
        for name, units in _UNITS.items():
            if (unit := getattr(self, name)) not in list(units):
                raise InputError(f"{name} must be one of {list(units)}, got {unit!r}.")

    def _scales(self) -> tuple[float, float]:
        """Give the factors that bring acceleration and angular velocity to SI units."""
        self._check_params()
        return _UNITS["acc_unit"][self.acc_unit], _UNITS["gyr_unit"][self.gyr_unit]

    def _orient(
        self, X: pd.DataFrame, sensors: list[str], fs: float
    ) -> tuple[dict[str, Rows], Readings]:
        """Give each sensor's quaternions, with a row per component, and the trial's readings."""
        quaternions, ups, accs, too_short = {}, {}, {}, {}
        acc_scale, gyr_scale = self._scales()
        raw = columns.read(X, [name for sensor in sensors for name in columns.raw_names(sensor)])
        for sensor, (acc, gyr) in zip(sensors, raw.reshape(-1, 2, 3, len(X)), strict=True):
            acc *= acc_scale
            gyr *= gyr_scale
            with dispensable(sensor):
                found, n_short = _orient_one(sensor, acc, gyr, fs)
                up = np.array(upward(list(found)))
                _check_agreement(sensor, acc, up, fs)
                quaternions[sensor], too_short[sensor] = found, n_short
                ups[sensor], accs[sensor] = up, acc
        accelerometer.warn_of_clipping(accs)
        if lost := [sensor for sensor, n_short in too_short.items() if n_short]:
            warn_quality(
                f"Up to {max(too_short.values()) / fs:.2g} s of {', '.join(lost)} lie between "
                "dropouts, in pieces too short or too brisk to show where gravity is. Their angles "
                "are NaN. Give the device's quaternions, or an unbroken recording."
            )
        swings = find_swings(ups, accs, fs)
        linkage = link(ups, accs, swings, fs)
        lags = synchrony.find_lags(swings, linkage.joints, fs)
        for sensor, lag in lags.items():
            warn_quality(
                f"{sensor} is out of step with its leg: it is {abs(lag) / fs:.2f} s "
                f"{'late' if lag > 0 else 'early'}, and was moved by that much. Synchronise the "
                "sensors for exact angles."
            )
            for signals in (quaternions, ups, accs):
                signals[sensor] = synchrony.advance(signals[sensor], lag)
        if lags:
            linkage = link(ups, accs, find_swings(ups, accs, fs), fs)
        return quaternions, Readings(ups, linkage, {}, max(too_short.values()) / fs)


def _orient_one(sensor: str, acc: Rows, gyr: Rows, fs: float) -> tuple[Rows, int]:
    """Give a sensor's quaternions, and the number of samples in pieces that gave none."""
    force, speed = np.sqrt(dot(acc, acc)), np.sqrt(dot(gyr, gyr))
    valid = (force > 0) & (speed >= 0)
    if not valid.any():
        return np.full((4, len(valid)), np.nan), 0
    if not valid.all():
        acc[:, ~valid] = gyr[:, ~valid] = np.nan
        force, speed = force[valid], speed[valid]
    check_units(sensor, force, speed)
    gyroscope.mend_clipping(gyr, sensor, fs)
    has_rest = gyroscope.remove_bias(gyr, acc, fs)
    gyr, acc = gyr.T.copy(), acc.T.copy()
    if valid.all():
        return _filter(sensor, gyr, acc, fs, has_rest).T.copy(), 0

    quaternions = np.full((len(gyr), 4), np.nan)
    runs, pieces = dropouts.find_runs(gyr, valid, fs)
    gyr, acc = (bridged(samples.T).T.copy() for samples in (gyr, acc))
    too_short = 0
    for start, stop in pieces:
        found = dropouts.orient_piece(gyr[start:stop], acc[start:stop], fs)
        if found is None:
            too_short += stop - start
        else:
            quaternions[start:stop] = found
    if runs:
        dropouts.mend(gyr, acc, runs, fs)
        first, last = runs[0][0], runs[-1][1]
        found = offlineVQF(gyr[first:last], acc[first:last], None, 1 / fs)["quat6D"]
        for start, stop in runs:
            quaternions[start:stop] = found[start - first : stop - first]
    quaternions[~valid] = np.nan
    return quaternions.T.copy(), too_short


def _filter(sensor: str, gyr: Rows, acc: Rows, fs: float, has_rest: bool) -> Rows:
    quaternions = offlineVQF(gyr, acc, None, 1 / fs)["quat6D"]
    if has_rest:
        return quaternions
    bias = gyroscope.bias_in_motion(gyr.T, np.array(upward(list(quaternions.T))), sensor, fs)
    return quaternions if bias is None else offlineVQF(gyr - bias, acc, None, 1 / fs)["quat6D"]


def check_units(sensor: str, force: Rows, speed: Rows) -> None:
    """Refuse the sizes of acceleration and angular velocity that no worn sensor gives."""
    some = np.sort(force[:: 1 + len(force) // 500])
    typical = some[len(some) // 2]
    if not _TYPICAL_FORCE[0] < typical < _TYPICAL_FORCE[1]:
        raise InputError(
            f"The acceleration of {sensor} is typically {typical:.3g} m/s², but gravity alone is "
            '9.81. If the columns are in g, set acc_unit="g"; if in m/s², acc_unit="m/s^2". '
            "Acceleration with gravity removed can't be used: give the device's quaternions."
        )
    if np.count_nonzero(speed > _ABSURD_RAD_S) > 2 + np.count_nonzero(speed > _BRISK_RAD_S) / 10:
        raise InputError(
            f"The gyroscope of {sensor} reaches {speed.max():.0f} rad/s, faster than a leg turns. "
            'If the columns are in deg/s, set gyr_unit="deg/s".'
        )


def _check_agreement(sensor: str, acc: Rows, up: Rows, fs: float) -> None:
    """Refuse orientations under which the upward acceleration doesn't average to gravity."""
    lift = known(dot(acc, up)[None])[0]
    if len(lift) > 2 * fs and lift.mean() < _LEAST_LIFT:
        if range_g := accelerometer.clips_at(acc) or accelerometer.seems_to_clip_at(acc):
            raise NoAnglesError(
                f"The accelerometer of {sensor} clips at about {range_g:.0f} g, so often that "
                f"gravity comes out as {lift.mean():.1f} m/s² and no angle can be trusted. "
                f"{accelerometer.WIDER_RANGE}",
                "an accelerometer clips too often",
            )
        raise InputError(
            f"The gyroscope and the accelerometer of {sensor} disagree: gravity comes out as "
            f"{lift.mean():.1f} m/s². Check gyr_unit (rad/s or deg/s), that fs is {fs:g} Hz, and "
            "that the acceleration includes gravity."
        )
