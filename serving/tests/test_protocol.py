import itertools
import json
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import tritonclient.http as triton
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.servers import HOST, signal_request, table_of
from biomodels_serve import long_json
from biomodels_serve.errors import RequestError
from biomodels_serve.model import Model
from biomodels_serve.protocol import JSON_LENGTH, Call
from tests.core.test_chunking import ECG, NextBeat
from tests.helpers import assert_same_table

INFER = "/v2/models/next/infer"
SIGNAL = {"name": "signal", "datatype": "FP32", "shape": [3], "data": [0, 1, 0]}
FS = {"name": "fs", "datatype": "FP64", "shape": [1], "data": [360]}
TEXT = {"name": "text", "datatype": "BYTES", "shape": [2], "data": ["a", "b"]}
ROWS = {"name": "rows", "datatype": "FP64", "shape": [2, 2], "data": [[1, 2], [3, None]]}
COUNT = {"name": "count", "datatype": "INT8", "shape": [1], "data": [7]}


@pytest.fixture
def client(server):
    with triton.InferenceServerClient(f"{HOST}:{server.port}") as connected:
        yield connected


def tensor(name, array, binary):
    made = triton.InferInput(name, array.shape, triton.np_to_triton_dtype(array.dtype))
    made.set_data_from_numpy(array, binary_data=binary)
    return made


def strict_json(text):
    return json.loads(text, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))


def test_health_and_metadata(client):
    assert client.is_server_live()
    assert client.is_server_ready()
    assert client.get_server_metadata()["extensions"][0] == "binary_tensor_data"
    assert client.is_model_ready("next")
    assert not client.is_model_ready("absent")
    assert len(client.get_model_repository_index()) == 4

    about = client.get_model_metadata("next")
    assert about["inputs"] == [
        {"name": "signal", "datatype": "FP32", "shape": [-1]},
        {"name": "fs", "datatype": "FP64", "shape": [1]},
    ]
    outputs = [(output["name"], output["datatype"]) for output in about["outputs"]]
    assert outputs == [("time_s", "FP64"), ("label", "BYTES"), ("next_s", "FP64")]
    assert float(about["parameters"]["fs"]) == ECG.fs


def test_triton_gets_a_models_config(client):
    config = client.get_model_config("next")
    assert (config["name"], config["max_batch_size"]) == ("next", 0)
    assert config["input"][0] == {"name": "signal", "data_type": "TYPE_FP32", "dims": [-1]}
    assert config["output"][1]["data_type"] == "TYPE_STRING"
    assert float(config["parameters"]["fs"]["string_value"]) == ECG.fs
    assert "known_answer" not in config["parameters"]


def test_triton_gets_statistics_that_count_each_request(server, client):
    def counts():
        (stats,) = client.get_inference_statistics("peaks")["model_stats"]
        assert stats in client.get_inference_statistics()["model_stats"]
        return pd.DataFrame(stats["inference_stats"])

    before = counts()
    for fs in (360, 360, 0):
        server.client.post("/v2/models/peaks/infer", **signal_request([0, 1, 0], fs))
    added = counts() - before
    assert list(added.loc["count", ["success", "fail", "compute_infer"]]) == [2, 1, 2]
    assert 0 < added.loc["ns", "compute_infer"] < added.loc["ns", "success"]


@pytest.mark.parametrize("binary", [True, False])
@pytest.mark.parametrize("dtype", [np.float64, np.int16, np.uint16, np.int64])
def test_a_signal_and_its_rate_may_be_of_any_number_type(client, dtype, binary):
    signal = np.round(1000 * ECG.signal.astype(float) + 2000).astype(dtype)
    inputs = [tensor("signal", signal, binary), tensor("fs", np.array([ECG.fs], dtype), binary)]
    expected = NextBeat(fs=ECG.fs).fit().predict([signal])[0]["time_s"]
    np.testing.assert_allclose(client.infer("next", inputs).as_numpy("time_s"), expected)


def test_versioned_routes_know_only_the_present_version(server):
    (version,) = server.client.get("/v2/models/next").json()["versions"]
    for asked, status in ((version, 200), ("0", 404)):
        path = f"/v2/models/next/versions/{asked}"
        assert server.client.get(path).status_code == status
        ready = server.client.get(f"{path}/ready")
        assert (ready.status_code, ready.json()["ready"]) == (status, status == 200)
        answer = server.client.post(f"{path}/infer", json={"inputs": [SIGNAL, FS]})
        assert answer.status_code == status


@pytest.mark.parametrize("binary", [True, False])
def test_triton_gets_pythons_table_for_a_signal_with_a_gap(client, binary):
    signal = ECG.signal.astype(np.float32)
    signal[2000:2900] = np.nan
    expected = NextBeat(fs=ECG.fs).fit().predict([signal])[0]
    inputs = [tensor("signal", signal, binary), tensor("fs", np.array([ECG.fs]), binary)]
    outputs = [triton.InferRequestedOutput(name, binary) for name in expected]
    result = client.infer("next", inputs, outputs=outputs, request_id="42")
    table = pd.DataFrame({name: result.as_numpy(name) for name in expected})
    assert result.get_response()["id"] == "42"
    assert_same_table(table.assign(label=result.as_numpy("label").astype(str)), expected)


@pytest.mark.parametrize("binary", [True, False])
def test_nan_and_strings_survive(client, binary):
    text, rows = np.array(["", 'é "心"'], object), np.array([[0.1, np.nan], [-1e300, 5]])
    arrays = {"count": np.array([-128], np.int8), "text": text, "rows": rows}
    outputs = [triton.InferRequestedOutput(f"{name}_out", binary) for name in arrays]
    result = client.infer(
        "echo", [tensor(*item, binary) for item in arrays.items()], outputs=outputs
    )
    np.testing.assert_array_equal(result.as_numpy("rows_out"), rows)
    assert list(result.as_numpy("text_out")) == [s.encode() if binary else s for s in text]
    assert result.as_numpy("count_out") == [-128]


def test_no_events_give_empty_tensors(client):
    inputs = [
        tensor("signal", np.zeros(999, np.float32), True),
        tensor("fs", np.ones(1) * 99, True),
    ]
    result = client.infer("next", inputs)
    assert result.get_output("label")["parameters"] == {"binary_data_size": 0}
    assert result.as_numpy("time_s").shape == (0,)


def test_only_the_requested_outputs_come_each_in_its_own_form(server):
    outputs = [{"name": "rows_out", "parameters": {"binary_data": False}}, {"name": "count_out"}]
    request = {"inputs": [TEXT, ROWS, COUNT], "outputs": outputs}
    answer = server.client.post(
        "/v2/models/echo/infer", json=request | {"parameters": {"binary_data_output": True}}
    )
    size = int(answer.headers[JSON_LENGTH])
    rows, count = strict_json(answer.content[:size])["outputs"]
    assert (rows["shape"], rows["data"]) == ([2, 2], [1, 2, 3, None])
    assert (count["parameters"], answer.content[size:]) == ({"binary_data_size": 1}, b"\x07")


@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_curl_gets_valid_json(server, beats):
    command = ["curl", "-sf", "--noproxy", "*", "-d", "@-", f"http://{HOST}:{server.port}{INFER}"]
    body = signal_request(ECG.signal, ECG.fs, binary=False)["content"]
    answer = strict_json(subprocess.check_output(command, input=body))
    table = pd.DataFrame({output["name"]: output["data"] for output in answer["outputs"]})
    assert_same_table(table, beats)


@pytest.mark.parametrize(
    ("model", "inputs", "message"),
    [
        ("next", [SIGNAL], "fs is missing"),
        ("next", [SIGNAL, FS, FS], "twice"),
        ("next", [SIGNAL | {"name": "ecg"}, FS], "no input 'ecg'"),
        ("next", [SIGNAL | {"datatype": "BOOL"}, FS], "must be FP32"),
        ("next", [SIGNAL | {"datatype": "FP64", "data": [0, 1e99, 0]}, FS], "beyond FP32"),
        ("next", [SIGNAL | {"shape": [1, 3]}, FS], "must have shape"),
        ("next", [SIGNAL | {"shape": [-1]}, FS], "inputs.0.shape.0"),
        ("next", [SIGNAL | {"shape": [10**15]}, FS], "3 values"),
        ("next", [SIGNAL | {"shape": [0], "data": []}, FS], "empty"),
        ("next", [SIGNAL | {"data": None}, FS], "needs an array"),
        ("next", [SIGNAL | {"data": [0, "1", 0]}, FS], "only FP32"),
        ("next", [SIGNAL | {"data": [0, True, 0]}, FS], "only FP32"),
        ("next", [SIGNAL | {"data": [0, 1e99, 0]}, FS], "beyond FP32"),
        ("next", [SIGNAL | {"parameters": {"binary_data_size": 12}}, FS], "both"),
        *(("next", [SIGNAL, FS | {"data": [fs]}], "fs must be") for fs in (0, -360, 1e9, None)),
        ("echo", [TEXT, ROWS, COUNT, FS], "no input 'fs'"),
        ("echo", [TEXT | {"shape": [1], "data": ["a"]}, ROWS, COUNT], "equally long"),
        ("echo", [TEXT, ROWS | {"data": [[1], [2, 3, 4]]}, COUNT], "nested like"),
        ("echo", [TEXT, ROWS, COUNT | {"data": [1.5]}], "only INT8"),
        ("echo", [TEXT, ROWS, COUNT | {"data": [300]}], "beyond INT8"),
    ],
)
def test_wrong_tensors_are_refused_with_the_cause(server, model, inputs, message):
    answer = server.client.post(f"/v2/models/{model}/infer", json={"inputs": inputs})
    assert answer.status_code == 400
    assert message in answer.json()["error"]


GOOD = signal_request([0, 1, 0], 360)


@pytest.mark.parametrize(
    ("change", "status", "message"),
    [
        ({"content": GOOD["content"][:-1]}, 400, "claims 12 bytes"),
        ({"content": GOOD["content"] + b"0"}, 400, "belong to no input"),
        ({"content": GOOD["content"].replace(b"[3]", b"[2]")}, 400, "takes 8"),
        ({"headers": {}}, 400, JSON_LENGTH),
        ({"headers": {JSON_LENGTH: "-1"}}, 400, "count of bytes"),
        ({"headers": {JSON_LENGTH: "9999"}}, 400, "count of bytes"),
        ({"headers": {}, "content": b""}, 400, "valid JSON"),
        ({"headers": {}, "content": b"[" * 9999}, 400, "valid JSON"),
        ({"headers": {}, "content": b"[]"}, 400, "JSON object"),
        ({"headers": {"Content-Encoding": "gzip"}}, 415, "compressed"),
    ],
)
def test_wrong_bodies_are_refused_with_the_cause(server, change, status, message):
    answer = server.client.post(INFER, **GOOD | change)
    assert answer.status_code == status
    assert message in answer.json()["error"]


def test_an_unknown_output_or_route_is_refused_in_the_protocols_form(server):
    answer = server.client.post(INFER, json={"inputs": [SIGNAL, FS], "outputs": [{"name": "x"}]})
    assert "gives time_s, label, next_s" in answer.json()["error"]
    for path, status in ((INFER, 405), ("/v1", 404), ("/v2/models/absent", 404)):
        answer = server.client.get(path)
        assert (answer.status_code, list(answer.json())) == (status, ["error"])


def test_a_damaged_request_gets_an_answer_or_our_error(graphs):
    model = Model("echo", (graphs / "echo.onnx").read_bytes())
    text = {"name": "text", "datatype": "BYTES", "shape": [2]}
    head = json.dumps({"inputs": [text | {"parameters": {"binary_data_size": 9}}, ROWS, COUNT]})
    whole = head.encode() + b"\1\0\0\0a\0\0\0\0"

    def infer(body):
        call = Call(body, str(len(head)))
        return call.response(model, model.run(call.inputs_for(model), 99), {})

    assert infer(bytearray(whole)).status_code == 200
    for at, byte in itertools.product(range(len(whole)), b'\0\xff"[]{},-.19e '):
        body = bytearray(whole)
        body[at] = byte
        try:
            answer = infer(body)
        except RequestError:
            continue
        assert len(strict_json(answer.body)["outputs"]) == 3


@given(st.lists(st.none() | st.floats(allow_nan=False) | st.integers(), max_size=40), st.booleans())
def test_json_in_pieces_is_the_json_in_one(values, spread):
    document = {"id": '"data": [1, 2, 3, 4, 5]', "data": values, "other": {"data": [values]}}
    body = bytearray(json.dumps(document, indent=1 if spread else None).encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(long_json, "_PIECE_BYTES", 8)
        parsed = long_json.LongJSON(body + b"]]", len(body))
        pieces = list(parsed.pieces(parsed.value["data"], "x"))
    assert parsed.value | {"data": [value for piece in pieces for value in piece]} == document
    assert len(pieces) > 1 or len(values) < 12


def test_long_json_gives_the_table_of_binary_and_is_still_checked(server):
    signal = np.tile(ECG.signal, 8)
    text, binary = (signal_request(signal, ECG.fs, binary) for binary in (False, True))
    tables = [table_of(server.client.post(INFER, **request)) for request in (text, binary)]
    assert_same_table(*tables, atol=0)
    for ending in (b",]}", b",,0]}", b", x]}"):
        body = text["content"].replace(b"]}", ending, 1)
        assert server.client.post(INFER, content=body).status_code == 400


def test_metrics_count_requests_without_a_label_per_unknown_name(server):
    def counts():
        families = text_string_to_metric_families(server.client.get("/metrics").text)
        samples = [s for f in families for s in f.samples if s.name == "biomodels_requests_total"]
        return {(s.labels["model"], s.labels["status"]): s.value for s in samples}

    before = counts()
    for name in ("peaks", "peaks", "made-up"):
        server.client.post(f"/v2/models/{name}/infer", **GOOD)
    added = {key: value - before.get(key, 0) for key, value in counts().items()}
    assert {key: n for key, n in added.items() if n} == {("peaks", "200"): 2, ("", "404"): 1}


def test_the_openapi_page_is_whole_and_comes_from_the_host_alone(server):
    page = server.client.get("/docs").text
    links = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(links) >= 2
    assert "//" not in page
    assert all(server.client.get(link).is_success for link in links)

    document = server.client.get("/openapi.json")
    references = set(re.findall(r'#/components/schemas/(\w+)"', document.text))
    assert "InferenceRequest" in references <= set(document.json()["components"]["schemas"])
    body = document.json()["paths"]["/v2/models/{name}/infer"]["post"]["requestBody"]
    assert server.client.post(INFER, json=body["content"]["application/json"]["example"]).is_success
