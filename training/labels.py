"""Fit BeatClassifier on Holter records, resting ECGs, hand-held strips and simulated rhythms."""

from collections.abc import Sequence

import numpy as np

import biomodels as bm
from training import tracking
from training.data import beat_data, clinical, hand_held, made_up
from training.thresholds import Recipe

EPOCHS = 40

THRESHOLDS = {
    "ventricular_threshold": [0.4, 0.5, 0.6],
    "supraventricular_threshold": [0.4, 0.5, 0.6],
}
SETTLED = {"ventricular_threshold": 0.4, "supraventricular_threshold": 0.5}


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``labels``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, epochs = np.random.default_rng(options.seed), 1 if options.quick else EPOCHS
    detector = tracking.newest_weights("beats", options)
    if options.quick:
        data = recorded = beat_data.to_try_with(rng)
        noise, runs = None, None
    else:
        first, second = beat_data.load(options.data)
        recorded, noise = first + second, beat_data.load_noise(options.data)
        strips = hand_held.normal_beats(hand_held.load(options.data), detector)
        # The strips twice, since they are short beside the Holter records.
        data = recorded + beat_data.mixed_leads(first, second, rng) + strips + strips
        data += beat_data.frequent_ectopy(recorded) + beat_data.simulated(100, rng)
        data += clinical.resting_beats(clinical.resting(options.data), detector, rng)
        data += clinical.wearables(options.data)
        runs = clinical.ventricular_tachycardias(options.data)
        replays = made_up.replayed(recorded, clinical.long_series(options.data), 600, rng)
        data += made_up.without_doubtful(replays) + made_up.salvos(recorded, 120, rng)
        data += made_up.ventricular_runs(recorded, runs, detector, 300, rng)
        data += made_up.blocks(recorded, 240, rng) + made_up.tachycardias(recorded, 600, rng)
        data += made_up.runners(recorded, 450, rng)

    Recipe(
        bm.ecg.BeatClassifier(detector, epochs=epochs, random_state=options.seed),
        THRESHOLDS,
        data,
        scored=recorded,
        fit=lambda model, part: model.fit(part.X, part.y, noise),
        # Few patients have many ectopic beats or fibrillation, so one fold would mislead.
        folds=[0] if options.quick else [0, 1, 2],
        settled=SETTLED,
        sources=runs,
    ).run("labels", options)


if __name__ == "__main__":
    main()
