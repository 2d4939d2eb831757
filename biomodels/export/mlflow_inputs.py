"""What a logged model takes: an example of it, and the estimator's `X` for a request."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import g

from biomodels import datasets
from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator
from biomodels.core.features import RecordingFeatures
from biomodels.core.recording import Recording, check_rate
from biomodels.core.stages import is_filter, stages
from biomodels.export.angles import example_orientations
from biomodels.imu import columns
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.orientation.estimator import OrientationEstimator

_EXAMPLE_ROWS = 5


def takes_signals(model: Any) -> bool:
    """Tell whether a model's `X` is a sequence of recordings, and not a table."""
    first = stages(model)[0]
    return isinstance(first, EventEstimator | RecordingFeatures) or is_filter(first)


def example_request(model: Any, fs: float | None, example: Any) -> Any:
    """Give a request from the user's example, or from simulated samples that are nobody's data."""
    if takes_signals(model):
        recording = _recording(model, fs, example)
        return {"signal": recording.signal.astype(np.float64), "fs": np.array([recording.fs])}
    table = _simulated_table(stages(model)[0]) if example is None else example
    return table.assign(fs=_rate(fs, table.attrs.get("fs"))) if _lacks_rate(model) else table


def to_input(model: Any, request: Any) -> Any:
    """Give the estimator's `X` for a request that fits the signature."""
    if not takes_signals(model) and not _lacks_rate(model):
        return request
    # In a table, the rate is repeated on every row.
    if len(rates := np.unique(request["fs"])) != 1:
        raise InputError("Give one recording per request, with one rate, as in fs=[360.0].")
    if takes_signals(model):
        return [Recording(request["signal"], rates.item())]
    table = request.drop(columns="fs")
    table.attrs["fs"] = rates.item()
    return table


def _lacks_rate(model: Any) -> bool:
    """Tell whether a model reads its rate from a table's `attrs`, which no request carries."""
    first = stages(model)[0]
    return isinstance(first, OrientationEstimator) and first.fs is None


def _rate(*choices: float | None) -> float:
    for rate in choices:
        if rate is not None:
            return check_rate(rate)
    raise InputError("Logging this model needs a sampling rate in Hz, as in fs=360.")


def _recording(model: Any, fs: float | None, example: Any) -> Recording:
    if isinstance(example, Recording):
        return example
    rate = _rate(fs, *(getattr(step, "fs", None) for step in stages(model)))
    if example is not None:
        return Recording(example, rate)
    if any(getattr(step, "_kind", None) == "audio" for step in stages(model)):
        return datasets.simulate_coughs(3, rate, random_state=0)[0]
    return datasets.simulate_ecg(30, rate, random_state=0)[0]


def _simulated_table(step: Any) -> Any:
    if isinstance(step, JointAngleTransformer):
        return example_orientations(step).dropna().head(_EXAMPLE_ROWS).astype(np.float64)
    if isinstance(step, OrientationEstimator):
        at_rest = {"acc": (0.0, 0.0, 1.0 if step.acc_unit == "g" else g), "gyr": (0.0, 0.0, 0.0)}
        row = {
            name: value
            for sensor in step.sensors_
            for kind, values in at_rest.items()
            for name, value in zip(columns.names(sensor, kind), values, strict=True)
        }
        return pd.DataFrame([row] * _EXAMPLE_ROWS)
    if not hasattr(step, "n_features_in_"):
        raise InputError(f"{type(step).__name__} doesn't say what it takes. Give an example.")
    rows = np.random.default_rng(0).uniform(size=(_EXAMPLE_ROWS, step.n_features_in_))
    names = getattr(step, "feature_names_in_", None)
    return rows if names is None else pd.DataFrame(rows, columns=names)
