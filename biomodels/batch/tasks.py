"""What each command does with one recording."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from biomodels import cough, ecg, imu, io
from biomodels.batch.inputs import Input
from biomodels.core.errors import InputError
from biomodels.core.recording import Recording
from biomodels.imu.columns import ANGLES, angle_sides
from biomodels.io.reader import Kind

Summary = dict[str, Any]

# Given the summary and a path for each of the task's endings, it writes the files.
Writer = Callable[[Summary, dict[str, Path]], None]

REPORT = ".report.html"


@dataclass(frozen=True, kw_only=True)
class Task(ABC):
    """A model with the options of a command. A rerun with an equal task skips what is finished.

    Attributes
    ----------
    kind : {"ecg", "audio", "imu"}
        The recordings to look for in a folder.
    endings : tuple of str
        The files written for each recording, after its name.
    headline : str
        A pattern for the figures that a batch shows of each recording.
    """

    kind: ClassVar[Kind]
    endings: ClassVar[tuple[str, ...]]
    headline: ClassVar[str]

    model: Any
    model_name: str
    fs: float | None = None

    @abstractmethod
    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give a recording's figures, and a function that writes its tables and report."""

    def other_inputs(self) -> list[Path]:
        """List the files that the task reads beside the recording's own."""
        return []


@dataclass(frozen=True, kw_only=True)
class SignalTask(Task):
    """A task on one channel, which is read in blocks."""

    channel: str | int | None = None
    unit: str | None = None

    def _find(self, source: Input) -> tuple[Recording, pd.DataFrame, Summary]:
        recording = io.read(source.path, self.channel, fs=self.fs, unit=self.unit, lazy=True)
        about = {"channel": " + ".join(recording.channels), "fs": recording.fs}
        return recording, self.model.predict([recording])[0], about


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


@dataclass(frozen=True, kw_only=True)
class IMUTask(Task):
    """Joint angles and cycles. Without a model, each trial is calibrated on itself."""

    kind = "imu"
    endings = (".angles.csv", ".cycles.csv", ".angles.mot", REPORT)
    headline = r"duration_s|usable_s|\w*cycles|\w*_rom_deg"

    reading: dict[str, Any]
    calibration: dict[str, Any]
    motion_file: dict[str, Any]
    reference: Path | None
    height_m: float

    def other_inputs(self) -> list[Path]:
        """List the reference, if there is one."""
        return [self.reference] if self.reference else []

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `imu.summarize`."""
        table = io.read_imu(source.segments or source.path, fs=self.fs, **self.reading)
        fs = table.attrs["fs"]
        if self.model is None:
            angles = imu.joint_angles(table, **self.calibration)
        else:
            names = self.model.get_feature_names_out()
            angles = pd.DataFrame(np.asarray(self.model.transform(table)), columns=names)
            angles.attrs["fs"] = fs
        reference = self._reference(table["time_s"], angles)

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.report.imu_report import write_imu_report

            io.write_csv(table[["time_s"]].join(angles).round(6), paths[".angles.csv"])
            io.write_csv(imu.find_cycles(angles).round(6), paths[".cycles.csv"])
            io.write_mot(angles, paths[".angles.mot"], fs, **self.motion_file)
            write_imu_report(paths[REPORT], summary, angles, reference, self.height_m)

        return imu.summarize(angles), write

    def _reference(self, time_s: pd.Series, angles: pd.DataFrame) -> pd.DataFrame | None:
        """Give the reference angles at each of the trial's samples."""
        if self.reference is None:
            return None
        reference = io.read_angles(self.reference, skeleton=self.motion_file["skeleton"])
        sides = angle_sides(angles)
        if len(sides) == 1:
            # Either file may leave out the name of the one leg.
            leg = sides[0] or f"{self.motion_file['side']}_"
            bare = reference.rename(columns=lambda name: name.removeprefix(leg))
            reference = bare.rename(columns={name: sides[0] + name for name in ANGLES})
        if "time_s" in reference:
            known_s = reference.pop("time_s")
            return reference.apply(lambda v: np.interp(time_s, known_s, v, math.nan, math.nan))
        if len(reference) != len(time_s):
            raise InputError(
                f"{self.reference} has {len(reference)} rows for {len(time_s)} samples. "
                "Give it a time column, or one row per sample."
            )
        return reference
