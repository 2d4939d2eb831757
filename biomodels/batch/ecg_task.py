"""What ``biomodels ecg`` does with one recording."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from biomodels import ecg, io
from biomodels.batch.inputs import Input
from biomodels.batch.tasks import REPORT, SignalTask, Summary, Writer
from biomodels.core.recording import Recording
from biomodels.ecg.episode_table import table_of
from biomodels.ecg.figures.rhythms import EPISODES
from biomodels.ecg.intervals import intervals_of
from biomodels.ecg.summary import series_of


@dataclass(frozen=True, kw_only=True)
class ECGTask(SignalTask):
    """Beats, intervals, episodes and unusable stretches."""

    kind = "ecg"
    endings = (".beats.csv", ".unusable.csv", ".af.csv", ".episodes.csv", ".beats", REPORT)
    headline = (
        "duration_s|usable_s|beats|heart_rate_bpm|af_percent|ectopic_percent|qtc_fridericia_ms"
    )
    shown_if_any = tuple(name for name in EPISODES.names if not name.endswith(("pauses", "runs")))

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `ecg.summarize`, the findings among them, and notes on the leads."""
        recording, beats, about = self._find(source)
        unusable = ecg.unusable_stretches(recording, beats)
        leads = ecg.lead_quality(recording) if recording.n_leads > 1 else None

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.report.ecg_report import write_ecg_report
            from biomodels.report.resting_report import fits_one_page, write_resting_report

            # A model that doesn't look for fibrillation gives a table without rows.
            episodes = ecg.af_episodes(recording, beats.assign(af=beats.get("af", False)), unusable)
            io.write_csv(beats.join(intervals_of(beats, unusable)).round(6), paths[".beats.csv"])
            io.write_csv(unusable.round(6), paths[".unusable.csv"])
            io.write_csv(episodes.round(6), paths[".af.csv"])
            series = series_of(recording, beats, unusable, self.model)
            io.write_csv(table_of(series).round(6), paths[".episodes.csv"])
            io.write_annotations(beats, paths[".beats"], recording.fs)
            if fits_one_page(recording):
                write_resting_report(paths[REPORT], summary, recording, beats, unusable, self.model)
                return
            write_ecg_report(paths[REPORT], summary, series, unusable, leads, self.model)

        figures = ecg.summarize(recording, beats, unusable, model=self.model)
        device = {f"device_{name}": value for name, value in recording.device_figures.items()}
        return about | figures | device | _about_leads(recording, leads), write


def _about_leads(recording: Recording, leads: pd.DataFrame | None) -> Summary:
    if leads is not None:
        return {"bad_leads": ", ".join(leads.index[leads["bad"]])}
    if count := len(recording.unused_leads):
        others = "Another lead wasn't" if count == 1 else f"{count} more leads weren't"
        return {"note": f"{others} used. Add --channel all to use every lead."}
    return {}
