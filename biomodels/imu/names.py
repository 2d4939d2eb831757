"""The names of a trial's figures, which follow from its legs and joints."""

from collections.abc import Sequence

from biomodels.imu import columns
from biomodels.imu.gait.labels import ACTIVITIES, STEPPING

TRIAL_FIGURES = (
    *("duration_s", "usable_s", "fs"),
    *("standing_start_s", "standing_end_s", "movement_start_s", "movement_end_s"),
)
# Of stairs and running, over both legs.
OFF_LEVEL_FIGURES = (
    *("strides", "cadence_per_min", "speed_m_s", "stride_m", "height_m", "stance_percent"),
    *("stride_time_cv_percent", "step_asymmetry_percent"),
)

_STEP_FIGURES = ("steps", "stride_s", "stance_percent", "swing_percent")
_LEG_FIGURES = (
    "stride_m",
    "stride_time_cv_percent",
    "stride_length_cv_percent",
    "stance_cv_percent",
)
_EPISODE_FIGURES = (
    *("rises", "rise_s", "turns", "turn_deg", "turn_s"),
    *("freezing_episodes", "freezing_s"),
)


def figure_names(angles: Sequence[str]) -> tuple[str, ...]:
    """Give the figures that `summarize` has for these angles, after `TRIAL_FIGURES`."""
    sides = _sides(angles)
    both = {"left_", "right_"} <= set(sides)
    off_level = [name for name in OFF_LEVEL_FIGURES if both or "asymmetry" not in name]
    return (
        *cycle_figures(angles),
        *step_figures(angles),
        *(f"{side}rom_cycles" for side in sides),
        *("strides", "speed_m_s", "speed_cv_percent"),
        *("double_support_percent", "double_support_cv_percent") * both,
        *(side + name for side in sides for name in _LEG_FIGURES),
        *(f"{activity}_{name}" for activity in STEPPING[1:] for name in off_level),
        *(f"{activity}_s" for activity in ACTIVITIES),
        *_EPISODE_FIGURES,
    )


def cycle_figures(angles: Sequence[str]) -> list[str]:
    """Give the figures of the cycles and of the angles."""
    names = []
    for side in _sides(angles):
        joints = [side + joint[:-4] for joint in columns.JOINTS if side + joint in angles]
        names += [f"{side}cycles", f"{side}cycle_s"]
        names += [f"{joint}_{part}_deg" for joint in joints for part in ("min", "max", "rom")]
    return names


def step_figures(angles: Sequence[str]) -> list[str]:
    """Give the figures of the timing of level walking."""
    sides = _sides(angles)
    names = ["cadence_per_min", *(side + name for side in sides for name in _STEP_FIGURES)]
    if {"left_", "right_"} <= set(sides):
        names += [f"{time}_asymmetry_percent" for time in ("step", "stance", "swing")]
    return names


def distance_figures(angles: Sequence[str]) -> list[str]:
    """Give the speed and the stride lengths of level walking."""
    return ["speed_m_s", *(f"{side}stride_m" for side in _sides(angles))]


def _sides(angles: Sequence[str]) -> list[str]:
    return [side for side in columns.SIDES if side + "knee_deg" in angles]
