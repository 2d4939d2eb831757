"""The HTML report of one trial's activities, gait and joint angles."""

import math
from typing import Any

import pandas as pd

from biomodels import imu
from biomodels.core.files import PathLike
from biomodels.imu import columns
from biomodels.imu.gait.figures import find_turns
from biomodels.imu.gait.labels import STEPPING
from biomodels.imu.gait.tables import strides_of
from biomodels.imu.gait.trial import Trial
from biomodels.imu.summary import bout_figures
from biomodels.metrics.angles import angle_scores
from biomodels.report import imu_activities, imu_plots, style
from biomodels.report.page import write_page
from biomodels.report.wording import moment

_OTHER_TASKS = 3  # movements that aren't stepping and get a mean cycle
_LEAST_CYCLES = 3  # that a mean cycle needs, unless it is of the commonest task
_MOST_ROWS = 40  # in the tables of bouts and of turns


def write_imu_report(
    path: PathLike,
    summary: dict[str, Any],
    trial: Trial,
    reference: pd.DataFrame | None,
    height_m: float,
) -> None:
    """Write the report. `reference`, if given, has a row for each sample of the trial."""
    trial = trial._replace(start_s=0.0)
    bouts, strides = bout_figures(trial, pooled=False), strides_of(trial.scene)
    turns = find_turns(trial.scene)
    with style.offscreen():
        write_page(
            "imu.html",
            path,
            summary=summary,
            findings=[text for text in summary["findings"] if text not in trial.doubts],
            sides=list(trial.scene.legs),
            titles=imu_activities.TITLES,
            stepping=STEPPING,
            most_rows=_MOST_ROWS,
            band=imu_activities.plot_activities(bouts),
            activities=bout_figures(trial, pooled=True).to_dict("records"),
            bouts=bouts[bouts["activity"].isin([*STEPPING, "sit_to_stand"])].to_dict("records"),
            turns=turns.to_dict("records"),
            strides=len(strides)
            and imu_activities.plot_strides(strides, turns, summary["duration_s"]),
            height_m=height_m,
            **_of_angles(trial, bouts, reference, height_m),
        )


def _of_angles(
    trial: Trial, bouts: pd.DataFrame, reference: pd.DataFrame | None, height_m: float
) -> dict[str, Any]:
    """Give the parts of the page that show angles, of which a trial may have few or none."""
    known = trial.angles.drop(columns=list(trial.no_angles))
    legs = tuple(side for side in trial.scene.legs if side + "knee_deg" in known)
    whole = known.filter(items=[side + joint for side in legs for joint in columns.JOINTS])
    cycles = imu.find_cycles(trial.angles, bouts=bouts)
    compares = reference is not None and len(known.columns) > 0
    return {
        "angles": list(known),
        "has_cycles": bool(legs),
        "curves": len(known.columns) and imu_plots.plot_angles(known, reference=reference),
        "tasks": _tasks(cycles, whole, bouts, reference),
        "n_cycles": len(cycles),
        "stick_figure": legs and imu_plots.plot_stick_figure(_poses(whole, cycles), height_m),
        "agreement": compares and imu_plots.plot_agreement(reference, known),
        "scores": _scores(reference, known) if reference is not None and compares else None,
    }


def _poses(angles: pd.DataFrame, cycles: pd.DataFrame) -> pd.DataFrame:
    """Give the rows of a middle cycle, or else all, indexed by time."""
    shown = angles.set_axis(pd.RangeIndex(len(angles)).to_numpy() / angles.attrs["fs"])
    if len(main := cycles[cycles["task"] == 1]):
        shown = shown.loc[slice(*main.iloc[len(main) // 2][["start_s", "end_s"]])]
    first_s = shown.index[0]
    name = f"seconds after {moment(first_s, 1)}"
    return shown.set_axis((shown.index - first_s).round(2)).rename_axis(name)


def _tasks(
    cycles: pd.DataFrame, angles: pd.DataFrame, bouts: pd.DataFrame, reference: pd.DataFrame | None
) -> list[dict[str, Any]]:
    """Give a mean cycle for each kind of stepping, and for the commonest other movements."""
    others = sorted(set(cycles["task"][cycles["activity"] == "other"]))[:_OTHER_TASKS]
    choices: list[tuple[str, Any]] = [("activity", name) for name in STEPPING]
    return [
        {
            "title": imu_activities.TITLES.get(choice, "Another movement"),
            "cycles": len(own),
            "start_s": own["start_s"].min(),
            "end_s": own["end_s"].max(),
            "figure": imu_plots.plot_mean_cycle(
                angles, reference=reference, bouts=bouts, **{column: choice}
            ),
        }
        for column, choice in choices + [("task", task) for task in others]
        if len(own := cycles[cycles[column] == choice]) >= _LEAST_CYCLES or (own["task"] == 1).any()
    ]


def _scores(reference: pd.DataFrame, angles: pd.DataFrame) -> dict[str, dict[str, float]]:
    scores = angle_scores(reference, angles, offset="none").loc[0]
    scores["mean"] = angle_scores(reference, angles, offset="mean").loc[0, "rmse_deg"]
    scores["standing"] = math.nan
    # A trial that was calibrated on another has no standing of its own.
    if "standing_s" in angles.attrs:
        scores["standing"] = angle_scores(reference, angles, offset="standing").loc[0, "rmse_deg"]
    return scores.to_dict("index")
