"""Fit BeatDetector on MIT-BIH's training half, its paced records, SVDB and hand-held strips."""

from collections.abc import Sequence

import numpy as np

import biomodels as bm
from training import beat_data, beat_runs, hand_held, tracking

EPOCHS = 60

# Lower ones would find a few more faint beats, and many more in noise alone.
THRESHOLDS = {"threshold": [0.4, 0.5, 0.6, 0.7]}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``beats``."""
    options = tracking.parser(__doc__).parse_args(argv)

    def extra(rng: np.random.Generator) -> beat_data.Data:
        strips = hand_held.agreed_beats(hand_held.load(options.data))
        # Twice, since they are short beside the Holter records.
        return strips + strips + beat_data.simulated(100, rng) + beat_data.drawn_shapes(600, rng)

    beat_runs.tune_and_publish(
        "beats",
        bm.ecg.BeatDetector(epochs=EPOCHS, random_state=options.seed),
        THRESHOLDS,
        folds=[0],
        labels=[None],
        extra=extra,
        options=options,
    )


if __name__ == "__main__":
    main()
