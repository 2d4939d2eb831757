"""Heart rate variability, over normal-to-normal (NN) intervals outside fibrillation."""

import math

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.ecg.figures.evidence import BROKEN_UP, Evidence, Figures, withheld
from biomodels.ecg.intervals import usual_rr_ms

_TIME = ("sdnn_ms", "rmssd_ms", "pnn50_percent")
_POINCARE = ("sd1_ms", "sd2_ms")
_BANDS_HZ = {"lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}
_SPECTRUM = (*_BANDS_HZ, "lf_hf_ratio")
VARIABILITY = (*_TIME, *_POINCARE, *_SPECTRUM, "nn_intervals")

# Variability needs this many NN intervals, which last this long together. SD2 needs more.
_FEWEST_INTERVALS = 5
_SHORTEST_S, _SHORTEST_POINCARE_S = 5.0, 60.0

# As multiples of the usual interval: an earlier beat is ectopic or false whatever its label, and a
# longer interval holds a pause or a missed beat.
_EARLY, _PAUSE = 0.75, 1.8

# Spectra are averaged over windows of this length, which overlap by half. A window must be this
# full of NN intervals, with no longer hole than this.
_WINDOW_S, _LEAST_COVER, _LONGEST_HOLE_S = 120, 0.9, 5.0
_SPECTRUM_HZ = 4


def variability_figures(evidence: Evidence) -> Figures:
    """Give the figures of time, of the Poincaré plot and of the spectrum."""
    if evidence.too_much_af():
        return _none("variability means nothing in atrial fibrillation")
    if evidence.is_broken_up():
        return _none(BROKEN_UP)
    nn_ms = _nn_ms(evidence)
    reason = f"it needs {_FEWEST_INTERVALS} normal intervals in a row and {_SHORTEST_S:g} s of them"
    figures = withheld(VARIABILITY, reason) | {"nn_intervals": int(nn_ms.count())}
    if nn_ms.count() < _FEWEST_INTERVALS or nn_ms.sum() < 1000 * _SHORTEST_S:
        return figures
    figures["sdnn_ms"] = nn_ms.std()
    if nn_ms.diff().count() < _FEWEST_INTERVALS - 1:
        return figures
    return figures | _step_figures(nn_ms) | _spectrum_figures(evidence.beats["time_s"], nn_ms)


def _none(reason: str) -> Figures:
    return withheld(VARIABILITY, reason) | {"nn_intervals": 0}


def _nn_ms(evidence: Evidence) -> pd.Series:
    """Give each beat's interval if it is normal-to-normal, and else NaN."""
    rr_ms = evidence.intervals["rr_ms"]
    ratio = rr_ms / usual_rr_ms(rr_ms)
    normal = evidence.normal & evidence.calm & evidence.free_of_af & ~(ratio < _EARLY)
    return rr_ms.where(normal & normal.shift(fill_value=False) & (ratio < _PAUSE))


def _step_figures(nn_ms: pd.Series) -> Figures:
    steps_ms = nn_ms.diff().dropna()
    figures: Figures = {
        "rmssd_ms": math.sqrt((steps_ms**2).mean()),
        # Rounded, since a step of exactly 50 ms is common and must not count.
        "pnn50_percent": 100 * (steps_ms.abs().round(6) > 50).mean(),
    }
    if nn_ms.sum() < 1000 * _SHORTEST_POINCARE_S:
        reason = f"it needs {_SHORTEST_POINCARE_S:g} s of normal intervals"
        return figures | withheld(_POINCARE, reason)
    sums_ms = nn_ms + nn_ms.shift()
    return figures | {"sd1_ms": steps_ms.std() / 2**0.5, "sd2_ms": sums_ms.std() / 2**0.5}


def _spectrum_figures(time_s: pd.Series, nn_ms: pd.Series) -> Figures:
    known = nn_ms.notna()
    at_s, values_ms = time_s[known].to_numpy(), nn_ms[known].to_numpy()
    starts_s = [start_s for start_s in _window_starts(at_s) if _is_full(at_s, values_ms, start_s)]
    if not starts_s:
        return withheld(_SPECTRUM, f"it needs {_WINDOW_S // 60} minutes of unbroken normal rhythm")
    # Imported here, since they are slow to load and a short strip does without them.
    from scipy import interpolate, signal

    offsets_s = np.arange(_WINDOW_S * _SPECTRUM_HZ) / _SPECTRUM_HZ
    windows = interpolate.CubicSpline(at_s, values_ms)(np.add.outer(starts_s, offsets_s))
    hz, density = signal.periodogram(windows, _SPECTRUM_HZ, "hann", detrend="linear")
    power = {
        name: float(density.mean(axis=0)[(hz >= low) & (hz < high)].sum()) / _WINDOW_S
        for name, (low, high) in _BANDS_HZ.items()
    }
    if not power["hf_ms2"]:
        return withheld(_SPECTRUM, "the intervals don't vary") | power
    return {**power, "lf_hf_ratio": power["lf_ms2"] / power["hf_ms2"]}


def _window_starts(at_s: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.arange(at_s[0], at_s[-1] - _WINDOW_S, _WINDOW_S / 2)


def _is_full(at_s: NDArray[np.float64], nn_ms: NDArray[np.float64], start_s: float) -> bool:
    first, stop = np.searchsorted(at_s, [start_s, start_s + _WINDOW_S], side="right")
    longest_hole_s = np.diff(at_s[first - 1 : stop + 1]).max()
    cover = nn_ms[first:stop].sum() / 1000 / _WINDOW_S
    return bool(cover >= _LEAST_COVER and longest_hole_s <= _LONGEST_HOLE_S)
