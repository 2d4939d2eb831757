"""Heart rate variability, over normal-to-normal (NN) intervals in sinus rhythm."""

import math

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, FigureGroup, Figures, unless
from biomodels.core.ops import Array
from biomodels.ecg.figures.series import BROKEN_UP, BeatSeries
from biomodels.ecg.figures.spectrum import SPECTRUM, spectrum_figures
from biomodels.ecg.intervals import usual_rr_ms

_TIME = ("sdnn_ms", "rmssd_ms", "pnn50_percent")
_POINCARE = ("sd1_ms", "sd2_ms")
_NAMES = (*_TIME, *_POINCARE, *SPECTRUM, "nn_intervals")

# Variability needs this many NN intervals, which last this long together. SD2 needs more.
_FEWEST_INTERVALS = 5
_SHORTEST_S = 5.0  # of NN intervals together
_SHORTEST_POINCARE_S = 60.0  # the same for SD1 and SD2

_EARLY = 0.75  # times the usual interval: an earlier beat is ectopic or false, whatever its label
_PAUSE = 1.8  # times the usual interval: a longer one holds a pause or a missed beat

# A step of exactly 50 ms is common, and must not count for pNN50 because of rounding.
_NN50_MS = 50.0000005


def variability_figures(series: BeatSeries) -> Figures:
    """Give the figures of time, of the Poincaré plot and of the spectrum."""
    xp, nn_ms = series.xp, _nn_ms(series)
    before_ms = ops.previous(nn_ms, math.nan)
    steps_ms, total_s = nn_ms - before_ms, ops.total(nn_ms) / 1000
    n_intervals, n_steps = ops.count(ops.known(nn_ms)), ops.count(ops.known(steps_ms))

    poincare = {"sd1_ms": ops.std(steps_ms) / 2**0.5, "sd2_ms": ops.std(nn_ms + before_ms) / 2**0.5}
    too_short = f"it needs {_SHORTEST_POINCARE_S:g} s of normal intervals"
    of_steps = {
        "rmssd_ms": xp.sqrt(ops.mean(steps_ms * steps_ms)),
        "pnn50_percent": 100 * ops.ratio(ops.count(xp.abs(steps_ms) > _NN50_MS), n_steps),
        **unless(poincare, Doubt(total_s < _SHORTEST_POINCARE_S, too_short)),
        **spectrum_figures(series.beats["time_s"], nn_ms),
    }
    too_few = (
        f"it needs {_FEWEST_INTERVALS} normal intervals in a row and {_SHORTEST_S:g} s of them"
    )
    not_sinus = series.not_sinus("variability means nothing in {}")
    figures = unless(
        {"sdnn_ms": ops.std(nn_ms)}
        | unless(of_steps, Doubt(n_steps < _FEWEST_INTERVALS - 1, too_few)),
        Doubt(series.too_much_af, "variability means nothing in atrial fibrillation"),
        *not_sinus,
        Doubt(series.is_broken_up, BROKEN_UP),
        Doubt((n_intervals < _FEWEST_INTERVALS) | (total_s < _SHORTEST_S), too_few),
    )
    meaningless = Figure(doubts=tuple(not_sinus)).is_withheld(xp)
    meaningless = meaningless | series.too_much_af | series.is_broken_up
    return figures | {"nn_intervals": Figure(xp.where(meaningless, 0, n_intervals))}


def _nn_ms(series: BeatSeries) -> Array:
    """Give each beat's interval if it is normal-to-normal, and else NaN."""
    rr_ms = series.intervals["rr_ms"]
    ratio = rr_ms / usual_rr_ms(rr_ms)
    normal = series.normal & series.in_clean_stretch & series.in_sinus_rhythm & ~(ratio < _EARLY)
    return ops.only(rr_ms, normal & ops.previous(normal, False) & (ratio < _PAUSE))


VARIABILITY = FigureGroup("variability", "Variability", _NAMES, variability_figures)
