"""Orientation from an accelerometer and a gyroscope."""

import math
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.constants import g
from sklearn.utils.validation import check_is_fitted
from vqf import offlineVQF

from biomodels.core.errors import InputError
from biomodels.imu import columns, dropouts
from biomodels.imu.base import IMUTransformer
from biomodels.imu.gravity import dot, upward

_UNITS = {"acc_unit": {"m/s^2": 1.0, "g": g}, "gyr_unit": {"rad/s": 1.0, "deg/s": math.pi / 180}}
# A leg passes the first rate in any stride, and the second at most in an impact.
_BRISK_RAD_S, _ABSURD_RAD_S = 5.0, 40.0


class OrientationEstimator(IMUTransformer):
    """Turn each sensor's raw columns into quaternions, with the offline VQF filter.

    No magnetometer is used, so each sensor's heading is arbitrary and drifts. Joint angles don't
    depend on it. Rows in which a sensor has NaN, or no acceleration at all, give NaN for it.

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
        self._check_params(X)
        columns.check_present(X, [name for sensor in sensors for name in _raw_names(sensor)])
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
        """
        check_is_fitted(self)
        columns.check_table(X)
        fs = self._check_params(X)
        return self._table(np.vstack([self._orient(X, s, fs)[0] for s in self.sensors_]), X)

    def _names_out(self) -> list[str]:
        return [name for sensor in self.sensors_ for name in columns.names(sensor, "quat")]

    def _check_params(self, X: pd.DataFrame) -> float:
        """Refuse settings that make no sense, and give the rate."""
        for name, units in _UNITS.items():
            if (unit := getattr(self, name)) not in list(units):
                raise InputError(f"{name} must be one of {list(units)}, got {unit!r}.")
        return columns.rate(self.fs, X)

    def _orient(
        self, X: pd.DataFrame, sensor: str, fs: float
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """Give a sensor's quaternions and upward directions, with a row per component."""
        raw = columns.read(X, _raw_names(sensor))
        acc, gyr = raw[:3], raw[3:]
        acc *= _UNITS["acc_unit"][self.acc_unit]
        gyr *= _UNITS["gyr_unit"][self.gyr_unit]
        force, speed = np.sqrt(dot(acc, acc)), np.sqrt(dot(gyr, gyr))
        valid = (force > 0) & (speed >= 0)
        if valid.any():
            _check_units(sensor, force[valid], speed[valid])
        quaternions = _filter(gyr.T.copy(), acc.T.copy(), valid, fs).T.copy()
        up = np.array(upward(list(quaternions)))
        _check_agreement(sensor, dot(acc, up), fs)
        return quaternions, up


def _raw_names(sensor: str) -> list[str]:
    return columns.names(sensor, "acc") + columns.names(sensor, "gyr")


def _filter(
    gyr: NDArray[np.float64], acc: NDArray[np.float64], valid: NDArray[np.bool_], fs: float
) -> NDArray[np.float64]:
    if valid.all():
        return offlineVQF(gyr, acc, None, 1 / fs)["quat6D"]
    quaternions = np.full((len(gyr), 4), np.nan)
    if runs := dropouts.usable_runs(gyr, valid, fs):
        dropouts.mend(gyr, acc, valid, runs, fs)
        first, last = runs[0][0], runs[-1][1]
        found = offlineVQF(gyr[first:last], acc[first:last], None, 1 / fs)["quat6D"]
        for start, stop in runs:
            quaternions[start:stop] = found[start - first : stop - first]
        quaternions[~valid] = np.nan
    return quaternions


def _check_units(sensor: str, force: NDArray[np.float64], speed: NDArray[np.float64]) -> None:
    typical = np.median(force[:: 1 + len(force) // 1000])
    if not g / 2 < typical < 8 * g:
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


def _check_agreement(sensor: str, lift: NDArray[np.float64], fs: float) -> None:
    """Refuse orientations under which the upward acceleration doesn't average to gravity."""
    lift = lift[~np.isnan(lift)]
    if len(lift) > 2 * fs and lift.mean() < 0.8 * g:
        raise InputError(
            f"The gyroscope and the accelerometer of {sensor} disagree: gravity comes out as "
            f"{lift.mean():.1f} m/s². Check gyr_unit (rad/s or deg/s), that fs is {fs:g} Hz, and "
            "that the acceleration includes gravity."
        )
