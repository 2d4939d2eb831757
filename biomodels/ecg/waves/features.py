"""What the networks see of a beat, and how their outputs stand for marks.

Positions are seconds from the centre of a beat's segment. The nine marks of a beat are the onset,
peak and end of its P wave, QRS complex and T wave.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.columns import Features
from biomodels.core.ops import Array
from biomodels.ecg.waves.segments import BEFORE_S, RATE_HZ, Segments, sample_rows, samples

P = 0
QRS = 1
T = 2

# Outputs per mark: the log odds that it lies at each of as many evenly spaced places.
BINS = 24

# Where the coarse network seeks the onset and the end of each wave.
_RANGES_S = ((-0.56, -0.06), (-0.44, -0.02), (-0.17, 0.01), (0, 0.2), (0.02, 0.5), (0.1, 0.86))

# A fine network sees a wave and this much to each side, at `_POINTS` places from -1 to 1.
_MARGINS_S = (0.1, 0.08, 0.16)
_POINTS = 48
_FINE_RANGES = ((-1, 0.3), (-0.75, 0.75), (-0.3, 1))

_COARSE_STEP_S = 0.02  # between the samples that the coarse network sees
_BASELINE_S = 0.08  # before the beat's centre, in the PQ segment

_COARSE_SLOPE = 0.02  # the slope that `_squash` halves, in heights of the QRS complex
_COARSE_LEVEL = 0.15  # the same for the level
_FINE_LEVEL = 2  # the level that it halves, in the wave's own RMS
_FINE_SLOPE = 0.3  # the same for the slope
_FINE_RESIDUAL = 1  # the same for the difference from the template


class Reading(NamedTuple):
    """The mean and the SD of each mark's position, and the log odds that each wave is present."""

    position_s: Array
    doubt_s: Array
    odds: Array


class NetworkInput(NamedTuple):
    """A network's input, and the meaning of its output.

    The output has `BINS` values per mark, then two per wave: for its presence and its absence.

    Attributes
    ----------
    features : dict of str to array
    ranges : tuple of (float, float)
        Each mark's first and last bin, as ``(position - centre_s) / unit_s``.
    centre_s, unit_s : float, or array of shape (n_beats, 1)
    """

    features: Features
    ranges: tuple[tuple[float, float], ...]
    centre_s: Array = 0.0
    unit_s: Array = 1.0

    @property
    def bins(self) -> NDArray[np.float32]:
        """The places of the bins, in a row per mark."""
        first, last = np.transpose(self.ranges)
        return np.linspace(first, last, BINS, axis=1, dtype=np.float32)

    def read(self, outputs: Array) -> Reading:
        """Tell what a network's outputs say of each mark and each wave."""
        xp, split = ops.namespace(outputs), len(self.ranges) * BINS
        chances = xp.exp(xp.clip(outputs[:, :split], -30.0, 30.0))
        own_bins = np.repeat(np.eye(len(self.ranges), dtype=np.float32), BINS, axis=0)
        mass, first, second = (
            ops.matmul(chances, own_bins * self.bins.reshape(-1, 1) ** power) for power in range(3)
        )
        place = first / mass
        return Reading(
            position_s=self.centre_s + self.unit_s * place,
            doubt_s=self.unit_s * xp.sqrt(xp.abs(second / mass - place**2)),
            odds=outputs[:, split::2] - outputs[:, split + 1 :: 2],
        )


def coarse_input(segments: Segments) -> NetworkInput:
    """Show the whole beat coarsely, to find the onset and end of each wave roughly."""
    step, baseline = samples(_COARSE_STEP_S), samples(BEFORE_S) - samples(_BASELINE_S)
    template, beat = segments.template[:, ::step], segments.beat[:, ::step]
    slope = _squash(_steps(template), _COARSE_SLOPE)
    level = template - segments.template[:, baseline, None]
    features = {
        "template_slope": slope,
        "residual_slope": _squash(_steps(beat), _COARSE_SLOPE) - slope,
        "template_level": _squash(level[:, ::2], _COARSE_LEVEL),
    }
    return NetworkInput(features | _rhythm_features(segments), _RANGES_S)


def fine_input(segments: Segments, wave: int, on_s: Array, off_s: Array) -> NetworkInput:
    """Show one wave at a standard width and height, given its rough ends as columns."""
    xp = ops.namespace(segments.beat)
    centre_s = (on_s + off_s) / 2
    unit_s = xp.abs(off_s - on_s) / 2 + _MARGINS_S[wave]
    places = ops.constant(np.linspace(-1, 1, _POINTS, dtype=np.float32), on_s)
    columns = (centre_s + BEFORE_S) * RATE_HZ + unit_s * RATE_HZ * places
    features = {
        **_wave_features(*sample_rows([segments.beat, segments.template], columns)),
        "wave_position": 10 * centre_s,
        "wave_width": 20 * unit_s - 3,
        **_rhythm_features(segments),
    }
    return NetworkInput(features, _FINE_RANGES, centre_s, unit_s)


def _wave_features(beat: Array, template: Array) -> Features:
    """Describe the template's wave, and how the beat's own departs from it."""
    xp, (levelling, inner) = ops.namespace(beat), _levelling()
    wave, residual = ops.matmul(template, levelling), ops.matmul(beat - template, levelling)
    size, residual_size = (xp.sqrt(ops.matmul(x * x, inner) + 1e-5) for x in (wave, residual))
    wave = wave / size
    return {
        "wave_shape": _squash(wave, _FINE_LEVEL),
        "wave_slope": _squash(_steps(wave), _FINE_SLOPE),
        "residual_shape": _squash(residual / size, _FINE_RESIDUAL),
        "wave_size": xp.log(size) + 3,
        "residual_size": xp.log(residual_size / size) + 1,
    }


def _rhythm_features(segments: Segments) -> Features:
    """Give the rhythm around a beat, as logarithms that are 0 for a usual one."""
    xp = ops.namespace(segments.beat)
    return {
        "rr_before": 2 * (xp.log(segments.rr_before_s) + 0.2),
        "rr_after": 2 * (xp.log(segments.rr_after_s) + 0.2),
        "irregularity": 2 * (xp.log(segments.irregularity + 0.02) + 2.8),
        "n_averaged": 2 * (xp.log(segments.n_averaged) - 1.8),
    }


def _steps(x: Array) -> Array:
    return x[:, 1:] - x[:, :-1]


def _squash(x: Array, knee: float) -> Array:
    """Bring values between -2 and 2, so that a QRS complex doesn't drown the small waves."""
    return 2 * x / (ops.namespace(x).abs(x) + knee)


@cache
def _levelling() -> tuple[NDArray[Any], NDArray[Any]]:
    """Give a matrix that takes the straight line out of a wave, and its middle's weights."""
    places = np.linspace(-1, 1, _POINTS)[:, None]
    inner = np.clip(0.7 - np.abs(places), 0, 0.3)
    inner /= inner.sum()
    line = inner + (inner * places) @ places.T / (inner * places**2).sum()
    return (np.eye(_POINTS) - line).astype(np.float32), inner.astype(np.float32)
