"""The learned beat classifier."""

import math
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from sklearn.neural_network import MLPClassifier
from sklearn.utils import check_random_state

from biomodels.core import ops, tables
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.core.tables import BEAT_LABELS, Columns
from biomodels.ecg import augment
from biomodels.ecg.base import BeatAnnotator, ECGEstimator
from biomodels.ecg.beats.context import BeatContext, context_reach_s
from biomodels.ecg.beats.detector import BeatDetector
from biomodels.ecg.beats.excerpts import Excerpt, Excerpts, gather_examples
from biomodels.ecg.beats.rhythms import NORMAL, OTHER
from biomodels.ecg.beats.trace import RATE_HZ, make_trace, trace_grid
from biomodels.metrics.events import BEAT_TOLERANCE_S, event_scores, match_events

_LOOKS = 2


class BeatClassifier(BeatAnnotator):
    """Label each beat of a detector as normal, ventricular or supraventricular.

    Small neural networks compare a beat's QRS complex, P wave, T wave and RR intervals with those
    of the beats around it. They look twice, and the second look takes its idea of a normal beat
    from the first, so the commonest shape need not be the normal one. Paced beats, bundle
    branch block and the beats of atrial fibrillation count as normal. Gain and polarity don't
    matter.

    ``pretrained("ecg")`` holds a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data.
    ventricular_threshold, supraventricular_threshold : float
        The least probability for each label. They can be changed without fitting again.
    epochs : int
        Length of training, as for `BeatDetector`.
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
        One for each look.
    classes_ : ndarray of shape (n_classes,)
        The labels that `fit` has seen. No other is given, except ``"normal"``.

    Examples
    --------
    >>> from biomodels import pretrained
    >>> from biomodels.datasets import simulate_ecg
    >>> recording, beats = simulate_ecg(60, fs=250, ventricular=0.2, random_state=0)
    >>> model = BeatClassifier(pretrained("beats"), epochs=2, random_state=0)
    >>> found = model.fit([recording], [beats]).predict([recording])[0]
    >>> found["label"].tolist() == beats["label"].tolist()
    True
    """

    _labels = BEAT_LABELS

    def __init__(
        self,
        detector: Any = None,
        *,
        ventricular_threshold: float = 0.5,
        supraventricular_threshold: float = 0.5,
        epochs: int = 10,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.ventricular_threshold = ventricular_threshold
        self.supraventricular_threshold = supraventricular_threshold
        self.epochs = epochs
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, noise: Any = None) -> Self:
        """Learn from recordings with labelled beats, starting from nothing.

        Parameters
        ----------
        X : sequence of Recording or of array-like
        y : sequence of DataFrame
            ``time_s`` and ``label`` of every beat. Beats labelled ``"other"`` aren't learned from.
        noise : sequence of Recording, optional
            Noise without beats, such as electrode motion, to mix in beside synthetic noise.

        Returns
        -------
        self
        """
        recordings = self._recordings(X)
        references = tables.check_references(y, recordings, ["time_s", "label"])
        given = {label for table in references for label in table["label"].unique()}
        if unknown := given - {*BEAT_LABELS, "other"}:
            raise InputError(
                f"y has the labels {sorted(map(str, unknown))}. Rename them to "
                f"{', '.join(BEAT_LABELS)}, or to other for beats to leave out."
            )
        random_state = check_random_state(self.random_state)
        excerpts = Excerpts(recordings, references, noise, random_state)
        self._fit_detector(recordings, references)

        networks: list[Network] = []
        for _ in range(_LOOKS):
            networks.append(self._train(networks, excerpts, random_state))
        self.networks_ = networks
        self.classes_ = np.array([label for label in BEAT_LABELS if label in given])
        return self

    def _train(
        self, earlier: list[Network], excerpts: Excerpts, random_state: np.random.RandomState
    ) -> Network:
        mlp = MLPClassifier((64, 32), alpha=0.1, learning_rate_init=3e-3)

        def examples(_: int) -> tuple[NDArray[Any], ...]:
            parts = []
            for excerpt in excerpts.epoch(lambda: _varied_excerpt(excerpts)):
                time_s = self._detector._find(excerpt.signal, RATE_HZ)["time_s"]
                context = BeatContext(make_trace(excerpt.signal, RATE_HZ), time_s)
                features = context.features(_beliefs(context, earlier))
                label = _targets(time_s, excerpt)
                parts.append((features[label != OTHER], label[label != OTHER]))
            # A blank example of each label keeps three outputs, whichever the data lacks.
            parts.append((np.zeros((3, features.shape[1]), np.float32), np.arange(3)))
            return gather_examples(parts, mlp)

        return Network.train(mlp, examples, int(self.epochs), random_state)

    def score(self, X: Any, y: Any) -> float:
        """Give the mean F1 of the ventricular and the supraventricular beats.

        A label that is neither in `y` nor found is left out, and if both are, the score is 1.
        """
        found = self.predict(X)
        scores = [event_scores(y, found, label=label)["f1"].iloc[-1] for label in BEAT_LABELS[1:]]
        return 1.0 if np.isnan(scores).all() else float(np.nanmean(scores))

    def _default_detector(self) -> ECGEstimator:
        return BeatDetector()

    def _check_params(self) -> None:
        super()._check_params()
        check_range("ventricular_threshold", self.ventricular_threshold, 0.01, 1)
        check_range("supraventricular_threshold", self.supraventricular_threshold, 0.01, 1)
        check_range("epochs", self.epochs, 1, math.inf)

    def _annotation_reach(self, fs: float) -> Reach:
        return Reach(*context_reach_s(_LOOKS), trace_grid(fs))

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        xp = ops.namespace(signal)
        beliefs = _beliefs(BeatContext(make_trace(signal, fs), beats["time_s"]), self.networks_)
        thresholds = [self.ventricular_threshold, self.supraventricular_threshold]
        weights = (np.isin(BEAT_LABELS[1:], self.classes_) / thresholds).astype(np.float32)
        votes = beliefs[:, 1:] * ops.constant(weights, signal)
        return {"label": ops.row_argmax(xp.concat([xp.ones_like(votes[:, :1]), votes], axis=1))}


def _beliefs(context: BeatContext, networks: list[Network]) -> Array:
    """Give each label's probability after a look by each network, or None after none."""
    beliefs = None
    for network in networks:
        beliefs = ops.softmax(network(context.features(beliefs)))
    return beliefs


def _varied_excerpt(excerpts: Excerpts) -> Excerpt:
    rng = excerpts.rng
    duration_s = rng.uniform(5, 15) if rng.random() < 0.4 else rng.uniform(40, 160)
    excerpt = excerpts.recorded(duration_s, most_stretch=1.25)
    if rng.random() < 0.4:
        excerpt = excerpts.rearranged(excerpt, augment.log_uniform(rng, 0.42, 1.9))
    signal = excerpt.signal
    if rng.random() < 0.15:
        signal = augment.add_echo(signal, RATE_HZ, rng)
    signal = augment.add_noise(signal, RATE_HZ, 1.0, rng, excerpts.noise, strongest=0.1)
    return excerpt._replace(signal=signal)


def _targets(time_s: NDArray[np.float64], excerpt: Excerpt) -> NDArray[np.int64]:
    """Give the label of each detection. A false one should raise no alarm, so it is normal."""
    marked, found = match_events(excerpt.time_s, time_s, BEAT_TOLERANCE_S)
    label = np.full(len(time_s), NORMAL)
    label[found] = excerpt.label[marked]
    scored = excerpt.scored.take(ops.to_index(time_s, RATE_HZ), mode="clip")
    return np.where(scored, label, OTHER)
