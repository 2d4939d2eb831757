"""The learned beat detector."""

import math
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.columns import stack
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.beats.candidates import LONGEST_REFRACTORY, REFRACTORY, winners
from biomodels.ecg.beats.fiducials import peak_times
from biomodels.ecg.beats.review import (
    AFTER_S,
    BEFORE_S,
    SILENCE_S,
    review,
    review_features,
    shortlist,
)
from biomodels.ecg.beats.trace import RATE_HZ, make_trace, trace_grid
from biomodels.ecg.delay import check_delay, most_ahead_s
from biomodels.ecg.estimator import ECGEstimator

# Taken off the log odds beside an edge or a gap, which may hide the QRS complex of a P or T wave.
_EDGE_DOUBT = 1.0


class BeatDetector(ECGEstimator):
    """Find heartbeats in one lead, at any gain and polarity, with three small neural networks.

    Each steep place of the signal is a candidate. The first network scores its waveform. The
    second also compares its time, size and shape with the likely beats of the last 10 s and the
    next 2 s, and the third does so again where doubt remains. A beat's time is that of its QRS
    complex's largest peak, upward or downward.

    ``pretrained("beats")`` gives a fitted one. Its streams are less than 5 s late.

    Parameters
    ----------
    threshold : float
        The least probability of a beat. It can be changed without fitting again.
    max_delay_s : float, optional
        Make streams, and the context that an export states, wait for no more than this. Their
        beats then differ a little from those of a whole recording. 2 s costs next to nothing.
    epochs : int
        Length of training. An epoch is as much signal as `X` holds, but 30 minutes to 10 hours,
        drawn anew with other speeds, rhythms, noise and faults.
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
    networks_ : list of Network
        In the order in which they run.
    refractory_ : int
        Two beats lie further apart than this many samples at 120 Hz.

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(4, fs=250, heart_rate_bpm=60, random_state=0)
    >>> pretrained("beats").predict([recording])[0]["time_s"].round(1).tolist()
    [0.4, 1.5, 2.5, 3.5]
    """

    _name = "beats"

    def __init__(
        self,
        *,
        threshold: float = 0.5,
        max_delay_s: float | None = None,
        epochs: int = 20,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.threshold = threshold
        self.max_delay_s = max_delay_s
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, noise: Any = None) -> Self:
        """Learn from recordings with marked beats.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s`` of every beat, except in the stretches of ``attrs["unscored_s"]``.
        noise : sequence of Recording, optional
            Noise without beats, such as electrode motion, to mix in beside synthetic noise.

        Returns
        -------
        self
        """
        from biomodels.ecg.training.beat_networks import fit_detector
        from biomodels.ecg.training.strips import StripSampler

        recordings, references = self._labelled(X, y, ["time_s"])
        sampler = StripSampler(recordings, references, noise, check_random_state(self.random_state))
        start = self._starting_point()
        self.networks_ = fit_detector(sampler, self.epochs, start.get("networks_", ()))
        self.refractory_ = start.get("refractory_", REFRACTORY)
        return self

    def _migrate(self, version: int) -> None:
        if version == 1 and hasattr(self, "networks_"):
            first, second = self.networks_
            listed = shortlist(make_trace(np.zeros(1, np.float32), RATE_HZ), first)
            n_inputs = stack(review_features(listed, listed.odds, 0)[1]).shape[1]
            self.networks_ = [first, second.with_inputs(n_inputs)]
            self.refractory_ = LONGEST_REFRACTORY

    def _check_params(self) -> None:
        check_range("threshold", self.threshold, 0.01, 0.999)
        check_range("epochs", self.epochs, 1, math.inf)
        check_delay(self)

    def _reach(self, fs: float) -> Reach:
        return Reach(BEFORE_S, min(AFTER_S, most_ahead_s(self)), trace_grid(fs))

    def _silence_s(self, fs: float) -> float:
        return SILENCE_S

    def _find(self, signal: Array, fs: float) -> Columns:
        xp, trace = ops.namespace(signal), make_trace(signal, fs)
        first, *reviewers = self.networks_
        listed = shortlist(trace, first)
        found = listed.found
        odds = review(listed, reviewers, self.refractory_)
        odds = odds - _EDGE_DOUBT * ops.as_float(found.cut_off)
        floor = math.log(self.threshold / (1 - self.threshold))
        beats = ops.nonzero(winners(found.at, odds, floor, self.refractory_))
        return {
            "time_s": peak_times(trace, ops.take(found.at, beats)),
            "probability": xp.astype(ops.sigmoid(ops.take(odds, beats)), xp.float64),
        }
