"""Fit BeatDetector on MIT-BIH's training half, its paced records, SVDB and hand-held strips."""

from collections.abc import Sequence

import numpy as np

import biomodels as bm
from training import tracking
from training.data import beat_data, hand_held
from training.thresholds import Recipe

EPOCHS = 60

# Lower ones would find a few more faint beats, and many more in noise alone.
THRESHOLDS = {"threshold": [0.4, 0.5, 0.6, 0.7]}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``beats``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, epochs = np.random.default_rng(options.seed), 1 if options.quick else EPOCHS
    if options.quick:
        data = recorded = beat_data.to_try_with(rng)
        noise = None
    else:
        first, second = beat_data.load(options.data)
        recorded, noise = first + second, beat_data.load_noise(options.data)
        strips = hand_held.agreed_beats(hand_held.load(options.data))
        # The strips twice, since they are short beside the Holter records.
        data = recorded + beat_data.mixed_leads(first, second, rng) + strips + strips
        data += beat_data.simulated(100, rng) + beat_data.drawn_shapes(600, rng)

    Recipe(
        bm.ecg.BeatDetector(epochs=epochs, random_state=options.seed),
        THRESHOLDS,
        data,
        scored=recorded,
        fit=lambda model, part: model.fit(part.X, part.y, noise),
    ).run("beats", options)


if __name__ == "__main__":
    main()
