import numpy as np
import pandas as pd
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from wfdb.io.annotation import ann_labels, is_qrs

import biomodels as bm
from biomodels.core.tables import WAVE_COLUMNS, is_scored
from tests.io.files import write_wfdb


def write_marks(folder, symbols, samples=None, fs=250, **fields):
    samples = 250 * np.arange(1, len(symbols) + 1) if samples is None else np.array(samples)
    wfdb.wrann("rest", "atr", samples, list(symbols), fs=fs, write_dir=str(folder), **fields)
    return folder / "rest.atr"


@pytest.fixture
def read(tmp_path):
    def read(text, fs=250):
        (tmp_path / "rest.csv").write_text(text)
        return bm.io.read_annotations(tmp_path / "rest.csv", fs)

    return read


def test_every_symbol_means_what_wfdb_says(tmp_path):
    known = [label for label in ann_labels[1:] if label.symbol not in "[]"]
    table = bm.io.read_annotations(write_marks(tmp_path, [label.symbol for label in known]))
    assert table["symbol"].tolist() == [k.symbol for k in known if is_qrs[k.label_store]]
    assert table.groupby("label")["symbol"].sum().to_dict() == {
        "normal": "NLRj/Benf",
        "ventricular": "VE!r",
        "supraventricular": "aJAS",
        "other": "FQ?",
    }


@given(st.lists(st.integers(40, 3000) | st.integers(40, 2**31 - 1), min_size=1, max_size=9))
def test_times_are_those_that_wfdb_wrote(tmp_path_factory, steps):
    samples, count = np.cumsum(steps), len(steps)
    fields = {name: np.arange(count) % 3 for name in ("chan", "num", "subtype")}
    notes = ["a note"[: k % 5] for k in range(count)]
    path = write_marks(
        tmp_path_factory.getbasetemp(), "N" * count, samples, aux_note=notes, **fields
    )
    assert_array_equal(bm.io.read_annotations(path)["time_s"], samples / 250)


def test_the_rate_is_the_files_else_the_headers_else_the_callers(tmp_path):
    path = write_marks(tmp_path, "N", [720], fs=None)
    with pytest.raises(bm.InputError, match=r"Put rest\.hea beside it, or set fs"):
        bm.io.read_annotations(path)
    assert bm.io.read_annotations(path, fs=100)["time_s"][0] == 7.2
    header = write_wfdb(tmp_path)
    header.write_text(header.read_text().replace("2001", "2001 2014-05-08 05:05:15"))
    for named in (path, header, tmp_path / "rest"):
        assert bm.io.read_annotations(named, fs=100)["time_s"][0] == 2
    assert bm.io.read_annotations(write_marks(tmp_path, "N", [720], fs=1000))["time_s"][0] == 0.72


def test_a_remark_at_the_start_and_a_cut_file(tmp_path):
    path = write_marks(tmp_path, '"NN', [0, 250, 500], aux_note=["## by hand", "", ""])
    assert len(bm.io.read_annotations(path)) == 2
    path.write_bytes(path.read_bytes()[:-2])
    with pytest.raises(bm.InputError, match="cut off"):
        bm.io.read_annotations(path)


def test_rhythms_and_flutter(tmp_path):
    notes = ["", "(AFIB\0", "", "(AFL", "", "(N", "", "", "", ""]
    table = bm.io.read_annotations(write_marks(tmp_path, "N+N+N+N[!]", aux_note=notes))
    assert_array_equal(table["af"], [np.nan, 1, np.nan, 0])
    assert table.attrs["unscored_s"] == ((8, 10),)
    alone = bm.io.read_annotations(write_marks(tmp_path, "++", aux_note=["(N", "(AFIB"]))
    assert alone["af"].tolist() == [0, 1]
    assert not is_scored(alone, alone["time_s"].to_numpy()).any()


def waves(beats_s):
    offsets_s = dict(
        zip(
            WAVE_COLUMNS,
            np.array([-20, -16, -12, -4, np.nan, 0, np.nan, 4, 16, 24, 32]) / 100,
            strict=True,
        )
    )
    columns = {name: np.add(beats_s, offset_s) for name, offset_s in offsets_s.items()}
    return pd.DataFrame({"time_s": beats_s, "label": "normal", **columns})


@pytest.mark.parametrize("ending", ["beats", "csv"])
def test_written_waves_are_read_back_and_a_passed_over_beat_is_unscored(tmp_path, ending):
    table, path = waves([1.0, 2, 3, 5, 6]), tmp_path / f"rest.{ending}"
    table.loc[1, ["label", "p_on_s", "p_peak_s", "p_off_s"]] = "ventricular", np.nan, np.nan, np.nan
    bm.io.write_csv(table, path) if ending == "csv" else bm.io.write_annotations(table, path, 250)
    found = bm.io.read_annotations(path)
    pd.testing.assert_frame_equal(found[table.columns], table, check_dtype=False)
    scored = is_scored(found, np.array([0.5, 1.85, 2.5, 4, 5.5, 6.5]))
    assert scored.tolist() == [False, True, True, False, True, False]


def test_a_wave_without_a_column_is_not_absent(read):
    table = read("QRS onset (ms);QRS end (ms);T end (ms)\n960;1040;1300\n1960;2040;2300\n")
    assert_allclose(table[["time_s", "qrs_on_s", "t_off_s"]], [[1, 0.96, 1.3], [2, 1.96, 2.3]])
    assert is_scored(table, np.array([1.2, 1.85])).tolist() == [True, False]


TABLES = {
    "seconds": "time_s,label\n1.2,ventricular\n0.5,Normal\n",
    "milliseconds": "Time (ms);Beat type\n500;sinus\n1200;PVC\n",
    "decimal commas": "time;class\n0,5;n\n1,2;v\n",
    "samples": ",sample,symbol\n0,10,+\n1,125,N\n2,300,r\n",
    "row numbers": "index,sample,type\n0,125,L\n1,300,V\n",
    "peaks": "ECG_R_Peaks\tlabel\n125\tN\n300\tE\n",
    "clock": "time,label\n0:00.500,N\n0:01.200,V\n",
    "rdann": "      Time   Sample #  Type  Sub Chan  Num\tAux\n"
    "    0:00.040       10     +    0    0    0\t(N\n"
    "    0:00.500      125     N    0    0    0\n    0:01.200      300     V    0    0    0\n",
}


@pytest.mark.parametrize("form", TABLES)
def test_tables_of_beats(read, form):
    assert read(TABLES[form]).to_dict("list") == {
        "time_s": [0.5, 1.2],
        "label": ["normal", "ventricular"],
    }


def test_a_bare_list_of_seconds_and_a_column_of_fibrillation(read):
    assert read("# R peaks\n0.5\n1.2\n").to_dict("list") == {"time_s": [0.5, 1.2]}
    assert_array_equal(read("time_s,af\n1,True\n2,\n3,0\n")["af"], [1, np.nan, 0])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("125\n300\n", "no header that names"),
        ("sample\n125\n", "counts samples. Set fs"),
        ("time_s,label\n1,N\n2,odd\n", "line 3: 'odd' is no label"),
        ("time_s,label\n1,N\n,V\n", "line 3: the beat has no time"),
        ("time_s\n-1\n", "a beat at -1 s"),
        ("time,ecg\n0,1\n0.004,2\n0.008,1\n", "too close together"),
        ("file,time_s\na,1\nb,2\n", "several recordings"),
        ("time_s,qrs_on_s\n9,2240\n", "qrs_on_s that lies far"),
    ],
)
def test_a_wrong_table(read, text, message):
    with pytest.raises(bm.InputError, match=message):
        read(text, fs=None)


@pytest.mark.parametrize("name", ["mitdb/207.atr", "qtdb/sel100.q1c", "ludb/1.v1"])
def test_real_files_are_read_as_wfdb_reads_them(data, name):
    path = data / "ecg" / name
    marks = wfdb.rdann(str(path.with_suffix("")), path.suffix[1:])
    is_beat = np.isin(marks.symbol, list("NLRAVE"))
    assert_array_equal(bm.io.read_annotations(path)["time_s"], marks.sample[is_beat] / marks.fs)
