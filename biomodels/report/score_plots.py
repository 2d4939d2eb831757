"""A plot of a table of scores."""

import math
import re

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from biomodels.report import style

# The columns that are plotted, if the table has any of them.
_PLOTTED = re.compile("f1|sensitivity|ppv|mae|rmse|sd_ms|error_ms")

_MOST_LABELS = 60  # names of recordings on an axis
_LABEL_LETTERS = 24  # a longer label keeps its end, where paths differ
_INCHES_PER_LETTER = 0.07


def plot_scores(name: str, figures: pd.DataFrame) -> Figure:
    """Give a panel per score, with a dot per row."""
    columns = [column for column in figures if _PLOTTED.search(str(column))] or list(figures)
    columns = columns[:4]
    ticks = range(0, len(figures), max(1, math.ceil(len(figures) / _MOST_LABELS)))
    labels = [_shortened(str(figures.index[at])) for at in ticks]
    label_inches = _INCHES_PER_LETTER * max(map(len, labels), default=0)
    with style.offscreen():
        figure = style.new_figure(0.8 + 1.6 * len(columns) + label_inches)
    panels = figure.subplots(len(columns), sharex=True, squeeze=False)[:, 0]
    for panel, column in zip(panels, columns, strict=True):
        _, ax = style.new_axes(panel)
        ax.plot(figures[column].to_numpy(float), "o", color=style.BLUE, markersize=4)
        ax.set_ylabel(column)
    ax.set_xticks(ticks, labels, rotation=90, fontsize=8, parse_math=False)
    figure.suptitle(name, parse_math=False)
    return figure


def plot_confusion(name: str, counts: pd.DataFrame) -> Figure:
    """Give a confusion matrix with its counts, shaded by each cell's share of its row."""
    rows, columns = counts.shape
    with style.offscreen():
        figure = style.new_figure(min(2.2 + 0.45 * rows, 30), min(3.0 + 0.8 * columns, 30))
    ax = figure.add_subplot()
    shares = counts.div(counts.sum(axis=1), axis=0).fillna(0).to_numpy(float)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts.to_numpy(int)):
        colour = "white" if shares[row, column] > 0.5 else style.INK
        ax.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    across, down = ([_shortened(str(one)) for one in axis] for axis in counts.axes[::-1])
    ax.set_xticks(range(columns), across, rotation=30, ha="right", parse_math=False)
    ax.set_yticks(range(rows), down, parse_math=False)
    ax.set(xlabel=counts.columns.name, ylabel=counts.index.name)
    figure.suptitle(name, parse_math=False)
    return figure


def _shortened(label: str) -> str:
    return label if len(label) <= _LABEL_LETTERS else f"…{label[1 - _LABEL_LETTERS :]}"
