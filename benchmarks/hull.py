"""The Hull counter against its paper: out of fold, and on sounds that had no part in it."""

import copy
import zlib
from collections.abc import Sequence

import numpy as np
import pandas as pd
from sklearn.metrics import recall_score

import biomodels as bm
from benchmarks import common
from biomodels.cough import HullCoughCounter
from biomodels.cough.hull.peals import holds_onset
from biomodels.experiments.folds import out_of_fold
from training.cough_fitting import Models, add_cache_option, fold_models, set_all
from training.cough_scores import Heard, accuracy, errors, scores
from training.data.cough_data import Clips, conditions
from training.data.cough_parts import TEST, Sounds
from training.hull import with_daily_sounds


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
    found = [table[kept] for table, kept in zip(sounds, said, strict=True)]
    # The splitting rule and the searched ranges were worked out on the clips with an even hash.
    unseen = [k for k, clip in enumerate(clips.X) if _hash(clip) % 2]
    on_unseen = scores([clips.y[k] for k in unseen], [found[k] for k in unseen])
    quiet = [k for k, coughs in enumerate(clips.y) if coughs.empty]
    quiet_s = sum(clips.X[k].duration_s for k in quiet)
    is_true, is_said = np.concatenate(true), np.concatenate(said)
    specificity, sensitivity = recall_score(is_true, is_said, labels=[False, True], average=None)
    return {
        **accuracy(clips.y, found),
        "false_per_h": 3600 * sum(len(found[k]) for k in quiet) / quiet_s,
        "f1_unseen_half": on_unseen.loc["all", "f1"],
        "events": sum(map(len, sounds)),
        "event_sensitivity": sensitivity,
        "event_specificity": specificity,
        "false_per_true_event": np.sum(is_said & ~is_true) / np.sum(is_said & is_true),
    }


def _hash(clip: bm.Recording) -> int:
    return zlib.crc32(str(clip.name).removesuffix(".flac").replace("/", ":").encode())


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    options = add_cache_option(common.parser(__doc__)).parse_args(argv)
    sounds, shipped = Sounds.load(options.data), bm.pretrained("hull")
    clips = with_daily_sounds(Clips.load(options.data), sounds)
    models = {
        "as published": HullCoughCounter(split=False, random_state=0),
        "with splitting": HullCoughCounter(random_state=0),
        "shipped": shipped,
    }
    counters = {name: fold_models(model, clips, options.cache) for name, model in models.items()}
    rows = {name: figures(folds, clips) for name, folds in counters.items()}
    rows["paper"] = {
        "event_sensitivity": 0.8,
        "event_specificity": 0.96,
        "false_per_true_event": 0.2,
    }
    common.show("Hull counter, out of fold", pd.DataFrame(rows), 3)

    versions = conditions(clips)
    found = {name: out_of_fold(counters["shipped"], clips.fold, X) for name, X in versions.items()}
    table = pd.DataFrame({name: accuracy(clips.y, tables) for name, tables in found.items()})
    common.show("Shipped settings, out of fold, by condition", table.T, 3)
    common.show("Shipped settings, found less marked", errors(clips.y, found["clean"]))
    unheard = sounds.part(TEST).outside_coughvid()
    common.show("Shipped counter, false coughs", Heard(shipped, unheard, {}).by_kind(), 1)


if __name__ == "__main__":
    main()
