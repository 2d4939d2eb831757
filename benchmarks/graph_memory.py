"""The memory that each shipped model's ONNX file needs for a day of ECG or an hour of sound."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import biomodels as bm
from benchmarks import common
from biomodels.core.weights import NAMES

_RATES_HZ = {"ecg": 360, "audio": 16_000}
_HOURS = {"ecg": 24, "audio": 1}
_TARGET_MB = 300

# In a process of its own, since a peak can't be reset. ru_maxrss would include the parent's.
_MEASURE = """
import re, sys, time, numpy, onnxruntime
def kb(field):
    return int(re.search(field + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
session, signal = onnxruntime.InferenceSession(sys.argv[1], options), numpy.load(sys.argv[2])
before, start = kb("VmRSS"), time.process_time()
session.run(None, {"signal": signal})
print((kb("VmHWM") - before) * 1024 / 1e6, time.process_time() - start)
"""


def main(argv: Sequence[str] | None = None) -> None:
    """Print the peak beyond the input, on simulated signals. It needs Linux."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--models", nargs="+", choices=NAMES, default=NAMES)
    parser.add_argument("--figures", action="store_true", help="export the figures, not the events")
    options = parser.parse_args(argv)
    rows = {}
    with tempfile.TemporaryDirectory() as folder:
        graph, samples = Path(folder, "model.onnx"), Path(folder, "signal.npy")
        for name in options.models:
            model = bm.pretrained(name)
            fs, hours = _RATES_HZ[model._kind], _HOURS[model._kind]
            signal = np.resize(_unbroken(model, fs), hours * 3600 * fs)
            np.save(samples, signal)
            start = time.process_time()
            bm.to_onnx(_figures(model) if options.figures else model, graph, fs=fs)
            export_s = time.process_time() - start
            printed = subprocess.check_output([sys.executable, "-c", _MEASURE, graph, samples])
            peak_mb, run_s = map(float, printed.split())
            rows[name] = {
                **{"hours": hours, "input_mb": signal.nbytes / 1e6, "peak_mb": peak_mb},
                **{"target_mb": _TARGET_MB, "run_cpu_s": run_s, "export_cpu_s": export_s},
            }
    common.show("In one call", pd.DataFrame.from_dict(rows, orient="index"), 1)


def _unbroken(model: Any, fs: float) -> NDArray[np.float32]:
    """Simulate a signal without gaps or ectopic beats, in which every figure has most work."""
    if model._kind == "ecg":
        return bm.datasets.simulate_ecg(600, fs, random_state=0)[0].signal.astype(np.float32)
    return bm.datasets.simulate_coughs(60, fs, random_state=0)[0].signal.astype(np.float32)


def _figures(model: Any) -> Any:
    if model._kind == "ecg":
        return bm.ecg.ECGFeatures(model, figures="all")
    return bm.cough.CoughFeatures(model)


if __name__ == "__main__":
    main()
