"""The clips that the cough counters learn from, by fold, and noisy versions of them."""

import itertools
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import signal
from sklearn.model_selection import StratifiedGroupKFold

import biomodels as bm
from biomodels.experiments.folds import NO_FOLD, split_folds

N_FOLDS = 5
_NOISE_DB = -20


@dataclass
class Clips:
    """Labelled clips by fold, other sounds to train on too, and everyday sounds only to test on."""

    X: list[bm.Recording]
    y: list[pd.DataFrame]
    fold: np.ndarray
    others: list[bm.Recording]
    everyday: list[bm.Recording]

    @classmethod
    def split(cls, X: Any, y: Any, groups: Any, others: Any, everyday: Any) -> Self:
        """Deal the subjects into folds with equal shares of clips without cough."""
        splitter = StratifiedGroupKFold(N_FOLDS, shuffle=True, random_state=0)
        fold = split_folds(splitter, groups, [len(table) > 0 for table in y])
        return cls(list(X), list(y), fold, list(others), list(everyday))

    @classmethod
    def load(cls, data: Path) -> Self:
        """Load COUGHVID, the wake words with LibriSpeech, and ESC-50's sounds other than coughs."""
        folder = data / "cough"
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Left out")
            words, read, everyday = (
                bm.datasets.load_coughs(folder, f"{name}/*")[0]
                for name in ("wakewords", "librispeech", "esc50")
            )
        X, y, groups = bm.datasets.load_coughs(folder, "coughvid_sharan/*")
        return cls.split(X, y, groups, words + read, everyday)

    @property
    def training_folds(self) -> np.ndarray:
        """The fold of each training recording. The others hold no cough, and so have none."""
        return np.r_[self.fold, np.full(len(self.others), NO_FOLD)]

    def training(self, rows: Any = None) -> tuple[list[Any], list[pd.DataFrame]]:
        """Give X and y of the clips and then the others: all of them, or those at `rows`."""
        X, y = self.X + self.others, self.y + [self.y[0].iloc[:0]] * len(self.others)
        return (X, y) if rows is None else ([X[k] for k in rows], [y[k] for k in rows])


def cough_level(clip: bm.Recording, coughs: pd.DataFrame) -> float:
    """Give the RMS of a clip's coughs or, without any, of its loudest 0.4 s."""
    power = pd.Series(clip.signal, dtype=float) ** 2
    if coughs.empty:
        return power.rolling(min(round(0.4 * clip.fs), len(power))).mean().max() ** 0.5
    spans = np.round(coughs[["start_s", "end_s"]].to_numpy() * clip.fs).astype(int)
    return pd.concat([power[start:end] for start, end in spans]).mean() ** 0.5


def conditions(clips: Clips) -> dict[str, list[bm.Recording]]:
    """Give the clips as they are, with noise 20 dB below the coughs, and at 8 kHz."""
    rng = np.random.default_rng(0)
    sounds = itertools.cycle(rng.permutation(len(clips.everyday)))
    white: list[bm.Recording] = []
    everyday: list[bm.Recording] = []
    narrow = []
    for clip, coughs in zip(clips.X, clips.y, strict=True):
        level, noise = cough_level(clip, coughs) * 10 ** (_NOISE_DB / 20), np.empty(0)
        while len(noise) < clip.n_samples or not noise[: clip.n_samples].any():
            sound = clips.everyday[next(sounds)].signal
            noise = np.append(np.trim_zeros(noise, "f"), sound / sound.std())
        for mixed, added in ((white, rng.standard_normal(clip.n_samples)), (everyday, noise)):
            added = added[: clip.n_samples]
            mixed.append(bm.Recording(clip.signal + level * added / added.std(), clip.fs))
        narrow.append(bm.Recording(signal.resample_poly(clip.signal, 8000, round(clip.fs)), 8000))
    return {"clean": clips.X, "white noise": white, "everyday sounds": everyday, "8 kHz": narrow}
