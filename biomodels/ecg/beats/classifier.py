"""The learned beat classifier."""

from types import MappingProxyType
from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import PROBABILITIES, check_range, was_fitted
from biomodels.core.ops import Array
from biomodels.core.tables import BEAT_LABELS, Columns
from biomodels.ecg.annotator import BeatAnnotator
from biomodels.ecg.beats.annotator import ContextAnnotator
from biomodels.ecg.beats.context import context_reach_s, shared_context
from biomodels.ecg.beats.trace import trace_grid
from biomodels.ecg.figures.ectopy import ECTOPY
from biomodels.ecg.leads.averages import weighted_mean
from biomodels.ecg.leads.fusion import Leads
from biomodels.metrics.scorers import LabelF1

_PASSES = 2  # networks, of which each sees the labels of the one before
_NORMAL = BEAT_LABELS.index("normal")
_SUPRAVENTRICULAR = BEAT_LABELS.index("supraventricular")

# Floor on a lead's class probability, so that one lead can't veto the others.
_LEAST_CHANCE = 0.01

# A lead's labels weigh as one over their recent variance plus this floor...
_LEAST_VARIANCE = 0.01
# ...times its odds of being usable to this power. Both were chosen on the training people.
_QUALITY_POWER = 0.3

# The parameters that may hold another annotator, with the class of each.
_COMPANIONS = {"quality": "QualityClassifier", "af": "AFDetector", "rhythm": "RhythmClassifier"}


def _label_in_leads(leads: Leads, name: str) -> Array:
    """Average the log odds of each label. A noisy or often uncertain lead counts for less."""
    xp = ops.namespace(leads.weight)
    weight = leads.weight / (leads.recent_mean("_label_variance") + _LEAST_VARIANCE)
    if "_usable_odds" in leads.columns:
        weight = weight * xp.exp(_QUALITY_POWER * leads.recent_mean("_usable_odds"))
    ventricular, supraventricular = (
        weighted_mean(xp.astype(leads.columns[margin], xp.float64), weight)
        for margin in ("_ventricular_margin", "_supraventricular_margin")
    )
    if "af" in leads.joined:
        supraventricular = xp.where(leads.joined["af"], 0.0, supraventricular)
    return ops.row_argmax(xp.stack([0 * ventricular, ventricular, supraventricular], axis=1))


class BeatClassifier(ContextAnnotator):
    """Label each beat of a detector as normal, ventricular or supraventricular.

    Small neural networks compare a beat's QRS complex, P wave, T wave and RR intervals with those
    of the beats around it. There are two passes, and the second takes its idea of a normal beat
    from the first, so the commonest shape need not be the normal one. Paced beats, bundle
    branch block and the beats of atrial fibrillation count as normal. Gain and polarity don't
    matter.

    ``score`` is the mean F1 of the ventricular and the supraventricular beats. A label that is
    neither in `y` nor found is left out, and if both are, the score is 1. ``pretrained("labels")``
    gives a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data.
    ventricular_threshold, supraventricular_threshold : float
        The least probability for each label. They can be changed without fitting again.
    quality, af, rhythm : QualityClassifier, AFDetector, RhythmClassifier, optional
        Fitted ones, which add their columns to the same detector's beats. `fit` leaves their
        weights as they are. With `af`, no beat in fibrillation is supraventricular.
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
    _name = "labels"
    _columns = MappingProxyType({"label": _label_in_leads})
    _scorer = LabelF1(BEAT_LABELS[1:])
    _figure_groups = (ECTOPY,)
    _thresholds = dict.fromkeys(
        ["ventricular_threshold", "supraventricular_threshold"], PROBABILITIES
    )
    _companion_params = tuple(_COMPANIONS)
    _learns_from_every_beat = True

    def __init__(
        self,
        detector: Any = None,
        *,
        ventricular_threshold: float = 0.5,
        supraventricular_threshold: float = 0.5,
        quality: BeatAnnotator | None = None,
        af: BeatAnnotator | None = None,
        rhythm: BeatAnnotator | None = None,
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
        self.rhythm = rhythm
        self.epochs = epochs
        self.warm_start = warm_start
        self.fs = fs
        self.n_jobs = n_jobs
        self.random_state = random_state

    def fit(self, X: Any, y: Any = None, noise: Any = None) -> Self:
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
        # Keep sampling synthetic beats of classes missing from the new data, so that they aren't
        # forgotten.
        given.update(start.get("classes_", ()))
        sampler.kinds.update(BEAT_LABELS.index(label) for label in start.get("classes_", ()))
        self._fit_detector(recordings, references)
        before = start.get("networks_", ())
        self.networks_ = fit_classifier(sampler, self._detector, _PASSES, self.epochs, before)
        self.classes_ = np.array([label for label in BEAT_LABELS if label in given])
        return self

    def _check_params(self) -> None:
        super()._check_params()
        check_range("ventricular_threshold", self.ventricular_threshold, 0.01, 1)
        check_range("supraventricular_threshold", self.supraventricular_threshold, 0.01, 1)
        for name, kind in _COMPANIONS.items():
            if (part := getattr(self, name)) is None:
                continue
            if getattr(part, "_name", None) != name or not was_fitted(part):
                raise InputError(
                    f"{name} must be a fitted {kind}, got {part!r}. "
                    f'Give one such as pretrained("{name}"), or None.'
                )
            part._check_params()

    def _annotation_reach(self, fs: float) -> Reach:
        return Reach(*context_reach_s(_PASSES), trace_grid(fs))

    def _annotate(self, signal: Array, fs: float, beats: Columns) -> Columns:
        xp, context = ops.namespace(signal), shared_context(signal, fs, beats)
        thresholds = [self.ventricular_threshold, self.supraventricular_threshold]
        weights = (np.isin(BEAT_LABELS[1:], self.classes_) / thresholds).astype(np.float32)
        votes = context.label(self.networks_).ectopic * ops.constant(weights, signal)
        label = ops.row_argmax(xp.concat([xp.ones_like(votes[:, :1]), votes], axis=1))
        if "af" in beats:
            label = xp.where(beats["af"] & (label == _SUPRAVENTRICULAR), _NORMAL, label)
        limits = ops.constant(np.array(thresholds, np.float32), signal)
        margins = _soft_log_odds(votes * limits) - _soft_log_odds(limits)
        ventricular = votes[:, 0] * self.ventricular_threshold
        details = {
            "_ventricular_margin": margins[:, 0],
            "_supraventricular_margin": margins[:, 1],
            "_label_variance": ventricular * (1 - ventricular),
        }
        return {"label": label, **details}


def _soft_log_odds(chance: Array) -> Array:
    return ops.namespace(chance).log((chance + _LEAST_CHANCE) / (1 + _LEAST_CHANCE - chance))
