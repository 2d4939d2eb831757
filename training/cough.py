"""Cross-validate the learned cough counter beside PCA + PNN, then fit it on all clips."""

from collections.abc import Sequence

import biomodels as bm
from benchmarks import cough as benchmark
from benchmarks.cough import N_FOLDS, Clips
from benchmarks.cough_pnn import PNNCounter
from biomodels.cough import CoughCounter
from training import tracking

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
    options = benchmark.add_cache_option(tracking.parser(__doc__)).parse_args(argv)
    model, n_scenes = CoughCounter(random_state=options.seed), PNNCounter().n_scenes
    if options.quick:
        clips, n_scenes = _simulated_clips(options.seed), 16
        model.set_params(n_steps=60)
    else:
        clips = Clips.load(options.data)

    with tracking.run("cough", "CoughCounter", options):
        validation = tracking.log_data("clips", clips.X, clips.y)
        tracking.log_data("training", *clips.training())
        final, *counters = benchmark.fit_counters(
            model, clips, [None, *range(N_FOLDS)], options.cache
        )
        for threshold, f1 in benchmark.tune_threshold(counters, clips).items():
            tracking.log_candidate(
                f"threshold {threshold}", {"threshold": threshold}, {"development_f1": f1}
            )

        found = {
            condition: benchmark.out_of_fold(counters, clips, X)
            for condition, X in benchmark.conditions(clips).items()
        }
        figures = benchmark.accuracy(clips, found)
        tracking.log_scores("clips", benchmark.scores(clips.y, found["clean"]))
        for condition, row in figures.iterrows():
            tracking.log_candidate(f"in {condition}", {"condition": condition}, row.to_dict())

        rivals = benchmark.tuned_pnn(clips, n_scenes, options.seed, options.cache)
        rival = benchmark.accuracy(clips, {"clean": benchmark.out_of_fold(rivals, clips, clips.X)})
        tracking.log_candidate("PCA + PNN", rivals[0].get_params(), rival.loc["clean"].to_dict())

        final.set_params(threshold=counters[0].threshold)
        score = figures.loc["clean", "f1"]
        tracking.publish(final, "cough", options, score=score, validation=validation, fs=_FS)


if __name__ == "__main__":
    main()
