"""The directions of the waves in the frontal plane: 0° is to the left, and 90° to the feet."""

import math

import numpy as np

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, Figures
from biomodels.core.ops import Array
from biomodels.ecg.resting.amplitudes import extreme, p_wave, smoothed
from biomodels.ecg.resting.median import MedianBeats
from biomodels.ecg.resting.twelve import LIMB_WEIGHTS, N_LIMB

AXES = ("p_axis_deg", "qrs_axis_deg", "t_axis_deg", "qrs_t_angle_deg")

# What each limb lead shows of a vector to the left and of one to the feet, in Einthoven's triangle.
LEAD_VECTORS = LIMB_WEIGHTS @ np.array([[1, 0], [1 / 2, math.sqrt(3) / 2]])

_WAVES = {"p": "a P wave", "qrs": "both ends of the QRS complex", "t": "a T wave"}


def axis_figures(medians: MedianBeats) -> Figures:
    """Give the axes, from -180° to 180°, and the angle between those of QRS and T.

    As in GE's machines, that of QRS comes from each lead's highest point less its lowest.
    """
    xp, slow, qrs = ops.namespace(medians.samples), smoothed(medians), medians.wave("qrs")
    amplitudes = {
        "p": extreme(p_wave(slow)),
        "qrs": xp.max(qrs, axis=1) + xp.min(qrs, axis=1),
        "t": extreme(slow.wave("t")),
    }
    too_few = Doubt(ops.count(medians.is_good[:N_LIMB]) < 2, "fewer than two limb leads are good")
    axes = {}
    for wave, values in amplitudes.items():
        left, down = frontal(values[:, None], medians.is_good)
        unmarked = Doubt(~medians.has(wave), f"most beats don't show {_WAVES[wave]}")
        axes[wave] = Figure(ops.atan2(down[0], left[0]) * (180 / math.pi), (too_few, unmarked))
    apart = xp.abs(axes["qrs"].value - axes["t"].value)
    angle = Figure(xp.minimum(apart, 360 - apart), (*axes["qrs"].doubts, *axes["t"].doubts))
    return dict(zip(AXES, [*axes.values(), angle], strict=True))


def frontal(rows: Array, is_good: Array) -> tuple[Array, Array]:
    """Fit a leftward and a downward part to each column, by least squares over good limb leads."""
    xp = ops.namespace(rows)
    vectors = xp.where(is_good[:N_LIMB, None], ops.constant(LEAD_VECTORS, rows), 0.0)
    across = xp.permute_dims(vectors, (1, 0))
    gram, sums = xp.matmul(across, vectors), xp.matmul(across, rows[:N_LIMB, :])
    determinant = gram[0, 0] * gram[1, 1] - gram[0, 1] * gram[0, 1]
    left = gram[1, 1] * sums[0, :] - gram[0, 1] * sums[1, :]
    down = gram[0, 0] * sums[1, :] - gram[0, 1] * sums[0, :]
    return ops.ratio(left, determinant), ops.ratio(down, determinant)
