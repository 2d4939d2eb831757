"""Graphs that give a recording's figures, or a classifier's answer from them."""

import json
import warnings
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.ensemble import RandomForestClassifier
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import SplineTransformer, StandardScaler

import biomodels as bm
from biomodels.core import ops
from biomodels.core.traced_recording import TracedRecording
from biomodels.ecg.features import ALL_FIGURES
from biomodels.ecg.intervals import columns_of
from tests.core.test_chunking import Peaks
from tests.helpers import run_graph, session

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FS = 100
STRIPS = [
    bm.datasets.simulate_ecg(20, FS, heart_rate_bpm=bpm, random_state=bpm)[0]
    for bpm in (50, 60, 70, 100, 110, 120)
]
SPEEDS = ["slow"] * 3 + ["fast"] * 3
NOTHING = bm.Recording(np.full(999, np.nan), FS)


@cache
def graph_from_events(fs, leads, **types):
    """Trace the figures alone, with a table's columns as further inputs."""
    with ops.tracing() as xp:
        columns = {
            name: xp.argument(shape=("beats",), dtype=xp.from_numpy_dtype(np.dtype(kind)))
            for name, kind in types.items()
        }
        signal = xp.argument(shape=("n", *leads), dtype=xp.float32)
        figures = bm.ecg.ECGFeatures(figures="all")._figures(TracedRecording(signal, fs), columns)
        return session(xp.build({"signal": signal, **columns}, figures).SerializeToString())


def assert_graph_gives_the_summary(recording, beats):
    columns = columns_of(beats)
    types = {name: str if name == "label" else column.dtype for name, column in columns.items()}
    found = graph_from_events(recording.fs, recording.signal.shape[1:], **types).run(
        None, {"signal": recording.signal, **columns}
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        summary = bm.ecg.summarize(recording, beats)
    expected = {name: pytest.approx(summary[name], abs=1e-6, nan_ok=True) for name in ALL_FIGURES}
    assert dict(zip(ALL_FIGURES, map(float, found), strict=True)) == expected


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([0.01, 3, 30, 400]), st.booleans())
def test_traced_figures_are_pythons_whatever_the_damage(seed, duration_s, has_verdicts):
    rng = np.random.default_rng(seed)
    recording, beats = bm.datasets.simulate_ecg(
        max(duration_s, 3), FS, ventricular=0.03, random_state=seed
    )
    signal = recording.signal[: round(duration_s * FS)].astype(np.float32)
    beats = beats[beats["time_s"] < duration_s].assign(usable=True, af=False)
    for _ in range(rng.integers(4)):
        start_s, length_s = rng.uniform(0, duration_s), rng.choice([0.3, 2.5, 12])
        part = signal[int(start_s * FS) : int((start_s + length_s) * FS)]
        glide, noise = np.linspace(3, 0, len(part)), rng.normal(size=len(part))
        part[:] = [np.nan, 0, 9, glide, noise, noise / 300][rng.integers(6)]
        hit = beats["time_s"].between(start_s, start_s + length_s)
        beats = beats[~hit] if rng.random() < 0.7 else beats.assign(usable=beats["usable"] & ~hit)
    beats = beats.assign(af=beats["time_s"] > rng.uniform(0, 3 * duration_s))
    assert_graph_gives_the_summary(
        bm.Recording(signal, FS), beats if has_verdicts else beats[["time_s"]]
    )


@pytest.mark.parametrize("has_verdicts", [True, False])
def test_of_several_leads_only_time_that_all_lose_is_unusable(has_verdicts):
    recording, beats = bm.datasets.simulate_ecg(30, FS, random_state=0)
    signal = np.outer(recording.signal, [1, -0.5, 0]).astype(np.float32)
    signal[500:1000, 0], signal[800:1500, 1] = np.nan, np.nan
    beats = beats[~beats["time_s"].between(8, 10)].assign(usable=True)
    beats = beats if has_verdicts else beats[["time_s"]]
    leads = bm.Recording(signal, FS, channels=["I", "II", "III"])
    assert bm.ecg.unusable_stretches(leads, beats).to_numpy().tolist() == [
        [8, 10, "gap"],
        [8, 10, "flat"],
    ]
    assert_graph_gives_the_summary(leads, beats)


def test_the_command_writes_a_file_with_an_output_per_figure(command, tmp_path):
    stored, file = bm.save(Peaks().fit(), tmp_path / "m.joblib"), tmp_path / "m.onnx"
    assert command("export --figures --fs 100", stored, file)[0] == 0
    graph, features = session(file), bm.ecg.ECGFeatures(Peaks().fit(), figures="all")
    found = pd.concat(
        [run_graph(graph, one.signal) for one in (STRIPS[1], NOTHING)], ignore_index=True
    )
    pd.testing.assert_frame_equal(found, features.transform([STRIPS[1], NOTHING]))
    np.testing.assert_allclose(found["heart_rate_bpm"], [60, np.nan], atol=2)
    about = graph.get_modelmeta().custom_metadata_map
    assert (about["gives"], about["format_version"]) == ("figures", "2")


@pytest.mark.parametrize(
    "later",
    [
        [SimpleImputer(), StandardScaler(), LogisticRegression()],
        [RandomForestClassifier(9, random_state=0)],
    ],
    ids=["imputed", "forest"],
)
def test_features_and_a_classifier_are_one_file(later, tmp_path):
    features = bm.ecg.ECGFeatures(Peaks().fit(), figures=["pr_ms", "heart_rate_bpm"])
    model = make_pipeline(features, *later).fit(STRIPS, SPEEDS)
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=FS))
    assert json.loads(graph.get_modelmeta().custom_metadata_map["classes"]) == ["fast", "slow"]
    for recording in (STRIPS[0], STRIPS[-1], NOTHING):
        signal = recording.signal.astype(np.float32)
        label, shares = graph.run(["label", "probabilities"], {"signal": signal})
        np.testing.assert_array_equal(label, model.predict([recording]))
        np.testing.assert_allclose(shares, model.predict_proba([recording]), atol=1e-5)


def test_a_withheld_figure_that_python_refuses_gives_no_class(tmp_path):
    features = bm.ecg.ECGFeatures(Peaks().fit(), figures=["heart_rate_bpm"], fs=FS)
    model = make_pipeline(bm.ecg.MorphologicalFilter(), features, LogisticRegression())
    graph = session(bm.to_onnx(model.fit(STRIPS, SPEEDS), tmp_path / "m.onnx"))
    assert graph.run(None, {"signal": STRIPS[0].signal.astype(np.float32)})[0] == ["slow"]
    label, shares, usable = graph.run(None, {"signal": NOTHING.signal.astype(np.float32)})
    assert (label, np.isnan(shares).all(), usable) == ([""], True, [False])


def test_cough_figures_leave_out_gaps_silence_and_loud_noise(tmp_path):
    features = bm.cough.CoughFeatures("hull", flat_s=3)
    graph = session(bm.to_onnx(features, tmp_path / "m.onnx", fs=8000))
    clean = bm.datasets.simulate_coughs(50, 8000, random_state=0)[0].signal.astype(np.float32)
    damaged = clean.copy()
    damaged[:20_000], damaged[80_000:120_000] = np.nan, 0
    damaged[240_000:] += np.random.default_rng(0).normal(0, 3 * np.abs(clean).max(), 160_000)
    signals = [clean, damaged, clean[:1], np.zeros(9000), NOTHING.signal]
    expected = features.transform([bm.Recording(signal, 8000) for signal in signals])
    found = pd.concat([run_graph(graph, signal) for signal in signals], ignore_index=True)
    pd.testing.assert_frame_equal(found, expected)
    assert found["coughs"][0] > found["coughs"][1] > 0
    assert found["usable_s"][1] < 25


def test_a_step_without_a_converter_is_named(tmp_path):
    features = bm.ecg.ECGFeatures(Peaks().fit(), figures=["heart_rate_bpm"])
    model = make_pipeline(features, SplineTransformer(), LogisticRegression()).fit(STRIPS, SPEEDS)
    with pytest.raises(bm.InputError, match="convert this SplineTransformer"):
        bm.to_onnx(model, tmp_path / "m.onnx", fs=FS)


def test_a_figure_that_is_not_traced_is_named(tmp_path):
    class More(bm.ecg.ECGFeatures):
        _names = ("usable_beats", "my_index")

        def _summarize(self, recording, events):
            return super()._summarize(recording, events) | {"my_index": 1.0}

    with pytest.raises(bm.InputError, match="can't trace my_index"):
        bm.to_onnx(More(Peaks().fit()), tmp_path / "m.onnx", fs=FS)
