import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import biomodels as bm
from biomodels.core.temporal import REACH, TemporalNetwork
from biomodels.core.untimed import untimed_table
from biomodels.cough import CoughCounter, counter, spectra
from biomodels.cough.counter import _coughs
from biomodels.cough.training import rounds, scenes
from biomodels.cough.training.clips import Clips
from tests.helpers import assert_same_table

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 16_000
SHIPPED = bm.pretrained("cough")
SOUND, COUGHS = bm.datasets.simulate_coughs(12, FS, random_state=3)


def find(samples):
    return SHIPPED.predict([bm.Recording(samples, FS)])[0]


def clips(seeds, fs=FS):
    pairs = (bm.datasets.simulate_coughs(8, fs, random_state=seed) for seed in seeds)
    return tuple(map(list, zip(*pairs, strict=True)))


def test_starts_and_ends_are_those_of_the_simulated_coughs():
    found = find(SOUND.signal)
    np.testing.assert_allclose(found["start_s"], COUGHS["start_s"], atol=0.03)
    np.testing.assert_allclose(found["end_s"], COUGHS["end_s"], atol=0.1)
    assert (found["end_s"].to_numpy()[:-1] <= found["start_s"].to_numpy()[1:]).all()


@settings(max_examples=12)
@given(st.integers(0, 3 * FS), st.integers(0, 3 * FS), st.sampled_from([0, np.nan]))
def test_silence_around_a_tightly_cut_clip_only_shifts_its_coughs(before, after, fill):
    first, last = round(COUGHS["start_s"].min() * FS), round(COUGHS["end_s"].max() * FS)
    clip = SOUND.signal[first:last]
    found = find(np.pad(clip, (before, after), constant_values=fill))
    found[["start_s", "end_s"]] -= before / FS
    assert len(found) == len(COUGHS)
    expected = find(clip)
    np.testing.assert_allclose(found.pop("probability"), expected.pop("probability"), atol=0.1)
    assert_same_table(found, expected, atol=0.03)


def test_whole_hops_of_silence_change_nothing_at_all():
    clip = np.pad(SOUND.signal[round(COUGHS["start_s"][0] * FS) :][: FS // 3], 1)
    found = find(np.pad(clip, 125 * spectra.HOP))
    assert len(found) == 1
    found[["start_s", "end_s"]] = (found[["start_s", "end_s"]] - 2).clip(0, len(clip) / FS)
    assert_same_table(found, find(clip), atol=1e-5)


def test_a_threshold_keeps_the_coughs_above_it():
    found = find(SOUND.signal)
    middle = found["probability"].median()
    strict = bm.pretrained("cough").set_params(threshold=middle).predict([SOUND])[0]
    assert 0 < len(strict) < len(found)
    assert strict["start_s"].tolist() == found["start_s"][found["probability"] > middle].tolist()


def test_a_cough_ends_where_its_course_does_or_at_the_next():
    onset, inside = np.zeros((2, 240), np.float32)
    onset[19:23] = onset[38:43] = onset[118:123] = 1
    inside[20:68] = inside[120:140] = inside[160:180] = 1
    _, start, end, _ = _coughs(onset, inside, 0.5)
    assert (start.tolist(), end.tolist()) == ([20.5, 40, 120], [40, 67.5, 139.5])


def test_a_few_clips_of_mixed_rates_and_with_gaps_are_enough_to_fit():
    (X, y), (more_X, more_y) = clips(range(3)), clips([3], 22_050)
    X[0].signal[:2000] = np.nan
    model = CoughCounter(n_steps=120, random_state=0).fit(X + more_X, y + more_y)
    assert model.score(*clips(range(10, 14))) > 0.9


def test_clips_without_times_are_enough_to_fit_and_are_never_scored():
    X, _ = clips(range(3))
    model = CoughCounter(n_steps=120, random_state=0).fit(X, [None] * 3)
    assert model.score([SOUND], [COUGHS]) > 0.8
    assert model.score([SOUND, *X], [COUGHS, *[None] * 3]) == model.score([SOUND], [COUGHS])
    with pytest.raises(bm.InputError, match="times to score"):
        model.score(X, [None] * 3)
    with pytest.raises(bm.InputError, match="No cough was heard"):
        model.fit([bm.Recording(np.zeros(FS), FS)], [None])


def test_with_enough_marked_coughs_the_network_labels_the_other_clips_itself(monkeypatch):
    monkeypatch.setattr(counter, "_ENOUGH_TO_TEACH", len(COUGHS))
    teachers, label = [], rounds.model_labelled
    monkeypatch.setattr(rounds, "model_labelled", lambda n, *a: teachers.extend(n) or label(n, *a))
    y = [COUGHS, untimed_table()]
    CoughCounter(n_steps=10, random_state=0).fit([SOUND, SOUND], y)
    assert len(teachers) == 2
    assert not np.array_equal(teachers[0].weights[0], SHIPPED.networks_[0].weights[0])
    assert y[1].empty


def test_a_rare_kind_is_drawn_often_and_a_telephone_only_for_a_narrow_scene():
    rng = np.random.default_rng(0)
    narrow = signal.resample(rng.normal(size=FS // 2), FS)
    X = [bm.Recording(x, FS) for x in (*rng.normal(size=(33, FS)), narrow)]
    y = [COUGHS[:0].copy() for _ in range(32)] + [
        pd.DataFrame({"start_s": [0.2], "end_s": [0.5]})
    ] * 2
    y[0].attrs["kind"] = "sneeze"
    drawn = Clips(X, y, rng)
    assert 0.2 < np.mean([drawn.other(True) == 0 for _ in range(400)]) < 0.4
    assert {drawn.with_coughs(True) for _ in range(40)} == {32}
    assert {drawn.with_coughs(False) for _ in range(40)} == {32, 33}


def test_the_seed_decides_the_fit():
    first, again, other = (
        CoughCounter(n_networks=2, n_steps=3, random_state=seed).fit([SOUND], [COUGHS])
        for seed in (0, 0, 1)
    )
    weights = [model.networks_[0].weights[0] for model in (first, again, other)]
    assert np.array_equal(weights[0], weights[1])
    assert not np.array_equal(weights[0], weights[2])


@pytest.mark.parametrize("warm_start", [True, False])
def test_only_a_warm_start_keeps_what_was_learned(warm_start):
    model = bm.pretrained("cough").set_params(warm_start=warm_start, n_steps=10, random_state=0)
    model.fit(*clips([0]))
    assert not np.array_equal(model.networks_[0].weights[0], SHIPPED.networks_[0].weights[0])
    assert (model.score([SOUND], [COUGHS]) == 1) == warm_start


@pytest.mark.parametrize(
    ("settings", "coughs", "message"),
    [
        ({}, COUGHS[:0], "no cough"),
        ({}, COUGHS[["start_s"]], "end_s"),
        ({}, COUGHS.assign(end_s=COUGHS["start_s"]), "as a stretch"),
        ({}, COUGHS.assign(end_s=np.nan), "as a stretch"),
        ({}, COUGHS * FS, "not sample numbers"),
        ({"threshold": 50}, COUGHS, "threshold"),
        ({"n_steps": 0}, COUGHS, "n_steps"),
    ],
)
def test_fit_refuses_what_it_cannot_learn_from(settings, coughs, message):
    with pytest.raises(bm.InputError, match=message):
        CoughCounter(**settings).fit([SOUND], [coughs])


@pytest.mark.parametrize("fs", [22_050, 48_000])
def test_features_hardly_depend_on_the_rate(fs):
    ours = spectra.frame_features(SOUND.signal[: 2 * FS], FS)
    theirs = spectra.frame_features(signal.resample(SOUND.signal[: 2 * FS], 2 * fs), fs)
    bands = np.s_[: len(ours) - 2, : spectra.N_BANDS - 2]
    assert np.abs(ours[bands] - theirs[bands]).mean() < 0.05


def test_silence_has_features_of_zero_at_any_offset():
    assert not spectra.frame_features(np.full(5000, 0.7, np.float32), 44_100).any()


def test_scenes_mark_the_onsets_where_the_sound_rises():
    burst = np.zeros(6 * FS)
    burst[3 * FS : 3 * FS + 6000] = np.random.default_rng(0).standard_normal(6000)
    table = pd.DataFrame({"start_s": [3.0], "end_s": [3.375]})
    drawn = scenes.Scenes([bm.Recording(burst, FS)], [table], np.random.default_rng(0))
    features, targets = map(np.array, zip(*(drawn.draw() for _ in range(60)), strict=True))
    loudness = features[:, :, spectra.N_BANDS].astype(float)
    marked = (targets[:, :, 0] * targets[:, :, 2]).max(axis=1) > 0.9
    onsets = targets[marked, :, 0].argmax(axis=1)
    # Further off, a background may rise more than the burst does.
    near = np.abs(np.arange(1, scenes.ROWS) - onsets[:, None]) <= 10
    rises = (np.diff(loudness[marked, 1::2], axis=1) * near).argmax(axis=1) + 1
    assert marked.sum() > 20
    assert np.mean(np.abs(rises - onsets) <= 1) > 0.8


def test_the_gradient_is_the_slope_of_the_loss():
    rng = np.random.default_rng(0)
    network = TemporalNetwork.untrained(3, 4, 2, rng)
    network.weights = [weights.astype(float) for weights in network.weights]
    network.biases = [rng.normal(size=len(biases)) for biases in network.biases]
    rows, targets, importance = rng.normal(size=(50, 3)), rng.random((50, 2)), rng.random((50, 2))

    def loss():
        log_odds = network(rows)
        return np.sum(importance * (np.logaddexp(0, log_odds) - targets * log_odds))

    gradients = network.gradients(rows, targets, importance, [1] * len(network.weights))
    for parameter, gradient in zip(network.weights + network.biases, gradients, strict=True):
        direction, before = rng.normal(size=parameter.shape), loss()
        parameter += 1e-7 * direction
        assert (loss() - before) / 1e-7 == pytest.approx(np.sum(gradient * direction), rel=1e-3)


def test_a_row_reaches_as_far_as_stated():
    rng = np.random.default_rng(0)
    network, rows = TemporalNetwork.untrained(3, 16, 1, rng), rng.random((101, 3), np.float32)
    before = network(rows)
    rows[50] += 100
    changed = np.flatnonzero(network(rows) != before)
    assert (changed[0], changed[-1]) == (50 - REACH, 50 + REACH)


def test_the_shipped_counter_still_finds_the_coughs_that_it_was_fitted_on(data):
    """Most of these were trained on: the floor guards against faults, and shows no accuracy."""
    X, y, _ = bm.datasets.load_coughs(data / "cough", "coughvid_sharan/[0-5]*")
    assert bm.pretrained("cough").score(X, y) > 0.9
