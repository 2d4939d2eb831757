import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import wfdb

import biomodels as bm
from tests.helpers import assert_same_table, run_graph, session

pytestmark = pytest.mark.usefixtures("files")


def test_ecg_prints_and_writes_what_python_finds(command):
    beats = bm.pretrained("ecg").predict([bm.read("100.hea")])[0]
    code, (line,), _ = command("ecg 100.hea --json --out out")
    row = json.loads(line)
    assert (code, row["file"], row["channel"], row["beats"]) == (0, "100.hea", "MLII", len(beats))
    assert row["heart_rate_bpm"] == pytest.approx(70, abs=1)
    assert_same_table(pd.read_csv("out/100.beats.csv")[list(beats)], beats, atol=1e-5)
    assert wfdb.rdann("out/100", "beats").symbol.count("V") == sum(beats["label"] == "ventricular")
    assert pd.read_csv("out/summary.csv")["beats"].tolist() == [len(beats)]


def test_the_summary_names_the_channel_and_gives_units(command):
    _, lines, _ = command("ecg 100 --model beats")
    assert {"Channel MLII", "Heart rate 70 bpm", "QT –"} <= {" ".join(x.split()) for x in lines}


def test_cough_writes_labels_that_read_back(command):
    coughs = bm.pretrained("cough").predict([bm.read("cough.wav")])[0]
    _, (line,), _ = command("cough cough.wav --json --out out --bout-gap-s 100")
    assert (json.loads(line)["coughs"], json.loads(line)["bouts"]) == (len(coughs), 1)
    assert_same_table(bm.io.read_labels("out/cough.coughs.txt"), coughs[["start_s", "end_s"]])


def test_imu_takes_one_table_a_file_per_segment_or_a_stored_calibration(command):
    table = pd.read_csv("walk.csv")
    for segment in ("thigh", "shank", "foot"):
        part = table.filter(regex=f"^time|^{segment}_")
        part.rename(columns=lambda name: name.split("_", 1)[-1]).to_csv(
            f"{segment}.csv", index=False
        )
    bm.save(bm.imu.JointAngleTransformer().fit(quats := orientations()), "leg.joblib")
    quats.assign(time=table["time"]).to_csv("quats.csv", index=False)

    truth = pd.read_csv("reference.csv")
    for name, arguments in (
        ("walk", "walk.csv --standing-s 0 2"),
        ("thigh", "thigh=thigh.csv shank=shank.csv foot=foot.csv"),
        ("shank", "shank.csv thigh.csv foot.csv"),
        ("quats", "quats.csv --model leg.joblib"),
    ):
        assert command(f"imu {arguments} --out out")[0] == 0
        angles = pd.read_csv(f"out/{name}.angles.csv")
        np.testing.assert_allclose(angles["knee_deg"], truth["knee_deg"], atol=3)


def orientations():
    return bm.imu.OrientationEstimator().fit_transform(bm.io.read_imu("walk.csv"))


def test_a_model_goes_through_joblib_to_onnx(command):
    assert command("export beats beats.joblib")[0] == 0
    assert command("export beats.joblib beats.onnx --fs 360")[0] == 0
    _, (line,), _ = command("ecg 100.hea --json --model beats.joblib")
    found = run_graph(session("beats.onnx"), bm.read("100.hea").signal)
    assert len(found) == json.loads(line)["beats"] > 60


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("ecg 101.hea", "no such file"),
        ("ecg 100.hea --channel V5", "MLII"),
        ("ecg 100.hea --model cough", "isn't one for ECG"),
        ("ecg 100.hea --model best", "no model 'best'"),
        ("ecg 100.hea --model walk.csv", "not a joblib file"),
        ("ecg 100.hea --jobs 0", "--jobs"),
        ("ecg 100.hea --out walk.csv", "walk.csv"),
        ("cough 100.hea", "too low"),
        ("imu thigh=walk.csv other.csv", "names no segment"),
        ("export ecg ecg.onnx", "--fs"),
        ("export ecg 100.hea", ".onnx"),
    ],
)
def test_a_mistake_gives_one_line_that_names_the_cause(command, line, cause):
    code, out, (error,) = command(line)
    assert (code, out) == (1, [])
    assert cause in error
    assert "Unexpected" not in error


def test_a_sound_that_is_cut_short_is_counted_on_request(files, command):
    whole = (files / "cough.wav").read_bytes()
    (files / "cut.wav").write_bytes(whole[: len(whole) // 2])
    assert command("cough cut.wav")[0] == 1
    code, (line,), _ = command("cough cut.wav --partial --json")
    half_s = bm.read("cough.wav").duration_s / 2
    assert (code, json.loads(line)["duration_s"]) == (0, pytest.approx(half_s, abs=0.01))
    assert "cut" in json.loads(line)["warning"]


def test_a_summary_imports_nothing_that_it_does_not_need(files):
    slow = {"scipy.signal", "sklearn.metrics", "matplotlib", "mlflow", "onnx"}
    script = "import sys, biomodels.cli as c; c.app(['ecg', '100.hea'], standalone_mode=False)\n"
    printed = subprocess.check_output(
        [sys.executable, "-c", f"{script}print({slow} & set(sys.modules))"], text=True
    )
    assert "Heart rate" in printed
    assert printed.endswith("set()\n")


def test_help_imports_nothing_heavy():
    script = "import sys, biomodels.cli; print({'numpy', 'sklearn', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"
