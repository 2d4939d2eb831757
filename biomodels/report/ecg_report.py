"""The HTML report of one ECG."""

from typing import Any

import numpy as np
import pandas as pd

from biomodels.core.files import PathLike
from biomodels.core.quality import lost_s
from biomodels.core.recording import Recording
from biomodels.ecg.measures import is_normal
from biomodels.report import ecg_plots, style
from biomodels.report.page import write_page
from biomodels.report.wording import clock, title_of

_STRIP_S = 10.0
_STRIPS_PER_KIND = 2
_LISTED_STRETCHES = 10


def write_ecg_report(
    path: PathLike,
    summary: dict[str, Any],
    recording: Recording,
    beats: pd.DataFrame,
    unusable: pd.DataFrame,
) -> None:
    """Write the report. `beats` holds the model's columns and the intervals."""
    usable = lost_s(unusable, beats["time_s"] - 0.3, beats["time_s"] + 0.5) == 0
    normal = beats[is_normal(beats, beats["rr_ms"]) & usable]
    intervals = {"rr_ms": beats["rr_ms"], **{k: normal[k] for k in ("pr_ms", "qrs_ms", "qt_ms")}}
    known = {
        title_of(name): values.dropna() for name, values in intervals.items() if values.count()
    }
    has_shape = len(normal) > 0 and beats["rr_ms"].count() > 0
    lengths = unusable.assign(length_s=unusable["end_s"] - unusable["start_s"])

    with style.offscreen():
        strips = [
            (title, ecg_plots.plot_ecg(recording, beats, start_s=at_s, duration_s=_STRIP_S))
            for title, at_s in _choose_strips(beats, normal, recording.duration_s)
        ]
        write_page(
            "ecg.html",
            path,
            summary=summary,
            heart_rate=ecg_plots.plot_heart_rate(
                beats["time_s"], beats["rr_ms"], unusable, recording.duration_s
            ),
            median_beat=has_shape
            and ecg_plots.plot_median_beat(recording, normal, summary["rr_ms"] / 1000),
            intervals=known and ecg_plots.plot_intervals(known),
            strips=strips,
            n_unusable=len(unusable),
            unusable=lengths.nlargest(_LISTED_STRETCHES, "length_s")
            .sort_index()
            .to_dict("records"),
        )


def _choose_strips(
    beats: pd.DataFrame, normal: pd.DataFrame, duration_s: float
) -> list[tuple[str, float]]:
    """Give the title and start of each strip. None shows what an earlier one does."""
    # Typical beats have the usual rate, and so have the beats around them.
    oddness = (beats["rr_ms"] - beats["rr_ms"].median()).abs().fillna(1000)
    oddness = oddness.rolling(11, center=True, min_periods=1).mean()
    wanted = {"Typical beats": oddness[normal.index].sort_values(kind="stable").index}
    if "label" in beats:
        for label in ("ventricular", "supraventricular", "ectopic"):
            has = beats["label"] == label
            crowding = has.rolling(7, center=True, min_periods=1).sum()[has]
            wanted[f"{label.capitalize()} beats"] = (-crowding).sort_values(kind="stable").index
    if "probability" in beats:
        wanted["Least certain beat"] = beats["probability"].sort_values(kind="stable").index

    strips: list[tuple[str, float]] = []
    for title, rows in wanted.items():
        times_s = beats.loc[rows, "time_s"].to_numpy()
        for _ in range(1 if title == "Typical beats" else _STRIPS_PER_KIND):
            for _, start_s in strips:
                times_s = times_s[np.abs(times_s - start_s - _STRIP_S / 2) > _STRIP_S]
            if len(times_s):
                start_s = min(np.floor(times_s[0] - _STRIP_S / 2), duration_s - _STRIP_S)
                strips.append((f"{title}: at {clock(times_s[0])}", max(0.0, float(start_s))))
    return strips or [("Start of the recording", 0.0)]
