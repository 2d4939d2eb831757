import itertools
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm

SIGNAL = np.random.default_rng(0).normal(size=300).round(3)
TIME_S = np.arange(300) / 250
ROWS = [f"{t:.3f},{x}" for t, x in zip(TIME_S, SIGNAL, strict=True)]
BODY = "\n".join(ROWS) + "\n"
CLEAN = "time_s,ECG (µV)\n" + BODY
COLUMN = "\n".join(map(str, SIGNAL)) + "\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "rest.csv"

    def read(content, *args, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return bm.read(path, *args, **options)

    return read


def european(text):
    return text.replace(",", ";").replace(".", ",")


def timed(name, times, signal=None):
    signal = np.arange(len(times)) % 7 if signal is None else signal
    return f"{name},ecg\n" + "".join(f"{t},{x}\n" for t, x in zip(times, signal, strict=True))


UNTIDY = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "cyrillic": ("Запись покоя\n" + CLEAN.replace("µV", "мкВ")).encode("cp1251"),
    "stray byte": b"Ren\xe9\n" + CLEAN.encode(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": european(CLEAN),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "padded": CLEAN.replace(",", " , "),
    "quoted decimal commas": '"' + european(CLEAN).replace(";", '","').replace("\n", '"\n"')[:-1],
    "sep": "sep=;\n" + european(CLEAN),
    "title": "Resting ECG, visit 2\n2024-05-01\nHeart rate,72\n\n" + CLEAN,
    "comments": "# exported\n" + CLEAN.replace(ROWS[9], "# cough, loud\n" + ROWS[9]) + "# end",
    "commented header": "# " + CLEAN,
    "units row": "Time,ECG\ns,µV\n" + BODY,
    "bracketed units row": "'Elapsed time','ECG'\n[seconds],[uV]\n" + BODY,
    "blank rows": "\n" + CLEAN.replace(ROWS[9], "\n,\n \n" + ROWS[9]) + ",\n\n",
    "upper case": "TIME_S,ECG (UV)\n" + BODY,
    "trailing delimiter": CLEAN.replace("\n", ",\n"),
    "footer": CLEAN + "End of recording\n",
    "header again": CLEAN.replace(ROWS[9], "time_s,ECG (µV)\n" + ROWS[9]),
    "row numbers": ",t,ecg_uv\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS)),
    "words": "who,t,ECG [uV],beat\n" + "".join(f"Ann,{row},N\n" for row in ROWS),
    "minus sign": CLEAN.replace("-", "−"),
    "repeated rows": CLEAN.replace(ROWS[9], f"{ROWS[9]}\n{ROWS[9]}"),
    "swapped rows": CLEAN.replace(f"{ROWS[9]}\n{ROWS[10]}", f"{ROWS[10]}\n{ROWS[9]}"),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_table_reads_as_the_clean_one(read, name):
    recording = read(UNTIDY[name])
    assert (recording.fs, recording.unit, recording.channels[0].upper()) == (250, "uV", "ECG")
    assert_allclose(recording.signal, SIGNAL)


@pytest.mark.parametrize(
    ("content", "fs"),
    [
        (BODY, None),
        (european(BODY), None),
        (COLUMN, 250),
        (",".join(map(str, SIGNAL)) + "\n", 250),
        (COLUMN.replace(".", ","), 250),
        (COLUMN.replace("\n", "\n\n"), 250),
        ("ECG\n" + COLUMN.replace(".", ",") + "\n\n", 250),
        ("# fs = 250\n" + COLUMN, None),
        ("Sampling frequency (Hz): 250\nLow pass: 40 Hz\necg\n" + COLUMN, None),
        ("Sample rate;0,25 kHz\nLead II\n" + COLUMN.replace(".", ","), None),
        ("Sampling interval: 4 ms\n" + COLUMN, None),
        ("sample,ecg\n" + "".join(f"{k},{x}\n" for k, x in enumerate(SIGNAL)), 250),
        ("".join(f"{k},{x}\n" for k, x in enumerate(SIGNAL)), 250),
        ("time,ecg\n" + "".join(f"{k},{x}\n" for k, x in enumerate(SIGNAL)), 250),
    ],
    ids=itertools.count(),
)
def test_a_table_without_a_header_or_times(read, content, fs):
    recording = read(content, fs=fs)
    assert recording.fs == 250
    assert_allclose(recording.signal, SIGNAL)


def test_a_workbook(tmp_path):
    with pd.ExcelWriter(tmp_path / "rest.xlsx") as book:
        pd.DataFrame({"notes": ["resting"]}).to_excel(book, sheet_name="About")
        pd.DataFrame({"t (ms)": TIME_S * 1e3, "II": SIGNAL}).to_excel(book, startrow=2, index=False)
    recording = bm.read((tmp_path / "rest.xlsx").rename(tmp_path / "rest.csv"))
    assert recording.fs == 250
    assert_allclose(recording.signal, SIGNAL)


MIDNIGHT = pd.Timestamp("2024-02-01 23:59:59.5") + pd.to_timedelta(np.arange(300) * 4, "ms")


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", np.arange(300) * 4),
        ("Time [ms]", np.arange(300) * 4 + 17),
        ("timestamp", MIDNIGHT.as_unit("us").asi8),
        ("timestamp", MIDNIGHT.as_unit("ns").asi8),
        ("time_us", np.arange(300) * 4000),
        ("timestamp", 1.7e9 + TIME_S),
        ("Zeit", TIME_S),
        ("Date,Time", MIDNIGHT.strftime("%Y-%m-%d,%H:%M:%S.%f")),
        ("", [f"0 days 00:00:{t:09.6f}" for t in TIME_S]),
        ("when", MIDNIGHT.strftime("%H:%M:%S.%f")),
        ("when", MIDNIGHT.strftime("%I:%M:%S.%f %p")),
        ("Elapsed time", [f"'0:{t:06.3f}'" for t in TIME_S]),
        ("when", MIDNIGHT.strftime("%Y-%m-%dT%H:%M:%S.%f+02:00")),
        ("when", MIDNIGHT.strftime("%d/%m/%Y %H:%M:%S.%f")),
        ("when", MIDNIGHT.strftime("%m/%d/%Y %H:%M:%S.%f")),
        ("when", MIDNIGHT.strftime("%d %b %Y %H:%M:%S.%f")),
    ],
    ids=itertools.count(),
)
def test_times_of_every_kind_give_the_rate_and_the_gap(read, name, times):
    kept = np.r_[0:200, 240:300]
    recording = read(timed(name, np.asarray(times)[kept], SIGNAL[kept]))
    assert recording.fs == 250
    assert_array_equal(recording.signal, np.where(np.isin(np.arange(300), kept), SIGNAL, np.nan))


@pytest.mark.parametrize("fs", [128, 360, 512, 512.508, 750, 960, 999.99, 1024, 2000])
@pytest.mark.parametrize("lost", [0, 500])
def test_times_rounded_to_milliseconds(read, fs, lost):
    index = np.r_[0:3000, 3000 + lost : 6000]
    recording = read(timed("time", np.round(index / fs, 3)))
    assert recording.fs == pytest.approx(fs, rel=3e-4)
    assert np.count_nonzero(~np.isnan(recording.signal)) == len(index)
    assert np.isnan(recording.signal).sum() == pytest.approx(lost, abs=2 * bool(lost))


@given(st.floats(0, 0.45), st.integers(100, 1000), st.integers(3, 900), st.integers(0, 99))
def test_jitter_moves_no_sample_and_a_jump_is_a_gap(read, jitter, fs, lost, seed):
    index = np.r_[0:700, 700 + lost : 2000]
    time_s = (index + np.random.default_rng(seed).uniform(-jitter, jitter, len(index))) / fs
    recording = read(timed("time_s", time_s))
    assert recording.fs == pytest.approx(fs, rel=1e-3)
    assert np.isnan(recording.signal[700 : 699 + lost]).all()
    assert np.isnan(recording.signal).sum() == pytest.approx(lost, abs=1)


def test_single_lost_rows_are_gaps(read):
    index = np.delete(np.arange(3000), [5, 700, 702, 1500, 2990])
    signal = read(timed("time_s", index / 500)).signal
    assert np.flatnonzero(np.isnan(signal)).tolist() == [5, 700, 702, 1500, 2990]


@pytest.mark.parametrize("packet", [73, 130])
def test_rows_that_share_their_packets_time(read, packet):
    index = np.r_[0 : 40 * packet, 43 * packet : 90 * packet]
    recording = read(timed("time_s", index // packet * packet / 130))
    assert recording.fs == pytest.approx(130, rel=1e-3)
    assert np.isnan(recording.signal).sum() == pytest.approx(3 * packet, abs=2)


@pytest.mark.parametrize("cell", ["", '""', "NaN", "n/a", "#N/A", "-"])
def test_an_empty_cell_is_a_gap(read, cell):
    values = [cell if k in (40, 41, 200) else str(x) for k, x in enumerate(SIGNAL)]
    expected = np.where(np.isin(np.arange(300), (40, 41, 200)), np.nan, SIGNAL)
    assert_array_equal(read(timed("time", TIME_S, values)).signal, expected)
    assert_array_equal(read("ecg\n" + "\n".join(values), fs=250).signal, expected)


def test_gaps_at_both_ends_keep_their_length(read):
    signal = np.r_[np.full(1500, np.nan), SIGNAL, np.nan, np.nan]
    table = pd.DataFrame({"time_s": np.arange(len(signal)) / 250, "ecg": signal})
    assert_array_equal(read(table.to_csv(index=False)).signal, signal)
    assert_array_equal(read(table[["ecg"]].to_csv(index=False), fs=250).signal, signal)


@pytest.mark.parametrize(
    ("header", "channel", "taken"),
    [
        ("I,II,III", None, 1),
        ("ECG I,ECG III,ECG II", None, 2),
        ("resp,ECG heart rate,EKG", None, 2),
        ("resp,V5,V2", None, 1),
        ("a,b (mV),c", None, 1),
        ("Lead I,Lead II,aVR (mV)", "avr", 2),
        ("Lead I,Lead II,aVR", "I", 0),
        ("a,b,c", 2, 2),
        ("a,b,c", "2", 2),
    ],
)
def test_the_choice_of_channel(read, header, channel, taken):
    recording = read(f"time,{header}\n0,0,1,2\n0.01,0,1,2\n0.02,0,1,2\n", channel)
    assert recording.signal.tolist() == [taken] * 3
    assert recording.channels == (header.split(",")[taken].removesuffix(" (mV)"),)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("", {}, "is empty"),
        ("time,ecg\n", {}, "no table of numbers"),
        (COLUMN, {}, "no sampling rate.*Set fs"),
        ("Notch: 50 Hz\nHeart rate: 72\n" + COLUMN, {}, "Set fs"),
        ("Sample rate: 1,000 Hz\n" + COLUMN, {}, "Set fs"),
        (timed("time", range(300)), {}, "samples or ms.*Set fs"),
        (timed("time", np.r_[0:900:2, 900:1800:4] / 500), {}, "evenly spaced"),
        (timed("time", np.r_[TIME_S, TIME_S]), {}, "line 302: the time runs back"),
        (timed("time_s", np.r_[TIME_S, 2e6]), {}, "almost all gap"),
        (CLEAN, {"fs": 500}, "250 Hz, but fs is 500"),
        (CLEAN, {"unit": "mV"}, "states uV"),
        (CLEAN, {"channel": "V9"}, "no channel 'V9'.*'ECG'"),
        ("fs: 500\n" + CLEAN, {}, "250 Hz, but states 500"),
        (CLEAN.replace(ROWS[9], "0.036,loose"), {}, "line 11: 'loose' isn't a number"),
        (CLEAN.replace(ROWS[0], "about 0.0,1"), {}, "line 2: 'about 0.0'"),
        (CLEAN + "1.2", {}, "cut off"),
        ("Title\n" + "524,498\n511,530\n" * 50, {"fs": 250}, "several channels"),
        ("Frequency: 50 Hz\n" + COLUMN, {}, "Set fs"),
        ("a,b\n1,5\n0,3\n2,4\n", {"fs": 250}, "several channels.*Set channel"),
        ('ecg\n"1,204"\n998\n997\n', {"fs": 250}, "decimal mark or"),
        ("t a ecg\n0 1 2\n.1 1 2\n.2   2\n.3 1 2\n.4 1 2\n", {}, "line 4: a cell is missing"),
        (bytes(range(256)), {}, "no format"),
    ],
    ids=itertools.count(),
)
def test_a_refusal_names_the_cause(read, content, options, message):
    with pytest.raises(bm.InputError, match=message):
        read(content, **options)


def test_the_caller_supplies_what_the_file_lacks(read):
    recording = read(COLUMN, fs=512.508, unit="µV")
    assert (recording.fs, recording.unit) == (512.508, "uV")


@pytest.mark.parametrize(
    ("rate", "lead", "unit", "mark"),
    [
        ("Sample Rate,513.625 hertz", "Lead,Lead I", "Unit,µV", "."),
        ("Messrate,513,625 Hertz", "Ableitung,Ableitung I", "Einheit,µV", ","),
        ('Fréquence,"513,625\u00a0hertz"', "Dérivation,Dérivation I", "Unité,µV", ","),
        ("采样速率,513.625赫兹", "导联,导联 I", "单位,µV", "."),
    ],
)
def test_apple_watch_in_any_language(read, rate, lead, unit, mark):
    head = f'Name,A\nBorn,"1 Jan 1990"\nVersion,1.90\nDevice,"Watch5,1"\n{rate}\n\n\n'
    recording = read(f"{head}{lead}\n{unit}\n\n" + COLUMN.replace(".", mark))
    assert (recording.fs, recording.unit) == (513.625, "uV")
    assert recording.channels == (lead.split(",")[1],)
    assert_allclose(recording.signal, SIGNAL)


def test_opensignals_with_a_lost_packet(read):
    device = {"sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "sampling rate": 1000}
    header = json.dumps({"00:00": {**device, "column": ["nSeq", "I1", "A1", "A2"]}})
    rows = "".join(f"{k % 16}\t1\t7\t{500 + k}\t\n" for k in range(50) if k != 16)
    text = f"# OpenSignals Text File Format\n# {header}\n# EndOfHeader\n{rows}"
    recording = read(text)
    assert (recording.fs, recording.channels) == (1000, ("ECG",))
    assert_array_equal(recording.signal, [np.nan if k == 16 else 500 + k for k in range(50)])
    assert read(text, "A1").signal[0] == 7


def test_npy(tmp_path):
    path = tmp_path / "rest.npy"
    for array in (np.c_[-SIGNAL, SIGNAL], np.array([-SIGNAL, SIGNAL], ">f8")):
        np.save(path, array)
        assert_array_equal(bm.read(path, 1, fs=250).signal, SIGNAL)
    with pytest.raises(bm.InputError, match="Set fs"):
        bm.read(path, 1)
    np.save(path, np.array([{}]), allow_pickle=True)
    with pytest.raises(bm.InputError, match="array of numbers"):
        bm.read(path, fs=250)


def test_real_exports(data):
    watch = bm.read(data / "exports/apple_watch/ecg_2023-07-04.csv")
    assert (watch.fs, watch.unit, watch.channels) == (513.625, "uV", ("Lead I",))
    assert (watch.n_samples, *watch.signal[[0, -1]]) == (14528, -65.732, -71.695)
    path = data / "exports/opensignals/SampleECG.txt"
    assert bm.read(path).fs == 1000
    assert_array_equal(bm.read(path).signal, np.loadtxt(path)[:, 5])
