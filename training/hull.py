"""Tune the Hull counter by a search over subjects, score that search out of fold, and publish."""

from collections.abc import Sequence

import biomodels as bm
from benchmarks import cough, hull
from training import tracking

_FS = 16_000


def _simulated_clips(seed: int) -> cough.Clips:
    """Give a short clip of each of ten subjects."""
    pairs = [
        bm.datasets.simulate_coughs(5, _FS, distractors_per_min=24, random_state=seed + subject)
        for subject in range(10)
    ]
    X, y = zip(*pairs, strict=True)
    return cough.Clips.split(X, y, range(len(X)), speech=[], everyday=[])


def main(argv: Sequence[str] | None = None) -> None:
    """Search on all clips for the shipped counter, and again within each fold for its score."""
    options = cough.add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    if options.quick:
        clips, n_candidates = _simulated_clips(options.seed), 2
    else:
        clips, n_candidates = cough.Clips.load(options.data), hull.N_CANDIDATES

    with tracking.run("cough", "HullCoughCounter", options):
        validation = tracking.log_data("clips", clips.X, clips.y)
        tracking.log_data("training", *clips.training())
        search = hull.search(clips, None, options.seed, n_candidates)
        tracking.log_search(search)

        counters = hull.tuned_counters(clips, options.seed, options.cache, n_candidates)
        scores = cough.scores(clips.y, cough.out_of_fold(counters, clips, clips.X))
        tracking.log_scores("clips", scores)
        score = scores.loc["all", "f1"]
        tracking.publish(
            search.best_estimator_, "hull", options, score=score, validation=validation, fs=_FS
        )


if __name__ == "__main__":
    main()
