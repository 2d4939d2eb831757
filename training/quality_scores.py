"""The figures by which verdicts on quality are compared."""

from typing import Any

import numpy as np
import pandas as pd

import biomodels as bm
from biomodels.core.stretches import usable_s
from biomodels.metrics.events import BEAT_TOLERANCE_S
from training.data import hand_held
from training.data.beat_data import Data
from training.data.noise_stress import in_motion

# Records with a smaller share of ectopic beats stand for healthy people.
_HEALTHY = 0.01


def on_a_fold(
    strips: pd.DataFrame, fibrillation: Data, motion: bm.Recording, model: Any, holter: Data
) -> dict[str, float]:
    """Score a model on the Holter records of one fold, and on the strips of that fold."""
    (fold,) = set(holter.folds)
    strips, fibrillation = strips[strips["fold"] == fold], fibrillation.held_out(fold)
    is_noisy = usable_shares(model, strips["X"]) < 0.5
    healthy = holter.take(
        k for k, y in enumerate(holter.y) if (y["label"] != "normal").mean() < _HEALTHY
    )
    off = in_motion(model, healthy.X, healthy.y, motion)["off"] / len(healthy.X)
    return {
        "right_in_motion": 1 - off.mean(),
        "noisy_strips_f1": hand_held.weighted_f1(strips, hand_held.NOISY, is_noisy),
        "fibrillation_unusable": 1 - usable_shares(model, fibrillation.X).mean(),
        "ventricular_usable": ventricular_usable(holter.y, model.predict(holter.X)),
    }


def usable_shares(model: Any, X: Any) -> np.ndarray:
    """Give the share of each recording's time that is usable."""
    pairs = zip(X, model.predict(list(X)), strict=True)
    stretches = [bm.ecg.unusable_stretches(recording, beats) for recording, beats in pairs]
    durations_s = [recording.duration_s for recording in X]
    return np.array(
        [usable_s(one, 0, s) / s for one, s in zip(stretches, durations_s, strict=True)]
    )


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
