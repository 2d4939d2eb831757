import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import biomodels as bm
from biomodels.core.recording import Source
from biomodels.ecg import DotsinskyDetector, MMDTransform, MorphologicalFilter
from biomodels.ecg.mmd import transformers
from tests.helpers import assert_same_table, run_graph, session

ECG, BEATS = bm.datasets.simulate_ecg(20, 360, noise_mv=0.03, random_state=0)
BOTH = pytest.mark.parametrize("kind", [MorphologicalFilter, MMDTransform])


def walk(seed, length):
    return np.random.default_rng(seed).standard_normal(length).cumsum()


def opened(x, size):
    return ndimage.grey_opening(x, size, mode="nearest")


def closed(x, size):
    return ndimage.grey_closing(x, size, mode="nearest")


@given(st.integers(0, 99), st.integers(1, 400))
def test_the_filter_is_equation_8(seed, length):
    x = walk(seed, length)
    level = x - closed(opened(x, 73), 109)
    expected = (closed(opened(level, 5), 5) + opened(closed(level, 5), 5)) / 2
    np.testing.assert_allclose(MorphologicalFilter(fs=360).transform([x])[0], expected, atol=1e-12)


@given(
    st.integers(0, 99), st.integers(1, 400), st.lists(st.integers(1, 40), min_size=1, max_size=3)
)
def test_the_transform_is_equation_7_at_each_scale(seed, length, scales):
    x = walk(seed, length)
    found = MMDTransform(scale_s=np.array(scales) / 250, fs=250).transform([x])
    for row, scale in zip(found.reshape(len(scales), length), scales, strict=True):
        high = ndimage.maximum_filter1d(x, 2 * scale + 1, mode="nearest")
        low = ndimage.minimum_filter1d(x, 2 * scale + 1, mode="nearest")
        np.testing.assert_allclose(row, (high + low - 2 * x) / scale, atol=1e-12)


@parametrize_with_checks(
    [MorphologicalFilter(fs=360), MMDTransform(fs=360), MMDTransform(scale_s=(0.01, 0.05), fs=360)]
)
def test_scikit_learns_checks_pass(estimator, check):
    check(estimator)


@BOTH
def test_gaps_stay_gaps_and_blocks_change_nothing(kind, monkeypatch):
    signal = ECG.signal.copy()
    signal[[5, 1700]], signal[1600:1690], signal[3000:4000] = np.inf, np.nan, np.nan
    whole = kind(fs=360).transform([signal])[0]
    np.testing.assert_array_equal(np.isnan(whole), ~np.isfinite(signal))
    np.testing.assert_array_equal(whole[4500:], kind().transform([ECG])[0].signal[4500:])
    monkeypatch.setattr(transformers, "_BLOCK_SAMPLES", 1)
    np.testing.assert_array_equal(kind(fs=360).transform([signal])[0], whole)


@BOTH
def test_a_lazy_recording_stays_lazy(kind):
    class Week(Source):
        def __len__(self):
            return 7 * 86_400 * 360

        def read(self, start, stop):
            assert stop <= ECG.n_samples
            return ECG.samples(start, stop)

    (lazy,) = kind().transform([bm.Recording(Week(), 360)])
    expected = kind().transform([ECG])[0].samples(1000, 2000)
    np.testing.assert_array_equal(lazy.samples(1000, 2000), expected)


def test_recordings_keep_their_rate_and_name_with_a_column_per_scale():
    found = MMDTransform(scale_s=[0.02, 0.06]).fit_transform([ECG] * 3)
    assert found.shape == (3, 2)
    assert (found[2, 1].fs, found[2, 1].name, found[2, 1].unit) == (360, "simulated", "mV/sample")
    expected = MMDTransform(scale_s=0.06, fs=360).transform(ECG.signal[None, :])[0]
    np.testing.assert_array_equal(found[2, 1].signal, expected)


def test_signals_of_several_lengths_give_an_array_each():
    found = MorphologicalFilter(fs=360).transform(walk(0, length) for length in (50, 70))
    assert [row.shape for row in found] == [(50,), (70,)]


@pytest.mark.parametrize("scale_s", [[], 0, "wide", [0.05, None]])
def test_a_bad_scale_is_refused(scale_s):
    with pytest.raises(bm.InputError, match="scale_s"):
        MMDTransform(scale_s=scale_s).transform([ECG])


def test_the_filter_leads_a_detector_in_a_pipeline_and_in_onnx(tmp_path):
    model = make_pipeline(MorphologicalFilter(), DotsinskyDetector(mains_hz=60))
    in_microvolts = bm.Recording(1000 * ECG.signal, 360, "uV")
    assert model.fit([ECG]).score([in_microvolts], [BEATS]) == 1
    graph = session(bm.to_onnx(model, tmp_path / "model.onnx", fs=360))
    assert_same_table(run_graph(graph, ECG.signal), model.predict([ECG])[0])


def test_a_pipeline_with_a_filter_takes_set_output():
    X = [bm.datasets.simulate_ecg(20, 250, heart_rate_bpm=60, random_state=0)[0]]
    steps = MorphologicalFilter(), bm.ecg.ECGFeatures("beats", figures=["heart_rate_bpm"])
    table = make_pipeline(*steps).set_output(transform="pandas").fit_transform(X)
    assert table["heart_rate_bpm"].tolist() == pytest.approx([60], abs=2)
