"""Joint angles as a graph from sensor orientations to the columns of their table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from biomodels.core.errors import InputError, require
from biomodels.export.events import stages
from biomodels.export.graph import Graph
from biomodels.imu.angles import JointAngleTransformer
from biomodels.imu.gravity import upward
from biomodels.imu.orientation import OrientationEstimator


def angle_graph(model: Any) -> Graph:
    """Trace a JointAngleTransformer, alone or behind an OrientationEstimator that stays outside."""
    xp = require("ndonnx", "onnx")
    *before, last = stages(model)
    if others := [step for step in before if not isinstance(step, OrientationEstimator)]:
        raise InputError(
            f"The step {type(others[0]).__name__} can't be exported ahead of "
            "JointAngleTransformer. Leave it out, or store the Pipeline with save()."
        )
    example = example_orientations(last)
    inputs = {name: xp.argument(shape=("n",), dtype=xp.float32) for name in example}
    ups = {
        sensor: upward([xp.astype(inputs[name], xp.float64) for name in names])
        for sensor, names in last.columns_.items()
    }
    outputs = last._angles(ups)
    table = last.transform(example)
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
