"""What ``biomodels cough`` does with one recording."""

from dataclasses import dataclass
from pathlib import Path

from biomodels import cough, io
from biomodels.batch.inputs import Input
from biomodels.batch.tasks import REPORT, SignalTask, Summary, Writer


@dataclass(frozen=True, kw_only=True)
class CoughTask(SignalTask):
    """Coughs, their counts by hour, and labels to correct."""

    kind = "audio"
    endings = (".coughs.csv", ".hours.csv", ".unusable.csv", ".coughs.txt", REPORT)
    headline = "duration_s|usable_s|coughs|coughs_per_hour|bouts"

    bout_gap_s: float = 2.0
    embed_audio: bool = False

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `CoughFeatures`, with the rate in each hour."""
        from biomodels.cough import measures

        recording, coughs, about = self._find(source)
        unusable = measures.unusable(recording)
        hours = cough.counts_by_hour(recording, coughs, stretches=unusable)

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.report.cough_report import write_cough_report

            io.write_csv(coughs.round(6), paths[".coughs.csv"])
            io.write_csv(hours.round(6), paths[".hours.csv"])
            io.write_csv(unusable.round(6), paths[".unusable.csv"])
            io.write_labels(coughs, paths[".coughs.txt"])
            write_cough_report(
                paths[REPORT], summary, recording, coughs, unusable, self.embed_audio
            )

        figures = measures.summarize(recording, coughs, self.bout_gap_s, unusable)
        return about | figures | {
            "coughs_per_hour_by_hour": hours["coughs_per_hour"].tolist()
        }, write
