"""Activities and strides as estimators, which can learn a user's labels and be exported."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.metrics import f1_score
from sklearn.neural_network import MLPClassifier
from sklearn.utils import Tags, check_random_state

from biomodels.core import ops
from biomodels.core.errors import InputError
from biomodels.core.estimator import Estimator, check_range, was_fitted
from biomodels.core.network import Network
from biomodels.core.ops import Array
from biomodels.core.tables import Columns
from biomodels.imu import columns
from biomodels.imu.gait.labels import ACTIVITIES
from biomodels.imu.gait.learning import frame_features, frame_labels
from biomodels.imu.gait.scene import Scene
from biomodels.imu.gait.tables import named_bouts, named_strides
from biomodels.imu.gait.trial import read_trial

_HIDDEN = 32
_LEARNING_RATE = 0.01
_PENALTY = 0.03
_EPOCH_FRAMES = 5000  # that each epoch draws
_VOTE_S = 0.3  # probabilities are averaged over this time to each side


class GaitEstimator(Estimator, metaclass=ABCMeta):
    """Turns each trial into a table. `_columns` is written once, for NumPy and ONNX."""

    fs: float | None
    acc_unit: str
    gyr_unit: str

    @abstractmethod
    def _columns(self, scene: Scene) -> Columns:
        """Give the columns of a trial's table."""

    def predict(self, X: Sequence[pd.DataFrame]) -> list[pd.DataFrame]:
        """Give a table for each trial.

        Parameters
        ----------
        X : sequence of DataFrame
            A table per trial: sensor columns, or joint angles.

        Returns
        -------
        list of DataFrame
        """
        return [pd.DataFrame(self._columns(scene)) for scene in self._scenes(X)]

    def _scenes(self, X: Any) -> list[Scene]:
        scenes = []
        for index, trial in enumerate(columns.check_trials(X)):
            with columns.naming_trial(index):
                units: dict[str, Any] = {"acc_unit": self.acc_unit, "gyr_unit": self.gyr_unit}
                scenes.append(read_trial(trial, self.fs, needs_angles=False, **units).scene)
        return scenes

    def _note_sensors(self, first: Scene) -> None:
        self.sensors_ = [side + s for side, leg in first.legs.items() for s in leg.motions]

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.allow_nan = True
        return tags


class ActivityClassifier(GaitEstimator):
    """Divide each trial into bouts of walking, stairs, running, sitting, standing and rising.

    Without labels it follows rules, and needs no fit. Given labels, it trains a small network on
    what the rules measure, and then names the labels' activities, which may be any.

    Parameters
    ----------
    fs : float, optional
        Sampling rate in Hz; else each table's ``attrs["fs"]``.
    acc_unit, gyr_unit
        As in `OrientationEstimator`.
    epochs : int
        Number of training passes, each over 5,000 labelled moments.
    random_state : int, optional
        Seeds the training.

    Attributes
    ----------
    classes_ : ndarray of str
        The activities. ``"other"`` is always one.
    sensors_ : list of str
        The raw sensors of the first trial in `fit`, which an export takes.
    segments_ : list of str
        The segments that those are on, which a network needs in every trial.
    network_ : Network or None
        None after a fit without labels.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> trials = [simulate_leg(15, 50, activity=a, still_s=0)[0] for a in ("walk", "cycling")]
    >>> labels = [["on foot"] * 750, ["by bicycle"] * 750]
    >>> model = ActivityClassifier(random_state=0).fit(trials, labels)
    >>> model.predict(trials)[1]["activity"].iloc[-1]
    'by bicycle'
    """

    def __init__(
        self,
        *,
        fs: float | None = None,
        acc_unit: str = "m/s^2",
        gyr_unit: str = "rad/s",
        epochs: int = 20,
        random_state: int | None = None,
    ) -> None:
        self.fs = fs
        self.acc_unit = acc_unit
        self.gyr_unit = gyr_unit
        self.epochs = epochs
        self.random_state = random_state

    def fit(self, X: Sequence[pd.DataFrame], y: Any = None) -> Self:
        """Note the sensors, and learn the labels if there are any.

        Parameters
        ----------
        X : sequence of DataFrame
            A table per trial, all with sensors on the same segments, on either leg or both.
        y : sequence, optional
            For each trial a table of ``activity``, ``start_s`` and ``end_s``, or a label per
            sample. Time without a label is left out.

        Returns
        -------
        self
        """
        check_range("epochs", self.epochs, 1, 10_000)
        trials = columns.check_trials(X)
        scenes = self._scenes(trials[:1] if y is None else trials)
        segments, classes, network = _segments(scenes[0]), np.array(ACTIVITIES), None
        if y is not None:
            labels = np.concatenate(_labels(y, scenes, trials))
            rows = np.concatenate([_features(scene, segments) for scene in scenes])
            classes, network = self._train(rows[pd.notna(labels)], labels[pd.notna(labels)])
        self._note_sensors(scenes[0])
        self.segments_, self.classes_, self.network_ = segments, classes, network
        return self

    def score(self, X: Sequence[pd.DataFrame], y: Any) -> float:
        """Give the F1 by time, as a mean over the activities in `y`, which is as for `fit`."""
        scenes = self._scenes(trials := columns.check_trials(X))
        true = np.concatenate(_labels(y, scenes, trials))
        found = np.array(self._classes)[np.concatenate([self._codes(s) for s in scenes])]
        true, found = true[pd.notna(true)].astype(str), found[pd.notna(true)]
        return float(f1_score(true, found, labels=np.unique(true), average="macro"))

    @property
    def _classes(self) -> list[str]:
        return [str(name) for name in getattr(self, "classes_", ACTIVITIES)]

    def _columns(self, scene: Scene) -> Columns:
        return named_bouts(scene, self._codes(scene), self._classes)

    def _codes(self, scene: Scene) -> Array:
        """Give each frame's place in the classes."""
        if (network := getattr(self, "network_", None)) is None:
            return scene.code
        xp, reach = ops.namespace(scene.code), round(_VOTE_S * scene.frame_hz)
        scores = network(_features(scene, self.segments_))
        if network.biases[-1].size == 1:
            scores = xp.concat([0 * scores, scores], axis=1)
        code = ops.row_argmax(ops.running_sum(ops.softmax(scores), reach, reach))
        return xp.where(scene.lost | scene.frozen, self._classes.index("other"), code)

    def _train(self, rows: Array, labels: Array) -> tuple[Array, Network]:
        names, targets = np.unique(labels.astype(str), return_inverse=True)
        if len(names) < 2:
            raise InputError(f"y names only {names.tolist()}. Label at least two activities.")
        random_state = check_random_state(self.random_state)
        # Rare activities, such as rises, are drawn more often than they occur.
        chances = np.bincount(targets)[targets] ** -0.5
        one_of_each = np.unique(targets, return_index=True)[1]

        def examples(_: int) -> tuple[Array, Array]:
            drawn = random_state.choice(len(rows), _EPOCH_FRAMES, p=chances / chances.sum())
            return rows[np.r_[one_of_each, drawn]], targets[np.r_[one_of_each, drawn]]

        mlp = MLPClassifier((_HIDDEN,), alpha=_PENALTY, learning_rate_init=_LEARNING_RATE)
        network = Network.train(mlp, examples, int(self.epochs), random_state)
        return (names if "other" in names else np.append(names, "other")), network


class StrideDetector(GaitEstimator):
    """Find each stride, with its times, length, speed, turn, height gained and activity.

    It gives the table of ``gait_events(..., activity="all")``, and needs no fit but to export.

    Parameters
    ----------
    classifier : ActivityClassifier, optional
        It names each stride's activity; by default the rules do.
    fs, acc_unit, gyr_unit
        As in `ActivityClassifier`.

    Attributes
    ----------
    sensors_ : list of str
        The raw sensors of the first trial in `fit`, which an export takes.
    classifier_ : ActivityClassifier
        The given one if it was fitted, or else a copy that was fitted here.

    Examples
    --------
    >>> from biomodels.datasets import simulate_leg
    >>> foot = simulate_leg(15, 100, grounded=True, random_state=0)[0].filter(like="foot")
    >>> round(float(StrideDetector().predict([foot])[0]["stride_m"].median()), 2)
    1.16
    """

    _fitted_params = ("classifier",)

    def __init__(
        self,
        classifier: ActivityClassifier | None = None,
        *,
        fs: float | None = None,
        acc_unit: str = "m/s^2",
        gyr_unit: str = "rad/s",
    ) -> None:
        self.classifier = classifier
        self.fs = fs
        self.acc_unit = acc_unit
        self.gyr_unit = gyr_unit

    def fit(self, X: Sequence[pd.DataFrame], y: Any = None) -> Self:
        """Note the sensors. A classifier that isn't fitted yet learns the activities in `y`."""
        classifier = self._given()
        if y is not None and not was_fitted(classifier):
            settings = {name: getattr(self, name) for name in ("fs", "acc_unit", "gyr_unit")}
            classifier = clone(classifier).set_params(**settings).fit(X, y)
        self._note_sensors(self._scenes(columns.check_trials(X)[:1])[0])
        self.classifier_ = classifier
        return self

    def _given(self) -> ActivityClassifier:
        if not isinstance(self.classifier, ActivityClassifier | None):
            raise InputError(f"classifier must be an ActivityClassifier, got {self.classifier!r}.")
        return self.classifier or ActivityClassifier()

    def _columns(self, scene: Scene) -> Columns:
        classifier = getattr(self, "classifier_", None) or self._given()
        return named_strides(scene, classifier._codes(scene), classifier._classes)


def _segments(scene: Scene) -> list[str]:
    return [s for s in columns.SEGMENTS if any(s in leg.motions for leg in scene.legs.values())]


def _features(scene: Scene, segments: list[str]) -> Array:
    if (own := _segments(scene)) != segments:
        wanted, given = (
            f"raw columns of {', '.join(names)}" if names else "angles" for names in (segments, own)
        )
        raise InputError(
            f"The network learns from {wanted}, but a trial has {given}. Give every trial the "
            "same, and select columns with table.filter(regex=...)."
        )
    return frame_features(scene)


def _labels(y: Any, scenes: list[Scene], trials: list[pd.DataFrame]) -> list[Array]:
    if isinstance(y, pd.DataFrame) or not hasattr(y, "__len__") or len(y) != len(trials):
        raise InputError(f"y must be a sequence with the labels of each of {len(trials)} trials.")
    found = []
    for index, (labels, scene, trial) in enumerate(zip(y, scenes, trials, strict=True)):
        with columns.naming_trial(index):
            found.append(frame_labels(labels, scene, len(trial)))
        found[-1][scene.lost] = None
    return found
