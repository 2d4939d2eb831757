"""Scoring, tuning and comparing models on labelled data, by person, and tracking it in MLflow."""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
