"""The memory that each shipped model's ONNX file needs for an hour of signal in one call."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import biomodels as bm
from benchmarks import common
from biomodels.core.weights import NAMES
from biomodels.export.signals import example_recording

_RATES_HZ = {"ecg": 360, "audio": 16_000}

# In a process of its own, since a peak can't be reset. ru_maxrss would include the parent's.
_MEASURE = """
import re, sys, numpy, onnxruntime
def kb(field):
    return int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
options.enable_cpu_mem_arena = False
session, signal = onnxruntime.InferenceSession(sys.argv[1], options), numpy.load(sys.argv[2])
before = kb("VmRSS")
session.run(None, {"signal": signal})
print((kb("VmHWM") - before) * 1024 / 1e6)
"""


def main(argv: Sequence[str] | None = None) -> None:
    """Print the peak beyond the input, on simulated signals. It needs Linux."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=NAMES, default=NAMES)
    options = parser.parse_args(argv)
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        graph, samples = Path(folder, "model.onnx"), Path(folder, "signal.npy")
        for name in options.models:
            model = bm.pretrained(name)
            fs = _RATES_HZ[model._kind]
            signal = np.resize(example_recording(model, fs).signal, 3600 * fs)
            np.save(samples, signal)
            bm.to_onnx(model, graph, fs=fs)
            peak_mb = float(
                subprocess.check_output([sys.executable, "-c", _MEASURE, graph, samples])
            )
            rows[name] = {"fs": fs, "input_mb": signal.nbytes / 1e6, "peak_mb": peak_mb}
    common.show("An hour in one call", pd.DataFrame.from_dict(rows, orient="index"), 0)


if __name__ == "__main__":
    main()
