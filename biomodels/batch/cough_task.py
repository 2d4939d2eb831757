"""What ``biomodels cough`` does with one recording."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biomodels import io
from biomodels.batch.inputs import Input
from biomodels.batch.tasks import REPORT, SignalTask, Summary, Writer
from biomodels.core.errors import InputError, warn_quality
from biomodels.core.recording import Recording
from biomodels.core.stages import stages
from biomodels.core.stretches import lost_s
from biomodels.cough import clock, masking
from biomodels.cough.counts import counts_by_hour
from biomodels.cough.figures import BOUT_GAP_S
from biomodels.cough.summary import summarize
from biomodels.cough.unusable import unusable_stretches
from biomodels.datasets.coughs import LABEL_ENDINGS, LabelReader, label_file

# Near misses score at least this share of the threshold.
_NEAR = 0.4


@dataclass(frozen=True, kw_only=True)
class CoughTask(SignalTask):
    """Coughs, their counts by hour, and labels to correct. With `labels`, no model is run."""

    kind = "audio"
    endings = (".coughs.csv", ".hours.csv", ".clock.csv", ".unusable.csv", ".coughs.txt", REPORT)
    headline = "duration_s|usable_s|coughs|coughs_per_hour|bouts|(night|day)_coughs_per_hour"

    bout_gap_s: float = BOUT_GAP_S
    embed_audio: bool = False
    min_snr_db: float = masking.MIN_SNR_DB
    start: clock.Start | None = None
    night: tuple[int, int] = clock.NIGHT
    labels: Path | None = None

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `cough.summarize`, with the rate in each hour."""
        recording, coughs, about = self._reviewed(source) if self.labels else self._find(source)
        start, by_clock = self.start or io.start_time(source.path), None
        unusable = unusable_stretches(recording, coughs=coughs, min_snr_db=self.min_snr_db)
        hours = counts_by_hour(recording, coughs, stretches=unusable)
        figures = about | summarize(
            recording, coughs, unusable, bout_gap_s=self.bout_gap_s, start=start, night=self.night
        )
        figures["coughs_per_hour_by_hour"] = hours["coughs_per_hour"].tolist()
        if (threshold := threshold_of(self.model)) is not None:
            figures["threshold"] = threshold
        if hasattr(self.model, "double_sounds"):
            pairs = self.model.double_sounds([recording])[0]
            overlap_s = lost_s(pairs, coughs["start_s"], coughs["end_s"])
            coughs, figures["double_sounds"] = coughs.assign(double=overlap_s > 1e-6), len(pairs)

        if start is not None:
            by_clock = clock.counts_by_hour_of_day(recording, coughs, start, stretches=unusable)
            figures["start"] = clock.clock_times(start, pd.Series([0.0]))[0]
            figures["night"] = "{:02}:00 to {:02}:00".format(*self.night)

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.report.cough_report import write_cough_report

            for name, table in (("coughs", coughs), ("hours", hours), ("unusable", unusable)):
                dated = {} if start is None else {"clock": clock.clock_times(start, table.start_s)}
                io.write_csv(table.round(6).assign(**dated), paths[f".{name}.csv"])
            no_clock = pd.DataFrame(columns=clock.COLUMNS)
            io.write_csv(no_clock if by_clock is None else by_clock.round(6), paths[".clock.csv"])
            # With the word, so that a class of the user's own is read back as a cough.
            said = {"label": coughs["label"] + " cough"} if "label" in coughs else {}
            io.write_labels(coughs.assign(**said), paths[".coughs.txt"])
            write_cough_report(
                *(paths[REPORT], summary, recording, coughs, unusable, self.embed_audio),
                near_misses=self._near_misses(recording, coughs),
                by_clock=by_clock,
                night=self.night,
            )

        return figures, write

    def other_inputs(self) -> list[Path]:
        """List the label files, so that a change in one has the work done again."""
        if self.labels is None or not self.labels.is_dir():
            return [self.labels] if self.labels else []
        results = (*self.endings, "summary.csv")
        names = (path for path in self.labels.iterdir() if path.name.endswith(LABEL_ENDINGS))
        return sorted(path for path in names if not path.name.endswith(results))

    def _reviewed(self, source: Input) -> tuple[Recording, pd.DataFrame, Summary]:
        """Do `_find` with a listener's labels in place of the model."""
        path = self.labels
        if path is not None and path.is_dir():
            path = label_file(path / source.path.name)
        if path is None:
            raise InputError(
                f"{self.labels} has no labels named {source.path.stem}.txt. Save them from the "
                "report's review screen, or add an empty file if there is no cough."
            )
        recording = io.read(source.path, self.channel, fs=self.fs, lazy=True, partial=self.partial)
        reader = LabelReader("cough")
        coughs = reader(path)
        reader.warn()
        if "file" in coughs:
            coughs = coughs[[Path(name).stem == source.path.stem for name in coughs["file"]]]
            if coughs.empty:
                warn_quality(f"No row of {path.name} names {source.path.name}.")
        if (last_s := coughs["start_s"].max()) > recording.duration_s:
            raise InputError(
                f"{path} has a cough at {last_s:g} s, and the recording lasts "
                f"{recording.duration_s:g} s. Give this recording's own labels."
            )
        about = {"channel": " + ".join(recording.channels), "fs": recording.fs, "labels": path.name}
        return recording, coughs[["start_s", "end_s"]].reset_index(drop=True), about

    def _near_misses(self, recording: Recording, coughs: pd.DataFrame) -> pd.DataFrame | None:
        """List the sounds that a lower threshold would add."""
        if not (threshold := threshold_of(self.model)):
            return None
        sounds = with_threshold(self.model, max(_NEAR * threshold, 0.01)).predict([recording])[0]
        return sounds[~np.isin(sounds["start_s"], coughs["start_s"])]


def threshold_of(model: Any) -> float | None:
    """Give a counter's threshold, if there is a counter and it has one."""
    threshold = None if model is None else getattr(stages(model)[-1], "threshold", None)
    return None if threshold is None else float(threshold)


def with_threshold(model: Any, threshold: float) -> Any:
    """Give a copy of a counter with another threshold."""
    if threshold_of(model) is None:
        raise InputError("This model has no threshold. Leave --threshold out.")
    model = copy.deepcopy(model)
    stages(model)[-1].set_params(threshold=threshold)._check_params()
    return model
