"""What ``biomodels imu`` does with one trial."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from biomodels import imu, io
from biomodels.batch.inputs import Input
from biomodels.batch.tasks import REPORT, Summary, Task, Writer
from biomodels.core.errors import InputError
from biomodels.imu.columns import JOINTS, angle_sides, span_rows
from biomodels.imu.gait.tables import bouts_of, strides_of
from biomodels.imu.summary import bout_figures, summary_of

_MOMENTS = ("_start_s", "_end_s")


@dataclass(frozen=True, kw_only=True)
class IMUTask(Task):
    """Activities, strides and angles. Without a model or a calibration trial, each is its own."""

    kind = "imu"
    endings = (
        *(".activities.csv", ".strides.csv", ".steps.csv", ".cycles.csv"),
        *(".angles.csv", ".angles.mot", REPORT),
    )
    headline = r"duration_s|usable_s|(left_|right_)?cycles|cadence_per_min|speed_m_s|\w*_rom_deg"

    reading: dict[str, Any]
    calibration: dict[str, Any]
    motion_file: dict[str, Any]
    reference: Path | None
    height_m: float
    calibration_trial: Input | None = None
    span_s: tuple[float, float] | None = None

    def other_inputs(self) -> list[Path]:
        """List the reference and the files of the calibration trial."""
        files = self.calibration_trial.files() if self.calibration_trial else []
        return files + ([self.reference] if self.reference else [])

    def analyse(self, source: Input) -> tuple[Summary, Writer]:
        """Give the figures of `imu.summarize`."""
        table = self._read(source)
        fs = table.attrs["fs"]
        rows = span_rows(self.span_s, len(table), fs)
        start_s = rows.start / fs
        other = self.calibration_trial and self._read(self.calibration_trial)
        features = imu.GaitFeatures(self.model, **self.calibration)
        trial = features._read(table, other, self.span_s)
        angles = trial.angles.reset_index(drop=True)
        trial = trial._replace(angles=angles)
        reference = self._reference(table["time_s"], angles)
        if reference is not None:
            reference = reference[rows].reset_index(drop=True)

        def write(summary: Summary, paths: dict[str, Path]) -> None:
            from biomodels.report.imu_report import write_imu_report

            times = table[["time_s"]][rows].reset_index(drop=True)
            io.write_csv(times.join(angles).round(6), paths[".angles.csv"])
            bouts, strides = bout_figures(trial, pooled=False), strides_of(trial.scene)
            cycles = imu.find_cycles(angles, bouts=bouts_of(trial.scene))
            cycles[["start_s", "end_s"]] += start_s
            strides[["contact_s", "toe_off_s"]] += start_s
            io.write_csv(bouts.round(4), paths[".activities.csv"])
            io.write_csv(strides.round(4), paths[".strides.csv"])
            io.write_csv(strides[strides["activity"] == "walk"].round(4), paths[".steps.csv"])
            io.write_csv(cycles.round(6), paths[".cycles.csv"])
            # A motion file has no way to say that a joint is unknown, but to leave it out.
            known = angles.drop(columns=list(trial.no_angles))
            io.write_mot(
                known if known.size else angles, paths[".angles.mot"], fs, **self.motion_file
            )
            write_imu_report(paths[REPORT], summary, trial, reference, self.height_m)

        figures = summary_of(trial)
        if self.span_s is not None:
            figures |= {k: v + start_s for k, v in figures.items() if k.endswith(_MOMENTS)}
            figures |= {"span_start_s": start_s, "span_end_s": rows.stop / fs}
        return figures, write

    def _read(self, source: Input) -> pd.DataFrame:
        return io.read_imu(source.segments or source.path, fs=self.fs, **self.reading)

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
            reference = bare.rename(columns={name: sides[0] + name for name in JOINTS})
        if "time_s" in reference:
            known_s = reference.pop("time_s")
            return reference.apply(lambda v: np.interp(time_s, known_s, v, math.nan, math.nan))
        if len(reference) != len(time_s):
            raise InputError(
                f"{self.reference} has {len(reference)} rows for {len(time_s)} samples. "
                "Give it a time column, or one row per sample."
            )
        return reference
