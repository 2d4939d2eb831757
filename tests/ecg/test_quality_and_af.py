"""The verdicts `usable` and `af`, on simulated signals."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone

import biomodels as bm
from biomodels.core.columns import stack
from biomodels.core.tables import RHYTHM_COLUMNS
from biomodels.datasets import simulate_ecg
from biomodels.ecg import AFDetector, BeatClassifier, QualityClassifier
from biomodels.ecg.beats.context import BeatTiming
from biomodels.ecg.beats.morphology import beats_without_signal
from biomodels.ecg.rhythm.af_features import timing_features
from biomodels.ecg.rhythm.sequence import Sequence
from biomodels.ecg.training import augmentation
from tests.helpers import assert_same_table, run_graph, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 250
SHIPPED = bm.pretrained("labels")


def find(signal, model=SHIPPED):
    return model.predict([bm.Recording(signal, FS)])[0]


def signal_of(duration_s, **options):
    return simulate_ecg(duration_s, FS, **{"random_state": 0, **options})[0].signal


def with_burst(signal):
    signal = signal.copy()
    signal[20 * FS : 30 * FS] += augmentation.band_noise(
        10 * FS, FS, np.random.default_rng(0), 2, 15
    )
    return signal


def test_a_long_interval_is_filled_with_blank_rows_up_to_a_limit():
    sequence = Sequence(np.cumsum([100, 100, 180, 181, 600, 10**6]))
    assert np.diff(sequence.rows).tolist() == [1, 1, 2, 4, 23]
    values = np.arange(1, 7, dtype=np.float32)
    assert sequence.spread(values).sum() == values.sum()
    assert sequence.mean(values, 1).tolist() == [1.5, 2, 2.5, 4, 5, 6]


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(40, 180), st.sampled_from([10, 60]))
def test_a_clean_signal_with_ectopy_is_usable_and_no_fibrillation(seed, bpm, duration_s):
    found = find(
        signal_of(
            duration_s,
            heart_rate_bpm=bpm,
            ventricular=0.15,
            supraventricular=0.1,
            random_state=seed,
        )
    )
    # The recording's end may cut the last beat's waves off.
    assert found["usable"][found["time_s"] < duration_s - 0.6].all()
    assert not found["af"].any()


@settings(max_examples=10)
@given(st.integers(0, 1000), st.integers(70, 140), st.sampled_from([10, 60]))
def test_fibrillation_is_found_and_has_no_p_waves_or_supraventricular_beats(seed, bpm, duration_s):
    signal = signal_of(duration_s, heart_rate_bpm=bpm, af=True, random_state=seed)
    found = find(signal, bm.pretrained("ecg"))
    assert found["af"].all()
    assert found["usable"].mean() > 0.9
    assert found["p_peak_s"].isna().all()
    assert "supraventricular" not in set(found["label"])


def test_an_episode_is_found_within_seconds_of_its_ends():
    recording = bm.Recording(
        np.r_[signal_of(60), signal_of(60, heart_rate_bpm=110, af=True), signal_of(60)], FS
    )
    episodes = bm.ecg.af_episodes(recording, SHIPPED.predict([recording])[0])
    np.testing.assert_allclose(episodes[["start_s", "end_s"]], [(60, 120)], atol=5)


@pytest.mark.parametrize("seed", range(6))
def test_the_first_and_last_beats_of_an_episode_are_no_supraventricular_run(seed):
    sinus = signal_of(30, heart_rate_bpm=65, random_state=seed)
    found = find(np.r_[sinus, signal_of(30, heart_rate_bpm=130, af=True, random_state=seed), sinus])
    assert found["af"].any()
    assert (found["label"] == "supraventricular").rolling(3).sum().max() < 3


def test_the_timing_of_beats_does_not_depend_on_those_before_a_gap():
    after_s = 100 + np.cumsum(np.random.default_rng(0).uniform(0.5, 1, 10))
    alone, joined = (
        stack(timing_features(BeatTiming(beats_without_signal(time_s), 120)))[-10:]
        for time_s in (after_s, np.r_[1:10:0.6, after_s])
    )
    np.testing.assert_array_equal(joined, alone)


def test_a_burst_of_noise_is_unusable_and_the_rest_is_not():
    recording = bm.Recording(with_burst(signal_of(50)), FS)
    stretches = bm.ecg.unusable_stretches(recording, SHIPPED.predict([recording])[0])
    assert stretches["reason"].tolist() == ["noise"]
    np.testing.assert_allclose(stretches[["start_s", "end_s"]], [(20, 30)], atol=1.5)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(("glide_mv", "pauses"), [(0, 1), (3, 0)])
def test_a_quiet_stretch_is_a_pause_unless_the_amplifier_is_blocked(glide_mv, pauses):
    quiet = np.random.default_rng(0).normal(0, 0.01, 4 * FS) + np.linspace(glide_mv, 0, 4 * FS)
    recording = bm.Recording(np.r_[signal_of(30), quiet, signal_of(30)], FS)
    assert bm.ecg.summarize(recording, SHIPPED.predict([recording])[0])["pauses"] == pauses


@pytest.mark.parametrize("wave", [augmentation.pulse_wave, augmentation.ventricular_fibrillation])
@pytest.mark.parametrize("seed", range(3))
def test_what_is_no_heartbeat_gives_no_figures(wave, seed):
    recording = bm.Recording(wave(30 * FS, FS, np.random.default_rng(seed)), FS)
    with pytest.warns(UserWarning, match="No figures|can't be read"):
        assert bm.ecg.ECGFeatures().transform([recording]).isna().all(axis=None)


def test_the_verdicts_work_alone_as_within_the_labels():
    signal = with_burst(signal_of(50, af=True))
    together = find(signal)
    assert list(together)[:6] == [
        "time_s",
        "probability",
        "label",
        "usable",
        "af",
        "af_probability",
    ]
    assert tuple(together)[6:] == RHYTHM_COLUMNS
    for judge in (SHIPPED.quality, SHIPPED.af, SHIPPED.rhythm):
        alone = find(signal, judge)
        assert_same_table(alone, together[list(alone)])


def test_the_thresholds_are_reached_from_the_whole_model_and_survive_a_clone():
    model = bm.pretrained("ecg").set_params(
        detector__af__threshold=1, detector__quality__threshold=1
    )
    assert not find(signal_of(20, af=True), model)[["af", "usable"]].any(axis=None)
    twin = clone(model.detector)
    assert (twin.af.threshold, hasattr(twin.af, "networks_")) == (1, True)


def test_quality_is_learned_for_another_detector_and_exports(tmp_path):
    X, y = zip(*(simulate_ecg(30, FS, random_state=seed) for seed in (1, 2)), strict=True)
    model = QualityClassifier(bm.pretrained("beats"), epochs=3, random_state=0).fit(X, y)
    signal = with_burst(signal_of(50))
    found = find(signal, model)
    assert found["usable"][found["time_s"].between(21, 29)].mean() < 0.2
    assert found["usable"][~found["time_s"].between(17, 33)].mean() > 0.9
    assert model.score([bm.Recording(signal, FS)], [simulate_ecg(50, FS, random_state=0)[1]]) > 0.8
    assert_same_table(
        run_graph(session(bm.to_onnx(model, tmp_path / "q.onnx", fs=FS)), signal), found
    )


def test_fibrillation_is_learned_from_one_label_per_strip_and_from_bare_beats():
    rhythms = [False, True] * 3
    pairs = [simulate_ecg(40, FS, af=af, random_state=k) for k, af in enumerate(rhythms)]
    X, y = (
        [pair[0] for pair in pairs],
        [pd.DataFrame({"time_s": [0], "af": [af]}) for af in rhythms],
    )
    series = [pair[1].assign(af=af) for pair, af in zip(pairs[:2], rhythms, strict=False)]
    model = AFDetector(bm.pretrained("beats"), epochs=3, random_state=0)
    model.fit(X[2:4], y[2:4], beat_series=series)
    assert model.score(X[4:], y[4:]) > 0.95
    assert model.score(X[4:], y[:3:-1]) < 0.05


@pytest.mark.parametrize(("af", "message"), [([False], "both fibrillation"), (["AF"], "got 'AF'")])
def test_rhythms_that_teach_nothing_are_refused(af, message):
    X, y = [bm.Recording(signal_of(5), FS)], [pd.DataFrame({"time_s": [0], "af": af})]
    with pytest.raises(bm.InputError, match=message):
        AFDetector(bm.pretrained("beats")).fit(X, y)


def test_one_label_per_strip_does_not_teach_a_new_detector():
    X, y = [bm.Recording(signal_of(30), FS)] * 2, [{"time_s": [0], "af": [af]} for af in (0, 1)]
    with pytest.raises(bm.InputError, match="too few rows"):
        AFDetector().fit(X, list(map(pd.DataFrame, y)))


@pytest.mark.parametrize("params", [{"quality": QualityClassifier()}, {"af": SHIPPED.quality}])
def test_the_labels_take_only_fitted_verdicts_of_the_right_kind(params):
    with pytest.raises(bm.InputError, match="must be a fitted"):
        BeatClassifier(bm.pretrained("beats"), **params).fit([signal_of(5)], [])
