import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from biomodels.core import ops
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.ecg.marks import in_order, without_cut_waves
from tests.helpers import traced

BEAT = np.array([-0.2, -0.15, -0.1, -0.04, -0.02, 0, 0.02, 0.05, 0.15, 0.28, 0.36])


def tidy(rule, values, *arguments):
    marks = rule({name: values[:, k] for k, name in enumerate(WAVE_COLUMNS)}, *arguments)
    return ops.namespace(values).stack([marks[name] for name in WAVE_COLUMNS], axis=1)


def scrambled(seed, n_beats):
    rng = np.random.default_rng(seed)
    time_s = np.cumsum(rng.uniform(0.1, 0.9, n_beats))
    values = time_s[:, None] + BEAT + rng.normal(0, rng.choice([0.01, 0.2]), (n_beats, 11))
    return np.where(rng.random(values.shape) < rng.choice([0, 0.3]), np.nan, values), time_s


def test_orderly_marks_stay_as_they_are():
    time_s = np.array([1.0, 2.0, 3.0])
    values = time_s[:, None] + BEAT
    values[1, [0, 1, 2, 4]] = np.nan
    assert_array_equal(tidy(in_order, values, time_s), values)


def test_a_t_wave_and_the_next_p_wave_meet_halfway():
    time_s = np.array([1.0, 1.52])
    result = tidy(in_order, time_s[:, None] + BEAT, time_s)
    assert_allclose([result[0, -1], result[1, 0]], 1.34, atol=1e-5)


@pytest.mark.parametrize("next_s", [1.42, 1.46])
def test_a_p_wave_under_the_last_t_wave_is_dropped(next_s):
    time_s = np.array([1.0, next_s])
    result = tidy(in_order, time_s[:, None] + BEAT, time_s)
    assert np.isnan(result[1, :3]).all()
    assert_array_equal(result[0], 1 + BEAT)


@given(st.integers(0, 10_000), st.integers(0, 40))
def test_any_marks_end_up_in_order(seed, n_beats):
    values, time_s = scrambled(seed, n_beats)
    result = tidy(in_order, values, time_s)
    assert (np.diff(result[~np.isnan(result)]) >= 0).all()
    assert np.isnan(result[np.isnan(values)]).all()
    assert_array_equal(np.isnan(result[:, 3:8]), np.isnan(values[:, 3:8]))


def test_waves_at_an_edge_or_in_a_gap_are_dropped_whole():
    values = np.array([0.15, 1.0, 2.0, 2.7])[:, None] + BEAT
    signal = np.zeros(3000, np.float32)
    signal[1300:1320] = signal[2300:2305] = np.nan
    expected = values.copy()
    expected[0, :3] = expected[1, 8:] = expected[3, 8:] = np.nan
    assert_array_equal(tidy(without_cut_waves, values, signal, 1000), expected)


@pytest.mark.parametrize("n_beats", [0, 1, 200])
def test_onnx_gives_the_same_marks(n_beats):
    def both(values, time_s, signal):
        return tidy(without_cut_waves, tidy(in_order, values, time_s), signal, 100)

    signal = np.where(np.arange(5000) % 300 < 20, np.nan, 0).astype(np.float32)
    arguments = (*scrambled(1, n_beats), signal)
    assert_allclose(traced(both, *arguments)(*arguments), both(*arguments))
