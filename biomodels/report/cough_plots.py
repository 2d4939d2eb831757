"""Plots of coughs: in the sound, over time, and between two counters."""

import math

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike, NDArray

from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.cough import clock
from biomodels.cough.counts import counts_by_hour
from biomodels.cough.unusable import checked, unusable_stretches
from biomodels.metrics.agreement import bland_altman, complete_pairs
from biomodels.report import style

_COLUMNS = 2000  # of pixels in a waveform's outline
_BINS_S = (1, 5, 10, 30, 60, 300, 600, 1800, 3600)


def plot_coughs(
    recording: Recording,
    coughs: pd.DataFrame,
    *,
    start_s: float = 0.0,
    end_s: float | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the waveform, with each cough shaded and a mark at its onset.

    Parameters
    ----------
    recording : Recording
        Of any length: it is read a piece at a time.
    coughs : DataFrame
        ``start_s`` and ``end_s``.
    start_s, end_s : float, optional
        The stretch to show; by default, all.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> plot_coughs(*simulate_coughs(10, fs=8000, random_state=0)).axes[0].get_title("left")
    '5 coughs'
    """
    coughs = checked(recording, coughs)
    end_s = recording.duration_s if end_s is None else min(end_s, recording.duration_s)
    if not 0 <= start_s < end_s:
        raise InputError(
            f"Nothing lies from {start_s:g} to {end_s:g} s. Give a start_s before end_s, "
            f"within the recording's {recording.duration_s:g} s."
        )
    figure, ax = style.new_axes(ax)
    _, seconds = style.time_unit(end_s - start_s)
    time_s, low, high = _outline(recording, start_s, end_s)
    ax.fill_between(time_s / seconds, low, high, color=style.INK, linewidth=0.6)

    shown = coughs[(coughs["end_s"] >= start_s) & (coughs["start_s"] < end_s)]
    starts, ends = shown[["start_s", "end_s"]].to_numpy(float).T / seconds
    across = ax.get_xaxis_transform()
    spans = list(zip(starts, ends - starts, strict=True))
    ax.broken_barh(spans, (0, 1), transform=across, color=style.ORANGE, alpha=0.3, zorder=0)
    ax.plot(starts, np.full(len(starts), 0.98), "v", transform=across, color=style.RED, ms=5)
    ax.set(xlim=(start_s / seconds, end_s / seconds), ylabel="Amplitude")
    style.time_axis(ax, seconds)
    ax.set_title(f"{len(shown)} cough{'s' * (len(shown) != 1)}", loc="left")
    return figure


def plot_cough_counts(
    recording: Recording,
    coughs: pd.DataFrame,
    *,
    bin_s: float | None = None,
    stretches: pd.DataFrame | None = None,
    ax: Axes | None = None,
) -> Figure:
    """Plot the number of coughs in each period, with unusable time in grey.

    Parameters
    ----------
    recording, coughs, stretches
        As for `cough.counts_by_hour`.
    bin_s : float, optional
        Length of a period. By default an hour, or less for a recording under 12 hours.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> plot_cough_counts(*simulate_coughs(60, fs=8000, random_state=0)).axes[0].get_ylabel()
    'Coughs per 5 s'
    """
    coughs = checked(recording, coughs)
    if bin_s is None:
        bin_s = next((size for size in _BINS_S if recording.duration_s < 24 * size), _BINS_S[-1])
    stretches = unusable_stretches(recording, coughs=coughs) if stretches is None else stretches
    counts = counts_by_hour(recording, coughs, bin_s=bin_s, stretches=stretches)

    figure, ax = style.new_axes(ax)
    _, seconds = style.time_unit(recording.duration_s)
    starts, ends = counts[["start_s", "end_s"]].to_numpy().T / seconds
    ax.bar(starts, counts["coughs"], ends - starts, align="edge", color=style.BLUE, ec="white")
    style.shade_unusable(ax, stretches, seconds)
    if len(stretches):
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False)
    period = f"{bin_s / 60:g} min" if bin_s >= 60 else f"{bin_s:g} s"
    ax.set_ylabel(f"Coughs per {'hour' if bin_s == 3600 else period}")
    ax.set(xlim=(0, ends[-1]), ylim=(0, 1.05 * max(1, counts["coughs"].max())))
    style.time_axis(ax, seconds)
    ax.locator_params("y", integer=True)
    return figure


def plot_hours_of_day(hours: pd.DataFrame, night: tuple[int, int]) -> Figure:
    """Plot the rates of `cough.counts_by_hour_of_day` from noon to noon, with night apart."""
    figure, ax = style.new_axes(None)
    at, at_night = (hours["hour"] + 12) % 24, clock.is_night(hours["hour"], night)
    for rows, colour, name in ((at_night, style.BLUE, "night"), (~at_night, style.ORANGE, "day")):
        rates = hours.loc[rows, "coughs_per_hour"].fillna(0)
        ax.bar(at[rows], rates, 1, align="edge", color=colour, ec="white", label=name)
    unheard = at[hours["coughs_per_hour"].isna()]
    stretches = pd.DataFrame({"start_s": unheard, "end_s": unheard + 1})
    style.shade(ax, stretches, 1, style.GREY, "no usable time")
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), frameon=False, ncols=3)
    ax.set_xticks(range(0, 25, 3), [f"{(tick + 12) % 24:02}:00" for tick in range(0, 25, 3)])
    ax.set(xlim=(0, 24), ylim=(0, None), xlabel="Time of day", ylabel="Coughs per usable hour")
    return figure


def plot_bland_altman(first: ArrayLike, second: ArrayLike, *, ax: Axes | None = None) -> Figure:
    """Plot each pair's difference against its mean, with the bias and the limits of agreement.

    Parameters
    ----------
    first, second : array-like of shape (n_subjects,)
        As for `metrics.bland_altman`.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Figure

    Examples
    --------
    >>> plot_bland_altman([10, 22, 33], [9, 20, 30]).axes[0].texts[0].get_text()
    'bias 2'
    """
    pairs = complete_pairs(first, second)
    figure, ax = style.new_axes(ax, height_in=4.0, width_in=6.0)
    ax.plot(pairs.mean(axis=0), pairs[0] - pairs[1], "o", color=style.BLUE)
    for name, level in bland_altman(*pairs)[["bias", "lower", "upper"]].items():
        ax.axhline(level, color=style.INK, linewidth=0.8, linestyle="-" if name == "bias" else "--")
        ax.text(1.01, level, f"{name} {level:.3g}", transform=ax.get_yaxis_transform(), va="center")
    ax.set(xlabel="Mean of the two", ylabel="First minus second")
    return figure


def _outline(recording: Recording, start_s: float, end_s: float) -> NDArray[np.float64]:
    """Give the time, the lowest sample and the highest of each column of pixels, as three rows."""
    first, last = math.floor(start_s * recording.fs), math.ceil(end_s * recording.fs)
    size = math.ceil((last - first) / _COLUMNS)
    pieces = ((at, recording.samples(at, at + size)) for at in range(first, last, size))
    rows = [(at / recording.fs, np.fmin.reduce(x), np.fmax.reduce(x)) for at, x in pieces]
    return np.array(rows, float).T
