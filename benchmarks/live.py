"""Live signals on the host: whether they give the events of one request, and how many it holds.

The number of signals is worked out from the host's CPU time per request, so that other work on the
machine hardly changes it. It leaves no time for the clients, and none in reserve.
"""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import biomodels as bm
from benchmarks import servers
from benchmarks.common import parser, show
from biomodels.export.graph_options import GraphOptions
from biomodels_serve.limits import Limits
from biomodels_serve.model import Model
from biomodels_serve.resampling import resample

_ECG_HZ = 360
_SOUND_HZ = 16_000
_CORES = 2

# The shipped model, and the delay in seconds that it is exported with.
_ECG_MODELS = {
    "beats": ("beats", None),
    "beats-2s": ("beats", 2.0),
    "labels": ("labels", None),
    "labels-10s": ("labels", 10.0),
}
_RECORDS = ("105", "200", "232")  # of DS2: noise, ventricular beats, and pauses
_SAME_S = 0.01
_CONTEXT_S = 240  # fills the longest context before the clock starts
_SEQUENCES = 10


def streamed(model: Model, blocks: Sequence[NDArray[Any]], fs: float) -> pd.DataFrame:
    """Give the events of a sequence of blocks, without the way through HTTP."""
    requests = [{"signal": block, "fs": np.array([fs])} for block in blocks]
    stream = model.stream(requests[0], Limits.max_samples)
    parts = [stream.push(one, one is requests[-1], Limits.max_samples) for one in requests]
    return pd.DataFrame({name: np.concatenate([part[name] for part in parts]) for name in parts[0]})


def agreement(model: Model, signals: Sequence[NDArray[Any]], fs: float) -> dict[str, float]:
    """Send signals a second at a time, and count the events that are those of one request."""
    same = either = 0
    for signal in signals:
        live = streamed(model, _seconds(signal, fs), fs)
        whole = pd.DataFrame(
            model.run({"signal": signal, "fs": np.array([fs])}, Limits.max_samples)
        )
        n_same = _count_same(live, whole)
        same, either = same + n_same, either + len(live) + len(whole) - n_same
    return {"events": either, "the same, %": 100 * same / either}


def capacity(
    server: servers.Server, name: str, signal: NDArray[Any], fs: float
) -> dict[str, float]:
    """Give the CPU time of a second of signal in a sequence whose context is full."""
    path, filled = f"/v2/models/{name}/infer", round(_CONTEXT_S * fs)
    seconds, ids = _seconds(signal[filled:], fs)[:20], range(1, _SEQUENCES + 1)
    for k in ids:
        request = servers.signal_request(signal[:filled], fs, sequence_id=k, sequence_start=True)
        about = server.client.post(path, **request).raise_for_status().json()["parameters"]
    start_s = server.cpu_s()
    for block in seconds:
        for k in ids:
            request = servers.signal_request(block, fs, sequence_id=k)
            server.client.post(path, **request).raise_for_status()
    cpu_s = (server.cpu_s() - start_s) / (len(seconds) * len(ids))
    return {"delay, s": about["delay_s"], "CPU ms": 1000 * cpu_s, "on two cores": _CORES // cpu_s}


def _seconds(signal: NDArray[Any], fs: float) -> list[NDArray[Any]]:
    return np.split(signal, range(round(fs), len(signal), round(fs)))


def _count_same(live: pd.DataFrame, whole: pd.DataFrame) -> int:
    """Count the events at the same time that have the same labels and flags."""
    time = whole.columns[0]
    pairs = pd.merge_asof(
        whole, live.assign(at=live[time]), on=time, direction="nearest", tolerance=_SAME_S
    )
    is_same = pairs["at"].notna()
    for name in whole.select_dtypes(exclude="floating"):
        is_same &= pairs[f"{name}_x"] == pairs[f"{name}_y"]
    return pairs["at"][is_same].nunique()


def _export(folder: Path) -> Iterator[tuple[str, Model]]:
    for name, (shipped, delay_s) in (_ECG_MODELS | {"cough": ("cough", None)}).items():
        options = GraphOptions(_SOUND_HZ if name == "cough" else _ECG_HZ, max_delay_s=delay_s)
        content = options.graph(bm.pretrained(shipped), shipped, {})
        (folder / f"{name}.onnx").write_bytes(content)
        yield name, Model(name, content)


def _signal(path: Path, fs: float, seconds: float) -> NDArray[np.float32]:
    recording = bm.read(path)
    signal = recording.samples(0, round(seconds * recording.fs)).astype(np.float32)
    return signal if fs == recording.fs else resample(signal, recording.fs, fs)


def main() -> None:
    """Print both tables."""
    options = parser(__doc__)
    options.add_argument("--seconds", type=float, default=300, help="of each record")
    given = options.parse_args()
    records = [given.data / "ecg" / "mitdb" / f"{name}.hea" for name in _RECORDS]
    clips = sorted((given.data / "cough" / "coughvid_sharan").rglob("*.flac"))[::8]
    same, held = {}, {}
    with tempfile.TemporaryDirectory() as folder:
        models = dict(_export(Path(folder)))
        for fs in (_SOUND_HZ, 44_100):
            sound = np.concatenate([_signal(clip, fs, given.seconds) for clip in clips])
            same["cough", fs] = agreement(models["cough"], [sound], fs)
        with servers.host(Path(folder)) as server:
            for name in _ECG_MODELS:
                for fs in (_ECG_HZ, 250):
                    signals = [_signal(path, fs, given.seconds) for path in records]
                    same[name, fs] = agreement(models[name], signals, fs)
                    held[name, fs] = capacity(server, name, _signal(records[1], fs, 300), fs)
    for title, rows in (("Against one request", same), ("At one request a second", held)):
        show(title, pd.DataFrame(rows).T.rename_axis(["model", "Hz"]))


if __name__ == "__main__":
    main()
