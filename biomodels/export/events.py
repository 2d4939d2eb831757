"""ECG and cough models as graphs from raw samples to the columns of their table."""

from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from biomodels import datasets
from biomodels.core import ops
from biomodels.core.errors import InputError, require
from biomodels.core.estimator import EventEstimator
from biomodels.core.recording import Recording
from biomodels.ecg.base import BeatAnnotator
from biomodels.export.graph import Graph


def stages(model: Any) -> list[Any]:
    """Give the working steps of a Pipeline, or a lone estimator as the only one."""
    if not isinstance(model, Pipeline):
        return [model]
    steps = [step for _, step in model.steps if step not in (None, "passthrough")]
    return [stage for step in steps for stage in stages(step)]


def example_recording(model: EventEstimator, fs: float) -> Recording:
    """Simulate a signal with every kind of event that the model finds, and a gap."""
    if model._kind == "ecg":
        recording, _ = datasets.simulate_ecg(
            40, fs, ventricular=0.1, supraventricular=0.1, random_state=0
        )
    else:
        recording, _ = datasets.simulate_coughs(12, fs, random_state=0)
    signal = recording.signal.astype(np.float32)
    middle = len(signal) // 2
    signal[middle : middle + round(0.7 * fs)] = np.nan
    return Recording(signal, fs, recording.unit)


def event_graph(model: Any, fs: float | None) -> Graph:
    """Trace an event estimator, or a Pipeline of signal filters that ends in one."""
    xp = require("ndonnx", "onnx")
    *filters, finder = stages(model)
    if fs is None and finder.fs is None:
        raise InputError(
            "An ONNX file works at one sampling rate. Give it in Hz, as in fs=360 or --fs 360."
        )
    rate = finder._check_rate(finder.fs if fs is None else fs)
    example = example_recording(finder, rate)
    table = model.predict([example])[0]

    signal = filtered = xp.argument(shape=("n",), dtype=xp.float32)
    reach = finder._reach(rate)
    before_s, after_s = reach.before_s, reach.after_s + reach.hold_s
    for step in filters:
        if not hasattr(step, "_apply"):
            raise InputError(
                f"The step {type(step).__name__} can't be exported ahead of "
                f"{type(finder).__name__}. Leave it out, or store the Pipeline with save()."
            )
        filtered = step._apply(filtered, rate)
        before_s, after_s = before_s + step._reach_s(rate), after_s + step._reach_s(rate)
    columns = finder._find(filtered, rate)
    if "label" in columns:
        names = ops.constant(np.array(finder._labels), signal)
        columns["label"] = xp.take(names, columns["label"], axis=0)

    lowest, highest = finder._rate_range_hz
    units = [step._unit for step in (*filters, finder) if step._unit]
    return Graph(
        xp.build({"signal": signal}, columns),
        {"signal": example.signal},
        {name: table[name].to_numpy() for name in table},
        tolerance=1e-3,
        metadata={
            "kind": finder._kind,
            "fs": repr(rate),
            "min_fs": repr(lowest),
            "max_fs": repr(highest),
            "unit": units[0] if units else "any",
            "context_before_s": repr(before_s),
            "context_after_s": repr(after_s),
            "chunk_grid": str(reach.grid),
            "chunks": "exact" if _is_local(finder) else "approximate",
        },
    )


def _is_local(finder: EventEstimator) -> bool:
    """Tell whether the signal within its reach decides an event, with no state from before."""
    if isinstance(finder, BeatAnnotator):
        return _is_local(finder._detector)
    return type(finder)._advance is EventEstimator._advance
