"""Whatever the bytes, a reader gives a result or an InputError."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import biomodels as bm
from tests.io.files import DIGITAL, chirp, write_edf, write_sound, write_wfdb
from tests.io.test_imu import TRC, xsens_dot, xsens_mt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:No label")

TEXTS = {
    "table.csv": "fs: 250\ntime;ECG\nms;mV\n" + "".join(f"{4 * k};0,{k}\n" for k in range(12)),
    "dates.csv": "t,II\n" + "".join(f"2024-01-02 10:00:00.{k:02},{k % 3}\n" for k in range(9)),
    "mt.imu": xsens_mt(range(65533, 65540)),
    "dot.imu": xsens_dot(range(16, 24)),
    "walk.trc": TRC,
    "walk.mot": "endheader\ntime\tknee_angle_r\n0\t1\n0.01\t2\n0.02\t3\n",
    "audacity.labels": "1.5\t2.0\tcough\n\\\t10\t20\n3\t3\t\n",
    "events.labels": "file,start,end,label\na.wav,0:01.5,0:02,cough\nb.wav,0:03,0:04,\n",
    "study.manifest": "file,subject,age\na.wav,007,61.5\nb.wav,8,\n",
}
SOUNDS = [f"a.{ending}" for ending in ("wav", "flac", "opus", "mp3", "m4a", "webm")]
BINARY = ["rest.hea", "rest.dat", "packed.dat", "a.edf", "a.bdf", "a.npy", "a.xlsx", *SOUNDS]
READERS = {
    ".imu": lambda path: bm.io.read_imu({"thigh": path}),
    ".trc": bm.io.read_markers,
    ".mot": bm.io.read_angles,
    ".labels": bm.io.read_labels,
    ".manifest": bm.io.read_manifest,
    ".npy": lambda path: bm.read(path, fs=250),
}
PIECES = [*'019-.,;:\t\n "#e/', "99999999999999999999", "1e308", "nan", "inf", "time", "µ", "\0"]
pieces = st.sampled_from(PIECES).map(str.encode)
edits = st.tuples(st.integers(0, 10**6), st.integers(0, 8), pieces | st.binary(max_size=4))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    for name, text in TEXTS.items():
        (folder / name).write_text(text)
    for name in SOUNDS:
        write_sound(folder / name, chirp(8000, 0.3), 8000)
    write_wfdb(folder, fmt="212", digital=DIGITAL[:50])
    write_wfdb(folder, "packed", "516")
    write_edf(folder / "a.edf")
    write_edf(folder / "a.bdf", bdf=True)
    np.save(folder / "a.npy", DIGITAL[:9, 0])
    pd.DataFrame({"t": [0, 0.01], "ecg": [1, 2]}).to_excel(folder / "a.xlsx")
    return folder


def assert_result_or_refusal(path):
    with contextlib.suppress(bm.InputError):
        assert isinstance(READERS.get(path.suffix, bm.read)(path), bm.Recording | pd.DataFrame)


@pytest.mark.parametrize("name", [*TEXTS, *BINARY])
@given(st.lists(edits, max_size=4), st.booleans(), st.none() | st.floats(0, 1))
def test_a_corrupted_or_cut_file(folder, name, changes, in_place, kept):
    whole = (folder / name).read_bytes()
    content = bytearray(whole)
    for position, length, piece in changes:
        at = position % (min(len(content), 1200) + 1)
        content[at : at + (len(piece) if in_place else length)] = piece
    (folder / name).write_bytes(content[: None if kept is None else int(kept * len(content))])
    try:
        assert_result_or_refusal(folder / name)
    finally:
        (folder / name).write_bytes(whole)


@pytest.mark.parametrize("ending", [".csv", ".hea", *READERS])
@given(st.binary() | st.lists(pieces, min_size=8).map(b"".join))
def test_any_bytes(folder, ending, content):
    (folder / f"any{ending}").write_bytes(content)
    assert_result_or_refusal(folder / f"any{ending}")
