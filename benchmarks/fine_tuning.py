"""What fine-tuning on half of DS2's people does to the scores on the other half."""

from collections.abc import Sequence

import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.datasets.physionet import MITDB_SPLITS
from biomodels.experiments.adapting import adapt

_FEW_PEOPLE, _FEW_S = 2, 120


def main(argv: Sequence[str] | None = None) -> None:
    """Print the table."""
    folder = common.parser(__doc__).parse_args(argv).data / "ecg" / "mitdb"
    shipped, rows = bm.pretrained("labels"), {}
    for channel, case in enumerate(("four minutes of the usual lead", "the second lead")):
        (X, y, _), held_out = (
            bm.datasets.load_mitdb(folder, MITDB_SPLITS["DS2"][half::2], channel=channel)
            for half in (0, 1)
        )
        if channel == 0:
            X = [bm.Recording(x.samples(0, round(_FEW_S * x.fs)), x.fs) for x in X[:_FEW_PEOPLE]]
            y = [table[table["time_s"] < _FEW_S] for table in y[:_FEW_PEOPLE]]
        for name, model in (("shipped", shipped), ("tuned", adapt(shipped, X, y))):
            result = bm.experiments.evaluate(model, *held_out)
            rows[case, name] = {"score": result.score, **result.figures}
    common.show("On the other 11 people", pd.DataFrame(rows).T, 4)


if __name__ == "__main__":
    main()
