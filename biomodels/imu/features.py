"""The figures of each trial as a row of features."""

from collections.abc import Iterable, Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.exceptions import NotFittedError
from sklearn.utils.parallel import delayed

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.features import FeatureTransformer, checked_names
from biomodels.core.stages import stages
from biomodels.imu import columns
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.angles.trial import joint_angles
from biomodels.imu.calibration.standing import NoStandingError
from biomodels.imu.summary import TRIAL_FIGURES, figure_names, summarize


class GaitFeatures(FeatureTransformer):
    """Turn each trial into one row of figures, for any scikit-learn model to follow.

    The figures are those of `summarize`. One that a trial can't give is NaN, and so is the whole
    row of a trial without quiet standing, with a `QualityWarning`.

    Parameters
    ----------
    model : JointAngleTransformer or Pipeline, optional
        A fitted calibration for all trials. By default each trial is its own.
    figures : "all" or sequence of str, optional
        The columns. By default the cycles, ranges and steps of the legs and joints seen in `fit`.
        ``"all"`` adds the trial's length and the times of standing and of movement.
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
        self.angles_ = self._angles_in(_trials(X))
        self.get_feature_names_out()
        return self

    def transform(self, X: Any) -> pd.DataFrame:
        """Measure each trial.

        Parameters
        ----------
        X : sequence of DataFrame
            Sensor columns as for `joint_angles`, or the angles that it gave.

        Returns
        -------
        DataFrame of shape (n_trials, n_figures)
        """
        trials = _trials(X)
        names = self._names_for(getattr(self, "angles_", None) or self._angles_in(trials))
        return self._gather(
            (delayed(self._row)(*one, names) for one in enumerate(trials)), X, names
        )

    @property
    def _names(self) -> tuple[str, ...]:
        if not hasattr(self, "angles_") and isinstance(self.figures, str | None):
            raise NotFittedError(
                "The columns depend on the sensors. Call fit, or list the figures."
            )
        return self._names_for(getattr(self, "angles_", []))

    def _names_for(self, angles: list[str]) -> tuple[str, ...]:
        if self.figures is None:
            return figure_names(angles)
        if isinstance(self.figures, str) and self.figures == "all":
            return (*TRIAL_FIGURES, *figure_names(angles))
        known = (*TRIAL_FIGURES, *figure_names(columns.ALL_ANGLES))
        return checked_names(np.ravel(self.figures).tolist(), known)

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
                found.update(columns.angles_from(columns.find_sensors(columns.check_table(trial))))
        return [name for name in columns.ALL_ANGLES if name in found]

    def _row(self, index: int, trial: pd.DataFrame, names: Sequence[str]) -> dict[str, Any]:
        try:
            angles = trial if columns.holds_angles(trial) else self._joint_angles(trial)
            summary = summarize(angles, self.fs)
        except NoStandingError as error:
            warn_quality(f"Trial {index} gives no figures. {error}")
            return {}
        except InputError as error:
            raise InputError(f"Trial {index} can't be used. {error}") from error
        if lacking := [name for name in names if name not in summary]:
            warn_quality(f"Trial {index} lacks the sensors for {lacking[0]}, which is NaN.")
        return summary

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


def _trials(X: Any) -> list[pd.DataFrame]:
    if isinstance(X, pd.DataFrame | str) or not isinstance(X, Iterable):
        raise InputError(
            f"X must be a sequence of tables, one per trial; got one {type(X).__name__}. "
            "Put it in a list."
        )
    if not (trials := list(X)):
        raise InputError("X holds no trials. Give at least one.")
    for trial in trials:
        columns.check_table(trial)
    return trials
