"""The morphological filter and derivative of equations 8 and 7, as pure functions.

Every structuring element is flat, and is given by `half`, its samples on each side of the centre.
The functions work along the first axis of signals without gaps.
"""

from biomodels.core import ops
from biomodels.core.ops import Array

OPENING_S = 0.2  # element of the opening, from Sun, Chan and Krishnan (2002)
CLOSING_S = 0.3  # element of the closing, from the same
NOISE_S = 0.014  # element against noise, from the same
# The scale of the 2005 paper.
SCALE_S = 0.058


def half_width(width_s: float, fs: float) -> int:
    """Give the samples on each side of the centre of an element that is about `width_s` long."""
    return int(width_s * fs / 2 + 1e-9)


def open_close(x: Array, opening: int, closing: int) -> Array:
    """Cut off the peaks that are narrower than one element, then fill the pits of another."""
    # The opening's dilation and the closing's make one.
    both = opening + closing
    dilated = ops.running_max(ops.running_min(x, opening, opening), both, both)
    return ops.running_min(dilated, closing, closing)


def smooth(x: Array, opening: int, closing: int) -> Array:
    """Give the mean of `open_close` and its mirror image, which treats both signs alike."""
    return (open_close(x, opening, closing) - open_close(-x, opening, closing)) / 2


def derivative(x: Array, scale: int) -> Array:
    """Give equation 7 times its scale: negative at a peak, positive at a pit or a peak's foot."""
    return (ops.running_max(x, scale, scale) - x) + (ops.running_min(x, scale, scale) - x)
