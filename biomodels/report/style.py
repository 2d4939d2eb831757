"""The look that all plots share."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay apart for colour-blind readers.
INK = "#1f2933"
GREY = "#9aa5b1"
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"

WIDTH_IN = 10.0

_offscreen = ContextVar("offscreen", default=False)


@contextmanager
def offscreen() -> Iterator[None]:
    """Keep new figures away from pyplot, so that they open no window and need no closing."""
    token = _offscreen.set(True)
    try:
        yield
    finally:
        _offscreen.reset(token)


def new_figure(height_in: float, width_in: float = WIDTH_IN) -> Figure:
    """Give an empty figure, which ``matplotlib.pyplot.show`` would show."""
    if _offscreen.get():
        return Figure((width_in, height_in), layout="constrained")
    from matplotlib import pyplot

    return pyplot.figure(figsize=(width_in, height_in), layout="constrained")


def new_axes(
    ax: Axes | None = None, height_in: float = 3.0, width_in: float = WIDTH_IN
) -> tuple[Figure, Axes]:
    """Give `ax`, or the axes of a new figure, in the shared look and with its figure."""
    ax = ax or new_figure(height_in, width_in).add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    figure: Any = ax.get_figure(root=True)
    return figure, ax


def shade_unusable(ax: Axes, stretches: pd.DataFrame, seconds_per_unit: float = 1.0) -> None:
    """Grey out the stretches of a table with ``start_s`` and ``end_s``."""
    shade(ax, stretches, seconds_per_unit, GREY, "unusable")


def shade(
    ax: Axes, stretches: pd.DataFrame, seconds_per_unit: float, colour: str, label: str
) -> None:
    """Colour the stretches of such a table, over the whole height of the axes."""
    if len(stretches):
        start = stretches["start_s"].to_numpy() / seconds_per_unit
        end = stretches["end_s"].to_numpy() / seconds_per_unit
        ax.broken_barh(
            list(zip(start, end - start, strict=True)),
            (0, 1),
            transform=ax.get_xaxis_transform(),
            color=colour,
            alpha=0.35,
            linewidth=0.5,
            label=label,
        )


def time_unit(span_s: float) -> tuple[str, float]:
    """Give the name and the seconds of the unit that suits an axis of this length."""
    return ("h", 3600.0) if span_s > 3 * 3600 else ("min", 60.0) if span_s > 300 else ("s", 1.0)
