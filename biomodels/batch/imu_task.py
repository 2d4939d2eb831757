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
from biomodels.imu.columns import ANGLES, angle_sides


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
