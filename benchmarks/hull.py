"""The Hull counter against its paper and its targets, on the learned counter's folds.

Each fold runs its own search of settings, which `--cache` keeps for the next run.
"""

import copy
import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.metrics import recall_score

import biomodels as bm
from benchmarks import common
from biomodels.cough import HullCoughCounter
from biomodels.cough.hull import holds_onset
from biomodels.experiments.folds import out_of_fold
from training.cough_data import Clips, conditions
from training.cough_fitting import (
    Models,
    add_cache_option,
    fit_model,
    fold_models,
    set_all,
)
from training.cough_scores import accuracy, errors, false_on_everyday, scores
from training.hull_search import tuned_counters


def figures(counters: Models, clips: Clips) -> dict[str, float]:
    """Give the scores per cough and, as in the paper, per sound event that was detected."""
    listers = set_all(copy.deepcopy(counters), threshold=0)
    sounds = out_of_fold(listers, clips.fold, clips.X)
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
    # The splitting rule and the searched ranges were worked out on the clips with an even hash.
    unseen = [k for k, clip in enumerate(clips.X) if _hash(clip) % 2]
    on_unseen = scores([clips.y[k] for k in unseen], [found[k] for k in unseen])
    return {
        **accuracy(clips, {"clean": found}).loc["clean"].drop("f1_untuned_folds"),
        "f1_unseen_half": on_unseen.loc["all", "f1"],
        "events": sum(map(len, sounds)),
        "event_sensitivity": sensitivity,
        "event_specificity": specificity,
    }


def _hash(clip: bm.Recording) -> int:
    return zlib.crc32(str(clip.name).removesuffix(".flac").replace("/", ":").encode())


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    options = add_cache_option(common.parser(__doc__)).parse_args(argv)
    clips, shipped = Clips.load(options.data), bm.pretrained("hull")
    tuned, rows = tuned_counters(clips, 0, options.cache), {}
    for name, split in (("as published", False), ("with splitting", True)):
        model = HullCoughCounter(split=split, random_state=0)
        rows[name] = figures(fold_models(fit_model, model, clips, options.cache), clips)
    rows["tuned"] = figures(tuned, clips)
    rows["paper"] = {"event_sensitivity": 0.80, "event_specificity": 0.96}
    rows["target"] = {"f1": 0.68}
    common.show("Hull counter, out of fold", pd.DataFrame(rows), 3)

    versions = conditions(clips)
    found = {name: out_of_fold(tuned, clips.fold, X) for name, X in versions.items()}
    table = accuracy(clips, found).drop(columns="f1_untuned_folds")
    common.show("Tuned, out of fold, by condition", table, 3)
    common.show("Tuned, found less marked", errors(clips, found["clean"]))
    common.show("Shipped counter on ESC-50", false_on_everyday(shipped, clips), 1)


if __name__ == "__main__":
    main()
