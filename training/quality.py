"""Fit QualityClassifier on the errors of the beat models in noise, and on unreadable strips."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.quality import usable_s
from biomodels.metrics.events import BEAT_TOLERANCE_S
from training import beat_data, hand_held, rhythm_data, tracking, verdict_runs
from training.beat_data import Data
from training.noise_stress import in_motion
from training.verdict_runs import VALIDATION_FOLD

EPOCHS = 18
THRESHOLDS = (0.3, 0.4, 0.5)

# Records with a smaller share of ectopic beats stand for healthy people.
_HEALTHY = 0.01


def _judged(strips: pd.DataFrame, fibrillation: Data) -> Data:
    """Give the strips that are judged as wholes, with True in place of a table if readable."""
    data = Data(list(strips["X"]), list(strips["label"] != hand_held.NOISY), list(strips["fold"]))
    # Twice, since these strips are half as long.
    unreadable = fibrillation._replace(y=[False] * len(fibrillation.X))
    return data + unreadable + unreadable


def usable_shares(model: Any, X: Any) -> np.ndarray:
    """Give the share of each recording's time that is usable."""
    pairs = zip(X, model.predict(list(X)), strict=True)
    stretches = [bm.ecg.unusable_stretches(recording, beats) for recording, beats in pairs]
    durations_s = [recording.duration_s for recording in X]
    return np.array(
        [usable_s(one, 0, s) / s for one, s in zip(stretches, durations_s, strict=True)]
    )


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``quality``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, detector = np.random.default_rng(options.seed), tracking.newest_weights("beats", options)
    labels = tracking.newest_weights("labels", options).set_params(detector=detector)
    model = bm.ecg.QualityClassifier(labels, epochs=EPOCHS, random_state=options.seed)
    if options.quick:
        model.set_params(epochs=2)
        data = beat_data.simulated(2, rng) + beat_data.simulated(2, rng, VALIDATION_FOLD)
        noise = []
    else:
        first, second = beat_data.load(options.data)
        strips, noise = hand_held.load(options.data), beat_data.load_noise(options.data)
        fibrillation = rhythm_data.fibrillation_strips(rhythm_data.cudb(options.data))
        data = first + second + hand_held.agreed_beats(strips) + _judged(strips, fibrillation)
        data += beat_data.simulated(100, rng) + beat_data.drawn_shapes(200, rng)

    def fit(estimator: Any, part: Data) -> Any:
        marked = part.take(k for k, y in enumerate(part.y) if isinstance(y, pd.DataFrame))
        readable, unreadable = (
            [x for x, y in zip(part.X, part.y, strict=True) if y is verdict] or None
            for verdict in (True, False)
        )
        return estimator.fit(marked.X, marked.y, noise or None, readable, unreadable)

    def measure(estimator: Any) -> dict[str, float]:
        if options.quick:
            return {"score": estimator.score(*data.held_out(VALIDATION_FOLD)[:2])}
        part = strips[strips["fold"] == VALIDATION_FOLD]
        said = usable_shares(estimator, part["X"]) < 0.5
        holter = first.held_out(VALIDATION_FOLD)
        healthy = holter.take(
            k for k, y in enumerate(holter.y) if (y["label"] != "normal").mean() < _HEALTHY
        )
        off = in_motion(estimator, healthy.X, healthy.y, noise[0])["off"] / len(healthy.X)
        figures = {
            "right_in_motion": 1 - off.mean(),
            "noisy_strips_f1": hand_held.weighted_f1(part, hand_held.NOISY, said),
            "fibrillation_unusable": 1
            - usable_shares(estimator, fibrillation.held_out(VALIDATION_FOLD).X).mean(),
            "ventricular_usable": ventricular_usable(holter.y, estimator.predict(holter.X)),
        }
        return {"score": float(np.mean(list(figures.values()))), **figures}

    verdict_runs.tune_and_publish("quality", model, THRESHOLDS, data, fit, measure, options)


def ventricular_usable(y: Any, found: Any) -> float:
    """Give the share of the true ventricular beats that are found and usable."""
    usable = []
    for reference, beats in zip(y, found, strict=True):
        time_s = reference.loc[reference["label"] == "ventricular", "time_s"]
        paired, _ = bm.metrics.match_events(
            time_s, beats["time_s"][beats["usable"]], BEAT_TOLERANCE_S
        )
        usable += [np.isin(np.arange(len(time_s)), paired)]
    return float(np.concatenate(usable).mean())


if __name__ == "__main__":
    main()
