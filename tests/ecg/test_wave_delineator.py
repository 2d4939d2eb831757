from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import biomodels as bm
from biomodels.core.tables import WAVE_COLUMNS
from biomodels.core.weights import load_weights
from biomodels.datasets import simulate_ecg
from biomodels.ecg import WaveDelineator
from biomodels.ecg.training.wave_augmentation import WaveAugmenter
from biomodels.ecg.training.wave_examples import Examples
from biomodels.ecg.waves.segments import BEFORE_S, RATE_HZ, cut_segments
from biomodels.metrics.waves import BOUNDARIES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 250
COLUMNS = list(WAVE_COLUMNS)
P_WAVE, T_WAVE = COLUMNS[:3], COLUMNS[8:]


@cache
def shipped():
    return load_weights("waves").set_params(detector=bm.pretrained("beats"))


def find(signal, fs=FS):
    return shipped().predict([bm.Recording(signal, fs)])[0]


def simulate(duration_s=15, random_state=1, **options):
    recording, truth = simulate_ecg(duration_s, FS, random_state=random_state, **options)
    return recording.signal, truth


def bump(time_s, at_s, width_s):
    return np.cos(np.pi * np.clip((time_s - at_s) / width_s, -0.5, 0.5)) ** 1.5


def fit(y, X=None, epochs=1, **arguments):
    model = WaveDelineator(bm.pretrained("beats"), epochs=epochs, fs=FS, random_state=0)
    return model.fit([simulate()[0]] * len(y) if X is None else X, y, **arguments)


@pytest.mark.parametrize(
    ("options", "within_s"),
    [
        ({}, 0.015),
        ({"t_mv": -0.3}, 0.015),
        ({"t_mv": 1.1}, 0.02),
        ({"heart_rate_bpm": 30}, 0.025),
        ({"heart_rate_bpm": 140}, 0.02),
        ({"heart_rate_bpm": 220}, 0.03),
        ({"p_mv": 0}, 0.015),
        ({"p_mv": 0, "heart_rate_bpm": 150}, 0.02),
        ({"t_mv": 0}, 0.015),
    ],
    ids=str,
)
def test_simulated_waves_are_marked_and_absent_ones_are_not(options, within_s):
    signal, truth = simulate(**options)
    found, truth = find(signal)[COLUMNS][1:-1], truth[COLUMNS][1:-1]
    assert ((found.isna() == truth.isna()).mean() >= 0.9).all()
    assert (found - truth).abs().median().max() < within_s


def test_a_ventricular_beat_keeps_its_own_waves_among_normal_ones():
    signal, truth = simulate(30, ventricular=0.2)
    found, truth = (table[truth["label"] == "ventricular"] for table in (find(signal), truth))
    assert len(truth) >= 3
    assert_allclose(found[COLUMNS], truth[COLUMNS], atol=0.025)


def test_a_pr_interval_that_grows_from_beat_to_beat_is_followed():
    signal, truth = simulate(heart_rate_bpm=55, p_mv=0)
    peaks_s = truth["time_s"] - np.resize([0.15, 0.2, 0.24], len(truth))
    signal = signal + 0.15 * sum(bump(np.arange(len(signal)) / FS, at, 0.1) for at in peaks_s)
    assert_allclose(find(signal)["p_peak_s"], peaks_s, atol=0.015)


@pytest.mark.parametrize("cut", ["edge", "gap"])
def test_a_wave_that_is_cut_off_has_no_marks(cut):
    signal, truth = simulate()
    first, stop = round(truth["p_peak_s"][2] * FS), round(truth["t_peak_s"][9] * FS)
    if cut == "edge":
        found = find(signal[first:stop])
    else:
        signal[:first] = signal[stop:] = np.nan
        found = find(signal)
    expected = pd.DataFrame(False, range(8), COLUMNS)
    expected.loc[0, P_WAVE] = expected.loc[7, T_WAVE] = True
    pd.testing.assert_frame_equal(found[COLUMNS].isna(), expected)


@settings(max_examples=10)
@given(st.integers(0, 1000), st.floats(-0.04, 0.04))
def test_it_matters_little_where_in_the_complex_a_beat_is_put(seed, offset_s):
    signal, truth = simulate(6, seed)
    marks = [
        pd.DataFrame(shipped()._annotate(signal.astype(np.float32), FS, {"time_s": time_s}))
        for time_s in (truth["time_s"].to_numpy(), truth["time_s"].to_numpy() + offset_s)
    ]
    assert_allclose(*(table[list(BOUNDARIES)][1:-1] for table in marks), atol=0.003)


def test_like_beats_are_averaged_and_unlike_ones_are_not():
    signal, truth = simulate(30, ventricular=0.1)
    segments, _ = cut_segments(signal.astype(np.float32), FS, truth["time_s"].to_numpy())
    normal = (truth["label"] == "normal").to_numpy()
    assert np.median(segments.n_averaged[normal]) > 6
    assert np.median(segments.n_averaged[~normal]) < 3


def test_an_inverted_lead_gives_the_same_segments_also_on_a_steep_baseline():
    signal, truth = simulate(3)
    signal = (signal + 40 * np.arange(len(signal)) / FS).astype(np.float32)
    upright, inverted = (
        cut_segments(x, FS, truth["time_s"].to_numpy())[0] for x in (signal, -signal)
    )
    assert_allclose(upright.beat, inverted.beat)


def test_a_very_long_qt_interval_is_not_cut_short():
    signal, truth = simulate(20, heart_rate_bpm=45, t_mv=0)
    time_s = np.arange(len(signal)) / FS
    signal = signal + 0.3 * sum(bump(time_s, at + 0.52, 0.32) for at in truth["time_s"])
    assert_allclose((find(signal)["t_off_s"] - truth["time_s"])[:-1], 0.68, atol=0.03)


def test_augmentation_moves_the_marks_with_the_waves():
    signal, truth = simulate(noise_mv=0, p_mv=0.3)
    examples = Examples.cut(signal.astype(np.float32), FS, truth["time_s"].to_numpy(), truth)
    segments, marks_s, present = WaveAugmenter(
        examples, np.ones(len(truth)), np.random.default_rng(0)
    ).draw(300)
    assert 0.05 < np.mean(present[:, 0] == 0) < 0.3
    assert np.isnan(marks_s[present[:, 0] == 0, :3]).all()
    assert np.nanstd(marks_s[:, 1]) > 0.02
    misses = []
    for row, columns in zip(segments.beat, (marks_s[:, :3] + BEFORE_S) * RATE_HZ, strict=True):
        if columns[0] >= 0:
            wave = row[round(columns[0]) : round(columns[2]) + 1]
            height = np.abs(wave - np.linspace(wave[0], wave[-1], len(wave)))
            misses.append(round(columns[0]) + height.argmax() - columns[1])
    assert np.median(np.abs(misses)) < 1


def test_a_few_strips_teach_a_readers_own_habits():
    def strip(seed):
        signal, truth = simulate(10, seed, heart_rate_bpm=55 + 8 * seed)
        return signal, truth[["time_s", *BOUNDARIES]].assign(t_off_s=truth["t_off_s"] - 0.04)

    X, y = zip(*map(strip, (0, 1, 3, 4)), strict=True)
    model, (signal, truth) = fit(y, X, epochs=20), strip(2)
    found = model.predict([signal])[0]
    assert abs((found["t_off_s"] - truth["t_off_s"]).median()) < 0.015
    assert -20 < model.score([signal], [truth]) < 0
    assert (
        abs((found["p_peak_s"] - simulate(10, 2, heart_rate_bpm=71)[1]["p_peak_s"]).median()) < 0.01
    )


def test_the_seed_fixes_the_fit_and_a_weight_of_zero_leaves_a_recording_out():
    truth = simulate()[1]
    other = truth.assign(t_off_s=truth["t_off_s"] + 0.05)
    alone, beside, both = (
        fit([truth]),
        fit([truth, other], sample_weight=[1, 0]),
        fit([truth, other]),
    )
    weights = [model.networks_[3].weights[0] for model in (alone, beside, both)]
    assert_allclose(weights[0], weights[1])
    assert not np.allclose(weights[0], weights[2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda y: y.drop(columns="t_off_s"), "lacks"),
        (lambda y: y.assign(t_off_s=y["t_off_s"] * FS), "not sample numbers"),
        (lambda y: y.assign(t_on_s=np.nan), "marks t_on_s for no beat"),
        (lambda y: y.assign(time_s=y["time_s"] - 0.4), "No beat of y"),
        (lambda y: y[:0], "No beat of y"),
    ],
)
def test_references_that_cannot_teach_are_refused(change, message):
    with pytest.raises(bm.InputError, match=message):
        fit([change(simulate()[1])])


@pytest.mark.parametrize("weights", [[1, 1], [-1], [0], [np.nan]])
def test_wrong_weights_are_refused(weights):
    with pytest.raises(bm.InputError, match="sample_weight"):
        fit([simulate()[1]], sample_weight=weights)


def test_a_threshold_changes_without_fitting():
    model = load_weights("waves").set_params(detector=bm.pretrained("beats"), fs=FS, p_threshold=0)
    assert model.predict([simulate(p_mv=0)[0]])[0]["p_peak_s"].notna().mean() > 0.9
    with pytest.raises(bm.InputError, match="t_threshold"):
        model.set_params(t_threshold=50).predict([simulate()[0]])


def test_the_shipped_delineator_still_marks_the_waves_that_it_was_fitted_on(data):
    """These were trained on: the floor guards against faults, and shows no accuracy."""
    X, y, _ = bm.datasets.load_ludb(data / "ecg" / "ludb")
    scores = bm.metrics.wave_scores(y, shipped().predict(X))
    assert (scores["sensitivity"] > 0.99).all()
    assert (scores["sd_ms"] < [10.5, 9.5, 7.5, 9.5, 18.5, 18]).all()
