"""WAV files as recorders leave them, and the start times that they note."""

import struct
import warnings
from datetime import datetime

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from tests.io.files import chirp, write_sound

FS = 8000
SOUND = chirp(FS, 6)
START = datetime(2026, 1, 31, 22, 30, 5)


def chunk(name, content):
    return name + struct.pack("<I", len(content)) + content + b"\0" * (len(content) % 2)


TAGS = chunk(b"LIST", b"INFO" + chunk(b"ISFT", b"x" * 9001))


def wav(tmp_path, stated=None, before=b"", after=b"", **options):
    """Write SOUND with another stated size, or with chunks before and after it."""
    path = write_sound(tmp_path / "a.wav", SOUND, FS, **options)
    head, _, rest = path.read_bytes().partition(b"data")
    size = rest[:4] if stated is None else struct.pack("<I", stated)
    content = head[8:] + before + b"data" + size + rest[4:] + after
    whole = len(content) if stated is None else len(head) + stated
    path.write_bytes(b"RIFF" + struct.pack("<I", whole % 2**32) + content)
    return path


def read_quietly(path, **options):
    with warnings.catch_warnings(action="error", category=UserWarning):
        return bm.read(path, **options)


@pytest.mark.parametrize(
    ("size", "stated", "after"),
    [(2**32 + 6000, 6000, b""), (2**33 + 600, 600, TAGS), (2**32 + 6000, 2**32 - 1, b"")],
    ids=["wrapped", "wrapped twice with tags", "open-ended"],
)
def test_a_file_past_4_gib_is_read_to_its_last_sample(tmp_path, size, stated, after):
    path = wav(tmp_path, stated)
    with path.open("r+b") as file:  # The middle is a hole, which takes no room.
        file.seek(44 + size - 4)
        file.write(struct.pack("<hh", 2**14, -(2**13)) + after)
    recording = read_quietly(path, lazy=True)
    assert recording.n_samples == size // 2
    assert_allclose(recording.samples(0, 100), SOUND[:100], atol=1e-4)
    assert recording.samples(size // 2 - 3, size // 2).tolist() == [0, 0.5, -0.25]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT", "ULAW", "IMA_ADPCM", "GSM610"])
@pytest.mark.parametrize(("stated", "claim"), [(0, "no length"), (1560, "states 0")])
def test_a_length_that_was_not_kept_up_gives_all_sound_and_a_warning(
    tmp_path, subtype, stated, claim
):
    whole = bm.read(wav(tmp_path, subtype=subtype)).signal
    with pytest.warns(UserWarning, match=claim):
        assert_array_equal(bm.read(wav(tmp_path, stated, subtype=subtype)).signal, whole)


@pytest.mark.parametrize(
    "after", [TAGS, b"ID3\3" + bytes(9000), b"TAG" + bytes(125), b"\0"], ids=len
)
def test_tags_after_the_sound_are_not_sound(tmp_path, after):
    assert read_quietly(wav(tmp_path, after=after)).n_samples == len(SOUND)


def test_a_header_without_sound_is_refused(tmp_path):
    path = wav(tmp_path, 0)
    for after in (b"", TAGS):
        path.write_bytes(path.read_bytes()[:44] + after)
        with pytest.raises(bm.InputError, match="no samples"):
            bm.read(path)


def test_a_cut_file_is_read_up_to_the_cut_on_request(tmp_path):
    path = wav(tmp_path)
    path.write_bytes(path.read_bytes()[: 44 + 4 * FS + 1])
    with pytest.warns(UserWarning, match="claims 6 s and holds 2"):
        assert_allclose(bm.read(path, partial=True).signal, SOUND[: 2 * FS], atol=1e-4)


@pytest.mark.parametrize("subtype", ["GSM610", "G721_32"])
def test_codecs_that_cannot_seek_are_read_whole_and_in_strips(tmp_path, subtype):
    path = wav(tmp_path, subtype=subtype)
    with soundfile.SoundFile(path) as file:
        expected = file.read(file.frames, "float32")
    assert_array_equal(bm.read(path).signal, expected)
    lazy = bm.read(path, lazy=True)
    for start in (40_001, 300, 25_000):
        assert_allclose(lazy.samples(start, start + 999), expected[start : start + 999], atol=0.02)


def comment(text):
    return chunk(b"LIST", b"INFO" + chunk(b"ICMT", text))


@pytest.mark.parametrize(
    "tags",
    [
        chunk(b"bext", bytes(320) + b"2026-01-3122:30:05" + b"12" + bytes(262)),
        chunk(b"bext", bytes(320) + b"2026:01:3122-30-05" + bytes(264)),
        comment(b"Recorded at 22:30:05 31/01/2026 (UTC+1) by AudioMoth 24E1"),
        chunk(b"LIST", b"INFO" + chunk(b"ICRD", b"2026-01-31T22:30:05\0")),
    ],
    ids=["bext", "bext with other marks", "AudioMoth", "date tag"],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_the_start_comes_from_the_header_before_the_name(tmp_path, tags):
    path = wav(tmp_path, before=tags).rename(tmp_path / "20250101_000000.wav")
    assert bm.io.start_time(path) == START


def test_the_start_comes_from_a_tag_of_a_flac_file(tmp_path):
    with soundfile.SoundFile(tmp_path / "a.flac", "w", FS, 1) as file:
        file.date = "2026-01-31 22:30:05"
        file.write(np.zeros(FS))
    assert bm.io.start_time(tmp_path / "a.flac") == START


def test_a_start_in_utc_comes_with_a_warning(tmp_path):
    path = wav(tmp_path, before=comment(b"Recorded at 22:30:05 31/01/2026 (UTC) by AudioMoth"))
    with pytest.warns(UserWarning, match="UTC"):
        assert bm.io.start_time(path) == START


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("20260131_223005", START),
        ("p07_2026-01-31T22-30-05", START),
        ("REC20260131223005", START),
        ("p07_2026-01-31", None),
        ("20261331_223005", None),
        ("19700101_000012", None),
        ("4420260131223005", None),
    ],
)
def test_a_name_gives_the_start_only_if_it_holds_a_date_and_a_time(tmp_path, name, start):
    assert bm.io.start_time(wav(tmp_path).rename(tmp_path / f"{name}.wav")) == start
