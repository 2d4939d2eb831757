"""The median beat of each lead, as arrays from NumPy or traced."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.figures import Doubt
from biomodels.core.ops import Array
from biomodels.core.recording import millivolts_per
from biomodels.core.traced_recording import AnyRecording, samples_between
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.resting.alignment import align
from biomodels.ecg.resting.strip import resampled, without_baseline

BOUNDARIES = ("p_on_s", "p_off_s", "qrs_on_s", "qrs_off_s", "t_on_s", "t_off_s")

_BEFORE_S = 0.45  # a median beat starts this long before the beats' time
_AFTER_S = 0.75  # and ends this long after it
_LONGEST_STRETCH_S = 60.0  # of a longer recording, the stretch with the most beats is taken

_FEWEST_BEATS = 3  # for a median to leave out an odd one
_LEAST_NORMAL_SHARE = 0.3  # of the usable beats; with fewer, as in pacing, labels are ignored

_LEVEL_S = 0.02  # the baseline is a mean over this long, which is a period of the mains,
_LEVEL_GAP_S = 0.006  # that ends this long before the QRS onset
_USUAL_ONSET_S = -0.06  # from a beat's time, where no onset is marked

_QRS_S = (-0.08, 0.08)  # a lead's height is measured over this span
_QRST_S = (-0.1, 0.3)  # and its noise over this one

_LEAST_HEIGHT = 3.0  # of a good lead, over its noise
_LEAST_ERRORS = 10.0  # and over its median's standard error; noise alone reaches about half of that
_FLAT = 0.02  # a lead is flat below this share of the leads' median height
_LARGEST_ERROR_MV = 0.05  # standard error of a good lead's median: half the limit of ST deviation
_MEDIAN_ERROR = math.sqrt(math.pi / 2)  # standard error of a median over that of a mean
_CLIPPED_S = 0.01  # a clipped lead stays at its extreme for this long per beat, and over a sample
_MOST_ON_RAIL = 0.3  # an extreme that a larger share of the samples holds is a baseline


class MedianBeats(NamedTuple):
    """The median beat of each lead, from the same beats.

    Attributes
    ----------
    samples : float64 array of shape (n_leads, n_samples)
        From the level before the QRS complex. Those of a bad lead mean nothing.
    fs : float
    in_mv : bool
        Whether the recording's unit is known.
    marks : dict of str to scalar
        The `BOUNDARIES` on the scale of `time_s`, or NaN where most beats lack one.
    count : int64 scalar
    doubts : tuple of Doubt
        Those that hold for every lead.
    is_good : bool array of shape (n_leads,)
        A lead is bad if it is missing, flat, clipped or noisy.
    """

    samples: Array
    fs: float
    in_mv: bool
    marks: dict[str, Array]
    count: Array
    doubts: tuple[Doubt, ...]
    is_good: Array

    @property
    def time_s(self) -> Array:
        """The time of each sample from the beats' own."""
        return ops.constant(_times(self.fs), self.samples)

    def ends(self, wave: str) -> tuple[Array, Array]:
        """Give the onset and the end of "p", "qrs" or "t"."""
        return self.marks[f"{wave}_on_s"], self.marks[f"{wave}_off_s"]

    def has(self, wave: str) -> Array:
        """Tell whether a wave is marked."""
        on_s, off_s = self.ends(wave)
        return on_s < off_s

    def wave(self, wave: str) -> Array:
        """Give the samples within a wave, and zero elsewhere."""
        on_s, off_s = self.ends(wave)
        inside = (self.time_s >= on_s) & (self.time_s <= off_s)
        return ops.namespace(self.samples).where(inside[None, :], self.samples, 0.0)

    def at(self, time_s: Array) -> Array:
        """Give each lead's level at some times, as columns, or NaN at a time that is NaN."""
        xp = ops.namespace(self.samples)
        near = 1 - xp.abs(self.time_s[:, None] - time_s[None, :]) * self.fs
        weights = xp.where(near > 0, near, 0.0)
        return ops.ratio(xp.matmul(self.samples, weights), xp.sum(weights, axis=0)[None, :])


def medians_of(
    recording: AnyRecording, series: BeatSeries, leads: Callable[[Array], Array] | None = None
) -> MedianBeats:
    """Give the median beats of a recording's leads, or of those that `leads` makes of them."""
    xp, gain = series.xp, millivolts_per(recording.unit)
    beats, eligible = _in_best_stretch(series)
    start_s = ops.take(beats["time_s"], xp.asarray(0)) - _BEFORE_S
    samples, first = samples_between(recording, start_s, xp.max(beats["time_s"]) + _AFTER_S)
    samples = ops.as_float(samples if recording.n_leads > 1 else xp.reshape(samples, (-1, 1)))
    samples = (leads(samples) if leads else samples) * (gain or 1.0)
    strip = resampled(samples, recording.fs, ops.to_seconds(first, recording.fs))
    fs = strip.fs

    at = strip.rows(beats["time_s"])
    at, dominant = align(xp.where(strip.known, strip.signal, 0.0), fs, at, eligible)
    count, time_s = ops.count(dominant), ops.to_seconds(at, fs) + strip.start_s
    marks = {name: _mark(beats, name, time_s, dominant) for name in BOUNDARIES}
    # Without any dominant beat, the others stand in, and the result is withheld.
    at = ops.take(at, ops.nonzero(dominant | (count == 0)))

    onset_s = xp.where(ops.known(marks["qrs_on_s"]), marks["qrs_on_s"], _USUAL_ONSET_S)
    level_at = ops.to_index(xp.clip(onset_s, -_BEFORE_S, 0.0) - _LEVEL_GAP_S - _LEVEL_S, fs)
    signal = without_baseline(strip.signal, at + level_at, round(_LEVEL_S * fs))
    shapes, known = (_cut(values, at, fs) for values in (signal, strip.known))
    # A lead that is off for some of the beats shows the baseline's curve there, at most.
    heights = _height(_cut(strip.signal, at, fs), fs)
    known = known & (heights > _FLAT * _over_leads(xp.max(heights, axis=1)))[:, :, None]
    median = _median(shapes, known)

    is_clear = _is_clear(median, shapes, known, fs, gain is not None)
    is_good = is_clear & ~_is_clipped(samples, recording.fs, count)
    too_few = Doubt(count < _FEWEST_BEATS, "only {} usable beats have the same shape", (count,))
    median = xp.astype(median, xp.float64)
    return MedianBeats(median, fs, gain is not None, marks, count, (too_few,), is_good)


def _in_best_stretch(series: BeatSeries) -> tuple[dict[str, Array], Array]:
    """Give the times and marks of the beats to choose from, and which are real. One always is."""
    xp, n_normal = series.xp, ops.count(series.normal)
    has_normal = ops.ratio(n_normal, ops.count(series.usable)) >= _LEAST_NORMAL_SHARE
    rows = ops.nonzero(series.normal | (series.usable & ~(has_normal & (n_normal > 1))))
    time_s = ops.take(series.beats["time_s"], rows)
    starts = xp.arange(ops.length(rows), dtype=xp.int64)
    counts = ops.pad(ops.searchsorted(time_s, time_s + _LONGEST_STRETCH_S) - starts, 0, 1, 0)
    first, count = xp.argmax(counts, axis=0), xp.max(counts)
    kept = first + xp.arange(xp.maximum(count, 1), dtype=xp.int64)
    beats = {
        name: ops.take(ops.pad(ops.take(series.beats[name], rows), 0, 1, 0.0), kept)
        for name in ("time_s", *BOUNDARIES)
        if name in series.beats
    }
    return beats, kept < ops.length(rows)


def _mark(beats: dict[str, Array], name: str, time_s: Array, dominant: Array) -> Array:
    offsets_s = ops.only(beats.get(name, math.nan * time_s) - time_s, dominant)
    return ops.only(
        ops.median(offsets_s), 2 * ops.count(ops.known(offsets_s)) > ops.count(dominant)
    )


def _times(fs: float) -> NDArray[Any]:
    return np.arange(-round(_BEFORE_S * fs), round(_AFTER_S * fs) + 1) / fs


def _span(span_s: tuple[float, float], fs: float) -> slice:
    return slice(*(round((_BEFORE_S + edge_s) * fs) for edge_s in span_s))


def _cut(signal: Array, at: Array, fs: float) -> Array:
    """Give the beats in the shape (n_leads, n_beats, n_samples)."""
    windows = ops.windows(signal, at - round(_BEFORE_S * fs), len(_times(fs)))
    return ops.namespace(signal).permute_dims(windows, (2, 0, 1))


def _height(shapes: Array, fs: float) -> Array:
    xp, qrs = ops.namespace(shapes), shapes[..., _span(_QRS_S, fs)]
    return xp.max(qrs, axis=qrs.ndim - 1) - xp.min(qrs, axis=qrs.ndim - 1)


def _over_leads(values: Array) -> Array:
    """Give the median over the leads that have a value above zero."""
    return ops.row_median(values[None, :], values[None, :] > 0, 0.0)


def _median(shapes: Array, known: Array) -> Array:
    xp, (n_leads, _, n_samples) = ops.namespace(shapes), shapes.shape
    rows, valid = (
        xp.reshape(xp.permute_dims(values, (0, 2, 1)), (n_leads * n_samples, -1))
        for values in (shapes, known)
    )
    return xp.reshape(ops.row_median(rows, valid, 0.0), (n_leads, n_samples))


def _is_clear(median: Array, shapes: Array, known: Array, fs: float, in_mv: bool) -> Array:
    """Tell which leads show most of the beats, and stand clear of their noise."""
    xp, span = ops.namespace(median), _span(_QRST_S, fs)
    is_whole = xp.min(ops.as_float(known[:, :, span]), axis=2) > 0
    residual = (shapes - median[:, None, :])[:, :, span]
    noise = ops.row_median(xp.sqrt(xp.mean(residual * residual, axis=2)), is_whole, 0.0)
    n_whole = ops.row_count(is_whole)
    error = _MEDIAN_ERROR * noise / xp.sqrt(xp.maximum(n_whole, 1.0))
    is_tall = _height(median, fs) > xp.maximum(_LEAST_HEIGHT * noise, _LEAST_ERRORS * error)
    is_clear = is_tall & (n_whole > ops.row_count(~is_whole))
    return is_clear & (error <= _LARGEST_ERROR_MV) if in_mv else is_clear


def _is_clipped(samples: Array, fs: float, n_beats: Array) -> Array:
    """Tell which leads have their peaks cut off."""
    xp, clipped = ops.namespace(samples), False
    rows = xp.permute_dims(ops.pad(samples, 0, 1, math.nan), (1, 0))
    least = max(_CLIPPED_S * fs, 2.0) * ops.as_float(n_beats)
    for side in (rows, -rows):
        top = xp.max(xp.where(xp.isfinite(side), side, -math.inf), axis=1, keepdims=True)
        on_rail = ops.row_count(side == top)
        is_baseline = on_rail > _MOST_ON_RAIL * ops.row_count(xp.isfinite(side))
        clipped = clipped | ((on_rail >= least) & ~is_baseline)
    return clipped
