"""Fitting under ``mlflow.sklearn.autolog``, which knows only scikit-learn's own estimators.

Left alone, it would log each MLP or Pipeline inside one of ours as if that were the model.
"""

import functools
import sys
from collections.abc import Callable
from typing import Any


def autologged(fit: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a `fit` method, so that autolog sees the estimator and not its parts."""

    @functools.wraps(fit)
    def wrapped(self: Any, *data: Any, **options: Any) -> Any:
        # MLflow imports this module only once it patches scikit-learn.
        if "mlflow.sklearn.utils" not in sys.modules:
            return fit(self, *data, **options)
        from biomodels.export.mlflow_autolog import logging_fit

        with logging_fit(self, data[0] if data else options.get("X")):
            return fit(self, *data, **options)

    return wrapped
