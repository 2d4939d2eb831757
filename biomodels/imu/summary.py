"""One trial as a few named figures."""

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from biomodels.imu import columns
from biomodels.imu.angles.curves import find_movement
from biomodels.imu.findings import findings_of
from biomodels.imu.gait.cycles import find_cycles, rom_name
from biomodels.imu.gait.figures import (
    LEAST_STEADY,
    LEAST_STRIDES,
    both_legs_figures,
    find_turns,
    gait_figures,
    prepared,
)
from biomodels.imu.gait.labels import ACTIVITIES, CODES, STEPPING
from biomodels.imu.gait.scene import Scene
from biomodels.imu.gait.tables import bouts_of, strides_of
from biomodels.imu.gait.trial import Trial, read_trial
from biomodels.imu.names import OFF_LEVEL_FIGURES, figure_names

_POSTURES = r"^(sit|stand|sit_to_stand|stand_to_sit)_s$|^rise"
_BOTH_LEGS = "asymmetry|support"
_DISTANCES = r"_m$|speed|stride_length|^turn"


def summarize(angles: pd.DataFrame, fs: float | None = None, **options: Any) -> dict[str, Any]:
    """Describe a trial: its angles, its gait and its activities.

    Parameters
    ----------
    angles : DataFrame
        Sensor columns as for `activities`, or the angles that `joint_angles` gave. Only raw
        columns give speed, distances and turns.
    fs, **options
        As in `joint_angles`.

    Returns
    -------
    dict
        ``duration_s``, ``usable_s`` (with every sensor read), ``fs``, ``standing_start_s``,
        ``standing_end_s``, ``movement_start_s`` and ``movement_end_s``. Then for each leg, after
        its prefix: ``cycles``, their median length ``cycle_s``, and per angle its extremes over
        the trial and its mean range per cycle, as ``knee_min_deg``, ``knee_max_deg`` and
        ``knee_rom_deg``. Length and range are those of the commonest task, which has
        ``rom_cycles``. The figures of straight, level walking follow, such as ``speed_m_s`` and
        ``cadence_per_min``; the time in each activity, as ``walk_s``; and the counts of turns,
        rises and possible freezing. Stairs, running, turns and rises have figures of their own if
        they occur, such as ``stairs_up_cadence_per_min``. A figure that can't be known is
        NaN, and ``withheld`` maps its name to the reason. ``findings`` lists in sentences
        what stands out or is in doubt, the gravest first.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> summary = summarize(simulate_leg(20, fs=100, grounded=True, random_state=0)[0])
    >>> round(summary["knee_max_deg"]), round(summary["speed_m_s"], 2), summary["findings"]
    (61, 1.06, [])
    """
    return summary_of(read_trial(angles, fs, **options))


def summarize_bouts(
    table: pd.DataFrame, fs: float | None = None, *, pooled: bool = False, **options: Any
) -> pd.DataFrame:
    """Give the figures of each bout, or of each activity.

    Parameters
    ----------
    table, fs, **options
        As in `activities`.
    pooled : bool
        Give a row per activity, over all its bouts.

    Returns
    -------
    DataFrame
        The table of `activities`, or with `pooled` each ``activity`` and its number of ``bouts``.
        ``duration_s`` follows, ``height_m`` per stride, and the figures that `summarize` gives of
        level walking. They are NaN for a row with too few straight strides.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> table, _ = simulate_leg(20, fs=100, activity="stairs", grounded=True, random_state=0)
    >>> summarize_bouts(table, pooled=True).set_index("activity")["height_m"].round(1)["stairs_up"]
    np.float64(0.3)
    """
    return bout_figures(read_trial(table, fs, needs_angles=False, **options), pooled)


def bout_figures(trial: Trial, pooled: bool) -> pd.DataFrame:
    """Give the table of `summarize_bouts`."""
    bouts, strides = bouts_of(trial.scene), prepared(strides_of(trial.scene))
    bouts["duration_s"] = bouts["end_s"] - bouts["start_s"]
    places = np.searchsorted(bouts["start_s"], strides["toe_off_s"], "right") - 1
    in_bout = strides["activity"] == bouts["activity"].to_numpy()[places]
    strides = strides.assign(bout=places)[in_bout & strides["activity"].isin(STEPPING)]
    bouts[["start_s", "end_s"]] += trial.start_s
    if pooled:
        bouts = bouts.groupby("activity")["duration_s"].agg(bouts="size", duration_s="sum")
        bouts = bouts.loc[[name for name in ACTIVITIES if name in bouts.index]]

    def row(own: pd.DataFrame) -> dict[str, float]:
        sides = list(trial.scene.legs)
        return {"height_m": both_legs_figures(own, sides)["height_m"], **gait_figures(own, sides)}

    rows = {key: row(own) for key, own in strides.groupby("activity" if pooled else "bout")}
    empty = row(strides[:0])
    figures = pd.DataFrame([rows.get(key, empty) for key in bouts.index], bouts.index)
    if _is_timed_unevenly(trial.scene):
        figures[figures.filter(regex=_BOTH_LEGS).columns] = math.nan
    return bouts.join(figures).reset_index(drop=not pooled)


def summary_of(trial: Trial) -> dict[str, Any]:
    """Give the dict of `summarize`, which leaves out the measures of what didn't happen."""
    summary = all_figures(trial)
    absent = [f"^{name}_(?!s$)" for name in STEPPING[1:] if not summary[f"{name}_s"] > 0]
    absent += [f"^{name}_" for name in ("rise", "turn") if not summary[f"{name}s"] > 0]
    if not any(leg.motions for leg in trial.scene.legs.values()):
        absent.append(_DISTANCES)
    knees = [name for name in trial.no_angles if name.endswith("knee_deg")]
    absent += [f"^{name.removesuffix('knee_deg')}(cycle|rom_cycles)" for name in knees]
    if len(trial.no_angles) == len(columns.angle_names(trial.angles)):
        absent.append("^(standing|movement)_")

    def kept(figures: dict[str, Any]) -> dict[str, Any]:
        return {k: v for k, v in figures.items() if not any(re.search(p, k) for p in absent)}

    return kept(summary) | {"withheld": kept(summary["withheld"])}


def all_figures(trial: Trial) -> dict[str, Any]:
    """Give every figure that the trial's legs and joints have names for."""
    scene, sides = trial.scene, list(trial.scene.legs)
    bouts, strides = bouts_of(scene), prepared(strides_of(scene))
    head = _trial_figures(trial)
    figures = _angle_figures(trial.angles, scene.fs, bouts)
    figures |= gait_figures(strides[strides["activity"] == "walk"], sides)
    for activity in STEPPING[1:]:
        own = both_legs_figures(strides[strides["activity"] == activity], sides)
        figures |= {f"{activity}_{name}": own[name] for name in OFF_LEVEL_FIGURES if name in own}
    figures |= _episode_figures(scene, bouts)

    summary = head | {
        name: figures[name] for name in figure_names(columns.angle_names(trial.angles))
    }
    unseen = _unseen(trial)
    summary |= {name: math.nan for name in summary if any(re.search(p, name) for p in unseen)}
    withheld = {
        name: _reason(name, unseen, summary) for name, value in summary.items() if math.isnan(value)
    }
    return summary | {"withheld": withheld, "findings": findings_of(summary, sides, trial.doubts)}


def _trial_figures(trial: Trial) -> dict[str, Any]:
    angles, fs, legs = trial.angles, trial.scene.fs, trial.scene.legs.values()
    names = [name for name in columns.angle_names(angles) if name not in trial.no_angles]
    is_usable = angles[names].notna().all(axis=1).to_numpy()
    for motion in (motion for leg in legs for motion in leg.motions.values()):
        is_usable = is_usable & ~motion.lost
    figures = {"duration_s": len(angles) / fs, "usable_s": int(is_usable.sum()) / fs, "fs": fs}
    spans = {
        "standing": angles.attrs.get("standing_s", (math.nan,) * 2),
        "movement": find_movement(angles, fs),
    }
    for name, (start_s, end_s) in spans.items():
        figures |= {f"{name}_start_s": start_s, f"{name}_end_s": end_s}
    return figures


def _angle_figures(angles: pd.DataFrame, fs: float, bouts: pd.DataFrame) -> dict[str, Any]:
    figures: dict[str, Any] = {}
    cycles = find_cycles(angles, fs, bouts=bouts)
    for side in columns.angle_sides(angles):
        own = cycles[cycles["side"] == side.rstrip("_")]
        figures[f"{side}cycles"] = len(own)
        own = own[own["task"] == 1]
        figures[f"{side}rom_cycles"] = len(own)
        figures[f"{side}cycle_s"] = float((own["end_s"] - own["start_s"]).median())
        for angle in columns.JOINTS:
            if (name := side + angle) in angles:
                figures[name.replace("_deg", "_min_deg")] = float(angles[name].min())
                figures[name.replace("_deg", "_max_deg")] = float(angles[name].max())
                figures[rom_name(name)] = float(own[rom_name(angle)].mean())
    return figures


def _episode_figures(scene: Scene, bouts: pd.DataFrame) -> dict[str, Any]:
    """Give the time in each activity, and the count and size of rises, turns and freezing."""
    length_s, turns = bouts["end_s"] - bouts["start_s"], find_turns(scene)
    rises = length_s[bouts["activity"] == "sit_to_stand"]
    return {
        **{f"{name}_s": float(length_s[bouts["activity"] == name].sum()) for name in ACTIVITIES},
        "rises": len(rises),
        "rise_s": float(rises.median()),
        "turns": len(turns),
        "turn_deg": float(turns["turn_deg"].abs().median()),
        "turn_s": float((turns["end_s"] - turns["start_s"]).median()),
        "freezing_episodes": int(bouts["possible_freezing"].sum()),
        "freezing_s": float(length_s[bouts["possible_freezing"]].sum()),
    }


def _unseen(trial: Trial) -> dict[str, str]:
    """Give patterns of the figures that this trial's sensors can't show, with the reasons."""
    scene, legs = trial.scene, trial.scene.legs.values()
    unseen = {}
    for name, reason in trial.no_angles.items():
        unseen[f"^{name.removesuffix('_deg')}_(min|max|rom)_deg"] = reason
        if name.endswith("knee_deg"):
            unseen[f"^{name.removesuffix('knee_deg')}(cycle|rom_cycles|ankle_rom)"] = reason
    if len(trial.no_angles) == len(columns.angle_names(trial.angles)):
        unseen["^(standing|movement)_"] = next(iter(trial.no_angles.values()))
    stepping = "|".join(f"^{name}_" for name in STEPPING) + "|step|strid|stance|swing|cadence"
    stepping += "|speed|support|^turn|^freezing"
    if scene.lost.all():
        unseen[f"{stepping}|{_POSTURES}"] = "no leg has usable samples"
    for side, leg in scene.legs.items():
        if side and (leg.swings is None or leg.lost.all()):
            unseen[f"^{side}(steps|stride|stance|swing)"] = "that leg has no usable shank or foot"
    if _is_timed_unevenly(scene):
        unseen[_BOTH_LEGS] = "one leg is timed by its shank, and the other isn't"
    if all(leg.swings is None for leg in legs):
        unseen[stepping] = "it needs a sensor on a shank or a foot"
    if not any(leg.motions for leg in legs):
        unseen[_DISTANCES] = "it needs the raw columns of a shank or a foot"
    if np.isnan(scene.tilts.thigh).all():
        unseen[_POSTURES] = (
            "it needs a thigh's sensor, and steps or a rise that show what is upright"
        )
    if all(leg.shank_deg is None for leg in legs) or not (scene.code == CODES["walk"]).any():
        unseen["^freezing"] = "it needs walking, with a sensor on a shank"
    return unseen


def _is_timed_unevenly(scene: Scene) -> bool:
    """Tell whether the legs' events come from different segments, which would pass for a limp."""
    return len({leg.shank_deg is None for leg in scene.legs.values()}) > 1


def _reason(name: str, unseen: dict[str, str], summary: dict[str, Any]) -> str:
    """Say why a figure is NaN. The first pattern that fits its name gives the reason."""
    activity = next((a for a in STEPPING[1:] if name.startswith(f"{a}_")), "")
    strides = summary[f"{activity}_strides" if activity else "strides"]
    words = {"": "level walking", "run": "running"}.get(activity, activity.replace("_", " "))
    too_few = f"there are fewer than {LEAST_STRIDES} straight strides of {words}"
    reasons: Sequence[tuple[str, str]] = (
        *unseen.items(),
        ("^standing_", "the standing pose comes from outside these rows"),
        ("^movement", "no angle changes enough to count as movement"),
        ("_(min|max)_deg", "a sensor that it needs has no usable samples"),
        ("cycle_s|_rom_deg", "there is no whole cycle of that angle"),
        ("^rise", "there is no rise"),
        ("^turn", "there is no turn"),
        *[("", too_few)] * (strides < LEAST_STRIDES),
        ("_cv_", f"it needs {LEAST_STEADY} measured strides inside straight stretches of {words}"),
        (_BOTH_LEGS, f"it needs steps of {words} on both sides"),
        (_DISTANCES, "too few strides lie between rests in which the sensor feels only gravity"),
        ("", too_few + " on that side"),
    )
    return next(reason for pattern, reason in reasons if re.search(pattern, name))
