"""The look that all plots share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import Formatter, Locator

from biomodels.report.wording import moment

# Okabe and Ito's colours, which stay apart for colour-blind readers.
INK = "#1f2933"
GREY = "#9aa5b1"
BLUE = "#0072b2"
ORANGE = "#e69f00"
GREEN = "#009e73"
RED = "#d55e00"
PURPLE = "#cc79a7"

WIDTH_IN = 10.0

# The distances between ticks that are round on a clock.
_TICK_STEPS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30)
_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)
_TICK_LABEL_IN = 0.8  # the room that a label such as 0:01:30.5 needs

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


def time_axis(ax: Axes, seconds_per_unit: float = 1.0) -> None:
    """Mark the x axis with times from the recording's start, as the tables write them."""
    ax.xaxis.set_major_locator(_RoundTimes(seconds_per_unit))
    ax.xaxis.set_major_formatter(_Moments(seconds_per_unit))
    ax.set_xlabel("Time (h:mm:ss)")


class _RoundTimes(Locator):
    """Ticks at whole seconds, minutes or hours, as many as the width of the axes has room for."""

    def __init__(self, seconds_per_unit: float) -> None:
        self._seconds_per_unit = seconds_per_unit

    def __call__(self) -> list[float]:
        axis: Any = self.axis
        first_s, last_s = np.sort(axis.get_view_interval()) * self._seconds_per_unit
        width_in = axis.axes.bbox.width / axis.axes.figure.dpi
        least_s = (last_s - first_s) * _TICK_LABEL_IN / max(width_in, _TICK_LABEL_IN)
        steps_s = (*_TICK_STEPS_S, *(60 * step for step in _TICK_STEPS_MIN))
        days_s = steps_s[-1] * math.ceil(least_s / steps_s[-1])
        step_s = next((step for step in steps_s if step >= least_s), days_s)
        counts = range(math.ceil(first_s / step_s - 1e-9), math.floor(last_s / step_s + 1e-9) + 1)
        return [count * step_s / self._seconds_per_unit for count in counts]


class _Moments(Formatter):
    """Labels with as many decimals as the ticks need."""

    def __init__(self, seconds_per_unit: float) -> None:
        self._seconds_per_unit = seconds_per_unit

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        times_s = np.round(np.multiply(values, self._seconds_per_unit), 2)
        decimals = next(n for n in range(3) if (times_s.round(n) == times_s).all())
        return [moment(time_s, decimals) for time_s in times_s.tolist()]
