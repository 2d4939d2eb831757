"""The measurements of a resting ECG as a graph."""

import warnings

import numpy as np
import pytest

import biomodels as bm
from tests.ecg.hearts import EIGHT, changed, heart
from tests.helpers import assert_same_table, run_graph, session


def test_a_graph_measures_as_python_does_whatever_is_wrong(tmp_path):
    features = bm.ecg.LeadFeatures()
    graph = session(bm.to_onnx(features, tmp_path / "leads.onnx", fs=100, leads=8))
    stated = graph.get_modelmeta().custom_metadata_map
    assert (stated["unit"], stated["lead_names"]) == ("mV", ", ".join(EIGHT))

    usual = changed(heart(100, st_mv=0.1)[0], EIGHT)
    one, two = usual.signal.T[:2]
    cases = [usual, changed(usual, V3=np.nan, V4=0.0), changed(usual, I=-one, II=two - one)]
    cases += [bm.Recording(np.zeros((n, 8)), 100, "mV", EIGHT) for n in (1, 1000)]
    for recording in cases:
        with warnings.catch_warnings(action="ignore", category=bm.QualityWarning):
            expected = features.transform([recording])
        assert_same_table(run_graph(graph, recording.signal), expected, atol=0.01)


def test_a_graph_of_unknown_leads_is_refused(tmp_path):
    with pytest.raises(bm.InputError, match="leads=12"):
        bm.to_onnx(bm.ecg.LeadFeatures(), tmp_path / "leads.onnx", fs=250, leads=3)
