import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.ecg import noise_rules
from biomodels.ecg import unusable as quality
from biomodels.ecg.summary import summarize

NOTHING_UNUSABLE = pd.DataFrame({"start_s": [], "end_s": []})
MINUTE = bm.Recording(np.zeros(6000), 100)


def beats_from(rr_ms, **columns):
    return pd.DataFrame({"time_s": np.cumsum([500, *rr_ms]) / 1000, "label": "normal", **columns})


def test_intervals_have_their_textbook_values():
    recording, beats = bm.datasets.simulate_ecg(4, 250, random_state=0)
    marks = {"p_on_s": -0.2, "qrs_on_s": -0.04, "qrs_off_s": 0.05, "t_off_s": 0.36}
    beats = beats.assign(**{name: beats["time_s"] + offset for name, offset in marks.items()})
    second, rr_s = bm.ecg.beat_intervals(recording, beats).iloc[1], beats["time_s"].diff()[1]
    expected = [1000 * rr_s, 160, 90, 400, 400 / rr_s**0.5, 400 / rr_s ** (1 / 3)]
    assert second.tolist() == pytest.approx(expected)


def test_variability_skips_intervals_beside_an_ectopic_beat():
    beats = beats_from([800, 860, 810, 500, 1200, 800, 900, 880])
    beats.loc[4, "label"] = "ventricular"
    for table in (beats, beats.drop(columns="label")):
        figures = summarize(MINUTE, table, NOTHING_UNUSABLE)
        assert figures["sdnn_ms"] == pytest.approx(np.std([800, 860, 810, 800, 900, 880], ddof=1))
        assert figures["rmssd_ms"] == pytest.approx(np.sqrt(np.mean(np.square([60, 50, 100, 20]))))
        assert figures["pnn50_percent"] == 50
    assert np.isnan(figures["ectopic_percent"])
    assert summarize(MINUTE, beats, NOTHING_UNUSABLE)["ventricular_percent"] == 100 / 9


def test_no_interval_spans_a_gap():
    beats = beats_from([1000] * 6 + [7000] + [1000] * 6)
    figures = summarize(MINUTE, beats, pd.DataFrame({"start_s": [7.0], "end_s": [13.0]}))
    assert figures["heart_rate_bpm"] == pytest.approx(60)
    assert (figures["sdnn_ms"], figures["rmssd_ms"]) == pytest.approx((0, 0))
    assert figures["usable_s"] == 54


def test_a_pause_counts_for_the_rate_but_not_for_variability():
    figures = summarize(MINUTE, beats_from([1000] * 6 + [3000] + [1000] * 5), NOTHING_UNUSABLE)
    assert (figures["heart_rate_bpm"], figures["sdnn_ms"]) == pytest.approx((60 * 12 / 14, 0))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_summary_that_needs_more_beats_is_nan():
    figures = summarize(MINUTE, beats_from([500] * 5), NOTHING_UNUSABLE)
    assert figures["heart_rate_bpm"] == pytest.approx(120)
    assert np.isnan([figures["sdnn_ms"], figures["rmssd_ms"], figures["pnn50_percent"]]).all()
    assert np.isnan(summarize(MINUTE, beats_from([])[:0], NOTHING_UNUSABLE)["heart_rate_bpm"])


@pytest.mark.parametrize("rate", [40, 70, 200])
@pytest.mark.parametrize("block_s", [300.0, 33.0])
def test_each_kind_of_unusable_stretch_is_named_and_a_pause_is_not(monkeypatch, rate, block_s):
    for module in (quality, noise_rules):
        monkeypatch.setattr(module, "_BLOCK_S", block_s)
    recording, beats = bm.datasets.simulate_ecg(100, 250, heart_rate_bpm=rate, random_state=0)
    noise = np.random.default_rng(0).standard_normal(recording.n_samples)
    spoilt = {
        "noise": (10, 20, noise),
        "pause": (30, 34, noise / 100),
        "clipped": (40, 40.4, noise * 0 + 9),
        "no beats": (50, 64, noise / 100),
        "flat": (72, 76, noise * 0),
        "gap": (85, 88, noise * np.nan),
    }
    for start_s, end_s, samples in spoilt.values():
        part = slice(round(250 * start_s), round(250 * end_s))
        recording.signal[part] = samples[part]
        beats = beats[~beats["time_s"].between(start_s, end_s)]
    del spoilt["pause"]
    found = bm.ecg.unusable_stretches(recording, beats)
    assert found["reason"].tolist() == list(spoilt)
    np.testing.assert_allclose(found.iloc[:, :2], [v[:2] for v in spoilt.values()], atol=1.3)


def test_a_blocked_amplifier_is_not_a_pause():
    recording, beats = bm.datasets.simulate_ecg(30, 250, random_state=0)
    recording.signal[2500:3250] = np.linspace(2, -1, 750)
    found = bm.ecg.unusable_stretches(recording, beats[~beats["time_s"].between(10, 13)])
    assert found["reason"].tolist() == ["noise"]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_beats_that_a_detector_imagines_in_noise_do_not_make_it_usable():
    noise = bm.Recording(np.random.default_rng(0).standard_normal(15000), 250)
    beats = pd.DataFrame({"time_s": np.arange(0.5, 60, 0.8)})
    figures = summarize(noise, beats, bm.ecg.unusable_stretches(noise, beats))
    assert figures["usable_s"] == 0
    assert np.isnan(figures["heart_rate_bpm"])


def test_features_feed_a_classifier_through_cross_validation():
    y = [0, 1] * 4
    X = [
        bm.datasets.simulate_ecg(12, 250, heart_rate_bpm=60 + 50 * fast, random_state=seed)[0]
        for seed, fast in enumerate(y)
    ]
    pipeline = make_pipeline(bm.ecg.ECGFeatures(bm.pretrained("ecg")), LogisticRegression())
    assert cross_val_score(pipeline, X, y, cv=2, error_score="raise").tolist() == [1, 1]


def test_features_refuse_a_model_for_another_signal():
    with pytest.raises(bm.InputError, match="fitted ecg estimator"):
        bm.ecg.ECGFeatures(LogisticRegression()).fit([MINUTE])
