import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import resample_poly

import biomodels as bm
from benchmarks.servers import signal_request, table_of
from biomodels.export.lineage import stamped
from biomodels_serve import resampling, signals
from biomodels_serve.errors import RequestError
from biomodels_serve.model import Model
from biomodels_serve.resampling import resample
from tests.core.test_chunking import ECG, NextBeat
from tests.helpers import assert_same_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

INPUTS = {"signal": ECG.signal.astype(np.float32), "fs": np.array([ECG.fs])}
RATES = st.sampled_from([100, 128, 250, 512.508, 999.99, 2000])


def wave(n_samples, fs):
    return np.sin(2 * np.pi * 3 * np.arange(n_samples) / fs).astype(np.float32)


def test_the_host_finds_the_same_beats_at_another_rate(server, beats):
    request = signal_request(resample_poly(ECG.signal, 1000, int(ECG.fs)), 1000)
    table = table_of(server.client.post("/v2/models/next/infer", **request))
    assert_same_table(table, beats, atol=0.011)


@pytest.mark.parametrize("fs", [128, 512.508, 999.99])
def test_time_does_not_drift_over_an_hour(fs):
    result = resample(wave(round(3600 * fs), fs), fs, 360)
    assert abs(len(result) - 3600 * 360) <= 1
    np.testing.assert_allclose(result[360:-360], wave(len(result), 360)[360:-360], atol=1e-4)


@given(RATES)
def test_an_offset_rings_neither_at_the_ends_nor_at_a_gap(fs):
    signal = 100 * wave(round(4.1 * fs), fs)
    signal[round(fs) : round(1.4 * fs)] = np.nan
    result = resample(signal + 2**20, fs, 360) - 2**20
    np.testing.assert_allclose(result, resample(signal, fs, 360), atol=0.25)
    assert np.nanmax(np.abs(result)) < 102


@given(RATES, st.lists(st.tuples(st.integers(0, 999), st.integers(1, 300)), max_size=5))
def test_gaps_keep_their_extent(fs, gaps):
    signal = wave(1000, fs)
    for start, length in gaps:
        signal[start : start + length] = np.nan if length % 2 else np.inf
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(resampling, "_BLOCK", 97)
        result = resample(signal, fs, 360)
    np.testing.assert_allclose(result, resample(signal, fs, 360), atol=1e-6)

    share = np.interp(np.arange(len(result)) * fs / 360, np.arange(1000), ~np.isfinite(signal))
    assert np.isfinite(result[share < 0.49]).all()
    assert not np.isfinite(result[share > 0.51]).any()


@given(RATES)
def test_a_flat_stretch_stays_exactly_flat(fs):
    signal = np.random.default_rng(0).normal(size=round(4 * fs)).astype(np.float32)
    signal[round(fs) : round(3 * fs)] = 1023.7
    assert (resample(signal, fs, 360)[500:940] == np.float32(1023.7)).all()


@given(RATES)
def test_a_clipped_stretch_stays_the_extreme(fs):
    signal = np.random.default_rng(0).normal(size=round(4 * fs)).astype(np.float32)
    signal[round(fs) : round(1.3 * fs)] = 9
    result = resample(signal, fs, 360)
    assert result.max() == 9
    assert (result[362:464] == 9).all()


def test_each_lead_is_resampled_alone():
    leads = np.column_stack([wave(500, 250), np.full(500, np.nan, np.float32)])
    first, second = resample(leads, 250, 360).T
    np.testing.assert_array_equal(first, resample(wave(500, 250), 250, 360))
    assert np.isnan(second).all()


def test_tones_above_the_new_rate_do_not_fold_back():
    tone = np.sin(2 * np.pi * 12_000 * np.arange(44_100) / 44_100).astype(np.float32)
    assert np.abs(resample(tone, 44_100, 16_000)[500:-500]).max() < 1e-4


@pytest.mark.parametrize("value", [5, np.nan])
@pytest.mark.parametrize("fs", [90, 20_000])
def test_one_sample_is_enough(value, fs):
    expected = np.full(4 if fs == 90 else 1, value)
    np.testing.assert_array_equal(resample(np.array([value], np.float32), fs, 360), expected)


@pytest.mark.parametrize("chunk", [100, 257, 1999, ECG.n_samples])
def test_chunks_give_the_events_of_one_pass(graphs, beats, monkeypatch, chunk):
    monkeypatch.setattr(signals, "_CHUNK_SAMPLES", chunk)
    # A newer file loops over chunks itself.
    model = Model("next", stamped((graphs / "next.onnx").read_bytes(), {"memory": "grows"}))
    assert model.describe()["parameters"]["chunks"] == "exact"
    assert_same_table(pd.DataFrame(model.run(INPUTS, ECG.n_samples)), beats, atol=1e-9)


def test_a_model_that_remembers_its_past_runs_in_one_pass_on_less_signal(tmp_path, monkeypatch):
    monkeypatch.setattr(signals, "_CHUNK_SAMPLES", 500)
    estimator = NextBeat(bm.pretrained("dotsinsky")).fit([ECG])
    model = Model("past", bm.to_onnx(estimator, tmp_path / "past.onnx", fs=ECG.fs).read_bytes())
    assert model.describe()["parameters"]["chunks"] == "approximate"
    assert_same_table(pd.DataFrame(model.run(INPUTS, 10**6)), estimator.predict([ECG])[0])
    with pytest.raises(RequestError, match="over the limit"):
        model.run(INPUTS, ECG.n_samples)
    with pytest.raises(RequestError, match="takes mV"):
        model.run(INPUTS | {"signal": np.arange(9)}, 10**6)
