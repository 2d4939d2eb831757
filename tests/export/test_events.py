import hashlib
import json

import numpy as np
import onnx
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.core import chunking
from biomodels.ecg.dotsinsky.parts import find_in_parts
from tests.core.test_chunking import ECG, NextBeat, Peaks
from tests.helpers import assert_same_table, run_graph, session


@pytest.mark.parametrize("filters", [[], [bm.ecg.MorphologicalFilter()]], ids=["bare", "filtered"])
def test_the_loop_inside_a_graph_gives_the_events_of_one_pass(filters, tmp_path, monkeypatch):
    model = make_pipeline(*filters, NextBeat().fit())
    signal = ECG.signal.astype(np.float32)
    signal[3000:3200] = np.nan
    lengths = [1, 3600, 3601, 3602, 7000, len(signal)]
    expected = model.predict([bm.Recording(signal[:n], ECG.fs) for n in lengths])
    monkeypatch.setattr(chunking, "_CHUNK_S", 3601.5 / ECG.fs)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=ECG.fs))
    for n, table in zip(lengths, expected, strict=True):
        assert_same_table(run_graph(graph, signal[:n]), table, atol=1e-9)
    assert run_graph(graph, []).empty


@pytest.mark.parametrize("record", ["203", "207", "232"])
def test_dotsinsky_in_parts_carries_its_threshold_and_template(record, data, monkeypatch):
    model, recording = bm.pretrained("dotsinsky"), bm.read(data / "ecg" / "mitdb" / f"{record}.hea")
    signal = recording.samples(0, 200_000).astype(np.float32)
    signal[50_000:70_000] = np.nan
    monkeypatch.setattr(chunking, "_CHUNK_S", 1)
    found = model._table(find_in_parts(model, bm.Recording(signal, 360)))
    assert_same_table(found, model._table(model._find(signal, 360)), atol=0)


def test_dotsinskys_graph_gives_pythons_table_across_parts(tmp_path, monkeypatch):
    monkeypatch.setattr(chunking, "_CHUNK_S", 1)
    model, recording = bm.pretrained("dotsinsky"), bm.Recording(np.tile(ECG.signal, 4), ECG.fs)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=ECG.fs))
    assert_same_table(run_graph(graph, recording.signal), model.predict([recording])[0])
    assert run_graph(graph, [0]).empty


def test_a_file_has_its_digest_and_a_known_answer_with_events(tmp_path):
    file = bm.to_onnx(NextBeat().fit(), tmp_path / "m.onnx", fs=250)
    graph, content = session(file), file.read_bytes()
    about = graph.get_modelmeta().custom_metadata_map
    assert about["sha256"] == hashlib.sha256(content[:-64]).hexdigest() == content[-64:].decode()
    assert about["format_version"] == "1"
    assert [(item.domain, item.version) for item in onnx.load(file).opset_import] == [("", 21)]
    known = json.loads(about["known_answer"])
    expected = NextBeat(fs=250).fit().predict([known["inputs"]["signal"]])[0]
    assert len(expected) > 5
    np.testing.assert_allclose(known["outputs"]["time_s"], expected["time_s"])


def test_a_search_or_a_frozen_model_exports_what_it_holds(tmp_path):
    truth = Peaks().fit().predict([ECG])[0]
    search = GridSearchCV(Peaks(), {"floor": [9, 0.5]}, cv=2).fit([ECG, ECG], [truth, truth])
    for model in (search, FrozenEstimator(search), make_pipeline(FrozenEstimator(Peaks().fit()))):
        graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=ECG.fs))
        assert_same_table(run_graph(graph, ECG.signal), truth)
    search = GridSearchCV(Peaks(), {}, cv=2, refit=False).fit([ECG, ECG], [truth, truth])
    with pytest.raises(bm.InputError, match="refit=True"):
        bm.to_onnx(search, tmp_path / "m.onnx", fs=ECG.fs)


def test_one_lead_may_be_a_column(tmp_path):
    graph = session(bm.to_onnx(Peaks().fit(), tmp_path / "m.onnx", fs=ECG.fs, leads=1))
    assert_same_table(run_graph(graph, ECG.signal[:, None]), Peaks().fit().predict([ECG])[0])


@pytest.mark.parametrize(
    ("name", "leads", "cause"),
    [("mmd", 0, "number of"), ("mmd", 2.0, "number of"), ("hull", 2, "one channel")],
)
def test_wrong_leads_are_refused(name, leads, cause, tmp_path):
    with pytest.raises(bm.InputError, match=cause):
        bm.to_onnx(bm.pretrained(name), tmp_path / "m.onnx", fs=8000, leads=leads)


def test_the_command_tells_its_stages_apart_from_its_result(command, tmp_path):
    code, out, errors = command("export mmd", tmp_path / "m.onnx", "--fs", 250)
    assert (code, out) == (0, [str(tmp_path / "m.onnx")])
    assert [line.split()[0] for line in errors] == ["Tracing", "Simplifying", "Checking"]
