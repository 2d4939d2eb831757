"""The Hull Automatic Cough Counter, from its three stages."""

import copy
import warnings
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from sklearn.base import clone

from biomodels.core import conversion, ops, tables
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range
from biomodels.core.ops import Array
from biomodels.core.recording import Recording
from biomodels.core.tables import Columns
from biomodels.cough.base import CoughEstimator, with_untimed
from biomodels.cough.hull import peals, stages
from biomodels.cough.hull.cepstra import CepstralFeaturizer
from biomodels.cough.hull.framing import Frames, frame_reach
from biomodels.cough.hull.pnn import PNNClassifier
from biomodels.cough.hull.sound_events import SoundEventDetector, sum_between, times

_STAGES = ("detector", "featurizer", "classifier")


class HullCoughCounter(CoughEstimator):
    """Counts coughs by the Hull Automatic Cough Counter (Barry et al. 2006).

    It finds sound events, describes their frames by cepstra, and calls an event a cough if its
    frames' chances of being cough sum to more than their chances of being anything else. `predict`
    gives ``start_s``, ``end_s`` and ``probability``, the mean of those chances.

    The defaults are the paper's, except that `split` takes over a listener's work.
    ``pretrained("hull")`` is fitted, with tuned settings.

    Parameters
    ----------
    detector : SoundEventDetector, optional
    featurizer : CepstralFeaturizer, optional
    classifier : classifier or Pipeline, optional
        Classifies frames, and needs ``predict_proba``. The default has the steps ``scale``,
        ``pca``, ``select``, which keeps the components with over 0.5% of the variance, and ``pnn``,
        with 75 patterns per class. Parameters such as ``classifier__pnn__sigma`` and
        ``detector__peak_threshold`` reach the default stages too. One that has no ``priors`` set is
        fitted on equally many frames of coughs and of other sounds.
    split : bool
        Split a peal into single coughs. Without it a row is a whole event, as in the paper.
    rise_db : float
        With `split`, a cough starts by rising this much within 35 ms. An event is cut at each dip
        from which it does so, at most every 250 ms, and a part without such a rise is dropped.
    threshold : float
        The least probability of a cough. At 0 every sound is listed.
    fs : float, optional
        Sampling rate in Hz of bare arrays.
    n_jobs : int, optional
        Number of recordings to predict at once.
    random_state : int, optional
        Seed for the steps of `classifier` that have none, and for the draw of the frames.

    Attributes
    ----------
    featurizer_ : CepstralFeaturizer
    projection_, offset_ : ndarray of shape (n_features, n_components) and (n_components,)
        The scaling, PCA and selection that `classifier` starts with, as one affine map.
    classifier_ : classifier or Pipeline
        Its remaining steps, fitted.

    Notes
    -----
    Departures from the paper, beside those of the stages:

    - The paper leaves it to a listener to count the coughs in an event. Here `split` does that,
      before the parts are classified.
    - The paper's reference sounds were chosen by ear. Here every event in the training data counts,
      and the 2,000 frames per class that k-means sees are drawn at random.
    - The paper doesn't say how it finds double sounds. `double_sounds` uses the cuts of `split`.
    - The paper gives no kernel width. The default is 1.

    References
    ----------
    Barry, Dane, Morice and Walmsley (2006). The automatic recognition and counting of cough.
    Cough 2:8.

    Examples
    --------
    >>> from biomodels.datasets import simulate_coughs
    >>> recording, coughs = simulate_coughs(30, fs=16000, random_state=0)
    >>> model = HullCoughCounter(random_state=0).fit([recording], [coughs])
    >>> len(model.predict([recording])[0]), len(coughs)
    (15, 15)
    """

    def __init__(
        self,
        *,
        detector: SoundEventDetector | None = None,
        featurizer: CepstralFeaturizer | None = None,
        classifier: Any = None,
        split: bool = True,
        rise_db: float = 20.0,
        threshold: float = 0.5,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.featurizer = featurizer
        self.classifier = classifier
        self.split = split
        self.rise_db = rise_db
        self.threshold = threshold
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        """Learn what the frames of coughs and of other sounds look like.

        Parameters
        ----------
        X : sequence of Recording or of array-like
            They should hold other sounds as well as coughs.
        y : sequence of DataFrame
            ``start_s`` of every cough, a table per recording. Clips without times are passed over.
        """
        recordings = self._recordings(X)
        references = tables.check_references(with_untimed(y), recordings, ["start_s"])
        self.featurizer_ = clone(self._stage("featurizer")).fit(recordings)
        rows, is_cough = self._training_set(recordings, references)

        fitted = stages.fit_classifier(self._stage("classifier"), rows, is_cough, self.random_state)
        self.projection_, self.offset_, self.classifier_ = fitted
        return self

    def double_sounds(self, X: Any) -> NDArray[np.object_]:
        """Find the coughs that a listener should judge: two sounds that last under a second in all.

        Each may be one cough or two. With `split` it has a row for each sound that passes the
        threshold, and without it one row.

        Parameters
        ----------
        X : sequence of Recording or of array-like

        Returns
        -------
        ndarray of shape (n_recordings,)
            One DataFrame per recording, with ``start_s`` and ``end_s`` of each pair of sounds.
        """
        lister = copy.copy(self).set_params(split=True, threshold=0)
        return tables.object_array([peals.doubles(t, self.threshold) for t in lister.predict(X)])

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Give the parameters; if `deep`, also those of the stages, default or not."""
        params = super().get_params(deep)
        for name in _STAGES:
            if deep and params[name] is None:
                params |= {f"{name}__{k}": v for k, v in self._stage(name).get_params().items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. Setting one of a default stage puts that stage in place of None."""
        for name in _STAGES:
            nested = any(key.startswith(f"{name}__") for key in params)
            if nested and params.get(name, getattr(self, name)) is None:
                params[name] = stages.default(name)
        return super().set_params(**params)

    def _stage(self, name: str) -> Any:
        stage = getattr(self, name)
        return stages.default(name) if stage is None else stage

    def _check_params(self) -> None:
        check_range("rise_db", self.rise_db, 0, 60)
        check_range("threshold", self.threshold, 0, 1)
        for name, kind in (("detector", SoundEventDetector), ("featurizer", CepstralFeaturizer)):
            if not isinstance(stage := self._stage(name), kind):
                raise InputError(f"{name} must be a {kind.__name__} or None, got {stage!r}.")
        self._stage("detector")._check_params()

    def _training_set(
        self, recordings: list[Recording], references: list[pd.DataFrame]
    ) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
        """Give the features of the frames of all events, and whether their event is a cough."""
        if not hasattr(classifier := self._stage("classifier"), "predict_proba"):
            raise InputError(f"classifier must have predict_proba, which {classifier!r} lacks.")
        rows, labels = [], []
        for recording, reference in zip(recordings, references, strict=True):
            frames = Frames(recording.signal.astype(np.float32), recording.fs)
            starts, stops = self._sounds(frames)
            scored = tables.is_scored(reference, starts / frames.rate_hz)
            starts, stops = starts[scored], stops[scored]
            is_cough = peals.holds_onset(times(frames, starts, stops), reference["start_s"])
            rows.append(self._features(frames, starts, stops))
            labels.append(np.repeat(is_cough, stops - starts))
        is_cough = np.concatenate(labels)
        if not is_cough.any():
            raise InputError(
                "No sound event in X holds a cough of y. Check that y has the coughs' times in "
                "seconds, or lower detector__peak_threshold and rise_db for noisy recordings."
            )
        if is_cough.all():
            warnings.warn(
                "Every sound in X is a cough, so the counter learns only to tell coughs from the "
                "background. Add recordings of speech and other sounds.",
                stacklevel=3,
            )
            rows.append(self.featurizer_._describe(frames, ~peals.inside(frames, starts, stops)))
            labels.append(np.zeros(len(rows[-1]), bool))
        return np.concatenate(rows), np.concatenate(labels)

    def _reach(self, fs: float) -> Reach:
        before, after = self._stage("detector")._frames_around()
        return frame_reach(fs, before + peals.SPACING, after + peals.SPACING)

    def _find(self, signal: Array, fs: float) -> Columns:
        xp, frames = ops.namespace(signal), Frames(signal, fs)
        starts, stops = self._sounds(frames)
        rows = ops.matmul(self._features(frames, starts, stops), self.projection_)
        rows = rows + ops.constant(self.offset_, rows)
        if type(self.classifier_) is PNNClassifier:
            chances = self.classifier_._posteriors(rows)
        else:
            chances = conversion.predict_proba(self.classifier_, rows)

        lengths = stops - starts
        ends = xp.cumulative_sum(lengths)
        summed = sum_between(xp.astype(chances[:, 1], xp.float64), ends - lengths, ends)
        probability = xp.minimum(summed / xp.astype(lengths, xp.float64), 1.0)
        coughs = ops.nonzero(probability >= float(self.threshold))
        columns = times(frames, starts, stops) | {"probability": probability}
        return {name: ops.take(values, coughs) for name, values in columns.items()}

    def _sounds(self, frames: Frames) -> tuple[Array, Array]:
        """Give the first frame of each sound to classify, and the one after its last."""
        detector = self._stage("detector")
        if self.split:
            return peals.split(detector, frames, float(self.rise_db))
        return detector._events(detector._levels(frames))

    def _features(self, frames: Frames, starts: Array, stops: Array) -> Array:
        return self.featurizer_._describe(frames, peals.inside(frames, starts, stops))
