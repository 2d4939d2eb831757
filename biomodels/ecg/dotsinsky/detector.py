"""The detector as an estimator, and its state from chunk to chunk."""

import math
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import Tags

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach, Span
from biomodels.core.estimator import EventEstimator, check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, millivolts_per
from biomodels.core.tables import Columns
from biomodels.ecg.dotsinsky import ectopic, edges
from biomodels.ecg.dotsinsky.edges import LONGEST_DIST_S, LONGEST_RR_S, PEAK_SEARCH_S, Threshold
from biomodels.ecg.dotsinsky.millivolts import Tally, check_millivolts
from biomodels.ecg.dotsinsky.settings import Settings
from biomodels.ecg.dotsinsky.template import Template, label_beats
from biomodels.ecg.estimator import ECGEstimator

# By then every beat that could end the longest reviewed interval is certain.
_LONGEST_WAIT_S = LONGEST_RR_S + LONGEST_DIST_S + PEAK_SEARCH_S

_RANGES = {
    "mains_hz": (45, 65),
    "highpass_hz": (0.3, 10),
    "lag_periods": (0.5, 3),
    "min_sum_mv": (0.005, 10),
    "threshold_ratio": (0, 1),
    "threshold_decay": (0, 1),
    "min_peak_mv": (0, 10),
    "max_crossings": (1, math.inf),
    "min_contrast": (0, 100),
    "wave_ratio": (0, math.inf),
    "peak_mismatch": (0, 1),
    "edge_ratio": (0, math.inf),
    "long_rr_s": (0, math.inf),
    "amplitude_change": (0.01, 100),
    "width_change": (0.01, 100),
    "template_beats": (1, 1e9),
    "pause_s": (0, math.inf),
}


class _Memory(NamedTuple):
    """What one chunk leaves to the next. Positions count samples from the recording's start."""

    threshold: Threshold = Threshold()
    template: Template = Template()
    accepted: tuple[Columns, ...] = ()
    given_until: float = 0
    tally: Tally = Tally()


class DotsinskyDetector(ECGEstimator):
    """Finds heartbeats in real time by their steep edges, and labels them normal or ectopic.

    This is the method of Dotsinsky and Stoyanov [1]_, and the defaults are their thresholds. It
    needs no `fit`. ``predict`` gives ``time_s`` and ``label``. The signal must be in millivolts, or
    be a recording with another known voltage unit.

    Parameters
    ----------
    mains_hz : float
        Mains frequency, which the comb filter removes.
    highpass_hz : float
        Cut-off of the filter against drift.
    lag_periods : float
        SUM is a peak's height above the two samples this many mains periods away, added up.
    min_sum_mv : float
        The first and lowest value of the adaptive threshold on SUM.
    threshold_ratio, threshold_decay : float
        After a beat the threshold is the first share of its SUM. A second later it has fallen to
        the second share of that.
    min_peak_mv, max_crossings : float, int
        Within 60 ms of a candidate the signal must top this height, and cross zero less often.
    min_contrast : float
        A beat must be this many times the median second difference of the last 2 s. The paper has
        no such check. At 7, white noise gives next to no beats.
    wave_ratio, peak_mismatch : float
        The two peaks of a biphasic wave must add up to this share of the last beat's height (LEV),
        and differ by at most this share of the higher.
    edge_ratio, long_rr_s : float
        In an interval longer than this, or than 1.5 mean intervals, unequal peaks will do if the
        wave moves by this share of LEV in 50 ms.
    amplitude_change, width_change : float
        A beat that differs from the template by this share of its height or width is ectopic.
    template_beats : int
        A normal beat enters the template with one part in this many.
    pause_s : float
        An early beat is ectopic if a pause follows that is longer than this, and than 7/3 of the
        interval before the beat.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Recordings that ``predict`` works on at once.

    Notes
    -----
    A stream gives a steep beat within 0.5 s. One that came in under 3/4 of the mean interval waits
    for the next, as does every biphasic wave, for at most 3.6 s.

    Departures from the paper:

    - The high-pass coefficients and DIST = 0.335 sqrt(mRR), from 0.2 to 0.35 s, are our derivation.
      Until there is an interval, DIST is 0.25 s instead of 0.2 s, and 0.35 s for biphasic waves.
    - The signal is resampled to six samples per mains period. Only SUM's local peaks are tested.
    - RR intervals run between steep beats, and are reviewed for their first 3 s.
    - A biphasic wave ends when it is back within 0.1 mV of zero. If its second peak is over twice
      the first, that peak is tested as the start of a wave.
    - Widths are compared with the template's total width, with one sample of slack. The last clause
      of condition 6, which as printed changes nothing, halves both limits for a change of sign.
    - The template is chosen by a running vote of the beats that come on time, not in a learning
      period. Up to 60 beats after a lasting change of shape, the new shape is the normal one.
    - Only an early beat can be ectopic by its RR ratio, so that the others need not wait.

    References
    ----------
    .. [1] Dotsinsky IA, Stoyanov TV (2004). Ventricular beat detection in single channel
       electrocardiograms. BioMedical Engineering OnLine 3:3.

    Examples
    --------
    >>> import biomodels as bm
    >>> recording, truth = bm.datasets.simulate_ecg(20, fs=360, ventricular=0.2, random_state=0)
    >>> beats = DotsinskyDetector(mains_hz=60).predict([recording])[0]
    >>> list(beats.label == "ectopic") == list(truth.label == "ventricular")
    True
    """

    _unit = "mV"
    _labels = ("normal", "ectopic")
    _thresholds = MappingProxyType(
        {
            "mains_hz": (50.0, 60.0),
            "threshold_ratio": (0.5, 0.6, 0.7),
            "threshold_decay": (0.1, 0.2, 0.4),
            "min_sum_mv": (0.05, 0.1, 0.2),
            "min_peak_mv": (0.04, 0.08),
            "wave_ratio": (0.6, 0.8, 1.0),
        }
    )

    def __init__(
        self,
        *,
        mains_hz: float = 50.0,
        highpass_hz: float = 1.0,
        lag_periods: float = 1.0,
        min_sum_mv: float = 0.2,
        threshold_ratio: float = 0.7,
        threshold_decay: float = 0.2,
        min_peak_mv: float = 0.08,
        max_crossings: int = 8,
        min_contrast: float = 0.0,
        wave_ratio: float = 0.6,
        peak_mismatch: float = 0.25,
        edge_ratio: float = 0.7,
        long_rr_s: float = 1.3,
        amplitude_change: float = 0.4,
        width_change: float = 0.2,
        template_beats: int = 1000,
        pause_s: float = 1.6,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.mains_hz = mains_hz
        self.highpass_hz = highpass_hz
        self.lag_periods = lag_periods
        self.min_sum_mv = min_sum_mv
        self.threshold_ratio = threshold_ratio
        self.threshold_decay = threshold_decay
        self.min_peak_mv = min_peak_mv
        self.max_crossings = max_crossings
        self.min_contrast = min_contrast
        self.wave_ratio = wave_ratio
        self.peak_mismatch = peak_mismatch
        self.edge_ratio = edge_ratio
        self.long_rr_s = long_rr_s
        self.amplitude_change = amplitude_change
        self.width_change = width_change
        self.template_beats = template_beats
        self.pause_s = pause_s
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the settings and `X`. Nothing is learned: tune the thresholds with a search."""
        self._recordings(X)
        return self

    def _check_params(self) -> None:
        for name, (lowest, highest) in _RANGES.items():
            check_range(name, getattr(self, name), lowest, highest)

    @property
    def _settings(self) -> Settings:
        return Settings(*(getattr(self, name) for name in Settings._fields))

    def _for_leads(self, n_leads: int) -> Any:
        # Its threshold and template would carry over from one lead to the next.
        return EventEstimator._for_leads(self, n_leads)

    def _gain(self, recording: Recording) -> float:
        return millivolts_per(recording.unit) or 1.0

    def _reach(self, fs: float) -> Reach:
        before_s, after_s = edges.context_s(self._settings, fs)
        grid = edges.working_rate(self._settings, fs).grid()
        return Reach(before_s + _LONGEST_WAIT_S, after_s, grid, _LONGEST_WAIT_S)

    def _find(self, signal: Array, fs: float) -> Columns:
        settings = self._settings
        filtered = edges.filtered(settings, signal, fs)
        found = edges.candidates(settings, filtered)
        accepted, _ = edges.accept(settings, found, filtered.fs, Threshold())
        beats = ectopic.review(settings, filtered, edges.standing(accepted))
        label, _ = label_beats(settings, beats, Template())
        return {"time_s": ops.to_seconds(beats["peak"], filtered.fs), "label": label}

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]:
        """Take the steps of `_find` from where the last chunk left off, for the certain beats."""
        memory = state or _Memory()
        tally = check_millivolts(signal, fs, span, memory.tally)
        settings = self._settings
        filtered = edges.filtered(settings, signal, fs)
        rate = filtered.fs
        offset, now = round(span.offset_s * rate), span.stop_s * rate

        found = moved(edges.candidates(settings, filtered), offset)
        found = tables.between(found, span.start_s * rate, now)
        accepted, threshold = edges.accept(settings, found, rate, memory.threshold)
        accepted = tables.join([*memory.accepted, accepted])
        qrs = edges.standing(accepted)
        until = max(memory.given_until, _certain_until(qrs, now, rate))

        beats = moved(ectopic.review(settings, filtered, moved(qrs, -offset)), offset)
        beats = tables.between(beats, memory.given_until, until)
        label, template = label_beats(settings, beats, memory.template)
        # The last certain beat, the one before it and one that may yet be replaced.
        kept = {name: values[-3:] for name, values in qrs.items()}
        kept["replaces"] = np.zeros_like(kept["replaces"])
        events = {"time_s": ops.to_seconds(beats["peak"], rate), "label": label}
        return events, _Memory(threshold, template, (kept,), until, tally)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def moved(columns: Columns, offset: Array) -> Columns:
    """Add an offset to every position."""
    return columns | {name: columns[name] + offset for name in ("at", "peak") if name in columns}


def _certain_until(qrs: Columns, now: float, fs: float) -> float:
    """Give the position before which no candidate after `now` can change a beat or its label."""
    if now == math.inf:
        return now
    certain = np.flatnonzero(qrs["peak"] + edges.dist(np, qrs["mean_rr"], fs) <= now)
    if not len(certain):
        return 0
    last = qrs["peak"][certain[-1]]
    if now >= last + _LONGEST_WAIT_S * fs:
        return last + LONGEST_RR_S * fs - 1
    return last if ectopic.premature(qrs)[certain[-1]] else last + 1
