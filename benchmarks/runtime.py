"""Every kind of ONNX file on another onnxruntime, such as the oldest, against this one."""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.ensemble import RandomForestClassifier
from sklearn.pipeline import make_pipeline

import biomodels as bm
from benchmarks import common
from biomodels.core.weights import NAMES
from biomodels.export.graph import Arrays

_ECG_HZ = 360
_AUDIO_HZ = 16_000
_IMU_HZ = 100

# It needs only onnxruntime. Each file is also run on its known input.
_RUN = """
import json, sys, numpy, onnxruntime
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1
session = onnxruntime.InferenceSession(sys.argv[1], options)
known = json.loads(session.get_modelmeta().custom_metadata_map["known_answer"])
feeds = [known["inputs"], *map(numpy.load, sys.argv[3:])]
runs = [session.run(None, {k: numpy.array(v, "f4") for k, v in feed.items()}) for feed in feeds]
numpy.savez(sys.argv[2], *(v.astype(str) if v.dtype == object else v for run in runs for v in run))
print(onnxruntime.__version__, known["atol"], known["rtol"])
"""


def main(argv: Sequence[str] | None = None) -> None:
    """Print how many outputs differ, and fail if any does."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="of an environment with the other onnxruntime")
    options = parser.parse_args(argv)
    rows = {}
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        for name, model, settings, feeds in _cases():
            file = bm.to_onnx(model, folder / "model.onnx", **settings)
            inputs = [folder / f"input{k}.npz" for k in range(len(feeds))]
            for path, feed in zip(inputs, feeds, strict=True):
                np.savez(path, allow_pickle=False, **feed)
            _, _, ours = _run(sys.executable, file, inputs)
            version, tolerances, theirs = _run(options.python, file, inputs)
            wrong = sum(not _same(a, b, *tolerances) for a, b in zip(ours, theirs, strict=True))
            rows[name] = {"onnxruntime": version, "outputs": len(ours), "different": wrong}
    table = pd.DataFrame.from_dict(rows, orient="index")
    common.show("On simulated signals: whole, with a gap, lost, and of one sample", table, 0)
    sys.exit(bool(table["different"].any()))


def _cases() -> Iterator[tuple[str, Any, dict[str, Any], list[Arrays]]]:
    """Give each model with its settings for export, and its inputs."""
    ecg = bm.datasets.simulate_ecg(200, _ECG_HZ, ventricular=0.02, random_state=1)[0]
    sound = bm.datasets.simulate_coughs(20, _AUDIO_HZ, random_state=1)[0]
    for name in NAMES:
        recording = ecg if (model := bm.pretrained(name))._kind == "ecg" else sound
        yield name, model, {"fs": recording.fs}, _feeds({"signal": recording.signal})
    for features, recording in (
        (bm.ecg.ECGFeatures(figures="all"), ecg),
        (bm.cough.CoughFeatures(), sound),
    ):
        yield (
            type(features).__name__,
            features,
            {"fs": recording.fs},
            _feeds({"signal": recording.signal}),
        )

    strips = [
        bm.datasets.simulate_ecg(10, _ECG_HZ, heart_rate_bpm=bpm, random_state=0)[0]
        for bpm in (50, 120)
    ]
    forest = make_pipeline(bm.ecg.ECGFeatures("beats"), RandomForestClassifier(random_state=0))
    yield (
        "Pipeline",
        forest.fit(strips, ["slow", "fast"]),
        {"fs": _ECG_HZ},
        _feeds({"signal": ecg.signal}),
    )

    walk = bm.datasets.simulate_leg(12, _IMU_HZ, random_state=0)[0].filter(regex="_acc_|_gyr_")
    legs = make_pipeline(
        bm.imu.OrientationEstimator(fs=_IMU_HZ), bm.imu.JointAngleTransformer(fs=_IMU_HZ)
    )
    columns = {str(name): values.to_numpy() for name, values in walk.items()}
    yield "joint angles", legs.fit(walk), {"raw": True}, _feeds(columns)


def _feeds(whole: Arrays) -> list[Arrays]:
    length = len(next(iter(whole.values())))
    gap = np.where(np.arange(length) * 20 // length == 18, np.nan, 0)
    changes = (lambda x: x, lambda x: x + gap, lambda x: x[:999] * np.nan, lambda x: x[:1])
    return [{name: change(x) for name, x in whole.items()} for change in changes]


def _run(python: str, file: Path, inputs: list[Path]) -> tuple[str, list[float], list[Any]]:
    answers = file.with_suffix(".npz")
    printed = subprocess.check_output([python, "-c", _RUN, file, answers, *inputs], text=True)
    version, *tolerances = printed.split()
    with np.load(answers) as outputs:
        return version, list(map(float, tolerances)), list(outputs.values())


def _same(ours: Any, theirs: Any, atol: float, rtol: float) -> bool:
    if ours.shape != theirs.shape or ours.dtype.kind != "f":
        return np.array_equal(ours, theirs)
    return np.allclose(theirs, ours, rtol, atol, equal_nan=True)


if __name__ == "__main__":
    main()
