"""One lead as five rows of features a second. They need no beats, which fibrillation lacks."""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.columns import Features, stack
from biomodels.core.ops import Array
from biomodels.ecg.beats.trace import MARGIN, POOL, RATE_HZ, TINY, around, make_trace, row_sum

FAST_HZ = 2 * RATE_HZ  # a pacemaker's spike needs twice the rate that a QRS complex does
FRAME_S = 0.2

# How far a row depends on the signal.
FRAME_REACH_S = 6.0

_HOP = round(FRAME_S * RATE_HZ)  # samples of the trace in a frame
_COARSE_HOP = _HOP // POOL

_DEAD_FRAMES = 2  # a frame is dead if the signal doesn't change within this many of it
_NEAR_FRAMES = 5  # to each side, which hold a beat at any rate over 30 a minute
_FAR_FRAMES = 15  # to each side, which reach out of a short episode
_LAGS = range(1, 11)  # in frames, at which a deflection is compared with earlier ones

# In a gap, a filter leaves only rounding, which must not be magnified into the frames beside it.
# The level near a frame is at least this share of the largest within this many frames.
_LEAST_NEAR = 1e-3
_FLOOR_FRAMES = 12

_LEAST_LEVEL = 0.004  # floor under the log of a relative level
_LEAST_SIZE = 0.02  # of the largest deflection near by: a smaller one isn't magnified further
_LEAST_POWER = 0.02  # floor under the log of a relative power


class Frames(NamedTuple):
    """A row per frame. A frame in a gap or a flat line isn't `alive`, and its row is zeros."""

    rows: Array
    alive: Array


def frame_rate_hz(fs: float) -> float:
    """Give the exact number of frames a second."""
    return ops.Resampler(fs, FAST_HZ).fs / (2 * _HOP)


def frame_grid(fs: float) -> int:
    """Give the input samples that a chunk must start at a multiple of."""
    return ops.Resampler(fs, FAST_HZ).grid(2 * _HOP)


def describe_frames(signal: Array, fs: float) -> Frames:
    """Describe a float32 signal, whatever its gain and polarity. Frame k starts at k * 0.2 s."""
    xp, resample = ops.namespace(signal), ops.Resampler(fs, FAST_HZ)
    fast = resample(ops.bridge(signal, round(FRAME_S * fs))[0])
    count = (ops.length(fast) + 2 * _HOP - 1) // (2 * _HOP)
    fast = ops.pad(fast, 0, 2 * _HOP)[: count * 2 * _HOP]
    trace = make_trace(fast, FAST_HZ)
    fine, coarse = trace.fine[MARGIN:-MARGIN], trace.coarse[MARGIN // POOL : -MARGIN // POOL]
    slope = xp.abs(ops.following(fine) - ops.previous(fine))
    bend = fast - ops.previous(fast, None)
    bend = xp.abs(ops.following(bend) - bend)

    height = _largest(xp.abs(fine), _HOP)
    floor = _LEAST_NEAR * ops.running_max(height, _FLOOR_FRAMES, _FLOOR_FRAMES) + TINY
    near = xp.maximum(ops.running_max(height, _NEAR_FRAMES, _NEAR_FRAMES), floor)
    steepness = _largest(slope, POOL)
    features = {
        "is_alive": xp.ones_like(height),
        **_level_features(height, near, trace.raw, fine, slope, bend),
        **_deflection_features(trace.fine, fine, bend, height + _LEAST_SIZE * near),
        **_spectral_features(coarse, steepness, near),
    }
    alive = _is_alive(signal, count, resample)
    return Frames(xp.where(alive[:, None], stack(features), 0.0), alive)


def _is_alive(signal: Array, count: Array, resample: ops.Resampler) -> Array:
    """Tell which frames have a sample at their middle, and a signal that changes near by."""
    xp, last = ops.namespace(signal), ops.length(signal) - 1
    places = xp.arange(count * _COARSE_HOP, dtype=xp.int64) * (2 * POOL * resample.down)
    probes = xp.reshape(
        ops.take(signal, xp.minimum(places // resample.up, last)), (-1, _COARSE_HOP)
    )
    finite = xp.isfinite(probes)
    moves = ops.row_count((probes != probes[:, :1]) & finite & finite[:, :1])
    return finite[:, _COARSE_HOP // 2] & (ops.running_max(moves, _DEAD_FRAMES, _DEAD_FRAMES) > 0)


def _largest(x: Array, width: int) -> Array:
    """Give the largest of each `width` values."""
    xp = ops.namespace(x)
    # Halving is several times as quick as a maximum over short rows.
    while width % 2 == 0:
        x, width = xp.maximum(x[0::2], x[1::2]), width // 2
    largest = x[0::width]
    for first in range(1, width):
        largest = xp.maximum(largest, x[first::width])
    return largest


def _mean(x: Array, width: int) -> Array:
    return row_sum(ops.namespace(x).reshape(x, (-1, width)), width)[:, 0] / width


def _log_ratio(level: Array, reference: Array) -> Array:
    xp = ops.namespace(level)
    return (
        xp.log((level + _LEAST_LEVEL * reference) / (reference + _LEAST_LEVEL * level) + TINY) / 2
    )


def _level_features(
    height: Array, near: Array, raw: Array, fine: Array, slope: Array, bend: Array
) -> Features:
    """Compare the activity in each band, and the frame's with that before and after it."""
    xp = ops.namespace(height)
    steepest, mean = _largest(slope, _HOP) + TINY, _mean(xp.abs(fine), _HOP) + TINY
    swing = _largest(raw, _HOP) + _largest(-raw, _HOP)
    baseline = _mean(raw, _HOP)
    before, after = (ops.running_mean(near, *side) for side in ((_FAR_FRAMES, 0), (0, _FAR_FRAMES)))
    quietest = ops.running_min(mean, 2, 2)
    return {
        "height_to_near": _log_ratio(height, near) + 0.5,
        "height_to_before": _log_ratio(height, before) + 0.5,
        "height_to_after": _log_ratio(height, after) + 0.5,
        "near_to_far": _log_ratio(near, ops.running_max(near, _FAR_FRAMES, _FAR_FRAMES)),
        "peakedness": 3 * _log_ratio(height, mean) - 1.5,
        "steepness": 3 * _log_ratio(steepest, height + TINY),
        "slope_peakedness": 3 * _log_ratio(steepest, _mean(slope, _HOP) + TINY) - 1.5,
        "sharpness": 2 * _log_ratio(_largest(bend, 2 * _HOP), steepest) + 1,
        "roughness": _log_ratio(_mean(bend, 2 * _HOP), near) + 1.5,
        "swing": 2 * _log_ratio(swing, height + _LEAST_SIZE * near),
        "drift": _log_ratio(xp.abs(baseline - ops.previous(baseline, None, 2)), near) + 1,
        "quietest": 2 * _log_ratio(quietest, near) + 2.5,
        "busyness": 3 * _log_ratio(ops.running_mean(mean, _NEAR_FRAMES, _NEAR_FRAMES), near) + 2.5,
    }


def _deflection_features(padded: Array, fine: Array, bend: Array, size: Array) -> Features:
    """Show each frame's largest deflection upright, be it a QRS complex, a P wave or noise."""
    xp = ops.namespace(fine)
    offset = ops.row_argmax(xp.reshape(xp.abs(fine), (-1, _HOP)))
    at = xp.arange(ops.length(offset), dtype=xp.int64) * _HOP + offset
    scale = (xp.where(ops.take(fine, at) < 0, -1 / size, 1 / size))[:, None]
    close, wide = (
        around(padded, at + MARGIN, *window) * scale for window in ((8, 8, 1), (10, 12, 3))
    )
    # A spike's height, in steps of 25 ms from 250 ms before the deflection.
    sharpest = ops.pad(_largest(bend, 2 * POOL), 10, 3, 0)
    spikes = around(sharpest, at // POOL + 10, 10, 2) / size[:, None]
    shape = xp.tanh(wide[:, 5:17])
    shape = shape / xp.sqrt(row_sum(shape * shape, 12) + 1e-3)
    sign = xp.tanh(scale * size[:, None])
    return {
        "offset": 2 * ops.as_float(offset) / _HOP - 1,
        "close_waveform": 1.5 * xp.tanh(close),
        "wide_waveform": 1.5 * xp.tanh(wide),
        "spikes": xp.log(xp.minimum(spikes, 20.0) + 0.02) / 2 + 1,
        "likeness": xp.concat(
            [row_sum(shape * sign * ops.previous(shape * sign, by=k), 12) * 2 for k in _LAGS],
            axis=1,
        ),
    }


def _spectral_features(coarse: Array, steepness: Array, near: Array) -> Features:
    """Give the spectra of the signal, of its beats' rhythm, and of what lies between the beats."""
    xp = ops.namespace(coarse)

    def spread(x: Array) -> Array:
        return xp.reshape(ops.matmul(x[:, None], np.ones((1, _COARSE_HOP), np.float32)), (-1,))

    # QRS complexes are faded out by how far their slope tops the usual one, which leaves P waves
    # and flutter waves.
    steep = ops.running_max(steepness, 1, 2) / spread(near)
    usual = ops.running_mean(xp.log(_mean(steep, _COARSE_HOP) + _LEAST_LEVEL), 4, 4)
    excess = steep / spread(xp.exp(usual))
    relative = coarse / spread(near)
    atrial = relative / (1 + 2 * excess * excess * excess * excess)
    envelope = steep - ops.running_mean(steep, 2 * _COARSE_HOP, 2 * _COARSE_HOP)
    return {
        "spectrum": _spectrum(relative, 64, 1, 21),
        "envelope_spectrum": _spectrum(envelope, 96, 2, 16),
        "atrial_spectrum": _spectrum(atrial, 128, 6, 38),
        "atrial_level": xp.log(_mean(xp.abs(atrial), _COARSE_HOP) + _LEAST_LEVEL) / 2 + 1.5,
    }


def _spectrum(coarse: Array, width: int, first: int, stop: int) -> Array:
    """Give the log of each bin's share of the power, in a window around each frame."""
    xp, margin = ops.namespace(coarse), (width - _COARSE_HOP) // 2
    windows = ops.frames(ops.pad(coarse, margin, margin, 0), width, _COARSE_HOP)
    real, imaginary = (ops.matmul(windows, part) for part in _fourier_basis(width, first, stop))
    power, n_bins = real * real + imaginary * imaginary, stop - first
    return xp.log(power / (row_sum(power, n_bins) / n_bins + 1e-6) + _LEAST_POWER) / 2 + 0.5


@cache
def _fourier_basis(width: int, first: int, stop: int) -> list[NDArray[np.float32]]:
    phase = 2 * np.pi * np.outer(np.arange(width), np.arange(first, stop)) / width
    return [(np.hanning(width)[:, None] * f(phase)).astype(np.float32) for f in (np.cos, np.sin)]
