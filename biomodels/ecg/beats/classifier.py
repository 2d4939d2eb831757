"""The learned beat classifier."""

import math
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import check_range, was_fitted
from biomodels.core.ops import Array
from biomodels.core.tables import BEAT_LABELS, Columns
from biomodels.ecg.base import BeatAnnotator, ECGEstimator
from biomodels.ecg.beats.context import APART_S, BeatContext, context_reach_s
from biomodels.ecg.beats.detector import BeatDetector
from biomodels.ecg.beats.judge import BeatJudge
from biomodels.ecg.beats.trace import make_trace, trace_grid
from biomodels.metrics.events import event_scores

_PASSES = 2
_NORMAL, _SUPRAVENTRICULAR = map(BEAT_LABELS.index, ("normal", "supraventricular"))

# Among several leads, none is taken to be surer of a label than this.
_LEAST_CHANCE = 0.01


class BeatClassifier(BeatAnnotator):
    """Label each beat of a detector as normal, ventricular or supraventricular.

    Small neural networks compare a beat's QRS complex, P wave, T wave and RR intervals with those
    of the beats around it. There are two passes, and the second takes its idea of a normal beat
    from the first, so the commonest shape need not be the normal one. Paced beats, bundle
    branch block and the beats of atrial fibrillation count as normal. Gain and polarity don't
    matter.

    ``pretrained("labels")`` gives a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data.
    ventricular_threshold, supraventricular_threshold : float
        The least probability for each label. They can be changed without fitting again.
    quality, af : QualityClassifier, AFDetector, optional
        Fitted ones, which add their columns to these beats; their own detectors aren't run, and
        `fit` leaves them as they are. With `af`, no beat in fibrillation is supraventricular.
    epochs : int
        Length of training, as for `BeatDetector`.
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
        One for each pass.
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
    _fitted_params = ("detector", "quality", "af")

    def __init__(
        self,
        detector: Any = None,
        *,
        ventricular_threshold: float = 0.5,
        supraventricular_threshold: float = 0.5,
        quality: BeatJudge | None = None,
        af: BeatJudge | None = None,
        epochs: int = 10,
        warm_start: bool = False,
        fs: float | None = None,
        n_jobs: int | None = None,
        random_state: int | None = None,
    ) -> None:
        self.detector = detector
        self.ventricular_threshold = ventricular_threshold
        self.supraventricular_threshold = supraventricular_threshold
        self.quality = quality
        self.af = af
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any, noise: Any = None) -> Self:
        """Learn from recordings with labelled beats.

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
        from biomodels.ecg.training.beat_networks import fit_classifier
        from biomodels.ecg.training.strips import StripSampler

        recordings, references = self._labelled(X, y, ["time_s", "label"])
        given = {label for table in references for label in table["label"].unique()}
        if unknown := given - {*BEAT_LABELS, "other"}:
            raise InputError(
                f"y has the labels {sorted(map(str, unknown))}. Rename them to "
                f"{', '.join(BEAT_LABELS)}, or to other for beats to leave out."
            )
        sampler = StripSampler(recordings, references, noise, check_random_state(self.random_state))
        start = self._starting_point()
        # Made-up rhythms then rehearse a label that the new data lacks.
        given.update(start.get("classes_", ()))
        sampler.kinds.update(BEAT_LABELS.index(label) for label in start.get("classes_", ()))
        self._fit_detector(recordings, references)
        before = start.get("networks_", ())
        self.networks_ = fit_classifier(sampler, self._detector, _PASSES, self.epochs, before)
        self.classes_ = np.array([label for label in BEAT_LABELS if label in given])
        return self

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
        for name, kind in (("quality", "QualityClassifier"), ("af", "AFDetector")):
            if (judge := getattr(self, name)) is None:
                continue
            if getattr(judge, "_role", None) != name or not was_fitted(judge):
                raise InputError(
                    f"{name} must be a fitted {kind}, got {judge!r}. "
                    f'Give one such as pretrained("labels").{name}, or None.'
                )
            judge._check_params()

    def _judges(self) -> list[BeatJudge]:
        return [judge for judge in (self.quality, self.af) if judge is not None]

    def _annotation_reach(self, fs: float) -> Reach:
        reaches = [context_reach_s(_PASSES), *(j._annotation_reach(fs)[:2] for j in self._judges())]
        before_s, after_s = map(max, zip(*reaches, strict=True))
        return Reach(before_s, after_s, trace_grid(fs))

    def _annotation_silence_s(self, fs: float) -> float:
        return APART_S

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        xp, context = ops.namespace(signal), BeatContext(make_trace(signal, fs), beats["time_s"])
        thresholds = [self.ventricular_threshold, self.supraventricular_threshold]
        weights = (np.isin(BEAT_LABELS[1:], self.classes_) / thresholds).astype(np.float32)
        votes = context.label(self.networks_).ectopic * ops.constant(weights, signal)
        label = ops.row_argmax(xp.concat([xp.ones_like(votes[:, :1]), votes], axis=1))

        columns: Columns = {}
        for judge in self._judges():
            columns |= judge._judge(context, beats)
        if (af := (beats | columns).get("af")) is not None:
            label = xp.where(af & (label == _SUPRAVENTRICULAR), _NORMAL, label)
        limits = ops.constant(np.array(thresholds, np.float32), signal)
        margins = _soft_log_odds(votes * limits) - _soft_log_odds(limits)
        ventricular = votes[:, 0] * self.ventricular_threshold
        details = {
            "_ventricular_margin": margins[:, 0],
            "_supraventricular_margin": margins[:, 1],
            "_label_doubt": ventricular * (1 - ventricular),
        }
        return {"label": label, **columns, **details}


def _soft_log_odds(chance: Array) -> Array:
    return ops.namespace(chance).log((chance + _LEAST_CHANCE) / (1 + _LEAST_CHANCE - chance))
