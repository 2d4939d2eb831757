"""Plots of an ECG with its beats and waves."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator
from numpy.typing import NDArray

from biomodels import ecg
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording, millivolts_per
from biomodels.io.channels import usual_lead
from biomodels.report import style

WAVES = {"P": style.GREEN, "QRS": style.BLUE, "T": style.ORANGE}
_LABELS = {
    "normal": ("N", style.INK),
    "ventricular": ("V", style.RED),
    "supraventricular": ("S", style.PURPLE),
    "ectopic": ("E", style.RED),
}

# Beyond these, the lines of ECG paper and the marks of beats would run together.
_LONGEST_GRID_S = 20.0
_TALLEST_GRID_MV = 12.0
_MOST_MARKED_BEATS = 120

_MOST_AVERAGED_BEATS = 300  # in a median beat

_SQUARE_S = 0.2  # a large square of ECG paper at 25 mm/s
_SQUARE_MV = 0.5  # and at 10 mm/mV
_SQUARES_HIGH = 7  # the height that a signal without a unit is given
_FLATTEST = 0.12  # the paper's least height over its width
_HEADROOM = 0.14  # above the signal, for labels
_PAPER_WIDTH_IN = 9.4
_TALLEST_PAPER_IN = 3.6
_MARGINS_IN = 0.8


def plot_ecg(
    recording: Recording,
    beats: pd.DataFrame | None = None,
    *,
    start_s: float = 0.0,
    duration_s: float = 10.0,
    mmd: bool = False,
    ax: Axes | None = None,
) -> Figure:
    """Plot a strip on ECG paper, with its waves shaded and its beats labelled.

    A beat that isn't usable is labelled with a question mark.

    Parameters
    ----------
    recording : Recording
        Of several leads, it shows II or else the first. For another, give one of its `leads`.
    beats : DataFrame, optional
        Any ECG model's table for it.
    start_s, duration_s : float
        The stretch to show.
    mmd : bool
        Add the MMD transform beneath.
    ax : Axes, optional
        Where to draw; a new figure by default.

    Returns
    -------
    Figure
    """
    if not 0 <= start_s < recording.duration_s or duration_s <= 0:
        raise InputError(
            f"The strip must start within the recording's {recording.duration_s:g} s and have a "
            f"length, got start_s={start_s:g} and duration_s={duration_s:g}."
        )
    if mmd and ax is not None:
        raise InputError("mmd=True needs two axes, so it makes its own figure. Leave out ax.")
    if recording.n_leads > 1:
        recording = recording.leads[usual_lead(recording.channels) or 0]
    end_s = min(start_s + duration_s, recording.duration_s)
    time_s, signal, unit = strip_of(recording, start_s, end_s)
    is_own = ax is None
    if mmd:
        ax, below = style.new_figure(4.6).subplots(2, sharex=True, height_ratios=(2, 1))
    figure, ax = style.new_axes(ax)

    ax.plot(time_s, signal, color=style.INK, linewidth=0.8)
    ax.set(xlim=(start_s, end_s), ylabel=unit)
    style.time_axis(below if mmd else ax)
    _put_on_paper(ax, unit)
    if is_own:
        _fit_height(figure, ax, beneath=0.5 if mmd else 0)
    if beats is not None:
        _mark_beats(ax, beats[beats["time_s"].between(start_s - 1, end_s + 1)])
    if mmd:
        transform = ecg.MMDTransform().fit_transform([Recording(signal, recording.fs)])[0]
        style.new_axes(below)
        below.plot(time_s, transform.signal, color=style.BLUE, linewidth=0.8)
        below.set(ylabel="MMD")
    return figure


def strip_of(
    recording: Recording, start_s: float, end_s: float
) -> tuple[NDArray[Any], NDArray[Any], str]:
    """Give times, samples (in millivolts where the unit allows) and the unit for an axis."""
    first = max(0, int(start_s * recording.fs))
    signal = recording.samples(first, int(end_s * recording.fs) + 1).astype(float)
    signal[~np.isfinite(signal)] = np.nan
    time_s = (first + np.arange(len(signal))) / recording.fs
    if gain := millivolts_per(recording.unit):
        return time_s, signal * gain, "mV"
    return time_s, signal, "Amplitude"


def _put_on_paper(ax: Axes, unit: str) -> None:
    """Choose the paper's squares and limits to suit the signal, and rule it."""
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    if right - left > _LONGEST_GRID_S:
        ax.set_ylim(low, high + _HEADROOM * (high - low))
        return
    square = (
        _SQUARE_MV
        if unit == "mV" and high - low < _TALLEST_GRID_MV
        else (high - low) / _SQUARES_HIGH
    )
    # Labels need the same room above a small signal as above a large one.
    span = max(high - low, square * (right - left) / _SQUARE_S * _FLATTEST)
    low = (low + high - span) / 2
    ax.set_ylim(low, low + (1 + _HEADROOM) * span)
    draw_paper(ax, square)


def draw_paper(ax: Axes, square: float = _SQUARE_MV) -> None:
    """Rule true squares of five by five small ones, and shape the axes to keep them square."""
    (left, right), (low, high) = ax.get_xlim(), ax.get_ylim()
    ax.set_aspect(_SQUARE_S / square)
    for share, colour, width in ((5, "#fbe6e6", 0.4), (1, "#f0b8b8", 0.6)):
        lines: dict[str, Any] = {"colors": colour, "linewidths": width, "zorder": 0}
        ax.vlines(MultipleLocator(_SQUARE_S / share).tick_values(left, right), low, high, **lines)
        ax.hlines(MultipleLocator(square / share).tick_values(low, high), left, right, **lines)


def _fit_height(figure: Figure, ax: Axes, beneath: float) -> None:
    """Make a figure as high as its square paper needs at full width, within bounds."""
    if (aspect := ax.get_aspect()) != "auto":
        paper_in = _PAPER_WIDTH_IN * float(aspect) * ax.get_data_ratio()
        figure.set_figheight(min(paper_in, _TALLEST_PAPER_IN) * (1 + beneath) + _MARGINS_IN)


def _mark_beats(ax: Axes, beats: pd.DataFrame) -> None:
    strip = ax.get_xaxis_transform()
    if len(beats) > _MOST_MARKED_BEATS:
        ax.plot(beats["time_s"], np.full(len(beats), 0.96), "|", color=style.INK, transform=strip)
        return
    if "qrs_on_s" in beats:
        for wave, colour in WAVES.items():
            on_s, off_s = beats[f"{wave.lower()}_on_s"], beats[f"{wave.lower()}_off_s"]
            spans = np.column_stack([on_s, off_s - on_s])[(off_s - on_s).notna()].tolist()
            ax.broken_barh(
                spans, (0, 0.87), transform=strip, color=colour, alpha=0.22, lw=0, label=wave
            )
        ax.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=3, frameon=False, fontsize=8)
    for _, beat in beats[beats["time_s"].between(*ax.get_xlim())].iterrows():
        letter, colour = _LABELS.get(beat.get("label"), ("•", style.INK))
        if not beat.get("usable", True):
            letter, colour = "?", style.GREY
        ax.text(beat["time_s"], 0.9, letter, transform=strip, color=colour, ha="center", weight=700)


def plot_median_beat(recording: Recording, beats: pd.DataFrame, rr_s: float) -> Figure:
    """Plot the median and quartiles of some beats, with the median of each boundary."""
    offsets_s, (low, median, high), unit = median_shape(recording, beats, rr_s)
    figure, ax = style.new_axes(height_in=3.4, width_in=5)
    ax.fill_between(offsets_s, low, high, color=style.GREY, alpha=0.4, linewidth=0)
    ax.plot(offsets_s, median, color=style.INK)
    mark_median(ax, beats, offsets_s, unit)
    return figure


def median_shape(
    recording: Recording, beats: pd.DataFrame, rr_s: float
) -> tuple[NDArray[Any], NDArray[Any], str]:
    """Give times from the beat, the three quartiles of one lead's beats at each, and the unit."""
    before_s, after_s = min(0.35, 0.45 * rr_s), min(0.65, 0.7 * rr_s)
    offsets_s = np.linspace(-before_s, after_s, 400)
    shapes = []
    for beat_s in beats["time_s"].iloc[:: 1 + len(beats) // _MOST_AVERAGED_BEATS]:
        time_s, signal, unit = strip_of(recording, beat_s - before_s, beat_s + after_s)
        shape = np.interp(beat_s + offsets_s, time_s, signal)
        shapes.append(shape - pd.Series(shape).median())
    return offsets_s, pd.DataFrame(shapes).quantile([0.25, 0.5, 0.75]).to_numpy(), unit


def mark_median(ax: Axes, beats: pd.DataFrame, offsets_s: NDArray[Any], unit: str) -> None:
    """Put paper behind a median beat, and shade the waves that most of the beats have."""
    ax.set(xlim=offsets_s[[0, -1]], xlabel="Time from the beat (s)", ylabel=unit)
    _put_on_paper(ax, unit)
    marks = beats.filter(regex="_s$").sub(beats["time_s"], axis=0)
    _mark_beats(ax, marks.median().where(marks.notna().mean() >= 0.5).to_frame().T)


def plot_intervals(intervals: dict[str, pd.Series]) -> Figure:
    """Plot a histogram of each of up to four kinds of interval, in milliseconds."""
    figure = style.new_figure(3.4, 5)
    columns = min(2, len(intervals))
    for number, (name, values) in enumerate(intervals.items(), 1):
        _, ax = style.new_axes(figure.add_subplot(-(-len(intervals) // columns), columns, number))
        low, high = values.quantile([0.002, 0.998])
        ax.hist(values.clip(low, high), bins=30, range=(low - 10, high + 10), color=style.BLUE)
        ax.set(xlabel=f"{name} (ms)", ylabel="Beats" if number % 2 else "")
        ax.tick_params(labelsize=8)
    return figure
