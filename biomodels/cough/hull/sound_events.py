"""The first stage of the Hull counter: finding sounds above the background."""

import math
from typing import Any, NamedTuple, Self

from sklearn.utils import Tags

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.cough.base import CoughEstimator
from biomodels.cough.hull.framing import Frames, count_frames, frame_reach

# A frame whose SD is a smaller share of its mean holds only rounding errors.
_ROUNDING = 2e-6
# Frames to each side that a smoothed peak may cover, and that the edge of a gap may touch.
_MARGIN = 2


class Levels(NamedTuple):
    """What the detector knows of each frame."""

    sd: Array
    background: Array
    sounding: Array


class SoundEventDetector(CoughEstimator):
    """Finds every sound that stands out from the background, cough or not (Barry et al. 2006).

    The level is the SD of frames of 23 ms, and the background is the lowest level nearby. An event
    is a stretch above the lower of two thresholds that somewhere passes the higher. It needs no
    fitting, and `predict` gives ``start_s`` and ``end_s``.

    Parameters
    ----------
    peak_threshold : float
        An event must reach this many times the background.
    limit_threshold : float
        It starts and ends at this many times the background.
    background_s : float
        How far to each side the background is looked for.
    floor_db : float
        The background is never further than this below the loudest frame in that span. A small
        value drops the faint sounds beside a loud one, such as breaths between coughs.
    min_event_s, max_event_s : float
        A shorter event is dropped, and a longer one is cut off. The latter and `background_s` make
        up a stream's delay.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to work on at once.

    Notes
    -----
    Departures from the paper, and choices where it is silent:

    - Sound is filtered before its rate is lowered to 11,025 Hz. Frames are 256 samples, 128 apart.
    - Digital silence has an SD of zero. It counts as background only for a sound that has it on
      both sides, and the background has a floor.
    - We read "peaks with variations lower than the noise level are removed" as flattening peaks
      of under five frames that stand out by less than the background.
    - A gap is no part of the background, and one of up to 40 ms doesn't end an event.
    - Events have a greatest length, so that chunks and streams give the events of one pass.

    References
    ----------
    Barry, Dane, Morice and Walmsley (2006). The automatic recognition and counting of cough.
    Cough 2:8.

    Examples
    --------
    >>> import numpy as np
    >>> sound = np.random.default_rng(0).normal(size=3 * 8000)
    >>> sound[8000:12000] *= 30
    >>> SoundEventDetector(fs=8000).predict([sound])[0].round(1)
       start_s  end_s
    0      1.0    1.5
    """

    def __init__(
        self,
        *,
        peak_threshold: float = 10.0,
        limit_threshold: float = 2.0,
        background_s: float = 1.0,
        floor_db: float = 70.0,
        min_event_s: float = 0.0,
        max_event_s: float = 3.0,
        fs: float | None = None,
        n_jobs: int | None = None,
    ) -> None:
        self.peak_threshold = peak_threshold
        self.limit_threshold = limit_threshold
        self.background_s = background_s
        self.floor_db = floor_db
        self.min_event_s = min_event_s
        self.max_event_s = max_event_s
        self.fs = fs
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Check the settings and the input. Nothing is learned."""
        self._recordings(X)
        return self

    def _check_params(self) -> None:
        check_range("limit_threshold", self.limit_threshold, 1, math.inf)
        check_range("peak_threshold", self.peak_threshold, self.limit_threshold, math.inf)
        check_range("background_s", self.background_s, 0.05, 30)
        check_range("max_event_s", self.max_event_s, 0.1, 60)
        check_range("min_event_s", self.min_event_s, 0, self.max_event_s)
        check_range("floor_db", self.floor_db, 20 * math.log10(self.peak_threshold), 200)

    def _reach(self, fs: float) -> Reach:
        return frame_reach(fs, *self._frames_around())

    def _frames_around(self) -> tuple[int, int]:
        """Give how many frames before and after its start decide an event."""
        around = count_frames(self.background_s) + 4 * _MARGIN
        return around, around + count_frames(self.max_event_s)

    def _find(self, signal: Array, fs: float) -> Columns:
        frames = Frames(signal, fs)
        return times(frames, *self._events(self._levels(frames)))

    def _levels(self, frames: Frames) -> Levels:
        mean, sd = frames.moments()
        xp, span = ops.namespace(sd), count_frames(self.background_s)
        sd = xp.where((sd > _ROUNDING * xp.abs(mean)) & ~frames.missing, sd, 0.0)
        # A frame at the edge of a gap or of the recording is quieter than the room.
        lost = ops.pad(xp.astype(frames.missing, xp.float32), 1, 1, 1)
        lost = ops.running_max(lost, _MARGIN, _MARGIN)[1:-1] > 0
        # A lost packet must not cut a sound in two.
        closed = ops.running_min(ops.running_max(sd, _MARGIN, _MARGIN), _MARGIN, _MARGIN)
        sd = xp.where(lost, closed, sd)
        known_sd = xp.where(lost, math.inf, sd)
        live = xp.where(ops.running_min(sd, _MARGIN, _MARGIN) > 0, known_sd, math.inf)
        enclosing = xp.maximum(
            ops.running_min(known_sd, span, 0), ops.running_min(known_sd, 0, span)
        )
        background = xp.minimum(ops.running_min(live, span, span), enclosing)
        floor = 10 ** (-float(self.floor_db) / 20) * ops.running_max(sd, span, span)
        background = xp.maximum(background, floor)

        opened = ops.running_max(ops.running_min(sd, _MARGIN, _MARGIN), _MARGIN, _MARGIN)
        sd = xp.where(sd - opened < background, opened, sd)
        return Levels(sd, background, sd > float(self.limit_threshold) * background)

    def _events(self, levels: Levels, cuts: Array | None = None) -> tuple[Array, Array]:
        """Give each event's first frame and the one after its last. A cut starts a new event."""
        xp, sounding = ops.namespace(levels.sd), levels.sounding
        goes_on = sounding & ops.previous(sounding, False)
        if cuts is not None:
            goes_on = goes_on & ~cuts
        starts = ops.nonzero(sounding & ~goes_on)
        stops = ops.nonzero(sounding & ~ops.following(goes_on, False)) + 1
        stops = xp.minimum(stops, starts + count_frames(self.max_event_s))
        loud = levels.sd > float(self.peak_threshold) * levels.background
        peaked = sum_between(xp.astype(loud, xp.int64), starts, stops) > 0
        kept = ops.nonzero(peaked & (stops - starts >= count_frames(self.min_event_s)))
        return ops.take(starts, kept), ops.take(stops, kept)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags


def sum_between(values: Array, starts: Array, stops: Array) -> Array:
    """Give ``sum(values[start:stop])`` for each pair."""
    totals = ops.pad(ops.namespace(values).cumulative_sum(values), 1, 0, 0)
    return ops.take(totals, stops) - ops.take(totals, starts)


def times(frames: Frames, starts: Array, stops: Array) -> Columns:
    """Give events as the times of their first frame and of the next, if the signal has one."""
    stops = ops.namespace(stops).minimum(stops, ops.length(frames.missing) - 1)
    return {
        "start_s": ops.to_seconds(starts, frames.rate_hz),
        "end_s": ops.to_seconds(stops, frames.rate_hz),
    }
