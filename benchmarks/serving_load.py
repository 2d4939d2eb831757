"""A bounded run of good and bad requests against the host, with its model swapped on the way."""

import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import httpx
import numpy as np
import onnx
import pandas as pd

import biomodels as bm
from benchmarks import servers
from biomodels.core.files import atomic
from biomodels_serve.model import Model

_MODEL = "/v2/models/swapped"
_PATH = f"{_MODEL}/infer"
_BAD_EVERY = 5


def load_run(
    models: Sequence[Any], recording: bm.Recording, folder: Path, requests: int, clients: int
) -> dict[str, float]:
    """Send strips of a recording, and hold each answer against Python's for its model's version.

    Parameters
    ----------
    models : pair of estimators
        The second replaces the first midway, and the first returns for the last quarter, so that
        memory is compared with the same model loaded. Earlier, a damaged file is put in its place.
    recording : Recording
        At least 20 seconds long.
    folder : Path
        For the ONNX files.
    requests, clients : int
        How many requests to send, and how many at once.
    """
    fs, rng = recording.fs, np.random.default_rng(0)
    starts = rng.integers(0, recording.n_samples - int(15 * fs), 20)
    strips = [recording.samples(at, at + int(rng.uniform(5, 15) * fs)) for at in starts]
    good = [servers.signal_request(strip, fs, binary=k % 2 == 0) for k, strip in enumerate(strips)]
    bad = _bad_requests(strips[0], fs)

    files = [bm.to_onnx(model, folder / f"{k}.onnx", fs=fs) for k, model in enumerate(models)]
    versions = [Model(file.stem, file.read_bytes()).version for file in files]
    as_sent = [bm.Recording(strip.astype(np.float32), fs, recording.unit) for strip in strips]
    expected = {v: _tables(model, as_sent) for v, model in zip(versions, models, strict=True)}
    served = folder / "served" / "swapped.onnx"

    def install(content: bytes) -> None:
        with atomic(served) as partial:
            partial.write_bytes(content)

    def send(index: int) -> str:
        if index == requests // 4:
            install(damaged(files[0]))
            server.wait_for("/v2/models", "is damaged")
            outcomes["damaged files refused"] += 1
        if index in swaps:
            install(files[swaps[index]].read_bytes())
            # The other clients go on meanwhile.
            server.wait_for(f"{_MODEL}/versions/{versions[swaps[index]]}/ready")
        turn, place = divmod(index, _BAD_EVERY)
        is_bad, strip = place == _BAD_EVERY - 1, (turn + place) % len(good)
        try:
            reply = server.client.post(_PATH, **(bad[turn % len(bad)] if is_bad else good[strip]))
        except httpx.TransportError:
            return "dropped"
        if reply.is_server_error:
            return "5xx"
        if is_bad or reply.is_error:
            return "refused" if is_bad and reply.status_code == 400 else "wrong"
        version = reply.json()["model_version"]
        right = servers.same_table(servers.table_of(reply), expected[version][strip])
        return f"right, model {versions.index(version) + 1}" if right else "wrong"

    install(files[0].read_bytes())
    swaps = {requests // 2: 1, requests * 3 // 4: 0}
    outcomes = Counter(dict.fromkeys(("right, model 1", "right, model 2", "refused"), 0))
    outcomes.update(dict.fromkeys(("wrong", "5xx", "dropped"), 0))
    memory = {}
    with servers.host(served.parent) as server, ThreadPoolExecutor(clients) as pool:
        for quarter in range(4):
            batch = range(requests * quarter // 4, requests * (quarter + 1) // 4)
            outcomes.update(list(pool.map(send, batch)))
            # The host hands freed memory back once a second.
            time.sleep(1.5)
            memory[f"MB after {batch.stop}"] = sum(server.memory_mb())
    return {**outcomes, **memory}


def _tables(model: Any, recordings: list[bm.Recording]) -> Sequence[pd.DataFrame]:
    """Give each recording's events, or its row of figures."""
    if hasattr(model, "predict"):
        return model.predict(recordings)
    return [model.transform([recording]) for recording in recordings]


def damaged(file: Path) -> bytes:
    """Give a file with zeros in place of its largest weights. It still loads and runs."""
    content, graph = file.read_bytes(), onnx.load(file).graph
    bodies = [item.g for node in graph.node for item in node.attribute if item.HasField("g")]
    tensors = [tensor for part in (graph, *bodies) for tensor in part.initializer]
    weights = max((t.raw_data for t in tensors if t.data_type == t.FLOAT), key=len)
    return content.replace(weights, bytes(len(weights)))


def _bad_requests(strip: Any, fs: float) -> list[dict[str, Any]]:
    binary, text = (servers.signal_request(strip, fs, binary) for binary in (True, False))
    edits = [(b"FP32", b"BOOL"), (b'"fs"', b'"hz"'), (b'"shape": [', b'"shape": [2, '), (b"}", b"")]
    return [
        servers.signal_request(strip, 0),
        servers.signal_request([], fs),
        binary | {"content": binary["content"][:-1]},
        {"content": binary["content"]},
        *({"content": text["content"].replace(old, new, 1)} for old, new in edits),
    ]
