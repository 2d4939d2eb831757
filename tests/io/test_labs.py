"""What lab programs export: BIOPAC, LabChart, XDF, MATLAB, Parquet, gzip and an Arduino's text."""

import gzip

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from scipy.io import savemat

import biomodels as bm
from biomodels.io import limits
from biomodels.io.discovery import find_recordings
from tests.io import exports
from tests.io.exports import COUNTS, NAME, biopac_text, labchart_text

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

MV = COUNTS / 200
TIME_S = np.arange(200) / 500


@pytest.fixture
def read(tmp_path):
    def read(text, *args, **options):
        (tmp_path / "a.txt").write_text(text, "utf-8")
        return bm.read(tmp_path / "a.txt", *args, **options)

    return read


def assert_is(recording, signal, channels, unit="mV", fs=500):
    assert (recording.fs, recording.unit, recording.channels) == (fs, unit, channels)
    assert_allclose(recording.signal, signal, atol=1e-9)


def test_acq_channels_keep_their_own_rates(tmp_path):
    path = exports.write_acq(tmp_path / "a")
    assert_is(bm.read(path, "all"), MV[:, :2], ("ECG I", "ECG II"))
    assert_is(bm.read(path, "rsp100c"), MV[::2, 2], ("RSP100C",), "V", 250)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(bm.InputError, match="cut off"):
        bm.read(path)


BIOPAC = biopac_text()
BIOPAC_FORMS = {
    "tabs": BIOPAC,
    "commas": biopac_text(delimiter=","),
    "decimal commas": BIOPAC.replace("0.", "0,").replace("1.", "1,").replace("\n", "\r\n"),
    "counts in words": BIOPAC.replace("\t200", "\t200 samples"),
    "no counts": BIOPAC.replace("\t200\t200\t200\t\n", ""),
    "no time": "\n".join(line.split("\t", 1)[-1] for line in BIOPAC.split("\n")),
}


@pytest.mark.parametrize("form", BIOPAC_FORMS)
def test_biopac_text(read, form):
    assert_is(read(BIOPAC_FORMS[form]), MV[:, 1], ("ECG100C",))
    assert_is(read(BIOPAC_FORMS[form], "all"), MV[:, 1:3], ("ECG100C", "ECG, chest"))


def test_a_slower_biopac_channel_is_not_read_at_the_faster_rate(read):
    rows = "".join(f"{k / 500}\t{k % 7}\t{k % 5 if k < 50 else ''}\t\n" for k in range(100))
    head = "a\n2 msec/sample\n2 channels\nEMG\nmV\nECG\nmV\nsec\tCH1\tCH2\t\n\t100\t50\t\n"
    assert read(head + rows, "emg").n_samples == 100
    with pytest.raises(bm.InputError, match="'ECG' is empty"):
        read(head + rows)


def test_labchart_text_with_comments_and_converted_units(read):
    assert_is(read(labchart_text()), MV[:, 1], ("Lead II",))
    both = np.c_[MV[:, 1], COUNTS[:, 2] / 1000]
    assert_is(read(labchart_text().replace(".", ","), "all"), both, ("Lead II", "Lead I"))
    lines = labchart_text().split("\n")
    without_time = lines[:7] + [line.partition("\t")[2] for line in lines[7:]]
    assert_is(read("\n".join(without_time)), MV[:, 1], ("Lead II",))
    assert np.isnan(read("\n".join(lines[:50] + lines[60:])).signal[43:53]).all()
    with pytest.raises(bm.InputError, match="line 31: 'x'"):
        read("\n".join([*lines[:30], "0.046\t1\tx\t1", *lines[31:]]))


def test_labchart_blocks_lie_at_their_times(read):
    text = labchart_text() + "\n" + labchart_text(start_s=1)
    assert_is(read(text), np.r_[MV[:, 1], np.full(300, np.nan), MV[:, 1]], ("Lead II",))
    with pytest.raises(bm.InputError, match="different settings"):
        read(labchart_text() + labchart_text(start_s=1).replace("2.000 mV", "2.000 V"))


def test_a_loose_lead_of_an_arduino_is_a_gap(read):
    cells = ["!"] * 3 + [str(512 + count) for count in COUNTS[:, 0]]
    cells[50:120] = ["!"] * 70
    expected = [np.nan if cell == "!" else int(cell) for cell in cells]
    assert_array_equal(read("\r\n".join(cells), fs=500).signal, expected)
    stamped = [f"12:00:00.{2 * k:03} -> {cell}" for k, cell in enumerate(cells)]
    assert_is(read("\n".join(stamped)), expected, ("0",), None)


def test_xdf_gives_the_ecg_stream(tmp_path):
    path = exports.write_xdf(tmp_path / "a")
    assert_is(bm.read(path, "all"), COUNTS[:, :2] * 5, ("I", "II"), "uV")
    assert bm.read(path, "acc_x").signal.tolist() == [1, 2]
    path.write_bytes(path.read_bytes()[:-9])
    with pytest.raises(bm.InputError, match="set partial"):
        bm.read(path)
    with pytest.warns(UserWarning, match="up to the cut"):
        assert_array_equal(bm.read(path, partial=True).signal, COUNTS[:150, 1] * 5)
    with pytest.raises(bm.InputError, match="declares XML entities"):
        bm.read(exports.write_xdf(path, prolog='<!DOCTYPE a [<!ENTITY e "b">]>'))


@pytest.mark.parametrize("stamps", ["exact", "jitter", "arrival"])
def test_xdf_tells_lost_packets_from_late_ones(tmp_path, stamps):
    counts, slots = np.tile(COUNTS, (50, 1))[:9980], np.arange(9980)
    slots[5000:] += 150
    late_s = np.repeat(np.random.default_rng(0).exponential(0.01, 200), 50)[:9980]
    time_s = {
        "exact": slots / 500,
        "jitter": slots / 500 + late_s,
        "arrival": (slots // 50 + 1) / 10 + late_s,
    }
    recording = bm.read(exports.write_xdf(tmp_path / "a", counts, time_s[stamps]))
    lost = np.flatnonzero(np.isnan(recording.signal))
    assert (recording.fs, lost[0], np.ptp(lost) + 1) == (500, 5000, len(lost))
    assert len(lost) == pytest.approx(150, abs=0 if stamps == "exact" else 2)
    assert_array_equal(np.delete(recording.signal, lost), counts[:, 1] * 5)


def test_xdf_times_overrule_a_wrong_nominal_rate(tmp_path):
    assert bm.read(exports.write_xdf(tmp_path / "a", nominal_hz=0)).fs == 500
    with pytest.warns(UserWarning, match="states 512 Hz, but its times give 500"):
        assert bm.read(exports.write_xdf(tmp_path / "a", nominal_hz=512)).n_samples == 200


MATLAB = {
    "vector": ({"ecg": MV[:, 1], "Fs": 500, "unit": "mV", "ecg_peaks": [3, 9]}, "ecg"),
    "times": ({"tm": TIME_S, "signal": MV[:, 1:2], "units": "mV"}, "signal"),
    "struct": ({"ECG": {"data": MV[:, 1], "srate": 500, "unit": "mV", "name": NAME}}, "ECG.data"),
    "two rates": ({"emg": np.ones(999), "fs": 2500, "ecg_mv": MV[:, 1], "ecg_mv_fs": 500}, "ecg"),
    "named leads": (
        {"x": MV[:, :2].T, "fs": 500.0, "leads": np.array(["I", "II"], object), "units": "mV"},
        "II",
    ),
    "biopac": (
        {
            "data": MV[:, :2],
            "labels": ["RSP100C", "ECG100C"],
            "units": ["Volts", "mV"],
            "isi": 2,
            "isi_units": "ms",
            "other": sparse.csc_array(np.eye(3)),
        },
        "ECG100C",
    ),
}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("form", MATLAB)
def test_matlab(tmp_path, form, packed):
    variables, name = MATLAB[form]
    savemat(tmp_path / "a.mat", variables, do_compression=packed)
    assert_is(bm.read(tmp_path / "a.mat"), MV[:, 1], (name,))


def test_a_matlab_rate_that_may_be_another_signals_is_not_taken(tmp_path):
    savemat(tmp_path / "a.mat", {"sound": np.ones(999), "fs": 2500, "ecg": MV[:, 1]})
    assert bm.read(tmp_path / "a.mat", "sound").fs == 2500
    with pytest.raises(bm.InputError, match="Set fs"):
        bm.read(tmp_path / "a.mat")


def test_physionets_matlab_files(tmp_path):
    counts = COUNTS[:, :2].astype(np.int16)
    counts[7, 0] = -32768
    savemat(tmp_path / "a.mat", {"val": counts.T}, format="4")
    expected = np.where(counts == -32768, np.nan, counts)
    assert_array_equal(bm.read(tmp_path / "a.mat", fs=360).signal, expected[:, 0])
    assert_array_equal(bm.read(tmp_path / "a.mat", "all", fs=360).signal, expected)


def test_labcharts_matlab_files(tmp_path):
    variables = {
        "data": np.r_[np.ones(20), MV[:100, 1], MV[100:, 1]],
        "datastart": [[1, -1], [21, 121]],
        "dataend": [[20, -1], [120, 220]],
        "samplerate": [[100, 0], [500, 500]],
        "titles": ["Pulse", "ECG"],
        "unittext": ["V", "mV"],
        "unittextmap": [[1, -1], [2, 2]],
        "blocktimes": [738000, 738000 + 1 / 86400],
    }
    savemat(tmp_path / "a.mat", variables)
    expected = np.r_[MV[:100, 1], np.full(400, np.nan), MV[100:, 1]]
    assert_is(bm.read(tmp_path / "a.mat"), expected, ("ECG",))


def test_parquet(tmp_path):
    path, table = (
        tmp_path / "a.parquet",
        pd.DataFrame({"who": NAME, "I_mv": MV[:, 0], "II_mv": MV[:, 1]}),
    )
    clock = pd.Timestamp("2024-05-01", tz="CET") + pd.to_timedelta(TIME_S, unit="s")
    for timed in (table.assign(time_s=TIME_S), table.set_index(clock), table.assign(at=clock)):
        timed.drop(timed.index[9]).to_parquet(path)
        expected = np.where(np.arange(200)[:, None] == 9, np.nan, MV[:, :2])
        assert_is(bm.read(path, "all"), expected, ("I", "II"))
    table = pd.DataFrame({"ecg": pd.array([*COUNTS[:, 0], None], "Int16")})
    table.attrs = {"fs": 500, "unit": "uV"}
    table.to_parquet(path)
    assert_is(bm.read(path), [*COUNTS[:, 0], np.nan], ("ecg",), "uV")


def test_gzipped_tables(tmp_path):
    text = pd.DataFrame({"time": TIME_S, "ecg (mV)": MV[:, 1]}).to_csv(index=False)
    (path := tmp_path / "rest.csv.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert_is(bm.read(path), MV[:, 1], ("ecg",))
    assert bm.read(path).name == "rest"
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(bm.InputError, match="cut off"):
        bm.read(path)


def test_packed_files_cannot_fill_the_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "_HARMLESS_BYTES", 0)
    zeros = np.zeros(10**6)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"0\n" * len(zeros)))
    savemat(tmp_path / "a.mat", {"ecg": zeros}, do_compression=True)
    pd.DataFrame({"ecg": zeros}).to_parquet(tmp_path / "a.parquet")
    for path in tmp_path.iterdir():
        with pytest.raises(bm.InputError, match="claims to unpack"):
            bm.read(path, fs=500)


def test_a_folder_lists_these_recordings(tmp_path):
    table = pd.DataFrame({"time": TIME_S, "ecg": MV[:, 1]})
    table.to_csv(tmp_path / "a.csv.gz")
    table.to_parquet(tmp_path / "b.parquet")
    (tmp_path / "c.txt").write_text(BIOPAC)
    (tmp_path / "d.txt").write_text(labchart_text(), "utf-8")
    savemat(tmp_path / "e.mat", {"ecg": MV})
    pd.DataFrame({"time_s": [1.0, 2.0], "probability": 0.9}).to_parquet(tmp_path / "x.parquet")
    (tmp_path / "y.xml").write_text("<study><visit>1</visit></study>")
    (tmp_path / "z.tar.gz").write_bytes(gzip.compress(bytes(600)))
    assert [path.name[0] for path in find_recordings(tmp_path, "ecg")] == list("abcde")


@pytest.mark.parametrize(
    ("name", "options", "about", "first", "gaps"),
    [
        ("biopac/generated.txt", {}, (1000, "mV", 11991), -0.1451, 0),
        ("biopac/r42_test.acq", {}, (1000, "mV", 7901), 0.2274, 0),
        ("labchart/generated.txt", {}, (1000, "mV", 11994), -0.1451, 0),
        ("labchart/labchart_file.example.txt", {"channel": 3}, (100, "cmH2O", 3903), 24.4368, 0),
        ("arduino/generated.txt", {}, (360, None, 10800), 483, 299),
        ("xdf/data.xdf", {}, (130, "uV", 1702), None, 0),
        ("mat/100m.mat", {"fs": 360}, (360, None, 21600), 995, 0),
    ],
)
def test_real_exports(data, name, options, about, first, gaps):
    recording = bm.read(data / "exports" / name, **options)
    assert (recording.fs, recording.unit, recording.n_samples) == about
    assert first is None or recording.signal[0] == pytest.approx(first, abs=1e-4)
    assert np.isnan(recording.signal).sum() == gaps
