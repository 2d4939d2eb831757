import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from biomodels.datasets import simulate_ecg
from biomodels.ecg import BeatDetector
from biomodels.ecg.beats.candidates import winners
from biomodels.metrics import event_scores
from tests.helpers import assert_same_table, run_graph, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 360
SHIPPED = bm.pretrained("beats")


def beats_of(signal, model=SHIPPED):
    return model.predict([bm.Recording(signal, FS)])[0]


def bumps(time_s, duration_s, *waves):
    """A signal with Gaussian waves, each (offset_s, sd_s, height), at each of the times."""
    offset_s = np.arange(round(duration_s * FS))[:, None] / FS - time_s
    return sum((high * np.exp(-0.5 * ((offset_s - at) / sd) ** 2)).sum(1) for at, sd, high in waves)


P_AND_T = ((-0.17, 0.025, 0.12), (0.28, 0.05, 0.3))


@given(st.floats(0.5, 1.4), st.floats(0.008, 0.025))
def test_a_beat_lies_on_its_peak_between_the_samples(rr_s, sd_s):
    time_s = np.arange(0.6, 9.5, rr_s)
    found = beats_of(bumps(time_s, 10, (0, sd_s, 1), *P_AND_T))
    np.testing.assert_allclose(found["time_s"], time_s, atol=0.001)


def test_the_peak_does_not_flip_between_an_r_and_an_s_wave_of_about_one_size():
    time_s = np.arange(0.6, 30, 0.8)
    depth = -0.93 + 0.13 * (-1) ** np.arange(len(time_s))
    found = beats_of(bumps(time_s, 30, (0, 0.01, 1), (0.04, 0.01, depth)))
    np.testing.assert_allclose(found["time_s"], time_s, atol=0.003)


def test_p_waves_in_a_pause_are_no_beats():
    time_s = np.arange(0.6, 30, 0.8)
    conducted = (time_s < 12) | (time_s > 17)
    signal = bumps(time_s, 30, P_AND_T[0], (0, 0.012, conducted), (0.28, 0.05, 0.3 * conducted))
    np.testing.assert_allclose(beats_of(signal)["time_s"], time_s[conducted], atol=0.002)


def test_a_p_or_t_wave_whose_qrs_complex_is_cut_off_is_no_beat():
    recording, truth = simulate_ecg(10, FS, random_state=1)
    for shift_s in np.arange(0.07, 0.3, 0.01):
        first, last = (
            round((truth["time_s"][1] + shift_s) * FS),
            round((truth["time_s"][7] - shift_s) * FS),
        )
        found_s = beats_of(recording.signal[first:last])["time_s"] + first / FS
        np.testing.assert_allclose(found_s, truth["time_s"][2:7], atol=0.005)


def test_scattered_lost_samples_cost_no_beat():
    recording, truth = simulate_ecg(30, FS, random_state=0)
    signal = np.where(np.random.default_rng(0).random(30 * FS) < 0.05, np.nan, recording.signal)
    np.testing.assert_allclose(beats_of(signal)["time_s"], truth["time_s"], atol=0.005)


def test_a_higher_threshold_drops_the_uncertain_beats():
    signal = simulate_ecg(120, FS, noise_mv=0.7, random_state=0)[0].signal
    usual = beats_of(signal)
    strict = beats_of(signal, bm.pretrained("beats").set_params(threshold=0.95))
    assert 0 < len(strict) < len(usual)
    assert (
        strict["probability"].tolist() == usual.query("probability > 0.95")["probability"].tolist()
    )


def test_of_close_candidates_the_best_wins_and_of_equals_the_first():
    at, score = np.array([0, 20, 100, 110, 120, 300, 400]), np.float32([1, 2, 3, 1, 3, -1, 1])
    assert np.flatnonzero(winners(at, score, 0)).tolist() == [1, 2, 6]


def test_a_few_short_records_teach_a_detector_that_exports(tmp_path):
    pairs = [simulate_ecg(10, 250, heart_rate_bpm=60 + 20 * k, random_state=k) for k in range(3)]
    X, y = [pair[0].signal for pair in pairs], [pair[1][["time_s"]] for pair in pairs]
    model = BeatDetector(epochs=4, fs=250, random_state=0).fit(X, y)
    recording, truth = simulate_ecg(30, FS, heart_rate_bpm=75, noise_mv=0.05, random_state=9)
    assert model.score([recording], [truth]) == 1
    graph = session(bm.to_onnx(model, tmp_path / "beats.onnx", fs=FS))
    assert_same_table(run_graph(graph, recording.signal), model.predict([recording])[0])


def test_unmarked_beats_in_an_unscored_stretch_are_not_learned_as_noise():
    recording, truth = simulate_ecg(60, 250, random_state=0)
    marked = truth[truth["time_s"] < 15].copy()
    marked.attrs["unscored_s"] = ((15, np.inf),)
    model = BeatDetector(epochs=4, random_state=0).fit([recording], [marked])
    assert model.score([recording], [truth]) > 0.98


@pytest.mark.parametrize(
    ("params", "time_s", "noise", "message"),
    [
        ({}, [], None, "no beats to learn from"),
        ({}, [360, 720], None, "not sample numbers"),
        ({}, [1.0], [np.zeros(100)], "sampling rate is missing"),
        ({"threshold": 1}, [1.0], None, "threshold must be"),
        ({"epochs": 0}, [1.0], None, "epochs must be"),
    ],
)
def test_mistakes_are_named(params, time_s, noise, message):
    X, y = [bm.Recording(np.zeros(1000), FS)], [pd.DataFrame({"time_s": time_s})]
    with pytest.raises(bm.InputError, match=message):
        BeatDetector(**params).fit(X, y, noise)


def test_the_shipped_detector_finds_real_beats_in_the_weaker_lead(data):
    X, y, _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", "DS2", channel=1)
    assert event_scores(y, SHIPPED.predict(X)).loc["all", "f1"] >= 0.989
