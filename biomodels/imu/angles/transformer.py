"""Thigh, knee, ankle and hip angles from the orientations of leg sensors."""

import math
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.imu import columns
from biomodels.imu.angles import references
from biomodels.imu.angles.streaming import AngleStream
from biomodels.imu.base import IMUTransformer
from biomodels.imu.calibration.headings import check_convention
from biomodels.imu.calibration.mounting import check_leg, learn_leg, pitch_deg, warn_of_missing_axes
from biomodels.imu.calibration.pelvis import learn_pelvis
from biomodels.imu.calibration.signs import wrap_deg
from biomodels.imu.calibration.standing import (
    check_standing,
    check_upright,
    find_standing,
    mid_stance,
    warn_of_unsure_standing,
)
from biomodels.imu.orientation.estimator import OrientationEstimator
from biomodels.imu.orientation.gravity import checked_upward, orientation_names
from biomodels.imu.orientation.readings import (
    Linkage,
    Readings,
    Ups,
    accelerations,
    dispensable,
    find_swings,
    link,
)
from biomodels.imu.orientation.synchrony import check_impacts

_CHOICES = {
    "method": ("functional", "bergmann"),
    "quat_order": (None, "wxyz", "xyzw"),
    "normalize": (False, True),
}


class JointAngleTransformer(IMUTransformer):
    """Turn sensor orientations into sagittal thigh, knee, ankle and hip angles.

    `fit` learns how each sensor is mounted, from a trial with quiet standing and some movement.
    `transform` then works row by row, on any trial with the sensors left in place. Flexion and
    dorsiflexion are positive, and standing is zero. The thigh's angle is to the vertical.
    Both warn if the angles are beyond what a leg can do, and `fit` if the mounting is in doubt.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``. Only `fit` needs it.
    standing_s : (float, float), optional
        Start and end of quiet standing, in seconds from the first row. Found if not given.
    method : {"functional", "bergmann"}
        ``"functional"`` takes each segment's main axis of rotation as its flexion axis, and so any
        mounting. ``"bergmann"`` is the paper's arcsine of A31 after alignment in standing: it needs
        each sensor's X axis to point forward, and folds back where a segment passes 90°.
    quat_order : {"wxyz", "xyzw"}, optional
        The order of quaternion columns that are numbered, as ``thigh_quat_0`` to ``thigh_quat_3``.
    normalize : bool
        Accept quaternions and matrices at any scale.

    Attributes
    ----------
    columns_ : dict of str to list of str
        The columns read for each sensor: its quaternion's as w, x, y, z, or else its matrix's.
    standing_s_ : (float, float)
        The standing that was used.
    mounting_ : dict of str to ndarray of shape (3, 3)
        For each sensor, its segment's forward, left and up axes as rows, in the sensor's frame.
        The first two are zero for a segment that never tilted, as a foot that stayed flat.
    gain_, offset_deg_ : ndarray of shape (n_angles,)
        Each angle is multiplied by the first, and the second is added; 1 and 0 without `y`.

    Notes
    -----
    Departures of ``method="bergmann"`` from the paper: the alignment is done here and not by the
    sensor maker's software, and whether X points forward or backward is learned from the movement.

    References
    ----------
    Bergmann, Mayagoitia and Smith (2009). A portable system for collecting anatomical joint angles
    during stair ascent: a comparison with an optical tracking device. Dynamic Medicine 8, 3.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> walk, _ = simulate_leg(10, fs=100, random_state=0)
    >>> squats, _ = simulate_leg(10, fs=100, activity="squat", peak_knee_deg=150, random_state=0)
    >>> model = JointAngleTransformer(fs=100, standing_s=(0, 2)).fit(walk)
    >>> round(model.transform(squats)["knee_deg"].max())
    150
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        standing_s: tuple[float, float] | None = None,
        method: str = "functional",
        quat_order: str | None = None,
        normalize: bool = False,
    ) -> None:
        self.fs = fs
        self.standing_s = standing_s
        self.method = method
        self.quat_order = quat_order
        self.normalize = normalize

    def fit(self, X: pd.DataFrame, y: Any = None) -> Self:
        """Learn the mounting of each sensor.

        Parameters
        ----------
        X : DataFrame
            Consecutive samples of ``<segment>_quat_{w,x,y,z}`` or ``<segment>_mat_{11..33}``,
            sensor to world with Z up. Other columns are ignored.
        y : DataFrame or array-like of shape (n_samples, n_angles), optional
            Reference angles, row for row, under some of the output's names; NaN where unknown.
            A gain and an offset per angle are then fitted to it by least squares.

        Returns
        -------
        self
        """
        self._fit(X, y)
        return self

    def transform(self, X: pd.DataFrame) -> pd.DataFrame:
        """Give the angles of each row.

        Parameters
        ----------
        X : DataFrame
            Orientations of the sensors seen in `fit`.

        Returns
        -------
        DataFrame
            ``thigh_deg``, ``knee_deg``, with a foot sensor ``ankle_deg``, and with one on the
            pelvis ``hip_deg``, on the index of `X`. An angle is NaN where a sensor that it needs
            has dropped out.
        """
        check_is_fitted(self)
        columns.check_table(X)
        # A calibration holds for the sensor, in whichever form a later trial gives its orientation.
        names = self._names_in(X, columns.still_there(list(self.mounting_), X))
        # The angles need no rate, so without one only the checks are left out.
        fs = (X.attrs.get("fs") if self.fs is None else self.fs) or None
        readings = self._read(X, names, fs)
        if fs is not None:
            self._check(readings, fs)
        return self._output(readings.ups, X)

    def fit_transform(self, X: pd.DataFrame, y: Any = None) -> pd.DataFrame:
        """Do `fit` and `transform` on one trial, reading it once."""
        return self._output(self._fit(X, y), X)

    def stream(self, fs: float, *, acc_unit: str = "m/s^2", gyr_unit: str = "rad/s") -> AngleStream:
        """Start measuring live, from the raw columns of the sensors seen in `fit`.

        The filter is that of ``to_onnx(..., raw=True)``, and nothing is checked. Begin at rest.

        Parameters
        ----------
        fs : float
            Sampling rate in Hz.
        acc_unit, gyr_unit
            As in `OrientationEstimator`.

        Returns
        -------
        AngleStream
            Its ``push(table)`` gives the angles that have become final, and ``flush()`` the rest.
        """
        check_is_fitted(self)
        scales = OrientationEstimator(acc_unit=acc_unit, gyr_unit=gyr_unit)._scales()
        rate = columns.rate(fs, pd.DataFrame())
        return AngleStream(self._angles, list(self.mounting_), rate, scales)

    def score(self, X: pd.DataFrame, y: Any) -> float:
        """Give minus the RMSE in degrees against reference angles, with no offset removed."""
        errors = self.transform(X).to_numpy() - references.checked(y, self._names_out(), len(X))
        if np.isnan(errors).all():
            raise InputError("y has no angle at any row where X gives one.")
        return -float(np.sqrt(np.nanmean(errors**2)))

    def _fit(self, X: pd.DataFrame, y: Any) -> Ups:
        self._check_params()
        names = self._names_in(X, columns.find_sensors(columns.check_table(X)))
        fs = columns.rate(self.fs, X)
        readings = self._read(X, names, fs)
        self._calibrate(readings, fs)
        warn_of_missing_axes(self.mounting_, None, fs)
        self.columns_ = {sensor: names[sensor] for sensor in self.mounting_}
        self._record_input(X)
        if y is not None:
            true = references.checked(y, self._names_out(), len(X))
            self.gain_, self.offset_deg_ = references.fit_lines(self._angles(readings.ups), true)
        return readings.ups

    def _check_params(self) -> None:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in choices:
                raise InputError(f"{name} must be one of {list(choices)}, got {value!r}.")

    def _calibrate(self, readings: Readings, fs: float, stands: bool = True) -> None:
        """Learn the mountings. In a walk that never `stands`, mid-stance takes that place."""
        whole = readings.bridged(fs)
        readings = whole.of_legs()
        if empty := [sensor for sensor, up in readings.ups.items() if np.isnan(up[0]).all()]:
            raise InputError(
                f"{empty[0]} has no usable samples: it is all dropouts, or moves in short "
                "stretches between them. Check the sensor; a foot's columns can be left out."
            )
        legs = columns.find_legs(list(readings.ups)).values()
        standing, is_sure = None, True
        if stands:
            if self.standing_s is None:
                standing, is_sure = find_standing(readings, fs)
            else:
                standing = check_standing(readings.ups, self.standing_s, fs)
                check_upright(readings, standing, fs)
            self.standing_s_ = (standing.start / fs, standing.stop / fs)
        found = [
            learn_leg(readings, leg, standing or mid_stance(readings, leg), fs, self.method)
            for leg in legs
        ]
        # After the legs' own doubts, since swapped sensors also hide which posture is standing.
        if not is_sure:
            warn_of_unsure_standing(*self.standing_s_)
        self.mounting_ = {sensor: matrix for leg in found for sensor, matrix in leg.items()}
        if columns.PELVIS in whole.ups:
            with dispensable(columns.PELVIS):
                self.mounting_[columns.PELVIS] = learn_pelvis(whole, self.mounting_, standing, fs)
        n_angles = len(self._names_out())
        self.gain_, self.offset_deg_ = np.ones(n_angles), np.zeros(n_angles)

    def _check(self, readings: Readings, fs: float) -> None:
        readings = readings.bridged(fs)
        for leg in columns.find_legs(list(self.mounting_)).values():
            check_leg(readings, {sensor: self.mounting_[sensor] for sensor in leg}, fs)
        warn_of_missing_axes(self.mounting_, readings.ups, fs)

    def _names_in(self, X: pd.DataFrame, sensors: list[str]) -> dict[str, list[str]]:
        """Give the columns of each sensor's orientation. A pelvis without one is left out."""
        present = columns.check_table(X)
        oriented = any(columns.has(present, columns.PELVIS, kind) for kind in ("quat", "mat"))
        return {
            sensor: orientation_names(present, sensor, self.quat_order)
            for sensor in sensors
            if sensor != columns.PELVIS or oriented
        }

    def _read(self, X: pd.DataFrame, names: Mapping[str, list[str]], fs: float | None) -> Readings:
        parts, ups = {}, {}
        for sensor, own in names.items():
            with dispensable(sensor):
                values = columns.read(X, own)
                ups[sensor], parts[sensor] = checked_upward(values, sensor, self.normalize), values
        if (linkage := Linkage.stored(X)) is not None:
            # Our own filter made these, and it knows no north.
            return Readings(ups, linkage, {})
        if fs is None:
            return Readings(ups, Linkage({}, {}), parts)
        check_convention(parts, fs)
        check_impacts(ups, fs)
        accs = accelerations(X, ups)
        return Readings(ups, link(ups, accs, find_swings(ups, accs, fs), fs), parts)

    def _angles(self, ups: Mapping[str, Any]) -> dict[str, Array]:
        """Give the output from each sensor's upward direction, in NumPy and ONNX alike."""
        angles, thighs = [], []
        for leg in columns.find_legs(list(self.mounting_)).values():
            pitches = (pitch_deg(ups[s], self.mounting_[s], self.method, s) for s in leg)
            thigh, shank, *foot = pitches
            angles += [thigh, *(wrap_deg(segment - shank) for segment in (thigh, *foot))]
            thighs.append(thigh)
        if (mounting := self.mounting_.get(columns.PELVIS)) is not None:
            up = ups.get(columns.PELVIS)
            # The paper has no pelvis, so its method has no say here.
            pelvis = math.nan if up is None else pitch_deg(up, mounting, "functional", "pelvis")
            angles += [wrap_deg(thigh - pelvis) for thigh in thighs]
        lines = zip(self._names_out(), angles, self.gain_, self.offset_deg_, strict=True)
        return {name: angle * float(gain) + float(offset) for name, angle, gain, offset in lines}

    def _output(self, ups: Ups, X: pd.DataFrame) -> pd.DataFrame:
        return self._table(np.array(list(self._angles(ups).values())), X)

    def _names_out(self) -> list[str]:
        return columns.angles_from(list(self.mounting_))
