"""What the summary of a resting ECG has beyond that of any other."""

from typing import Any

from biomodels.core.figures import Doubt, FigureGroup, Figures
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.findings import looks_for, resting_findings
from biomodels.ecg.resting.measurements import OVERALL, Measurements
from biomodels.ecg.resting.twelve import standard_columns

_FEWEST_LEADS = 6  # of the standard ones, as the limb leads alone are
_LONGEST_S = 300.0  # one median beat can't speak for the ST levels of a longer recording


def is_resting(recording: Any) -> bool:
    """Tell whether a recording is short, and has the leads of a resting ECG."""
    return (
        recording is not None
        and min(recording.n_leads, len(standard_columns(recording.channels))) >= _FEWEST_LEADS
        and recording.duration_s <= _LONGEST_S
    )


def resting_groups(series: BeatSeries) -> list[FigureGroup]:
    """Give the group of axes and voltages if the recording is a resting ECG, and else none."""
    if not is_resting(series.recording):
        return []
    found = Measurements(series)
    return [
        FigureGroup(
            "resting",
            "Axes and voltages",
            OVERALL,
            lambda _: _with_warning(found),
            lambda _, summary: resting_findings(found, summary),
            looks_for(found),
        )
    ]


def _with_warning(found: Measurements) -> Figures:
    warning = found.exchange and Doubt(True, found.exchange.text)
    swapped = found.figures["swapped_electrodes"]._replace(warning=warning)
    return found.figures | {"swapped_electrodes": swapped}
