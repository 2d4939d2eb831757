import librosa
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import fft, linalg, signal

import biomodels as bm
from biomodels.cough import CepstralFeaturizer, SoundEventDetector
from biomodels.cough.hull import cepstra
from tests.helpers import assert_same_table, run_stream

FS = 11_025


def noise(*parts, fs=FS):
    """Give white noise from (seconds, SD) pairs."""
    levels = np.concatenate([np.full(round(length_s * fs), sd) for length_s, sd in parts])
    return levels * np.random.default_rng(0).standard_normal(len(levels))


def events(sound, fs=FS, **params):
    return SoundEventDetector(fs=fs, **params).predict([sound])[0].to_numpy()


def assert_events(found, expected):
    np.testing.assert_allclose(found, np.reshape(expected, (-1, 2)), atol=0.03)


@given(st.integers(8000, 96_000), st.floats(-6, 6), st.floats(-100, 100))
def test_an_event_needs_the_high_threshold_and_spans_the_low_one(fs, exponent, offset):
    quiet = [(1, 1), (0.3, 5), (1, 1)]
    sound = noise(*quiet, (0.2, 4), (0.2, 20), (0.2, 4), (1, 1), fs=fs)
    assert_events(events((sound + offset) * 10**exponent, fs), [2.3, 2.9])


def test_the_background_follows_the_room():
    sound = noise((1, 1), (0.3, 30), (1.2, 1), (3, 6), (0.3, 30), (2, 6))
    assert_events(events(sound), [1, 1.3])


def test_digital_silence_is_a_background_only_for_a_sound_that_it_encloses():
    assert_events(events(noise((1, 0), (0.4, 1), (1, 0))), [1, 1.4])
    assert_events(events(noise((2, 0), (3, 1), (2, 0))), [])


def test_a_lost_packet_neither_makes_nor_splits_an_event():
    sound = noise((2, 1), (0.5, 30), (1, 1))
    for start_s in (0.5, 1.0, 2.2):
        sound[round(start_s * FS) : round((start_s + 0.03) * FS)] = np.nan
    assert_events(events(sound), [2, 2.5])


@pytest.mark.parametrize(("peak", "count"), [(10.4, 0), (11, 1)])
def test_a_peak_that_stands_out_by_less_than_the_background_is_smoothed_away(peak, count):
    levels = np.repeat([1, 9.6, peak, 9.6, 1], 128 * np.array([90, 10, 3, 10, 90]))
    assert len(events(levels * np.sin(np.arange(len(levels)) * np.pi / 4))) == count


def test_the_floor_and_the_lengths_drop_and_cut_events():
    sound = noise((1, 1), (0.5, 1000), (0.2, 1), (0.1, 30), (1, 1))
    assert_events(events(sound), [1, 1.5, 1.7, 1.8])
    assert_events(events(sound, floor_db=40), [1, 1.5])
    assert_events(events(sound, min_event_s=0.2, max_event_s=0.3), [1, 1.3])


def test_a_stream_of_real_clips_with_gaps_gives_the_events_of_one_pass(data):
    clips = bm.datasets.load_coughs(data / "cough", "coughvid_sharan/00*")[0][:4]
    sound = np.concatenate([clip.signal for clip in clips])
    sound[15_000:45_000] = sound[200_000:200_400] = np.nan
    for model in (SoundEventDetector(), bm.pretrained("hull").set_params(threshold=0)):
        streamed = run_stream(model, sound, 16_000, 7001).drop(columns="late_s")
        assert len(streamed) > 8
        assert_same_table(streamed, model._table(model._find(sound, 16_000)))


COLOURED = signal.lfilter([1], [1, -1.2, 0.6], noise((0.3, 1), (0.3, 5)))
FRAMES = np.lib.stride_tricks.sliding_window_view(np.pad(COLOURED, 128, "edge"), 256)[::128]
TAPERED = (FRAMES - FRAMES.mean(axis=1, keepdims=True)) * signal.get_window("hamming", 256)


def features(sound, fs=FS, **params):
    return CepstralFeaturizer(fs=fs, **params).fit_transform([sound])[0]


def test_mel_cepstra_and_derivatives_are_librosas():
    power = np.abs(fft.rfft(TAPERED, 288).T) ** 2
    bands = librosa.feature.melspectrogram(S=power, sr=FS, n_mels=26)
    mfcc = librosa.feature.mfcc(S=np.log(bands), n_mfcc=15)[1:]
    slopes = [librosa.feature.delta(mfcc, order=order, mode="nearest") for order in (1, 2)]
    found = features(COLOURED, floor_db=120)
    np.testing.assert_allclose(found.iloc[:, :42], np.vstack([mfcc, *slopes]).T, atol=1e-3)
    np.testing.assert_allclose(found.index, np.arange(len(FRAMES)) * 128 / FS)


def test_lpc_cepstra_are_those_of_the_filter_that_solve_toeplitz_gives():
    found = features(COLOURED, floor_db=120).filter(like="lpcc").to_numpy()
    for frame, row in zip(TAPERED, found, strict=True):
        lags = np.correlate(frame, frame, "full")[255:270]
        inverse = np.r_[1, -linalg.solve_toeplitz(lags[:-1], lags[1:])]
        cepstrum = fft.irfft(-2 * np.log(np.abs(fft.rfft(inverse, 8192))))
        np.testing.assert_allclose(row, cepstrum[1:15], atol=1e-4)


def test_gain_offset_and_batches_change_no_feature(monkeypatch):
    expected = features(COLOURED)
    monkeypatch.setattr(cepstra, "_BATCH_FRAMES", 10)
    assert_same_table(features(300 - 40 * COLOURED), expected)


def test_silence_has_finite_features_and_a_gap_has_none():
    sound = np.r_[np.zeros(FS), np.full(FS, np.nan)]
    found = features(sound)
    assert np.isfinite(found.loc[:0.99]).all(axis=None)
    assert found.loc[1.01:].isna().all(axis=None)


def test_a_rate_that_is_too_low_is_refused():
    with pytest.raises(bm.InputError, match="1000 Hz"):
        features(COLOURED, 1000)


def test_a_flat_line_has_the_cepstra_of_silence_at_any_level():
    X = [bm.Recording(np.full(4000, level), 16_000) for level in (0, 0.3, -700)]
    silence, *flat = bm.cough.CepstralFeaturizer().fit(X).transform(X)
    for table in flat:
        np.testing.assert_allclose(table, silence, atol=1e-5)
