"""The learned beat classifier."""

from typing import Any, Self

import numpy as np
from sklearn.utils import check_random_state

from biomodels.core import ops
from biomodels.core.chunking import Reach
from biomodels.core.errors import InputError
from biomodels.core.estimator import PROBABILITIES, check_range, was_fitted
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.core.tables import BEAT_LABELS, Columns
from biomodels.ecg.annotator import BeatAnnotator
from biomodels.ecg.beats.annotator import ContextAnnotator
from biomodels.ecg.beats.context import BeatContext, context_reach_s, shared_context
from biomodels.ecg.beats.own_labels import given_labels, with_own_chances, with_own_labels
from biomodels.ecg.beats.runs import in_sudden_run
from biomodels.ecg.beats.trace import RATE_HZ, make_trace, trace_grid
from biomodels.ecg.figures.ectopy import ECTOPY
from biomodels.ecg.leads.averages import weighted_mean
from biomodels.ecg.leads.fusion import LeadRule, Leads, lead_majority, lead_mean
from biomodels.metrics.scorers import LabelF1

_PASSES = 2  # networks, of which each sees the labels of the one before
_NORMAL = BEAT_LABELS.index("normal")
_SUPRAVENTRICULAR = BEAT_LABELS.index("supraventricular")

_OWN_MARGIN = "_own_margin_"  # starts the name of the column of each own label's log odds

# The least chance that a beat in a sudden run is supraventricular, if it isn't ventricular.
_RUN_CHANCE = 0.75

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
    own_margins = [column for column in leads.columns if column.startswith(_OWN_MARGIN)]
    ventricular, supraventricular, *own = (
        weighted_mean(xp.astype(leads.columns[margin], xp.float64), weight)
        for margin in ("_ventricular_margin", "_supraventricular_margin", *own_margins)
    )
    if "af" in leads.joined:
        supraventricular = xp.where(leads.joined["af"], 0.0, supraventricular)
    if "_near_af" in leads.columns:
        supraventricular = xp.where(lead_majority(leads, "_near_af"), 0.0, supraventricular)
    label = ops.row_argmax(xp.stack([0 * ventricular, ventricular, supraventricular], axis=1))
    return with_own_labels(label, own)


class BeatClassifier(ContextAnnotator):
    """Label each beat of a detector as normal, ventricular or supraventricular.

    Small neural networks compare a beat's QRS complex, P wave, T wave and RR intervals with those
    of the beats around it. There are two passes, and the second takes its idea of a normal beat
    from the first, so the commonest shape need not be the normal one. Paced beats, bundle
    branch block and the beats of atrial fibrillation count as normal. Gain and polarity don't
    matter.

    `fit` also learns any other label in `y`, such as ``"paced"`` or ``"fusion"``. A beat gets it
    where it is more likely than not.

    ``score`` is the mean F1 of the labels other than normal. A label that is neither in `y` nor
    found is left out, and if all are, the score is 1. ``pretrained("labels")`` gives a fitted one.

    Parameters
    ----------
    detector : ECG estimator, optional
        Finds the beats. A fitted one, such as ``pretrained("beats")``, is used as it is. By default
        a new `BeatDetector` is fitted on the same data.
    ventricular_threshold, supraventricular_threshold : float
        The least probability for each label. They can be changed without fitting again.
    quality, af, rhythm : QualityClassifier, AFDetector, RhythmClassifier, optional
        Fitted ones, which add their columns to the same detector's beats. `fit` leaves their
        weights as they are. With `af`, no beat in fibrillation is supraventricular, and
        outside it, those of a fast and regular rhythm that begins at once are.
    probabilities : bool
        Add a column for each class, such as ``ventricular_probability``. They sum to 1. Where
        another annotator has that column, this one is named as ``paced_label_probability``.
    max_delay_s : float, optional
        Make streams, and the context that an export states, wait for no more than this. Their
        labels then differ a little from those of a whole recording. The detector's delay is part
        of it. 10 s costs little.
    epochs : int
        Length of training, as for `BeatDetector`.
    warm_start : bool
        Let `fit` fine-tune the weights that the model has, or that it had before `clone`, for a
        tenth of the epochs. With little data, start from a shipped model this way. A new label is
        learned for all epochs.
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
    own_networks_ : dict of str to Network
        One for each label beside the usual three.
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

    _name = "labels"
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
        probabilities: bool = False,
        max_delay_s: float | None = None,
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
        self.probabilities = probabilities
        self.max_delay_s = max_delay_s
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
        start = self._starting_point()
        given = given_labels(references) | {str(label) for label in start.get("classes_", ())}
        usual, own = [x for x in BEAT_LABELS if x in given], sorted(given - set(BEAT_LABELS))
        random_state = check_random_state(self.random_state)
        sampler = StripSampler(recordings, references, noise, random_state, [*BEAT_LABELS, *own])
        # Keep sampling synthetic beats of classes missing from the new data, so that they aren't
        # forgotten.
        sampler.kinds.update(map(BEAT_LABELS.index, usual))
        self._fit_detector(recordings, references)
        own_starts = [start.get("own_networks_", {}).get(label) for label in own]
        self.networks_, own_networks = fit_classifier(
            sampler, self._detector, _PASSES, self.epochs, start.get("networks_", ()), own_starts
        )
        self.own_networks_ = dict(zip(own, own_networks, strict=True))
        self.classes_ = np.array([*usual, *own])
        return self

    def _migrate(self, version: int) -> None:
        super()._migrate(version)
        for learned in (self.__dict__, self.__dict__.get("_inherited", {})):
            if version < 6 and "networks_" in learned:
                context = BeatContext(make_trace(np.zeros(1, np.float32), RATE_HZ), np.empty(0))
                networks: list[Network] = []
                for network in learned["networks_"]:
                    networks.append(network.with_inputs(context.inputs(networks).shape[1]))
                learned.update(networks_=networks, own_networks_={})

    @property
    def _labels(self) -> tuple[str, ...]:
        return (*BEAT_LABELS, *getattr(self, "own_networks_", ()))

    @property
    def _scorer(self) -> LabelF1:  # type: ignore[override]
        return LabelF1(self._labels[1:])

    @property
    def _columns(self) -> dict[str, LeadRule]:  # type: ignore[override]
        return {"label": _label_in_leads, **dict.fromkeys(self._probability_columns, lead_mean)}

    @property
    def _probability_columns(self) -> dict[str, int]:
        """The columns that `probabilities` adds, with the position of each one's label."""
        shown = {"normal", *getattr(self, "classes_", BEAT_LABELS)} if self.probabilities else ()
        taken = {name for part in self._companions.values() for name in part._columns}
        return {
            f"{x}_label_probability" if f"{x}_probability" in taken else f"{x}_probability": k
            for k, x in enumerate(self._labels)
            if x in shown
        }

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
        xp, (*first, last) = ops.namespace(signal), self.networks_
        context = shared_context(signal, fs, beats)
        inputs = context.inputs(first)
        ectopic = ops.softmax(last(inputs))[:, 1:]
        # Only beside a detector that tells where fibrillation begins, since that is sudden too.
        if "_near_af" in beats:
            ectopic = _with_sudden_runs(ectopic, context)
        known = np.isin(BEAT_LABELS[1:], self.classes_).astype(np.float32)
        ectopic = ectopic * ops.constant(known, signal)
        own = [network(inputs)[:, 0] for network in self.own_networks_.values()]

        thresholds = [self.ventricular_threshold, self.supraventricular_threshold]
        limits = ops.constant(np.array(thresholds, np.float32), signal)
        label = ops.row_argmax(xp.concat([xp.ones_like(ectopic[:, :1]), ectopic / limits], axis=1))
        in_af = beats.get("_near_af", beats.get("af", label < 0))
        label = xp.where(in_af & (label == _SUPRAVENTRICULAR), _NORMAL, label)
        margins = _soft_log_odds(ectopic) - _soft_log_odds(limits)
        columns = {
            "label": with_own_labels(label, own),
            "_ventricular_margin": margins[:, 0],
            "_supraventricular_margin": margins[:, 1],
            "_label_variance": ectopic[:, 0] * (1 - ectopic[:, 0]),
            **{f"{_OWN_MARGIN}{k}": _soft_log_odds(ops.sigmoid(x)) for k, x in enumerate(own)},
        }
        if self.probabilities:
            ventricular, early = ectopic[:, 0], ectopic[:, 1] * ops.as_float(~in_af)
            usual = xp.stack([ops.relu(1 - ventricular - early), ventricular, early], axis=1)
            chances = xp.astype(with_own_chances(usual, own), xp.float64)
            columns |= {name: chances[:, k] for name, k in self._probability_columns.items()}
        return columns


def _with_sudden_runs(ectopic: Array, context: BeatContext) -> Array:
    """Raise the supraventricular probability of the beats in a sudden run."""
    xp, ventricular = ops.namespace(ectopic), ectopic[:, 0]
    in_run = in_sudden_run(context.beats, context.neighbours, context.run_features)
    least = _RUN_CHANCE * ops.as_float(in_run) * (1 - ventricular)
    return xp.stack([ventricular, xp.maximum(ectopic[:, 1], least)], axis=1)


def _soft_log_odds(chance: Array) -> Array:
    return ops.namespace(chance).log((chance + _LEAST_CHANCE) / (1 + _LEAST_CHANCE - chance))
