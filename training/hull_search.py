"""The search for the Hull counter's settings."""

import numpy as np
from sklearn.model_selection import PredefinedSplit, RandomizedSearchCV

from biomodels.cough import HullCoughCounter
from biomodels.experiments.folds import NO_FOLD
from training.cough_data import Clips

SETTINGS = {
    "classifier__pnn__sigma": [0.7, 1.0, 1.4],
    "classifier__pnn__n_patterns": [75, 150, 300],
    "classifier__pnn__max_samples": [6000],
    "detector__peak_threshold": [5.0, 7.0, 10.0],
    "detector__limit_threshold": [1.2, 1.5, 2.0],
    "detector__floor_db": [35.0, 40.0],
    "detector__min_event_s": [0.15, 0.2],
    "rise_db": [17.0, 20.0, 24.0],
    "threshold": [0.5, 0.55],
}
N_CANDIDATES = 12


def search(clips: Clips, seed: int, n_candidates: int) -> RandomizedSearchCV:
    """Tune and fit on all training recordings. Half of the folds validates the other."""
    folds = clips.training_folds
    scored = folds != NO_FOLD
    folds[scored] = np.unique(folds[scored], return_inverse=True)[1] % 2
    tuner = RandomizedSearchCV(
        HullCoughCounter(random_state=seed),
        SETTINGS,
        n_iter=n_candidates,
        cv=PredefinedSplit(folds),
        random_state=seed,
        error_score="raise",
    )
    return tuner.fit(*clips.training())
