"""Cross-validate the learned cough counter beside PCA + PNN, then fit it on all clips."""

from collections.abc import Sequence

import biomodels as bm
from biomodels.cough import CoughCounter
from biomodels.experiments.folds import out_of_fold
from training import tracking
from training.cough_data import Clips, conditions
from training.cough_fitting import (
    add_cache_option,
    fit_counter,
    fold_models,
    tune_threshold,
    tuned_pnn,
)
from training.cough_pnn import PNNCounter
from training.cough_scores import accuracy, scores

_FS = 16_000


def _simulated_clips(seed: int) -> Clips:
    """Give ten clips with coughs and five without, each of another subject."""
    X, y = zip(
        *(
            bm.datasets.simulate_coughs(4, _FS, coughs_per_min=rate, random_state=seed + subject)
            for subject, rate in enumerate([45] * 10 + [0] * 5)
        ),
        strict=True,
    )
    return Clips.split(X, y, range(len(X)), speech=[], everyday=X[10:])


def main(argv: Sequence[str] | None = None) -> None:
    """Choose the threshold on the development folds, score all folds, and publish the counter."""
    options = add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    model, n_scenes = CoughCounter(random_state=options.seed), PNNCounter().n_scenes
    if options.quick:
        clips, n_scenes = _simulated_clips(options.seed), 16
        model.set_params(n_steps=60)
    else:
        clips = Clips.load(options.data)

    with tracking.run("cough", "CoughCounter", options):
        validation = tracking.log_data("clips", clips.X, clips.y)
        tracking.log_data("training", *clips.training())
        counters = fold_models(fit_counter, model, clips, options.cache)
        for threshold, f1 in tune_threshold(counters, clips).items():
            tracking.log_candidate(
                f"threshold {threshold}", {"threshold": threshold}, {"development_f1": f1}
            )

        found = {
            condition: out_of_fold(counters, clips.fold, X)
            for condition, X in conditions(clips).items()
        }
        figures = accuracy(clips, found)
        tracking.log_scores("clips", scores(clips.y, found["clean"]))
        for condition, row in figures.iterrows():
            tracking.log_candidate(f"in {condition}", {"condition": condition}, row.to_dict())

        rivals = tuned_pnn(clips, n_scenes, options.seed, options.cache)
        rival = accuracy(clips, {"clean": out_of_fold(rivals, clips.fold, clips.X)})
        tracking.log_candidate("PCA + PNN", rivals[0].get_params(), rival.loc["clean"].to_dict())

        final = fit_counter(model, clips, options.cache)
        final.set_params(threshold=counters[0].threshold)
        score = figures.loc["clean", "f1"]
        tracking.publish(final, "cough", options, score=score, validation=validation, fs=_FS)


if __name__ == "__main__":
    main()
