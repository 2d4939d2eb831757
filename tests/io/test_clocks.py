"""Gaps that a file doesn't announce, clocks that jump, and the time at which a recording starts."""

import struct
from datetime import date, datetime, time

import edfio
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from biomodels.io.channels import STANDARD_LEADS
from tests.io import exports
from tests.io.files import LEADS, write_wfdb

pytestmark = pytest.mark.filterwarnings("error::biomodels.QualityWarning")


def stamped_edf(path, onsets, kind=b"EDF+C", names=("ECG",)):
    """Write a record of 1 s and 100 samples for each of the onsets."""
    samples = np.arange(100.0 * len(onsets))
    signals = [edfio.EdfSignal(samples, 100, label=name) for name in names]
    edfio.Edf(signals, annotations=[edfio.EdfAnnotation(0, None, "x" * 20)]).write(path)
    content = bytearray(path.read_bytes())
    content[192:197], start = kind, 256 * (len(names) + 2)
    size = (len(content) - start) // len(onsets)
    for k, onset in enumerate(onsets):
        at, end = start + k * size + 200 * len(names), start + (k + 1) * size
        content[at:end] = f"+{onset}\x14\x14".encode().ljust(end - at, b"\0")
    path.write_bytes(content)
    return path


def test_gaps_in_an_edf_that_is_marked_continuous(tmp_path):
    with pytest.warns(bm.QualityWarning, match="leave out 5.5 s"):
        signal = bm.read(stamped_edf(tmp_path / "a.edf", [0.5, 1.5, 7.5, 9, 10])).signal
    assert_array_equal(np.flatnonzero(np.isnan(signal)), np.r_[200:700, 800:850])
    assert_allclose(signal[~np.isnan(signal)], np.arange(500), atol=0.01)


@pytest.mark.parametrize("onsets", [[0, 0, 0], [0, 1.008, 2.016], [0, 0.97, 2.02], ["", "", ""]])
def test_careless_stamps_make_no_gaps(tmp_path, onsets):
    assert bm.read(stamped_edf(tmp_path / "a.edf", onsets)).n_samples == 300


def twelve_lead_jump(folder, kind, jump):
    if kind == "edf":
        return stamped_edf(folder / "a.edf", [0, jump // 100], b"EDF+D", STANDARD_LEADS)
    if kind == "wfdb":
        write_wfdb(folder, names=STANDARD_LEADS[:2] + STANDARD_LEADS[6:], digital=LEADS)
        (folder / "a.hea").write_text(f"a/3 8 360 {jump + 2000}\nrest 1000\n~ {jump}\nrest 1000\n")
        return folder / "a.hea"
    table = pd.DataFrame(np.ones((200, 12)), columns=STANDARD_LEADS)
    table.assign(time_s=np.r_[:100, jump : jump + 100] / 500).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


@pytest.mark.parametrize("kind", ["edf", "wfdb", "table"])
def test_the_limit_on_gaps_counts_every_lead(tmp_path, kind):
    path = twelve_lead_jump(tmp_path, kind, 4_000_000)
    assert bm.read(path, lazy=True).n_samples > 4_000_000
    with pytest.raises(bm.InputError, match="almost all gap"):
        bm.read(path, "all", lazy=True)


@pytest.mark.parametrize("set_by_s", [-900, -12, 30, 5000])
def test_xdf_offsets_undo_a_clock_that_was_set(tmp_path, set_by_s):
    true_s = np.r_[:2000, 2300:4000] / 100
    clock_s = true_s + set_by_s * (true_s > 21)
    offsets = [
        (3, 1000 + t + set_by_s * (t > 21), 7 - set_by_s * (t > 21)) for t in range(0, 41, 5)
    ]
    counts = np.resize(LEADS, (len(true_s), 2))
    path = exports.write_xdf(tmp_path / "a.xdf", counts, clock_s, 100, offsets=offsets)
    assert_array_equal(np.flatnonzero(np.isnan(bm.read(path).signal)), np.r_[2000:2300])


def test_xdf_offsets_undo_drift_and_one_may_be_wrong(tmp_path):
    offsets = [(3, 1000 + 1.02 * t, 50 * (t == 10) - 0.02 * t) for t in range(0, 41, 5)]
    counts, clock_s = np.resize(LEADS, (4000, 2)), np.arange(4000) * 0.0102
    recording = bm.read(
        exports.write_xdf(tmp_path / "a.xdf", counts, clock_s, 100, offsets=offsets)
    )
    assert (recording.fs, recording.n_samples) == (100, 4000)


def local_table(path, utc, zone, form="%Y-%m-%d %H:%M:%S.%f", rows=slice(None)):
    """Write 40 s at 50 Hz around a moment, as a clock in a zone shows them."""
    first = pd.Timestamp(utc, tz="UTC") - pd.Timedelta(seconds=20)
    times = pd.date_range(first, periods=2000, freq="20ms").tz_convert(zone)[rows]
    table = pd.DataFrame({"time": times.tz_localize(None), "ecg": np.arange(2000.0)[rows]})
    if path.suffix == ".parquet":
        table.to_parquet(path)
    else:
        table.assign(time=times.strftime(form)).to_csv(path, index=False)
    return path


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M:%S.%f", "%d.%m.%Y %H:%M:%S", "%H:%M:%S.%f", None])
@pytest.mark.parametrize(
    ("utc", "zone"),
    [
        ("2025-03-30 01:00", "Europe/Berlin"),
        ("2025-10-26 01:00", "Europe/London"),
        ("2025-11-02 06:00", "America/New_York"),
        ("2025-10-04 16:00", "Australia/Sydney"),
    ],
)
def test_a_change_of_summer_time_is_no_gap(tmp_path, utc, zone, form):
    path = local_table(tmp_path / ("a.csv" if form else "a.parquet"), utc, zone, form)
    with pytest.warns(bm.QualityWarning, match="line 100[12]: .* change of summer time"):
        recording = bm.read(path)
    assert recording.fs == 50
    assert_array_equal(recording.signal, np.arange(2000))


def test_times_with_their_zone_need_no_guess(tmp_path):
    path = local_table(tmp_path / "a.csv", "2025-03-30 01:00", "Europe/Berlin", "%FT%T.%f%z")
    assert bm.read(path).n_samples == 2000


@pytest.mark.parametrize(
    ("before", "after"),
    [("2025-06-11 01:59:58", "2025-06-11 03:00:00"), ("2025-03-30 01:59:58Z", "2025-03-30 03:00Z")],
)
def test_an_hour_at_which_no_clock_changes_is_a_gap(tmp_path, before, after):
    times = [t for at in (before, after) for t in pd.date_range(at, periods=100, freq="20ms")]
    pd.DataFrame({"time": times, "ecg": 1}).to_csv(tmp_path / "a.csv", index=False)
    assert bm.read(tmp_path / "a.csv").duration_s == 3604


def test_a_gap_in_which_summer_time_may_start_is_named(tmp_path):
    rows = np.r_[:500, 1500:2000]
    path = local_table(tmp_path / "a.csv", "2025-03-30 01:00", "Europe/Berlin", rows=rows)
    with pytest.warns(bm.QualityWarning, match="summer time starts during this gap"):
        bm.read(path)


START = datetime(2024, 3, 5, 22, 30, 15)


@pytest.mark.parametrize(
    ("day", "at", "start"),
    [
        (START.date(), time(22, 30, 15, 250_000), START.replace(microsecond=250_000)),
        (date(1999, 12, 31), time(8), datetime(1999, 12, 31, 8)),
        (None, time(22, 30, 15), time(22, 30, 15)),
        (None, time(0), None),
    ],
)
def test_the_start_of_an_edf(tmp_path, day, at, start):
    signals, about = [edfio.EdfSignal(np.arange(9.0), 9)], edfio.Recording(startdate=day)
    edfio.Edf(signals, recording=about, starttime=at, annotations=[]).write(tmp_path / "a.edf")
    assert bm.io.start_time(tmp_path / "a.edf") == start


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("22:30:15 05/03/2024", START),
        ("2024-03-05 22:30:15", START),
        ("8:5:0.5", time(8, 5, 0, 500_000)),
        ("0:0:0 0/0/0", None),
        ("", None),
    ],
)
def test_the_start_of_a_wfdb_record(tmp_path, text, start):
    header = write_wfdb(tmp_path)
    header.write_text(header.read_text().replace("2001", f"2001 {text}", 1))
    assert bm.io.start_time(tmp_path / "rest") == start


def test_the_start_in_other_binary_formats(tmp_path):
    content = bytearray(exports.write_ishne(tmp_path / "a.ecg").read_bytes())
    struct.pack_into("<3h6x3h", content, 138, 5, 3, 2024, 22, 30, 15)
    (tmp_path / "b.ecg").write_bytes(content)
    assert [bm.io.start_time(tmp_path / name) for name in ("a.ecg", "b.ecg")] == [None, START]
    assert bm.io.start_time(exports.write_atc(tmp_path / "a")) == START.replace(microsecond=250_000)

    text = (path := exports.write_muse(tmp_path / "a.xml")).read_text()
    assert bm.io.start_time(path) is None
    test = (
        "<AcquisitionTime>22:30:15</AcquisitionTime><AcquisitionDate>03-05-2024</AcquisitionDate>"
    )
    path.write_text(
        text.replace("<Waveform>", f"<TestDemographics>{test}</TestDemographics><Waveform>")
    )
    assert bm.io.start_time(path) == START

    header = b"<info><version>1.0</version><datetime>2024-03-05T22:30:15+0100</datetime></info>"
    path.write_bytes(b"XDF:" + struct.pack("<BIH", 4, 2 + len(header), 1) + header)
    assert bm.io.start_time(path) == START


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ("time,ecg\n2024-03-05T22:30:15+01:00,1\n2024-03-05T22:30:16+01:00,2\n", START),
        ("Date;Time;ECG\n05.03.2024;22:30:15;1\n05.03.2024;22:30:16;2\n", START),
        ("time,ecg\n03/05/2024 10:30:15 PM,1\n03/05/2024 10:30:16 PM,2\n", START.time()),
        ("Born,1931-02-03 04:00:00 +0100\nAufgenommen,2024-03-05 22:30:15 +0100\n1\n2\n", START),
        ("time,ecg\n5 Mar 2024 22:30:15,1\n5 Mar 2024 22:30:16,2\n", START),
        ("# Start time: 22:30:15\necg\n1\n2\n", START.time()),
        (exports.labchart_text(), datetime(2023, 3, 15, 12)),
        ("time,ecg\n00:00:00.004,1\n00:00:00.008,2\n", None),
        ("time,ecg\n0,1\n0.004,2\n", None),
        ("time,ecg\n1700000000,1\n1700004000,2\n", None),
        ("no table", None),
    ],
)
def test_the_start_of_a_table(tmp_path, text, start):
    (tmp_path / "a.csv").write_text(text, "utf-8")
    assert bm.io.start_time(tmp_path / "a.csv") == start


@pytest.mark.parametrize("per_second", [1, 10**3, 10**9])
def test_a_count_since_1970_is_in_utc(tmp_path, per_second):
    stamps = (1_709_677_815 + np.arange(5) / 250) * per_second
    pd.DataFrame({"timestamp": stamps, "ecg": 1}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(bm.QualityWarning, match="UTC"):
        assert bm.io.start_time(tmp_path / "a.csv") == START


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("apple_watch/ecg_2023-07-04.csv", datetime(2023, 7, 4, 21, 57, 38)),
        ("opensignals/SampleECG.txt", datetime(2016, 6, 11, 7, 3, 47, 290_000)),
        ("wfdb_dated/A00001.hea", datetime(2014, 5, 8, 5, 5, 15)),
        ("labchart/generated.txt", datetime(2025, 7, 17, 15, 34, 45, 691_000)),
        ("polar_hrm/exercise.hrm", time(8, 50, 31)),
        ("movesense/patch2.csv", None),
    ],
)
def test_the_starts_of_real_exports(data, name, start):
    assert bm.io.start_time(data / "exports" / name) == start
