"""Hum at 16.7 Hz leaves the intervals right, or has them withheld."""

import numpy as np
import pytest

import biomodels as bm
from biomodels.core import ops
from biomodels.core.traced_recording import TracedRecording
from biomodels.ecg.figures.railway_hum import hum_share
from tests.helpers import session

pytestmark = pytest.mark.filterwarnings("ignore::biomodels.QualityWarning")

FS = 250
CLEAN, TRUTH = bm.datasets.simulate_ecg(12, FS, random_state=0)
INTERVALS = ("pr_ms", "qrs_ms", "qt_ms")


def with_hum(recording, amplitude_mv, hz=16.7):
    hum = amplitude_mv * np.sin(2 * np.pi * hz * np.arange(recording.n_samples) / recording.fs)
    return bm.Recording(recording.signal + hum, recording.fs, "mV")


def summary_of(recording):
    return bm.ecg.summarize(recording, bm.pretrained("ecg").predict([recording])[0])


def assert_right_or_withheld(recording, amplitude_mv):
    clean, summary = summary_of(recording), summary_of(with_hum(recording, amplitude_mv))
    for name in INTERVALS:
        assert name in summary["withheld"] or summary[name] == pytest.approx(clean[name], abs=10)
    return summary


@pytest.mark.parametrize("amplitude_mv", [0.01, 0.05, 0.15])
def test_intervals_are_right_or_withheld(amplitude_mv):
    summary = assert_right_or_withheld(CLEAN, amplitude_mv)
    assert ("16.7 Hz" in summary["withheld"].get("pr_ms", "")) == (amplitude_mv > 0.01)
    assert summary["heart_rate_bpm"] == pytest.approx(70, abs=2)


@pytest.mark.parametrize("amplitude_mv", [0.05, 0.1])
def test_a_long_pr_is_not_hidden(data, amplitude_mv):
    assert_right_or_withheld(bm.read(data / "ecg/ludb/2"), amplitude_mv)


def test_mains_hum_noise_and_a_steady_heart_are_no_railway():
    time_s, noise = TRUTH["time_s"].to_numpy(), np.random.default_rng(0).normal(0, 0.2, 12 * FS)
    for recording in (with_hum(CLEAN, 0.3, 50), bm.Recording(CLEAN.signal + noise + 1000, FS)):
        assert hum_share(recording, time_s) == 0
    # Repeated every 0.6 s, a beat has a harmonic at 16.67 Hz.
    at = round((time_s[3] - 0.2) * FS)
    paced = bm.Recording(np.tile(CLEAN.signal[at : at + 150], 20), FS)
    assert hum_share(paced, 0.2 + 0.6 * np.arange(20)) < 0.01


@pytest.mark.parametrize("leads", [(), (3,)])
def test_a_graph_measures_the_same(leads):
    with ops.tracing() as xp:
        signal = xp.argument(shape=("n", *leads), dtype=xp.float32)
        beats = xp.argument(shape=("beats",), dtype=xp.float64)
        share = hum_share(TracedRecording(signal, FS), beats)
        graph = session(
            xp.build({"x": signal, "beats": beats}, {"share": share}).SerializeToString()
        )
    samples = with_hum(CLEAN, 0.1).signal.astype(np.float32)
    samples = np.outer(samples, [1, -2, 3]).astype(np.float32) if leads else samples
    recording = bm.Recording(samples, FS, channels=list("abc") if leads else ())
    for time_s in (np.r_[0.0, TRUTH["time_s"], 11.99], np.arange(1, 11, 0.1), np.empty(0)):
        (found,) = graph.run(None, {"x": samples, "beats": time_s})
        assert found == pytest.approx(hum_share(recording, time_s))
    assert hum_share(recording, TRUTH["time_s"].to_numpy()) > 0.05
