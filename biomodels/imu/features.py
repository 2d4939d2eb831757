"""The figures of each trial as a row of features."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.parallel import delayed

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.features import FeatureTransformer, checked_names
from biomodels.core.stages import stages
from biomodels.imu import columns
from biomodels.imu import names as naming
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.angles.trial import joint_angles
from biomodels.imu.calibration.standing import NoStandingError
from biomodels.imu.gait.trial import Trial, read_trial
from biomodels.imu.orientation.estimator import OrientationEstimator
from biomodels.imu.summary import all_figures


class GaitFeatures(FeatureTransformer):
    """Turn each trial into one row of figures, for any scikit-learn model to follow.

    The figures are those of `summarize`. One that a trial can't give is NaN. So are the angles of
    a trial without quiet standing, with a `QualityWarning`.

    Parameters
    ----------
    model : JointAngleTransformer or Pipeline, optional
        A fitted calibration for all trials. By default each trial is its own.
    figures : "all" or sequence of str, optional
        The columns. By default the cycles, ranges, steps, speed and stride lengths that the sensors
        seen in `fit` can give. ``"all"`` is every figure that `summarize` may have.
    fs : float, optional
        Sampling rate in Hz; else each table's ``attrs["fs"]``.
    standing_s, method, acc_unit, gyr_unit, quat_order, normalize
        As in `joint_angles`. A `model` has its own.
    n_jobs : int, optional
        Number of trials to work on at once.

    Attributes
    ----------
    angles_ : list of str
        The joint angles of the trials in `fit`. Without a fit, those of the trials at hand count.
    figures_ : tuple of str
        The columns.
    from_angles_ : bool
        Steps are timed from the angles alone. It is true only in a model stored before format 6.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> trials = [simulate_leg(20, fs=100, peak_knee_deg=peak)[0] for peak in (50, 60)]
    >>> GaitFeatures().fit_transform(trials)["knee_max_deg"].round(-1).tolist()
    [50.0, 60.0]
    """

    def __init__(
        self,
        model: Any = None,
        *,
        figures: str | Sequence[str] | None = None,
        fs: float | None = None,
        standing_s: tuple[float, float] | None = None,
        method: str = "functional",
        acc_unit: str = "m/s^2",
        gyr_unit: str = "rad/s",
        quat_order: str | None = None,
        normalize: bool = False,
        n_jobs: int | None = None,
    ) -> None:
        self.model = model
        self.figures = figures
        self.fs = fs
        self.standing_s = standing_s
        self.method = method
        self.acc_unit = acc_unit
        self.gyr_unit = gyr_unit
        self.quat_order = quat_order
        self.normalize = normalize
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Note which legs and joints the trials have. Nothing is learned from their samples."""
        trials = columns.check_trials(X)
        self.angles_, self.figures_ = self._angles_in(trials), self._names_for(trials)
        self.from_angles_ = False
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Measure each trial.

        Parameters
        ----------
        X : sequence of DataFrame
            Sensor columns as for `activities`, or the angles that `joint_angles` gave.

        Returns
        -------
        DataFrame of shape (n_trials, n_figures)
        """
        trials = columns.check_trials(X)
        names = self._names if hasattr(self, "figures_") else self._names_for(trials)
        return self._gather(
            (delayed(self._row)(*one, names) for one in enumerate(trials)), X, names
        )

    @property
    def _names(self) -> tuple[str, ...]:
        if not isinstance(self.figures, str | None):
            return self._listed()
        if not hasattr(self, "figures_"):
            raise NotFittedError(
                "The columns depend on the sensors. Call fit, or list the figures."
            )
        return self.figures_

    def _listed(self) -> tuple[str, ...]:
        known = (*naming.TRIAL_FIGURES, *naming.figure_names(columns.ALL_ANGLES))
        return checked_names(np.ravel(self.figures).tolist(), known)  # type: ignore[arg-type]

    def _names_for(self, trials: list[pd.DataFrame]) -> tuple[str, ...]:
        angles = self._angles_in(trials)
        if isinstance(self.figures, str) and self.figures == "all":
            return (*naming.TRIAL_FIGURES, *naming.figure_names(angles))
        if self.figures is not None:
            return self._listed()
        measured, is_raw = set(), False
        for trial in trials:
            if columns.holds_angles(trial):
                measured.update(angles)
                continue
            present = columns.check_table(trial)
            sensors = columns.leg_sensors(present)
            whole = columns.angles_from(columns.of_whole_legs(sensors))
            measured.update(whole, (name for name in angles if name.endswith(columns.HIP)))
            is_raw = is_raw or all(columns.has(present, sensor, "gyr") for sensor in sensors)
        return (
            *naming.cycle_figures([name for name in angles if name in measured]),
            *naming.step_figures(angles),
            *naming.distance_figures(angles) * is_raw,
        )

    def _migrate(self, version: int) -> None:
        if version < 6 and hasattr(self, "angles_"):
            before = naming.TRIAL_FIGURES if isinstance(self.figures, str) else ()
            kept = (*naming.cycle_figures(self.angles_), *naming.step_figures(self.angles_))
            self.figures_, self.from_angles_ = (*before, *kept), True

    def _angles_in(self, trials: list[pd.DataFrame]) -> list[str]:
        if self.model is not None and not (
            hasattr(self.model, "transform")
            and isinstance(stages(self.model)[-1], JointAngleTransformer)
        ):
            raise InputError(f"model must be a fitted JointAngleTransformer, got {self.model!r}.")
        found: set[str] = set()
        for trial in trials:
            if columns.holds_angles(trial):
                found.update(columns.angle_names(trial))
            elif self.model is not None:
                found.update(self.model.get_feature_names_out())
            else:
                found.update(
                    columns.angles_named_for(columns.find_sensors(columns.check_table(trial)))
                )
        return [name for name in columns.ALL_ANGLES if name in found]

    def _row(self, index: int, trial: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        try:
            if getattr(self, "from_angles_", False) and not columns.holds_angles(trial):
                trial = self._joint_angles(trial)
            summary = all_figures(self._read(trial))
        except NoStandingError as error:
            warn_quality(f"Trial {index} gives no figures. {error}")
            return {}
        except InputError as error:
            raise InputError(f"Trial {index} can't be used. {error}") from error
        if lacking := [name for name in names if name not in summary]:
            warn_quality(f"Trial {index} lacks the sensors for {lacking[0]}, which is NaN.")
        return summary

    def _read(
        self,
        trial: pd.DataFrame,
        calibration: pd.DataFrame | None = None,
        span_s: tuple[float, float] | None = None,
    ) -> Trial:
        """Read a trial with these settings, or with those of the model."""
        steps = [] if self.model is None else stages(self.model)
        source = next((step for step in steps if isinstance(step, OrientationEstimator)), self)
        return read_trial(
            trial,
            self.fs
            or trial.attrs.get("fs")
            or next((s.fs for s in steps[::-1] if getattr(s, "fs", 0)), None),
            get_angles=lambda own: self._joint_angles(own, calibration, span_s),
            span_s=span_s,
            acc_unit=source.acc_unit,
            gyr_unit=source.gyr_unit,
            quat_order=self.quat_order,
            normalize=self.normalize,
        )

    def _joint_angles(
        self,
        trial: pd.DataFrame,
        calibration: pd.DataFrame | None = None,
        span_s: tuple[float, float] | None = None,
    ) -> pd.DataFrame:
        """Give a trial's angles, by the model or by a calibration of its own."""
        if self.model is None:
            settings = ("standing_s", "method", "acc_unit", "gyr_unit", "quat_order", "normalize")
            options = {name: getattr(self, name) for name in settings}
            return joint_angles(trial, self.fs, calibration=calibration, span_s=span_s, **options)
        fs = columns.rate(self.fs or trial.attrs.get("fs") or stages(self.model)[-1].fs, trial)
        part = trial.iloc[columns.span_rows(span_s, len(trial), fs)]
        part.attrs = {**trial.attrs, "fs": fs}
        names = self.model.get_feature_names_out()
        angles = pd.DataFrame(np.asarray(self.model.transform(part)), columns=names)
        angles.attrs["fs"] = fs
        return angles
