"""Tune MMDDelineator on lead ii of LUDB and the first lead of QTDB, scored by patient."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

import biomodels as bm
from biomodels import experiments
from biomodels.datasets.physionet import Dataset
from biomodels.experiments.tracking import log_params
from training import tracking


def load_marked(data: Path) -> tuple[Dataset, NDArray[np.str_]]:
    """Give QTDB's first lead and LUDB's lead ii, and the database of each recording."""
    qtdb = bm.datasets.load_qtdb(data / "ecg" / "qtdb")
    ludb = bm.datasets.load_ludb(data / "ecg" / "ludb")
    database = np.repeat(["QTDB", "LUDB"], [len(qtdb[0]), len(ludb[0])])
    return (qtdb[0] + ludb[0], qtdb[1] + ludb[1], np.concatenate([qtdb[2], ludb[2]])), database


def _simulated() -> Dataset:
    pairs = [bm.datasets.simulate_ecg(10, 250, random_state=seed) for seed in range(3)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs], np.array(list("abc"))


def main(argv: Sequence[str] | None = None) -> None:
    """Score the untuned and the tuned method, then tune on all the data and publish that."""
    options = tracking.parser(__doc__).parse_args(argv)
    X, y, people = _simulated() if options.quick else load_marked(options.data)[0]
    model = bm.ecg.MMDDelineator()
    with tracking.run("mmd", "tuning", options, X, y):
        experiments.log_evaluation(experiments.evaluate(model, X, y, people), "untuned")
        result = experiments.cross_validate(model, X, y, people)
        model.fit(X, y)
        log_params(model.settings_ | {f"tail_{k}": v for k, v in model.tail_shares_.items()})
        tracking.publish(model, "mmd", result, options)


if __name__ == "__main__":
    main()
