"""The band of a trial's activities, and its strides over time."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from biomodels.imu import columns
from biomodels.report import style
from biomodels.report.imu_plots import COLOURS, with_legend

TITLES = {
    "walk": "Walking",
    "stairs_up": "Stairs up",
    "stairs_down": "Stairs down",
    "run": "Running",
    "sit": "Sitting",
    "stand": "Standing",
    "sit_to_stand": "Rising",
    "stand_to_sit": "Sitting down",
    "other": "Other or unread",
}

_COLOURS = {
    "walk": style.BLUE,
    "stairs_up": style.ORANGE,
    "stairs_down": style.PURPLE,
    "run": style.RED,
    "other": style.GREY,
    "freezing": style.INK,
}
_ROW_IN = 0.22


def plot_activities(bouts: pd.DataFrame, *, ax: Axes | None = None) -> Figure:
    """Draw a trial's bouts as a band over time, with a row per activity.

    Parameters
    ----------
    bouts : DataFrame
        From ``imu.activities`` or an ``imu.ActivityClassifier``.
    ax : Axes, optional

    Returns
    -------
    Figure
    """
    columns.check_table(bouts)
    columns.check_present(bouts, ["activity", "start_s", "end_s"])
    kinds = bouts["activity"].astype(str)
    if "possible_freezing" in bouts:
        kinds = kinds.mask(bouts["possible_freezing"], "freezing")
    titles = TITLES | {"freezing": "Possible freezing"}
    shown = [kind for kind in dict.fromkeys([*titles, *kinds]) if (kinds == kind).any()]
    figure, ax = style.new_axes(ax, height_in=0.8 + _ROW_IN * len(shown))
    for row, kind in enumerate(shown):
        own = bouts[kinds == kind]
        spans = list(zip(own["start_s"], own["end_s"] - own["start_s"], strict=True))
        ax.broken_barh(spans, (row - 0.4, 0.8), color=_COLOURS.get(kind, style.GREEN), linewidth=0)
    ax.set_yticks(range(len(shown)), [titles.get(kind, kind) for kind in shown])
    ax.set(xlim=(bouts["start_s"].min(), bouts["end_s"].max()), ylim=(len(shown) - 0.5, -0.5))
    style.time_axis(ax)
    return figure


def plot_strides(strides: pd.DataFrame, turns: pd.DataFrame, duration_s: float) -> Figure:
    """Plot the speed, length and time of each stride, where they are known, with turns shaded."""
    labels = {"speed_m_s": "Speed (m/s)", "stride_m": "Length (m)", "stride_s": "Time (s)"}
    labels = {name: label for name, label in labels.items() if strides[name].notna().any()}
    figure = style.new_figure(0.9 + 1.2 * len(labels))
    axes = figure.subplots(len(labels), sharex=True, squeeze=False)[:, 0]
    for (name, label), ax in zip(labels.items(), axes, strict=True):
        style.new_axes(ax)
        for side, own in strides.groupby("side"):
            colour = COLOURS[f"{side}_" if side else ""]
            ax.plot(own["contact_s"], own[name], ".", color=colour, label=side or "measured")
        for start_s, end_s in turns[["start_s", "end_s"]].to_numpy():
            ax.axvspan(start_s, end_s, color=style.ORANGE, alpha=0.2, linewidth=0, label="turn")
        ax.set(ylabel=label, xlim=(0, duration_s), ylim=(0, 1.15 * strides[name].max()))
    style.time_axis(axes[-1])
    return with_legend(figure)
