"""One trial's angles as a few named figures."""

import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from biomodels.imu import columns
from biomodels.imu.angles.curves import find_movement
from biomodels.imu.gait.cycles import find_cycles, rom_name
from biomodels.imu.gait.events import find_steps, gait_figures

TRIAL_FIGURES = (
    *("duration_s", "usable_s", "fs"),
    *("standing_start_s", "standing_end_s", "movement_start_s", "movement_end_s"),
)
_STEP_FIGURES = ("steps", "stride_s", "stance_percent", "swing_percent")

# Why a figure is NaN, by a pattern in its name. The first that fits gives the reason.
_REASONS = {
    "^standing": "the standing pose comes from outside these rows",
    "^movement": "no angle changes enough to count as movement",
    "_(min|max)_deg": "a sensor that it needs has no usable samples",
    "cycle_s|_rom_deg": "there is no whole cycle of that angle",
    "asymmetry": "it needs steps of level walking on both sides",
    "": "there is no whole step of level walking",
}


def summarize(angles: pd.DataFrame, fs: float | None = None) -> dict[str, Any]:
    """Describe a trial.

    Parameters
    ----------
    angles : DataFrame
        From `joint_angles`.
    fs : float, optional
        Sampling rate in Hz; else the table's ``attrs["fs"]``.

    Returns
    -------
    dict
        ``duration_s``, ``usable_s`` (with every angle known), ``fs``, ``standing_start_s``,
        ``standing_end_s``, ``movement_start_s`` and ``movement_end_s``. Then for each leg, after
        its prefix: ``cycles``, their median length ``cycle_s``, and per angle its extremes over
        the trial and its mean range per cycle, as ``knee_min_deg``, ``knee_max_deg`` and
        ``knee_rom_deg``. Length and range are those of the commonest task. From the steps of level
        walking: ``cadence_per_min``; per leg ``steps`` and the medians ``stride_s``,
        ``stance_percent`` and ``swing_percent``; with two legs ``step_asymmetry_percent``,
        ``stance_asymmetry_percent`` and ``swing_asymmetry_percent``, each the left time less the
        right, over their mean. A figure that can't be known is NaN, and ``withheld`` maps its name
        to the reason.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> summary = summarize(simulate_leg(20, fs=100, peak_knee_deg=60)[1])
    >>> summary["cycles"], round(summary["knee_max_deg"])
    (14, 60)
    """
    names = columns.angle_names(angles)
    fs = columns.rate(fs, angles)
    summary: dict[str, Any] = {
        "duration_s": len(angles) / fs,
        "usable_s": len(angles[names].dropna()) / fs,
        "fs": fs,
    }
    spans = {
        "standing": angles.attrs.get("standing_s", (float("nan"),) * 2),
        "movement": find_movement(angles, fs),
    }
    for name, (start_s, end_s) in spans.items():
        summary |= {f"{name}_start_s": start_s, f"{name}_end_s": end_s}
    cycles = find_cycles(angles, fs)
    for side in columns.angle_sides(angles):
        own = cycles[cycles["side"] == side.rstrip("_")]
        summary[f"{side}cycles"] = len(own)
        own = own[own["task"] == 1]
        summary[f"{side}cycle_s"] = float((own["end_s"] - own["start_s"]).median())
        for angle in columns.JOINTS:
            if (name := side + angle) in names:
                summary[name.replace("_deg", "_min_deg")] = float(angles[name].min())
                summary[name.replace("_deg", "_max_deg")] = float(angles[name].max())
                summary[rom_name(name)] = float(own[rom_name(angle)].mean())
    summary |= gait_figures(find_steps(angles, fs), columns.angle_sides(angles))
    withheld = {
        name: next(reason for pattern, reason in _REASONS.items() if re.search(pattern, name))
        for name, value in summary.items()
        if math.isnan(value)
    }
    return summary | {"withheld": withheld}


def figure_names(angles: Sequence[str]) -> tuple[str, ...]:
    """Give the figures that `summarize` has for these angles, after `TRIAL_FIGURES`."""
    sides, names = [side for side in columns.SIDES if side + "knee_deg" in angles], []
    for side in sides:
        joints = [side + joint[:-4] for joint in columns.JOINTS if side + joint in angles]
        names += [f"{side}cycles", f"{side}cycle_s"]
        names += [f"{joint}_{part}_deg" for joint in joints for part in ("min", "max", "rom")]
    names += ["cadence_per_min", *(side + name for side in sides for name in _STEP_FIGURES)]
    if {"left_", "right_"} <= set(sides):
        names += [f"{time}_asymmetry_percent" for time in ("step", "stance", "swing")]
    return tuple(names)
