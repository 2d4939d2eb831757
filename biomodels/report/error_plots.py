"""A model's errors, drawn on the signal."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biomodels.core.recording import Recording
from biomodels.report import style
from biomodels.report.ecg_plots import plot_ecg

_STRIP_S = 8.0
_ENVELOPE_POINTS = 1500


def plot_errors(
    recording: Recording, reference: pd.DataFrame, found: pd.DataFrame, errors: pd.Series
) -> Figure:
    """Plot the stretch with the most `errors`, which are words indexed by their times."""
    times_s = np.sort(errors.index.to_numpy(float))
    crowding = np.searchsorted(times_s, times_s + _STRIP_S - 2) - np.arange(len(times_s))
    start_s = max(0.0, min(times_s[crowding.argmax()] - 1, recording.duration_s - _STRIP_S))
    if "time_s" in found:
        figure = plot_ecg(recording, found, start_s=start_s, duration_s=_STRIP_S)
    else:
        figure = _plot_sound(recording, reference, found, start_s)
    ax = figure.axes[0]
    place = ax.get_xaxis_transform()
    for time_s, word in errors[errors.index.to_series().between(*ax.get_xlim()).to_numpy()].items():
        ax.axvline(time_s, ymax=0.87, color=style.RED, linewidth=1, linestyle="--")
        ax.text(time_s + 0.02, 0.02, word, transform=place, color=style.RED, rotation=90, size=8)
    return figure


def _plot_sound(
    recording: Recording, reference: pd.DataFrame, found: pd.DataFrame, start_s: float
) -> Figure:
    """Plot the waveform's outline, with the marked and the found coughs shaded."""
    first = int(start_s * recording.fs)
    samples = pd.Series(recording.samples(first, first + int(_STRIP_S * recording.fs)))
    step = max(1, len(samples) // _ENVELOPE_POINTS)
    outline = samples.groupby(samples.index // step).agg(["min", "max"])
    figure, ax = style.new_axes(height_in=2.4)
    time_s = (first + step * outline.index.to_numpy()) / recording.fs
    ax.fill_between(time_s, outline["min"], outline["max"], color=style.INK, linewidth=0.3)
    if "end_s" in reference:
        style.shade(ax, reference, 1.0, style.GREEN, "marked")
    style.shade(ax, found, 1.0, style.BLUE, "found")
    ax.set(xlim=(start_s, start_s + _STRIP_S), yticks=[])
    style.time_axis(ax)
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2, frameon=False, fontsize=8)
    return figure
