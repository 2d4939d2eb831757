"""The Hull counter's PCA + PNN in place of the learned counter's networks, for comparison."""

from typing import Any, Self

import numpy as np
from sklearn.decomposition import PCA
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from biomodels.core import ops
from biomodels.cough import CoughCounter, PNNClassifier
from biomodels.cough.training.scenes import Scenes
from training.cough_scores import THRESHOLDS, scores
from training.data.cough_parts import Sounds

# The rows of 32 ms around a moment that describe it.
_OFFSETS = np.array([-8, -4, -2, -1, 0, 1, 2, 4, 6, 9, 12, 16])
_OTHER = 0
_ONSET = 1
_INSIDE = 2


class PNNCounter(CoughCounter):
    """Has the counter's features, training scenes and choice of peaks, but another classifier."""

    def __init__(
        self,
        *,
        sigma: float = 3.0,
        threshold: float = 0.5,
        n_scenes: int = 1500,
        random_state: int = 0,
    ) -> None:
        super().__init__(threshold=threshold, random_state=random_state)
        self.sigma, self.n_scenes = sigma, n_scenes

    def fit(self, X: Any, y: Any, *, rooms: Any = ()) -> Self:
        """Keep 600 reference patterns each of onsets, of the rest of a cough and of all else."""
        rng = np.random.default_rng(self.random_state)
        scenes = Scenes(X, y, rng, rooms)
        features, targets = map(
            np.array, zip(*(scenes.draw() for _ in range(self.n_scenes)), strict=True)
        )
        onset, inside, judged = targets.reshape(-1, 3).T
        classes = np.select([onset > 0.6, inside > 0], [_ONSET, _INSIDE], _OTHER)
        clear = (judged > 0) & ((onset > 0.6) | (onset < 0.1))
        share = np.array([0.12, 1, 0.25])[classes]
        at = np.flatnonzero(clear & (rng.random(len(classes)) < share))
        self.classifier_ = make_pipeline(
            StandardScaler(),
            PCA(45, random_state=0),
            PNNClassifier(n_patterns=600, max_samples=8000, random_state=0),
        ).fit(_patches(features.reshape(len(classes), -1), at, 1), classes[at])
        return self

    def _chances(self, rows: ops.Array) -> ops.Array:
        classifier = self.classifier_.set_params(pnnclassifier__sigma=self.sigma)
        chances = classifier.predict_proba(_patches(rows, np.arange(len(rows)), 2))
        return np.float32(np.column_stack([chances[:, _ONSET], 1 - chances[:, _OTHER]]))


def tuned_pnn(training: Sounds, development: Sounds, n_scenes: int = 1500) -> PNNCounter:
    """Fit PCA + PNN, and give it the width and threshold with the best F1 in development."""
    model = PNNCounter(threshold=THRESHOLDS[0], n_scenes=n_scenes)
    model.fit(training.X, training.y, rooms=training.rooms)
    marked, f1 = development.marked(), {}
    for sigma in (2.0, 3.0, 4.5):
        sounds = model.set_params(sigma=sigma).predict(marked.X)
        for threshold in THRESHOLDS:
            found = [table[table["probability"] > threshold] for table in sounds]
            f1[sigma, threshold] = scores(marked.y, found).loc["all", "f1"]
    sigma, threshold = max(f1, key=f1.__getitem__)
    return model.set_params(sigma=sigma, threshold=threshold)


def _patches(rows: np.ndarray, at: np.ndarray, density: int) -> np.ndarray:
    patches = rows.take(at[:, None] + density * _OFFSETS, axis=0, mode="clip")
    return patches.reshape(len(at), -1).astype(np.float32)
