import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal as dsp

from biomodels.datasets import simulate_ecg
from biomodels.ecg.beats.trace import RATE_HZ
from biomodels.ecg.training import augmentation
from biomodels.ecg.training.artefacts import strip_with_artefacts
from biomodels.ecg.training.rhythms import NORMAL, SUPRAVENTRICULAR
from biomodels.ecg.training.strips import StripSampler

RECORDING, BEATS = simulate_ecg(60, 250, supraventricular=0.1, random_state=0)


def sampler(seed, recording=RECORDING, beats=BEATS):
    return StripSampler([recording], [beats], None, np.random.RandomState(seed))


@given(st.floats(0.6, 1.6), st.sampled_from([128, 360, 512.508]))
def test_stretch_moves_a_peak_by_the_factor_that_it_returns(wanted, fs):
    peak = np.exp(-(((np.arange(round(20 * fs)) / fs - 17) / 0.05) ** 2))
    samples, factor = augmentation.stretch(peak, fs, 120, wanted)
    assert factor == pytest.approx(wanted, rel=0.025)
    assert samples.argmax() == pytest.approx(17 * factor * 120, abs=0.51)


def test_band_noise_has_unit_sd_and_its_power_in_the_band():
    noise = augmentation.band_noise(20_000, 120, np.random.default_rng(0), 5, 15)
    hz, power = dsp.welch(noise, 120)
    assert noise.std() == pytest.approx(1, abs=0.02)
    assert power[(hz > 3) & (hz < 25)].sum() > 0.9 * power.sum()


def test_spikes_land_at_their_times_and_those_outside_are_dropped():
    spiked = augmentation.add_spikes(np.zeros(100, np.float32), 100, np.array([-1, 0.3, 5]), -2)
    np.testing.assert_allclose(spiked, -2 * (np.arange(100) == 30), atol=1e-6)


@given(st.integers(0, 10_000), st.floats(0.4, 1.8))
def test_beats_stay_on_their_marks_at_another_speed_and_rhythm(seed, rr_s):
    source = sampler(seed)
    recorded = source.recorded(30, most_stretch=1.5)
    for signal, _, time_s, label in (recorded, source.rearranged(recorded, rr_s)):
        at = np.round(time_s * RATE_HZ).astype(int)
        at = at[(at > 5) & (at < len(signal) - 5)]
        assert (signal[at] - np.maximum(signal[at - 4], signal[at + 4]) > 0.3).all()
        assert set(label) <= {NORMAL, SUPRAVENTRICULAR}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("duration_s", [0.6, 2, 10])
def test_even_a_tiny_record_gives_consistent_strips(duration_s):
    source = sampler(0, *simulate_ecg(duration_s, 250, ventricular=0.3, random_state=0))
    for _ in range(200):
        signal, scored, time_s, label = strip_with_artefacts(source)
        assert (len(scored), len(label)) == (len(signal), len(time_s))
        assert (np.diff([0, *time_s, (len(signal) + 1) / RATE_HZ]) >= 0).all()
