"""The steep places of an ECG, and what the detector's first network sees of them."""

from typing import NamedTuple

from biomodels.core import ops
from biomodels.core.columns import Features
from biomodels.core.ops import Array
from biomodels.ecg.beats.trace import MARGIN, POOL, TINY, Trace, around, pool

# In coarse samples of 25 ms.
SPAN = 48  # steepness is seen in detail this far to each side, and further back by whole spans
PAST_SPANS = 5
_PAST = PAST_SPANS * SPAN
_DETAIL_STEP = 4
_NEARBY = 12  # a prominent candidate is the steepest this far to each side
_APART = 4  # between two candidates
_EDGE = 6  # a candidate this near a gap is cut off
_BACKGROUND = 32  # the mean steepness over this many is the background
_COARSE_HALF_WIDTH = 16

# In samples from the steepest place: where the main peak may lie, and the waveform that is seen.
PEAK_SEARCH = 7
_FINE_HALF_WIDTH = 14

REFRACTORY = 20  # samples that two beats lie apart at least, which allows 340 bpm
LONGEST_REFRACTORY = 24  # the same in a detector that was stored in format 1

# Steepness below this share of the signal's value is float32 rounding.
_ROUNDING = 5e-5

# A place whose log steepness lies this far under the highest on both sides is no candidate.
_DWARFED = 2.8

# These bring a QRS complex, and a difference of log steepness, to about 1.
_WAVEFORM_GAIN = 6
_LEVEL_GAIN = 0.5


class Candidates(NamedTuple):
    """Places that may be beats, as arrays of shape (n_candidates,).

    Attributes
    ----------
    at : int array
        Index in the fine trace of the largest deflection, in rising order.
    sign, log_steepness : float arrays
        That deflection's direction, and the steepness around it.
    scale : float array
        The factor that turns that deflection upward and brings it to a standard steepness.
    prominent, cut_off : bool arrays
        Whether nothing within 0.3 s is steeper, and whether the signal stops within 0.15 s.
    """

    at: Array
    sign: Array
    log_steepness: Array
    scale: Array
    prominent: Array
    cut_off: Array

    def select(self, rows: Array) -> "Candidates":
        """Keep some of the candidates."""
        return Candidates(*(ops.take(values, rows) for values in self))


class _Envelope(NamedTuple):
    """The steepness of each coarse sample, and the logarithms of it and of its running maxima."""

    steepness: Array
    level: Array
    detail_max: Array
    nearby_max: Array
    span_max: Array  # over the span that ends `_NEARBY` later


def find_candidates(trace: Trace) -> tuple[Candidates, Features]:
    """Find the peaks of steepness, and describe each in the same way for any gain and polarity."""
    xp, envelope = ops.namespace(trace.fine), _envelope(trace)
    steepness = envelope.steepness
    place = ops.peaks(steepness, _APART, _APART, TINY)
    # What is dwarfed on one side only may be a beat, since the gain may have changed.
    rival = xp.minimum(*(ops.take(envelope.span_max, place + end - _NEARBY) for end in (0, SPAN)))
    place = ops.take(place, ops.nonzero(ops.take(envelope.level, place) > rival - _DWARFED))
    level = ops.take(envelope.level, place)

    middle = (place - _PAST) * POOL + (MARGIN + 1)
    sizes = xp.abs(around(trace.fine, middle, PEAK_SEARCH, PEAK_SEARCH))
    at = middle - PEAK_SEARCH + ops.row_argmax(sizes)
    sign = xp.where(ops.take(trace.fine, at) < 0, -xp.ones_like(level), xp.ones_like(level))
    beside = xp.minimum(ops.take(steepness, place - _EDGE), ops.take(steepness, place + _EDGE))
    candidates = Candidates(
        at=at,
        sign=sign,
        log_steepness=level,
        scale=_WAVEFORM_GAIN * sign / ops.take(steepness, place),
        prominent=level >= ops.take(envelope.nearby_max, place),
        cut_off=beside == 0,
    )
    return candidates, _waveform_features(trace, candidates) | _level_features(envelope, place)


def waveform(trace: Trace, candidates: Candidates, half_width: int) -> Array:
    """Give the samples around each candidate, scaled and turned alike, and kept within 1."""
    samples = around(trace.fine, candidates.at, half_width, half_width)
    return ops.namespace(samples).tanh(samples * candidates.scale[:, None])


def winners(at: Array, score: Array, floor: float, refractory: int = REFRACTORY) -> Array:
    """Tell which scores pass `floor` and top all within the refractory time."""
    wins = score > floor
    for by in (1, 2):
        close = ops.following(at, ops.FAR, by) - at <= refractory
        beaten = ops.following(score, 0, by) > score
        wins = wins & ~(close & beaten) & ~ops.previous(close & ~beaten, False, by)
    return wins


def _waveform_features(trace: Trace, candidates: Candidates) -> Features:
    """Show the QRS complex in detail, and the waves beside it coarsely."""
    xp = ops.namespace(trace.fine)
    coarse = around(trace.coarse, candidates.at // POOL, _COARSE_HALF_WIDTH, _COARSE_HALF_WIDTH)
    return {
        "fine_waveform": waveform(trace, candidates, _FINE_HALF_WIDTH),
        "coarse_waveform": xp.tanh(coarse * (candidates.scale[:, None] / POOL)),
    }


def _level_features(envelope: _Envelope, place: Array) -> Features:
    """Tell how steep the signal is before and after each candidate, beside the candidate itself."""
    xp, steps = ops.namespace(place), SPAN // _DETAIL_STEP
    background = ops.running_sum(envelope.steepness, _BACKGROUND - 1, 0) / _BACKGROUND
    # The spans on either side stop short of the candidate's own slopes.
    span_end = place - _NEARBY - (_APART - 1)
    levels = {
        "nearby_steepness": around(envelope.detail_max, place, steps, steps, _DETAIL_STEP),
        "steepest_per_span": around(envelope.span_max, span_end, PAST_SPANS - 1, 1, SPAN),
        "background_steepness": around(xp.log(background + TINY), place, 2, 1, _BACKGROUND),
    }
    own = ops.take(envelope.level, place)[:, None]
    return {name: xp.tanh((level - own) * _LEVEL_GAIN) for name, level in levels.items()}


def _envelope(trace: Trace) -> _Envelope:
    steepness = ops.pad(_steepness(trace), _PAST, SPAN + 2, 0)
    level = ops.namespace(steepness).log(steepness + TINY)
    half = _DETAIL_STEP // 2
    detail_max = ops.running_max(level, half, half)
    nearby_max = ops.running_max(detail_max, _NEARBY - half, _NEARBY - half)
    span_max = ops.running_max(nearby_max, SPAN - 2 * _NEARBY - 1, 0)
    return _Envelope(steepness, level, detail_max, nearby_max, span_max)


def _steepness(trace: Trace) -> Array:
    """Give the smoothed size of the slope for each coarse sample, with zero inside gaps."""
    xp = ops.namespace(trace.fine)
    slope = pool(xp.abs(trace.fine[MARGIN + 1 : 3 - MARGIN] - trace.fine[MARGIN - 1 : 1 - MARGIN]))
    steepness = ops.running_sum(ops.running_sum(slope, 1, 1), 1, 1)
    source = xp.arange(ops.length(slope), dtype=xp.int64) * (POOL * trace.resample.down)
    gap = ops.pad(ops.take(trace.missing, source // trace.resample.up), 1, 1)
    real = ~(gap[:-2] & gap[1:-1] & gap[2:]) & (steepness > _ROUNDING * xp.abs(trace.raw[::POOL]))
    return steepness * ops.as_float(real)
