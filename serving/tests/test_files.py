"""Which files the host trusts, and graphs of other shapes than one signal."""

import shutil
from pathlib import Path

import numpy as np
import onnx
import pandas as pd
import pytest
from onnx import TensorProto

from benchmarks.serving_load import damaged
from biomodels_serve.errors import RequestError
from biomodels_serve.folder import ModelFolder
from biomodels_serve.model import Model
from tests.helpers import assert_same_table, run_graph, session

STORED = Path(__file__).parents[2] / "tests" / "stored"


def test_damaged_weights_do_not_replace_the_good_model(graphs, tmp_path):
    file = Path(shutil.copy(graphs / "peaks.onnx", tmp_path))
    folder = ModelFolder(tmp_path)
    good = folder.get("peaks")
    file.write_bytes(damaged(file))
    assert "time_s" in run_graph(session(file), np.zeros(999))
    folder.refresh()
    assert folder.get("peaks") is good
    assert "is damaged" in folder.entries["peaks"].fault


def test_without_a_digest_the_known_answer_tells_damage_from_an_edit(graphs):
    def unsealed(content):
        proto = onnx.load_from_string(content)
        assert proto.metadata_props.pop().key == "sha256"
        return proto.SerializeToString()

    file = graphs / "peaks.onnx"
    assert "time_s" in Model("peaks", unsealed(file.read_bytes())).outputs
    with pytest.raises(ValueError, match="time_s isn't the known answer"):
        Model("peaks", unsealed(damaged(file)))


@pytest.mark.parametrize(
    "file", sorted(STORED.glob("*/*.onnx")), ids=lambda f: f.parent.name + f.stem
)
def test_files_of_earlier_releases_are_served(file):
    signal = (np.arange(5000) % 200 < 8).astype(np.float32)
    found = Model("old", file.read_bytes()).run({"signal": signal, "fs": np.array([250])}, 10**6)
    assert len(found["time_s"]) > 20 if "time_s" in found else found["heart_rate_bpm"] > 70
    assert_same_table(pd.DataFrame(found), run_graph(session(file), signal))


def graph_at_100_hz(node, inputs, **metadata):
    ports = [
        onnx.helper.make_tensor_value_info(name, TensorProto.FLOAT, shape) for name, shape in inputs
    ]
    output = onnx.helper.make_tensor_value_info("out", TensorProto.FLOAT, inputs[0][1])
    graph = onnx.helper.make_graph(
        [onnx.helper.make_node(node, list(dict(inputs)), ["out"])], "g", ports, [output]
    )
    proto = onnx.helper.make_model(
        graph, ir_version=9, opset_imports=[onnx.helper.make_opsetid("", 19)]
    )
    onnx.helper.set_model_props(proto, {"fs": "100.0", **metadata})
    return Model("small", proto.SerializeToString())


def test_raw_sensor_columns_must_have_the_graphs_rate_and_units():
    model = graph_at_100_hz("Add", [("acc", ["n"]), ("gyr", ["n"])], kind="imu")
    columns = {"acc": np.array([1.0]), "gyr": np.array([2], np.float32)}
    for inputs in (columns, columns | {"fs": np.array([100])}):
        model.check_inputs([(name, "FP64", [1]) for name in inputs])
        assert model.run(inputs, 32)["out"] == [3]
    for change, limit, cause in (
        ({"fs": np.array([50])}, 32, "works at 100 Hz, got 50"),
        ({"gyr": np.array([2])}, 32, "integers are counts"),
        ({}, 31, "hold 2 samples"),
    ):
        with pytest.raises(RequestError, match=cause):
            model.run(columns | change, limit)


def test_a_signal_may_have_leads_and_all_their_samples_count():
    about = {"min_fs": "10", "max_fs": "999", "memory": "bounded"}
    model = graph_at_100_hz("Identity", [("signal", ["n", 3])], **about)
    inputs = {"signal": np.tile([1, 2, 3], (50, 1)), "fs": np.array([50])}
    np.testing.assert_array_equal(model.run(inputs, 300)["out"], np.tile([1, 2, 3], (100, 1)))
    with pytest.raises(RequestError, match="makes 300 samples"):
        model.run(inputs, 299)
