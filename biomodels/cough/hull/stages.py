"""The Hull counter's default stages, and fitting its classifier."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.feature_selection import VarianceThreshold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import check_random_state

from biomodels.cough.hull.cepstra import CepstralFeaturizer
from biomodels.cough.hull.pnn import PNNClassifier
from biomodels.cough.hull.sound_events import SoundEventDetector

_AFFINE = (StandardScaler, PCA, VarianceThreshold)

_LEAST_SHARE = 0.005  # of the variance (1 per scaled feature), in a component that is kept
_PAPER_FEATURES = 56  # per frame, in Barry et al.


def default(name: str) -> Any:
    """Give the paper's detector, featurizer or classifier."""
    if name != "classifier":
        return SoundEventDetector() if name == "detector" else CepstralFeaturizer()
    return Pipeline(
        [
            ("scale", StandardScaler()),
            ("pca", PCA()),
            ("select", VarianceThreshold(_LEAST_SHARE * _PAPER_FEATURES)),
            ("pnn", PNNClassifier(n_patterns=75, max_samples=2000, priors="uniform")),
        ]
    )


def fit_classifier(
    classifier: Any, rows: NDArray[np.float32], is_cough: NDArray[np.bool_], seed: int | None
) -> tuple[NDArray[np.float32], NDArray[np.float32], Any]:
    """Fit a clone, and give the matrix and offset of its affine steps, and the steps after them.

    As arrays, those steps can be unpickled under any version of scikit-learn.
    """
    classifier, n_features = clone(classifier), rows.shape[1]
    for name, value in classifier.get_params().items():
        if name.rpartition("__")[2] == "random_state" and value is None:
            classifier.set_params(**{name: seed})
        if name == "select__threshold" and value == _LEAST_SHARE * _PAPER_FEATURES:
            classifier.set_params(select__threshold=_LEAST_SHARE * n_features)
    last = classifier[-1] if isinstance(classifier, Pipeline) else classifier
    if getattr(last, "priors", None) is None:
        rows, is_cough = _balanced(rows, is_cough, seed)
    classifier.fit(rows.astype(np.float64), is_cough.astype(int))

    steps = list(classifier.steps) if isinstance(classifier, Pipeline) else [("only", classifier)]
    probe = np.vstack([np.zeros(n_features), np.eye(n_features)])
    while type(steps[0][1]) in _AFFINE:
        probe = steps.pop(0)[1].transform(probe)
    probe = np.asarray(probe)
    rest = Pipeline(steps) if len(steps) > 1 else steps[0][1]
    return (probe[1:] - probe[0]).astype(np.float32), probe[0].astype(np.float32), rest


def _balanced(
    rows: NDArray[np.float32], is_cough: NDArray[np.bool_], seed: int | None
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Draw as many frames of each class, which the paper's PNN takes as equally likely."""
    rng, sides = check_random_state(seed), [np.flatnonzero(is_cough), np.flatnonzero(~is_cough)]
    count = min(map(len, sides))
    kept = np.sort(np.concatenate([rng.choice(side, count, replace=False) for side in sides]))
    return rows[kept], is_cough[kept]
