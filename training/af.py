"""Fit AFDetector on hand-held strips, Holter records and bare series of beats."""

from collections.abc import Sequence
from typing import Any

import numpy as np

import biomodels as bm
from training import beat_data, hand_held, rhythm_data, tracking, verdict_runs
from training.beat_data import Data
from training.verdict_runs import VALIDATION_FOLD

EPOCHS = 12
THRESHOLDS = (0.3, 0.4, 0.5, 0.6)
# A lower threshold is worth this much F1: missed fibrillation gives a wrong PR and variability.
SLACK = 0.01
_MADE_UP_MINUTES = 900


def _simulated(seed: int) -> Data:
    """Give a strip with and one without fibrillation in each of two folds."""
    rhythms = [False, True] * 2
    X = [
        bm.datasets.simulate_ecg(30, 250, af=af, random_state=seed + k)[0]
        for k, af in enumerate(rhythms)
    ]
    return Data(X, [rhythm_data.whole(af) for af in rhythms], [0, 0, 1, 1])


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``af``."""
    options = tracking.parser(__doc__).parse_args(argv)
    detector = tracking.newest_weights("beats", options)
    model = bm.ecg.AFDetector(detector, epochs=EPOCHS, random_state=options.seed)
    if options.quick:
        model.set_params(epochs=2)
        data = holter = _simulated(options.seed)
        strips, noise = None, None
    else:
        first, second = beat_data.load(options.data)
        strips, noise = hand_held.load(options.data), beat_data.load_noise(options.data)
        holter = rhythm_data.holter(options.data, first + second)
        rng = np.random.default_rng(options.seed)
        data = (
            rhythm_data.without_af(holter)
            + rhythm_data.strips(strips)
            + rhythm_data.beat_series(options.data)
        )
        data += rhythm_data.without_af(rhythm_data.ectopic(first, second, holter, rng))
        data += rhythm_data.made_up(first + second, _MADE_UP_MINUTES, rng)

    def fit(estimator: Any, part: Data) -> Any:
        has_signal = np.array([recording is not None for recording in part.X])
        signals, series = (part.take(np.flatnonzero(rows)) for rows in (has_signal, ~has_signal))
        return estimator.fit(signals.X, signals.y, noise, series.y)

    def measure(estimator: Any) -> dict[str, float]:
        held_out = holter.held_out(VALIDATION_FOLD)
        figures = {"holter_f1": estimator.score(held_out.X, held_out.y)}
        if strips is not None:
            part = strips[
                (strips["fold"] == VALIDATION_FOLD) & (strips["label"] != hand_held.NOISY)
            ]
            said = [table["af"].mean() >= 0.5 for table in estimator.predict(list(part["X"]))]
            figures["strips_f1"] = hand_held.weighted_f1(part, hand_held.AF, said)
        return {"score": float(np.mean(list(figures.values()))), **figures}

    verdict_runs.tune_and_publish("af", model, THRESHOLDS, data, fit, measure, options, SLACK)


if __name__ == "__main__":
    main()
