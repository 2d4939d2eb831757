"""Compare settings for joint angles in MLflow, leaving one subject out.

A mounting belongs to its trial, so only the gain and offset per joint pass from the other people
to the one left out. Nothing is published: the data may be measured on but not shipped from.
"""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.model_selection import LeaveOneGroupOut

import biomodels as bm
from biomodels.experiments.tracking import log_candidate, log_scores
from biomodels.metrics.angles import OFFSETS
from training import console, tracking

Tables = list[pd.DataFrame]


def calibrate(
    table: pd.DataFrame, reference: pd.DataFrame, method: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give a trial's uncorrected angles, and the gains and offsets that fit its reference."""
    model = bm.imu.JointAngleTransformer(standing_s=table.attrs["standing_s"], method=method)
    if "thigh_gyr_x" in table:
        table = bm.imu.OrientationEstimator().fit_transform(table)
    with warnings.catch_warnings():
        if method == "bergmann":
            warnings.simplefilter("ignore", UserWarning)
        angles = model.fit_transform(table)
        model.fit(table, reference)
    angles.attrs["standing_s"] = model.standing_s_
    lines = pd.DataFrame({"gain": model.gain_, "offset_deg": model.offset_deg_}, angles.columns)
    return angles, lines.loc[reference.columns[reference.notna().any()]]


def corrected(angles: Tables, lines: Tables, groups: NDArray[Any]) -> Tables:
    """Apply to each person the mean gain and offset of the others, who count once each."""
    results = {}
    for others, own in LeaveOneGroupOut().split(angles, groups=groups):
        known = pd.concat([lines[k] for k in others], keys=groups[others])
        line = known.groupby(level=[0, 1]).mean().groupby(level=1).mean()
        for k in own:
            results[k] = angles[k].copy()
            # A joint that nobody else has a reference for stays as it is.
            for name in line.index.intersection(angles[k].columns):
                results[k][name] = angles[k][name] * line["gain"][name] + line["offset_deg"][name]
    return [results[k] for k in range(len(angles))]


def trial_scores(y: Tables, found: Tables) -> pd.DataFrame:
    """Score each trial and angle, with an RMSE for each way to remove an offset."""
    scores = {offset: bm.metrics.angle_scores(y, found, offset=offset) for offset in OFFSETS}
    errors = {f"rmse_{offset}_deg": table["rmse_deg"] for offset, table in scores.items()}
    return pd.DataFrame(errors).join(scores["none"][["r", "slope"]])


def simulated() -> tuple[Tables, Tables, NDArray[np.str_]]:
    """Give three simulated people whose reference reads 15% lower than their sensors."""
    X, y = [], []
    for seed in range(3):
        table, angles = bm.datasets.simulate_leg(8, 50, aligned=True, random_state=seed)
        table.attrs |= {"name": f"simulated_{seed}", "standing_s": (0.0, 2.0)}
        X.append(table)
        y.append(0.85 * angles)
    return X, y, np.array([table.attrs["name"] for table in X])


def main(argv: Sequence[str] | None = None) -> None:
    """Log one child run per setting, and print their means over people."""
    options = tracking.parser(__doc__).parse_args(argv)
    X, y, groups = (
        simulated() if options.quick else bm.datasets.load_leg_trials(options.data / "imu")
    )
    means = {}
    with tracking.run("imu", "leave one subject out", options, X, y):
        for method in ("functional", "bergmann"):
            pairs = [calibrate(table, true, method) for table, true in zip(X, y, strict=True)]
            angles, lines = (list(part) for part in zip(*pairs, strict=True))
            for learned, found in ((False, angles), (True, corrected(angles, lines, groups))):
                name = f"{method} with gain and offset" if learned else method
                scores = trial_scores(y, found).reset_index()
                people = scores.groupby([groups[scores.pop("trial")], "angle"]).mean()
                means[name] = people.groupby(level="angle").mean()
                metrics = {f"{a}.{c}": means[name][c][a] for a, c in product(*means[name].axes)}
                params = {"method": method, "gain_and_offset": learned}
                log_candidate(name, params, metrics)
                log_scores(name, people.set_axis(people.index.map(" ".join)))
    console.show("Means over people, each left out in turn", pd.concat(means), 3)


if __name__ == "__main__":
    main()
