"""Fit BeatDetector on MIT-BIH's training half, its paced records and SVDB."""

from collections.abc import Sequence

import biomodels as bm
from training import beat_data, beat_runs, tracking

EPOCHS = 70

# Lower ones would find a few more faint beats, and many more in noise alone.
THRESHOLDS = {"threshold": [0.4, 0.5, 0.6, 0.7]}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``beats``."""
    options = tracking.parser(__doc__).parse_args(argv)
    beat_runs.tune_and_publish(
        "beats",
        bm.ecg.BeatDetector(epochs=EPOCHS, random_state=options.seed),
        THRESHOLDS,
        folds=[0],
        labels=[None],
        extra=lambda rng: beat_data.simulated(100, rng) + beat_data.drawn_shapes(600, rng),
        options=options,
    )


if __name__ == "__main__":
    main()
