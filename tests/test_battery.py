"""What every shipped ECG and cough model must do, in Python and as an ONNX file."""

import subprocess
import sys
from functools import cache

import joblib
import numpy as np
import onnx
import pandas as pd
import pytest
import sleepecg
from hypothesis import given, settings
from hypothesis import strategies as st

import biomodels as bm
from biomodels.core import chunking
from biomodels.core.tables import RHYTHM_COLUMNS, WAVE_COLUMNS
from tests.helpers import assert_same_table, run_graph, run_stream, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

COLUMNS = {
    "beats": ["time_s", "probability"],
    "ecg": [
        "time_s",
        "probability",
        "label",
        *WAVE_COLUMNS,
        "usable",
        "af",
        "af_probability",
        *RHYTHM_COLUMNS,
    ],
    "dotsinsky": ["time_s", "label"],
    "mmd": ["time_s", *WAVE_COLUMNS],
    "cough": ["start_s", "end_s", "probability"],
    "hull": ["start_s", "end_s", "probability"],
}
ALL = list(COLUMNS)
ECG, AUDIO = ALL[:4], ALL[4:]
# Dotsinsky's thresholds are in millivolts.
GAIN_FREE = [name for name in ALL if name != "dotsinsky"]
ECG_FS, AUDIO_FS = 360, 16_000

model_of = cache(bm.pretrained)


def fs_of(name):
    return ECG_FS if name in ECG else AUDIO_FS


def simulate(name, duration_s=40, fs=None, **options):
    simulator = bm.datasets.simulate_ecg if name in ECG else bm.datasets.simulate_coughs
    recording, truth = simulator(duration_s, fs or fs_of(name), random_state=1, **options)
    return recording.signal.astype(float), truth


def real_or_simulated(name, duration_s=60):
    return sleepecg.get_toy_ecg()[0][: duration_s * 360] if name in ECG else simulate(name, 20)[0]


def predict(name, signal, fs=None):
    return model_of(name).predict([bm.Recording(signal, fs or fs_of(name))])[0]


def errors(expected, found, tolerance_s=0.05):
    column = found.columns[0]
    scores = bm.metrics.event_scores([expected], [found], column=column, tolerance_s=tolerance_s)
    return scores.loc["all", "fn"] + scores.loc["all", "fp"]


def outside(table, start_s, end_s):
    return table[~table.iloc[:, 0].between(start_s, end_s)]


@pytest.fixture(scope="module")
def file_of(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    return cache(lambda name: bm.to_onnx(model_of(name), folder / f"{name}.onnx", fs=fs_of(name)))


@pytest.fixture(scope="module", params=["python", "onnx"])
def find(request, file_of):
    graph_of = cache(lambda name: session(file_of(name)))
    if request.param == "python":
        return predict
    return lambda name, signal: run_graph(graph_of(name), np.ravel(signal))


@pytest.mark.parametrize("name", ALL)
def test_simulated_events_are_found(name, find):
    signal, truth = simulate(name)
    found = find(name, signal)
    assert list(found) == COLUMNS[name]
    assert (found.filter(regex="_s$").dtypes == np.float64).all()
    if name in ECG:
        assert errors(truth, found, 0.01) == 0
    else:
        assert errors(truth, found, 0.25) <= len(truth) * (0.7 if name == "hull" else 0.3)


@pytest.mark.parametrize("name", ALL)
def test_the_graph_is_standard_and_gives_pythons_table(name, file_of):
    proto, signal = onnx.load(file_of(name)), real_or_simulated(name)
    onnx.checker.check_model(proto)
    assert {node.domain for node in proto.graph.node} <= {"", "ai.onnx"}
    metadata = {entry.key: entry.value for entry in proto.metadata_props}
    assert (float(metadata["fs"]), metadata["version"]) == (fs_of(name), bm.__version__)
    assert_same_table(run_graph(session(file_of(name)), signal), predict(name, signal))


@pytest.mark.parametrize("name", ALL)
def test_the_graph_runs_with_only_numpy_and_onnxruntime(name, file_of, tmp_path):
    np.save(tmp_path / "signal.npy", signal := real_or_simulated(name, 20).astype(np.float32))
    script = """
import sys
sys.modules.update(dict.fromkeys(["biomodels", "sklearn", "scipy", "pandas", "onnx", "ndonnx"]))
import numpy, onnxruntime
graph = onnxruntime.InferenceSession(sys.argv[1])
numpy.save("times.npy", graph.run(None, {"signal": numpy.load("signal.npy")})[0])
"""
    subprocess.run([sys.executable, "-c", script, file_of(name)], cwd=tmp_path, check=True)
    expected = predict(name, signal).iloc[:, 0]
    np.testing.assert_allclose(np.load(tmp_path / "times.npy"), expected, atol=1e-4)


@pytest.mark.parametrize("name", ALL)
def test_joblib_keeps_the_model(name, tmp_path):
    joblib.dump(model_of(name), tmp_path / "model.joblib")
    recording = bm.Recording(real_or_simulated(name, 20), fs_of(name))
    loaded = joblib.load(tmp_path / "model.joblib").predict([recording])[0]
    assert_same_table(loaded, predict(name, recording.signal), atol=0)


@pytest.mark.parametrize("name", ALL)
def test_polarity_and_shape_change_nothing(name, find):
    signal = real_or_simulated(name)
    expected = find(name, signal)
    for changed in (-signal, signal[:, None], signal[None, :]):
        assert_same_table(find(name, changed), expected)


@pytest.mark.parametrize("name", GAIN_FREE)
def test_units_and_integer_types_change_no_event(name, find):
    signal = real_or_simulated(name)
    counts = np.round(signal * (200 if name in ECG else 20_000 / np.abs(signal).max()))
    expected = find(name, counts)
    for changed in (
        counts * 5e-6,
        counts * 1e4,
        counts.astype(np.int16),
        (counts + 2**15).astype(np.uint16),
    ):
        assert errors(expected, find(name, changed), 0.01) == 0


def test_dotsinsky_converts_known_units_and_refuses_others():
    signal, model = real_or_simulated("dotsinsky"), model_of("dotsinsky")
    for gain, unit in ((1e3, "uV"), (1e-3, "V")):
        found = model.predict([bm.Recording(signal * gain, ECG_FS, unit)])[0]
        assert_same_table(found, predict("dotsinsky", signal))
        with pytest.raises(bm.InputError, match="millivolts"):
            predict("dotsinsky", signal * gain)


@pytest.mark.parametrize("name", ECG)
@settings(max_examples=8)
@given(fs=st.sampled_from([100, 128, 512.508, 999.99, 2000]) | st.floats(100, 2000))
def test_any_ecg_rate_works(name, fs):
    signal, truth = simulate(name, 20, fs)
    assert errors(truth, predict(name, signal, fs), 0.015) == 0


@pytest.mark.parametrize("name", ECG)
def test_time_does_not_drift_over_an_hour(name):
    signal, truth = simulate(name, 3600, 512.508)
    assert errors(truth, predict(name, signal, 512.508), 0.012) <= 2


@pytest.mark.parametrize("name", AUDIO)
@pytest.mark.parametrize("fs", [8000, 22_050, 44_100, 96_000])
def test_any_audio_rate_works(name, fs):
    signal, truth = simulate(name, 20, fs)
    assert errors(truth, predict(name, signal, fs), 0.25) <= len(truth) * (
        0.7 if name == "hull" else 0.3
    )


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("fault", ["gap", "flat", "clipped", "noise"])
@pytest.mark.parametrize("start_s", [0, 17])
def test_a_bad_stretch_spoils_only_itself(name, find, fault, start_s):
    signal, _ = simulate(name)
    expected, end_s = find(name, signal), start_s + 6
    part = slice(start_s * fs_of(name), end_s * fs_of(name))
    noise = np.random.default_rng(0).standard_normal(part.stop - part.start)
    top = np.abs(signal).max()
    signal[part] = {"gap": np.nan, "flat": 0, "clipped": 3 * top, "noise": 2 * top * noise}[fault]
    found = find(name, signal)
    margin_s = {"gap": 0.15, "flat": 0.3, "clipped": 1.0, "noise": 1.0}[fault] + (name in AUDIO)
    spoilt = (start_s - margin_s, end_s + margin_s)
    assert errors(outside(expected, *spoilt), outside(found, *spoilt)) <= (name in AUDIO)
    if fault != "noise":
        assert not found.iloc[:, 0].between(start_s + 0.3, end_s - 0.3).any()


@pytest.mark.parametrize("name", ECG)
def test_an_eightfold_drop_in_gain_loses_a_beat_or_two(name, find):
    signal, truth = simulate(name)
    signal *= 2
    signal[len(signal) // 2 :] /= 8
    assert errors(truth, find(name, signal)) <= 2


@pytest.mark.parametrize("name", ALL)
def test_noise_alone_gives_next_to_nothing(name, find):
    for level in (0.05, 0.5):
        noise = level * np.random.default_rng(0).standard_normal(60 * fs_of(name))
        assert len(find(name, noise)) <= 3


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("value", [0, 0.7, np.nan])
def test_no_signal_gives_an_empty_table_with_the_usual_columns(name, find, value):
    for length in (1, 50, 10 * fs_of(name)):
        found = find(name, np.full(length, value, float))
        assert (len(found), list(found)) == (0, COLUMNS[name])


@pytest.mark.parametrize("name", ECG)
def test_a_short_strip_has_its_beats_near_both_edges(name, find):
    signal, truth = simulate(name, 10, heart_rate_bpm=64)
    first, last = (round((truth["time_s"][k] + at) * ECG_FS) for k, at in ((2, -0.1), (5, 0.1)))
    found = find(name, signal[first:last])
    np.testing.assert_allclose(found["time_s"] + first / ECG_FS, truth["time_s"][2:6], atol=0.01)
    marks = found.filter(regex="_s$")
    assert not ((marks < 0) | (marks > (last - first) / ECG_FS)).any(axis=None)


@pytest.mark.parametrize("name", ECG)
@pytest.mark.parametrize("case", ["tall T", "pacing", "50 Hz", "60 Hz", "200 bpm", "30 bpm"])
def test_the_count_is_neither_doubled_nor_halved(name, find, case):
    options = {
        "tall T": {"t_mv": 1.1},
        "200 bpm": {"heart_rate_bpm": 200},
        "30 bpm": {"heart_rate_bpm": 30},
    }
    signal, truth = simulate(name, **options.get(case, {}))
    if case == "pacing":
        for lead_s in (0.22, 0.05):
            signal[((truth["time_s"] - lead_s) * ECG_FS).astype(int)] += 2
    elif case.endswith("Hz"):
        signal += 0.3 * np.sin(2 * np.pi * int(case[:2]) * np.arange(len(signal)) / ECG_FS)
    assert errors(truth, find(name, signal), 0.15) <= 0.05 * len(truth)


@pytest.mark.parametrize("name", ["ecg", "mmd"])
@pytest.mark.parametrize("rate", [30, 220, None])
def test_marks_are_in_order_and_never_overlap_the_next_beat(name, rate):
    signal = simulate(name, heart_rate_bpm=rate)[0] if rate else real_or_simulated(name, 300)
    marks = predict(name, signal)[list(WAVE_COLUMNS)]
    assert marks["qrs_on_s"].notna().mean() > 0.95
    assert pd.Series(marks.to_numpy().ravel()).dropna().is_monotonic_increasing


def long_and_gappy(name):
    signal = real_or_simulated(name, 300).copy() if name in ECG else simulate(name, 45)[0]
    if name in ECG:
        signal = np.concatenate([signal, -signal[30_000:] / 2, signal])
    for at, length in ((0.2, 0.002), (0.5, 0.1), (0.8, 0.0001)):
        signal[int(at * len(signal)) : int((at + length) * len(signal))] = np.nan
    return signal


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("odd_rate", [False, True])
def test_chunks_give_the_events_of_one_pass(name, odd_rate, monkeypatch):
    signal, fs, model = long_and_gappy(name), fs_of(name) * (1 + 0.0137 * odd_rate), model_of(name)
    one_pass = model._table(model._find(signal.astype(np.float32), fs))
    monkeypatch.setattr(chunking, "_CHUNK_S", 1)
    assert_same_table(predict(name, signal, fs), one_pass)


@pytest.mark.parametrize("name", ALL)
def test_a_stream_gives_the_same_events_within_its_delay(name):
    signal, fs, model = real_or_simulated(name), fs_of(name), model_of(name)
    delay_s = model.stream(fs).delay_s
    for block in (fs // 7, 11 * fs):
        streamed = run_stream(model, signal, fs, block)
        assert streamed.pop("late_s").max() <= delay_s + block / fs
        assert_same_table(streamed, predict(name, signal))
    assert name in ("ecg", "mmd") or delay_s <= 5


@pytest.mark.parametrize("name", ALL)
def test_parallel_work_and_mixed_rates_keep_the_order(name):
    rates = [fs_of(name), 2 * fs_of(name)]
    X = [bm.Recording(simulate(name, 8 + 4 * k, fs)[0], fs) for k, fs in enumerate(rates)]
    with joblib.parallel_config(backend="threading"):
        found = bm.pretrained(name).set_params(n_jobs=2).predict(X)
    assert found.shape == (2,)
    for table, recording in zip(found, X, strict=True):
        assert_same_table(table, predict(name, recording.signal, recording.fs))


@pytest.mark.parametrize("name", ALL)
def test_a_missing_or_wrong_rate_is_refused(name):
    with pytest.raises(bm.InputError, match="sampling rate is missing"):
        model_of(name).predict([np.zeros(1000)])
    with pytest.raises(bm.InputError, match="too low"):
        predict(name, np.zeros(1000), fs_of(name) / 20)
