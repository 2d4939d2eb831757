"""Ways to run a model that many tests share."""

import ndonnx
import numpy as np
import onnxruntime
import pandas as pd
import soundfile
import wfdb

import biomodels as bm
from biomodels.core import ops


def session(model):
    """Load an ONNX file or its bytes on one thread."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    return onnxruntime.InferenceSession(model if isinstance(model, bytes) else str(model), options)


def run_graph(graph, signal):
    """Give the table that a loaded ECG or cough graph finds."""
    outputs = graph.run(None, {"signal": np.asarray(signal, np.float32)})
    return pd.DataFrame({o.name: v for o, v in zip(graph.get_outputs(), outputs, strict=True)})


def traced(function, *examples):
    """Turn a function of arrays into one that runs on onnxruntime, for any number of rows."""
    inputs = {
        f"x{k}": ndonnx.argument(
            shape=(f"n{k}", *x.shape[1:]), dtype=ndonnx.from_numpy_dtype(x.dtype)
        )
        for k, x in enumerate(examples)
    }
    with ops.tracing():
        graph = session(ndonnx.build(inputs, {"y": function(*inputs.values())}).SerializeToString())
    return lambda *arrays: graph.run(None, dict(zip(inputs, arrays, strict=True)))[0]


def run_stream(model, signal, fs, block):
    """Give the table that a stream finds, with how late each event came in `late_s`."""
    stream, parts = model.stream(fs), []
    for start in range(0, len(signal), block):
        events = stream.push(signal[start : start + block])
        if len(events):
            now_s = min(start + block, len(signal)) / fs
            parts.append(events.assign(late_s=now_s - events.iloc[:, 0]))
    events = stream.flush()
    parts.append(events.assign(late_s=len(signal) / fs - events.iloc[:, 0]))
    return pd.concat(parts, ignore_index=True)


def assert_same_table(actual, expected, atol=1e-3):
    pd.testing.assert_frame_equal(actual, expected, check_dtype=False, rtol=0, atol=atol)


def write_examples(folder):
    """Write the simulated files that the manual's code opens."""
    ecg, _ = bm.datasets.simulate_ecg(60, 360, ventricular=0.1, random_state=0)
    wfdb.wrsamp(
        "100", 360, ["mV"], ["MLII"], ecg.signal[:, None], fmt=["16"], write_dir=str(folder)
    )
    sound, _ = bm.datasets.simulate_coughs(20, 16_000, random_state=0)
    soundfile.write(folder / "cough.wav", sound.signal, 16_000)
    walk, angles = bm.datasets.simulate_leg(20, 100, random_state=0)
    walk = walk.drop(columns="time_s", errors="ignore").assign(time=np.arange(len(walk)) / 100)
    walk.to_csv(folder / "walk.csv", index=False)
    angles.to_csv(folder / "reference.csv", index=False)


class Witness:
    """Stands in for a fitted model, and answers with what it was fitted on."""

    def __init__(self, seen):
        self.seen = list(seen)

    def predict(self, X):
        return [self.seen for _ in X]
