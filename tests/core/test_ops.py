from collections import namedtuple

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

from biomodels.core import ops
from tests.helpers import traced


def noise(n, *shape):
    return np.random.default_rng(n).standard_normal((n, *shape)).astype(np.float32)


def with_gaps(x):
    xp = ops.namespace(x)
    return xp.where(x > 0.3, float("nan"), x)


Peak = namedtuple("Peak", "level")


def leaky_peak(s, state, row):
    level = s.where(row[0] > state.level, row[0], s.maximum(0.9 * state.level, 0.1))
    return Peak(level), (s.sqrt(abs(level)), s.where(s.logical_not(level > 1) & (row[0] > 0), 1, 0))


MAY_BE_EMPTY = {
    "neighbours": lambda x: ops.neighbours(x, 2, 3, 7.0),
    "median": lambda x: ops.row_median(w := ops.neighbours(x, 2, 3, 9.0), w < 0.5),
    "scan": lambda x: sum(ops.scan(leaky_peak, Peak(0.5), [x], 2)[1]),
    "frames": lambda x: ops.frames(x, 8, 3),
    "rows": lambda x: ops.neighbours(ops.frames(x, 4, 2), 1, 1, 0.0),
    "matmul": lambda x: ops.softmax(ops.relu(ops.matmul(ops.frames(x, 4, 1), noise(4, 3)))),
    "sigmoid": lambda x: ops.sigmoid(x * 100),
    "atan2": lambda x: ops.atan2(x, x * x - 0.5),
    "index": lambda x: ops.to_index(ops.to_seconds(ops.nonzero(x > 0), 360), 250),
}
NEED_A_SAMPLE = {
    "max": lambda x: ops.running_max(x, 5, 9),
    "min": lambda x: ops.running_min(x, 0, 3),
    "all": lambda x: ops.running_all(x > -1, 2, 3),
    "mean": lambda x: ops.running_mean(x, 10, 10),
    "peaks": lambda x: ops.peaks(x, 4, 6),
    "fir": lambda x: ops.fir(x, noise(70) / 8, 20),
    "one_pole": lambda x: ops.one_pole(x, 0.9),
    "down": ops.Resampler(512.508, 120),
    "up": ops.Resampler(128, 250),
    "nearest": lambda x: ops.Resampler(360, 250).nearest(x > 0),
    "bridge": lambda x: ops.bridge(with_gaps(x), 2)[0],
}


@pytest.mark.parametrize("name", [*MAY_BE_EMPTY, *NEED_A_SAMPLE])
def test_numpy_and_onnx_agree(name):
    function = (MAY_BE_EMPTY | NEED_A_SAMPLE)[name]
    graph = traced(function, noise(1))
    for n in (0, 1, 2, 7, 500)[name in NEED_A_SAMPLE :]:
        expected = function(noise(n))
        assert graph(noise(n)).dtype == expected.dtype
        np.testing.assert_allclose(graph(noise(n)), expected, atol=1e-5, strict=True)


@given(st.integers(1, 80), st.integers(0, 40), st.integers(0, 40))
def test_running_statistics_equal_scipy(n, before, after):
    x, size = noise(n), before + after + 1
    options = {"size": size, "origin": before - size // 2, "mode": "nearest"}
    for ours, theirs in (
        (ops.running_max, ndimage.maximum_filter1d),
        (ops.running_min, ndimage.minimum_filter1d),
        (ops.running_mean, ndimage.uniform_filter1d),
    ):
        np.testing.assert_allclose(ours(x, before, after), theirs(x, **options), atol=1e-5)


@given(st.integers(1, 300), st.integers(1, 150))
def test_fir_equals_scipy(n, n_taps):
    x, taps = noise(n), noise(n_taps) / n_taps
    expected = ndimage.correlate1d(x, taps, mode="nearest")
    np.testing.assert_allclose(ops.fir(x, taps, n_taps // 2), expected, atol=1e-5)


def test_one_pole_equals_scipy():
    expected = signal.lfilter([1], [1, -0.98], noise(3000))
    np.testing.assert_allclose(ops.one_pole(noise(3000), 0.98), expected, atol=1e-4)


def test_resampler_equals_scipy_away_from_the_ends():
    ours = ops.Resampler(360, 250, lobes=10)(noise(3600))
    np.testing.assert_allclose(
        ours[20:-20], signal.resample_poly(noise(3600), 25, 36)[20:-20], atol=3e-3
    )


@given(st.floats(100, 2000))
def test_resampling_has_no_delay_or_drift(fs):
    resample = ops.Resampler(fs, 120)
    out = resample(np.sin(2 * np.pi * 5 * np.arange(int(60 * fs)) / fs).astype(np.float32))
    expected = np.sin(2 * np.pi * 5 * np.arange(len(out)) / resample.fs)
    assert resample.fs == pytest.approx(120, rel=0.0031)
    np.testing.assert_allclose(out[10:-10], expected[10:-10], atol=0.01)


def test_bridge_draws_lines_over_short_gaps_and_holds_over_long_ones():
    nan = np.nan
    x = np.array([nan, 1, nan, 3, nan, nan, np.inf, nan, 8, nan], np.float32)
    filled, missing = ops.bridge(x, 2)
    assert filled.tolist() == [1, 1, 2, 3, 3, 3, 8, 8, 8, 8]
    assert missing.tolist() == (~np.isfinite(x)).tolist()
    assert ops.bridge(np.full(3, nan, np.float32), 2)[0].tolist() == [0, 0, 0]


def test_a_plateau_is_one_peak():
    x = np.array([3, 0, 0, 2, 2, 2, 0, 1, 0, 0, 1], np.float32)
    assert ops.peaks(x, 2, 2).tolist() == [0, 3, 10]


def test_atan2_on_the_axes():
    y, x = np.array([[0.0, 0, 0, 1, -1, 1, -1], [0.0, 1, -1, 0, 0, -0.0, -0.0]])
    np.testing.assert_allclose(traced(ops.atan2, y, x)(y, x), np.arctan2(y, x), atol=1e-6)


def test_power_spectrum_is_the_squared_dft_on_both_sides():
    rows, taper = noise(300, 32), np.hanning(32).astype(np.float32)
    expected = np.abs(np.fft.fft(rows * taper)[:, :12]) ** 2
    graph = traced(lambda x: ops.power_spectrum(x, taper, 12), rows)
    np.testing.assert_allclose(ops.power_spectrum(rows, taper, 12), expected, atol=1e-4)
    np.testing.assert_allclose(graph(rows), expected, atol=1e-4)


def test_row_argmax_takes_the_first_of_equals_and_no_rows():
    rows = np.float32([[1, 3, 3], [-1, -2, -3]])
    for run in (ops.row_argmax, traced(ops.row_argmax, rows)):
        assert run(rows).tolist() == [1, 0]
        assert run(rows[:0]).shape == (0,)


def test_a_level_is_compared_with_the_median_of_the_known_values():
    def compare(x, at, level):
        return ops.tops_median(x, at, level, 2, 2, 1)

    x = np.array([1, 9, 2, np.nan, np.nan, 7, 8], np.float32)
    inputs = x, np.array([0, 0, 4, 4]), np.array([2.5, 1.5, 7.5, 6.5], np.float32)
    for run in (compare, traced(compare, *inputs)):
        assert run(*inputs).tolist() == [True, False, True, False]
