"""Recordings with several leads."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import biomodels as bm
from biomodels.core.tables import RHYTHM_COLUMNS
from biomodels.datasets import simulate_ecg
from biomodels.ecg.leads.averages import weighted_quantile
from biomodels.ecg.training.augmentation import band_noise
from tests.helpers import assert_same_table, run_graph, session

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

FS = 250
ECG, BEATS = bm.pretrained("ecg"), bm.pretrained("beats")


def simulate(duration_s=30, **options):
    recording, truth = simulate_ecg(duration_s, FS, **{"random_state": 0, **options})
    return recording.signal, truth


def leads(*signals, unit="mV"):
    return bm.Recording(np.column_stack(signals), FS, unit, list("ABCDEFGHIJKL"[: len(signals)]))


def find(*signals, model=ECG):
    return model.predict([leads(*signals)])[0]


def noise(n, seed=0):
    return band_noise(n, FS, np.random.default_rng(seed), 1, 15)


def test_the_same_lead_twice_gives_its_own_table():
    signal, _ = simulate(ventricular=0.1, supraventricular=0.1)
    twice, once = find(signal, -3 * signal)[1:-1], find(signal)[1:-1]
    assert_same_table(twice, once, atol=2e-2)
    # The rhythm network sees a recording's ends from further away than the other parts do.
    others = once.columns.drop(list(RHYTHM_COLUMNS))
    assert_same_table(twice[others], once[others], atol=5e-3)


@settings(max_examples=4)
@given(st.permutations(range(4)))
def test_the_order_of_the_leads_changes_nothing(order):
    signal, _ = simulate(12, ventricular=0.15)
    signals = [signal, np.roll(signal, 5), signal + 0.2 * noise(len(signal)), noise(len(signal), 1)]
    assert_same_table(find(*(signals[k] for k in order)), find(*signals))


@pytest.mark.parametrize("name", ["beats", "ecg"])
@pytest.mark.parametrize("kind", ["noise", "flat", "missing"])
def test_bad_leads_cost_nothing(name, kind):
    signal, _ = simulate(ventricular=0.1)
    n, model = len(signal), bm.pretrained(name)
    fill = {"noise": lambda k: noise(n, k), "flat": lambda k: np.full(n, k)}
    bad = [fill.get(kind, lambda _: np.full(n, np.nan))(k) for k in range(3)]
    alone, found = find(signal, model=model), find(*bad, signal, model=model)
    assert_same_table(found[1:-1], alone[1:-1], atol=0.02)


@pytest.mark.parametrize("fault", [np.nan, 0.0, "noise"])
def test_leads_that_fail_in_turn_leave_every_beat_and_a_steady_rhythm(fault):
    signal, truth = simulate(60)
    first, second = signal.copy(), np.roll(signal, 8)
    for lead, start_s in ((first, 10), (second, 25), (first, 40)):
        lead[start_s * FS : (start_s + 5) * FS] = noise(5 * FS) if fault == "noise" else fault
    found = find(first, second)
    assert found["usable"].all()
    assert_allclose(found["time_s"], truth["time_s"] + 0.016, atol=0.03)
    # The leads peak 32 ms apart. Each fault can move a beat at its edge, and so two intervals.
    rr_error_s = np.abs(np.diff(found["time_s"] - truth["time_s"]))
    assert np.sum(rr_error_s > 0.008) <= 6
    assert rr_error_s.max() < 0.02
    assert bm.ecg.unusable_stretches(leads(first, second), found).empty


def test_a_noisy_lead_does_not_fill_a_pause():
    signal = simulate(20)[0]
    signal = np.r_[signal, np.random.default_rng(0).normal(0, 0.01, 4 * FS), signal]
    recording = leads(signal, noise(len(signal)))
    summary = bm.ecg.summarize(recording, ECG.predict([recording])[0])
    assert (summary["pauses"], summary["usable_percent"]) == (1, 100)


@pytest.mark.parametrize("model", [ECG, BEATS], ids=["ecg", "beats"])
def test_time_is_unusable_only_where_every_lead_is(model):
    signal, _ = simulate()
    first, second = signal.copy(), signal.copy()
    first[5 * FS : 12 * FS], second[10 * FS : 20 * FS] = np.nan, np.nan
    recording = leads(first, second)
    stretches = bm.ecg.unusable_stretches(recording, model.predict([recording])[0])
    assert stretches[stretches["reason"] == "gap"].to_numpy().tolist() == [[10, 12, "gap"]]
    assert stretches["start_s"].min() > 9
    assert stretches["end_s"].max() < 13


def test_noise_in_every_lead_gives_no_figures():
    with pytest.warns(UserWarning, match="No figures"):
        row = bm.ecg.ECGFeatures().transform([leads(*(noise(10 * FS, k) for k in range(12)))])
    assert row.isna().all(axis=None)


def test_a_wave_lasts_from_its_early_onset_to_its_late_end():
    signal, _ = simulate(noise_mv=0.003)
    early, found = find(signal), find(signal, np.roll(signal, 5))
    shifts_s = (found - early[["qrs_on_s", "qrs_off_s", "t_off_s"]]).median()
    assert_allclose(shifts_s[["qrs_on_s", "qrs_off_s", "t_off_s"]], [0, 0.02, 0.02], atol=0.006)


def test_fibrillation_in_many_leads_has_no_p_waves():
    signal, _ = simulate(af=True)
    found = find(signal, signal + 0.05 * noise(len(signal)))
    assert found["af"].all()
    assert found["p_on_s"].isna().all()


@pytest.mark.parametrize("told", [None, 2])
def test_a_stream_gives_the_beats_of_predict(told):
    signal, _ = simulate(150, ventricular=0.1)
    recording = leads(signal + 0.3 * noise(len(signal)), np.roll(signal, 4))
    stream = BEATS.stream(FS, leads=told)
    cuts = [1 if told else 2, 3, 4, 9000, 9001, 21_000, 30_000]
    parts = [stream.push(block) for block in np.split(recording.signal, cuts)]
    assert_same_table(
        pd.concat([*parts, stream.flush()], ignore_index=True), BEATS.predict([recording])[0]
    )


def test_a_stream_keeps_its_number_of_leads():
    stream = BEATS.stream(FS)
    stream.push(np.zeros((10, 3)))
    with pytest.raises(bm.InputError, match=r"has 3 leads"):
        stream.push(np.zeros(10))
    with pytest.raises(bm.InputError, match=r"signal\[0\]"):
        BEATS.stream(FS).push(np.zeros((2, 900)))


@pytest.mark.parametrize("n_samples", [1, 30])
def test_a_moment_of_signal_gives_an_empty_table(n_samples):
    found = find(np.zeros(n_samples), np.ones(n_samples))
    assert found.empty
    assert list(found) == list(find(np.zeros(n_samples)))


def test_a_graph_takes_the_leads_as_columns(tmp_path):
    signal, _ = simulate(ventricular=0.1)
    recording = leads(signal, noise(len(signal)), np.roll(signal, 4))
    graph = session(bm.to_onnx(ECG, tmp_path / "leads.onnx", fs=FS, leads=3))
    assert_same_table(run_graph(graph, recording.signal), ECG.predict([recording])[0])
    assert run_graph(graph, np.zeros((5, 3))).empty


def test_a_filter_and_the_mmd_delineator_take_many_leads():
    signal, truth = simulate()
    model = make_pipeline(bm.ecg.MorphologicalFilter(), bm.pretrained("mmd"))
    found = find(signal, -signal, model=model)
    assert_allclose(found["time_s"], truth["time_s"], atol=0.02)


def test_fit_learns_from_each_lead():
    signal, truth = simulate()
    one, other = bm.Recording(signal, FS), bm.Recording(-signal, FS)
    whole, apart = (
        bm.ecg.WaveDelineator(BEATS, epochs=1, random_state=0).fit(X, [truth] * len(X))
        for X in ([leads(signal, -signal)], [one, other])
    )
    assert_allclose(whole.networks_[0].weights[0], apart.networks_[0].weights[0])


@pytest.mark.parametrize("name", ["dotsinsky", "cough"])
def test_a_model_for_one_channel_says_how_to_choose_it(name):
    with pytest.raises(bm.InputError, match=r"takes one channel.*leads\[0\]"):
        find(np.zeros(99), np.zeros(99), model=bm.pretrained(name))


def test_a_lead_is_bad_if_it_is_noise_or_swings_far():
    signal, _ = simulate(10)
    swing = 10 * np.sin(np.arange(len(signal)) / FS / 2)
    table = bm.ecg.lead_quality(leads(signal, noise(len(signal)), signal + swing))
    assert table["bad"].to_dict() == {"A": False, "B": True, "C": True}
    assert bm.ecg.lead_quality(leads(signal, 1000 * signal, unit=None))["bad"].sum() == 0


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3)), min_size=1, max_size=6))
def test_a_weight_counts_as_that_many_copies(pairs):
    values, weights = np.array([*pairs, (2, 1)], float).T
    copies = np.sort(np.repeat(values, 10 * weights.astype(int)))
    found = weighted_quantile(values[None], weights[None], 0.75, width=0.5)
    assert found == pytest.approx([copies[len(copies) // 2 :].mean()])


def test_no_beat_in_fibrillation_is_supraventricular():
    signal, _ = simulate(supraventricular=0.2)
    assert (find(signal, -signal)["label"] == "supraventricular").any()
    found = find(signal, -signal, model=bm.pretrained("labels").set_params(af__threshold=0))
    assert (found["af"].all(), set(found["label"])) == (True, {"normal"})
