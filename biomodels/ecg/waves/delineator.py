"""The learned delineator."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.utils import check_random_state

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach
from biomodels.core.columns import stack
from biomodels.core.errors import InputError
from biomodels.core.estimator import PROBABILITIES, check_range
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg import marks
from biomodels.ecg.beats.detector import BeatDetector
from biomodels.ecg.delineation import Delineator
from biomodels.ecg.estimator import ECGEstimator
from biomodels.ecg.waves import segments as layout
from biomodels.ecg.waves.features import QRS, P, T, coarse_input, fine_input
from biomodels.ecg.waves.segments import Segments, cut_segments, sample_rows
from biomodels.metrics.waves import BOUNDARIES

# The share of the coarse network in a boundary, and in a wave's log odds.
_COARSE_SHARE = 0.15

# A Q or S wave is at least this deep, as a share of the R wave.
_SMALLEST_DEFLECTION = 0.04
_QRS_HALF_S = 0.16

# A wave that seems to end this near an edge or a gap may go on behind it.
_EDGE_MARGIN_S = 0.008


class WaveDelineator(Delineator):
    """Mark the P wave, QRS complex and T wave of each beat, on any lead, with small networks.

    The networks see a beat beside the average of the like beats around it. One finds the waves
    roughly. Then one per wave sees it in detail, places its marks and decides if it is there.
    ``pretrained("ecg")`` gives a fitted one.

    Marks are in order and end before the next beat's. They are NaN for a wave that is absent, or
    that an edge or a gap cuts off. A beat that the detector puts in atrial fibrillation has no P
    wave.

    Gain and polarity change nothing, so ``r_s`` is the complex's largest deflection, upward or
    downward. ``q_s`` and ``s_s`` are the largest opposite ones before and after it, or NaN if below
    4% of its height. In an rS complex, as is usual in V1, the r wave is therefore in ``q_s`` and
    the S wave in ``r_s``.

    ``score`` is minus the mean error of the boundaries in ms, with a missed one as 150 ms off.

    Parameters
    ----------
    detector : ECG estimator, optional
        Gives the beats, and its columns are kept. A fitted one, such as ``pretrained("beats")``,
        is used as it is. By default a new `BeatDetector` is fitted on the same data.
    p_threshold, t_threshold : float
        The least probability of a P or T wave that is marked. They can be changed without fitting
        again.
    epochs : int
        Length of training. An epoch is as many beats as are marked, but 1,024 to 16,384, drawn anew
        with other rates, intervals, wave heights and noise.
    warm_start : bool
        Let `fit` fine-tune the weights that the model has, or that it had before `clone`, for a
        tenth of the epochs. With little data, start from a shipped model this way.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to predict at once.
    random_state : int, optional
        Seed of the training.

    Attributes
    ----------
    detector_ : ECG estimator
        The detector in use.
    networks_ : list of Network
        The coarse one, then the fine ones of the P wave, the QRS complex and the T wave.

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(10, fs=250, heart_rate_bpm=60, random_state=0)
    >>> beats = pretrained("ecg").predict([recording])[0]
    >>> round(float((beats["t_off_s"] - beats["qrs_on_s"]).median()), 1)
    0.4
    """

    _thresholds = dict.fromkeys(["p_threshold", "t_threshold"], PROBABILITIES)
    _blurs_below_s = 0.085  # chosen on resting ECGs that were played faster

    def __init__(
        self,
        detector: Any = None,
        *,
        p_threshold: float = 0.5,
        t_threshold: float = 0.5,
        epochs: int = 60,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.p_threshold = p_threshold
        self.t_threshold = t_threshold
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, sample_weight: ArrayLike | None = None) -> Self:
        """Learn from recordings with marked waves.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s`` and the onset and end of each wave, for any of the beats. ``p_peak_s``,
            ``t_peak_s`` and ``r_s`` are optional. A wave with no mark at all is absent, except in
            the stretches of ``attrs["unscored_s"]``. Any other NaN is just unmarked.
        sample_weight : array-like of shape (n_recordings,), optional
            Each recording's share of the examples. By default all have the same.

        Returns
        -------
        self
        """
        from biomodels.ecg.training.wave_examples import marked_beats
        from biomodels.ecg.training.wave_networks import train_networks

        whole = self._recordings(X)
        recordings, references = self._labelled(whole, y, ["time_s", *BOUNDARIES])
        n_leads = [recording.n_leads for recording in whole]
        weights = np.repeat(_check_weights(sample_weight, len(whole)) / n_leads, n_leads)
        start = self._starting_point().get("networks_", ())
        self._fit_detector(recordings, references)
        examples, shares = marked_beats(
            recordings, references, weights, self._detector, every_mark=not start
        )
        random_state = check_random_state(self.random_state)
        self.networks_ = train_networks(
            examples, shares, self.epochs, random_state, start, len(recordings)
        )
        return self

    def _default_detector(self) -> ECGEstimator:
        return BeatDetector()

    def _check_params(self) -> None:
        super()._check_params()
        check_range("p_threshold", self.p_threshold, 0, 1)
        check_range("t_threshold", self.t_threshold, 0, 1)
        check_range("epochs", self.epochs, 1, math.inf)

    def _annotation_reach(self, fs: float) -> Reach:
        resample = ops.Resampler(fs, layout.RATE_HZ)
        # The marks of a beat this near can meet this one's, and that beat has its own neighbours.
        span_s = layout.BEFORE_S + layout.AFTER_S + 2 * layout.QRS_REACH_S
        reach_s = span_s + layout.NEIGHBOURS_S + 0.4
        return Reach(reach_s + layout.BEFORE_S, reach_s + layout.AFTER_S, resample.grid())

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        xp = ops.namespace(signal)
        segments, centre_s = cut_segments(signal, fs, beats["time_s"])
        coarse, *fine = self.networks_
        shown = coarse_input(segments)
        rough_s, _, rough_odds = shown.read(coarse(stack(shown.features)))

        offsets_s: list[Array] = []
        details: Columns = {}
        for wave, threshold in ((P, self.p_threshold), (QRS, None), (T, self.t_threshold)):
            ends_s = [rough_s[:, k : k + 1] for k in (2 * wave, 2 * wave + 1)]
            shown = fine_input(segments, wave, *ends_s)
            fine_s, doubt_s, odds = shown.read(fine[wave](stack(shown.features)))
            name = ("p", "qrs", "t")[wave]
            details |= {f"_{name}_on_doubt": doubt_s[:, 0], f"_{name}_off_doubt": doubt_s[:, 2]}
            on_s, off_s = _blend(ends_s[0], fine_s[:, :1]), _blend(ends_s[1], fine_s[:, 2:])
            if threshold is None:
                offsets_s += [on_s, *_deflections(segments, on_s, off_s), off_s]
                continue
            odds = _blend(rough_odds[:, wave // 2 : wave // 2 + 1], odds)
            absent = ops.sigmoid(odds) < threshold
            if wave == P and "af" in beats:
                absent = absent | beats["af"][:, None]
            offsets_s += [xp.where(absent, math.nan, x) for x in (on_s, fine_s[:, 1:2], off_s)]

        # Segments are taken to be at RATE_HZ, which an awkward rate only comes near.
        scale = layout.RATE_HZ / ops.Resampler(fs, layout.RATE_HZ).fs
        found = {
            name: centre_s + scale * xp.astype(offset_s[:, 0], xp.float64)
            for name, offset_s in zip(tables.WAVE_COLUMNS, offsets_s, strict=True)
        }
        ordered = marks.in_order(found, beats["time_s"])
        return marks.without_cut_waves(ordered, signal, fs, _EDGE_MARGIN_S) | details


def _check_weights(sample_weight: ArrayLike | None, count: int) -> NDArray[np.float64]:
    weights = np.ones(count) if sample_weight is None else np.asarray(sample_weight, float)
    if weights.shape != (count,) or not (np.isfinite(weights) & (weights >= 0)).all():
        raise InputError(f"sample_weight must be {count} numbers of at least 0, one per recording.")
    if not weights.any():
        raise InputError("sample_weight is zero for every recording. Give some a weight above 0.")
    return weights


def _blend(coarse: Array, fine: Array) -> Array:
    return _COARSE_SHARE * coarse + (1 - _COARSE_SHARE) * fine


def _deflections(segments: Segments, on_s: Array, off_s: Array) -> list[Array]:
    """Give the largest deflection from the level at onset, between the opposite ones beside it."""
    xp = ops.namespace(on_s)
    centre, reach = layout.samples(layout.BEFORE_S), layout.samples(_QRS_HALF_S)
    time_s = ops.constant(np.arange(-reach, reach + 1, dtype=np.float32) / layout.RATE_HZ, on_s)
    (level,) = sample_rows([segments.beat], centre + on_s * layout.RATE_HZ)
    qrs = segments.beat[:, centre - reach : centre + reach + 1] - level
    inside = (time_s > on_s) & (time_s < off_s)

    def summit(x: Array, allowed: Array) -> tuple[Array, Array]:
        """Give the time and height of the highest allowed sample, by a parabola through three."""
        heights = xp.where(allowed, x, -1.0)[:, 1:-1]
        at = ops.row_argmax(heights)[:, None]
        left, top, right = (xp.take_along_axis(x, at + k, axis=1) for k in range(3))
        shift = (right - left) / xp.maximum(2 * (2 * top - left - right), 1e-6)
        column = xp.astype(at, xp.float32) + 1 + xp.clip(shift, -0.5, 0.5)
        return (column - reach) / layout.RATE_HZ, xp.take_along_axis(heights, at, axis=1)

    (up_s, up), (down_s, down) = summit(qrs, inside), summit(-qrs, inside)
    r_s, opposite = xp.where(up >= down, up_s, down_s), xp.where(up >= down, -qrs, qrs)
    least = _SMALLEST_DEFLECTION * xp.maximum(up, down)
    q, s = (summit(opposite, inside & side) for side in (time_s < r_s, time_s > r_s))
    q_s, s_s = (xp.where(depth > least, at_s, math.nan) for at_s, depth in (q, s))
    return [q_s, r_s, s_s]
