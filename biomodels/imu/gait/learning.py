"""What a network sees of a scene, for NumPy and ONNX, and the labels that it learns from."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.constants import g

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu import columns
from biomodels.imu.gait.labels import CODES
from biomodels.imu.gait.scene import Scene
from biomodels.imu.gait.searching import real, smoothed
from biomodels.imu.orientation import vectors

_ENERGY_S = 0.5
_CONTEXT_S = 1.0  # the network also sees each feature's mean over this time to each side
# What counts as a unit of each measure of a swing.
_SWING_SCALES = {
    "stride_s": 1.0,
    "swing_share": 0.2,
    "peak_rad_s": 3.0,
    "stride_m": 0.5,
    "height_m": 0.1,
    "shank_swings_deg": 20.0,
    "knee_opens_deg": 20.0,
    "knee_extends_deg": 20.0,
    "thigh_extends_deg": 20.0,
}
_TILT_SCALE_DEG = 30.0


def frame_features(scene: Scene) -> Array:
    """Give a float32 row per frame. It is the same for either leg, and at any mounting."""
    xp, reach = ops.namespace(scene.frames), round(_CONTEXT_S * scene.frame_hz)
    named = {name: real(scene.code == code) for name, code in CODES.items()}
    for name, scale in _SWING_SCALES.items():
        named[name] = xp.where(scene.stepping.steps, scene.stepping.swing[name] / scale, 0.0)
    named |= {f"{s}_tilt": tilt / _TILT_SCALE_DEG for s, tilt in scene.tilts._asdict().items()}
    named |= _energies(scene)
    rows = ops.as_float(xp.stack(list(named.values()), axis=1))
    rows = xp.where(xp.isnan(rows), 0.0, rows)
    return xp.concat([rows, ops.running_mean(rows, reach, reach)], axis=1)


def _energies(scene: Scene) -> Columns:
    """Give how much the leg moves, and how much each segment turns and is shaken."""
    xp, legs = ops.namespace(scene.frames), scene.legs.values()

    def level(signals: list[Array]) -> Array:
        if not signals:
            return 0 * real(scene.frames)
        mean = smoothed(sum(abs(x) for x in signals) / len(signals), _ENERGY_S, scene.fs)
        return xp.sqrt(abs(ops.take(mean, scene.frames)))

    named = {"swinging": level([leg.rate for leg in legs])}
    for segment in columns.SEGMENTS:
        own = [leg.motions[segment] for leg in legs if segment in leg.motions]
        named[f"{segment}_turning"] = level([vectors.size(motion.rate) for motion in own])
        named[f"{segment}_shaking"] = level([vectors.size(motion.acc) - g for motion in own])
    return named


def frame_labels(labels: Any, scene: Scene, n_samples: int) -> NDArray[np.object_]:
    """Give each frame's label from a table of bouts or a label per sample; None where unknown."""
    if not isinstance(labels, pd.DataFrame):
        values = np.asarray(labels, dtype=object)
        if values.shape != (n_samples,):
            raise InputError(
                f"Its labels have the shape {values.shape}, for {n_samples} samples. Give a label "
                "per sample, or a table with activity, start_s and end_s."
            )
        return np.array([None if pd.isna(v) else str(v) for v in values[scene.frames]], object)
    if missing := [name for name in ("activity", "start_s", "end_s") if name not in labels]:
        raise InputError(f"Its table of bouts lacks {missing}. Give it as activities() does.")
    start_s, end_s = columns.read(labels, ["start_s", "end_s"])
    if not ((start_s < end_s) & (start_s < n_samples / scene.fs)).all():
        raise InputError(
            "Each bout must start before its end_s, and within the trial's "
            f"{n_samples / scene.fs:g} s. Give times in seconds from the first row."
        )
    found, time_s = np.full(len(scene.frames), None, object), scene.frames / scene.fs
    for name, start, end in zip(labels["activity"], start_s, end_s, strict=True):
        found[(time_s >= start) & (time_s < end)] = None if pd.isna(name) else str(name)
    return found
