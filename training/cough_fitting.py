"""Fitting cough counters per fold, and choosing their threshold."""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import biomodels as bm
from biomodels.cough import CoughCounter
from biomodels.experiments.folds import fit_folds, out_of_fold
from training.cough_data import N_DEVELOPMENT, Clips
from training.cough_pnn import PNNCounter
from training.cough_scores import scores

Models = dict[int, Any]

THRESHOLDS = np.arange(4, 17) / 20
# A higher threshold is worth this much F1, since real recordings hold far fewer coughs than these.
_F1_SLACK = 0.01


def add_cache_option(options: argparse.ArgumentParser) -> argparse.ArgumentParser:
    """Add the option that the training script shares."""
    options.add_argument(
        "--cache", type=Path, help="folder that keeps fitted counters; empty it after a code change"
    )
    return options


def _fit(model: Any, X: Any, y: Any) -> Any:
    return model.fit(X, y)


def fit_model(model: Any, clips: Clips, cache: Path | None, rows: Any = None) -> Any:
    """Fit a copy of a model on the training recordings at `rows`, or on all."""
    return joblib.Memory(cache, verbose=0).cache(_fit)(clone(model), *clips.training(rows))


def fit_counter(model: CoughCounter, clips: Clips, cache: Path | None, rows: Any = None) -> Any:
    """Do `fit_model`, then train briefly with simulated clips too, on which examples rely."""
    pairs = [bm.datasets.simulate_coughs(10, 16_000, random_state=1000 + k) for k in range(10)]
    X, y = zip(*zip(*clips.training(rows), strict=True), *pairs, strict=True)
    counter = fit_model(model, clips, cache, rows)
    counter.set_params(warm_start=True, n_steps=(model.n_steps or 12_000) // 15)
    counter = joblib.Memory(cache, verbose=0).cache(_fit)(counter, X, y)
    return counter.set_params(**model.get_params())


def fold_models(fit: Callable[..., Any], model: Any, clips: Clips, cache: Path | None) -> Models:
    """Give a model per fold, from `fit_model` or `fit_counter`."""
    return fit_folds(partial(fit, model, clips, cache), clips.training_folds)


def development_f1(models: Models, clips: Clips) -> pd.Series:
    """Give the F1 at each threshold, over the development subjects."""
    chosen = np.flatnonzero(clips.fold < N_DEVELOPMENT)
    for model in models.values():
        model.set_params(threshold=THRESHOLDS[0])
    found = out_of_fold(models, clips.fold[chosen], [clips.X[k] for k in chosen])
    f1 = {
        threshold: scores(
            [clips.y[k] for k in chosen], [t[t["probability"] > threshold] for t in found]
        ).loc["all", "f1"]
        for threshold in THRESHOLDS.tolist()
    }
    return pd.Series(f1)


def tune_threshold(models: Models, clips: Clips) -> pd.Series:
    """Set the highest threshold that is about as good as the best, and give `development_f1`."""
    f1 = development_f1(models, clips)
    for model in models.values():
        model.set_params(threshold=float(f1.index[f1 >= f1.max() - _F1_SLACK][-1]))
    return f1


def tuned_pnn(clips: Clips, n_scenes: int, seed: int, cache: Path | None) -> Models:
    """Fit PCA + PNN for each fold, with the width and threshold that suit development best."""
    models = fold_models(fit_model, PNNCounter(n_scenes=n_scenes, random_state=seed), clips, cache)
    f1 = {
        sigma: development_f1(set_all(models, sigma=sigma), clips).max()
        for sigma in (2.0, 3.0, 4.5)
    }
    tune_threshold(set_all(models, sigma=max(f1, key=f1.__getitem__)), clips)
    return models


def set_all(models: Models, **params: Any) -> Models:
    """Set parameters of every fold's model."""
    return {fold: model.set_params(**params) for fold, model in models.items()}
