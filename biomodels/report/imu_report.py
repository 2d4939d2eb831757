"""The HTML report of one trial's joint angles."""

from typing import Any

import pandas as pd

from biomodels import imu
from biomodels.core.files import PathLike
from biomodels.imu import columns
from biomodels.metrics.angles import angle_scores
from biomodels.report import imu_plots, style
from biomodels.report.page import write_page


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
    if len(cycles):
        shown = shown.loc[slice(*cycles.iloc[len(cycles) // 2][["start_s", "end_s"]])]
    shown.index = shown.index.round(2)

    with style.offscreen():
        write_page(
            "imu.html",
            path,
            summary=summary,
            angles=columns.angle_names(angles),
            curves=imu_plots.plot_angles(angles, reference=reference),
            cycle=len(cycles) > 0 and imu_plots.plot_mean_cycle(angles),
            stick_figure=imu_plots.plot_stick_figure(shown, height_m),
            height_m=height_m,
            agreement=reference is not None and imu_plots.plot_agreement(reference, angles),
            scores=None if reference is None else _scores(reference, angles),
        )


def _scores(reference: pd.DataFrame, angles: pd.DataFrame) -> dict[str, dict[str, float]]:
    scores = angle_scores(reference, angles, offset="none").loc[0]
    for offset in ("standing", "mean"):
        scores[offset] = angle_scores(reference, angles, offset=offset).loc[0, "rmse_deg"]
    return scores.to_dict("index")
