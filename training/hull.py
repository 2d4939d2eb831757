"""Tune the Hull counter by a search over subjects, score its settings out of fold, and publish."""

from collections.abc import Sequence
from dataclasses import replace

import biomodels as bm
from biomodels.experiments.folds import out_of_fold
from training import hull_search, tracking
from training.cough_data import Clips
from training.cough_fitting import add_cache_option, fit_model, fold_models
from training.cough_parts import DEVELOPMENT, TRAINING, Sounds
from training.cough_scores import scores

_FS = 16_000

# Of these kinds only every so many clips are taken, or they would fill the reference patterns.
_PLENTIFUL, _EVERY = ("speech", "background", "vowel"), 4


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


def main(argv: Sequence[str] | None = None) -> None:
    """Search for the settings, then fit them with more sounds: per fold for a score, and on all."""
    options = add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    if options.quick:
        clips, n_candidates = _simulated_clips(options.seed), 2
        sounds = Sounds.simulate(options.seed)
    else:
        clips, n_candidates = Clips.load(options.data), hull_search.N_CANDIDATES
        sounds = Sounds.load(options.data)
    every = with_daily_sounds(clips, sounds)

    with tracking.run("cough", "HullCoughCounter", options):
        validation = tracking.log_data("clips", clips.X, clips.y)
        tracking.log_data("training", *every.training())
        search = hull_search.search(clips, options.seed, n_candidates)
        tracking.log_search(search)

        counters = fold_models(search.best_estimator_, every, options.cache)
        table = scores(clips.y, out_of_fold(counters, clips.fold, clips.X))
        tracking.log_scores("clips", table)
        score = table.loc["all", "f1"]
        model = fit_model(search.best_estimator_, every, options.cache)
        tracking.publish(model, "hull", options, score=score, validation=validation, fs=_FS)


if __name__ == "__main__":
    main()
