import shutil
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tritonclient.http as triton
from hypothesis import given
from hypothesis import strategies as st
from starlette.testclient import TestClient

import biomodels as bm
from benchmarks.live import streamed
from benchmarks.servers import HOST, signal_request, table_of
from biomodels.export.lineage import stamped
from biomodels_serve.app import create_app
from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder
from biomodels_serve.limits import Limits
from biomodels_serve.model import Model
from biomodels_serve.resampling import LiveResampler, resample
from biomodels_serve.sequences import LiveSequence, Sequences
from tests.core.test_chunking import ECG
from tests.helpers import assert_same_table

STORED = Path(__file__).parents[2] / "tests" / "stored"
FS = int(ECG.fs)
SECONDS = np.split(ECG.signal, 30)


def opened(path):
    return Model(path.stem, path.read_bytes())


def whole(model, signal, fs):
    return pd.DataFrame(model.run({"signal": signal, "fs": np.array([fs])}, 10**8))


def send(client, samples, sequence_id=1, fs=FS, path="next", **flags):
    parameters = {f"sequence_{name}": value for name, value in flags.items()}
    request = signal_request(samples, fs, sequence_id=sequence_id, **parameters)
    return client.post(f"/v2/models/{path}/infer", **request)


def refusal(answer, status=400):
    assert answer.status_code == status
    return answer.json()["error"]


@pytest.fixture(scope="module")
def model(graphs):
    return opened(graphs / "next.onnx")


@pytest.fixture
def host(graphs, tmp_path):
    """Give a client of a host in this process, and its folder."""
    shutil.copy(graphs / "next.onnx", tmp_path)
    folder = ModelFolder(tmp_path)
    return lambda **limits: (TestClient(create_app(folder, Limits(**limits))), folder)


def test_tritons_client_streams_two_signals_at_once(server, beats):
    parts = {7: [], "bed 2": []}
    with triton.InferenceServerClient(f"{HOST}:{server.port}") as client:
        for k, second in enumerate([*SECONDS, []]):
            for key, gain in zip(parts, (1, 0), strict=True):
                inputs = [triton.InferInput("signal", [len(second)], "FP32")]
                inputs[0].set_data_from_numpy(gain * np.array(second, np.float32))
                inputs.append(triton.InferInput("fs", [1], "FP64"))
                inputs[1].set_data_from_numpy(np.array([ECG.fs]))
                flags = {"sequence_start": k == 0, "sequence_end": k == 30}
                result = client.infer("next", inputs, sequence_id=key, **flags)
                parts[key].append(result.as_numpy("time_s"))
                about = result.get_response()["parameters"]
                due = beats["time_s"] < about["sequence_samples"] / FS - about["delay_s"]
                assert gain * due.sum() <= sum(map(len, parts[key]))
    np.testing.assert_allclose(np.concatenate(parts[7]), beats["time_s"])
    assert not np.concatenate(parts["bed 2"]).size
    assert (about["final_until_s"], about["delay_s"] < 3) == (30, True)


@given(st.lists(st.integers(0, 5000), max_size=12), st.sampled_from([FS, 128, 360, 1000]))
def test_any_blocks_give_the_events_of_one_request(model, cuts, fs):
    signal = resample(ECG.signal[: 14 * FS].astype(np.float32), FS, fs)
    signal[3 * fs : 4 * fs] = np.nan
    found = streamed(model, np.split(signal, sorted(cuts)), fs)
    assert_same_table(found, whole(model, signal, fs), atol=1e-9)


@pytest.mark.parametrize(
    ("fs", "target_hz", "atol"),
    [
        (128, 360, 1e-3),
        (1000, 250, 1e-3),
        (44_100, 16_000, 1e-3),
        (513.625, 360, 1e-3),
        (360.01, 360, 0.03),
    ],
)
def test_live_resampling_is_that_of_the_whole_and_keeps_little(fs, target_hz, atol):
    signal = np.sin(2 * np.pi * 3 * np.arange(100_000) / fs).astype(np.float32) + 5
    resampler, parts = LiveResampler(fs, target_hz), []
    for k, block in enumerate(np.split(signal, 50)):
        parts.append(resampler.push(block, ends=k == 49))
        assert len(resampler._kept[0]) <= resampler.most_kept
    np.testing.assert_allclose(np.concatenate(parts), resample(signal, fs, target_hz), atol=atol)


def test_coughs_stream_through_the_resampler(tmp_path):
    model = opened(bm.to_onnx(bm.pretrained("cough"), tmp_path / "cough.onnx", fs=16_000))
    signal = bm.datasets.simulate_coughs(14, 44_100, random_state=3)[0].signal.astype(np.float32)
    expected = whole(model, signal, 44_100)
    assert len(expected) > 2
    assert_same_table(streamed(model, np.split(signal, 14), 44_100), expected)


def test_a_shorter_delay_reaches_the_host_from_the_command(command, tmp_path):
    assert command("export beats --fs 257 --max-delay-s 2", tmp_path / "next.onnx")[0] == 0
    client = TestClient(create_app(ModelFolder(tmp_path), Limits()))
    expected = table_of(client.post("/v2/models/next/infer", **signal_request(ECG.signal, FS)))
    found = []
    for k, second in enumerate(SECONDS):
        found += list(table_of(send(client, second, start=k == 0, end=k == 29))["time_s"])
        assert len(found) >= (expected["time_s"] < k + 1 - 2).sum()
    np.testing.assert_allclose(found, expected["time_s"], atol=0.01)
    for line, cause in (("dotsinsky", "no setting"), ("beats --figures", "whole recording")):
        assert (
            cause in command(f"export {line} --fs 257 --max-delay-s 2", tmp_path / "a.onnx")[2][0]
        )


def test_a_file_of_the_first_release_streams():
    model = opened(STORED / "format1" / "BeatDetector.onnx")
    signal = bm.datasets.simulate_ecg(60, 250, random_state=0)[0].signal.astype(np.float32)
    assert_same_table(streamed(model, np.split(signal, 12), 250), whole(model, signal, 250))


def test_memory_stays_within_what_is_reserved(model):
    inputs = {"signal": np.zeros(5000, np.float32), "fs": np.array([500.0])}
    stream = model.stream(inputs, 10**6)
    for _ in range(8):
        stream.push(inputs, False, 10**6)
        kept = [stream._kept, stream._waiting, *stream._resampler._kept]
        assert all(array.base is None for array in kept)
        assert sum(array.nbytes for array in kept) <= stream.most_bytes < 30_000


def test_an_id_that_is_unknown_ended_or_expired_is_never_a_fresh_start(host):
    client, _ = host(sequence_idle_s=0.3)
    assert "no open sequence" in refusal(send(client, SECONDS[0]))
    assert send(client, SECONDS[0], start=True, end=True).is_success
    assert "no open sequence" in refusal(send(client, SECONDS[1]))
    assert send(client, SECONDS[0], start=True).is_success
    time.sleep(0.35)
    assert "expired after 0.3 s idle" in refusal(send(client, SECONDS[1]))
    assert "need a sequence_id" in refusal(send(client, SECONDS[0], sequence_id=0, start=True))
    assert "sequence_id" in refusal(send(client, SECONDS[0], sequence_id=1.5, start=True))


def test_idle_sequences_are_dropped_and_counted(host):
    with host(sequence_idle_s=0.01)[0] as client:
        send(client, SECONDS[0], "Ada Lovelace", start=True)
        for _ in range(600):
            if 'expired_total{model="next"} 1.0' in (text := client.get("/metrics").text):
                break
            time.sleep(0.05)
    assert 'biomodels_sequences_open{model="next"} 0.0' in text
    assert "Lovelace" not in text


@pytest.mark.parametrize(
    ("limit", "message"),
    [({"max_sequences": 2}, "limit of 2 open"), ({"max_sequence_mb": 0.012}, "limit of 0.012 MB")],
)
def test_a_full_host_names_its_limit_and_serves_those_that_it_has(host, limit, message):
    client, _ = host(**limit)
    assert all(send(client, SECONDS[0], k, start=True).is_success for k in (1, 2))
    assert message in refusal(send(client, SECONDS[0], 3, start=True), 429)
    assert send(client, SECONDS[1], 1, end=True).is_success
    assert send(client, SECONDS[0], 3, start=True).is_success


def test_a_refused_request_leaves_the_sequence_as_it_was(host, beats):
    client, _ = host(max_samples=ECG.n_samples)
    first = table_of(send(client, ECG.signal[:2000], start=True))
    assert "began at 257 Hz" in refusal(send(client, SECONDS[0], fs=500, end=True))
    assert "has 2000 samples" in refusal(send(client, SECONDS[0], offset=1000))
    assert "over the limit" in refusal(send(client, np.zeros(9999), start=True))
    assert "one signal" in refusal(send(client, SECONDS[:2]))
    rest = table_of(send(client, ECG.signal[2000:], offset=2000, end=True))
    assert_same_table(pd.concat([first, rest], ignore_index=True), beats)


def test_a_second_start_begins_anew_and_says_so(host, beats):
    client, _ = host()
    assert "warning" not in send(client, ECG.signal[:999], start=True).json()["parameters"]
    answer = send(client, ECG.signal, start=True, end=True)
    assert "was dropped" in answer.json()["parameters"]["warning"]
    assert_same_table(table_of(answer), beats)


def test_two_requests_of_one_sequence_never_run_at_once(model):
    sequences, one = Sequences(Limits()), LiveSequence(model, None)
    one.stream = model.stream({"signal": SECONDS[0], "fs": np.array([FS])}, 10**6)
    with (
        sequences.turn(1, one, starts=True, ends=False),
        pytest.raises(RequestError, match="Wait for each answer"),
        sequences.turn(1, one, starts=False, ends=False),
    ):
        pass
    assert sequences.find("next", 1) is one


@pytest.mark.parametrize("is_pinned", [False, True])
def test_a_sequence_stays_with_its_version(host, graphs, tmp_path, beats, is_pinned):
    client, folder = host()
    old = folder.get("next").version
    path = f"next/versions/{old}" if is_pinned else "next"
    first = send(client, ECG.signal[:2000], path=path, start=True)
    shutil.copy(graphs / "peaks.onnx", tmp_path / "next.onnx")
    folder.refresh()
    new = send(client, SECONDS[0], 2, start=True).json()["model_version"]
    assert f"began on version {old}" in refusal(send(client, [0], path=f"next/versions/{new}"))
    assert refusal(send(client, [0], 3, path=f"next/versions/{old}", start=True), 404)
    rest = send(client, ECG.signal[2000:], path=path, end=True)
    assert rest.json()["model_version"] == old != new
    assert_same_table(pd.concat(map(table_of, (first, rest)), ignore_index=True), beats)


def test_a_model_that_cannot_stream_refuses(graphs):
    past = stamped((graphs / "next.onnx").read_bytes(), {"chunks": "approximate"})
    for model, reason in (
        (Model("past", past), "whole past"),
        (opened(STORED / "format4" / "figures.onnx"), "whole recording"),
        (opened(graphs / "echo.onnx"), "takes no signal"),
    ):
        with pytest.raises(RequestError, match=f"can't stream.*{reason}"):
            model.check_inputs([], is_live=True)


def test_angles_from_orientations_stream_without_delay(tmp_path):
    raw, _ = bm.datasets.simulate_leg(12, 100, random_state=0)
    table = bm.imu.OrientationEstimator(fs=100).fit_transform(raw)
    angles = bm.imu.JointAngleTransformer(fs=100).fit(table)
    model = opened(bm.to_onnx(angles, tmp_path / "angles.onnx"))
    blocks = [
        {name: table[name].to_numpy()[a:b] for name in model.inputs}
        for a, b in ((0, 700), (700, 700), (700, None))
    ]
    model.check_inputs([(name, "FP64", [0]) for name in model.inputs], is_live=True)
    stream = model.stream(blocks[0], 10**6)
    found = pd.concat([pd.DataFrame(stream.push(block, False, 10**6)) for block in blocks])
    assert_same_table(found.reset_index(drop=True), angles.transform(table))
