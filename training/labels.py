"""Fit BeatClassifier on MIT-BIH's training half, its paced records, SVDB and hand-held strips."""

from collections.abc import Sequence

import numpy as np

import biomodels as bm
from biomodels.core.tables import BEAT_LABELS
from training import beat_data, beat_runs, hand_held, tracking

EPOCHS = 28

THRESHOLDS = {
    "ventricular_threshold": [0.4, 0.5, 0.6],
    "supraventricular_threshold": [0.4, 0.5, 0.6],
}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``labels``."""
    options = tracking.parser(__doc__).parse_args(argv)
    detector = tracking.newest_weights("beats", options)

    def extra(rng: np.random.Generator) -> beat_data.Data:
        strips = hand_held.normal_beats(hand_held.load(options.data), detector)
        # Twice, since they are short beside the Holter records.
        return strips + strips + beat_data.simulated(100, rng)

    beat_runs.tune_and_publish(
        "labels",
        bm.ecg.BeatClassifier(detector, epochs=EPOCHS, random_state=options.seed),
        THRESHOLDS,
        # Few patients have many ectopic beats or fibrillation, so one fold would mislead.
        folds=[0, 1, 2],
        labels=BEAT_LABELS[1:],
        extra=extra,
        options=options,
    )


if __name__ == "__main__":
    main()
