"""Plots of all leads of an ECG."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biomodels.core.recording import Recording
from biomodels.io.channels import STANDARD_LEADS, standard_name
from biomodels.report import style
from biomodels.report.ecg_plots import draw_paper, mark_median, median_shape, strip_of

# The usual sheet: each row shows four leads in turn, above a whole strip of lead II.
SHEET = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"), ("II",))
SHEET_S = 10.0

_ROW_MV = 3.0  # between two rows
_USUAL_HEIGHT = 1.5  # in mV, that the leads of a signal without a unit are scaled to


def plot_leads(recording: Recording, start_s: float) -> Figure:
    """Plot 10 s in the usual 12-lead layout, or else with a row per lead."""
    end_s = min(start_s + SHEET_S, recording.duration_s)
    time_s, signal, unit = strip_of(recording, start_s, end_s)
    signal = signal - pd.DataFrame(signal).median().to_numpy()
    if unit != "mV":
        heights = pd.DataFrame(signal).agg(lambda lead: lead.max() - lead.min())
        signal = signal * _USUAL_HEIGHT / (heights[heights > 0].median() if heights.any() else 1)

    rows = _layout(recording.channels)
    figure, ax = style.new_axes(height_in=0.8 + 9.4 * 0.4 * _ROW_MV * len(rows) / SHEET_S)
    for row, columns in enumerate(rows):
        level = -_ROW_MV * row
        for column, at in zip(
            columns, np.array_split(np.arange(len(time_s)), len(columns)), strict=True
        ):
            ax.plot(time_s[at], signal[at, column] + level, color=style.INK, linewidth=0.7)
            place = (start_s + at[:1].sum() / recording.fs + 0.04, level + _ROW_MV / 3)
            ax.text(
                *place, recording.channels[column], color=style.BLUE, weight=700, parse_math=False
            )
    ax.set(xlim=(start_s, start_s + SHEET_S), ylim=(_ROW_MV * (0.5 - len(rows)), _ROW_MV / 2))
    ax.set(yticks=[])
    draw_paper(ax)
    style.time_axis(ax)
    return figure


def _layout(channels: tuple[str, ...]) -> list[list[int]]:
    """Give the columns of the signal that each row shows."""
    names = [standard_name(name) for name in channels]
    if len(names) == len(STANDARD_LEADS) and set(names) == set(STANDARD_LEADS):
        return [[names.index(name) for name in row] for row in SHEET]
    return [[column] for column in range(len(names))]


def plot_median_beats(leads: list[Recording], beats: pd.DataFrame, rr_s: float) -> Figure:
    """Overlay the median beat of each lead, with the median of each boundary."""
    figure, ax = style.new_axes(height_in=3.4, width_in=5)
    onset_s = (beats.get("qrs_on_s", beats["time_s"] - 0.06) - beats["time_s"]).median()
    for lead in leads:
        offsets_s, (_, median, _), unit = median_shape(lead, beats, rr_s)
        level = np.interp(np.nan_to_num(onset_s, nan=-0.06), offsets_s, median)
        ax.plot(offsets_s, median - level, color=style.INK, linewidth=0.7, alpha=0.7)
    mark_median(ax, beats, offsets_s, unit)
    return figure
