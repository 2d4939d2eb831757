"""The features of atrial fibrillation: an irregular rhythm, and the lack of a steady P wave."""

from biomodels.core import ops
from biomodels.core.columns import Features
from biomodels.core.ops import Array
from biomodels.ecg.beats.context import BeatContext, BeatTiming
from biomodels.ecg.beats.morphology import N_P, Beats
from biomodels.ecg.beats.neighbours import mean_row, nearest, quantiles, shares, total
from biomodels.ecg.beats.trace import row_sum

_COARSE_GAIN = 3  # shows a large change in the log interval
_FINE_GAIN = 25  # tells a change of 1% from one of 3%

# Two log intervals match within about this much.
_MATCH = 0.04

_LEAST_MATCHES = 0.02  # floor under the log of a share of matching intervals
_LEAST_POWER = 0.003  # floor under the log of a relative power

# The features of the beat classifier that tell of fibrillation too.
_SHARED_TIMING = ("rr_rank", "neighbour_count", "irregularity_lag_1", "irregularity_lag_2")
_SHARED_SHAPE = ("qrs_width", "p_power", "same_qrs_share", "adjacent_qrs_distance")


def timing_features(context: BeatTiming, across_gaps: bool = False) -> Features:
    """Tell how irregular the rhythm is, and whether its intervals recur, as ectopic ones do.

    With `across_gaps`, intervals on the two sides of a gap are compared, as older networks expect.
    """
    beats, neighbours = context.beats, context.neighbours
    xp, rr, known = ops.namespace(beats.at), beats.log_rr, beats.has_rr
    # 1 where the interval so many beats back is known, and with it all since.
    back = {0: known}
    for k in (1, 2, 3, 4):
        back[k] = ops.previous(known, by=k) * (known if across_gaps else back[k - 1])
    steps = xp.concat([(rr - ops.previous(rr, by=k)) * back[k] for k in (1, 2, 3)], axis=1)
    same, same_before = (
        ops.relu(1 - xp.abs(neighbours.of(x) - x) / (2 * _MATCH)) for x in (rr, ops.previous(rr))
    )
    others = shares(neighbours.with_rr) * known
    return {
        "is_beat": xp.ones_like(rr),
        "has_rr": known,
        "rr": rr,
        "rr_steps": xp.tanh(_COARSE_GAIN * steps),
        "rr_step_sizes": xp.tanh(_FINE_GAIN * xp.abs(steps) / 2),
        "matching_intervals": xp.log(total(others * same) + _LEAST_MATCHES) + 1.5,
        "matching_pairs": xp.log(total(others * same * same_before) + _LEAST_MATCHES) + 2.5,
        "pair_step_sizes": _pair_steps(beats, back),
        **{name: context.fixed[name] for name in _SHARED_TIMING},
    }


def _pair_steps(beats: Beats, back: dict[int, Array]) -> Array:
    """Tell how two intervals together differ from two earlier ones, and from twice the one before.

    A ventricular beat leaves the sinus node's clock running, so its two intervals make two cycles.
    """
    xp, rr = ops.namespace(beats.at), beats.log_rr
    pair = xp.log((xp.exp(rr) + xp.exp(ops.previous(rr))) / 2)
    steps = [
        (pair - ops.previous(pair, by=2)) * back[2] * back[3],
        (pair - ops.previous(pair, by=3)) * back[3] * back[4],
        (pair - ops.previous(rr, by=2)) * back[2],
        (pair - ops.following(rr)) * ops.following(beats.has_rr),
    ]
    return xp.tanh(_FINE_GAIN * xp.abs(xp.concat(steps, axis=1)) / 2) * back[1]


def atrial_features(context: BeatContext) -> Features:
    """Tell whether the same P wave comes before each beat. Without a signal, all are zero."""
    beats, likeness = context.beats, context.likeness
    xp, same = ops.namespace(beats.at), likeness.groups["same_qrs"]
    template = mean_row(same, context.waves.p)
    power = row_sum(template * template, N_P)
    mean_power = total(same * context.neighbours.of(beats.p_power))
    distances = quantiles(likeness.p_distance, context.neighbours.in_reach)
    # Summed over the beats of this shape, since one beat's polarity may flip in noise.
    upright = xp.tanh(3 * total(same * context.neighbours.of(beats.polarity)))
    return {
        "has_signal": xp.ones_like(power),
        **{name: context.fixed[name] for name in _SHARED_SHAPE},
        "p_waveform": 2 * beats.p * upright,
        "p_template": 3 * template * upright,
        "p_template_power": xp.log(power + _LEAST_POWER) / 2 + 1,
        "p_variance": xp.log(xp.abs(mean_power - power) + _LEAST_POWER) / 2 + 1,
        "p_steadiness": 2 * power / (mean_power + _LEAST_POWER) - 1,
        "p_distances": 2 * distances(0.1, 0.5) - 1,
        "adjacent_p_distance": context.fixed["adjacent_p_distance"],
        **_conducted_features(context),
    }


def _conducted_features(context: BeatContext) -> Features:
    """Tell how irregular the beats of one shape are among themselves, ventricular ones aside."""
    beats, neighbours, same = context.beats, context.neighbours, context.likeness.same_qrs
    xp, rr = ops.namespace(beats.at), beats.log_rr
    alike_before, alike_after = nearest(same, -1, -1), nearest(same, 1, 1)
    in_a_row = ops.as_float(alike_before * alike_after > 0.5)
    step = xp.abs(ops.following(rr) - rr)
    valid = neighbours.in_reach * neighbours.of(in_a_row)
    # The intervals that lead up to beats of this shape: steady in sinus rhythm, also in bigeminy.
    peers = ops.as_float(same > 0.5) * neighbours.with_rr
    apart = quantiles(xp.abs(neighbours.of(rr) - rr), peers)
    return {
        "in_a_row": in_a_row,
        "conducted_step_size": xp.tanh(_FINE_GAIN * step / 2) * in_a_row,
        "conducted_irregularity": xp.tanh(
            _FINE_GAIN * quantiles(neighbours.of(step), valid)(0.3, 0.6) / 2
        ),
        "conducted_share": 2 * total(valid) / (total(neighbours.in_reach) + 1e-4),
        "rr_spread_in_shape": xp.tanh(_FINE_GAIN * apart(0.2, 0.4) / 2),
    }
