"""Joint angles against optical references, beside the paper's method and OpenSense."""

import tempfile
import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation
from sklearn.pipeline import make_pipeline
from vqf import offlineVQF

import biomodels as bm
from benchmarks import common
from biomodels.imu import columns

JOINTS = ["knee_deg", "ankle_deg", "thigh_deg"]
OFFSETS = {"pearl": "mean", "fan": "standing", "stairs": "mean"}
PAPER_RMSE_DEG = (4, 4, 5)
PAPER_R = (0.98, 0.93, 0.96)


def turned(table: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Give a table as if each sensor had been strapped on at another, random orientation."""
    table, present = table.copy(), set(table.columns)
    for sensor in columns.find_sensors(present):
        turn = Rotation.from_quat(rng.standard_normal(4))
        for kind in ("acc", "gyr"):
            if present.issuperset(names := columns.names(sensor, kind)):
                table[names] = table[names].to_numpy() @ turn.as_matrix()
        if present.issuperset(names := columns.names(sensor, "quat")):
            orientation = Rotation.from_quat(table[names].to_numpy(copy=True), scalar_first=True)
            table[names] = (orientation * turn).as_quat(scalar_first=True)
    return table


def measure(table: pd.DataFrame, method: str = "functional") -> pd.DataFrame:
    """Give a trial's angles from its stated standing."""
    with warnings.catch_warnings():
        # These sensors weren't mounted for the paper's method, and the scores show what that costs.
        if method == "bergmann":
            warnings.simplefilter("ignore", UserWarning)
        return bm.imu.joint_angles(table, standing_s=table.attrs["standing_s"], method=method)


def ascent(angles: pd.DataFrame) -> NDArray[np.bool_]:
    """Tell which rows lie in a bout of stair ascent that the product finds."""
    bouts = bm.imu.activities(angles)
    places = np.searchsorted(bouts["end_s"], np.arange(len(angles)) / angles.attrs["fs"], "right")
    return np.asarray(bouts["activity"].to_numpy()[places] == "stairs_up")


def accuracy(X: list[pd.DataFrame], y: list[pd.DataFrame], offset: str) -> pd.DataFrame:
    """Give the mean RMSE and r over the trials, with a row per way to get angles."""
    rng = np.random.default_rng(0)
    ways: dict[str, Callable[[pd.DataFrame], pd.DataFrame]] = {
        "ours": measure,
        "ours, sensors turned at random": lambda table: measure(turned(table, rng)),
        "ours, standing found": bm.imu.joint_angles,
        "the paper's method": partial(measure, method="bergmann"),
    }
    if "thigh_gyr_x" in X[0]:
        ways["ours, the device's quaternions"] = lambda table: measure(table.filter(like="_quat_"))
    if "opensense_knee" in X[0]:
        names = {f"opensense_{joint.removesuffix('_deg')}": joint for joint in JOINTS}
        ways["OpenSense"] = lambda table: table.rename(columns=names)
    rows = {name: _row(y, [way(table) for table in X], offset) for name, way in ways.items()}
    if "ascent_s" in X[0].attrs:
        pairs = [(true, measure(table)) for table, true in zip(X, y, strict=True)]
        ascents = [(true[up], own[up]) for true, own in pairs if (up := ascent(own)).any()]
        true_ascents, found = (list(tables) for tables in zip(*ascents, strict=True))
        rows[f"ours, over the ascent found in {len(found)}"] = _row(true_ascents, found, offset)
    return pd.DataFrame.from_dict(rows, orient="index")


def _row(y: list[pd.DataFrame], found: list[pd.DataFrame], offset: str) -> dict[str, float]:
    means = bm.metrics.angle_agreement(bm.metrics.angle_scores(y, found, offset=offset))
    means = means.reindex(JOINTS)
    return _named(means["rmse_deg"], means["r"])


def _named(rmse_deg: Sequence[float], r: Sequence[float]) -> dict[str, float]:
    names = [*JOINTS, *(joint.replace("_deg", "_r") for joint in JOINTS)]
    return dict(zip(names, [*rmse_deg, *r], strict=True))


def simulated_errors() -> pd.DataFrame:
    """Give the largest error from exact orientations, for a turning leg that bends to 150°."""
    rows = {}
    for activity in ("walk", "run", "stairs", "squat"):
        table, true = bm.datasets.simulate_leg(
            20, 100, activity=activity, peak_knee_deg=150, turn_deg_s=45, random_state=0
        )
        with warnings.catch_warnings():
            # Scaled this far, the ankle goes beyond what a real one can do.
            warnings.simplefilter("ignore", UserWarning)
            found = bm.imu.joint_angles(table.filter(like="_quat_"))
        rows[activity] = (found - true).abs().max(skipna=False)
    return pd.DataFrame.from_dict(rows, orient="index")


def cpu_times(table: pd.DataFrame) -> dict[str, float]:
    """Time the whole job, with the search for standing, and offline VQF alone on ready arrays."""
    inputs = [
        [np.ascontiguousarray(table[columns.names(sensor, kind)]) for kind in ("gyr", "acc")]
        for sensor in columns.find_sensors(set(table.columns))
    ]
    step_s = 1 / table.attrs["fs"]
    ours = common.cpu_seconds(lambda: bm.imu.joint_angles(table), 15)
    vqf = common.cpu_seconds(lambda: [offlineVQF(*raw, None, step_s) for raw in inputs], 15)
    return {"ours_ms": 1e3 * ours, "vqf_ms": 1e3 * vqf, "ratio": ours / vqf}


def from_raw_columns(table: pd.DataFrame) -> dict[str, float]:
    """Give the largest RMS difference of any angle from Python's, in a raw graph and a stream."""
    fs = table.attrs["fs"]
    model = make_pipeline(bm.imu.OrientationEstimator(), bm.imu.JointAngleTransformer())
    expected = model.fit_transform(table).to_numpy()
    with tempfile.TemporaryDirectory() as folder:
        path = bm.to_onnx(model, Path(folder, "leg.onnx"), fs=fs, raw=True)
        graph = onnxruntime.InferenceSession(path)
    inputs = {i.name: table[i.name].to_numpy(np.float32) for i in graph.get_inputs()}
    stream = model[-1].stream(fs)
    found = {
        "graph": np.transpose(graph.run(None, inputs)),
        "stream": np.concatenate([stream.push(table), stream.flush()]),
    }
    return {k: np.sqrt(np.mean((v - expected) ** 2, axis=0)).max() for k, v in found.items()}


def main(argv: Sequence[str] | None = None) -> None:
    """Print accuracy, agreement and CPU time."""
    options = common.parser(__doc__).parse_args(argv)
    times: dict[str, dict[str, float]] = {}
    differences: dict[str, dict[str, float]] = {}
    for name, offset in OFFSETS.items():
        X, y, groups = bm.datasets.load_leg_trials(options.data / "imu", f"{name}_*")
        scores = accuracy(X, y, offset)
        scores.loc["the paper, on its own data"] = _named(PAPER_RMSE_DEG, PAPER_R)
        title = f"{name}: mean RMSE and r over {len(X)} trials, {offset} offset removed"
        common.show(title, scores.loc[:, scores.loc["ours"].notna()], 3)
        trials = bm.metrics.angle_scores(y, [measure(table) for table in X], offset=offset)
        common.show(f"{name}: our agreement", bm.metrics.angle_agreement(trials, groups), 3)
        raw = {table.attrs["name"]: table for table in X if "thigh_gyr_x" in table}
        times |= {trial: cpu_times(table) for trial, table in raw.items()}
        differences |= {trial: from_raw_columns(table) for trial, table in raw.items()}
    common.show("Degrees RMS from Python's angles", pd.DataFrame(differences).T, 2)
    common.show("Simulated: largest error in degrees", simulated_errors(), 4)
    common.show("CPU time (target: a ratio of 2)", pd.DataFrame.from_dict(times, orient="index"))


if __name__ == "__main__":
    main()
