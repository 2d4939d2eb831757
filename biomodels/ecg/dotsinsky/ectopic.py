"""The review of each RR interval: its biphasic waves, and the fifth branch's ratio of intervals."""

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky.biphasic import find_waves
from biomodels.ecg.dotsinsky.edges import LONGEST_RR_S, Filtered, dist
from biomodels.ecg.dotsinsky.positions import merged_order, rank
from biomodels.ecg.dotsinsky.settings import Settings

# From the paper.
_LONG_RR_RATIO = 1.5  # of mRR
_EARLY_SHARE = 0.3  # the most that the interval before an ectopic beat is of both around it

# Our choice: a beat is early within this share of mRR.
_PREMATURE = 0.75


def premature(qrs: Columns) -> Array:
    """Tell which beats came in less than three quarters of the mean interval before them."""
    return _rr_before(qrs) < _PREMATURE * ops.previous(qrs["mean_rr"])


def review(settings: Settings, signal: Filtered, qrs: Columns) -> Columns:
    """Add the waves between steep beats, and mark both them and beats before a pause `ectopic`."""
    xp, fs, peak, mean_rr = ops.namespace(signal.mv), signal.fs, qrs["peak"], qrs["mean_rr"]
    end = xp.minimum(ops.following(peak, ops.FAR), peak + round(LONGEST_RR_S * fs))
    end = xp.maximum(xp.minimum(end, ops.length(signal.mv) - 1), 0)
    gaps = ops.nonzero(signal.missing & ~ops.previous(signal.missing, False))
    # Where signal was lost, a long interval says nothing about the heart.
    rr = xp.where(rank(gaps, end) == rank(gaps, peak), xp.astype(end - peak, xp.float64), 0.0)
    intervals = {
        "start": peak,
        "end": end,
        "long": (rr > settings.long_rr_s * fs) | ((rr > _LONG_RR_RATIO * mean_rr) & (mean_rr > 0)),
        "vmax": xp.abs(qrs["vmax"]),
        # Before there is an interval to go by, a T wave may come as late as ever.
        "dist": dist(xp, xp.where(mean_rr > 0, mean_rr, LONGEST_RR_S * fs), fs),
    }
    waves = find_waves(settings, signal, intervals)

    early, rr_before = premature(qrs), _rr_before(qrs)
    paused = (rr > settings.pause_s * fs) & (rr_before < _EARLY_SHARE * (rr_before + rr))
    without_wave = rank(waves, end) == rank(waves, peak)
    beats = {name: qrs[name] for name in ("vmax", "span", "above", "below")}
    beats |= {"early": early, "ectopic": early & paused & without_wave}
    return _with_waves(peak, beats, waves)


def _rr_before(qrs: Columns) -> Array:
    xp = ops.namespace(qrs["peak"])
    return xp.astype(qrs["peak"] - ops.previous(qrs["peak"]), xp.float64)


def _with_waves(peak: Array, beats: Columns, waves: Array) -> Columns:
    """Merge the waves into the table of beats, each as an early and ectopic one."""
    xp, order = ops.namespace(peak), merged_order(peak, waves)
    # A row of ones is appended to the beats, and every wave takes its values from that row.
    rows = xp.minimum(order, ops.length(peak))
    merged = {name: ops.take(ops.pad(values, 0, 1, 1), rows) for name, values in beats.items()}
    return {"peak": ops.take(xp.concat([peak, waves]), order), **merged}
