"""The report of a resting ECG, which prints on one page."""

import math
from typing import Any

import pandas as pd

from biomodels.core.figures import first_reason
from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.ecg.figures.rhythms import EPISODES
from biomodels.ecg.resting.figures import is_resting
from biomodels.ecg.resting.measurements import Measurements
from biomodels.ecg.resting.twelve import row
from biomodels.ecg.summary import figure_groups, series_of
from biomodels.io.channels import STANDARD_LEADS
from biomodels.report import resting_plots, style
from biomodels.report.page import write_page

_LONGEST_S = 15.0  # of a longer recording, the page's 10 s would leave too much unseen

_RHYTHM_LEADS = ("II", "V1", "V5")  # the first good one is the rhythm strip

_HEADLINE = (
    *("heart_rate_bpm", "pr_ms", "qrs_ms", "qt_ms", "qtc_bazett_ms", "qtc_fridericia_ms"),
    *("p_axis_deg", "qrs_axis_deg", "t_axis_deg", "qrs_t_angle_deg"),
    *("sokolow_lyon_mv", "cornell_mv"),
)

# A row's title and decimals.
_ROWS = {
    "p_mv": ("P, mV", 2),
    "q_mv": ("Q, mV", 2),
    "q_ms": ("Q, ms", 0),
    "r_mv": ("R, mV", 2),
    "s_mv": ("S, mV", 2),
    "st_j_mv": ("ST at J, mV", 2),
    "st_60_mv": ("J + 60 ms, mV", 2),
    "st_80_mv": ("J + 80 ms, mV", 2),
    "t_mv": ("T, mV", 2),
}


def fits_one_page(recording: Recording) -> bool:
    """Tell whether a recording is a resting ECG that the page shows nearly whole."""
    return is_resting(recording) and recording.duration_s <= _LONGEST_S


def write_resting_report(
    path: PathLike,
    summary: dict[str, Any],
    recording: Recording,
    beats: pd.DataFrame,
    unusable: pd.DataFrame,
    model: Any = None,
) -> None:
    """Write the report. On a screen, the summary's other figures follow the page."""
    found = Measurements(series_of(recording, beats, unusable))
    medians = found.medians
    rhythm_lead = next((lead for lead in _RHYTHM_LEADS if medians.is_good[row(lead)]), "II")
    # Most machines correct QT as Bazett did.
    device = {k.replace("qtc_ms", "qtc_bazett_ms"): v for k, v in recording.device_figures.items()}
    groups = [group for group in figure_groups(model) if group is not EPISODES]
    others = (name for group in groups for name in group.names)
    with style.offscreen():
        write_page(
            "resting.html",
            path,
            summary=summary,
            headline=_HEADLINE,
            device=device,
            sheet=resting_plots.plot_sheet(recording, beats, rhythm_lead),
            in_mv=medians.in_mv,
            medians=None if first_reason(medians.doubts) else resting_plots.plot_medians(medians),
            leads=STANDARD_LEADS,
            rows={
                title: [
                    "–" if math.isnan(v) else f"{v:z.{decimals}f}" for v in found.per_lead[name]
                ]
                for name, (title, decimals) in _ROWS.items()
            },
            dashes={k: why for k, why in summary["withheld"].items() if k in _HEADLINE},
            others=["usable_percent", "beats", *(k for k in others if k not in _HEADLINE)],
        )
