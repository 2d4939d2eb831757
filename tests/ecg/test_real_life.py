"""Summaries of real recordings that are easy to get confidently wrong."""

import numpy as np
import pytest

import biomodels as bm
from benchmarks.af import holter_minutes, strips_table
from benchmarks.quality import fibrillation_unusable
from training.data import beat_data, hand_held
from training.data.noise_stress import summaries, with_noise

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

MODEL = bm.pretrained("ecg")


def summary(recording):
    return bm.ecg.summarize(recording, MODEL.predict([recording])[0])


@pytest.mark.parametrize("name", ["mitdb/221", "cinc2017/A00054"])
def test_fibrillation_is_named_and_has_no_pr_and_no_variability(data, name):
    figures = summary(bm.read(data / "ecg" / name))
    assert figures["af_percent"] > 90
    assert all("fibrillation" in figures["withheld"][k] for k in ("pr_ms", "sdnn_ms", "rmssd_ms"))


def test_motion_makes_no_ectopy(data):
    (recording,), (beats,), _ = bm.datasets.load_mitdb(data / "ecg" / "mitdb", [123])
    noisy = summary(with_noise(recording, beats, beat_data.load_noise(data, test=True)[0], 6))
    assert noisy["heart_rate_bpm"] == pytest.approx(50.4, rel=0.03)
    assert noisy["ventricular_percent"] <= 1
    assert noisy["rmssd_ms"] == pytest.approx(summary(recording)["rmssd_ms"], rel=0.25)


@pytest.mark.parametrize("name", ["07_TYPE02", "11_TYPE02"])
def test_exercise_makes_no_ectopy(data, name):
    figures = summary(bm.read(data / "ecg" / "exercise" / name))
    assert figures["ectopic_percent"] < 1.5
    assert figures["longest_ventricular_run"] == 0


@pytest.mark.parametrize("bpm", [150, 250])
def test_a_fast_heart_is_counted_and_labelled_as_a_slow_one(data, bpm):
    recording = bm.read(data / "ecg" / "mitdb" / "100")
    own = summary(recording)
    fast = summary(bm.Recording(recording.signal, recording.fs * bpm / own["heart_rate_bpm"]))
    assert fast["heart_rate_bpm"] == pytest.approx(bpm, rel=0.02)
    assert fast["ectopic_percent"] == pytest.approx(own["ectopic_percent"], abs=1.5)


@pytest.mark.parametrize(
    ("name", "channel"),
    [
        ("ecg/cinc2017/A04216", None),
        ("exports/not_ecg/heartpy_ppg.csv", "hr"),
        ("exports/not_ecg/no_electrodes.EDF", None),
    ],
)
def test_noise_and_other_signals_give_no_figures(data, name, channel):
    figures = summary(bm.read(data / name, channel))
    assert np.isnan([figures[name] for name in bm.ecg.ECGFeatures().get_feature_names_out()]).all()
    assert "usable" in figures["withheld"]["heart_rate_bpm"]


def test_pauses_show_and_the_figures_agree(data):
    figures = summary(bm.read(data / "ecg" / "mitdb" / "232"))
    assert figures["longest_pause_s"] == pytest.approx(5.9, abs=0.05)
    assert figures["pauses"] == pytest.approx(31, abs=1)
    bazett_ms = figures["qt_ms"] / (figures["rr_ms"] / 1000) ** 0.5
    assert figures["qtc_bazett_ms"] == pytest.approx(bazett_ms, rel=0.05)


def test_a_paced_heart_has_no_pr(data):
    assert "P wave" in summary(bm.read(data / "ecg" / "mitdb" / "217"))["withheld"]["pr_ms"]


def test_real_trigeminy_on_a_chest_strap_stays_counted(data):
    figures = summary(bm.read(data / "exports" / "polar" / "ecglogger.csv"))
    assert figures["ventricular_percent"] > 5
    assert figures["af_percent"] == 0


def test_ventricular_fibrillation_is_unusable(data):
    assert fibrillation_unusable(MODEL.detector, data) > 0.9


def test_fibrillation_is_found_in_people_that_were_set_aside(data):
    minutes = holter_minutes(MODEL.detector, data / "ecg" / "mitdb").loc["all"]
    assert minutes["sensitivity"] > 93
    assert minutes["ppv"] > 76
    strips = hand_held.load(data, test=True)
    scores = strips_table(strips, summaries(MODEL, strips["X"]))
    assert scores["AF F1"] > 80
    assert scores["normal with a PR"] > 93
