"""Fit BeatClassifier on MIT-BIH's training half, its paced records and SVDB."""

from collections.abc import Sequence

import biomodels as bm
from biomodels.core.tables import BEAT_LABELS
from biomodels.core.weights import FOLDER, load_weights
from training import beat_data, beat_runs, tracking

EPOCHS = 45

THRESHOLDS = {
    "ventricular_threshold": [0.4, 0.5, 0.6],
    "supraventricular_threshold": [0.4, 0.5, 0.6],
}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``labels``."""
    options = tracking.parser(__doc__).parse_args(argv)
    folder = options.out if (options.out / "beats.json").exists() else FOLDER
    beat_runs.tune_and_publish(
        "labels",
        bm.ecg.BeatClassifier(
            load_weights("beats", folder), epochs=EPOCHS, random_state=options.seed
        ),
        THRESHOLDS,
        # Few patients have many ectopic beats or fibrillation, so one fold would mislead.
        folds=[0, 1, 2],
        labels=BEAT_LABELS[1:],
        extra=lambda rng: beat_data.simulated(100, rng),
        options=options,
    )


if __name__ == "__main__":
    main()
