"""What the beat classifier sees: each beat's shape and timing, beside those of its neighbours."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.columns import Features, stack
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.beats.morphology import LONGEST_RR_S, N_P, N_QRS, N_T, Beats, describe_beats
from biomodels.ecg.beats.neighbours import (
    AFTER_S,
    BEFORE_S,
    N_NEIGHBOURS,
    Neighbours,
    mean_row,
    nearest,
    quantiles,
    shares,
    total,
)
from biomodels.ecg.beats.runs import ectopy_at_same_rate, run_features
from biomodels.ecg.beats.trace import TRACE_REACH_S, Trace, make_trace, row_products, row_sum
from biomodels.ecg.chain import StageColumns

_RR_GAIN = 2.5  # brings a difference of log RR intervals to about 1
_RR_STEP_GAIN = 6  # the same for successive intervals
_GROUP_GAIN = 2.5  # the same for a beat against a group of like shape
_NORMAL_GAIN = 2  # the same for a beat against the normal ones

_LEAST_RR_CHANGE = 0.01  # floor under the log of a relative change, at about the level of noise
_LEAST_POWER = 0.02  # the same for a wave's relative power
_LEAST_RESIDUAL = 0.005  # the same for the power of a difference

_SAME_QRS_COSINE = 0.85  # two QRS complexes are the same from this cosine on
_SAME_QRS_SIZE_COST = 0.25  # taken off that cosine per unit of log size
_SAME_QRS_SHARPNESS = 25  # slope of the sigmoid around that limit
_SAME_P_SHARPNESS = 6

# Where no neighbour fits a group, all stand in with this weight.
_STAND_IN = 1e-3

# Across this gap not even a network along the beats sees anything.
APART_S = 24.0


class Labelling(NamedTuple):
    """The probability that each beat is normal, and that it is ventricular or supraventricular."""

    normal: Array  # of shape (n_beats, 1)
    ectopic: Array  # of shape (n_beats, 2)


class Waves(NamedTuple):
    """The three waves of each beat's neighbours."""

    qrs: Array
    p: Array
    t: Array


class Likeness(NamedTuple):
    """How each neighbour compares with a beat, and its share in each group by shape."""

    qrs_cosine: Array
    p_distance: Array
    same_qrs: Array
    groups: dict[str, Array]


def context_reach_s(passes: int) -> tuple[float, float]:
    """Give how far back and ahead a beat's features depend on the signal, after some passes."""
    # The outermost neighbour's own description takes in a few more beats.
    before_s = passes * (BEFORE_S + LONGEST_RR_S) + 2 * LONGEST_RR_S
    return before_s + TRACE_REACH_S + 2, passes * AFTER_S + LONGEST_RR_S + TRACE_REACH_S + 2


class BeatTiming:
    """Describes beats by their intervals alone.

    Attributes
    ----------
    beats : Beats
    neighbours : Neighbours
    fixed : dict of str to array
        The features that don't depend on any beat's label.
    """

    def __init__(self, beats: Beats, rate: float) -> None:
        self.beats, self.neighbours = beats, Neighbours(beats, rate)
        self._timing = _Timing(beats, self.neighbours)
        self.fixed = {
            **_rhythm_features(beats, self.neighbours, self._timing),
            **_irregularity_features(beats, self.neighbours),
        }


class BeatContext(BeatTiming):
    """Describes the beats at `time_s` by their waves too, the same for any gain and polarity.

    Attributes
    ----------
    trace : Trace
    waves, likeness : Waves, Likeness
        The neighbours' waves, and how they compare with each beat's.
    """

    def __init__(self, trace: Trace, time_s: Array) -> None:
        super().__init__(describe_beats(trace, time_s), trace.resample.fs)
        beats, neighbours, self.trace = self.beats, self.neighbours, trace
        self.waves = Waves(*map(neighbours.rows_of, (beats.qrs, beats.p, beats.t)))
        self.likeness = _likeness(beats, neighbours, self.waves)
        self.fixed |= _shape_features(beats, neighbours, self.likeness)
        self.fixed |= _group_features(beats, neighbours, self.likeness)

    def features(self, earlier: Labelling | None) -> Features:
        """Give the features for one pass, given the labels of an earlier one, if any.

        The neighbours that were labelled normal supply the shape and interval to compare with.
        """
        beats, neighbours, features = self.beats, self.neighbours, dict(self.fixed)
        normal, normal_rr = neighbours.in_reach, neighbours.with_rr
        if earlier is not None:
            weight = earlier.normal * earlier.normal + _STAND_IN
            after_normal = ops.previous(earlier.normal) + 10 * _STAND_IN
            normal = normal * neighbours.of(weight)
            normal_rr = normal_rr * neighbours.of(weight * after_normal)
            features |= _label_features(earlier, neighbours, self.likeness)
        features |= _normal_rr_features(self._timing, shares(normal_rr))
        normal = shares(normal)
        usual = Waves(*(mean_row(normal, wave) for wave in self.waves))
        features |= _normal_shape_features(beats, neighbours, normal, usual)
        if earlier is not None:
            features |= _waveform_features(beats, usual)
        features |= self.run_features
        if earlier is not None:
            features |= _second_look_features(self, earlier, usual)
        return features

    @cached_property
    def run_features(self) -> Features:
        """The features of the present rate's onset, which both passes see."""
        return run_features(self.beats, self.neighbours)

    def label(self, networks: Sequence[Network]) -> Labelling:
        """Give each label's probability after a pass by each network."""
        *first, last = networks
        chances = ops.softmax(last(self.inputs(first)))
        return Labelling(normal=chances[:, :1], ectopic=chances[:, 1:])

    def inputs(self, earlier: Sequence[Network]) -> Array:
        """Give the rows for the network that follows the `earlier` ones."""
        return stack(self.features(self.label(earlier) if earlier else None))


def shared_context(signal: Array, fs: float, beats: Columns) -> BeatContext:
    """Give the context of the beats, which the annotators of one stage compute only once."""
    stage = beats if isinstance(beats, StageColumns) else StageColumns()
    if stage.context is None:
        stage.context = BeatContext(make_trace(signal, fs), beats["time_s"])
    return stage.context


class _Timing:
    """The log RR intervals of the neighbours, and the four nearest to each beat."""

    def __init__(self, beats: Beats, neighbours: Neighbours) -> None:
        self.of_neighbours = neighbours.of(beats.log_rr)
        self.near, self.known = neighbours.around(beats.log_rr), neighbours.around(beats.has_rr)

    def against(self, log_rr: Array) -> Array:
        """Compare the four nearest intervals with a usual one."""
        return ops.namespace(log_rr).tanh(_RR_GAIN * (self.near - log_rr)) * self.known


def _rhythm_features(beats: Beats, neighbours: Neighbours, rr: _Timing) -> Features:
    """Tell how early a beat is, and whether that stands out in its rhythm."""
    xp, usual = ops.namespace(beats.at), quantiles(rr.of_neighbours, neighbours.with_rr)
    spread = usual(0.1, 0.3, 0.5, 0.7, 0.9)
    return {
        "has_rr": rr.known,
        "rr": rr.near,
        "prematurity": rr.against(usual(0.5)),
        "rr_rank": xp.tanh(_RR_GAIN * (beats.log_rr - spread)) * beats.has_rr,
        "rr_steps": xp.tanh(_RR_STEP_GAIN * (rr.near[:, 1:] - rr.near[:, :-1])) * rr.known[:, 1:],
        "neighbour_count": total(neighbours.in_reach) / N_NEIGHBOURS,
    }


def _irregularity_features(beats: Beats, neighbours: Neighbours) -> Features:
    """Tell how much intervals change: at every lag in fibrillation, but not at 2 in bigeminy."""
    xp, features, known = ops.namespace(beats.at), {}, beats.has_rr
    for lag, levels in ((1, (0.25, 0.5, 0.8)), (2, (0.25, 0.6))):
        change = xp.abs(beats.log_rr - ops.previous(beats.log_rr, by=lag))
        known = known * ops.previous(beats.has_rr, by=lag)
        usual = quantiles(neighbours.of(change), neighbours.in_reach * neighbours.of(known))
        features[f"irregularity_lag_{lag}"] = _log_rr_change(usual(*levels) + _LEAST_RR_CHANGE)
    return features


def _likeness(beats: Beats, neighbours: Neighbours, waves: Waves) -> Likeness:
    xp = ops.namespace(beats.at)
    cosine = row_products(beats.qrs, waves.qrs)
    size_cost = _SAME_QRS_SIZE_COST * xp.abs(neighbours.of(beats.log_size) - beats.log_size)
    same_qrs = ops.sigmoid(_SAME_QRS_SHARPNESS * (cosine - size_cost - _SAME_QRS_COSINE))
    same_qrs = same_qrs * neighbours.in_reach
    p_power = neighbours.of(beats.p_power) + beats.p_power + _LEAST_POWER
    p_distance = 1 - 2 * row_products(beats.p, waves.p) / p_power
    groups = {
        "same_qrs": shares(same_qrs),
        "same_qrs_and_p": shares(same_qrs * xp.exp(-_SAME_P_SHARPNESS * p_distance)),
        "other_qrs": shares((1 + _STAND_IN) * neighbours.in_reach - same_qrs),
    }
    return Likeness(cosine, p_distance, same_qrs, groups)


def _shape_features(beats: Beats, neighbours: Neighbours, likeness: Likeness) -> Features:
    """Describe a beat's waves, and compare them with the two beats on either side."""
    xp, adjacent = ops.namespace(beats.at), nearest(neighbours.in_reach, -2, 2)
    return {
        "qrs_width": beats.log_width,
        "compensation": beats.compensation,
        "p_power": xp.log(beats.p_power + _LEAST_POWER) / 2,
        "t_power": xp.log(beats.t_power + _LEAST_POWER) / 2,
        "adjacent_qrs_distance": cosine_distance(nearest(likeness.qrs_cosine, -2, 2)) * adjacent,
        "adjacent_p_distance": nearest(likeness.p_distance, -2, 2) * adjacent,
        "same_qrs_share": total(likeness.same_qrs) / (total(neighbours.in_reach) + 1e-4),
        "same_qrs_p_distance": total(likeness.groups["same_qrs"] * likeness.p_distance),
    }


def _group_features(beats: Beats, neighbours: Neighbours, likeness: Likeness) -> Features:
    """Compare a beat's size, width and timing with those of each group by shape."""
    xp = ops.namespace(beats.at)
    own = xp.concat([beats.log_size, beats.log_width, beats.compensation, beats.log_rr], axis=1)
    others = neighbours.rows_of(own)
    # An empty group has no shares, and so can't pass on the gain.
    return {
        f"versus_{name}": xp.tanh(_GROUP_GAIN * (mean_row(group, others) - own * total(group)))
        for name, group in likeness.groups.items()
    }


def _label_features(earlier: Labelling, neighbours: Neighbours, likeness: Likeness) -> Features:
    """Tell how ectopic the earlier pass found the nearest beats, and each group by shape."""
    ectopic = neighbours.rows_of(earlier.ectopic)
    groups = likeness.groups | {"all": shares(neighbours.in_reach)}
    return {
        "adjacent_ectopy": neighbours.around(earlier.ectopic),
        **{f"ectopy_in_{name}": mean_row(group, ectopic) for name, group in groups.items()},
    }


def _normal_rr_features(rr: _Timing, normal: Array) -> Features:
    """Compare the nearest intervals with those between normal beats."""
    xp, usual = ops.namespace(normal), total(normal * rr.of_neighbours)
    scatter = total(normal * xp.abs(rr.of_neighbours - usual)) + _LEAST_RR_CHANGE
    return {
        "normal_rr": usual,
        "prematurity_to_normal": rr.against(usual),
        "normal_rr_scatter": _log_rr_change(scatter),
        "prematurity_in_scatters": xp.tanh((rr.near - usual) / (6 * scatter)) * rr.known,
    }


def _normal_shape_features(
    beats: Beats, neighbours: Neighbours, normal: Array, usual: Waves
) -> Features:
    """Compare a beat with the mean normal one. The last four have a value for QRS, P and T."""
    xp = ops.namespace(normal)

    def mean(column: Array) -> Array:
        return total(normal * neighbours.of(column))

    def excess(column: Array) -> Array:
        return xp.tanh(_NORMAL_GAIN * (column * total(normal) - mean(column)))

    def products(waves: Waves) -> Array:
        pairs = zip(usual, waves, (N_QRS, N_P, N_T), strict=True)
        return xp.concat([row_sum(one * other, width) for one, other, width in pairs], axis=1)

    def log_power(power: Array) -> Array:
        return xp.log(xp.abs(power) + _LEAST_RESIDUAL) / 2 + 1

    qrs_power = xp.ones_like(beats.p_power)
    own_power = xp.concat([qrs_power, beats.p_power, beats.t_power], axis=1)
    mean_power = xp.concat([qrs_power, mean(beats.p_power), mean(beats.t_power)], axis=1)
    usual_power, product = products(usual), products(Waves(beats.qrs, beats.p, beats.t))
    return {
        "size_to_normal": excess(beats.log_size),
        "width_to_normal": excess(beats.log_width),
        "compensation_to_normal": excess(beats.compensation),
        "distance_to_normal": cosine_distance(product / xp.sqrt(own_power * usual_power + 1e-6)),
        "normal_power": log_power(usual_power),
        "normal_variance": log_power(mean_power - usual_power),
        "residual_power": log_power(own_power + usual_power - 2 * product),
    }


def _waveform_features(beats: Beats, usual: Waves) -> Features:
    """Show the waves themselves, turned so that the beat's QRS complex points up."""
    return {
        "qrs_waveform": 2 * beats.qrs * beats.polarity,
        "t_waveform": beats.t * beats.polarity,
        "normal_qrs_waveform": 2 * usual.qrs * beats.polarity,
    }


def _second_look_features(context: BeatContext, earlier: Labelling, usual: Waves) -> Features:
    """Show a beat's P wave beside the normal one, and the labels of the beats at its rate."""
    beats, same_qrs = context.beats, context.likeness.same_qrs
    return {
        "p_waveform": 2 * beats.p * beats.polarity,
        "normal_p_waveform": 2 * usual.p * beats.polarity,
        **ectopy_at_same_rate(beats, context.neighbours, same_qrs, earlier.ectopic),
    }


def _log_rr_change(change: Array) -> Array:
    """Give 0 for a change of 5%, between sinus rhythm and fibrillation."""
    return ops.namespace(change).log(change) + 3


def cosine_distance(cosine: Array) -> Array:
    """Spread cosines out near 1, where the differences that matter lie."""
    return ops.namespace(cosine).log(1.005 - cosine) / 2 + 1
