"""The manual's annotator, as a user's own module, does all that the shipped ones do."""

import importlib
import json
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone

import biomodels as bm
from tests.helpers import assert_same_table, run_graph, run_stream, session
from tests.test_manual import BLOCK, ROOT

ECG, TRUTH = bm.datasets.simulate_ecg(30, 250, random_state=0)
# Its second half is low.
FADING = bm.Recording(ECG.signal * np.interp(np.arange(7500), [3650, 3700], [1, 0.2]), 250, "mV")


@pytest.fixture
def model(tmp_path, monkeypatch):
    source = BLOCK.search((ROOT / "docs" / "extending.md").read_text())[1]
    (tmp_path / "low_voltage.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "low_voltage", raising=False)
    return importlib.import_module("low_voltage").LowVoltage(bm.pretrained("beats"))


def test_it_needs_no_fit_and_streams(model):
    found = clone(model).predict([FADING])[0]
    assert found["low"].tolist() == (found["time_s"] > 14.7).tolist()
    assert_same_table(run_stream(model, FADING.signal, 250, 333).drop(columns="late_s"), found)


def test_twelve_leads_are_joined_by_its_rules_also_in_onnx(model, tmp_path):
    gains = np.r_[[0.2] * 8, [2.0] * 4]
    twelve = bm.Recording(ECG.signal[:, None] * gains, 250, "mV", list("abcdefghijkl"))
    found, one = (model.predict([recording])[0] for recording in (twelve, ECG))
    assert found["low"].all()
    np.testing.assert_allclose(found["height_mv"], 0.2 * one["height_mv"], rtol=1e-4)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=250, leads=12))
    assert_same_table(run_graph(graph, twelve.signal), found)


def test_it_is_evaluated_by_its_own_score(model):
    truth = TRUTH.assign(low=TRUTH["time_s"] > 20)
    result = bm.experiments.evaluate(model, [FADING], [truth])
    hits, flagged = truth["low"].sum(), (truth["time_s"] > 14.7).sum()
    assert (result.measure, result.figures["beat_f1"]) == ("low_f1", 1)
    assert result.score == model.score([FADING], [truth]) == 2 * hits / (hits + flagged)


def test_its_figures_reach_features_onnx_the_command_and_the_report(model, files, command):
    features = bm.ecg.ECGFeatures(model, figures=["voltage", "heart_rate_bpm"])
    row = features.transform([FADING])
    assert row["low_beats"].item() == (TRUTH["time_s"] > 14.7).sum()
    assert_same_table(
        run_graph(session(bm.to_onnx(features, "m.onnx", fs=250)), FADING.signal), row
    )

    bm.save(model, "own.joblib")
    _, printed, _ = command("ecg 100.hea --model own.joblib --json --out out")
    assert json.loads(printed[0])["low_beats"] == 0
    assert "height_mv" in pd.read_csv("out/100.beats.csv")
    assert "QRS voltage" in (files / "out" / "100.report.html").read_text()


def test_its_doubt_withholds_its_figures(model):
    short = bm.Recording(ECG.signal[:750], 250, "mV")
    beats = model.predict([short])[0]
    withheld = bm.ecg.summarize(short, beats, model=model)["withheld"]
    assert withheld["low_beats"] == f"only {len(beats)} beats are usable"


def test_mistakes_are_named(model, monkeypatch):
    with pytest.raises(bm.InputError, match="needs a detector"):
        type(model)().predict([ECG])
    monkeypatch.setattr(type(model), "_columns", {"height": bm.extending.lead_mean})
    with pytest.raises(bm.InputError, match=r"declares the columns \['height'\]"):
        model.predict([ECG])
