"""What a shorter delay costs a stream, on people whom the models never saw."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.metrics.events import BEAT_TOLERANCE_S, match_events

DELAYS_S = {"beats": 2, "labels": 10}

_PART_S = 120  # of each record, since a stream goes over its whole context for every block
_BLOCK_S = 1


def streamed(model: Any, recording: bm.Recording) -> pd.DataFrame:
    """Give the events of a stream that gets a block a second."""
    stream = model.stream(recording.fs)
    parts = [stream.push(block) for block in recording.blocks(round(_BLOCK_S * recording.fs))]
    return pd.concat([*parts, stream.flush()], ignore_index=True)


def scores(y: Any, found: Any) -> dict[str, float]:
    """Give the F1 of the beats and of each label, in percent."""
    labels = ("ventricular", "supraventricular") if "label" in found[0] else ()
    return {
        f"{label or 'beat'} F1": 100 * bm.metrics.event_scores(y, found, label=label).f1["all"]
        for label in (None, *labels)
    }


def agreement(usual: Any, quick: Any) -> dict[str, float]:
    """Give the share of the usual beats that the quick stream has too, with each column's value."""
    same = []
    for one, other in zip(usual, quick, strict=True):
        rows, paired = match_events(one["time_s"], other["time_s"], BEAT_TOLERANCE_S)
        columns = one.columns.intersection(["label", "usable", "af"])
        equal = one.loc[rows, columns] == other.loc[paired, columns].set_axis(rows)
        same.append(equal.assign(beat=True).reindex(one.index, fill_value=False))
    return (100 * pd.concat(same).mean()).add_prefix("same ").to_dict()


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    folder = common.parser(__doc__).parse_args(argv).data / "ecg" / "mitdb"
    X, y, _ = bm.datasets.load_mitdb(folder, "DS2")
    X = [bm.Recording(one.samples(0, round(_PART_S * one.fs)), one.fs) for one in X]
    y, rows = [beats[beats["time_s"] < _PART_S] for beats in y], {}
    for name, delay_s in DELAYS_S.items():
        model = bm.pretrained(name)
        usual = model.predict(X)
        rows[name, round(model.stream(X[0].fs).delay_s, 1)] = scores(y, usual)
        quick = [streamed(model.set_params(max_delay_s=delay_s), one) for one in X]
        rows[name, delay_s] = scores(y, quick) | agreement(usual, quick)
    common.show(f"The first {_PART_S} s of DS2, by delay in s, in %", pd.DataFrame(rows).T, 2)


if __name__ == "__main__":
    main()
