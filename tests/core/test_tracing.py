import gc

import ndonnx
import numpy as np
import pytest
import spox.opset.ai.onnx.v21 as opset

from biomodels.core import ops
from tests.helpers import session


def build():
    x = ndonnx.argument(shape=("n",), dtype=ndonnx.float32)
    outputs = {
        "twice": ops.previous(x) + ops.previous(x),
        "pairs": ndonnx.reshape(x, (-1, 2)),
        "triples": ndonnx.reshape(x, (-1, 3)),
        "above": 1 / (x * 0.0),
        "below": 1 / (x * -0.0),
    }
    return ndonnx.build({"x": x}, outputs)


def test_a_quick_trace_has_fewer_nodes_and_the_same_types_and_values():
    plain = build()
    with ops.tracing():
        quick = build()
    assert len(quick.graph.node) < len(plain.graph.node)
    assert quick.graph.output == plain.graph.output
    x = {"x": np.arange(1, 7, dtype=np.float32)}
    np.testing.assert_equal(*(session(g.SerializeToString()).run(None, x) for g in (plain, quick)))


def test_a_failed_trace_leaves_spox_and_the_collector_as_they_were():
    constant = opset.constant
    with pytest.raises(ZeroDivisionError), ops.tracing():
        _ = 1 / 0
    assert opset.constant is constant
    assert opset.const(1)._var_info is not opset.const(1)._var_info
    assert gc.isenabled()
