"""The features of signal quality: a beat's shape, its recurrence, and the signal around it."""

import numpy as np

from biomodels.core import ops
from biomodels.core.columns import Features
from biomodels.core.ops import Array
from biomodels.ecg.beats.context import BeatContext, Waves, cosine_distance
from biomodels.ecg.beats.morphology import LONGEST_RR_S, N_P, N_QRS, N_T, Beats
from biomodels.ecg.beats.neighbours import mean_row, nearest, shares, total
from biomodels.ecg.beats.trace import MARGIN, POOL, RATE_HZ, TINY, Trace, around, row_sum

_RAW_PLACES = 7  # places to each side at which the unfiltered signal is seen
_RAW_STEP = 7  # samples between two of them

_N_PROBES = 12  # evenly spaced places at which an interval's activity is probed
_PROBE_REACH = 4  # coarse samples of 25 ms around a probe, of which the most active counts
_QRS_CLEARANCE = 9  # coarse samples between the probes and the QRS complex at either end
_LONGEST_INTERVAL = round(LONGEST_RR_S * RATE_HZ / POOL)
_RANKS = (0, _N_PROBES // 2, _N_PROBES - 3, _N_PROBES - 1)

_LEAST_RESIDUAL = 0.003  # floor under the log of a relative residual
_LEAST_ACTIVITY = 0.02  # floor under the log of a relative activity
_LEAST_DOUBT = 1e-4  # floor under the log of the chance that a detection is false
_MOST_ACTIVITY = 10.0

# The features of the beat classifier that tell of quality too.
_SHARED = ("qrs_width", "p_power", "t_power", "same_qrs_share", "has_rr", "rr", "prematurity")


def quality_features(context: BeatContext, probability: Array | None) -> Features:
    """Describe each beat. `probability` is the detector's, if it gives one."""
    xp, beats = ops.namespace(context.beats.at), context.beats
    doubt = 0 * beats.has_rr if probability is None else ops.as_float(1 - probability)[:, None]
    probes = _probes(beats.at // POOL)
    return {
        "is_beat": xp.ones_like(doubt),
        "detector_doubt": xp.log(doubt + _LEAST_DOUBT) / 4 + 1,
        **{name: context.fixed[name] for name in _SHARED},
        "qrs_waveform": 2 * beats.qrs * beats.polarity,
        "t_waveform": beats.t * beats.polarity,
        **_unfiltered_features(context.trace, beats, probes),
        **_recurrence_features(context),
        **_activity_features(context.trace, beats, probes),
    }


def _unfiltered_features(trace: Trace, beats: Beats, probes: dict[str, Array]) -> Features:
    """Show the slow swings that the band-pass hides: of motion, a pulse or a blocked amplifier."""
    xp, margin = ops.namespace(beats.at), (_LONGEST_INTERVAL + 1) * POOL
    raw, scale = ops.pad(trace.raw, MARGIN + margin, MARGIN + margin), xp.exp(-beats.log_size)
    wave = around(raw, beats.at + margin, _RAW_PLACES, _RAW_PLACES, _RAW_STEP)
    steps = (wave[:, 1:] - wave[:, :-1]) * beats.polarity
    features = {"unfiltered_waveform": xp.tanh(2 * steps * scale)}
    for side, places in probes.items():
        levels = ops.sort(ops.take(raw, places * POOL + margin))
        swing = xp.minimum((levels[:, -1:] - levels[:, :1]) * scale, _MOST_ACTIVITY)
        features[f"swing_{side}"] = xp.log(swing + _LEAST_ACTIVITY) + 1.5
    return features


def _recurrence_features(context: BeatContext) -> Features:
    """Tell how exactly a beat's shape comes back. An ectopic one does, and noise doesn't."""
    beats, neighbours, likeness = context.beats, context.neighbours, context.likeness
    xp, same = ops.namespace(beats.at), likeness.groups["same_qrs"]
    cosines = ops.sort(likeness.qrs_cosine * neighbours.in_reach)
    template = Waves(*(mean_row(same, wave) for wave in context.waves))
    pairs = zip((beats.qrs, beats.p, beats.t), template, (N_QRS, N_P, N_T), strict=True)
    residuals = [row_sum((own - usual) * (own - usual), width) for own, usual, width in pairs]
    adjacent, everyone = nearest(neighbours.in_reach, -2, 2), shares(neighbours.in_reach)
    larger = beats.log_size - neighbours.of(beats.log_size)
    shifts = beats.peak_offset - neighbours.of(beats.peak_offset)
    return {
        "adjacent_qrs_distance": context.fixed["adjacent_qrs_distance"],
        "adjacent_p_distance": context.fixed["adjacent_p_distance"],
        "nearest_qrs_distances": cosine_distance(cosines[:, -1:-8:-3]),
        "residual_to_same_qrs": xp.log(xp.concat(residuals, axis=1) + _LEAST_RESIDUAL) / 2 + 1,
        "size_to_adjacent": xp.tanh(3 * nearest(larger, -2, 2)) * adjacent,
        "size_to_all": xp.tanh(2 * total(everyone * larger)),
        "peak_shift": xp.tanh(xp.abs(total(same * shifts)) / 2),
        "peak_jitter": xp.tanh(total(same * xp.abs(shifts)) / 2),
        "neighbour_count": context.fixed["neighbour_count"],
    }


def _activity_features(trace: Trace, beats: Beats, probes: dict[str, Array]) -> Features:
    """Measure the signal between a beat and the two beside it, where a missed beat would lie."""
    xp, at = ops.namespace(beats.at), beats.at // POOL
    margin, ranks = _LONGEST_INTERVAL + 1, ops.constant(np.array(_RANKS), at)
    features = {}
    for kind, x in (("height", trace.coarse), ("slope", trace.coarse - ops.previous(trace.coarse))):
        envelope = ops.pad(
            ops.running_max(xp.abs(x), _PROBE_REACH, _PROBE_REACH), margin, margin, 0
        )
        own = ops.take(envelope, at + margin)[:, None] + TINY
        for side, places in probes.items():
            levels = xp.take(ops.sort(ops.take(envelope, places + margin)), ranks, axis=1)
            features[f"{kind}_{side}"] = (
                xp.log(xp.minimum(levels / own, _MOST_ACTIVITY) + _LEAST_ACTIVITY) + 1.5
            )
    return features


def _probes(at: Array) -> dict[str, Array]:
    """Give the coarse samples at which the intervals before and after each beat are probed."""
    xp = ops.namespace(at)
    before = xp.minimum(at - ops.previous(at, -ops.FAR), _LONGEST_INTERVAL)
    after = xp.minimum(ops.following(at, ops.FAR) - at, _LONGEST_INTERVAL)
    return {"before": at[:, None] - _distances(before), "after": at[:, None] + _distances(after)}


def _distances(interval: Array) -> Array:
    """Give the distances from a beat at which an interval is probed."""
    xp = ops.namespace(interval)
    first = xp.minimum(interval // 2, _QRS_CLEARANCE)[:, None]
    steps = ops.constant(np.arange(_N_PROBES), interval)
    return first + (interval[:, None] - 2 * first) * steps // (_N_PROBES - 1)
