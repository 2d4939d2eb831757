"""Fitting a cough counter per fold, and keeping what was fitted."""

import argparse
from functools import partial
from pathlib import Path
from typing import Any

import joblib
from sklearn.base import clone

from biomodels.experiments.folds import fit_folds
from training.data.cough_data import Clips

Models = dict[int, Any]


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


def fold_models(model: Any, clips: Clips, cache: Path | None) -> Models:
    """Give a model per fold, fitted without that fold."""
    return fit_folds(partial(fit_model, model, clips, cache), clips.training_folds)


def set_all(models: Models, **params: Any) -> Models:
    """Set parameters of every fold's model."""
    return {fold: model.set_params(**params) for fold, model in models.items()}
