"""Fixed rules for noise, for the models that give no column ``usable``."""

import math

import numpy as np

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.core.stretches import Stretches
from biomodels.core.tables import Columns
from biomodels.core.traced_recording import AnyRecording, count_blocks, samples_between
from biomodels.ecg.unusable_beats import AFTER_S, BEFORE_S, NO_BEATS_S

_BLOCK_S = 300.0  # a recording is read this much at a time
_OVERLAP_S = 8.0  # with this much more on each side
_RATE_HZ = 100.0  # the rate at which the rules work
_BIN_S = 0.1  # activity is averaged in bins of this length

# A beat is credible if its slope is this many times its surroundings' usual one, or if its shape
# correlates this well with one of the beats around it.
_CONTRAST = 10.0
_LIKENESS = 0.85
_NEIGHBOURS = 4

# A mean slope of this share of the nearest beats' steepest could hide a beat.
_LOUD = 0.15

# A blocked amplifier shows no beat while its baseline glides back, at this share or more.
_GLIDING = 0.01


def ruled_stretches(recording: AnyRecording, time_s: Array, dead: Spans) -> Stretches:
    """Give the stretches of ``"noise"`` and of ``"no beats"`` that `dead` doesn't explain."""
    measured = ops.in_parts(_measure, count_blocks(recording, _BLOCK_S), recording, time_s)
    return _beatless(time_s[: ops.length(measured["height"])], measured, dead, recording.duration_s)


def _measure(k: Array, recording: AnyRecording, time_s: Array) -> Columns:
    """Give a block's activity, and each beat's steepest slope as ``height``.

    The activity is the mean ``slope`` of the signal and the ``drift`` of its baseline, per bin. A
    beat that isn't credible gets NaN.
    """
    xp, fs, start_s = ops.namespace(time_s), recording.fs, k * _BLOCK_S
    end_s = xp.minimum(start_s + _BLOCK_S, recording.duration_s)
    samples, first = samples_between(recording, start_s - _OVERLAP_S, end_s + _OVERLAP_S)
    filled, _ = ops.bridge(ops.as_float(samples), round(fs))

    resample, first_s = ops.Resampler(fs, _RATE_HZ), ops.to_seconds(first, fs)
    x = resample(filled - ops.median(filled[::16]))
    wave = ops.running_mean(x, 1, 1) - ops.running_mean(x, 12, 12)
    slope = xp.abs(wave - ops.previous(wave, None))
    baseline = ops.running_mean(ops.pad(x, 0, 1), 50, 50)
    rise = baseline[1:] - baseline[:-1]

    def index(at_s: Array) -> Array:
        at = ops.to_index(at_s - first_s, resample.fs)
        return xp.minimum(xp.maximum(at, 0), ops.length(x) - 1)

    n_bins = xp.astype(xp.round((end_s - start_s) / _BIN_S), xp.int64)
    bins = index(start_s + _BIN_S * (xp.arange(n_bins, dtype=xp.int64) + 0.5))
    near = ops.take(time_s, ops.nonzero((time_s >= first_s) & (time_s < end_s + _OVERLAP_S)))
    height = _credible_heights(wave, slope, index(near))
    return {
        "slope": ops.take(ops.running_mean(slope, 5, 4), bins),
        "drift": ops.take(xp.abs(rise + ops.previous(rise, None)) / 2, bins),
        "height": ops.take(height, ops.nonzero((near >= start_s) & (near < end_s))),
    }


def _credible_heights(wave: Array, slope: Array, at: Array) -> Array:
    xp, around = ops.namespace(wave), ops.windows(ops.pad(slope, 50, 50), at, 101)
    height = ops.sort(around[:, 42:59])[:, -1]
    credible = height > _CONTRAST * ops.sort(around)[:, 50]

    shapes = xp.astype(ops.windows(ops.pad(wave, 25, 25, 0), at, 51), xp.float64)
    sizes = xp.sqrt(xp.sum(shapes * shapes, axis=1)) + float(np.finfo(np.float32).tiny)
    shapes = shapes / sizes[:, None]
    for lag in range(1, _NEIGHBOURS + 1):
        alike = xp.sum(shapes * ops.previous(shapes, by=lag), axis=1) > _LIKENESS
        credible = credible | alike | ops.following(alike, False, lag)
    return ops.only(xp.astype(height, xp.float64), credible)


def _beatless(time_s: Array, measured: Columns, dead: Spans, duration_s: Array) -> Stretches:
    """Classify each long stretch between two credible beats."""
    xp, credible = ops.namespace(time_s), ops.known(measured["height"])
    # The recording's ends count as two more beats, of no height.
    at = ops.nonzero(ops.pad(credible, 1, 1, True))
    past_end_s = xp.asarray(duration_s + BEFORE_S)[None]
    edges_s = ops.take(xp.concat([ops.pad(time_s, 1, 0, -AFTER_S), past_end_s], axis=0), at)
    heights = ops.take(ops.pad(measured["height"], 1, 1, math.inf), at)
    doubtful, interval_s = at[1:] - at[:-1] - 1, edges_s[1:] - edges_s[:-1]
    usual_s = ops.running_median(interval_s, 7)
    spans = Spans(edges_s[:-1] + AFTER_S, edges_s[1:] - BEFORE_S).within(duration_s)
    live_s = spans.lengths - dead.covered(*spans)

    slope, drift = (_integral(measured[name], spans) for name in ("slope", "drift"))
    lower = xp.minimum(heights[:-1], heights[1:])
    scale = live_s * xp.where(xp.isfinite(lower), lower, 0.0)
    # A ventricular beat moves the baseline too, but its pause is no longer than two intervals.
    loud = (slope > _LOUD * scale) | ((drift > _GLIDING * scale) & (interval_s > 2.5 * usual_s))
    long = (interval_s > xp.minimum(1.6 * usual_s, 2.0)) & (live_s > 0.3)
    # A lone odd beat in a stretch of two intervals is more likely ectopic than noise.
    explained = (doubtful == 1) & (interval_s < 2.5 * usual_s) & (ops.count(credible) > 1)
    # Where a dead stretch explains the missing beats, the step at its edge is no noise.
    explained = explained | (live_s < xp.minimum(spans.lengths / 2, 2.0))
    noise = long & ~explained & (loud | (doubtful > 1))
    return {"noise": spans.where(noise), "no beats": spans.where(~noise & (live_s > NO_BEATS_S))}


def _integral(per_bin: Array, spans: Spans) -> Array:
    """Give the integral over each span of time of a value that holds throughout each bin."""
    xp = ops.namespace(per_bin)
    values = ops.pad(xp.astype(per_bin, xp.float64), 0, 1, 0)
    before = xp.cumulative_sum(ops.previous(values))

    def until(time_s: Array) -> Array:
        at = xp.minimum(xp.astype(time_s / _BIN_S, xp.int64), ops.length(per_bin))
        return _BIN_S * (ops.take(before, at) + (time_s / _BIN_S - at) * ops.take(values, at))

    return until(spans.end) - until(spans.start)
