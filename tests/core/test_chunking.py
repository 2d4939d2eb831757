import numpy as np
import pandas as pd
import pytest
from biomodels.ecg.base import BeatAnnotator, ECGEstimator
from hypothesis import given
from hypothesis import strategies as st
from sklearn.base import clone

import biomodels as bm
from biomodels.core import chunking, ops
from biomodels.core.chunking import Reach
from biomodels.core.errors import ExportError
from tests.helpers import assert_same_table, run_graph, run_stream, session


class Peaks(ECGEstimator):
    _labels = ("low", "high")

    def __init__(self, floor=0.5, fs=None, n_jobs=None):
        self.floor, self.fs, self.n_jobs = floor, fs, n_jobs

    def fit(self, X=None, y=None):
        self.n_fits_ = getattr(self, "n_fits_", 0) + 1
        return self

    def _reach(self, fs):
        return Reach(0.5, 0.5, ops.Resampler(fs, 100).grid())

    def _find(self, signal, fs):
        xp, resample = ops.namespace(signal), ops.Resampler(fs, 100)
        x = resample(ops.bridge(signal, 10)[0])
        at = ops.peaks(x, 25, 25, self.floor)
        label = xp.astype(ops.take(x, at) > 1, xp.int64)
        return {"time_s": ops.to_seconds(at, resample.fs), "label": label}


class NextBeat(BeatAnnotator):
    def __init__(self, detector=None, fs=None, n_jobs=None):
        self.detector, self.fs, self.n_jobs = detector, fs, n_jobs

    def fit(self, X=None, y=None):
        self._fit_detector(X, y)
        return self

    def _default_detector(self):
        return Peaks()

    def _annotation_reach(self, fs):
        return Reach(0, 2)

    def _annotate(self, signal, fs, beats):
        following = ops.pad(beats["time_s"], 0, 1, np.nan)[1:]
        near = following - beats["time_s"] < 2
        return {"next_s": ops.namespace(signal).where(near, following, np.nan)}


ECG, _ = bm.datasets.simulate_ecg(30, 257, ventricular=0.2, random_state=0)


def one_pass(model):
    return model._table(model._find(ECG.signal.astype(np.float32), ECG.fs))


@given(st.integers(20, 9000), st.sampled_from([Peaks, NextBeat]))
def test_a_stream_gives_the_events_of_one_pass_in_time(block, kind):
    model = kind().fit()
    streamed = run_stream(model, ECG.signal, ECG.fs, block)
    assert streamed.pop("late_s").max() <= model.stream(ECG.fs).delay_s + block / ECG.fs
    assert len(streamed) > 20
    assert_same_table(streamed, one_pass(model), atol=1e-9)


def test_chunks_give_the_events_of_one_pass(monkeypatch):
    monkeypatch.setattr(chunking, "_CHUNK_S", 1)
    model = NextBeat().fit()
    assert_same_table(model.predict([ECG])[0], one_pass(model), atol=1e-9)


def test_a_stream_keeps_few_samples_and_not_the_callers_array():
    stream, block, found = Peaks().fit().stream(ECG.fs), np.empty(10, np.float32), []
    for start in range(0, ECG.n_samples, 10):
        block[:] = ECG.signal[start : start + 10]
        found.append(stream.push(block))
        assert sum(map(len, stream._blocks)) < 2 * ECG.fs
    assert_same_table(pd.concat([*found, stream.flush()], ignore_index=True), one_pass(Peaks()))
    with pytest.raises(bm.InputError, match="flushed"):
        stream.push([0.0])


def test_a_fitted_detector_stays_as_it_is_through_clone_and_fit():
    detector = Peaks().fit()
    detector.n_fits_ = 5
    assert clone(NextBeat(detector)).fit().detector_.n_fits_ == 5
    assert clone(NextBeat(Peaks())).fit().detector_.n_fits_ == 1


def test_detector_settings_reach_the_detector_in_use():
    model = NextBeat(Peaks().fit()).fit().set_params(detector__floor=50)
    assert model.predict([ECG])[0].empty


def test_a_newer_format_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("biomodels.core.estimator.FORMAT_VERSION", 99)
        state = Peaks().__getstate__()
    with pytest.raises(bm.InputError, match="format 99"):
        Peaks().__setstate__(state)


def test_export_gives_the_same_table(tmp_path):
    model = NextBeat().fit()
    graph = session(bm.to_onnx(model, tmp_path / "m.onnx", fs=ECG.fs))
    assert_same_table(run_graph(graph, ECG.signal), one_pass(model))
    assert run_graph(graph, np.zeros(5)).empty


def test_export_writes_nothing_on_a_mismatch(tmp_path):
    class TwoFaced(Peaks):
        def _find(self, signal, fs):
            events = super()._find(signal, fs)
            return events | {"time_s": events["time_s"] + 0.01 * ops.is_traced(signal)}

    with pytest.raises(ExportError, match="time_s differs"):
        bm.to_onnx(TwoFaced().fit(), tmp_path / "m.onnx", fs=250)
    assert not list(tmp_path.iterdir())
