"""The beat detector of Dotsinsky and Stoyanov (2004)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.utils import Tags

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach, Span
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording, millivolts_per
from biomodels.core.tables import Columns
from biomodels.ecg import ectopic, steep_edges
from biomodels.ecg.base import ECGEstimator
from biomodels.ecg.millivolts import Tally, check_millivolts
from biomodels.ecg.steep_edges import LONGEST_DIST_S, LONGEST_RR_S, PEAK_SEARCH_S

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

    threshold: Sequence[float] = steep_edges.NO_BEAT_YET
    template: Sequence[float] = ectopic.NO_TEMPLATE_YET
    accepted: tuple[Columns, ...] = ()
    given_until: float = 0
    tally: Tally = Tally()


class DotsinskyDetector(ECGEstimator):
    """DOC."""

    _unit = "mV"
    _labels = ("normal", "ectopic")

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

    def _gain(self, recording: Recording) -> float:
        return millivolts_per(recording.unit) or 1.0

    def _reach(self, fs: float) -> Reach:
        before_s, after_s = steep_edges.context_s(self, fs)
        grid = steep_edges.working_rate(self, fs).grid()
        return Reach(before_s + _LONGEST_WAIT_S, after_s, grid, _LONGEST_WAIT_S)

    def _find(self, signal: Array, fs: float) -> Columns:
        filtered = steep_edges.filtered(self, signal, fs)
        found = steep_edges.candidates(self, filtered)
        accepted, _ = steep_edges.accept(self, found, filtered.fs, steep_edges.NO_BEAT_YET)
        beats = ectopic.review(self, filtered, steep_edges.standing(accepted))
        label, _ = ectopic.compare(self, beats, ectopic.NO_TEMPLATE_YET)
        return {"time_s": ops.to_seconds(beats["peak"], filtered.fs), "label": label}

    def _advance(
        self, signal: NDArray[np.float32], fs: float, span: Span, state: Any
    ) -> tuple[Columns, Any]:
        """Take the steps of `_find` from where the last chunk left off, for the certain beats."""
        memory = state or _Memory()
        tally = check_millivolts(signal, fs, span, memory.tally)
        filtered = steep_edges.filtered(self, signal, fs)
        rate = filtered.fs
        offset, now = round(span.offset_s * rate), span.stop_s * rate

        found = _moved(steep_edges.candidates(self, filtered), offset)
        found = tables.between(found, span.start_s * rate, now)
        accepted, threshold = steep_edges.accept(self, found, rate, memory.threshold)
        accepted = tables.join([*memory.accepted, accepted])
        qrs = steep_edges.standing(accepted)
        until = max(memory.given_until, _certain_until(qrs, now, rate))

        beats = _moved(ectopic.review(self, filtered, _moved(qrs, -offset)), offset)
        beats = tables.between(beats, memory.given_until, until)
        label, template = ectopic.compare(self, beats, memory.template)
        # The last certain beat, the one before it and one that may yet be replaced.
        kept = {name: values[-3:] for name, values in qrs.items()}
        kept["replaces"] = np.zeros_like(kept["replaces"])
        events = {"time_s": ops.to_seconds(beats["peak"], rate), "label": label}
        return events, _Memory(threshold, template, (kept,), until, tally)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def _moved(columns: Columns, offset: int) -> Columns:
    return columns | {name: columns[name] + offset for name in ("at", "peak") if name in columns}


def _certain_until(qrs: Columns, now: float, fs: float) -> float:
    """Give the position before which no candidate after `now` can change a beat or its label."""
    if now == math.inf:
        return now
    certain = np.flatnonzero(qrs["peak"] + steep_edges.dist(np, qrs["mean_rr"], fs) <= now)
    if not len(certain):
        return 0
    last = qrs["peak"][certain[-1]]
    if now >= last + _LONGEST_WAIT_S * fs:
        return last + LONGEST_RR_S * fs - 1
    return last if ectopic.premature(qrs)[certain[-1]] else last + 1
