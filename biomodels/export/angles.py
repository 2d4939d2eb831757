"""Joint angles as a graph from sensor orientations or raw columns to the columns of their table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.constants import g
from scipy.spatial.transform import Rotation

from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.stages import stages
from biomodels.export.graph import Graph
from biomodels.imu import columns
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.orientation.estimator import OrientationEstimator
from biomodels.imu.orientation.gravity import upward
from biomodels.imu.orientation.strapdown import track


def angle_graph(model: Any, fs: float | None = None, raw: bool = False) -> Graph:
    """Trace a JointAngleTransformer. An OrientationEstimator stays outside unless `raw`."""
    xp = require("ndonnx", "onnx")
    *before, last = stages(model)
    if others := [step for step in before if not isinstance(step, OrientationEstimator)]:
        raise InputError(
            f"The step {type(others[0]).__name__} can't be exported ahead of "
            "JointAngleTransformer. Leave it out, or store the Pipeline with save()."
        )
    if raw:
        return _raw_graph(before[-1] if before else OrientationEstimator(), last, fs)
    example = example_orientations(last)
    inputs = {name: xp.argument(shape=("n",), dtype=xp.float32) for name in example}
    ups = {
        sensor: upward([xp.astype(inputs[name], xp.float64) for name in names])
        for sensor, names in last.columns_.items()
    }
    outputs = last._angles(ups)
    # Random rotations are no leg's, so they skip the checks of `transform`.
    table = last._output(last._read(example, last.columns_, None).ups, example)
    starts_at = "Sensor orientations, sensor to world with Z up, at any rate."
    if before:
        starts_at += " The OrientationEstimator (VQF) that makes them is not in this graph."
    return Graph(
        xp.build(inputs, outputs),
        {name: example[name].to_numpy() for name in example},
        {name: np.asarray(table[name]) for name in outputs},
        tolerance=1e-3,
        metadata={"kind": "imu", "unit": "deg", "starts_at": starts_at},
    )


def _raw_graph(first: OrientationEstimator, last: JointAngleTransformer, fs: float | None) -> Graph:
    xp = require("ndonnx", "onnx")
    rate = columns.rate(
        next((r for r in (fs, first.fs, last.fs) if r is not None), None), pd.DataFrame()
    )
    sensors, scales = list(last.mounting_), first._scales()

    def angles(inputs: dict[str, Any]) -> dict[str, Any]:
        # A last sample of our own, which is dropped again, lets an empty input through.
        own = ops.namespace(next(iter(inputs.values())))
        padded = {name: _repeat_last(own.astype(x, own.float64)) for name, x in inputs.items()}
        ups = track(padded, sensors, rate, scales).ups
        return {name: angle[:-1] for name, angle in last._angles(ups).items()}

    example = _example_readings(last, rate, scales)
    inputs = {name: xp.argument(shape=("n",), dtype=xp.float32) for name in example}
    return Graph(
        xp.build(inputs, angles(inputs)),
        example,
        angles(example),
        tolerance=1e-3,
        metadata={"kind": "imu", "unit": "deg", **raw_metadata(first, rate)},
    )


def _repeat_last(x: Any) -> Any:
    xp = ops.namespace(x)
    return xp.concat([x, ops.pad(x, 1, 0, 0)[-1:]])


def _example_readings(
    model: JointAngleTransformer, fs: float, scales: tuple[float, float]
) -> dict[str, NDArray[np.float32]]:
    """Give sensors that stand and then rock about their flexion axes, with a lost sample each."""
    moving_s = np.maximum(np.arange(round(4 * fs)) / fs - 2, 0)
    table: dict[str, NDArray[np.float32]] = {}
    for place, (sensor, (forward, left, up)) in enumerate(model.mounting_.items()):
        pitch = 0.3 * forward.any() * np.sin((2 + place) * moving_s)[:, None] ** 2
        acc = g * (np.sin(pitch) * forward + np.cos(pitch) * up) / scales[0]
        gyr = -fs * np.diff(pitch, axis=0, prepend=0) * left / scales[1]
        acc[-2 - place] = np.nan
        table.update(
            zip(columns.raw_names(sensor), np.c_[acc, gyr].T.astype(np.float32, "C"), strict=True)
        )
    return table


def example_orientations(model: JointAngleTransformer) -> pd.DataFrame:
    """Draw float32 orientations for the columns that a model reads, with a dropout per sensor."""
    rng = np.random.default_rng(0)
    table: dict[str, NDArray[np.float32]] = {}
    for place, (sensor, names) in enumerate(model.columns_.items()):
        # The smaller turns are from standing, where also a flat foot has an angle.
        standing = Rotation.align_vectors([0, 0, 1], model.mounting_[sensor][2])[0]
        turns = rng.standard_normal((200, 3)) * np.geomspace(0.01, 2, 200)[:, None]
        rotations = Rotation.from_rotvec(turns) * standing
        parts = rotations.as_quat(scalar_first=True) if len(names) == 4 else rotations.as_matrix()
        parts[10 * place : 10 * place + 5] = np.nan
        table.update(zip(names, parts.reshape(200, -1).T.astype(np.float32, "C"), strict=True))
    return pd.DataFrame(table)


def raw_metadata(step: Any, rate: float) -> dict[str, str]:
    """Describe the input of a graph that starts at the raw columns, in a step's units."""
    return {
        "fs": f"{rate:g}",
        "acc_unit": step.acc_unit,
        "gyr_unit": step.gyr_unit,
        "starts_at": f"Consecutive raw samples of a whole trial at {rate:g} Hz: acceleration with "
        f"gravity in {step.acc_unit}, and angular velocity in {step.gyr_unit}.",
    }
