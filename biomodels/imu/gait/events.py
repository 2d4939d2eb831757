"""A trial's activities and strides in one call."""

from typing import Any

import pandas as pd

from biomodels.core.errors import InputError, warn_quality
from biomodels.imu.gait.labels import STEPPING
from biomodels.imu.gait.tables import bouts_of, strides_of
from biomodels.imu.gait.trial import read_trial


def activities(table: pd.DataFrame, fs: float | None = None, **options: Any) -> pd.DataFrame:
    """Divide a trial into bouts of one activity each, by rules that take any mounting.

    Feet or shanks tell walking, stairs and running. Sitting, standing and the ways between them
    need a thigh, and some stepping or a rise that shows which way is up.

    Parameters
    ----------
    table : DataFrame
        Raw columns of any sensors on one leg or both; or the orientations of thigh and shank; or
        the angles that `joint_angles` gave.
    fs, **options
        As in `joint_angles`.

    Returns
    -------
    DataFrame
        A row per bout, which together cover the trial: ``start_s`` and ``end_s`` in seconds from
        the first row, and ``activity``, one of ``walk``, ``stairs_up``, ``stairs_down``, ``run``,
        ``sit``, ``stand``, ``sit_to_stand``, ``stand_to_sit`` and ``other``. The last is also
        what the sensors can't tell, time that was lost, and ``possible_freezing``.

    See Also
    --------
    ActivityClassifier : The same as an estimator, which can learn your labels.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(8, fs=100, activity="stand_to_sit", random_state=0)
    >>> activities(table)["activity"].tolist()[:3]
    ['stand', 'stand_to_sit', 'sit']
    """
    trial = read_trial(table, fs, needs_angles=False, **options)
    bouts = bouts_of(trial.scene)
    bouts[["start_s", "end_s"]] += trial.start_s
    return bouts


def gait_events(
    table: pd.DataFrame,
    fs: float | None = None,
    standing_s: tuple[float, float] | None = None,
    *,
    activity: str = "walk",
    **options: Any,
) -> pd.DataFrame:
    """Find when each foot meets the ground and leaves it, and how far each stride carries it.

    One foot or one shank is enough, and the trial needs no standing.

    Parameters
    ----------
    table : DataFrame
        As for `activities`. Distances and turns need raw columns, and are NaN otherwise.
    fs, standing_s, **options
        As in `joint_angles`.
    activity : {"walk", "stairs_up", "stairs_down", "run", "all"}
        Whose strides to give; by default those of level walking.

    Returns
    -------
    DataFrame
        A row per stride: ``side`` (``"left"``, ``"right"``, or empty for one unnamed leg),
        ``contact_s``, and the ``toe_off_s`` that ends that stance, in seconds from the first row.
        Until the same foot's next contact, ``stride_s`` passes, it moves ``stride_m`` over the
        ground at ``speed_m_s``, turns ``turn_deg`` to the left and gains ``height_m``. Last comes
        the ``activity``, which is ``other`` for a stride in which it changes.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(20, fs=100, both_legs=True, grounded=True, random_state=0)
    >>> gait_events(table)[["stride_s", "stride_m"]].median().round(2).tolist()
    [1.1, 1.16]
    """
    if activity not in (*STEPPING, "all"):
        raise InputError(f"activity must be one of {[*STEPPING, 'all']}, got {activity!r}.")
    trial = read_trial(table, fs, needs_angles=False, standing_s=standing_s, **options)
    strides = strides_of(trial.scene)
    others = [name for name in STEPPING if (strides["activity"] == name).any()]
    if activity != "all":
        strides = strides[strides["activity"] == activity].reset_index(drop=True)
    if strides.empty:
        wanted = {"walk": " of level walking", "all": ""}.get(activity, f" of {activity}")
        advice = f' There are some of {" and ".join(others)}: give activity="all".' * bool(others)
        warn_quality(f"Found no whole step{wanted}.{advice}")
    strides[["contact_s", "toe_off_s"]] += trial.start_s
    return strides
