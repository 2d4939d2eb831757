import csv

import numpy as np
import pandas as pd
import pytest
import wfdb

import biomodels as bm


@pytest.mark.parametrize("text", ["=1+1", "+1", "-A1", "@SUM(A1)", " \t=1", "a;=1", "a\r=1"])
def test_text_in_a_csv_is_never_a_formula(tmp_path, text):
    table = pd.DataFrame({text: [text], "kind": pd.Categorical([text]), "low_mv": [-0.5]})
    bm.io.write_csv(table, path := tmp_path / "summary.csv")
    for delimiter in ",;\t":
        rows = csv.reader(path.read_text().splitlines(), delimiter=delimiter)
        cells = [cell.strip(' \t"') for row in rows for cell in row]
        assert not [cell for cell in cells if cell.startswith(tuple("=+-@")) and cell != "-0.5"]
    assert pd.read_csv(path)["low_mv"].tolist() == [-0.5]
    assert table.iloc[0, 0] == text


def test_a_written_manifest_keeps_its_names(tmp_path):
    bm.io.write_csv(pd.DataFrame({"file": ["-a.wav"], "n": [None]}), tmp_path / "study.csv")
    assert bm.io.read_manifest(tmp_path / "study.csv")["file"].tolist() == ["-a.wav"]


def test_annotations_of_beats_and_waves(tmp_path):
    table = pd.DataFrame(
        {
            "time_s": [1.0, 2.0, 9000.0],
            "label": pd.Categorical(["supraventricular", "ventricular", "ectopic"]),
            "p_on_s": [0.8, np.nan, np.nan],
            "p_peak_s": [0.85, np.nan, np.nan],
            "p_off_s": [0.95, np.nan, np.nan],
            "qrs_on_s": [0.95, 1.9, np.nan],
            "qrs_off_s": [1.05, 2.1, np.nan],
            "t_peak_s": [1.3, np.nan, np.nan],
            "t_off_s": [1.4, np.nan, np.nan],
        }
    )
    bm.io.write_annotations(table, tmp_path / "visit 1.b2", fs=200)
    written = wfdb.rdann(str(tmp_path / "visit 1"), "b2")
    assert ("".join(written.symbol), written.fs) == ("(p)(S)t)(V)Q", 200)
    assert written.sample.tolist() == [160, 170, 190, 190, 200, 210, 260, 280, 380, 400, 420, 18e5]
    assert written.num.tolist() == [0, 0, 0, 1, 0, 1, 0, 2, 1, 0, 1, 0]


@pytest.mark.parametrize("time_s", [[], [0.0]])
def test_annotations_of_no_beats_or_one_at_the_start(tmp_path, time_s):
    bm.io.write_annotations(pd.DataFrame({"time_s": time_s}), tmp_path / "a.qrs", fs=512.508)
    assert wfdb.rdann(str(tmp_path / "a"), "qrs").symbol == ["N"] * len(time_s)


def test_annotations_never_replace_a_record(tmp_path):
    with pytest.raises(bm.InputError, match="annotator's name"):
        bm.io.write_annotations(pd.DataFrame({"time_s": [1.0]}), tmp_path / "100.dat", fs=360)


@pytest.mark.parametrize(("skeleton", "knee"), [("rajagopal", 60), ("gait2392", -60)])
def test_a_motion_file_has_opensims_names_and_signs(tmp_path, skeleton, knee):
    angles = pd.DataFrame({"thigh_deg": [20, 21], "knee_deg": 60, "right_ankle_deg": [5, np.nan]})
    bm.io.write_mot(angles, path := tmp_path / "a.mot", 50, side="left", skeleton=skeleton)
    head = "Coordinates version=1 nRows=2 nColumns=4 inDegrees=yes endheader"
    assert path.read_text().splitlines()[:6] == head.split()
    assert pd.read_csv(path, sep="\t", skiprows=6).fillna(0).to_dict("list") == {
        "time": [0, 0.02],
        "hip_flexion_l": [20, 21],
        "knee_angle_l": [knee, knee],
        "ankle_angle_r": [5, 0],
    }
    read_back = bm.io.read_angles(path, skeleton=skeleton)
    assert read_back.iloc[0].to_dict() == {
        "time_s": 0,
        "left_thigh_deg": 20,
        "left_knee_deg": 60,
        "right_ankle_deg": 5,
    }


@pytest.mark.parametrize("piece", [1, 2, 7])
def test_annotations_written_in_pieces_are_the_same_file(tmp_path, monkeypatch, piece):
    _, beats = bm.datasets.simulate_ecg(30, 500, ventricular=0.2, random_state=0)
    beats = beats[~beats["time_s"].between(10, 15)]
    bm.io.write_annotations(beats, tmp_path / "a.whole", 500)
    monkeypatch.setattr("biomodels.io.ecg.annotations._PIECE", piece)
    bm.io.write_annotations(beats, tmp_path / "a.pieces", 500)
    assert (tmp_path / "a.pieces").read_bytes() == (tmp_path / "a.whole").read_bytes()


def test_an_unusable_beat_is_written_as_unclassified(tmp_path):
    beats = pd.DataFrame({"time_s": [1.0, 2.0], "label": "ventricular", "usable": [True, False]})
    bm.io.write_annotations(beats, tmp_path / "a.beats", 100)
    assert wfdb.rdann(str(tmp_path / "a"), "beats").symbol == ["V", "Q"]
