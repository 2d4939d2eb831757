"""Fit RhythmClassifier on Holter records, alarms, resting ECGs and hand-held strips."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import biomodels as bm
from training import tracking
from training.data import beat_data, episode_data
from training.data.beat_data import Data
from training.thresholds import Recipe

EPOCHS = 28
_TRIAL_SHARE = 0.25


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``rhythm``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, epochs = np.random.default_rng(options.seed), 2 if options.quick else EPOCHS
    detector = tracking.newest_weights("beats", options)
    model = bm.ecg.RhythmClassifier(detector, epochs=epochs, random_state=options.seed)
    noise = None if options.quick else beat_data.load_noise(options.data)

    def fit(model: Any, part: Data) -> Any:
        return model.fit(part.X, part.y, noise)

    if options.quick:
        data = scored = episode_data.to_try_with(options.seed)
    else:
        scored = episode_data.marked(options.data)
        data = scored + episode_data.resting(options.data, detector, rng)
        data += episode_data.strips(options.data, detector)
        data += episode_data.alarms(options.data)
    Recipe(model, {}, data, scored, fit, trial_share=_TRIAL_SHARE).run("rhythm", options)


if __name__ == "__main__":
    main()
