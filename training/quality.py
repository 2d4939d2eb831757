"""Fit QualityClassifier on the errors of the beat models in noise, and on unreadable strips."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from training import quality_scores, tracking
from training.data import beat_data, clinical, hand_held, made_up, rhythm_data
from training.data.beat_data import Data
from training.thresholds import Recipe, own_score

EPOCHS = 20
THRESHOLDS = {"threshold": [0.3, 0.4, 0.5]}
SETTLED = {"threshold": 0.5}


def _judged(strips: pd.DataFrame, fibrillation: Data) -> Data:
    """Give the strips that are judged as wholes, with True in place of a table if readable."""
    data = Data(list(strips["X"]), list(strips["label"] != hand_held.NOISY), list(strips["fold"]))
    # Twice, since these strips are half as long.
    unreadable = fibrillation._replace(y=[False] * len(fibrillation.X))
    return data + unreadable + unreadable


def _ill(folder: Path, cudb: Data, rng: np.random.Generator) -> Data:
    """Give clean beats that are so wide or so odd that they could pass for no ECG."""
    resting, marked = clinical.resting(folder), clinical.before_fibrillation(cudb)
    wide = resting[clinical.stated(resting, clinical.WIDE, clinical.FLUTTER)].iloc[::3]
    readable = Data(list(wide["X"]), [True] * len(wide), list(wide["fold"]))
    # Three times, since CUDB's records are short.
    data = marked + marked + marked + made_up.injured(150, rng)
    return data + readable + clinical.sick_hearts(folder)


def main(argv: Sequence[str] | None = None) -> None:
    """Train, log and publish the weights ``quality``."""
    options = tracking.parser(__doc__).parse_args(argv)
    rng, epochs = np.random.default_rng(options.seed), 2 if options.quick else EPOCHS
    detector = tracking.newest_weights("beats", options)
    labels = tracking.newest_weights("labels", options).set_params(detector=detector)
    measure: Any = own_score
    if options.quick:
        data = first = beat_data.to_try_with(rng)
        noise, runs = None, None
    else:
        first, second = beat_data.load(options.data)
        strips, noise = hand_held.load(options.data), beat_data.load_noise(options.data)
        cudb, runs = rhythm_data.cudb(options.data), clinical.ventricular_tachycardias(options.data)
        fibrillation = rhythm_data.fibrillation_strips(cudb)
        data = first + second + hand_held.agreed_beats(strips) + _judged(strips, fibrillation)
        data += beat_data.simulated(100, rng) + beat_data.drawn_shapes(200, rng)
        data += _ill(options.data, cudb, rng) + made_up.runners(first + second, 120, rng)
        data += made_up.ventricular_runs(first + second, runs, detector, 300, rng)
        measure = partial(quality_scores.on_a_fold, strips, fibrillation, noise[0])

    def fit(model: Any, part: Data) -> Any:
        marked = part.take(k for k, y in enumerate(part.y) if isinstance(y, pd.DataFrame))
        readable, unreadable = (
            [x for x, y in zip(part.X, part.y, strict=True) if y is verdict] or None
            for verdict in (True, False)
        )
        return model.fit(marked.X, marked.y, noise, readable, unreadable)

    model = bm.ecg.QualityClassifier(labels, epochs=epochs, random_state=options.seed)
    recipe = Recipe(
        model, THRESHOLDS, data, first, fit, measure, trial_share=0.5, settled=SETTLED, sources=runs
    )
    recipe.run("quality", options)


if __name__ == "__main__":
    main()
