"""Array operations that run on NumPy arrays and trace to ONNX.

Inference is written over ``xp = ops.namespace(x)`` and these functions. Only `backend` and
`scanning` may take different routes for the two.
"""

from biomodels.core.ops.backend import (
    Array,
    atan2,
    constant,
    is_traced,
    length,
    matmul,
    namespace,
    nonzero,
    pad,
    power_spectrum,
    put,
    relu,
    sigmoid,
    softmax,
    sort,
    take,
    windows,
)
from biomodels.core.ops.filters import Resampler, bridge, fir, one_pole
from biomodels.core.ops.running import (
    frames,
    neighbours,
    peaks,
    row_argmax,
    row_median,
    running_max,
    running_mean,
    running_min,
    running_sum,
    to_index,
    to_seconds,
)
from biomodels.core.ops.scanning import Scalars, scan

__all__ = [
    "Array",
    "Resampler",
    "Scalars",
    "atan2",
    "bridge",
    "constant",
    "fir",
    "frames",
    "is_traced",
    "length",
    "matmul",
    "namespace",
    "neighbours",
    "nonzero",
    "one_pole",
    "pad",
    "peaks",
    "power_spectrum",
    "put",
    "relu",
    "row_argmax",
    "row_median",
    "running_max",
    "running_mean",
    "running_min",
    "running_sum",
    "scan",
    "sigmoid",
    "softmax",
    "sort",
    "take",
    "to_index",
    "to_seconds",
    "windows",
]
