"""Batches of strips, implausible units, and what the metrics show of a model's traffic."""

import json
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from onnx import TensorProto
from prometheus_client.parser import text_string_to_metric_families

import biomodels as bm
from benchmarks.live import streamed
from benchmarks.servers import signal_request, table_of
from biomodels.core.chunking import Span
from biomodels.ecg.dotsinsky.millivolts import Tally, check_millivolts
from biomodels.export.lineage import stamped
from biomodels_serve.activity import Activity, Watcher
from biomodels_serve.errors import RequestError
from biomodels_serve.model import Model
from biomodels_serve.units import Voltages, check_sensors
from serving.tests.conftest import small_graph
from tests.core.test_chunking import ECG
from tests.helpers import assert_same_table

STORED = Path(__file__).parents[2] / "tests" / "stored"
INFER = "/v2/models/next/infer"
FS = int(ECG.fs)
SIGNAL = ECG.signal.astype(np.float32)
STRIPS = SIGNAL.reshape(3, -1) * np.float32([[1], [0], [1]])


@pytest.mark.parametrize("binary", [True, False])
def test_a_batch_gives_the_events_of_each_strip_alone(server, binary):
    table = table_of(server.client.post(INFER, **signal_request(STRIPS, 250, binary)))
    assert set(table["strip"]) == {0, 2}
    for k, rows in table.groupby("strip"):
        alone = table_of(server.client.post(INFER, **signal_request(STRIPS[k], 250)))
        assert_same_table(rows.drop(columns="strip").reset_index(drop=True), alone, atol=0)


def test_the_strips_come_with_any_chosen_output(server):
    body = signal_request(STRIPS, FS, binary=False)["content"]
    body = body[:-1] + b', "outputs": [{"name": "label"}]}'
    assert list(table_of(server.client.post(INFER, content=body))) == ["label", "strip"]


@pytest.mark.parametrize(
    ("shape", "message"), [((999, 12), "must have shape"), ((4097, 65), "limit of 4096")]
)
def test_leads_are_not_taken_for_strips_and_a_batch_has_a_limit(server, shape, message):
    answer = server.client.post(INFER, **signal_request(np.zeros(shape), FS))
    assert (answer.status_code, message in answer.json()["error"]) == (400, True)


def test_a_batch_gives_a_row_of_figures_per_strip_and_all_its_samples_count():
    model = Model("figures", (STORED / "format4" / "figures.onnx").read_bytes())
    strips = np.array([np.arange(5000) % period < 8 for period in (250, 200)], np.float32)
    inputs = {"signal": strips, "fs": np.array([250])}
    assert "strip" not in model.check_inputs([("signal", "FP32", [2, 5000]), ("fs", "FP64", [1])])
    np.testing.assert_allclose(model.run(inputs, 10**6)["heart_rate_bpm"], [60, 75], atol=0.5)
    with pytest.raises(RequestError, match="over the limit"):
        model.run(inputs, 9000)


def test_a_batch_takes_a_further_input_per_strip_and_numbers_its_episodes():
    signal, sex = ("signal", TensorProto.FLOAT, ["n"]), ("sex", TensorProto.STRING, [1])
    outputs = [("label", *sex[1:]), ("episode_start_s", *signal[1:])]
    nodes = [("Identity", ["sex"], ["label"]), ("Identity", ["signal"], ["episode_start_s"])]
    proto = onnx.load_from_string(small_graph(nodes, [signal, sex], outputs))
    known = {"inputs": {"signal": [None], "sex": ["f"]}, "outputs": {"label": ["f"]}}
    about = {"fs": "100", "min_fs": "10", "max_fs": "999", "known_answer": json.dumps(known)}
    onnx.helper.set_model_props(proto, about)
    model = Model("two", proto.SerializeToString())

    given = [("signal", "FP32", [2, 70]), ("fs", "FP64", [1])]
    assert list(model.check_inputs([*given, ("sex", "BYTES", [2])]))[2:] == ["episode_strip"]
    with pytest.raises(RequestError, match=r"sex must have shape \[2\]"):
        model.check_inputs([*given, ("sex", "BYTES", [1])])
    inputs = {
        "signal": np.ones((2, 70)),
        "fs": np.array([100]),
        "sex": np.array(["f", "m"], object),
    }
    found = model.run(inputs, 10**6)
    assert list(found["label"]) == ["f", "m"]
    assert list(found["episode_strip"]) == [0] * 70 + [1] * 70


def is_refused(check, error):
    try:
        check()
    except error:
        return True
    return False


@given(st.sampled_from([0, 1e-6, 1e-3, 0.01, 0.1, 1, 10, 200, 1e3]), st.integers(1, len(SIGNAL)))
def test_the_host_refuses_the_units_that_python_does(gain, length):
    signal, whole = SIGNAL[:length] * np.float32(gain), Span(0, -np.inf, np.inf)
    in_python = is_refused(lambda: check_millivolts(signal, FS, whole, Tally()), bm.InputError)
    assert is_refused(lambda: Voltages("mV", FS).checked(signal), RequestError) == in_python
    assert is_refused(lambda: Voltages("V", FS).checked(signal / 1e3), RequestError) == in_python


@pytest.mark.parametrize(("gain", "fault"), [(1e-3, "smaller than 0.02"), (1e3, "more than 40")])
def test_a_wrong_unit_is_refused_whole_in_a_batch_and_live(graphs, gain, fault):
    model = Model("mv", stamped((graphs / "next.onnx").read_bytes(), {"unit": "mV"}))
    rate = {"fs": np.array([FS])}
    assert len(model.run({"signal": STRIPS} | rate, 10**6)["time_s"]) > 10
    with pytest.raises(RequestError, match=f"isn't in mV.*{fault}"):
        model.run({"signal": SIGNAL * gain} | rate, 10**6)
    with pytest.raises(RequestError, match=f"Strip 2.*{fault}"):
        model.run({"signal": STRIPS * [[1], [1], [gain]]} | rate, 10**6)
    with pytest.raises(RequestError, match=fault):
        streamed(model, np.split(SIGNAL * gain, 257), FS)


def test_raw_sensors_in_another_unit_are_refused():
    raw = bm.datasets.simulate_leg(12, 100, random_state=0)[0].filter(regex="_acc_|_gyr_")
    about = {"starts_at": "acceleration with gravity in m/s^2, and angular velocity in rad/s."}
    check_sensors(dict(raw.items()), about)
    check_sensors(dict((raw * np.nan).items()), about)
    for kind, gain, unit, fault in (
        ("acc", 0.1, "g", "gravity alone"),
        ("gyr", 57, "deg/s", "faster"),
    ):
        wrong = {name: column * (gain if kind in name else 1) for name, column in raw.items()}
        with pytest.raises(RequestError, match=fault):
            check_sensors(wrong, about)
        check_sensors(wrong, about | {f"{kind}_unit": unit})


def counts(families):
    samples = [s for family in families for s in family.samples if s.name.endswith("_total")]
    keys = [
        " ".join([s.name[10:-6], *(s.labels[key] for key in sorted(s.labels))]) for s in samples
    ]
    return pd.Series([s.value for s in samples], keys)


@pytest.mark.parametrize("n_blocks", [0, 30])
def test_metrics_show_seconds_events_labels_and_a_dead_lead(server, n_blocks):
    def now():
        return counts(text_string_to_metric_families(server.client.get("/metrics").text))

    signal, before = SIGNAL.copy(), now()
    signal[10 * FS : 20 * FS] = 0.1
    requests = [signal_request(signal, FS)]
    if n_blocks:
        requests = [
            signal_request(b, FS, sequence_id=5, sequence_start=k == 0, sequence_end=k == 29)
            for k, b in enumerate(np.split(signal, n_blocks))
        ]
    table = pd.concat([table_of(server.client.post(INFER, **request)) for request in requests])
    added = now().sub(before, fill_value=0)
    assert added["signal_seconds next"] == pytest.approx(30)
    assert added["unusable_seconds next"] == pytest.approx(10, abs=1.01)
    assert added["flat_seconds 0 next"] == pytest.approx(10, abs=1.01)
    assert added["events next"] == len(table) > 15
    for label, count in table["label"].value_counts().items():
        assert added[f"labels {label} next label"] == count


@pytest.mark.parametrize(
    ("gives", "outputs", "unusable_s"),
    [
        ("events", {"time_s": np.arange(30) + 0.5, "usable": np.arange(30) >= 6}, 6),
        ("events", {"time_s": np.arange(20) + 0.5}, 7),
        ("events", {"time_s": np.zeros(0)}, 30),
        ("figures", {"usable_percent": np.array([90.0])}, 3),
        ("figures", {"usable_s": np.array([20.0]), "duration_s": np.array([30.0])}, 10),
        ("figures", {"heart_rate_bpm": np.array([np.nan])}, 30),
        ("prediction", {"label": np.array([1]), "usable": np.array([False])}, 30),
    ],
)
def test_unusable_time_is_what_the_model_says_and_one_dead_lead_shows(gives, outputs, unusable_s):
    activity = Activity()
    leads = np.column_stack([SIGNAL, np.full_like(SIGNAL, np.nan)])
    Watcher(activity, "m", {"kind": "ecg", "gives": gives}).signal(leads, FS, outputs)
    found = counts(activity.registry.collect())
    assert found["unusable_seconds m"] == pytest.approx(unusable_s)
    assert list(found[["flat_seconds 0 m", "flat_seconds 1 m"]]) == [0, 30]


def test_the_strings_of_a_foreign_graph_stay_out_of_the_metrics():
    activity = Activity()
    Watcher(activity, "echo", {}).rows({"label": np.array(["Ada"], object)})
    assert not any(family.samples for family in activity.registry.collect())
