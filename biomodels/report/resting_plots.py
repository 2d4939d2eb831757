"""The plots of a resting ECG's page. Their axes are in millimetres of the printed paper."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from biomodels.core.recording import Recording
from biomodels.ecg.resting.median import MedianBeats
from biomodels.ecg.resting.twelve import row, standard_columns, twelve_leads
from biomodels.report import style
from biomodels.report.ecg_plots import WAVES, strip_of
from biomodels.report.lead_plots import SHEET, SHEET_S

_MM_PER_S = 25
_MM_PER_MV = 10
_MM_PER_IN = 25.4

_WIDTH_MM = 260  # fits on A4 and on Letter, lying
_SHEET_MM = 95
_ROWS_MM = (78, 55, 32, 9)  # the height of each row's baseline
_PULSE_MM = 10  # to the left of the traces, for the calibration pulse

_MEDIANS_MM = 25
_BEAT_MM = 20  # for each lead, and for the first column of the table beneath
_GAINS = (10, 5, 2.5)  # in mm/mV, of which the median beats get the largest that fits

_USUAL_MM = 12  # the height that the leads of a signal without a unit are scaled to


def plot_sheet(recording: Recording, beats: pd.DataFrame, rhythm_lead: str) -> Figure:
    """Plot the first 10 s as three rows of four leads, above a rhythm strip."""
    figure, ax = _paper(_SHEET_MM)
    time_s, signal, unit = strip_of(recording, 0, SHEET_S)
    leads = twelve_leads(signal, standard_columns(recording.channels))
    table = pd.DataFrame(leads)
    gain = _MM_PER_MV if unit == "mV" else _free_gain((table.max() - table.min()).to_numpy())
    x_mm = _PULSE_MM + _MM_PER_S * time_s
    for names, level_mm in zip([*SHEET[:-1], (rhythm_lead,)], _ROWS_MM, strict=True):
        if unit == "mV":
            _trace(ax, [1, 2.5, 2.5, 7.5, 7.5, 9], level_mm + gain * np.array([0, 0, 1, 1, 0, 0]))
        for name, at in zip(names, np.array_split(np.arange(len(x_mm)), len(names)), strict=True):
            if len(at):
                _trace(ax, x_mm[at], _within(gain * leads[at, row(name)], level_mm))
                ax.plot([x_mm[at[0]]] * 2, [level_mm - 2, level_mm + 2], color=style.BLUE, lw=0.7)
                _label(ax, x_mm[at[0]] + 1, level_mm + 7, name, style.BLUE)
    for beat in beats[beats["time_s"] < SHEET_S].to_dict("records"):
        label = str(beat.get("label", "normal")) if beat.get("usable", True) else "?"
        if label != "normal":
            _label(ax, _PULSE_MM + _MM_PER_S * beat["time_s"] + 2, 1, label[0].upper(), style.RED)
    return figure


def plot_medians(medians: MedianBeats) -> Figure:
    """Plot the median beats side by side, with their waves shaded."""
    figure, ax = _paper(_MEDIANS_MM)
    start_s = _start_s(medians)
    shown = (medians.time_s >= start_s) & (medians.time_s < start_s + (_BEAT_MM - 1) / _MM_PER_S)
    samples = np.where(medians.is_good[:, None], medians.samples, 0)[:, shown]
    low, high = samples.min(), samples.max()
    if medians.in_mv:
        gain = next((gain for gain in _GAINS if gain * (high - low) < _MEDIANS_MM), _GAINS[-1])
    else:
        gain = _free_gain(np.array([high - low]), _MEDIANS_MM - 2)
    level_mm = (_MEDIANS_MM - gain * (high + low)) / 2
    for k in np.flatnonzero(medians.is_good):
        zero_mm = _BEAT_MM * (k + 1) + 0.5 - _MM_PER_S * start_s
        _trace(ax, zero_mm + _MM_PER_S * medians.time_s[shown], level_mm + gain * samples[k])
        for wave, colour in WAVES.items():
            if medians.has(wave.lower()):
                ends_mm = (zero_mm + _MM_PER_S * end_s for end_s in medians.ends(wave.lower()))
                ax.axvspan(*ends_mm, color=colour, alpha=0.2, linewidth=0)
    scale = f"{gain:g} mm/mV" if medians.in_mv else "no unit"
    _label(ax, 1, 15, f"Median of\n{int(medians.count)} beats,\n{scale}", style.INK)
    for (wave, colour), x_mm in zip(WAVES.items(), (1, 5, 13), strict=True):
        _label(ax, x_mm, 6, wave, colour)
    return figure


def _start_s(medians: MedianBeats) -> float:
    """Start just before the P wave, unless that would cut the T wave off."""
    for_p_s = np.fmin(medians.marks["p_on_s"] - 0.02, -0.2)
    return float(np.fmax(for_p_s, medians.marks["t_off_s"] + 0.01 - (_BEAT_MM - 1) / _MM_PER_S))


def _free_gain(heights: NDArray[Any], usual_mm: float = _USUAL_MM) -> float:
    return usual_mm / float(np.median(heights[heights > 0])) if (heights > 0).any() else 1.0


def _within(trace_mm: NDArray[Any], level_mm: float) -> NDArray[Any]:
    """Put a trace on its row, and move a tall one as far as keeps it on the paper."""
    values = pd.Series(trace_mm)
    values += level_mm - values.median()
    return (values - max(values.max() - _SHEET_MM, 0) - min(values.min(), 0)).to_numpy()


def _paper(height_mm: int) -> tuple[Figure, Axes]:
    figure = style.new_figure(height_mm / _MM_PER_IN, _WIDTH_MM / _MM_PER_IN)
    figure.set_layout_engine(None)
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, _WIDTH_MM), ylim=(0, height_mm))
    ax.set_axis_off()
    for step_mm, colour, width in ((1, "#fbe6e6", 0.3), (5, "#f0b8b8", 0.5)):
        lines: dict[str, Any] = {"colors": colour, "linewidths": width, "zorder": 0}
        ax.vlines(range(0, _WIDTH_MM + 1, step_mm), 0, height_mm, **lines)
        ax.hlines(range(0, height_mm + 1, step_mm), 0, _WIDTH_MM, **lines)
    return figure, ax


def _trace(ax: Axes, x_mm: Any, y_mm: Any) -> None:
    ax.plot(x_mm, y_mm, color=style.INK, linewidth=0.6)


def _label(ax: Axes, x_mm: float, y_mm: float, text: str, colour: str) -> None:
    ax.text(x_mm, y_mm, text, color=colour, size=7, weight=700, parse_math=False)
