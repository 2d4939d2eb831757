"""The events of walking, and the figures that follow from them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.errors import warn_quality
from biomodels.imu import columns
from biomodels.imu.angles.trial import angles_without_standing, joint_angles
from biomodels.imu.blocks import Rows
from biomodels.imu.calibration.standing import NoStandingError
from biomodels.imu.gait.steps import swing_phases, whole_strides


def gait_events(
    table: pd.DataFrame,
    fs: float | None = None,
    standing_s: tuple[float, float] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Find when each foot meets the ground and leaves it, in level walking.

    Thigh and shank are enough, and the trial needs no standing. Running, climbing stairs and
    other movements give no rows.

    Parameters
    ----------
    table : DataFrame
        Sensor columns as for `joint_angles`, or the angles that it gave.
    fs, standing_s, **options
        As in `joint_angles`.

    Returns
    -------
    DataFrame
        A row per step that has both events: ``side`` (``"left"``, ``"right"``, or empty for one
        unnamed leg), ``contact_s``, and the ``toe_off_s`` that ends that stance, in seconds from
        the first row; ``stride_s`` is the time to the same foot's next contact.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> steps = gait_events(simulate_leg(20, fs=100, both_legs=True, random_state=0)[0])
    >>> steps["side"][:2].tolist(), round(float(steps["stride_s"].median()), 2)
    (['right', 'left'], 1.1)
    """
    present = columns.check_table(table)
    if not columns.holds_angles(table):
        table = table.drop(columns=[name for name in present if name.startswith(columns.PELVIS)])
        try:
            table = joint_angles(table, fs, standing_s, **options)
        except NoStandingError:
            table = angles_without_standing(table, fs, **options)
        # A stretch starts later than the table that it was cut from.
        offset_s = (options.get("span_s") or (0,))[0]
    else:
        offset_s = 0
    steps = find_steps(table, columns.rate(fs, table))
    if steps.empty:
        warn_quality(
            "Found no whole step of level walking. Running, stairs and exercises have no events."
        )
    steps[["contact_s", "toe_off_s"]] += offset_s
    return steps


def find_steps(angles: pd.DataFrame, fs: float) -> pd.DataFrame:
    """Give the table of `gait_events` from angles."""
    rows = [
        (side.rstrip("_"), contact, toe_off, following - contact)
        for side in columns.angle_sides(angles)
        for contact, toe_off, following in _strides(angles, side, fs) / fs
    ]
    types = {"side": str, "contact_s": float, "toe_off_s": float, "stride_s": float}
    steps = pd.DataFrame(rows, columns=list(types)).astype(types)
    return steps.sort_values("contact_s", kind="stable", ignore_index=True)


def gait_figures(steps: pd.DataFrame, sides: list[str]) -> dict[str, float]:
    """Give cadence, each leg's stride and its shares, and with two legs their asymmetry."""
    stance_s = steps["toe_off_s"] - steps["contact_s"]
    figures = {"cadence_per_min": float(120 / steps["stride_s"].median())}
    for side in sides:
        own = steps["side"] == side.rstrip("_")
        share = float(100 * (stance_s / steps["stride_s"])[own].median())
        figures |= {
            f"{side}steps": int(own.sum()),
            f"{side}stride_s": float(steps["stride_s"][own].median()),
            f"{side}stance_percent": share,
            f"{side}swing_percent": 100 - share,
        }
    if {"left_", "right_"} <= set(sides):
        # A step lasts from the other foot's contact to this one's.
        step_s, before = steps["contact_s"].diff(), steps.shift()
        step_s = step_s.where((steps["side"] != before["side"]) & (step_s < before["stride_s"]))
        times = {"step": step_s, "stance": stance_s, "swing": steps["stride_s"] - stance_s}
        for name, time_s in times.items():
            medians = time_s.groupby(steps["side"]).median()
            left, right = (float(medians.get(side, math.nan)) for side in ("left", "right"))
            figures[f"{name}_asymmetry_percent"] = 200 * (left - right) / (left + right)
    return figures


def _strides(angles: pd.DataFrame, side: str, fs: float) -> Rows:
    thigh, knee = columns.read(angles, [side + name for name in columns.ANGLES[:2]])
    return whole_strides(swing_phases(thigh, knee, fs), np.isnan(thigh + knee), fs)
