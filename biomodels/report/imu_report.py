"""The HTML report of one trial's joint angles."""

import math
from typing import Any

import pandas as pd

from biomodels import imu
from biomodels.core.files import PathLike
from biomodels.imu import columns
from biomodels.metrics.angles import angle_scores
from biomodels.report import imu_plots, style
from biomodels.report.page import write_page

_OTHER_TASKS = 3  # that get a mean cycle, beside the commonest
_LEAST_CYCLES = 3  # that such a task needs


def write_imu_report(
    path: PathLike,
    summary: dict[str, Any],
    angles: pd.DataFrame,
    reference: pd.DataFrame | None,
    height_m: float,
) -> None:
    """Write the report. `reference`, if given, has a row for each row of `angles`."""
    cycles = imu.find_cycles(angles)
    shown = angles[columns.angle_names(angles)]
    shown = shown.set_axis(pd.RangeIndex(len(shown)).to_numpy() / summary["fs"]).rename_axis(
        "time (s)"
    )
    if len(main := cycles[cycles["task"] == 1]):
        shown = shown.loc[slice(*main.iloc[len(main) // 2][["start_s", "end_s"]])]
    shown.index = shown.index.round(2)

    with style.offscreen():
        write_page(
            "imu.html",
            path,
            summary=summary,
            angles=columns.angle_names(angles),
            curves=imu_plots.plot_angles(angles, reference=reference),
            tasks=_tasks(cycles, angles, reference),
            n_cycles=len(cycles),
            sides=columns.angle_sides(angles),
            stick_figure=imu_plots.plot_stick_figure(shown, height_m),
            height_m=height_m,
            agreement=reference is not None and imu_plots.plot_agreement(reference, angles),
            scores=None if reference is None else _scores(reference, angles),
        )


def _tasks(
    cycles: pd.DataFrame, angles: pd.DataFrame, reference: pd.DataFrame | None
) -> list[dict[str, Any]]:
    return [
        {
            "cycles": len(own),
            "start_s": own["start_s"].min(),
            "end_s": own["end_s"].max(),
            "figure": imu_plots.plot_mean_cycle(angles, reference=reference, task=task),
        }
        for task in range(1, 2 + _OTHER_TASKS)
        if len(own := cycles[cycles["task"] == task]) >= (1 if task == 1 else _LEAST_CYCLES)
    ]


def _scores(reference: pd.DataFrame, angles: pd.DataFrame) -> dict[str, dict[str, float]]:
    scores = angle_scores(reference, angles, offset="none").loc[0]
    scores["mean"] = angle_scores(reference, angles, offset="mean").loc[0, "rmse_deg"]
    scores["standing"] = math.nan
    # A trial that was calibrated on another has no standing of its own.
    if "standing_s" in angles.attrs:
        scores["standing"] = angle_scores(reference, angles, offset="standing").loc[0, "rmse_deg"]
    return scores.to_dict("index")
