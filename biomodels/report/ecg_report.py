"""The HTML report of one ECG."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from biomodels.core.files import PathLike
from biomodels.core.recording import Recording
from biomodels.ecg.episode_table import table_of
from biomodels.ecg.figures import readability
from biomodels.ecg.figures.catalogue import RHYTHMS
from biomodels.ecg.figures.fibrillation import episodes_of
from biomodels.ecg.figures.rhythms import EPISODES
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.figures import is_resting
from biomodels.ecg.resting.measurements import OVERALL
from biomodels.ecg.summary import figure_groups
from biomodels.io.channels import usual_lead
from biomodels.report import ecg_plots, ecg_timeline, lead_plots, style
from biomodels.report.ecg_strips import (
    STRIP_S,
    Strip,
    choose_strips,
    episode_strip,
    listed_episodes,
    unread_strips,
)
from biomodels.report.page import write_page
from biomodels.report.wording import title_of

_LISTED_STRETCHES = 10
_SHORTEST_BY_HOUR_S = 1800.0

# Our figure for one of an ECG machine's. Most correct QT as Bazett did.
_OURS = {"qtc_ms": "qtc_bazett_ms"}

_BEFORE_S = 0.3  # the median beat takes in this much signal before each beat
_AFTER_S = 0.5  # and this much after it


def write_ecg_report(
    path: PathLike,
    summary: dict[str, Any],
    series: BeatSeries,
    unusable: pd.DataFrame,
    leads: pd.DataFrame | None = None,
    model: Any = None,
) -> None:
    """Write the report, from what the summary was computed from and any `lead_quality`."""
    recording, beats, episodes = series.recording, pd.DataFrame(series.beats), table_of(series)
    assert isinstance(recording, Recording)
    good = _good_leads(recording, leads)
    shown = good[usual_lead([" ".join(lead.channels) for lead in good]) or 0]
    is_readable = readability.refusal(series) is None
    lengths = unusable.assign(duration_s=unusable["end_s"] - unusable["start_s"])
    listed = listed_episodes(episodes)
    of_episodes = [episode_strip(row, recording.duration_s) for row in listed.itertuples()]
    strips = choose_strips(series, pd.DataFrame(episodes_of(series))) if is_readable else []
    sections: dict[str, list[tuple[str, ...]]] = {}
    for group in figure_groups(model):
        # The episodes' own figures are a table, not tiles.
        if group is not EPISODES:
            sections.setdefault(group.title, []).append(group.names)
    if is_resting(recording):
        sections["Axes and voltages"] = [OVERALL]

    def drawn(strips: list[Strip], beats: pd.DataFrame | None) -> list[tuple[str, Figure]]:
        return [
            (title, ecg_plots.plot_ecg(shown, beats, start_s=at_s, duration_s=end_s - at_s))
            for title, at_s, end_s in strips
        ]

    with style.offscreen():
        write_page(
            "ecg.html",
            path,
            summary=summary,
            sections=sections,
            timeline=ecg_timeline.plot_timeline(series, episodes, is_readable),
            hours=_hours(series, episodes, summary),
            rhythms=_rhythms(episodes),
            median_beat=_median_beat(summary, good, series),
            intervals=_intervals(summary, series),
            strips=drawn(strips, beats),
            episode_strips=drawn(of_episodes, beats),
            n_episodes=len(episodes),
            episodes=listed.assign(title=listed["rhythm"].map(_title)).to_dict("records"),
            n_unusable=len(unusable),
            unusable=_longest(lengths),
            unread_strips=drawn(unread_strips(series, episodes), None),
            sheet=None if leads is None else _sheet(recording, of_episodes + strips),
            leads=[] if leads is None else leads.reset_index().to_dict("records"),
            shown_lead=" + ".join(shown.channels),
            device=[
                (name, summary.get(_OURS.get(name, name)), value)
                for name, value in recording.device_figures.items()
            ],
        )


def _title(rhythm: str) -> str:
    title = RHYTHMS[rhythm].title
    return title[0].upper() + title[1:]


def _rhythms(episodes: pd.DataFrame) -> list[dict[str, Any]]:
    """Sum up each rhythm that occurs, the gravest first."""
    lengths_s = episodes["end_s"] - episodes["start_s"]
    return [
        {
            "title": _title(name),
            "certain": int((own & episodes["certain"]).sum()),
            "possible": int((own & ~episodes["certain"]).sum()),
            "time_s": lengths_s[own].sum(),
            "longest_s": lengths_s[own].max(),
        }
        for name in RHYTHMS
        if (own := episodes["rhythm"] == name).any()
    ]


def _hours(series: BeatSeries, episodes: pd.DataFrame, summary: dict[str, Any]) -> list[Any]:
    if series.duration_s < _SHORTEST_BY_HOUR_S:
        return []
    return ecg_timeline.by_hour(series, episodes, summary).to_dict("records")


def _good_leads(recording: Recording, leads: pd.DataFrame | None) -> list[Recording]:
    """Give the leads that aren't bad, or all if all are."""
    if leads is None or leads["bad"].all():
        return recording.leads
    return [lead for lead, bad in zip(recording.leads, leads["bad"], strict=True) if not bad]


def _sheet(recording: Recording, strips: list[Strip]) -> Figure:
    """Plot all leads of a resting ECG, or of a longer one from its first strip on."""
    start_s = strips[0].start_s if strips else 0.0
    return lead_plots.plot_leads(recording, max(0, min(start_s, recording.duration_s - STRIP_S)))


def _longest(stretches: pd.DataFrame) -> list[dict[str, Any]]:
    longest = stretches.sort_values("duration_s").tail(_LISTED_STRETCHES)
    return longest.sort_values("start_s").to_dict("records")


def _median_beat(
    summary: dict[str, Any], leads: list[Recording], series: BeatSeries
) -> Figure | None:
    time_s = series.beats["time_s"]
    clear = series.lost_to(series.stretches).covered(time_s - _BEFORE_S, time_s + _AFTER_S) == 0
    normal = pd.DataFrame(series.beats)[series.normal & clear]
    if normal.empty or "rr_ms" in summary["withheld"]:
        return None
    if len(leads) > 1:
        return lead_plots.plot_median_beats(leads, normal, summary["rr_ms"] / 1000)
    return ecg_plots.plot_median_beat(leads[0], normal, summary["rr_ms"] / 1000)


def _intervals(summary: dict[str, Any], series: BeatSeries) -> Figure | None:
    """Plot the distribution of each interval that isn't withheld."""
    normal = pd.DataFrame(series.intervals)[series.normal]
    intervals = {"rr_ms": pd.Series(series.rr_ms), **normal[["pr_ms", "qrs_ms", "qt_ms"]]}
    given = {title_of(k): v.dropna() for k, v in intervals.items() if k not in summary["withheld"]}
    return ecg_plots.plot_intervals(given) if given else None
