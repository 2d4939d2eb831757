"""The shipped cough counter on the test part, beside PCA + PNN and any stored counter."""

from collections.abc import Sequence
from pathlib import Path

import biomodels as bm
from benchmarks import common
from benchmarks.cough_masking import masking_scores
from benchmarks.cough_pnn import tuned_pnn
from training.cough_scores import Heard, errors
from training.data.cough_conditions import CLEAN, daily_life
from training.data.cough_parts import DEVELOPMENT, TEST, TRAINING, Sounds


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    parser = common.parser(__doc__)
    parser.add_argument("--beside", type=Path, help="a stored counter to score on the same clips")
    options = parser.parse_args(argv)
    sounds, shipped = Sounds.load(options.data), bm.pretrained("cough")
    test = sounds.part(TEST)
    versions = daily_life(test)

    models = {"Shipped": shipped} | ({"Stored": bm.load(options.beside)} if options.beside else {})
    for name, model in models.items():
        heard = Heard(model, test, versions)
        common.show(f"{name}, at its threshold of {model.threshold}", heard.by_condition(), 3)
        common.show(f"{name}, false coughs", heard.by_kind(), 1)
        common.show(f"{name}, by threshold", heard.by_threshold(), 3)
        common.show(f"{name}, found less marked", errors(test.marked().y, heard.found(CLEAN)))
    common.show("The rule for noise", masking_scores(shipped, test), 3)

    rival = tuned_pnn(sounds.part(TRAINING), sounds.part(DEVELOPMENT))
    heard = Heard(rival, test.marked(), {CLEAN: versions[CLEAN]})
    common.show("PCA + PNN", heard.by_condition(), 3)
    common.show("PCA + PNN, false coughs", heard.by_kind(), 1)


if __name__ == "__main__":
    main()
