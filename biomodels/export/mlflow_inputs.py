"""What a logged model takes: an example of it, and the estimator's `X` for a request."""

import numbers
from typing import Any

import numpy as np
import pandas as pd
from scipy.constants import g

from biomodels import datasets
from biomodels.core.chunking import MOST_LEADS
from biomodels.core.errors import InputError
from biomodels.core.estimator import EventEstimator
from biomodels.core.features import RecordingFeatures
from biomodels.core.recording import Recording, check_rate
from biomodels.core.stages import is_filter, stages
from biomodels.export.angles import example_orientations
from biomodels.export.gait import example_readings
from biomodels.imu import columns
from biomodels.imu.angles.transformer import JointAngleTransformer
from biomodels.imu.gait.estimators import GaitEstimator
from biomodels.imu.orientation.estimator import OrientationEstimator

_EXAMPLE_ROWS = 5


def takes_signals(model: Any) -> bool:
    """Tell whether a model's `X` is a sequence of recordings, and not a table."""
    first = stages(model)[0]
    return isinstance(first, EventEstimator | RecordingFeatures) or is_filter(first)


def example_request(model: Any, fs: float | None, example: Any, leads: int | None = None) -> Any:
    """Give a request from the user's example, or from simulated samples that are nobody's data."""
    if takes_signals(model):
        recording = _recording(model, fs, example)
        signal = _with_leads(model, recording.signal, leads, is_simulated=example is None)
        return {"signal": signal.astype(np.float64), "fs": np.array([recording.fs])}
    if leads is not None:
        raise InputError(f"{type(stages(model)[0]).__name__} takes no ECG. Leave leads out.")
    if example is None and isinstance(step := stages(model)[0], GaitEstimator):
        rate = _rate(fs, step.fs)
        example = pd.DataFrame(example_readings(step, rate), dtype=float)[: round(6 * rate)]
    table = _simulated_table(stages(model)[0]) if example is None else example
    return table.assign(fs=_rate(fs, table.attrs.get("fs"))) if _lacks_rate(model) else table


def to_input(model: Any, request: Any) -> Any:
    """Give the estimator's `X` for a request that fits the signature."""
    takes_trials = isinstance(stages(model)[0], GaitEstimator)
    if not takes_signals(model) and not _lacks_rate(model):
        return [request] if takes_trials else request
    # In a table, the rate is repeated on every row.
    if len(rates := np.unique(request["fs"])) != 1:
        raise InputError("Give one recording per request, with one rate, as in fs=[360.0].")
    if takes_signals(model):
        return [_named(request["signal"], rates.item())]
    table = request.drop(columns="fs")
    table.attrs["fs"] = rates.item()
    return [table] if takes_trials else table


def _lacks_rate(model: Any) -> bool:
    """Tell whether a model reads its rate from a table's `attrs`, which no request carries."""
    first = stages(model)[0]
    return isinstance(first, OrientationEstimator | GaitEstimator) and first.fs is None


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
        return _named(example, rate)
    if _takes_sound(model):
        return datasets.simulate_coughs(3, rate, random_state=0)[0]
    return datasets.simulate_ecg(30, rate, random_state=0)[0]


def _named(signal: Any, fs: float) -> Recording:
    """Give samples as a recording. A request names no leads, so they get numbers."""
    shape = np.shape(signal)
    has_leads = len(shape) == 2 and 1 < shape[1] <= MOST_LEADS
    return Recording(signal, fs, channels=list(map(str, range(shape[1]))) if has_leads else ())


def _with_leads(model: Any, signal: Any, leads: int | None, is_simulated: bool) -> Any:
    """Give an example's samples with a column per lead, if a number of them is asked for."""
    if leads is None:
        return signal
    if isinstance(leads, bool) or not isinstance(leads, numbers.Integral) or int(leads) < 1:
        raise InputError(f"leads must be the number of the signal's leads, got {leads!r}.")
    if _takes_sound(model):
        raise InputError("A cough model takes one channel of sound. Leave leads out.")
    if is_simulated:
        return np.outer(signal, np.linspace(1, 0.5, leads))
    if (count := signal[0].size) != leads:
        raise InputError(f"leads is {leads}, but the example has {count}. Make them agree.")
    return signal.reshape(-1, leads)


def _takes_sound(model: Any) -> bool:
    return any(getattr(step, "_kind", None) == "audio" for step in stages(model))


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
