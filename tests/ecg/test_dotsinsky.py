import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal as scipy_signal

import biomodels as bm
from biomodels.ecg import DotsinskyDetector
from biomodels.ecg.dotsinsky import edges
from biomodels.metrics import event_scores
from tests.helpers import assert_same_table, run_stream

FS = 300
TIME_S = np.arange(16 * FS) / FS
SINUS = [1.0 + 0.8 * k for k in range(10)]


def bump(at_s, height_mv=1.0, width_s=0.06):
    phase = np.clip((TIME_S - at_s) / width_s, -0.5, 0.5)
    return height_mv * np.cos(np.pi * phase) ** 2


def beats(times_s, **shape):
    return sum(bump(at_s, **shape) for at_s in times_s)


def slow_wave(at_s, first_mv, second_mv):
    return bump(at_s, first_mv, 0.24) + bump(at_s + 0.16, -second_mv, 0.24)


def detect(signal, **params):
    return DotsinskyDetector(fs=FS, **params).predict([signal])[0]


def label_at(table, at_s):
    near = table[(table["time_s"] - at_s).abs() < 0.06]
    return near["label"].item() if len(near) else None


def test_the_filters_are_the_papers_recursion_and_a_comb():
    x = np.random.default_rng(0).standard_normal(1000).astype(np.float32)
    tangent = np.tan(np.pi / FS)
    k1, k2 = (1 - tangent) / (1 + tangent), 1 / (1 + tangent)
    passed = scipy_signal.lfilter([k2, -k2], [1, -k1], x - x[0])
    expected = np.convolve(passed, np.array([1, 2, 2, 2, 2, 2, 1]) / 12, "same")
    found = edges.filtered(DotsinskyDetector()._settings, x, FS).mv
    np.testing.assert_allclose(found[3:-3], expected[3:-3], atol=1e-5)


@pytest.mark.parametrize(("hum_hz", "other_hz"), [(50, 60), (60, 50)])
def test_the_comb_removes_the_mains_that_it_is_set_to(hum_hz, other_hz):
    signal = beats(SINUS) + 2 * np.sin(2 * np.pi * hum_hz * TIME_S) * np.hanning(len(TIME_S))
    np.testing.assert_allclose(detect(signal, mains_hz=hum_hz)["time_s"], SINUS, atol=0.005)
    assert len(detect(signal, mains_hz=other_hz)) != len(SINUS)


@pytest.mark.parametrize(
    ("after_s", "share", "found"),
    [(0.4, 0.5, False), (0.4, 0.6, True), (0.9, 0.17, False), (0.9, 0.25, True), (1.5, 0.05, True)],
)
def test_the_threshold_falls_from_seven_tenths_of_the_last_sum(after_s, share, found):
    signal = bump(1, 5) + bump(1 + after_s, 5 * share)
    assert len(detect(signal, wave_ratio=99)) == 1 + found


def test_the_threshold_has_a_floor():
    assert detect(beats(SINUS, height_mv=0.15)).empty
    assert len(detect(beats(SINUS, height_mv=0.15), min_sum_mv=0.1)) == len(SINUS)


def test_the_threshold_starts_lower_after_a_low_sharp_peak():
    assert len(detect(bump(1, 0.45) + bump(1.27, 0.45 * 0.62), min_sum_mv=0.1)) == 2
    assert len(detect(bump(1, 0.9) + bump(1.27, 0.9 * 0.62), min_sum_mv=0.1)) == 1


@pytest.mark.parametrize(
    ("apart_s", "height_mv", "expected"), [(0.27, 0.9, [0]), (0.27, 1.2, [1]), (0.33, 0.9, [0, 1])]
)
def test_within_dist_only_the_larger_of_two_candidates_is_a_beat(apart_s, height_mv, expected):
    # At an interval of 0.8 s, DIST is 0.335 * sqrt(0.8) = 0.3 s.
    found = detect(beats(SINUS) + bump(SINUS[-1] + apart_s, height_mv))["time_s"]
    np.testing.assert_allclose(found[9:], SINUS[-1] + apart_s * np.array(expected), atol=0.005)


def test_a_peak_below_80_microvolts_is_no_beat():
    signal = beats(SINUS, height_mv=0.09)
    assert detect(signal, min_sum_mv=0.03).empty
    assert len(detect(signal, min_sum_mv=0.03, min_peak_mv=0.04)) == len(SINUS)


def test_a_burst_with_many_zero_crossings_is_no_beat():
    burst = bump(10, 4, 0.5) * np.sin(2 * np.pi * 38 * TIME_S)
    assert len(detect(beats(SINUS) + burst)) == len(SINUS)
    assert len(detect(beats(SINUS) + burst, max_crossings=99)) > len(SINUS)


def test_the_contrast_check_keeps_noise_out():
    noise = 0.3 * np.random.default_rng(0).standard_normal(len(TIME_S))
    assert len(detect(noise)) > 10
    assert len(detect(noise, min_contrast=7)) <= 3


def test_a_biphasic_wave_is_an_ectopic_beat():
    # It lies in an interval of ordinary length, so the review of long ones can't find it.
    signal = beats([1, 2, 3, 4, 5, 6], height_mv=2) + slow_wave(4.45, 1.3, 0.85)
    assert label_at(detect(signal), 4.45) == "ectopic"
    assert label_at(detect(signal, peak_mismatch=0), 4.45) is None
    assert label_at(detect(signal, wave_ratio=2), 4.45) is None


def test_a_biphasic_wave_within_dist_is_a_t_wave():
    signal = beats([1, 2, 3, 4, 5, 6], height_mv=2) + slow_wave(4.3, 1.3, 0.85)
    assert len(detect(signal)) == 6


@pytest.mark.parametrize(
    ("times_s", "found"),
    [([1, 2, 3, 4, 5.4], True), ([2.2, 2.8, 3.4, 4, 5.2], True), ([1, 2, 3, 4, 5.2], False)],
)
def test_a_long_interval_is_reviewed_for_a_steep_wave_with_unequal_peaks(times_s, found):
    signal = beats(times_s, height_mv=2) + bump(4.5, 2.2, 0.2)
    assert (label_at(detect(signal), 4.5) == "ectopic") == found
    assert label_at(detect(signal, edge_ratio=99), 4.5) is None


@pytest.mark.parametrize(("second_mv", "first"), [(2.6, "ectopic"), (4.4, None)])
def test_a_first_suspect_much_lower_than_the_second_is_a_t_wave(second_mv, first):
    signal = beats([1, 2, 3, 4, 6], height_mv=2) + bump(4.4, 2.2, 0.2) + bump(5.1, second_mv, 0.2)
    found = detect(signal, threshold_decay=1)
    assert (label_at(found, 4.4), label_at(found, 5.1)) == (first, "ectopic")


@pytest.mark.parametrize(
    ("shape", "limit"),
    [({"height_mv": 1.6}, "amplitude_change"), ({"width_s": 0.1}, "width_change")],
)
def test_a_beat_unlike_the_template_is_ectopic(shape, limit):
    signal = beats(SINUS[:7] + SINUS[8:]) + bump(SINUS[7], **shape)
    assert list(detect(signal)["label"] == "ectopic") == [k == 7 for k in range(10)]
    assert label_at(detect(signal, **{limit: 99}), SINUS[7]) == "normal"


@pytest.mark.parametrize(("height_mv", "label"), [(1.3, "normal"), (-1.3, "ectopic")])
def test_a_change_of_sign_halves_the_limits(height_mv, label):
    signal = beats(SINUS[:7]) + bump(SINUS[7], height_mv)
    assert label_at(detect(signal, width_change=1.5), SINUS[7]) == label


def test_a_wrong_first_template_is_outvoted():
    found = detect(bump(SINUS[0], -2) + beats(SINUS[1:]))
    assert list(found["label"][2:]) == ["normal"] * 8


def test_the_template_follows_slow_changes():
    signal = sum(bump(at_s, 1.12**k) for k, at_s in enumerate(SINUS))
    assert "ectopic" in set(detect(signal)["label"])
    assert set(detect(signal, template_beats=1)["label"]) == {"normal"}


@pytest.mark.parametrize(("pause_s", "label"), [(1.7, "ectopic"), (1.5, "normal")])
def test_an_early_beat_before_a_pause_is_ectopic(pause_s, label):
    early_s = SINUS[-1] + 0.5
    signal = beats([*SINUS, early_s, early_s + pause_s])
    assert label_at(detect(signal), early_s) == label
    assert label_at(detect(signal, pause_s=99), early_s) == "normal"


@pytest.mark.parametrize(("before_s", "label"), [(0.7, "ectopic"), (0.8, "normal")])
def test_the_interval_before_such_a_beat_is_under_three_tenths_of_both(before_s, label):
    early_s = 7 + before_s
    signal = beats([1, 2.2, 3.4, 4.6, 5.8, 7, early_s, early_s + 1.7])
    assert label_at(detect(signal), early_s) == label


@pytest.mark.parametrize(("gain", "label"), [(0.2, None), (0.5, "ectopic")])
def test_after_a_low_beat_a_biphasic_wave_must_span_600_microvolts(gain, label):
    signal = beats([1, 2, 3, 4, 5, 6], height_mv=0.4) + gain * slow_wave(4.45, 1.3, 0.85)
    assert label_at(detect(signal, threshold_ratio=1, threshold_decay=1), 4.45) == label


@pytest.mark.parametrize(("width_s", "label"), [(0.24, "ectopic"), (0.44, None)])
def test_a_biphasic_wave_of_ordinary_height_lasts_at_most_400_ms(width_s, label):
    wave = bump(4.6, 1.4, width_s) + bump(4.6 + 0.6 * width_s, -0.9, width_s)
    found = detect(beats([1, 2.2, 3, 4, 5.2], height_mv=3) + wave, wave_ratio=0.3, peak_mismatch=1)
    assert label_at(found, 4.59) == label


def test_a_gap_is_no_pause():
    signal = beats([*SINUS, 8.7, 10.4])
    signal[9 * FS : 10 * FS] = np.nan
    assert set(detect(signal)["label"]) == {"normal"}


def test_a_stream_gives_normal_beats_within_half_a_second_and_the_others_with_the_next():
    signal = beats([1, 2.2, 3.4, 4.6, 6.4, 7.6, 8.2, 10, 11.2], height_mv=2) + bump(5.2, 2.2, 0.2)
    found = run_stream(DotsinskyDetector(), signal, FS, 4)
    late_s, ectopic = found.pop("late_s"), found["label"] == "ectopic"
    assert_same_table(found, detect(signal))
    assert late_s[~ectopic].max() <= 0.5
    np.testing.assert_allclose(found["time_s"][ectopic], [5.2, 8.2], atol=0.03)
    assert ((found["time_s"] + late_s)[ectopic] <= [6.9, 10.5]).all()


@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(40, 700), st.sampled_from([128, 300, 512.508]))
def test_a_stream_of_any_rhythm_gives_one_pass_in_time(seed, block, fs):
    rng = np.random.default_rng(seed)
    signal = 0.02 * rng.standard_normal(round(20 * fs))
    time_s = np.arange(len(signal)) / fs
    for at_s in np.cumsum(rng.choice([0.15, 0.3, 0.5, 0.9, 1.7, 3.1], 25) + rng.random(25) / 9):
        width_s = rng.choice([0.012, 0.012, 0.05])
        signal += rng.uniform(-2, 2) * np.exp(-(((time_s - at_s) / width_s) ** 2) / 2)
    signal[np.abs(time_s - rng.uniform(0, 20)) < rng.choice([0.005, 0.03, 1])] = np.nan
    model = DotsinskyDetector(peak_mismatch=0.7, min_contrast=4)
    found = run_stream(model, signal, fs, block)
    assert found.pop("late_s").max() <= model.stream(fs).delay_s + block / fs
    assert_same_table(found, model._table(model._find(signal.astype(np.float32), fs)), atol=1e-9)


@pytest.mark.parametrize(("gain", "hint"), [(200, "ADC counts"), (1e-3, "like volts")])
def test_other_units_are_refused_in_strips_and_streams(gain, hint):
    signal = gain * bm.datasets.simulate_ecg(10, FS, random_state=0)[0].signal
    with pytest.raises(bm.InputError, match=hint):
        detect(signal[: 2 * FS])
    with pytest.raises(bm.InputError, match=hint):
        DotsinskyDetector().stream(FS).push(signal)


def test_faint_noise_and_a_huge_artefact_are_not_taken_for_another_unit():
    noise = np.random.default_rng(0).standard_normal(len(TIME_S))
    assert detect(1e-3 * noise).empty
    assert detect(0.005 * (noise > 2)).empty
    found = detect(beats(SINUS) + 100 * noise * (TIME_S > 13))
    assert (found["time_s"] < 12).sum() == len(SINUS)


def test_a_bad_setting_is_refused_by_name():
    with pytest.raises(bm.InputError, match="mains_hz must be"):
        detect(beats(SINUS), mains_hz=0)


def test_ventricular_beats_are_found_and_labelled_in_a_record_that_it_was_tuned_on(data):
    """This is training data, so the floor guards against faults and shows no accuracy."""
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", [119])
    found = bm.pretrained("dotsinsky").predict(X)[0]
    assert event_scores(y, [found]).f1["all"] > 0.995
    labelled = found.replace("ectopic", "ventricular")
    assert event_scores(y, [labelled], label="ventricular").f1["all"] > 0.95
