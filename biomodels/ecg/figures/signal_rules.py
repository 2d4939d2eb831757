"""The rhythms that rest on what the network reads in the signal, and the beats beside it."""

from biomodels.core import ops
from biomodels.core.ops import Array, Spans
from biomodels.ecg.figures import beat_rules
from biomodels.ecg.figures.found import (
    CLEAN,
    Found,
    Limits,
    bridged,
    intervals_around,
    mean_over,
    meets,
    rows_in,
    times_of,
    without,
)
from biomodels.ecg.figures.series import BeatSeries

# A ventricular episode lasts while its probability stays over the first, if somewhere it passes the
# second. It is certain where it passes the third. All were chosen on the training people.
_GOES_ON = 0.25
_BEGINS = 0.5
_SURE = 0.9

_BACKS_LABELS = 0.1  # a run of ventricular labels needs only this, and so does a sustained episode

_MARGIN_S = 0.1  # an episode starts this long before its first reading, and ends after its last
_SHORTEST_RR_S = 0.2  # of any heart; a shorter gap in the signal doesn't end a pause
_SHORTEST_VT_S = 0.7
_SURE_VT_S = 3.0  # without usable ventricular beats, a shorter one isn't certain
_WIDE_SINUS_BPM = (80, 140)  # nor is one at these rates; fewer beats mean that some were missed
_LEAST_SURE_SHARE = 0.2  # of a certain episode, so that a few beats don't settle a long one
_SUSTAINED_S = 4.0
_LONGEST_LULL_S = 4.0  # a sustained episode goes on through this, unless slower beats are seen
_CONDUCTED_SHARE = 0.8  # if so many of its beats are normal and follow a P wave, it is no VT
_SHORTEST_VF_S = 2.0
_LEAST_VF_SHARE = 0.2  # of an episode, in which fibrillation is more likely than not
_SURE_VF_S = 4.0  # as bedside monitors define it
_BRIEF_BREAK_S = 1.0  # an episode goes on through a break of up to this long

_LEAST_QUIET_S = 1.2  # for which the network must see a standstill in a possible pause
_SURE_PAUSE = 0.7  # the least mean probability in a certain one
_LONGEST_SURE_PAUSE_S = 30.0  # a longer silence can't be told from a loose electrode

_SHORTEST_STATE_S = 2.0  # of flutter, pacing or block


def _passing(series: BeatSeries, state: str, least: float) -> Spans:
    """Give the times in which a state is more probable than this."""
    runs = Spans.of_runs(series.readings[f"{state}_probability"] > least)
    return Spans.union(times_of(runs, series.readings["time_s"], _MARGIN_S)).within(
        series.duration_s
    )


def _mean(series: BeatSeries, state: str, spans: Spans) -> Array:
    readings = series.readings
    return mean_over(rows_in(spans, readings["time_s"]), readings[f"{state}_probability"])


def _sure(series: BeatSeries, state: str, shortest_s: float) -> Spans:
    spans = _passing(series, state, _SURE)
    return spans.where((spans.lengths >= shortest_s) & (_mean(series, "artefact", spans) < CLEAN))


def vf(series: BeatSeries, limits: Limits) -> Found:
    """Find ventricular flutter and fibrillation."""
    spans = bridged(_passing(series, "vf", _GOES_ON), _SHORTEST_VF_S)
    likely_s = bridged(_passing(series, "vf", _BEGINS), _BRIEF_BREAK_S).covered(*spans)
    kept = (likely_s >= _SHORTEST_VF_S) & (likely_s >= _LEAST_VF_SHARE * spans.lengths)
    return Found.of(spans.where(kept), _sure(series, "vf", _SURE_VF_S))


def vt(series: BeatSeries, limits: Limits) -> Found:
    """Find ventricular tachycardia, as runs of labels and as what the network reads."""
    rows, is_clear = beat_rules.ventricular_runs(series, limits)
    runs = times_of(rows, series.beats["time_s"])
    if not series.has_readings:
        seen = mean_over(rows, series.usable) > 0
        return Found.of(Spans.union(runs.where(seen)), runs.where(is_clear))

    backed = meets(runs, _passing(series, "vt", _BACKS_LABELS))
    clean = _mean(series, "artefact", runs) < CLEAN
    read = _passing(series, "vt", _GOES_ON)
    likely = _passing(series, "vt", _BEGINS)
    read = read.where(meets(read, likely) & _may_be_vt(series, read, limits))
    read = bridged(Spans.union(read, _lingering(series, read)), _BRIEF_BREAK_S)
    spans = Spans.union(read, runs.where(is_clear | backed))
    fibrillation = vf(series, limits).spans
    left = without(spans, fibrillation)
    is_remnant = (left.lengths < _SHORTEST_VF_S) & meets(_wider(left), fibrillation)
    agreed = meets(runs, _sure(series, "vt", 0.0)) | (is_clear & clean & meets(runs, likely))
    left, sure = left.where(~is_remnant), Spans.union(runs.where(agreed), _sure_vt(series))
    return Found(left, sure.covered(*left) > _LEAST_SURE_SHARE * left.lengths)


def _lingering(series: BeatSeries, episodes: Spans) -> Spans:
    """Give the doubtful time beside sustained episodes, until a slower rhythm is seen again."""
    time_s, rr_s = series.beats["time_s"], series.rr_ms / 1000
    slower = Spans(time_s - rr_s, time_s).where(rr_s > 60 / series.limits.vt_bpm)
    doubtful = bridged(_passing(series, "vt", _BACKS_LABELS), _LONGEST_LULL_S)
    doubtful = without(doubtful, Spans.union(slower))
    return doubtful.where(meets(doubtful, episodes.where(episodes.lengths >= _SUSTAINED_S)))


def _sure_vt(series: BeatSeries) -> Spans:
    """Give what the network is sure of, unless it may be a bundle branch block at a sinus rate."""
    spans = _sure(series, "vt", _SURE_VT_S)
    rows = rows_in(spans, series.beats["time_s"])
    bpm = ops.ratio(60 * rows.lengths, spans.lengths)
    at_sinus_rate = (bpm > _WIDE_SINUS_BPM[0]) & (bpm < _WIDE_SINUS_BPM[1])
    return spans.where(~at_sinus_rate | (mean_over(rows, series.labelled("ventricular")) > 0.5))


def _wider(spans: Spans) -> Spans:
    return Spans(spans.start - _BRIEF_BREAK_S, spans.end + _BRIEF_BREAK_S)


def _may_be_vt(series: BeatSeries, spans: Spans, limits: Limits) -> Array:
    """Hold what the network reads to the limits, as far as the beats in it can be counted."""
    xp, rows = series.xp, rows_in(spans, series.beats["time_s"])
    n_beats = xp.astype(rows.lengths, xp.float64)
    bpm = ops.ratio(60 * (n_beats - 1), spans.lengths - 2 * _MARGIN_S)
    is_counted = mean_over(rows, series.usable) == 1
    too_slow_or_few = is_counted & ((bpm < limits.vt_bpm) | (n_beats < limits.vt_beats))
    shortest_s = max(_SHORTEST_VT_S, (limits.vt_beats - 1) * _SHORTEST_RR_S)
    has_p = ~xp.isnan(series.beats["p_on_s"]) if "p_on_s" in series.beats else series.no_beats
    conducted = mean_over(rows, has_p & series.usable & series.labelled("normal"))
    is_sinus = (conducted > _CONDUCTED_SHARE) & (bpm < _WIDE_SINUS_BPM[1])
    return (spans.lengths >= shortest_s) & ~too_slow_or_few & ~is_sinus


def pause(series: BeatSeries, limits: Limits) -> Found:
    """Find the stretches without a beat, unless something else explains why none was found."""
    time_s = series.beats["time_s"]
    real_s = ops.take(time_s, ops.nonzero(~series.shows("pause")))
    hidden = series.lost_to(["gap", "clipped"])
    hidden = hidden.where(hidden.lengths > _SHORTEST_RR_S)
    if series.has_readings:
        hidden = Spans.union(hidden, _passing(series, "vt", _BEGINS))
    intervals = intervals_around(real_s, series.duration_s)
    spans = without(intervals.where(intervals.lengths > limits.pause_s), hidden)
    spans = spans.where(spans.lengths > limits.pause_s)

    rr_s = series.rr_ms / 1000
    measured = meets(spans, Spans(time_s - rr_s, time_s).where(rr_s > limits.pause_s))
    usable_s = ops.take(time_s, ops.nonzero(series.usable))
    follows_beat = rows_in(Spans(spans.start, spans.start), usable_s).lengths > 0
    if not series.has_readings:
        noisy = series.lost_to(["noise"]).covered(*spans) > spans.lengths / 2
        return Found(spans, measured).where(measured | (follows_beat & ~noisy))

    quiet_s = _passing(series, "pause", _BEGINS).covered(*spans)
    is_flat = series.lost_to(["flat"]).covered(*spans) > spans.lengths / 2
    is_clean = _mean(series, "artefact", spans) < CLEAN
    certain = (measured & is_clean) | _is_standstill(series, spans, real_s)
    seen = quiet_s >= _LEAST_QUIET_S
    return Found(spans, certain).where(seen | certain | measured | (follows_beat & is_flat))


def _is_standstill(series: BeatSeries, spans: Spans, beat_s: Array) -> Array:
    """Tell which stretches follow a clean beat, and are surely still."""
    onset = Spans(spans.start - _BRIEF_BREAK_S, spans.start + _BRIEF_BREAK_S)
    follows_beat = rows_in(Spans(spans.start, spans.start), beat_s).lengths > 0
    inner = Spans(spans.start + _MARGIN_S, spans.end - _MARGIN_S)
    is_still = (_mean(series, "pause", inner) > _SURE_PAUSE) & (
        spans.lengths < _LONGEST_SURE_PAUSE_S
    )
    return is_still & follows_beat & (_mean(series, "artefact", onset) < CLEAN)


def state(series: BeatSeries, name: str) -> Found:
    """Find flutter, pacing or block. Too few people have them to call any episode certain."""
    spans = times_of(Spans.of_runs(series.in_rhythm[name]), series.beats["time_s"])
    spans = bridged(spans, 2 * _SHORTEST_STATE_S)
    return Found.of(spans.where(spans.lengths >= _SHORTEST_STATE_S))
