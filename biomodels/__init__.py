"""Heartbeats, ECG waves, cough counts and joint angles as scikit-learn estimators."""

import os
import sys

import lazy_loader

from biomodels.core import fit_hooks, moved
from biomodels.export import mlflow_autolog

# Eager, so that the function and not the subpackage of the same name holds this attribute.
from biomodels.pretrained import pretrained as pretrained

# This package handles patient data, and both libraries report usage unless told not to.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

fit_hooks.HOOKS.append(mlflow_autolog.logging_fit)
sys.meta_path.append(moved.MovedModules())

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
