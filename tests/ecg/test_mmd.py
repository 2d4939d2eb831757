import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GroupKFold, cross_val_predict

import biomodels as bm
from biomodels.core.tables import UNSCORED, WAVE_COLUMNS
from biomodels.ecg import DotsinskyDetector, MMDDelineator
from biomodels.ecg.mmd import peaks
from biomodels.ecg.training import mmd_tuning
from biomodels.metrics.waves import BOUNDARIES
from tests.helpers import assert_same_table, run_stream

P_WAVE, T_WAVE = list(WAVE_COLUMNS[:3]), list(WAVE_COLUMNS[8:])


def simulate(fs=250, duration_s=16, **options):
    return bm.datasets.simulate_ecg(duration_s, fs, random_state=0, **options)


def marks(recording, model=None):
    return (model or MMDDelineator()).predict([recording])[0]


def errors_ms(found, truth):
    assert len(found) == len(truth)
    errors = 1000 * (found[list(WAVE_COLUMNS)] - truth[list(WAVE_COLUMNS)])[1:-1]
    return errors.abs().fillna(np.inf).median()


@settings(max_examples=10)
@given(st.floats(100, 2000))
def test_every_mark_is_near_the_truth_at_any_rate(fs):
    recording, truth = simulate(fs)
    errors = errors_ms(marks(recording), truth)
    assert errors[["r_s", "s_s", "p_peak_s"]].max() < 10
    assert errors[["t_peak_s", *BOUNDARIES]].max() < 30


@pytest.mark.parametrize("rate", [30, 50, 120, 180, 220])
def test_the_search_follows_the_heart_rate(rate):
    recording, truth = simulate(heart_rate_bpm=rate)
    errors = errors_ms(marks(recording, bm.pretrained("mmd")), truth)
    assert errors[["p_peak_s", "t_peak_s"]].max() < 10
    assert errors[list(BOUNDARIES)].max() < 30


def test_mains_hum_moves_no_mark_of_the_shipped_model_far():
    recording, truth = simulate()
    hum = 0.2 * np.sin(2 * np.pi * 50.1 * np.arange(recording.n_samples) / 250)
    found = marks(bm.Recording(recording.signal + hum, 250), bm.pretrained("mmd"))
    assert errors_ms(found, truth)[list(BOUNDARIES)].max() < 30


def test_inverted_p_and_t_waves_are_marked_as_such():
    recording, truth = simulate(p_mv=-0.15, t_mv=-0.3)
    errors = errors_ms(marks(recording), truth)
    assert errors[["p_peak_s", "t_peak_s"]].max() < 10
    assert errors[P_WAVE + T_WAVE].max() < 30


@pytest.mark.parametrize(("absent", "columns"), [("p_mv", P_WAVE), ("t_mv", T_WAVE)])
def test_an_absent_wave_is_nan(absent, columns):
    found = marks(simulate(noise_mv=0.003, **{absent: 0})[0])[1:-1]
    assert found[columns].isna().all(axis=1).mean() > 0.9
    assert found.drop(columns=columns).notna().all(axis=None)


def test_the_foot_of_a_t_wave_is_no_p_wave():
    recording, truth = simulate(ventricular=0.5)
    found = marks(recording, bm.pretrained("mmd"))
    has_p = found["p_peak_s"].notna().groupby(truth["label"]).mean()
    assert has_p["normal"] == 1
    assert has_p["ventricular"] < 0.2


@pytest.mark.parametrize(("q_mv", "s_mv"), [(0, 0), (0.2, 0), (0, 0.3), (0.2, 0.3)])
def test_q_and_s_are_marked_only_where_they_are(q_mv, s_mv):
    phase_s = np.arange(2500) / 250 % 1 - 0.5
    heights = {-0.032: -q_mv, 0: 1, 0.032: -s_mv}
    signal = sum(mv * np.exp(-(((phase_s - at) / 0.012) ** 2)) for at, mv in heights.items())
    found = marks(bm.Recording(signal, 250))
    expected = [-0.032 if q_mv else np.nan, 0.032 if s_mv else np.nan]
    after_r = found[["q_s", "s_s"]].sub(found["r_s"], axis=0)
    np.testing.assert_allclose(after_r, [expected] * 10, atol=0.005)
    assert not (found["q_s"] <= found["qrs_on_s"]).any()


def test_a_clipped_wide_complex_is_marked_whole():
    phase_s = np.arange(2500) / 250 % 1 - 0.5
    found = marks(bm.Recording(np.interp(phase_s, [-0.09, -0.05, 0.05, 0.09], [0, 2, 2, 0]), 250))
    np.testing.assert_allclose(found["qrs_off_s"] - found["qrs_on_s"], [0.18] * 10, atol=0.03)


def test_the_threshold_lies_in_the_valley_of_the_histogram():
    def valley(t_wave):
        size = np.zeros(5000, np.float32)
        size[100::200], size[180::200] = 1, t_wave
        return peaks.threshold(size, np.array([2500]), 0.3).item()

    assert valley(0.05) == pytest.approx(0.3)
    assert valley(0.27) > 0.27 * 1.3
    assert valley(0.36) < 0.36 / 1.3


@pytest.mark.parametrize(("apart_s", "per_pair"), [(0.2, 1), (0.26, 2)])
def test_two_beats_are_at_least_220_ms_apart(apart_s, per_pair):
    phase_s = np.arange(2500) / 250 % 1 - 0.4
    heights = {0: 1, apart_s: 0.8}
    signal = sum(mv * np.exp(-(((phase_s - at) / 0.012) ** 2)) for at, mv in heights.items())
    assert len(marks(bm.Recording(signal, 250))) == 10 * per_pair


def test_gain_polarity_and_offset_change_no_mark():
    counts = np.round(200 * simulate(ventricular=0.2)[0].signal)
    expected = marks(bm.Recording(counts, 250))
    for changed in (-counts, counts * 5e-6, counts + 1024):
        assert_same_table(marks(bm.Recording(changed, 250)), expected)


def test_it_takes_the_beats_and_columns_of_another_detector():
    recording, truth = simulate(ventricular=0.2)
    found = marks(recording, MMDDelineator(DotsinskyDetector()))
    assert list(found) == ["time_s", "label", *WAVE_COLUMNS]
    assert_same_table(found[["time_s", "label"]], DotsinskyDetector().predict([recording])[0])
    assert errors_ms(found, truth)[list(BOUNDARIES)].max() < 30
    streamed = run_stream(MMDDelineator(DotsinskyDetector()), recording.signal, 250, 1000)
    assert_same_table(streamed.drop(columns="late_s"), found)
    with pytest.raises(NotFittedError):
        marks(recording, MMDDelineator(bm.ecg.BeatDetector()))


def test_fit_learns_where_a_reader_puts_the_marks():
    (first, reference), (second, truth) = simulate(360), simulate(500, heart_rate_bpm=60)
    for table in (reference, truth):
        table["t_off_s"] += 0.05
    model = MMDDelineator().fit([first], [reference])
    assert errors_ms(marks(second, model), truth)[list(BOUNDARIES)].max() < 10
    assert model.score([second], [truth]) > MMDDelineator().score([second], [truth]) + 5
    assert_same_table(marks(second, model.fit([first])), marks(second))


def test_fit_corrects_a_poor_scale():
    recording, truth = simulate(noise_mv=0.04, duration_s=40)
    assert MMDDelineator(t_scale_s=0.03).fit([recording], [truth]).settings_["t_scale_s"] > 0.04


def test_the_marked_minute_moves_its_unscored_stretches_with_its_marks():
    recording, truth = simulate(duration_s=30)
    reference = truth[truth["time_s"] > 20]
    reference.attrs[UNSCORED] = ((0, 20), (24, 26))
    part, moved = mmd_tuning.marked_minute(recording, reference)
    cut_s = reference["time_s"].iloc[0] - moved["time_s"].iloc[0]
    assert part.signal[0] == recording.signal[round(250 * cut_s)]
    assert cut_s > 15
    np.testing.assert_allclose(moved.attrs[UNSCORED], np.subtract(((0, 20), (24, 26)), cut_s))


def test_fit_learns_nothing_from_unscored_marks():
    recording, truth = simulate(duration_s=30)
    reference = truth[truth["time_s"] > 12].copy()
    reference.loc[reference["time_s"] > 18, "t_off_s"] += 0.08
    reference.attrs[UNSCORED] = ((18, np.inf),)
    model = MMDDelineator().fit([recording], [reference])
    assert errors_ms(marks(recording, model), truth)["t_off_s"] < 10


def test_tuning_minds_an_error_more_if_it_changes_an_interval():
    wanted_s = simulate()[1][list(BOUNDARIES)].to_numpy()[:10]
    shifted_s = np.tile([[0.01], [-0.01]], (5, 6))
    assert mmd_tuning.cost_s(shifted_s, wanted_s) == pytest.approx(0.01)
    widened_s = shifted_s * np.where(np.array(BOUNDARIES) == "qrs_off_s", -1, 1)
    assert mmd_tuning.cost_s(widened_s, wanted_s) > 0.02


def test_tuning_minds_an_error_more_if_it_shortens_the_longest_qt():
    wanted_s = simulate()[1][list(BOUNDARIES)].to_numpy()[:10].copy()
    wanted_s[0, -1] += 0.2
    of_long_s, of_usual_s = np.zeros((2, 10, 6))
    of_long_s[0, -1] = of_usual_s[1, -1] = -0.1
    assert mmd_tuning.cost_s(of_long_s, wanted_s) > 1.2 * mmd_tuning.cost_s(of_usual_s, wanted_s)


def test_fit_refuses_references_without_marks():
    recording, truth = simulate()
    with pytest.raises(bm.InputError, match="is empty"):
        MMDDelineator().fit([recording], [truth[:0]])
    with pytest.raises(bm.InputError, match="No beat that was found has a mark"):
        MMDDelineator().fit([recording], [truth.assign(**dict.fromkeys(BOUNDARIES, np.nan))])


def test_cross_validation_on_ludb_keeps_its_errors_small(data):
    X, y, groups = bm.datasets.load_ludb(data / "ecg" / "ludb")
    found = cross_val_predict(MMDDelineator(), X, y, groups=groups, cv=GroupKFold(2))
    scores = bm.metrics.wave_scores(y, found)
    assert (scores["sensitivity"] >= 0.92).all()
    assert (scores["sd_ms"] <= [24, 22, 16, 22, 42, 34]).all()
