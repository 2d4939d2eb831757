"""The 16.7 Hz hum of electric railways, which lies in the waves' band and moves their marks."""

import math

import numpy as np
from numpy.typing import NDArray

from biomodels.core import ops
from biomodels.core.figures import Doubt, FigureGroup, Figures
from biomodels.core.ops import Array
from biomodels.core.traced_recording import AnyRecording
from biomodels.ecg.figures.series import BeatSeries
from biomodels.ecg.intervals import QTC_POWERS

_HUM_HZ = 16.7  # of the railways in Germany, Austria, Switzerland, Sweden and Norway
# Hum has nothing at this frequency under our window, and muscle noise has as much as at its own.
_BESIDE_HZ = 1.5 * _HUM_HZ
_LEAST_CONTRAST = 3.0

_QRS_S = 0.07  # on either side of a beat
# A QRS complex has much at 16.7 Hz, so four periods are measured before it and four after it.
_WINDOW_S = 4 / _HUM_HZ
_MOST_BEATS = 32

# The hum's amplitude, as a share of the QRS complex's height, from which an interval goes wrong.
# They were set on the training people of the Chapman ECGs, with simulated hum.
_LIMITS = {"pr": 0.02, "qrs": 0.05, "qt": 0.04}


def withheld_in_hum(group: FigureGroup) -> FigureGroup:
    """Give the group of PR, QRS and QT, each of which is withheld where hum would spoil it."""
    return group._replace(measure=lambda series: _unless_hum(series, group.measure(series)))


def _unless_hum(series: BeatSeries, figures: Figures) -> Figures:
    recording, xp = series.recording, series.xp
    if recording is None or recording.fs <= 2 * _BESIDE_HZ or "qrs_on_s" not in series.beats:
        return figures
    share = hum_share(recording, ops.take(series.beats["time_s"], ops.nonzero(series.normal)))
    reason = f"hum at {_HUM_HZ} Hz, as from an electric railway, hides the edges of the waves"
    figures = dict(figures)
    for interval, limit in _LIMITS.items():
        doubt, counted = Doubt(share > limit, reason), f"{interval}_beats"
        for name in (f"{interval}_ms", *(QTC_POWERS if interval == "qt" else ())):
            figures[name] = figures[name].unless(doubt)
        count = figures[counted].value
        figures[counted] = figures[counted]._replace(value=xp.where(doubt.holds, 0, count))
    return figures


def hum_share(recording: AnyRecording, time_s: Array) -> Array:
    """Give the hum's amplitude over the QRS complexes' height, as the median of some beats."""
    xp = ops.namespace(time_s)
    n_beats = xp.asarray(ops.length(time_s))
    count = xp.maximum(xp.minimum(n_beats, _MOST_BEATS), 1)
    # The padding stands in for a beat where there is none.
    starts = ops.pad(ops.to_index(time_s - _QRS_S - _WINDOW_S, recording.fs), 0, 1, 0)
    found = ops.in_parts(_beside_beat, count, recording, starts, n_beats, count)
    hum, beside = ops.median(found["hum"]), ops.median(found["beside"])
    return xp.where(hum > _LEAST_CONTRAST * beside, hum, 0.0)


def _beside_beat(
    k: Array, recording: AnyRecording, starts: Array, n_beats: Array, count: Array
) -> dict[str, Array]:
    """Give each lead's amplitude at both frequencies beside one beat, in heights of that beat."""
    xp, fs = ops.namespace(starts), recording.fs
    n_window = round(_WINDOW_S * fs)
    n_samples = 2 * n_window + round(2 * _QRS_S * fs)
    start = ops.take(starts, k * n_beats // count)
    samples = xp.astype(recording.samples(start, start + n_samples), xp.float64)
    # A beat at the recording's edge gives NaN.
    samples = ops.pad(xp.reshape(samples, (-1, recording.n_leads)), 0, n_samples, math.nan)
    qrs = samples[n_window : n_samples - n_window, :]
    height = xp.max(qrs, axis=0) - xp.min(qrs, axis=0)
    probes = ops.constant(_probes(fs, n_window), samples)
    before, after = (
        (probes @ samples[first : first + n_window, :]) ** 2 for first in (0, n_samples - n_window)
    )
    # Hum is on both sides, and the tail of a wide complex only on one.
    powers = {
        name: xp.minimum(before[row, :] + before[row + 1, :], after[row, :] + after[row + 1, :])
        for name, row in (("hum", 0), ("beside", 2))
    }
    return {name: ops.ratio(xp.sqrt(power), height) for name, power in powers.items()}


def _probes(fs: float, length: int) -> NDArray[np.float64]:
    """Give rows whose products with a window are the cosine and sine at each frequency."""
    taper, time_s = np.hanning(length + 2)[1:-1], np.arange(length) / fs
    waves = [f(2 * np.pi * hz * time_s) for hz in (_HUM_HZ, _BESIDE_HZ) for f in (np.cos, np.sin)]
    # No offset may leak in.
    return np.array([2 * taper * (w - np.average(w, weights=taper)) / taper.sum() for w in waves])
