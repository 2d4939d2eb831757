"""Heart rate variability, over normal-to-normal (NN) intervals outside fibrillation."""

import math

from biomodels.core import ops
from biomodels.core.ops import Array
from biomodels.ecg.figures.basis import BROKEN_UP, Basis
from biomodels.ecg.figures.figure import Doubt, Figure, Figures, unless
from biomodels.ecg.figures.spectrum import SPECTRUM, spectrum_figures
from biomodels.ecg.intervals import usual_rr_ms

_TIME = ("sdnn_ms", "rmssd_ms", "pnn50_percent")
_POINCARE = ("sd1_ms", "sd2_ms")
VARIABILITY = (*_TIME, *_POINCARE, *SPECTRUM, "nn_intervals")

# Variability needs this many NN intervals, which last this long together. SD2 needs more.
_FEWEST_INTERVALS = 5
_SHORTEST_S, _SHORTEST_POINCARE_S = 5.0, 60.0

# As multiples of the usual interval: an earlier beat is ectopic or false whatever its label, and a
# longer interval holds a pause or a missed beat.
_EARLY, _PAUSE = 0.75, 1.8

# A step of exactly 50 ms is common, and must not count for pNN50 because of rounding.
_NN50_MS = 50.0000005


def variability_figures(basis: Basis) -> Figures:
    """Give the figures of time, of the Poincaré plot and of the spectrum."""
    xp, nn_ms = basis.xp, _nn_ms(basis)
    before_ms = ops.previous(nn_ms, math.nan)
    steps_ms, total_s = nn_ms - before_ms, ops.total(nn_ms) / 1000
    n_intervals, n_steps = ops.count(ops.known(nn_ms)), ops.count(ops.known(steps_ms))

    poincare = {"sd1_ms": ops.std(steps_ms) / 2**0.5, "sd2_ms": ops.std(nn_ms + before_ms) / 2**0.5}
    too_short = f"it needs {_SHORTEST_POINCARE_S:g} s of normal intervals"
    of_steps = {
        "rmssd_ms": xp.sqrt(ops.mean(steps_ms * steps_ms)),
        "pnn50_percent": 100 * ops.ratio(ops.count(xp.abs(steps_ms) > _NN50_MS), n_steps),
        **unless(poincare, Doubt(total_s < _SHORTEST_POINCARE_S, too_short)),
        **spectrum_figures(basis.beats["time_s"], nn_ms),
    }
    too_few = (
        f"it needs {_FEWEST_INTERVALS} normal intervals in a row and {_SHORTEST_S:g} s of them"
    )
    figures = unless(
        {"sdnn_ms": ops.std(nn_ms)}
        | unless(of_steps, Doubt(n_steps < _FEWEST_INTERVALS - 1, too_few)),
        Doubt(basis.too_much_af, "variability means nothing in atrial fibrillation"),
        Doubt(basis.is_broken_up, BROKEN_UP),
        Doubt((n_intervals < _FEWEST_INTERVALS) | (total_s < _SHORTEST_S), too_few),
    )
    meaningless = basis.too_much_af | basis.is_broken_up
    return figures | {"nn_intervals": Figure(xp.where(meaningless, 0, n_intervals))}


def _nn_ms(basis: Basis) -> Array:
    """Give each beat's interval if it is normal-to-normal, and else NaN."""
    rr_ms = basis.intervals["rr_ms"]
    ratio = rr_ms / usual_rr_ms(rr_ms)
    normal = basis.normal & basis.calm & basis.free_of_af & ~(ratio < _EARLY)
    return ops.only(rr_ms, normal & ops.previous(normal, False) & (ratio < _PAUSE))
