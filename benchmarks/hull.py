"""The Hull counter against its paper and its targets, on the learned counter's folds.

Each fold runs its own search of settings, which `--cache` keeps for the next run.
"""

import copy
import zlib
from collections.abc import Sequence
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.metrics import recall_score
from sklearn.model_selection import PredefinedSplit, RandomizedSearchCV

import biomodels as bm
from benchmarks import common, cough
from benchmarks.cough import N_FOLDS, Clips
from biomodels.cough import HullCoughCounter
from biomodels.cough.hull import holds_onset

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


def search(
    clips: Clips, without: int | None, seed: int, n_candidates: int = N_CANDIDATES
) -> RandomizedSearchCV:
    """Tune and fit a counter on all folds but one. Half of them validates the other, in turn."""
    half = np.unique(clips.fold[clips.fold != without], return_inverse=True)[1] % 2
    # The speech has no coughs to score, so it is always trained on.
    split = PredefinedSplit(np.r_[half, np.full(len(clips.speech), -1)])
    tuner = RandomizedSearchCV(
        HullCoughCounter(random_state=seed),
        SETTINGS,
        n_iter=n_candidates,
        cv=split,
        random_state=seed,
        error_score="raise",
    )
    return tuner.fit(*clips.training(without))


def tuned_counters(
    clips: Clips, seed: int, cache: Path | None, n_candidates: int = N_CANDIDATES
) -> list[HullCoughCounter]:
    """Give a counter for each fold, tuned and fitted without that fold's subjects."""
    tune = joblib.Memory(cache, verbose=0).cache(search)
    return [tune(clips, k, seed, n_candidates).best_estimator_ for k in range(N_FOLDS)]


def figures(counters: Sequence[HullCoughCounter], clips: Clips) -> dict[str, float]:
    """Give the scores per cough and, as in the paper, per sound event that was detected."""
    listers = [copy.copy(counter).set_params(threshold=0) for counter in counters]
    sounds = cough.out_of_fold(listers, clips, clips.X)
    said = [
        table["probability"] >= counters[k].threshold
        for k, table in zip(clips.fold, sounds, strict=True)
    ]
    true = [
        holds_onset(dict(table), coughs["start_s"])
        for table, coughs in zip(sounds, clips.y, strict=True)
    ]
    specificity, sensitivity = recall_score(
        np.concatenate(true), np.concatenate(said), labels=[False, True], average=None
    )
    found = [table[kept] for table, kept in zip(sounds, said, strict=True)]
    # The splitting rule and the ranges of SETTINGS were worked out on the clips with an even hash.
    unseen = [k for k, clip in enumerate(clips.X) if _hash(clip) % 2]
    on_unseen = cough.scores([clips.y[k] for k in unseen], [found[k] for k in unseen])
    return {
        **cough.accuracy(clips, {"clean": found}).loc["clean"].drop("f1_untuned_folds"),
        "f1_unseen_half": on_unseen.loc["all", "f1"],
        "events": sum(map(len, sounds)),
        "event_sensitivity": sensitivity,
        "event_specificity": specificity,
    }


def _hash(clip: bm.Recording) -> int:
    return zlib.crc32(str(clip.name).removesuffix(".flac").replace("/", ":").encode())


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    options = cough.add_cache_option(common.parser(__doc__)).parse_args(argv)
    clips, shipped = Clips.load(options.data), bm.pretrained("hull")
    tuned, rows = tuned_counters(clips, 0, options.cache), {}
    for name, split in (("as published", False), ("with splitting", True)):
        model = HullCoughCounter(split=split, random_state=0)
        rows[name] = figures(cough.fit_folds(model, clips, range(N_FOLDS), options.cache), clips)
    rows["tuned"] = figures(tuned, clips)
    rows["paper"] = {"event_sensitivity": 0.80, "event_specificity": 0.96}
    rows["target"] = {"f1": 0.68}
    common.show("Hull counter, out of fold", pd.DataFrame(rows), 3)

    versions = cough.conditions(clips)
    found = {name: cough.out_of_fold(tuned, clips, X) for name, X in versions.items()}
    table = cough.accuracy(clips, found).drop(columns="f1_untuned_folds")
    common.show("Tuned, out of fold, by condition", table, 3)
    common.show("Tuned, found less marked", cough.errors(clips, found["clean"]))
    common.show("Shipped counter on ESC-50", cough.false_on_everyday(shipped, clips), 1)


if __name__ == "__main__":
    main()
