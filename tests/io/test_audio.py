import pickle
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from biomodels.core.errors import MissingExtraError
from tests.io.files import chirp, write_sound

FS = 16000
SOUND = chirp(FS, 8)
ENDINGS = ["wav", "flac", "ogg", "opus", "mp3", "m4a", "webm"]


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounds")
    return {ending: write_sound(folder / f"night.{ending}", SOUND, FS) for ending in ENDINGS}


@pytest.mark.parametrize("ending", ENDINGS)
def test_each_format_gives_the_sound_at_its_time_whatever_its_name(sounds, ending, tmp_path):
    (tmp_path / "night.raw").write_bytes(sounds[ending].read_bytes())
    recording = bm.read(tmp_path / "night.raw")
    assert recording.duration_s == pytest.approx(8, abs=0.07)
    expected = chirp(recording.fs, 8)
    assert np.corrcoef(recording.signal[: len(expected)], expected)[0, 1] > 0.97


@pytest.mark.parametrize("ending", ENDINGS)
def test_lazy_blocks_and_strips_equal_the_whole(sounds, ending):
    whole, lazy = bm.read(sounds[ending]).signal, bm.read(sounds[ending], lazy=True)
    assert_array_equal(np.concatenate(list(lazy.blocks(7001))), whole)
    for start_s in (6.3, 0.2, 4.7, 7.5):
        start = int(start_s * lazy.fs)
        lazy = pickle.loads(pickle.dumps(lazy))
        assert_allclose(lazy.samples(start, start + 3000), whole[start : start + 3000], atol=2e-3)


def test_an_mp3_that_states_no_length(tmp_path):
    path = write_sound(tmp_path / "a.mp3", chirp(44100, 3), 44100, options={"write_xing": "0"})
    assert 3 <= bm.read(path).duration_s < 3.1


@pytest.mark.parametrize(("subtype", "fs"), [("PCM_U8", 8000), ("PCM_24", 96000), ("FLOAT", 44100)])
def test_samples_are_scaled_to_one(tmp_path, subtype, fs):
    recording = bm.read(write_sound(tmp_path / "a.wav", SOUND, fs, subtype=subtype))
    assert (recording.fs, recording.channels) == (fs, ("mono",))
    assert_allclose(recording.signal, SOUND, atol=0.01)


@pytest.mark.parametrize(("right", "mix"), [(0.5, 0.75), (0, 0.5), (-1, 1)])
def test_stereo_is_mixed_without_cancelling(tmp_path, right, mix):
    path = write_sound(tmp_path / "a.wav", np.c_[SOUND, right * SOUND], FS)
    assert bm.read(path).channels == ("left", "right")
    assert_allclose(bm.read(path).signal, mix * SOUND, atol=1e-4)
    assert_allclose(bm.read(path, "right").signal, right * SOUND, atol=1e-4)


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_cut_off_file_is_refused_on_opening(sounds, ending, tmp_path):
    content = sounds[ending].read_bytes()
    (tmp_path / "cut").write_bytes(content[: len(content) * 2 // 3])
    with pytest.raises(bm.InputError, match="cut off"):
        bm.read(tmp_path / "cut", lazy=True)


def test_a_wav_file_from_a_pipe_has_no_size(sounds, tmp_path):
    content = sounds["wav"].read_bytes()
    (tmp_path / "piped").write_bytes(content[:40] + b"\xff" * 4 + content[44:])
    assert bm.read(tmp_path / "piped").n_samples == len(SOUND)


def test_m4a_names_the_extra_that_it_needs(sounds, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(MissingExtraError, match=r"\[av\]"):
        bm.read(sounds["m4a"])
