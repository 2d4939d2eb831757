"""The power of the normal-to-normal (NN) intervals in the low and the high band."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.figures import Doubt, Figure, Figures, unless
from biomodels.core.ops import Array, Spans

_BANDS_HZ = {"lf_ms2": (0.04, 0.15), "hf_ms2": (0.15, 0.4)}  # Task Force of the ESC, 1996
SPECTRUM = (*_BANDS_HZ, "lf_hf_ratio")

_WINDOW_S = 120  # spectra are averaged over windows that overlap by half; LF needs 2 minutes
_LEAST_COVER = 0.9  # share of a window that NN intervals must fill
_LONGEST_HOLE_S = 5.0  # between two NN intervals of a window
_SPECTRUM_HZ = 4
_N_SAMPLES = _WINDOW_S * _SPECTRUM_HZ

# Less power than this is what rounding makes of a constant interval.
_NO_POWER_MS2 = 1e-12


def spectrum_figures(time_s: Array, nn_ms: Array) -> Figures:
    """Give each band's mean power in the windows of a spline through the intervals."""
    xp, known = ops.namespace(time_s), ops.nonzero(ops.known(nn_ms))
    at_s, values_ms = ops.take(time_s, known), ops.take(nn_ms, known)
    starts_s = _full_windows(at_s, values_ms)
    grid_s = starts_s[:, None] + ops.constant(np.arange(_N_SAMPLES) / _SPECTRUM_HZ, at_s)
    windows = xp.reshape(ops.spline(at_s, values_ms, xp.reshape(grid_s, (-1,))), (-1, _N_SAMPLES))
    power = {}
    for name, band_hz in _BANDS_HZ.items():
        parts = xp.reshape(ops.matmul(windows, _band_matrix(*band_hz)), (-1,))
        power[name] = ops.ratio(xp.sum(parts * parts), ops.length(starts_s))

    steady = Doubt(power["hf_ms2"] < _NO_POWER_MS2, "the intervals don't vary")
    ratio = Figure(ops.ratio(power["lf_ms2"], power["hf_ms2"]), (steady,))
    too_short = f"it needs {_WINDOW_S // 60} minutes of unbroken normal rhythm"
    return unless(power | {"lf_hf_ratio": ratio}, Doubt(ops.length(starts_s) == 0, too_short))


def _full_windows(at_s: Array, nn_ms: Array) -> Array:
    """Give the start of each window that is full enough."""
    xp, hop_s = ops.namespace(at_s), _WINDOW_S / 2
    room_s = xp.maximum(ops.largest(at_s) - _WINDOW_S - ops.smallest(at_s), 0.0)
    places = xp.arange(xp.astype(xp.ceil(room_s / hop_s), xp.int64), dtype=xp.int64)
    starts_s = ops.smallest(at_s) + hop_s * xp.astype(places, xp.float64)
    first, stop = (ops.searchsorted(at_s, s, "right") for s in (starts_s, starts_s + _WINDOW_S))
    cover = Spans(first, stop).sums(nn_ms) / 1000 / _WINDOW_S
    # The holes across the window's two ends count too.
    after_hole = ops.pad(at_s - ops.previous(at_s) > _LONGEST_HOLE_S, 0, 1, False)
    holes = Spans(first, stop + 1).sums(xp.astype(after_hole, xp.float64))
    return ops.take(starts_s, ops.nonzero((cover >= _LEAST_COVER) & (holes == 0)))


@cache
def _band_matrix(low_hz: float, high_hz: float) -> NDArray[np.float64]:
    """Give the matrix whose products with a window, squared and summed, are its power in a band.

    That is the periodogram with a Hann taper, after a straight line is taken out.
    """
    index, hz = np.arange(_N_SAMPLES), np.fft.rfftfreq(_N_SAMPLES, 1 / _SPECTRUM_HZ)
    taper = np.sin(np.pi * index / _N_SAMPLES) ** 2
    phase = 2 * np.pi * np.outer(index / _SPECTRUM_HZ, hz[(hz >= low_hz) & (hz < high_hz)])
    waves = taper[:, None] * np.hstack([np.cos(phase), np.sin(phase)])
    line, _ = np.linalg.qr(np.vander(index, 2))
    return (waves - line @ (line.T @ waves)) * np.sqrt(2 / (_N_SAMPLES * np.sum(taper**2)))
