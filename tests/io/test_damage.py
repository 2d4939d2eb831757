"""Whatever the bytes, a reader gives a result or an InputError."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

import biomodels as bm
from tests.io import exports
from tests.io.files import DIGITAL, chirp, write_edf, write_sound, write_wfdb
from tests.io.mutations import PIECES, READERS
from tests.io.test_annotations import write_marks
from tests.io.test_imu import TRC, xsens_dot, xsens_mt

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:No label")

TEXTS = {
    "table.csv": "fs: 250\ntime;ECG\nms;mV\n" + "".join(f"{4 * k};0,{k}\n" for k in range(12)),
    "dates.csv": "t,II\n" + "".join(f"2024-01-02 10:00:00.{k:02},{k % 3}\n" for k in range(9)),
    "biopac.txt": exports.biopac_text(exports.COUNTS[:12]),
    "labchart.txt": "".join(exports.labchart_text(exports.COUNTS[:12], at_s) for at_s in (0, 1)),
    "table.beats": "sample,symbol,qrs_on_ms,af\n125,N,460,0\n200,[,,\n300,V,1150,true\n",
    "mt.imu": xsens_mt(range(65533, 65540)),
    "dot.imu": xsens_dot(range(16, 24)),
    "walk.trc": TRC,
    "walk.mot": "endheader\ntime\tknee_angle_r\n0\t1\n0.01\t2\n0.02\t3\n",
    "audacity.labels": "1.5\t2.0\tcough\n\\\t10\t20\n3\t3\t\n",
    "events.labels": "file,start,end,label\na.wav,0:01.5,0:02,cough\nb.wav,0:03,0:04,\n",
    "strap.rr": "time,RR (ms)\n0.8,800\n1.55,750\n9.4,850\n10.2,800\n",
    "polar.rr": "[Params]\nInterval=238\n[HRData]\n800\n750\n",
    "study.phases": "file,phase,start,end\na.edf,rest,0:00,5:00\na.edf,tilt,5:30,\n",
    "study.manifest": "file,subject,age\na.wav,007,61.5\nb.wav,8,\n",
}
SOUNDS = [f"a.{ending}" for ending in ("wav", "flac", "opus", "mp3", "m4a", "webm")]
pieces = st.sampled_from(PIECES).map(str.encode)


def write_every_format(folder):
    for name, text in TEXTS.items():
        (folder / name).write_text(text, "utf-8")
    for name in SOUNDS:
        write_sound(folder / name, chirp(8000, 0.3), 8000)
    for name, write in (exports.HOSPITAL | exports.OTHERS).items():
        write(folder / name, exports.COUNTS[:20])
    write_wfdb(folder, fmt="212", digital=DIGITAL[:50])
    write_wfdb(folder, "packed", "516")
    (folder / "day.hea").write_text("day/3 2 360 2101\nrest 50\n~ 50\npacked 2001\n")
    write_marks(folder, "+(p)(N)t)[", 20 * np.arange(10), aux_note=["(AFIB"] + [""] * 9)
    write_edf(folder / "a.edf")
    write_edf(folder / "edf.phases")
    exports.write_xdf(folder / "xdf.phases", exports.COUNTS[:20], offsets=[(3, 1000, 0.001)])
    exports.write_fit(folder / "fit.rr", [(10**9 + k, [1000]) for k in range(5)])
    write_edf(folder / "a.bdf", bdf=True)
    np.save(folder / "a.npy", DIGITAL[:9])
    table = pd.DataFrame({"t": np.arange(9) / 100, "ecg": DIGITAL[:9, 0]})
    table.to_excel(folder / "a.xlsx")
    table.to_csv(folder / "a.csv.gz", compression={"method": "gzip", "mtime": 0})
    table.to_parquet(folder / "a.parquet")
    variables = {"ecg": {"data": DIGITAL[:9], "leads": np.array(["I", "II"], object)}, "fs": 250}
    savemat(folder / "a.mat", variables)
    savemat(folder / "packed.mat", variables, do_compression=True)
    savemat(folder / "old.mat", {"ecg": DIGITAL[:9, 0], "fs": 250}, format="4")


@pytest.mark.skipif(sys.platform != "linux", reason="caps the memory as Linux does")
def test_corrupted_and_cut_files_under_a_cap_on_memory_and_time(tmp_path):
    write_every_format(tmp_path)
    run = [sys.executable, "-m", "tests.io.mutations", tmp_path, "30"]
    lines = subprocess.check_output(run, cwd=Path(__file__).parents[2]).splitlines()
    results = pd.DataFrame(map(json.loads, lines)).set_index("file")
    assert len(results) == len(list(tmp_path.iterdir()))
    assert set(results) - {"capped"} == {"intact", "read", "refused"}
    assert (results["intact"] == "read").all()


@pytest.mark.parametrize("ending", [".csv", ".hea", *READERS])
@given(st.binary() | st.lists(pieces, min_size=8).map(b"".join))
def test_any_bytes(tmp_path_factory, ending, content):
    (path := tmp_path_factory.getbasetemp() / f"any{ending}").write_bytes(content)
    with contextlib.suppress(bm.InputError):
        assert isinstance(READERS.get(ending, bm.read)(path), bm.Recording | pd.DataFrame)
