"""The learned cough counter against its targets and against PCA + PNN, out of fold.

It fits a counter for each of five folds, which `--cache` keeps for the next run.
"""

from collections.abc import Sequence

import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.cough import CoughCounter
from biomodels.experiments.folds import out_of_fold
from training.cough_data import Clips, conditions
from training.cough_fitting import (
    add_cache_option,
    fit_counter,
    fold_models,
    set_all,
    tune_threshold,
    tuned_pnn,
)
from training.cough_pnn import PNNCounter
from training.cough_scores import accuracy, errors, false_on_everyday

_TARGETS = {"clean": 0.90, "white noise": 0.87, "everyday sounds": 0.87}


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    options = add_cache_option(common.parser(__doc__)).parse_args(argv)
    clips, shipped = Clips.load(options.data), bm.pretrained("cough")
    counters = fold_models(fit_counter, CoughCounter(random_state=0), clips, options.cache)
    tune_threshold(counters, clips)
    versions = conditions(clips)
    for name, models in (
        ("CoughCounter", counters),
        ("PCA + PNN", tuned_pnn(clips, PNNCounter().n_scenes, 0, options.cache)),
    ):
        found = {condition: out_of_fold(models, clips.fold, X) for condition, X in versions.items()}
        table = accuracy(clips, found).assign(f1_target=pd.Series(_TARGETS))
        table.loc["clean", "false_per_h_target"] = 20
        common.show(f"{name}, out of fold, threshold {models[0].threshold}", table, 3)
        common.show(f"{name}, found less marked", errors(clips, found["clean"]))
    found_at = {
        f"threshold {threshold}": out_of_fold(
            set_all(counters, threshold=threshold), clips.fold, clips.X
        )
        for threshold in (0.5, 0.75)
    }
    common.show("CoughCounter at other thresholds", accuracy(clips, found_at), 3)
    common.show("Shipped counter on ESC-50", false_on_everyday(shipped, clips), 1)


if __name__ == "__main__":
    main()
