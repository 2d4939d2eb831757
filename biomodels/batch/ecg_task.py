"""What ``biomodels ecg`` does with one recording."""

from dataclasses import dataclass
from pathlib import Path

from biomodels import ecg, io
from biomodels.batch.inputs import Input
from biomodels.batch.tasks import REPORT, SignalTask, Summary, Writer


@dataclass(frozen=True, kw_only=True)
class ECGTask(SignalTask):
    """Beats, intervals, fibrillation and unusable stretches."""

    kind = "ecg"
    endings = (".beats.csv", ".unusable.csv", ".af.csv", ".beats", REPORT)
    headline = (
        "duration_s|usable_s|beats|heart_rate_bpm|af_percent|ectopic_percent|qtc_fridericia_ms"
    )

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `ecg.summarize`, and the findings among them."""
        from biomodels.report.ecg_findings import findings_of

        recording, beats, about = self._find(source)
        unusable = ecg.unusable_stretches(recording, beats)

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.ecg.intervals import intervals_of
            from biomodels.report.ecg_report import write_ecg_report

            # A model that doesn't look for fibrillation gives a table without rows.
            episodes = ecg.af_episodes(recording, beats.assign(af=beats.get("af", False)), unusable)
            io.write_csv(beats.join(intervals_of(beats, unusable)).round(6), paths[".beats.csv"])
            io.write_csv(unusable.round(6), paths[".unusable.csv"])
            io.write_csv(episodes.round(6), paths[".af.csv"])
            io.write_annotations(beats, paths[".beats"], recording.fs)
            write_ecg_report(paths[REPORT], summary, recording, beats, unusable, episodes)

        figures = ecg.summarize(recording, beats, unusable)
        return about | figures | {"findings": findings_of(figures)}, write
