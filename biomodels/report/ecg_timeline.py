"""A long ECG over its whole time: the band of rhythms, the heart rate, and the table by hour."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from biomodels.core.findings import Gravity
from biomodels.core.ops import Spans
from biomodels.core.stretches import spans_of
from biomodels.ecg.figures.catalogue import RHYTHMS
from biomodels.ecg.figures.ectopy import KINDS
from biomodels.ecg.figures.rate import window_rates_bpm
from biomodels.ecg.figures.series import BeatSeries
from biomodels.report import style

_COLOURS = {Gravity.CRITICAL: style.RED, Gravity.SERIOUS: style.ORANGE, Gravity.NOTABLE: style.BLUE}
_SHORT_TITLES = {"vf": "VF", "vt": "VT", "af": "AF", "svt": "SVT", "av_block": "AV block"}

_LEAST_WIDTH = 1 / 400  # of the axis, so that an episode of seconds shows in a day
_ROW_IN = 0.22
_RATE_IN = 2.6

_MOST_BINS = 500  # of the mean rate
_SHORTEST_BIN_S = 5.0

_HOUR_S = 3600.0


def short_title(rhythm: str) -> str:
    """Give ``VT`` or ``Pause``."""
    return _SHORT_TITLES.get(rhythm, rhythm.capitalize())


def plot_timeline(series: BeatSeries, episodes: pd.DataFrame, has_rate: bool) -> Figure:
    """Plot a row for each rhythm that occurs and one for unusable time, over the heart rate."""
    rhythms = [name for name in RHYTHMS if (episodes["rhythm"] == name).any()]
    band_in = _ROW_IN * (len(rhythms) + 1)
    figure = style.new_figure(band_in + _RATE_IN)
    band, rate = figure.subplots(2, sharex=True, height_ratios=(band_in, _RATE_IN - 0.7))
    _draw_band(style.new_axes(band)[1], series, episodes, rhythms)
    _draw_rate(style.new_axes(rate)[1], series, series.rr_ms * (1 if has_rate else np.nan))
    rate.set_xlim(0, float(series.duration_s))
    style.time_axis(rate)
    return figure


def _draw_band(ax: Axes, series: BeatSeries, episodes: pd.DataFrame, rhythms: list[str]) -> None:
    least_s = _LEAST_WIDTH * float(series.duration_s)

    def bars(row: int, spans: Spans, least_s: float, **look: Any) -> None:
        start_s = np.minimum(spans.start, series.duration_s - least_s)
        shown = Spans.union(Spans(start_s, np.maximum(spans.end, start_s + least_s)))
        ax.broken_barh(np.c_[shown.start, shown.lengths].tolist(), (row - 0.4, 0.8), lw=0, **look)

    for row, name in enumerate(rhythms):
        own, colour = episodes[episodes["rhythm"] == name], _COLOURS[RHYTHMS[name].gravity]
        bars(row, spans_of(own[~own["certain"]]), least_s, color=colour, alpha=0.4)
        bars(row, spans_of(own[own["certain"]]), least_s, color=colour)
    bars(len(rhythms), series.lost_to(series.stretches), least_s / 4, color=style.GREY)
    titles = [*map(short_title, rhythms), "Unusable"]
    ax.set_yticks(range(len(titles)), titles, fontsize=8)
    ax.set_ylim(len(titles) - 0.5, -0.5)
    ax.tick_params(length=0)


def _draw_rate(ax: Axes, series: BeatSeries, rr_ms: np.ndarray) -> None:
    """Draw each beat's rate, and the mean of each bin, which alternating intervals don't shake."""
    time_s, duration_s = series.beats["time_s"], float(series.duration_s)
    n_bins = int(np.clip(duration_s // _SHORTEST_BIN_S, 1, _MOST_BINS))
    edges_s = np.linspace(0, duration_s, n_bins + 1)
    bins = pd.Series(rr_ms).groupby(np.searchsorted(edges_s[1:-1], time_s))
    mean_bpm = 60_000 / bins.mean().reindex(range(n_bins))
    alpha = float(np.clip(3000 / max(len(time_s), 1), 0.05, 0.35))
    (dots,) = ax.plot(time_s, 60_000 / rr_ms, ".", ms=2, c=style.BLUE, alpha=alpha, mew=0)
    dots.set_rasterized(len(time_s) > 500)
    ax.stairs(mean_bpm, edges_s, baseline=None, color=style.INK, linewidth=1)
    low, high = ax.get_ylim() if mean_bpm.count() else (50, 110)
    ax.set(ylim=(max(0, min(low, 50)), min(max(high, 110), 320)), ylabel="Beats per minute")


def by_hour(series: BeatSeries, episodes: pd.DataFrame, summary: dict[str, Any]) -> pd.DataFrame:
    """Give a row per hour. A figure that the summary withholds is NaN in each.

    A rhythm that occurs has a column of text: the certain episodes that start in the hour, and in
    brackets the possible ones.
    """
    start_s = np.arange(0, float(series.duration_s), _HOUR_S)
    end_s = np.minimum(start_s + _HOUR_S, series.duration_s)
    usable_s = end_s - start_s - series.lost_to(series.stretches).covered(start_s, end_s)

    def hourly(values: Any, time_s: Any = series.beats["time_s"]) -> Any:
        hours = np.minimum(np.asarray(time_s) // _HOUR_S, len(start_s) - 1).astype(int)
        return pd.Series(np.asarray(values)).groupby(hours)

    rr_ms, rates_bpm = hourly(series.rr_ms), hourly(window_rates_bpm(series))
    figures = {
        "heart_rate_bpm": 60_000 / rr_ms.mean(),
        "min_heart_rate_bpm": rates_bpm.min(),
        "max_heart_rate_bpm": rates_bpm.max(),
        **{f"{kind}_beats": hourly(series.usable & series.labelled(kind)).sum() for kind in KINDS},
        "af_percent": 100 * hourly(series.rr_ms * series.af).sum() / rr_ms.sum(),
    }
    table = pd.DataFrame({"start_s": start_s, "usable_percent": 100 * usable_s / (end_s - start_s)})
    for name, values in figures.items():
        given = values.astype(object).reindex(table.index).where(usable_s > 0)
        table[name] = np.nan if name in summary["withheld"] else given
    for name in (name for name in RHYTHMS if name != "af" and (episodes["rhythm"] == name).any()):
        own = episodes[episodes["rhythm"] == name]
        counts = (
            hourly(mask, own["start_s"]).sum().reindex(table.index, fill_value=0)
            for mask in (own["certain"], ~own["certain"])
        )
        table[short_title(name)] = list(map(_count_text, *counts, usable_s > 0))
    return table


def _count_text(certain: int, possible: int, is_read: bool) -> str:
    if possible:
        return f"{certain} ({possible})"
    return str(certain) if certain or is_read else "–"
