"""A scene's columns as pandas tables."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu.gait.labels import ACTIVITIES
from biomodels.imu.gait.scene import Scene, bout_columns, stride_columns


def named_bouts(scene: Scene, code: Array, classes: Sequence[str]) -> Columns:
    """Give the bouts with their activities as text, for NumPy and ONNX."""
    bouts = bout_columns(scene, code)
    return {**bouts, "activity": _named(bouts["activity"], classes)}


def named_strides(scene: Scene, code: Array, classes: Sequence[str]) -> Columns:
    """Give the strides with their sides and activities as text, for NumPy and ONNX."""
    strides = stride_columns(scene, code, list(classes).index("other"))
    side = _named(strides["side"], [side.rstrip("_") for side in scene.legs])
    return {**strides, "side": side, "activity": _named(strides["activity"], classes)}


def bouts_of(scene: Scene) -> pd.DataFrame:
    """Give the bouts by the rules."""
    return pd.DataFrame(named_bouts(scene, scene.code, ACTIVITIES))


def strides_of(scene: Scene) -> pd.DataFrame:
    """Give the strides of all activities by the rules."""
    return pd.DataFrame(named_strides(scene, scene.code, ACTIVITIES))


def _named(code: Array, names: Sequence[str]) -> Array:
    return ops.namespace(code).take(ops.constant(np.array(names, str), code), code, axis=0)
