import pickle

import numpy as np
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from biomodels.io.discovery import find_recordings, recording_files
from biomodels.io.ecg import edf_files, wfdb_records
from tests.io.files import DIGITAL, chirp, write_edf, write_sound, write_wfdb


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(wfdb_records, "_BLOCK_VALUES", 1554)
    monkeypatch.setattr(edf_files, "_BLOCK_BYTES", 2500)


def assert_reads(path, expected, channel=None):
    """Check the whole signal, and strips of it read lazily."""
    assert_allclose(bm.read(path, channel).signal, expected, atol=1e-9)
    lazy = pickle.loads(pickle.dumps(bm.read(path, channel, lazy=True)))
    for start, stop in [(1501, 1998), (0, 1), (333, 1234), (len(expected) - 1, len(expected))]:
        assert_allclose(lazy.samples(start, stop), expected[start:stop], atol=1e-9)


def edit(path, old, new):
    assert old in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(old, new))


@pytest.fixture
def segmented(tmp_path):
    write_wfdb(tmp_path, "one")
    edit(write_wfdb(tmp_path, "two", "212", ["MLII"]), b"/mV", b"/V")
    write_wfdb(tmp_path, "three", names=["V5"])
    layout = "layout 2 360 0\n~ 0 200/mV 16 0 0 0 0 V5\n~ 0 200/mV 16 0 0 0 0 MLII\n"
    (tmp_path / "layout.hea").write_text(layout)
    lines = "day/5 2 360 6103\nlayout 0\none 2001\n~ 100\ntwo 2001\nthree 2001\n"
    (tmp_path / "day.hea").write_text(lines)
    return tmp_path / "day.hea"


@pytest.mark.parametrize("fmt", ["16", "212", "80", "24", "516"])
def test_wfdb_formats(tmp_path, fmt):
    header = write_wfdb(tmp_path, fmt=fmt)
    assert_reads(header, DIGITAL[:, 1] / 200)
    for path in (header, header.with_suffix(".dat"), header.with_suffix("")):
        recording = bm.read(path, "v5")
        assert (recording.fs, recording.unit, recording.name) == (360, "mV", "rest")
        assert recording.channels == ("V5",)


def test_wfdb_segments_with_a_gap_another_unit_and_a_missing_lead(segmented):
    parts = [DIGITAL[:, 1] / 200, [np.nan] * 100, DIGITAL[:, 0] * 5, [np.nan] * 2001]
    assert_reads(segmented, np.concatenate(parts))


def test_wfdb_with_two_rates_microvolts_and_no_length(tmp_path):
    (tmp_path / "a.hea").write_text(
        "a 2 100\nb.dat 16 1/mmHg 16 0 0 0 0 BP\nb.dat 16x3 2/µV 16 0 0 0 0 ECG\n", "utf-8"
    )
    frames = DIGITAL.reshape(-1)[:4000].reshape(-1, 4).astype("<i2")
    frames[5, 1] = -32768
    frames.tofile(tmp_path / "b.dat")
    expected = np.where(frames == -32768, np.nan, frames / 2)[:, 1:].reshape(-1)
    assert_reads(tmp_path / "b.dat", expected)
    edit(tmp_path / "a.hea", b"a 2 100", b"a 2 100 1000")
    assert_reads(tmp_path / "a", expected)
    assert (bm.read(tmp_path / "a").fs, bm.read(tmp_path / "a").unit) == (300, "uV")


@pytest.mark.parametrize("fmt", ["212", "516"])
@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"360 2001", b"360 99999999999999", "cut off"),
        (b"360 2001", b"-360 2001", "no WFDB header"),
        (b"360 2001", b"99999999 2001", "sampling rate"),
        (b"rest 2", b"rest 999999999", "channels"),
        (b"rest.dat", b"other.dat", "needs its signal file other.dat"),
    ],
)
def test_a_wrong_wfdb_header_is_refused_on_opening(tmp_path, fmt, old, new, message):
    edit(header := write_wfdb(tmp_path, fmt=fmt), old, new)
    with pytest.raises(bm.InputError, match=message):
        bm.read(header, lazy=True)


@pytest.mark.parametrize(
    "rest",
    [
        "2001 2014-05-08 05:05:15 ",
        "2001 05-Feb-2020 11:39:16",
        "2001 25:61:00 31/02/1999 ward 3",
        "2001 10:00:00.1234567 01/01/99",
        "0",
        "0 00:00:00 00/00/0000",
    ],
)
@pytest.mark.parametrize("fmt", ["212", "516"])
def test_any_date_in_a_wfdb_header_and_a_length_of_0(tmp_path, fmt, rest):
    edit(header := write_wfdb(tmp_path, fmt=fmt), b"360 2001", f"360 {rest}".encode())
    assert_reads(header, DIGITAL[:, 1] / 200)


@pytest.mark.parametrize("fmt", ["16", "212", "516"])
def test_a_cut_wfdb_record_is_read_up_to_the_cut_on_request(tmp_path, fmt):
    digital = np.tile(DIGITAL, (10, 1))
    signals = write_wfdb(tmp_path, fmt=fmt, digital=digital).with_suffix(".dat")
    signals.write_bytes(signals.read_bytes()[: signals.stat().st_size * 3 // 4 + 1])
    with pytest.raises(bm.InputError, match=r"claims 55.58\d* s.*set partial"):
        bm.read(signals)
    with pytest.warns(UserWarning, match="read up to the cut"):
        recording = bm.read(signals, "all", partial=True)
    assert 0.5 < recording.n_samples / len(digital) < 0.751
    assert_array_equal(recording.signal, digital[: recording.n_samples] / 200)


def test_a_lost_segment_is_a_gap_on_request(segmented):
    (segmented.parent / "one.hea").unlink()
    with pytest.raises(bm.InputError, match=r"needs its segment one\.hea.*set partial"):
        bm.read(segmented)
    with pytest.warns(UserWarning, match="cut off"):
        signal = bm.read(segmented, partial=True).signal
    assert_allclose(signal, np.r_[[np.nan] * 2101, DIGITAL[:, 0] * 5])


def test_wfdb_differences_and_skew_are_read_as_wfdb_reads_them(tmp_path):
    DIGITAL.astype("i1").tofile(tmp_path / "a.dat")
    for formats in (("8", "8"), ("80", "80:3")):
        lines = [f"a.dat {fmt} 100(7) 8 0 5 0 0 V{k + 1}\n" for k, fmt in enumerate(formats)]
        (tmp_path / "a.hea").write_text("a 2 250 2001\n" + "".join(lines))
        assert_reads(tmp_path / "a", wfdb.rdrecord(str(tmp_path / "a")).p_signal, "all")


def test_a_wfdb_gap_of_absurd_length_is_refused(segmented):
    edit(segmented, b"~ 100", b"~ 1000000000")
    with pytest.raises(bm.InputError, match="almost all gap"):
        bm.read(segmented)


def test_paths_that_are_no_local_file(tmp_path, monkeypatch):
    monkeypatch.setattr(wfdb, "rdheader", lambda *_: pytest.fail("wfdb was given the path"))
    with pytest.raises(bm.InputError, match="only local files"):
        bm.read(f"memory://{tmp_path}/rest.hea")
    (tmp_path / "a::memory").mkdir()
    with pytest.raises(bm.InputError, match="Rename it"):
        bm.read(write_wfdb(tmp_path / "a::memory"))
    with pytest.raises(bm.InputError, match="is a folder"):
        bm.read(tmp_path)
    with pytest.raises(FileNotFoundError, match=r"no such file.*absent"):
        bm.read(tmp_path / "absent")
    write_wfdb(tmp_path, fmt="516").unlink()
    with pytest.raises(bm.InputError, match=r"needs its WFDB header rest\.hea"):
        bm.read(tmp_path / "rest.dat")


@pytest.mark.parametrize("bdf", [False, True])
def test_edf_channels_keep_their_own_rates(tmp_path, bdf):
    path = tmp_path / "night.rec"
    assert_reads(path, write_edf(path, bdf))
    ecg, breathing = bm.read(path), bm.read(path, "resp")
    assert (ecg.fs, ecg.unit, ecg.channels, breathing.fs) == (500, "uV", ("ECG",), 25)
    assert_allclose(breathing.signal, np.sin(np.arange(100)), atol=1e-4)


def test_discontinuous_edf_has_a_gap(tmp_path):
    stored = write_edf(path := tmp_path / "night.edf")
    edit(path, b"EDF+C", b"EDF+D")
    edit(path, b"+3\x14\x14", b"+5\x14\x14")
    assert_reads(path, np.r_[stored[:1500], np.full(1000, np.nan), stored[1500:]])


def test_edf_that_is_cut_off_or_was_never_closed(tmp_path):
    stored = write_edf(path := tmp_path / "night.edf")
    content = path.read_bytes()[:-10]
    path.write_bytes(content)
    with pytest.raises(bm.InputError, match=r"claims 4 s and holds 3 s.*set partial"):
        bm.read(path, lazy=True)
    with pytest.warns(UserWarning, match="read up to the cut"):
        assert_allclose(bm.read(path, partial=True).signal, stored[:1500])
    path.write_bytes(content[:236] + b"-1      " + content[244:])
    assert_allclose(bm.read(path).signal, stored[:1500])


def test_a_folder_lists_each_recording_once(segmented):
    folder = segmented.parent
    (folder / "more").mkdir()
    write_wfdb(folder / "more", fmt="516")
    write_edf(folder / "night.rec")
    write_sound(folder / "night.WAV", chirp(8000, 0.1), 8000)
    texts = {
        "watch.csv": "time_s,ecg\n0,1\n0.01,2\n",
        "walk.csv": "time,ax,ay,az\n0,1,2,3\n",
        "broken.edf": "",
        "night.txt": "1.5\t2.0\tcough\n",
        "quiet.txt": "",
        "events.csv": "file,start_s,end_s\nnight.WAV,1,2\n",
        "manifest.csv": "Subject;File;Age\n1;night.WAV;50\n",
        "beats.csv": "time_s,probability\n1,0.5\n",
        "README.txt": "Recorded in 2024.\n",
        "._watch.csv": "1\n",
        "more/rest.atr": "",
    }
    for name, text in texts.items():
        (folder / name).write_text(text)
    found = {
        kind: [path.relative_to(folder).as_posix() for path in find_recordings(folder, kind)]
        for kind in ("ecg", "audio", "imu")
    }
    assert found == {
        "ecg": ["broken.edf", "day.hea", "more/rest.hea", "night.rec", "watch.csv"],
        "audio": ["night.WAV"],
        "imu": ["walk.csv"],
    }


def test_the_files_of_a_recording(segmented):
    names = [path.name for path in recording_files(segmented.with_suffix(""))]
    assert names[:5] == ["day.hea", "layout.hea", "one.hea", "two.hea", "three.hea"]
    assert names[5:] == ["one.dat", "two.dat", "three.dat"]


@pytest.mark.parametrize(
    ("name", "lead"), [("mitdb/100", "MLII"), ("mitdb/114", "MLII"), ("qtdb/sele0104", "D3")]
)
def test_real_records(data, name, lead, monkeypatch):
    monkeypatch.undo()
    expected = wfdb.rdrecord(str(data / "ecg" / name), channel_names=[lead]).p_signal[:, 0]
    assert_array_equal(bm.read(data / "ecg" / name).signal, expected)


def test_a_real_header_with_an_iso_date(data):
    recording = bm.read(data / "exports/wfdb_dated/A00001.mat")
    assert (recording.fs, recording.n_samples, recording.signal[0]) == (300, 9000, -0.127)
