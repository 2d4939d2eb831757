"""A plot of a table of scores."""

import math
import re

import pandas as pd
from matplotlib.figure import Figure

from biomodels.report import style

# The columns that are plotted, if the table has any of them.
_PLOTTED = re.compile("f1|sensitivity|ppv|mae|rmse|sd_ms|error_ms")


def plot_scores(name: str, figures: pd.DataFrame) -> Figure:
    """Give a panel per score, with a dot per row."""
    columns = [column for column in figures if _PLOTTED.search(str(column))] or list(figures)
    columns = columns[:4]
    with style.offscreen():
        figure = style.new_figure(1.2 + 1.6 * len(columns))
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for panel, column in zip(panels, columns, strict=True):
        _, ax = style.new_axes(panel)
        ax.plot(figures[column].to_numpy(float), "o", color=style.BLUE, markersize=4)
        ax.set_ylabel(column)
    ticks = range(0, len(figures), max(1, math.ceil(len(figures) / 60)))
    ax.set_xticks(
        ticks, [str(figures.index[at]) for at in ticks], rotation=90, fontsize=8, parse_math=False
    )
    figure.suptitle(name, parse_math=False)
    return figure
