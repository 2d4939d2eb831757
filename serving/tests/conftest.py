import numpy as np
import onnx
import pytest
from onnx import TensorProto, helper

import biomodels as bm
from benchmarks import servers
from tests.conftest import command, files  # noqa: F401  (it also seeds hypothesis)
from tests.core.test_chunking import ECG, NextBeat, Peaks


def small_graph(nodes, inputs, outputs):
    """Give the bytes of a graph whose inputs and outputs are (name, type, shape)."""
    ports = ([helper.make_tensor_value_info(*port) for port in side] for side in (inputs, outputs))
    graph = helper.make_graph([helper.make_node(*node) for node in nodes], "small", *ports)
    model = helper.make_model(graph, ir_version=9, opset_imports=[helper.make_opsetid("", 19)])
    onnx.checker.check_model(model)
    return model.SerializeToString()


@pytest.fixture(scope="session")
def graphs(tmp_path_factory):
    """A folder with two signal models, and two graphs that only move tensors about."""
    folder = tmp_path_factory.mktemp("graphs")
    bm.to_onnx(NextBeat().fit(), folder / "next.onnx", fs=ECG.fs)
    bm.to_onnx(Peaks().fit(), folder / "peaks.onnx", fs=ECG.fs)
    ports = [
        ("text", TensorProto.STRING, ["n"]),
        ("rows", TensorProto.DOUBLE, ["n", 2]),
        ("count", TensorProto.INT8, [1]),
    ]
    echoes = [(f"{name}_out", *rest) for name, *rest in ports]
    nodes = [("Identity", [name], [f"{name}_out"]) for name, *_ in ports]
    (folder / "echo.onnx").write_bytes(small_graph(nodes, ports, echoes))
    at, picked = (("at", TensorProto.INT64, ["n"]), ("picked", TensorProto.INT64, ["n"]))
    pick = small_graph([("Gather", ["at", "at"], ["picked"])], [at], [picked])
    (folder / "pick.onnx").write_bytes(pick)
    return folder


@pytest.fixture(scope="session")
def server(graphs):
    with servers.host(graphs) as running:
        yield running


@pytest.fixture(scope="session")
def beats():
    """What the model `next` finds in `ECG` in Python."""
    table = NextBeat().fit().predict([ECG])[0]
    assert len(table) > 20
    assert np.isnan(table["next_s"].iloc[-1])
    return table
