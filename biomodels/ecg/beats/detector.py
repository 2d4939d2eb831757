"""The learned beat detector."""

import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier
from sklearn.utils import check_random_state

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach
from biomodels.core.estimator import check_range
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.ecg.base import ECGEstimator
from biomodels.ecg.beats import candidates as steep
from biomodels.ecg.beats.candidates import Candidates
from biomodels.ecg.beats.excerpts import Excerpt, Excerpts, gather_examples
from biomodels.ecg.beats.hazards import hazardous_excerpt
from biomodels.ecg.beats.trace import MARGIN, RATE_HZ, as_float, make_trace, trace_grid

# Candidates with lower log odds from the first network reach the second only if prominent.
_HOPELESS = -4.5

# Taken off the log odds beside an edge or a gap, which may hide the QRS complex of a P or T wave.
_EDGE_DOUBT = 1.0

# Share of the candidates that are trained on although the network is already sure and right.
_EASY_SHARE = 0.1


class BeatDetector(ECGEstimator):
    """Find heartbeats in one lead, at any gain and polarity, with two small neural networks.

    Each steep place of the signal is a candidate. The first network judges its waveform. The
    second also compares its time, size and shape with the likely beats of the last 10 s and the
    next 2 s. A beat's time is that of its QRS complex's largest peak, upward or downward.

    ``pretrained("beats")`` gives a fitted one. Its streams are less than 5 s late.

    Parameters
    ----------
    threshold : float
        The least probability of a beat. It can be changed without fitting again.
    epochs : int
        Length of training. An epoch is as much signal as `X` holds, but 30 minutes to 10 hours,
        drawn anew with other speeds, rhythms, noise and faults.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to predict at once.
    random_state : int, optional
        Seed of the training.

    Attributes
    ----------
    networks_ : list of Network
        The first and the second network.

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, _ = simulate_ecg(4, fs=250, heart_rate_bpm=60, random_state=0)
    >>> pretrained("beats").predict([recording])[0]["time_s"].round(1).tolist()
    [0.4, 1.5, 2.5, 3.5]
    """

    def __init__(
        self,
        *,
        threshold: float = 0.5,
        epochs: int = 20,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.threshold = threshold
        self.epochs = epochs
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, noise: Any = None) -> Self:
        """Learn from recordings with marked beats, starting from nothing.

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
        recordings = self._recordings(X)
        references = tables.check_references(y, recordings, ["time_s"])
        random_state = check_random_state(self.random_state)
        excerpts = Excerpts(recordings, references, noise, random_state)

        first = self._train(lambda found: (found, found.features), excerpts, random_state)
        second = self._train(lambda found: _review(found, first), excerpts, random_state)
        self.networks_ = [first, second]
        return self

    def _train(
        self,
        describe: Callable[[Candidates], tuple[Candidates, Array]],
        excerpts: Excerpts,
        random_state: np.random.RandomState,
    ) -> Network:
        mlp = MLPClassifier((64, 32), alpha=1e-3, learning_rate_init=3e-3)

        def examples(epoch: int) -> tuple[NDArray[Any], ...]:
            parts = []
            for excerpt in excerpts.epoch(lambda: hazardous_excerpt(excerpts)):
                trace = make_trace(excerpt.signal, RATE_HZ)
                found, features = describe(steep.find_candidates(trace))
                is_beat, chance = _targets(found, excerpt)
                if epoch:
                    odds = Network(mlp.coefs_, mlp.intercepts_)(features)[:, 0]
                    chance *= np.clip(20 * np.abs(ops.sigmoid(odds) - is_beat), _EASY_SHARE, 1)
                drawn = excerpts.rng.random(len(chance)) < chance
                parts.append((features[drawn], is_beat[drawn], 1 / chance[drawn]))
            return gather_examples(parts, mlp)

        return Network.train(mlp, examples, int(self.epochs), random_state)

    def _check_params(self) -> None:
        check_range("threshold", self.threshold, 0.01, 0.999)
        check_range("epochs", self.epochs, 1, math.inf)

    def _reach(self, fs: float) -> Reach:
        return Reach(steep.BEFORE_S, steep.AFTER_S, trace_grid(fs))

    def _find(self, signal: Array, fs: float) -> Columns:
        xp, trace = ops.namespace(signal), make_trace(signal, fs)
        first, second = self.networks_
        found, features = _review(steep.find_candidates(trace), first)
        odds = second(features)[:, 0] - _EDGE_DOUBT * as_float(found.cut_off)
        floor = math.log(self.threshold / (1 - self.threshold))
        beats = ops.nonzero(steep.winners(found.at, odds, floor))
        return {
            "time_s": steep.peak_times(trace, ops.take(found.at, beats)),
            "probability": xp.astype(ops.sigmoid(ops.take(odds, beats)), xp.float64),
        }


def _review(found: Candidates, first: Network) -> tuple[Candidates, Array]:
    """Give the candidates that the first network leaves, and the second's features for them."""
    hidden = ops.relu(Network(first.weights[:-1], first.biases[:-1])(found.features))
    odds = Network(first.weights[-1:], first.biases[-1:])(hidden)[:, 0]
    rows = ops.nonzero((odds > _HOPELESS) | found.prominent)
    found = steep.select(found, rows)
    features = [steep.context_features(found, ops.take(odds, rows)), ops.take(hidden, rows) / 4]
    return found, ops.namespace(odds).concat(features, axis=1)


def _targets(found: Candidates, excerpt: Excerpt) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    """Tell which candidates are beats, and give 1 for those that can be judged, else 0.

    A beat's candidate is the closest to its mark. Another within the same QRS complex is left out.
    """
    at = np.clip(found.at - MARGIN, 0, len(excerpt.scored) - 1)
    marks = np.concatenate([[-np.inf], excerpt.time_s * RATE_HZ, [np.inf]])
    mark = np.searchsorted((marks[1:] + marks[:-1]) / 2, at) if len(marks) > 2 else 0 * at
    distance = np.abs(marks[mark] - at)
    closest = np.full(len(marks), np.inf)
    np.minimum.at(closest, mark, distance)
    is_beat = (distance == closest[mark]) & (distance <= 0.15 * RATE_HZ)
    judged = excerpt.scored[at] & (is_beat | (distance > 0.11 * RATE_HZ))
    return is_beat, judged.astype(np.float32)
