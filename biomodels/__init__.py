"""Heartbeats, ECG waves, cough counts and joint angles as scikit-learn estimators."""

import os

import lazy_loader

# Eager, so that the function and not the subpackage of the same name holds this attribute.
from biomodels.pretrained import pretrained as pretrained

# This package handles patient data, and both libraries report usage unless told not to.
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
