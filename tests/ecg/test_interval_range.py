"""Both delineators on drawn beats, over the intervals that patients have."""

from functools import cache
from itertools import product

import numpy as np
import pytest

import biomodels as bm
from biomodels.ecg.training.mmd_tuning import INTERVALS, marked_minute

FS = 250
# Well under the step from a normal interval to a dangerous one.
TOLERANCE_MS = 30

model_of = cache(lambda name: bm.ecg.MMDDelineator() if name == "untuned" else bm.pretrained(name))
each_model = pytest.mark.parametrize("name", ["mmd", "untuned", "ecg"])


def drawn(
    qt_ms=380, pr_ms=160, qrs_ms=90, t_ms=200, t_mv=0.3, st_mv=0, rr_s=1, p_mv=0.15, hum_mv=0
):
    qt_s, pr_s, qrs_s = qt_ms / 1000, pr_ms / 1000, qrs_ms / 1000
    waves = [
        (-pr_s, 0.1 - pr_s, p_mv),
        (0, 0.28 * qrs_s, -0.1),
        (0.17 * qrs_s, 0.78 * qrs_s, 1.2),
        (0.67 * qrs_s, qrs_s, -0.25),
        (0.02, qt_s - 0.1, st_mv),
        (max(qrs_s + 0.02, qt_s - t_ms / 1000), qt_s, t_mv),
    ]
    from_onsets_s = np.arange(12 * FS)[:, None] / FS - np.arange(0.7, 12, rr_s)
    signal = sum(
        mv * (np.sin(np.pi * np.clip((from_onsets_s - on) / (off - on), 0, 1)) ** 2).sum(axis=1)
        for on, off, mv in waves
    )
    signal = signal + hum_mv * np.sin(2 * np.pi * 16.7 * np.arange(len(signal)) / FS)
    return bm.Recording(signal + np.random.default_rng(0).normal(0, 0.003, len(signal)), FS, "mV")


def per_beat_ms(name, interval, **shape):
    beats = model_of(name).predict([drawn(**shape)])[0][1:-1]
    start, end = INTERVALS[interval]
    assert len(beats) > 4
    return 1000 * (beats[end] - beats[start])


def measured_ms(name, interval, **shape):
    return np.median(per_beat_ms(name, interval, **shape))


@each_model
@pytest.mark.parametrize("qt_ms", [250, 280, 320, 400, 500, 550, 620, 700])
def test_qt_is_right_from_short_to_long(name, qt_ms):
    assert measured_ms(name, "QT", qt_ms=qt_ms) == pytest.approx(qt_ms, abs=TOLERANCE_MS)


@each_model
@pytest.mark.parametrize(
    "shape",
    [
        {"qt_ms": 250, "t_mv": 0.7},
        {"qt_ms": 250, "rr_s": 0.5, "pr_ms": 120},
        {"qt_ms": 600, "t_mv": -0.3},
        {"qt_ms": 600, "t_mv": 0.15, "t_ms": 300},
        {"qt_ms": 600, "st_mv": -0.08},
        {"qt_ms": 560, "rr_s": 0.75},
        {"qt_ms": 700, "rr_s": 1.5},
    ],
    ids=str,
)
def test_qt_is_right_at_other_rates_and_with_other_t_waves(name, shape):
    assert measured_ms(name, "QT", **shape) == pytest.approx(shape["qt_ms"], abs=TOLERANCE_MS)


@pytest.mark.parametrize(
    ("name", "pr_ms"),
    [*product(["mmd", "ecg"], [120, 200, 300]), *product(["mmd"], [380, 440, 500])],
)
def test_pr_is_right_from_short_to_long(name, pr_ms):
    assert measured_ms(name, "PR", pr_ms=pr_ms) == pytest.approx(pr_ms, abs=TOLERANCE_MS)


@pytest.mark.parametrize("pr_ms", [380, 440])
def test_a_very_long_pr_of_the_learned_model_is_right_or_missing(pr_ms):
    assert not (abs(per_beat_ms("ecg", "PR", pr_ms=pr_ms) - pr_ms) > TOLERANCE_MS).any()


@pytest.mark.parametrize(
    ("interval", "shape"), [("PR", {"pr_ms": 560}), ("PR", {"pr_ms": 640}), ("QT", {"qt_ms": 900})]
)
def test_mmd_gives_no_interval_in_place_of_a_capped_one(interval, shape):
    assert per_beat_ms("mmd", interval, rr_s=1.2, **shape).isna().all()


def test_mmd_gives_no_pr_where_hum_is_all_that_there_is():
    assert per_beat_ms("mmd", "PR", p_mv=0, hum_mv=0.08).isna().all()


def test_mmd_follows_a_pr_that_differs_from_its_neighbours():
    pr_ms = np.resize([160, 250, 330], 12)
    signal = drawn(pr_ms=pr_ms)
    beats = model_of("mmd").predict([signal])[0]
    found_ms = 1000 * (beats["qrs_on_s"] - beats["p_on_s"])
    np.testing.assert_allclose(found_ms, pr_ms, atol=TOLERANCE_MS)


def test_the_complex_does_not_swallow_a_tall_p_wave(data):
    X, y, _ = bm.datasets.load_ludb(data / "ecg" / "ludb", [7])
    scores = bm.metrics.wave_scores(y, model_of("mmd").predict(X))
    assert scores.loc["qrs_on_s", "mae_ms"] < TOLERANCE_MS


def test_the_foot_of_a_real_late_t_wave_is_no_inverted_wave(data):
    X, y, _ = bm.datasets.load_qtdb(data / "ecg" / "qtdb", ["sel33"])
    part, reference = marked_minute(X[0], y[0])
    found = model_of("mmd").predict([part])[0]
    found_s, true_s = ((t["t_off_s"] - t["qrs_on_s"]).median() for t in (found, reference))
    # A wave on that foot would end 200 ms early.
    assert found_s == pytest.approx(true_s, abs=0.07)


def test_mmd_compresses_no_qrs_width():
    widths_ms = [60, 90, 120, 160, 200]
    found_ms = [measured_ms("mmd", "QRS", qrs_ms=width, qt_ms=460) for width in widths_ms]
    assert found_ms == pytest.approx(widths_ms, abs=TOLERANCE_MS)
    assert np.polyfit(widths_ms, found_ms, 1)[0] == pytest.approx(1, abs=0.1)
