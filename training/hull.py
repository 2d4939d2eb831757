"""Tune the Hull counter by a search over subjects, score its settings out of fold, and publish."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from sklearn.model_selection import PredefinedSplit, RandomizedSearchCV

import biomodels as bm
from biomodels import experiments
from biomodels.experiments.evaluation import evaluate_folds
from biomodels.experiments.folds import NO_FOLD
from training import tracking
from training.cough_fitting import add_cache_option, fit_model, fold_models
from training.data.cough_data import Clips
from training.data.cough_parts import DEVELOPMENT, TRAINING, Sounds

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

_FS = 16_000

# Of these kinds only every so many clips are taken, or they would fill the reference patterns.
_PLENTIFUL = ("speech", "background", "vowel")
_EVERY = 4


def with_daily_sounds(clips: Clips, sounds: Sounds) -> Clips:
    """Give the clips with every kind of sound outside the test part as their other sounds."""
    free = sounds.part(TRAINING, DEVELOPMENT).free_to_train_on().outside_coughvid().without_coughs()
    numbered = enumerate(zip(free.X, free.kinds, strict=True))
    others = [clip for k, (clip, kind) in numbered if kind not in _PLENTIFUL or k % _EVERY == 0]
    return replace(clips, others=others)


def _simulated_clips(seed: int) -> Clips:
    """Give a short clip of each of ten subjects."""
    pairs = [
        bm.datasets.simulate_coughs(5, _FS, distractors_per_min=24, random_state=seed + subject)
        for subject in range(10)
    ]
    X, y = zip(*pairs, strict=True)
    return Clips.split(X, y, range(len(X)), others=[], everyday=[])


def search(clips: Clips, seed: int, n_candidates: int) -> RandomizedSearchCV:
    """Tune and fit on all training recordings. Half of the folds validates the other."""
    folds = clips.training_folds
    scored = folds != NO_FOLD
    folds[scored] = np.unique(folds[scored], return_inverse=True)[1] % 2
    tuner = RandomizedSearchCV(
        bm.cough.HullCoughCounter(random_state=seed),
        SETTINGS,
        n_iter=n_candidates,
        cv=PredefinedSplit(folds),
        random_state=seed,
        error_score="raise",
    )
    return tuner.fit(*clips.training())


def main(argv: Sequence[str] | None = None) -> None:
    """Search for the settings, then fit them with more sounds: per fold for a score, and on all."""
    options = add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    if options.quick:
        clips, sounds = _simulated_clips(options.seed), Sounds.simulate(options.seed)
    else:
        clips, sounds = Clips.load(options.data), Sounds.load(options.data)
    every = with_daily_sounds(clips, sounds)

    with tracking.run("cough", "HullCoughCounter", options, *every.training(), weights="hull"):
        tuner = search(clips, options.seed, 2 if options.quick else N_CANDIDATES)
        experiments.log_search(tuner)
        counters = fold_models(tuner.best_estimator_, every, options.cache)
        result = evaluate_folds(counters, clips.fold, clips.X, clips.y, None)
        model = fit_model(tuner.best_estimator_, every, options.cache)
        tracking.publish(model, "hull", result, options)


if __name__ == "__main__":
    main()
