"""The typical beat of each lead."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import biomodels as bm
from biomodels.ecg import median_beats
from tests.ecg.hearts import EIGHT, USUAL, changed, heart

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")

WIDE = {"r": (-0.02, 0.14, -1.2 * USUAL["r"][2]), "t": (0.16, 0.4, USUAL["t"][2])}


def st_level(median):
    return median.loc[0.09:0.13, EIGHT].mean()


@pytest.mark.parametrize("fs", [100, 257, 1000])
def test_the_median_is_the_true_beat_at_any_rate(fs):
    median = median_beats(*heart(fs))
    assert_allclose(median.loc[-0.002:0.002, EIGHT].mean(), USUAL["r"][2], atol=0.04)
    assert median.attrs["beats"] == 11
    assert median.attrs["marks"]["qrs_on_s"] == pytest.approx(-0.042, abs=0.003)


@settings(max_examples=10)
@given(st.floats(-0.3, 0.3), st.floats(0.05, 0.3), st.floats(-300, 300))
def test_wander_and_an_offset_leave_the_st_level(st_mv, wander_hz, offset_mv):
    recording, beats = heart(st_mv=st_mv)
    drift = offset_mv + 0.5 * np.sin(2 * np.pi * wander_hz * np.arange(2500) / 250)
    moved = bm.Recording(recording.signal + drift[:, None], 250, "mV", recording.channels)
    assert_allclose(st_level(median_beats(moved, beats)), st_mv, atol=0.02)


@pytest.mark.parametrize("mains_hz", [50, 59.95])
def test_mains_hum_changes_nothing(mains_hz):
    recording, beats = heart(500)
    hum = 0.2 * np.sin(2 * np.pi * mains_hz * np.arange(5000) / 500)
    humming = bm.Recording(recording.signal + hum[:, None], 500, "mV", recording.channels)
    assert_allclose(median_beats(humming, beats), median_beats(recording, beats), atol=0.025)


def test_beats_are_aligned_though_their_times_are_off():
    recording, beats = heart()
    beats["time_s"] += np.random.default_rng(0).uniform(-0.012, 0.012, len(beats))
    median = median_beats(recording, beats)
    assert (median.attrs["beats"], median["V5"].max()) == (11, pytest.approx(1.5, abs=0.02))


def test_bigeminy_gives_the_dominant_shape_or_else_that_of_the_normal_beats():
    recording, beats = heart(odd=WIDE)
    median = median_beats(recording, beats)
    assert (median.attrs["beats"], median["V5"].max()) == (6, pytest.approx(1.5, abs=0.02))
    labels = np.where(beats.index % 2, "normal", "ventricular")
    median = median_beats(recording, beats.assign(label=labels))
    assert (median.attrs["beats"], median["V5"].min()) == (5, pytest.approx(-1.8, abs=0.03))


def test_a_rhythm_without_normal_beats_has_a_median():
    recording, beats = heart()
    assert median_beats(recording, beats.assign(label="ventricular")).attrs["beats"] == 11


def test_a_long_recording_gives_its_best_minute_and_some_rows_give_theirs():
    early, late = heart(duration_s=30, st_mv=0.2), heart(duration_s=90)
    recording = bm.Recording(np.r_[early[0].signal, late[0].signal], 250, "mV", late[0].channels)
    times_s = np.r_[early[1]["time_s"][:9], late[1]["time_s"] + 30]
    beats = late[1][["time_s", "usable"]].reindex(range(len(times_s)))
    beats = beats.assign(time_s=times_s, usable=True)
    assert_allclose(st_level(median_beats(recording, beats)), 0, atol=0.01)
    assert_allclose(st_level(median_beats(recording, beats[:9])), 0.2, atol=0.01)


@pytest.mark.parametrize("fault", ["missing", "flat", "noise", "faint noise", "clipped", "off"])
def test_a_bad_lead_is_nan_and_changes_no_other(fault):
    recording, beats = heart()
    v5, noise = recording.signal[:, 10], np.random.default_rng(1).normal(size=2500)
    bad = {"missing": np.nan, "flat": 3.0, "noise": v5 + noise, "faint noise": 0.02 * noise}
    bad |= {"clipped": np.minimum(v5, 0.8), "off": np.where(np.arange(2500) < 800, v5, 0)}
    with pytest.warns(bm.QualityWarning, match="noisy: V5"):
        median = median_beats(changed(recording, V5=bad[fault]), beats)
    assert median.pop("V5").isna().all()
    assert_allclose(median, median_beats(recording, beats).drop(columns="V5"), atol=0.05)


def test_a_gap_in_one_lead_is_left_out():
    recording, beats = heart()
    recording.signal[500:1200, 10] = np.nan
    assert median_beats(recording, beats)["V5"].max() == pytest.approx(1.5, abs=0.02)


@pytest.mark.parametrize("count", [0, 2])
def test_too_few_beats_give_no_median(count):
    recording, beats = heart(duration_s=2)
    with pytest.warns(bm.QualityWarning, match="no median beat"):
        assert median_beats(recording, beats[:count]).isna().all(axis=None)


def test_one_lead_in_microvolts_comes_out_in_millivolts():
    recording, beats = heart()
    median = median_beats(bm.Recording(1000 * recording.signal[:, 10], 250, "uV"), beats)
    assert (median.attrs["unit"], median["signal"].max()) == ("mV", pytest.approx(1.5, abs=0.02))
