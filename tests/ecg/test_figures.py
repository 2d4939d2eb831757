"""The figures of tables whose right answers are known."""

import warnings

import neurokit2 as nk
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.ecg.features import ALL_FIGURES, DEFAULT_FIGURES
from biomodels.ecg.figures.rhythms import EPISODES

pytestmark = pytest.mark.filterwarnings("error")

EVERY_FIGURE = (*ALL_FIGURES, *EPISODES.names)
MARKS_S = {"p_on_s": -0.2, "qrs_on_s": -0.04, "qrs_off_s": 0.05, "t_off_s": 0.36}
LABELS = {"N": "normal", "V": "ventricular", "S": "supraventricular"}


def table(rr_s, **columns):
    time_s = np.cumsum([0.5, *rr_s])
    marks = {name: time_s + offset for name, offset in MARKS_S.items()}
    defaults = {"label": "normal", **marks, "usable": True, "af": False}
    return pd.DataFrame({"time_s": time_s, **defaults, **columns})


def recording_of(beats):
    n_samples = round(100 * (beats["time_s"].iloc[-1] + 0.5))
    signal = np.random.default_rng(0).normal(0, 0.02, n_samples)
    signal[np.round(100 * beats["time_s"]).astype(int)] += 1
    return bm.Recording(signal, 100)


def summary(beats):
    return bm.ecg.summarize(recording_of(beats), beats)


def between(beats, start_s, end_s):
    return beats["time_s"].between(start_s, end_s)


def test_the_lowest_and_highest_rate_last_for_seconds():
    figures = summary(table([1] * 20 + [0.3] + [1] * 20 + [0.5] * 40 + [1.5] * 10))
    assert (figures["min_heart_rate_bpm"], figures["max_heart_rate_bpm"]) == pytest.approx(
        (40, 120)
    )


def test_pauses_are_counted_and_the_longest_is_given():
    figures = summary(table([1] * 9 + [2.9, 1, 3.1, 1, 5.9] + [1] * 9))
    assert (figures["pauses"], figures["longest_pause_s"]) == (2, pytest.approx(5.9))


def test_noise_is_no_pause():
    beats = table([1] * 30 + [2.5, 2.5] + [1] * 30)
    figures = summary(beats.assign(usable=beats.index != 31))
    assert (figures["pauses"], figures["longest_pause_s"]) == (0, pytest.approx(1))
    assert figures["heart_rate_bpm"] == pytest.approx(60)


def test_a_silence_that_may_be_asystole_is_named_and_no_shorter_pause_is_called_the_longest():
    with pytest.warns(UserWarning, match="0:01:00 to 0:01:15.*asystole"):
        figures = summary(table([1] * 60 + [15] + [1] * 60))
    assert figures["withheld"]["longest_pause_s"].startswith("15 s without a beat")


def test_couplets_and_runs_are_counted_by_kind():
    labels = [LABELS[k] for k in "NNVNNVVNNVVVVNNSSNSSSNNVVVNN"]
    figures = summary(table([0.8] * (len(labels) - 1), label=labels))
    counts = {
        kind: [figures[f"{kind}_{name}"] for name in ("beats", "couplets", "runs")]
        + [figures[f"longest_{kind}_run"]]
        for kind in ("ventricular", "supraventricular")
    }
    assert counts == {"ventricular": [10, 1, 2, 4], "supraventricular": [5, 1, 1, 3]}
    assert figures["ectopic_beats"] == 15


def test_unusable_beats_count_for_nothing():
    beats = table([1] * 100 + [0.4] * 10 + [1] * 100)
    noisy = between(beats, 100.6, 104.6)
    beats.loc[noisy, ["label", "usable", "af"]] = "ventricular", False, True
    figures = summary(beats)
    assert figures["usable_beats"] == 201
    for name in ("ventricular_percent", "af_percent", "rmssd_ms"):
        assert figures[name] == pytest.approx(0, abs=1e-6)
    assert figures["max_heart_rate_bpm"] == pytest.approx(60)
    assert bm.ecg.beat_intervals(recording_of(beats), beats)[noisy].isna().all(axis=None)


def test_ectopy_that_may_be_noise_is_not_reported_as_none():
    beats = table([1] * 300)
    beats.loc[20::40, ["label", "usable"]] = "ventricular", False
    figures = summary(beats)
    assert figures["withheld"]["ventricular_percent"] == "7 more beats may be ventricular or noise"
    assert figures["supraventricular_percent"] == 0


@pytest.mark.parametrize(("real", "share"), [(0, np.nan), (30, 12)])
def test_ectopy_that_comes_only_with_noise_is_withheld(real, share):
    beats = table([1] * 305)
    beats.loc[[*range(0, 5 * real, 5), *range(220, 238, 3), *range(240, 246)], "label"] = (
        "ventricular"
    )
    beats.loc[240:245, "usable"] = False
    assert summary(beats)["ventricular_percent"] == pytest.approx(share, nan_ok=True)


def test_scattered_noise_leaves_the_rate_but_not_the_variability():
    beats = table([1] * 300)
    with pytest.warns(UserWarning, match="can't be read"):
        figures = summary(beats.assign(usable=beats.index % 8 > 0))
    assert figures["heart_rate_bpm"] == pytest.approx(60)
    assert "too often" in figures["withheld"]["rmssd_ms"]


@pytest.mark.parametrize(("until_s", "reason"), [(0, "nothing is usable"), (12, "only 4.%")])
def test_a_recording_that_is_mostly_unusable_gives_no_figures_and_says_so(until_s, reason):
    beats = table([1] * 29)
    with pytest.warns(UserWarning, match="No figures are given|can't be read") as caught:
        figures = summary(beats.assign(usable=beats["time_s"] < until_s))
    assert caught.pop(UserWarning).message.args[0].startswith("No figures are given")
    assert set(figures["withheld"]) == set(EVERY_FIGURE) - {"usable_percent", "usable_beats"}
    assert pd.Series(figures["withheld"]).str.match(reason).all()


def test_episodes_and_burden_and_the_figures_of_the_sinus_rhythm_between():
    rr_s = np.r_[[1] * 100, np.tile([0.4, 0.6], 100), [1] * 100, np.tile([0.4, 0.6], 50), [1] * 50]
    beats = table(rr_s)
    beats["af"] = between(beats, 100.6, 200.6) | between(beats, 300.6, 350.6)
    beats.loc[between(beats, 150, 152), "usable"] = False
    figures, episodes = summary(beats), bm.ecg.af_episodes(recording_of(beats), beats)
    np.testing.assert_allclose(episodes[["start_s", "end_s"]], [(100.9, 200.5), (300.9, 350.5)])
    np.testing.assert_allclose(episodes["heart_rate_bpm"], 120, atol=0.5)
    assert figures["af_percent"] == pytest.approx(100 * 150 / 400, abs=0.5)
    assert (figures["af_episodes"], figures["longest_af_s"]) == (2, pytest.approx(99.6))
    assert figures["rmssd_ms"] == pytest.approx(0, abs=1e-6)
    assert (figures["pr_ms"], figures["pr_beats"]) == (pytest.approx(160), 251)


def test_a_few_beats_that_pass_for_sinus_amid_fibrillation_give_no_pr_and_no_variability():
    beats = table([0.8] * 600)
    withheld = summary(beats.assign(af=~between(beats, 100, 140)))["withheld"]
    assert all("atrial fibrillation" in withheld[name] for name in ("pr_ms", "sdnn_ms", "sd1_ms"))


def test_beside_fibrillation_only_beats_that_are_clearly_free_of_it_are_measured():
    beats = table([1] * 299)
    probability = np.repeat([0.9, 0.3, 0.01], [50, 150, 100])
    figures = summary(beats.assign(af=probability > 0.5, af_probability=probability))
    assert (figures["pr_beats"], figures["nn_intervals"]) == (100, 99)


@pytest.mark.parametrize(("marked", "reason"), [(11, None), (10, "only 10 of 20 beats show a P")])
def test_an_interval_needs_its_waves_in_most_beats(marked, reason):
    beats = table([1] * 19)
    beats.loc[marked:, "p_on_s"] = np.nan
    figures = summary(beats)
    assert figures["withheld"].get("pr_ms") == (reason and f"{reason} wave")
    assert (figures["pr_beats"], figures["qt_beats"]) == (0 if reason else 11, 20)


def test_p_waves_out_of_step_give_no_pr():
    beats = table([1] * 39)
    beats["p_on_s"] -= np.resize([0, 0.05, 0.1, 0.15, 0.2], 40)
    assert "no steady distance" in summary(beats)["withheld"]["pr_ms"]


def test_qtc_agrees_with_qt_and_rr_though_the_normal_beats_all_follow_pauses():
    beats = table(np.tile([0.7, 0.7, 0.7, 2], 20), label=[LABELS[k] for k in "N" + "SSSN" * 20])
    with pytest.warns(UserWarning, match="QTc is uncertain.* 283 ms"):
        figures = summary(beats)
    assert figures["qtc_bazett_ms"] == pytest.approx(400 / 0.7**0.5)
    assert figures["qtc_fridericia_ms"] == pytest.approx(400 / 0.7 ** (1 / 3))


def swaying(duration_s):
    """Intervals with waves of 40 ms at 0.1 Hz and of 20 ms at 0.25 Hz."""
    time_s = [0.0]
    while time_s[-1] < duration_s:
        phase = 2 * np.pi * time_s[-1]
        time_s.append(time_s[-1] + 0.8 + 0.04 * np.sin(0.1 * phase) + 0.02 * np.sin(0.25 * phase))
    return np.diff(time_s)


def test_the_spectrum_holds_the_power_of_known_waves():
    figures = summary(table(swaying(400)))
    assert (figures["lf_ms2"], figures["hf_ms2"]) == pytest.approx((800, 200), rel=0.08)
    assert figures["lf_hf_ratio"] == pytest.approx(figures["lf_ms2"] / figures["hf_ms2"])


@pytest.mark.filterwarnings("ignore")
def test_variability_is_neurokits():
    rr_s = swaying(300)
    rr_s += np.random.default_rng(0).normal(0, 0.01, len(rr_s))
    series, ours = {"RRI": 1000 * rr_s, "RRI_Time": np.cumsum(rr_s)}, summary(table(rr_s))
    parts = (
        nk.hrv_time(series),
        nk.hrv_nonlinear(series),
        nk.hrv_frequency(series, normalize=False),
    )
    theirs = pd.concat(parts, axis=1).iloc[0]
    for name in ("sdnn", "rmssd", "sd1", "sd2"):
        assert ours[f"{name}_ms"] == pytest.approx(theirs[f"HRV_{name.upper()}"], rel=1e-6)
    for name in ("lf", "hf"):
        assert ours[f"{name}_ms2"] == pytest.approx(theirs[f"HRV_{name.upper()}"], rel=0.05)


@pytest.mark.parametrize(("duration_s", "withheld"), [(30, 5), (90, 3), (150, 0)])
def test_slow_variability_needs_a_long_enough_recording(duration_s, withheld):
    names = set(summary(table(swaying(duration_s)))["withheld"]) - set(EPISODES.names)
    assert len(names) == withheld


@given(st.integers(0, 10_000), st.integers(0, 80), st.sampled_from([0, 0.5, 0.95, 1]))
def test_a_figure_is_nan_just_if_it_has_a_reason(seed, count, usable):
    rng = np.random.default_rng(seed)
    beats = table(
        rng.lognormal(-0.2, 0.6, count),
        label=rng.choice(list(LABELS.values()), count + 1, p=rng.dirichlet([2, 1, 1])),
        usable=rng.random(count + 1) < usable,
        af=np.arange(count + 1) > rng.integers(100),
    )
    recording = recording_of(beats)
    for columns in (list(beats), ["time_s", "usable"], ["time_s", "label"]):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            figures = bm.ecg.summarize(recording, beats[columns][rng.integers(2) :])
        assert {name for name in EVERY_FIGURE if np.isnan(figures[name])} == set(
            figures["withheld"]
        )


def test_features_give_the_usual_figures_all_of_them_or_those_that_are_named():
    X = [bm.datasets.simulate_ecg(10, 250, random_state=0)[0]]
    everything = bm.ecg.ECGFeatures(figures="all").fit_transform(X)
    assert {"usable_percent", "af_percent", "longest_pause_s"} < set(everything)
    assert len(DEFAULT_FIGURES) == 13
    for names in (None, ["af_percent", "qt_ms"]):
        features = bm.ecg.ECGFeatures(figures=names)
        assert features.get_feature_names_out().tolist() == list(names or DEFAULT_FIGURES)
        pd.testing.assert_frame_equal(
            features.transform(X), everything[list(names or DEFAULT_FIGURES)]
        )


@pytest.mark.parametrize("figures", ["every", ["qt"], [], ["qt_ms", "qt_ms"]])
def test_unknown_figures_are_refused_with_the_known_ones(figures):
    with pytest.raises(bm.InputError, match="Choose from heart_rate_bpm"):
        bm.ecg.ECGFeatures(figures=figures).fit([bm.Recording(np.zeros(500), 250)])


def test_episodes_need_a_model_that_looks_for_them():
    beats = table([1] * 5).drop(columns="af")
    with pytest.raises(bm.InputError, match="no column af"):
        bm.ecg.af_episodes(recording_of(beats), beats)


@pytest.mark.parametrize(("unseen_s", "episodes"), [(50, 1), (70, 2)])
def test_fibrillation_goes_on_through_a_minute_of_noise_and_no_more(unseen_s, episodes):
    beats = table([1] * 400, af=True)
    beats["usable"] = ~between(beats, 100, 100 + unseen_s)
    with pytest.warns(bm.QualityWarning):
        assert summary(beats)["af_episodes"] == episodes


def test_the_highest_rate_is_a_mean_over_eight_seconds():
    figures = summary(table([1] * 30 + [0.5] * 8 + [1] * 30))
    assert figures["max_heart_rate_bpm"] == pytest.approx(60 * 12 / 8, abs=4)


def test_shares_are_of_the_usable_beats():
    beats = table([1] * 104)
    beats.loc[[10, 20], "label"] = "ventricular"
    figures = summary(beats.assign(usable=~between(beats, 60, 65)))
    assert (figures["usable_beats"], figures["ectopic_percent"]) == (100, pytest.approx(2))


@pytest.mark.parametrize(("gap_s", "longest_s"), [(0.02, 2), (0.5, 1)])
def test_an_interval_is_no_pause_if_a_gap_in_it_could_hide_a_beat(gap_s, longest_s):
    beats = table([1] * 20 + [2] + [1] * 20)
    gap = pd.DataFrame({"start_s": [21.2], "end_s": [21.2 + gap_s], "reason": "gap"})
    figures = bm.ecg.summarize(recording_of(beats), beats, gap)
    assert figures["longest_pause_s"] == pytest.approx(longest_s)


def test_the_width_is_that_of_the_normal_beats_also_where_they_are_few():
    beats = table([1] * 59, label=["normal", "ventricular", "ventricular"] * 20)
    beats.loc[beats["label"] == "ventricular", "qrs_off_s"] += 0.07
    assert summary(beats)["qrs_ms"] == pytest.approx(90)


@pytest.mark.parametrize(("hz", "band"), [(0.06, "lf"), (0.13, "lf"), (0.17, "hf"), (0.37, "hf")])
def test_each_band_holds_an_oscillation_near_its_edges(hz, band):
    rr_s = 0.5 + 0.02 * np.sin(2 * np.pi * hz * 0.5 * np.arange(600))
    assert summary(table(rr_s))[f"{band}_ms2"] == pytest.approx(20**2 / 2, rel=0.1)
