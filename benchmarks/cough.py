"""The learned cough counter against its targets and against PCA + PNN, out of fold.

It fits a counter for each of five folds, which `--cache` keeps for the next run.
"""

import argparse
import importlib
import itertools
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from scipy import signal
from sklearn.base import clone
from sklearn.model_selection import StratifiedGroupKFold

import biomodels as bm
from benchmarks import common
from benchmarks.cough_pnn import PNNCounter
from biomodels.cough import CoughCounter
from biomodels.cough.base import COUGH_TOLERANCE_S
from biomodels.metrics.events import match_tables

# Settings are chosen on the subjects of the first folds. The others only ever report.
N_FOLDS, N_DEVELOPMENT = 5, 2
THRESHOLDS = np.arange(4, 17) / 20
# A higher threshold is worth this much F1, since real recordings hold far fewer coughs than these.
_F1_SLACK = 0.01
_TARGETS = {"clean": 0.90, "white noise": 0.87, "everyday sounds": 0.87}
_NOISE_DB = -20


@dataclass
class Clips:
    """Labelled clips by fold, speech to train on as well, and everyday sounds only to test on."""

    X: list[bm.Recording]
    y: list[pd.DataFrame]
    fold: np.ndarray
    speech: list[bm.Recording]
    everyday: list[bm.Recording]

    @classmethod
    def split(cls, X: Any, y: Any, groups: Any, speech: Any, everyday: Any) -> Self:
        """Deal the subjects into folds with equal shares of clips without cough."""
        splitter = StratifiedGroupKFold(N_FOLDS, shuffle=True, random_state=0)
        fold = np.empty(len(X), int)
        for number, (_, held) in enumerate(splitter.split(X, [len(t) > 0 for t in y], groups)):
            fold[held] = number
        return cls(list(X), list(y), fold, list(speech), list(everyday))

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

    def training(self, without: int | None = None) -> tuple[list[Any], list[pd.DataFrame]]:
        """Give X and y of all folds but one, and of the speech."""
        kept = np.flatnonzero(self.fold != without)
        silent = [self.y[0].iloc[:0]] * len(self.speech)
        return [self.X[k] for k in kept] + self.speech, [self.y[k] for k in kept] + silent


def add_cache_option(options: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Add the option that the training script shares."""
    options.add_argument(
        "--cache", type=Path, help="folder that keeps fitted counters; empty it after a code change"
    )
    return options


def _fit(model: Any, X: Any, y: Any) -> Any:
    return model.fit(X, y)


def fit_folds(model: Any, clips: Clips, folds: Sequence[Any], cache: Path | None) -> list[Any]:
    """Fit a copy of the model without each of `folds`; None leaves nothing out."""
    fit = joblib.Memory(cache, verbose=0).cache(_fit)
    return joblib.Parallel()(joblib.delayed(fit)(clone(model), *clips.training(k)) for k in folds)


def fit_counters(
    model: CoughCounter, clips: Clips, folds: Sequence[Any], cache: Path | None
) -> list[CoughCounter]:
    """Do `fit_folds`, then train briefly with simulated clips too, on which examples rely."""
    pairs = [bm.datasets.simulate_coughs(10, 16_000, random_state=1000 + k) for k in range(10)]
    fit, jobs = joblib.Memory(cache, verbose=0).cache(_fit), []
    for fold, counter in zip(folds, fit_folds(model, clips, folds, cache), strict=True):
        X, y = zip(*zip(*clips.training(fold), strict=True), *pairs, strict=True)
        counter.set_params(warm_start=True, n_steps=(model.n_steps or 12_000) // 15)
        jobs.append(joblib.delayed(fit)(counter, X, y))
    return [counter.set_params(**model.get_params()) for counter in joblib.Parallel()(jobs)]


def scores(y: Sequence[pd.DataFrame], found: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Score the onsets of each clip, and of all."""
    return bm.metrics.event_scores(y, found, column="start_s", tolerance_s=COUGH_TOLERANCE_S)


def out_of_fold(models: Sequence[Any], clips: Clips, X: Any) -> list[pd.DataFrame]:
    """Give each clip to the model that wasn't trained on its subject."""
    return [models[k].predict([clip])[0] for k, clip in zip(clips.fold, X, strict=True)]


def development_f1(models: Sequence[Any], clips: Clips) -> pd.Series:
    """Give the F1 at each threshold, over the development subjects."""
    chosen = np.flatnonzero(clips.fold < N_DEVELOPMENT)
    for model in models:
        model.set_params(threshold=THRESHOLDS[0])
    found = [models[clips.fold[k]].predict([clips.X[k]])[0] for k in chosen]
    f1 = {
        threshold: scores(
            [clips.y[k] for k in chosen], [t[t["probability"] > threshold] for t in found]
        ).loc["all", "f1"]
        for threshold in THRESHOLDS.tolist()
    }
    return pd.Series(f1)


def tune_threshold(models: Sequence[Any], clips: Clips) -> pd.Series:
    """Set the highest threshold that is about as good as the best, and give `development_f1`."""
    f1 = development_f1(models, clips)
    for model in models:
        model.set_params(threshold=float(f1.index[f1 >= f1.max() - _F1_SLACK][-1]))
    return f1


def tuned_pnn(clips: Clips, n_scenes: int, seed: int, cache: Path | None) -> list[PNNCounter]:
    """Fit PCA + PNN for each fold, with the width and threshold that suit development best."""
    models = fit_folds(
        PNNCounter(n_scenes=n_scenes, random_state=seed), clips, range(N_FOLDS), cache
    )
    f1 = {
        sigma: development_f1([m.set_params(sigma=sigma) for m in models], clips).max()
        for sigma in (2.0, 3.0, 4.5)
    }
    tune_threshold([m.set_params(sigma=max(f1, key=f1.__getitem__)) for m in models], clips)
    return models


def _level(clip: bm.Recording, coughs: pd.DataFrame) -> float:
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
        level, noise = _level(clip, coughs) * 10 ** (_NOISE_DB / 20), np.empty(0)
        while len(noise) < clip.n_samples or not noise[: clip.n_samples].any():
            sound = clips.everyday[next(sounds)].signal
            noise = np.append(np.trim_zeros(noise, "f"), sound / sound.std())
        for mixed, added in ((white, rng.standard_normal(clip.n_samples)), (everyday, noise)):
            added = added[: clip.n_samples]
            mixed.append(bm.Recording(clip.signal + level * added / added.std(), clip.fs))
        narrow.append(bm.Recording(signal.resample_poly(clip.signal, 8000, round(clip.fs)), 8000))
    return {"clean": clips.X, "white noise": white, "everyday sounds": everyday, "8 kHz": narrow}


def _per_hour(X: Sequence[bm.Recording], found: Sequence[pd.DataFrame]) -> float:
    return 3600 * sum(map(len, found)) / sum(clip.duration_s for clip in X)


def accuracy(clips: Clips, found: dict[str, list[pd.DataFrame]]) -> pd.DataFrame:
    """Give a row of figures for each condition, from its out-of-fold tables."""
    quiet = [k for k, coughs in enumerate(clips.y) if coughs.empty]
    rng, rows = np.random.default_rng(0), {}
    for name, tables in found.items():
        table = scores(clips.y, tables)
        counts = table[["tp", "fn", "fp"]].to_numpy()[:-1]
        resampled = counts[rng.integers(len(counts), size=(2000, len(counts)))].sum(axis=1)
        low, high = np.nanquantile(_f1(resampled), [0.025, 0.975])
        rows[name] = {
            **table.loc["all"],
            "f1_low": low,
            "f1_high": high,
            "f1_untuned_folds": _f1(counts[clips.fold >= N_DEVELOPMENT].sum(axis=0)),
            "false_per_h": _per_hour([clips.X[k] for k in quiet], [tables[k] for k in quiet]),
        }
    return pd.DataFrame(rows).T


def _f1(counts: np.ndarray) -> Any:
    return 2 * counts[..., 0] / np.maximum(counts[..., 0] + counts.sum(axis=-1), 1)


def errors(clips: Clips, found: list[pd.DataFrame]) -> pd.DataFrame:
    """Give the errors of the paired coughs' times, and of each cough clip's count and seconds."""
    pairs, totals = [], []
    for true, said in zip(clips.y, found, strict=True):
        in_true, in_said, _, _ = match_tables(true, said, "start_s", COUGH_TOLERANCE_S)
        spans = [table[["start_s", "end_s"]].to_numpy() for table in (true, said)]
        pairs.append(1e3 * (spans[1][in_said] - spans[0][in_true]))
        if len(true):
            totals.append(
                (len(said) - len(true), np.diff(spans[1]).sum() - np.diff(spans[0]).sum())
            )
    parts = (
        pd.DataFrame(np.concatenate(pairs), columns=["start_ms", "end_ms"]),
        pd.DataFrame(totals, columns=["coughs_per_clip", "cough_s_per_clip"]),
    )
    return pd.concat(
        pd.DataFrame({"bias": part.mean(), "sd": part.std(), "mae": part.abs().mean()})
        for part in parts
    )


def false_on_everyday(model: Any, clips: Clips) -> pd.DataFrame:
    """Count the coughs that a model hears in everyday sounds at full level, per clip with any."""
    counts = pd.Series(
        map(len, model.predict(clips.everyday)), [clip.name for clip in clips.everyday]
    )
    hours = sum(clip.duration_s for clip in clips.everyday) / 3600
    table = counts[counts > 0].to_frame("false")
    table.loc["all"] = counts.sum()
    return table.assign(false_per_h=pd.Series({"all": counts.sum() / hours}))


def main(argv: Sequence[str] | None = None) -> None:
    """Print every figure of the model card."""
    options = add_cache_option(common.parser(__doc__)).parse_args(argv)
    clips, shipped = Clips.load(options.data), bm.pretrained("cough")
    counters = fit_counters(CoughCounter(random_state=0), clips, range(N_FOLDS), options.cache)
    tune_threshold(counters, clips)
    versions = conditions(clips)
    for name, models in (
        ("CoughCounter", counters),
        ("PCA + PNN", tuned_pnn(clips, PNNCounter().n_scenes, 0, options.cache)),
    ):
        found = {condition: out_of_fold(models, clips, X) for condition, X in versions.items()}
        table = accuracy(clips, found).assign(f1_target=pd.Series(_TARGETS))
        table.loc["clean", "false_per_h_target"] = 20
        common.show(f"{name}, out of fold, threshold {models[0].threshold}", table, 3)
        common.show(f"{name}, found less marked", errors(clips, found["clean"]))
    found_at = {
        f"threshold {threshold}": out_of_fold(
            [counter.set_params(threshold=threshold) for counter in counters], clips, clips.X
        )
        for threshold in (0.5, 0.75)
    }
    common.show("CoughCounter at other thresholds", accuracy(clips, found_at), 3)
    common.show("Shipped counter on ESC-50", false_on_everyday(shipped, clips), 1)


if __name__ == "__main__":
    # Under the module's own name, by which the cache knows the fits of the training script.
    importlib.import_module("benchmarks.cough").main()
