"""Tune the Hull counter by a search over subjects, score its settings out of fold, and publish."""

from collections.abc import Sequence

import biomodels as bm
from biomodels.experiments.folds import out_of_fold
from training import hull_search, tracking
from training.cough_data import Clips
from training.cough_fitting import add_cache_option, fold_models
from training.cough_scores import scores

_FS = 16_000


def _simulated_clips(seed: int) -> Clips:
    """Give a short clip of each of ten subjects."""
    pairs = [
        bm.datasets.simulate_coughs(5, _FS, distractors_per_min=24, random_state=seed + subject)
        for subject in range(10)
    ]
    X, y = zip(*pairs, strict=True)
    return Clips.split(X, y, range(len(X)), speech=[], everyday=[])


def main(argv: Sequence[str] | None = None) -> None:
    """Search on all clips for the shipped counter, and fit its settings per fold for its score."""
    options = add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    if options.quick:
        clips, n_candidates = _simulated_clips(options.seed), 2
    else:
        clips, n_candidates = Clips.load(options.data), hull_search.N_CANDIDATES

    with tracking.run("cough", "HullCoughCounter", options):
        validation = tracking.log_data("clips", clips.X, clips.y)
        tracking.log_data("training", *clips.training())
        search = hull_search.search(clips, options.seed, n_candidates)
        tracking.log_search(search)

        counters = fold_models(search.best_estimator_, clips, options.cache)
        table = scores(clips.y, out_of_fold(counters, clips.fold, clips.X))
        tracking.log_scores("clips", table)
        score = table.loc["all", "f1"]
        tracking.publish(
            search.best_estimator_, "hull", options, score=score, validation=validation, fs=_FS
        )


if __name__ == "__main__":
    main()
