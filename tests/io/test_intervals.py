"""Beats without a signal."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import biomodels as bm
from tests.io import exports
from tests.io.test_annotations import write_marks

pytestmark = pytest.mark.filterwarnings("error::biomodels.QualityWarning")

RR_MS = np.random.default_rng(0).integers(700, 1100, 60)
TIME_S = np.r_[0, np.cumsum(RR_MS)] / 1000


def lines(form, header=""):
    rows = zip(RR_MS.tolist(), TIME_S[1:].tolist(), strict=True)
    return header + "".join(form.format(ms=ms, s=ms / 1000, t=t) + "\n" for ms, t in rows)


def read(folder, text, name="rr.txt", **options):
    (folder / name).write_text(text)
    return bm.io.read_intervals(folder / name, **options)


LAYOUTS = {
    "ms": lines("{ms}"),
    "s": lines("{s}"),
    "named": lines("{s}", "RR\n"),
    "decimal commas": lines("{s:.3f}", "IBI (s)\n").replace(".", ","),
    "unit alone": lines("{ms}", "ms\n"),
    "time and interval": lines("{t}\t{s}"),
    "among others": lines("{t};70;{ms};3", "time;HR;RR-interval [ms];quality\n"),
    "1024ths": "rr (1/1024 s)\n" + "".join(f"{ms * 1.024}\n" for ms in RR_MS),
    "times of beats": "0\n" + lines("{t}"),
    "table of beats": "time_s,label\n0,N\n" + lines("{t},N"),
    "hrm": lines("{ms}", "[Params]\nInterval=238\n\n[Note]\n12\n\n[HRData]\n"),
    "several in a cell": "hr;rr\n" + "".join(f"70;{a} {b}\n" for a, b in RR_MS.reshape(-1, 2)),
}


@pytest.mark.parametrize("name", ["rr.txt", "rr.rri"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout, name):
    beats = read(tmp_path, LAYOUTS[layout], name)
    assert_allclose(beats["time_s"], TIME_S)
    assert beats.attrs["unscored_s"] == ()


@given(st.lists(st.integers(300, 2500), min_size=2, max_size=9), st.sampled_from([1, 1000]))
def test_the_values_tell_the_unit(tmp_path_factory, rr_ms, divisor):
    beats = read(tmp_path_factory.getbasetemp(), "\n".join(str(ms / divisor) for ms in rr_ms))
    assert_allclose(np.diff(beats["time_s"]) * 1000, rr_ms)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("72\n75\n71\n", "heart rates"),
        ("191\n205\n188\n", "set unit"),
        ("rr (s)\n800\n810\n", "no heart has"),
        ("800\n1.093\n810\n790\n", "line 2: 1.093"),
        ("800\n-20\n810\n", "line 2: .* negative"),
        ("ecg\n512\n515\n509\n", "no column that is named as intervals"),
        ("# fs = 250\n512\n515\n509\n", "holds a signal"),
        ("RR,IBI\n800,700\n810,710\n", "several columns"),
        ("time_s,rr\n" + "".join(f"{k / 4},{800 + k}\n" for k in range(40)), "each interval once"),
        ("time_s,rr\n100,800\n100.8,800\n3,800\n", "line 4: the time runs back"),
        ("[Params]\nInterval=5\n[HRData]\n72\n", "averaged"),
        ("time,rr\n0.8,800 ms\n1.6,810 ms\n", "line 2: '800 ms' isn't a number"),
        ("time,rr\n0.8,\n1.6,\n", "no intervals"),
        ("time,x\n0,0.1\n10000000,0.2\n20000000,0.1\n", "no heart has"),
        ("", "empty"),
    ],
)
def test_what_is_ambiguous_is_refused(tmp_path, text, message):
    with pytest.raises(bm.InputError, match=message):
        read(tmp_path, text)


def test_options_settle_it(tmp_path):
    assert read(tmp_path, "191\n205\n", unit="ms")["time_s"].tolist() == [0, 0.191, 0.396]
    for column in ("b", 1):
        assert read(tmp_path, "a,b\n800,700\n810,710\n", column=column)["time_s"][1] == 0.7
    with pytest.raises(bm.InputError, match="Leave unit out"):
        read(tmp_path, "rr (ms)\n800\n810\n", unit="s")


def test_a_lost_interval_without_times_is_named(tmp_path):
    with pytest.warns(bm.QualityWarning, match="lacks 1 of its intervals"):
        assert len(read(tmp_path, "0\n800\n0\n810\n")) == 3


def test_lost_intervals_leave_a_stretch_that_is_no_pause(tmp_path):
    table = pd.DataFrame({"time": TIME_S[1:], "rr": RR_MS}).drop([20, 40, 41, 42])
    beats = read(tmp_path, table.to_csv(index=False))
    assert_allclose(beats["time_s"], np.delete(TIME_S, [41, 42]))
    assert_allclose(beats.attrs["unscored_s"], [TIME_S[[20, 21]], TIME_S[[40, 43]]], atol=1e-5)


def test_late_stamps_make_no_gap_and_a_pause_of_the_logger_does(tmp_path):
    arrived_s = np.ceil(TIME_S[1:]) + 30 * (np.arange(60) >= 40)
    stamps = pd.Timestamp("2024-03-05 23:59:30") + pd.to_timedelta(arrived_s, "s")
    table = pd.DataFrame({"Phone timestamp": stamps, "RR-interval [ms]": RR_MS})
    rows = [(10**9 + int(at_s), [ms]) for at_s, ms in zip(arrived_s, RR_MS, strict=True)]
    fit = bm.io.read_intervals(exports.write_fit(tmp_path / "run.fit", rows))
    for beats in (read(tmp_path, table.to_csv(index=False, sep=";")), fit):
        ((start_s, end_s),) = beats.attrs["unscored_s"]
        assert end_s - start_s == pytest.approx(30, abs=1)
        assert_allclose(np.delete(np.diff(beats["time_s"]), 40), RR_MS / 1000)


def test_a_fit_file_must_be_whole_and_hold_intervals(tmp_path):
    with pytest.raises(bm.InputError, match="Log HRV"):
        bm.io.read_intervals(exports.write_fit(tmp_path / "a.fit", [(10**9, [])]))
    path = exports.write_fit(tmp_path / "a.fit", [(10**9, [800, 810])])
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(bm.InputError, match="damaged or cut off"):
        bm.io.read_intervals(path)


def test_wfdb_annotations_alone(tmp_path):
    write_marks(tmp_path, "NVN", np.array([100, 300, 700]))
    (path,) = tmp_path.glob("*.atr")
    beats = bm.io.read_intervals(path, fs=250)
    assert beats["label"].tolist() == ["normal", "ventricular", "normal"]


@pytest.mark.parametrize(
    ("pattern", "bpm"),
    [("rr_list/*", 56.7), ("polar_hrm/*", 96.4), ("hexoskin_rr/*", 72.4), ("garmin_fit/*", 90.4)],
)
def test_real_exports(data, pattern, bpm):
    (path,) = data.glob(f"exports/{pattern}")
    beats = bm.io.read_intervals(path)
    assert 60 / np.diff(beats["time_s"]).mean() == pytest.approx(bpm, abs=0.05)
    assert beats.attrs["unscored_s"] == ()
