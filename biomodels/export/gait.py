"""Activities and strides as graphs from raw columns to the columns of their table."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.stages import stages
from biomodels.core.tables import Columns
from biomodels.datasets.simulated_leg import simulate_leg
from biomodels.export.angles import raw_metadata
from biomodels.export.graph import Graph
from biomodels.imu import columns
from biomodels.imu.gait import legs
from biomodels.imu.gait.estimators import GaitEstimator
from biomodels.imu.gait.motion import follow
from biomodels.imu.gait.scene import observe
from biomodels.imu.orientation.estimator import OrientationEstimator

_KNOWN_S = (1.0, 5.0)  # the part of the example that the file carries, with two strides


def gait_graph(model: Any, fs: float | None) -> Graph:
    """Trace an ActivityClassifier or a StrideDetector."""
    xp = require("ndonnx", "onnx")
    *before, last = stages(model)
    if before:
        raise InputError(
            f"The step {type(before[0]).__name__} can't be exported ahead of "
            f"{type(last).__name__}, which takes raw columns. Leave it out."
        )
    rate = columns.rate(last.fs if fs is None else fs, pd.DataFrame())
    example = example_readings(last, rate)
    scales = OrientationEstimator(acc_unit=last.acc_unit, gyr_unit=last.gyr_unit)._scales()

    def table(inputs: Columns) -> Columns:
        own = ops.namespace(next(iter(inputs.values())))
        length = ops.length(next(iter(inputs.values())))
        # An empty input becomes one lost sample, whose bout is dropped again.
        raw = {
            name: ops.pad(own.astype(x, own.float64), 0, 1, 0)[: own.maximum(length, 1)]
            for name, x in inputs.items()
        }
        motions = follow(raw, last.sensors_, rate, scales)
        found = last._columns(observe(legs.from_motions(motions, rate), rate))
        n_rows = own.minimum(ops.length(found["activity"]), length)
        return {name: values[:n_rows] for name, values in found.items()}

    inputs = {name: xp.argument(shape=("n",), dtype=xp.float32) for name in example}
    known = slice(*(round(edge_s * rate) for edge_s in _KNOWN_S))
    return Graph(
        xp.build(inputs, table(inputs)),
        example,
        table(example),
        tolerance=1e-3,
        metadata={"kind": "imu", "gives": "events", **raw_metadata(last, rate)},
        known_inputs={name: values[known] for name, values in example.items()},
    )


def example_readings(model: GaitEstimator, fs: float) -> dict[str, NDArray[np.float32]]:
    """Simulate a model's sensors in walking, on stairs and on a chair, with gaps between."""
    if not getattr(model, "sensors_", None):
        raise InputError(
            f"An exported {type(model).__name__} must know its sensors. Call fit([table]) first, "
            "with a table that has their raw columns."
        )
    options: dict[str, Any] = {"still_s": 1, "both_legs": True, "random_state": 0}
    parts = [
        simulate_leg(8, fs, activity=a, grounded=True, **options)[0] for a in ("walk", "stairs")
    ]
    parts.append(simulate_leg(10, fs, activity="stand_to_sit", **options)[0])
    for part in parts[:-1]:
        part.iloc[-round(fs / 5) :] = np.nan
    whole = pd.concat(parts)
    scales = OrientationEstimator(acc_unit=model.acc_unit, gyr_unit=model.gyr_unit)._scales()
    return {
        name: (whole[name if name in whole else f"right_{name}"] / scale).to_numpy(np.float32)
        for sensor in model.sensors_
        for kind, scale in zip(("acc", "gyr"), scales, strict=True)
        for name in columns.names(sensor, kind)
    }
