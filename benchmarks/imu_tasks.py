"""Exercises, the hip and gait events against their references, and how often a trial warns."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.imu.angles.trial import angles_without_standing

# These people had no part in choosing any rule.
SET_ASIDE = ("fan-A", "kam-01", "stairs-M1", "stairs-M4")


def measure(table: pd.DataFrame, **options: Any) -> tuple[pd.DataFrame | None, bool]:
    """Give a trial's angles, or None if it is refused, and whether it warned."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        try:
            angles = bm.imu.joint_angles(table, standing_s=table.attrs.get("standing_s"), **options)
        except bm.InputError:
            return None, False
    angles.attrs["standing_s"] = table.attrs.get("standing_s", (0, 0))
    return angles, bool(caught)


def scores(table: pd.DataFrame, true: pd.DataFrame, **options: Any) -> dict[str, float]:
    """Give a trial's RMSE per angle and offset, and whether it warned or was refused."""
    angles, warned = measure(table, **options)
    row = {"trials": 1.0, "refused": float(angles is None), "warned": float(warned)}
    for offset in ("standing", "mean") if angles is not None else ():
        errors = bm.metrics.angle_scores(true, angles, offset=offset).loc[0, "rmse_deg"]
        row |= {f"{name.removesuffix('_deg')} {offset}": error for name, error in errors.items()}
    return row


def summed(rows: list[dict[str, float]], groups: Sequence[str]) -> pd.DataFrame:
    """Count the trials of each group and of all, and average their errors."""
    table = pd.DataFrame(rows * 2).groupby(np.array([*groups, *["all"] * len(rows)]), sort=False)
    counts = ["trials", "refused", "warned"]
    return table[counts].sum().astype(int).join(table.mean().drop(columns=counts))


def exercises(folder: Path) -> None:
    """Print the exercises by task, from each form of input."""
    X, y, _ = bm.datasets.load_leg_trials(folder, "exercise_*")
    names = [table.attrs["name"] for table in X]
    tasks = pd.read_csv(folder / "manifest.csv", index_col="file")["activity"]
    walks = {name[-1]: table for name, table in zip(names, X, strict=True) if "_Walk_" in name}
    for title, columns, calibrated in (
        ("the device's quaternions", "_quat_", False),
        ("the same, calibrated on the walk", "_quat_", True),
        ("raw columns", "_acc_|_gyr_", False),
    ):
        rows = [
            scores(
                table.filter(regex=columns),
                true,
                calibration=walks[name[-1]] if calibrated else None,
            )
            for name, table, true in zip(names, X, y, strict=True)
        ]
        table = summed(rows, [tasks[f"{name}.csv"] for name in names])
        common.show(f"Exercises from {title}: RMSE by the offset removed", table, 1)


def without_standing(folder: Path) -> pd.DataFrame:
    """Score the walker who had no part in any rule, and who never stands, with the mean removed."""
    X, y, _ = bm.datasets.load_leg_trials(folder, "kam_*")
    found = [angles_without_standing(table.filter(regex="thigh|shank|foot"), None) for table in X]
    return bm.metrics.angle_scores(y, found, offset="mean")[["rmse_deg", "r"]]


def event_errors_ms(steps: pd.DataFrame, on_ground: pd.Series, fs: float) -> pd.DataFrame:
    """Give how late each event is on the nearest one of the force plate."""
    errors = {}
    for event, change in (("contact", 1), ("toe_off", -1)):
        true_s = (np.flatnonzero(on_ground.diff() == change) - 0.5) / fs
        late_s = steps[f"{event}_s"].to_numpy()[:, None] - true_s
        errors[event] = 1e3 * late_s[np.arange(len(steps)), np.abs(late_s).argmin(axis=1)]
    return pd.DataFrame(errors)


def events(folder: Path) -> pd.DataFrame:
    """Give the bias and the mean absolute error of each trial that has a force plate."""
    rows = {}
    for table, true in zip(*bm.datasets.load_leg_trials(folder, "[pk]*_walk_*")[:2], strict=True):
        if "contact" not in true or not true["contact"].any():
            continue
        for name, sensors in (("", table), (", no foot", table.filter(regex="thigh|shank"))):
            errors = event_errors_ms(
                bm.imu.gait_events(sensors), true["contact"], table.attrs["fs"]
            )
            rows[table.attrs["name"] + name] = {
                "on the plate": (true["contact"].diff() == 1).sum(),
                "steps": len(errors),
                **errors.mean().add_suffix(" bias"),
                **errors.abs().mean().add_suffix(" error"),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def main(argv: Sequence[str] | None = None) -> None:
    """Print the scores."""
    data = common.parser(__doc__).parse_args(argv).data
    exercises(data / "imu_tasks")
    for title, folder, pattern in (
        ("Level walks with a pelvis, and sit-to-stand", "imu_tasks", "[cps]*"),
        ("Walking, stairs, landing and cutting", "imu", "*"),
    ):
        X, y, people = bm.datasets.load_leg_trials(data / folder, pattern)
        rows = [scores(table, true) for table, true in zip(X, y, strict=True)]
        groups = [person + ", set aside" * (person in SET_ASIDE) for person in people]
        common.show(title, summed(rows, groups), 2)
    common.show("The second treadmill walker", without_standing(data / "imu_tasks"), 3)
    common.show("Gait events against force plates, in ms", events(data / "imu_tasks"), 1)


if __name__ == "__main__":
    main()
