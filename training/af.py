"""Fit AFDetector on hand-held strips, Holter records, resting ECGs and bare series of beats."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import biomodels as bm
from training import tracking
from training.data import beat_data, clinical, hand_held, made_up, rhythm_data
from training.data.beat_data import Data
from training.thresholds import Recipe

EPOCHS = 12
THRESHOLDS = {"threshold": [0.3, 0.4, 0.5, 0.6]}
SETTLED = {"threshold": 0.3}
# A lower threshold is worth this much F1: missed fibrillation gives a wrong PR and variability.
SLACK = 0.01
_MADE_UP_MINUTES = 900
_FAINT_SHARE = 0.4  # of the sinus rhythms with many ventricular beats hardly show their P waves


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``af``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, epochs = np.random.default_rng(options.seed), 2 if options.quick else EPOCHS
    detector = tracking.newest_weights("beats", options)
    if options.quick:
        data = holter = rhythm_data.to_try_with(options.seed)
        strips, noise, sources = None, None, None
    else:
        first, second = beat_data.load(options.data)
        strips, noise = hand_held.load(options.data), beat_data.load_noise(options.data)
        holter = rhythm_data.holter(options.data, first + second)
        # Twice, or the simulated rhythms would outweigh them.
        twice = rhythm_data.without_af(rhythm_data.ectopic(first, second, holter, rng))
        twice += rhythm_data.strips(strips)
        data = rhythm_data.without_af(holter) + twice + twice
        data += rhythm_data.beat_series(options.data)
        data += rhythm_data.made_up(first + second, _MADE_UP_MINUTES, rng)
        sources, days = first + second, clinical.long_series(options.data)
        data += days + clinical.wearables(options.data)
        data += clinical.resting_rhythms(clinical.resting(options.data), rng)
        series = days + rhythm_data.labelled_series(first, holter)
        data += made_up.replayed(sources, series, 750, rng, made_up.like_fibrillation, _FAINT_SHARE)
        data += made_up.replayed(sources, days, 300, rng)
        data += made_up.blocks(sources, 81, rng) + made_up.runners(sources, 81, rng)

    def fit(model: Any, part: Data) -> Any:
        has_signal = np.array([recording is not None for recording in part.X])
        signals, series = (part.take(np.flatnonzero(rows)) for rows in (has_signal, ~has_signal))
        return model.fit(signals.X, signals.y, noise, series.y)

    def measure(model: Any, held_out: Data) -> dict[str, float]:
        figures = {"holter_f1": model.score(held_out.X, held_out.y)}
        if strips is not None:
            part = strips[strips["fold"].isin(held_out.folds) & (strips.label != hand_held.NOISY)]
            said = [table["af"].mean() >= 0.5 for table in model.predict(list(part["X"]))]
            figures["strips_f1"] = hand_held.weighted_f1(part, hand_held.AF, said)
        return figures

    model = bm.ecg.AFDetector(detector, epochs=epochs, random_state=options.seed)
    Recipe(
        model,
        THRESHOLDS,
        data,
        holter,
        fit,
        measure,
        trial_share=0.5,
        slack=SLACK,
        settled=SETTLED,
        sources=sources,
    ).run("af", options)


if __name__ == "__main__":
    main()
