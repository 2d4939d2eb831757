"""CPU time and peak memory of every shipped model, as ratios to the peers, on one thread."""

import ctypes
import re
import resource
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import librosa
import numpy as np
import pandas as pd
import sleepecg
from scipy.signal import resample_poly
from wfdb.processing import xqrs_detect

import biomodels as bm
from benchmarks import common

# Each model's peer, with the ratio that it must stay under and the one that it aims at.
TARGETS = {
    "beats": ("sleepecg", 1, 0.5),
    "ecg": ("sleepecg", 6, 2),
    "dotsinsky": ("XQRS", 0.2, 0.05),
    "mmd": ("XQRS", 0.2, 0.05),
    "cough": ("librosa MFCC", 2, 1),
    "hull": ("librosa MFCC, deltas, LPC", 0.3, 0.1),
}


def hull_features(signal: Any, fs: float) -> None:
    """Compute the Hull counter's features with librosa."""
    signal = librosa.resample(signal, orig_sr=fs, target_sr=11_025)
    mfcc = librosa.feature.mfcc(
        y=signal, sr=11_025, n_mfcc=14, n_fft=256, hop_length=128, n_mels=26
    )
    for order in (1, 2):
        librosa.feature.delta(mfcc, order=order)
    librosa.lpc(librosa.util.frame(signal, frame_length=256, hop_length=128, axis=0), order=14)


def peak_mb(job: Callable[[], object]) -> float:
    """Give how far a job raises this process's resident memory. It needs Linux."""
    if sys.platform != "linux":
        return np.nan

    def resident_mb(field: str) -> float:
        status = Path("/proc/self/status").read_text()
        return int(re.findall(rf"{field}:\s+(\d+)", status)[0]) / 1024

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = resident_mb("VmRSS")
    job()
    return resident_mb("VmHWM") - before


def graph_job(model: Any, recording: bm.Recording) -> Callable[[], object]:
    """Export a model, and give a job that runs the file."""
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    with tempfile.TemporaryDirectory() as folder:
        path = bm.to_onnx(model, Path(folder, "model.onnx"), fs=recording.fs)
        graph = onnxruntime.InferenceSession(path, options)
    return partial(graph.run, None, {"signal": recording.signal.astype(np.float32)})


def start_up_s(*arguments: str) -> float:
    """Give the least CPU time of a new Python process."""
    times = []
    for _ in range(5):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        times.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(times)


def main(argv: Sequence[str] | None = None) -> None:
    """Print the tables."""
    parser = common.parser(__doc__)
    parser.add_argument("--models", nargs="+", choices=TARGETS, default=list(TARGETS))
    parser.add_argument("--audio-fs", type=int, default=16_000, help="rate of the sound in Hz")
    options = parser.parse_args(argv)

    (ecg,), _, _ = bm.datasets.load_mitdb(options.data / "ecg/mitdb", [100])
    clips, _, _ = bm.datasets.load_coughs(options.data / "cough", "coughvid_sharan/*")
    samples = np.concatenate([clip.signal for clip in clips if clip.fs == 16_000])
    samples = resample_poly(samples[: 600 * 16_000], options.audio_fs, 16_000)
    sound = bm.Recording(samples.astype(np.float32), options.audio_fs)
    peers: dict[str, Callable[[], object]] = {
        "sleepecg": partial(sleepecg.detect_heartbeats, ecg.signal, ecg.fs),
        "XQRS": partial(xqrs_detect, ecg.signal, ecg.fs, verbose=False),
        "librosa MFCC": partial(librosa.feature.mfcc, y=sound.signal, sr=sound.fs),
        "librosa MFCC, deltas, LPC": partial(hull_features, sound.signal, sound.fs),
    }

    times, memory = {}, {}
    for name in options.models:
        peer, must, aim = TARGETS[name]
        model = bm.pretrained(name)
        recording = ecg if model._kind == "ecg" else sound
        python, graph = partial(model.predict, [recording]), graph_job(model, recording)
        # The graph's memory first: onnxruntime keeps what it once took.
        graph_mb = peak_mb(graph)
        peer_s = common.cpu_seconds(peers[peer], repeats=9 if peer == "sleepecg" else 2)
        python_s, graph_s = common.cpu_seconds(python, 9), common.cpu_seconds(graph, 9)
        peer_mb, python_mb = peak_mb(peers[peer]), peak_mb(python)
        times[name] = {
            **{"peer": peer, "peer ms": 1e3 * peer_s, "Python ms": 1e3 * python_s},
            **{"Python / peer": python_s / peer_s, "must": must, "aim": aim},
            **{
                "ONNX / peer": graph_s / peer_s,
                "ONNX / Python (must 3, aim 1)": graph_s / python_s,
            },
        }
        memory[name] = {
            **{"peer MB": peer_mb, "Python MB": python_mb, "ONNX MB": graph_mb},
            **{"Python / peer": python_mb / peer_mb, "ONNX / peer": graph_mb / peer_mb},
        }
    for title, rows in (("CPU time", times), ("Peak memory beyond the input", memory)):
        title += f": 30 min of ECG at 360 Hz, 10 min of clips at {sound.fs:g} Hz"
        common.show(title, pd.DataFrame.from_dict(rows, orient="index"), 3 if rows is times else 1)
    ratio = start_up_s("-m", "biomodels", "--help") / start_up_s("-c", "import sklearn")
    print(f"\nbiomodels --help / import sklearn: {ratio:.2f} (must 0.5)")
    strip = options.data / "ecg/cinc2017/A00054.hea"
    ratio = start_up_s("-m", "biomodels", "ecg", str(strip))
    ratio /= start_up_s("-c", "import sklearn, pandas")
    print(f"biomodels ecg on 30 s / import sklearn, pandas: {ratio:.2f} (must 1.3)")


if __name__ == "__main__":
    main()
