"""Manifests and label files that would let a score flatter."""

import numpy as np
import pandas as pd
import pytest
import soundfile

import biomodels as bm
from biomodels.datasets import load_coughs, load_ecg, load_targets

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def study(tmp_path):
    for name in "abc":
        signal = {"time_s": np.arange(500) / 125, "ECG (mV)": np.sin(np.arange(500))}
        pd.DataFrame(signal).to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / f"{name}.labels.csv").write_text("time_s,label\n1.5,N\n2.5,N\n")
    return tmp_path


@pytest.mark.parametrize("column", ["Patient-ID", "pid", "Subject No.", "subject #", "PatientID"])
@pytest.mark.parametrize("name", ["manifest.csv", "Manifest.CSV"])
def test_the_column_of_people_is_found(study, name, column):
    (study / name).write_text(f"file,{column}\na.csv,P1\nb.csv,p1\nc.csv,P2\n")
    assert load_ecg(study)[2].tolist() == ["P1", "P1", "P2"]


def test_coughs_follow_the_same_manifest(tmp_path):
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(8000), 8000)
        (tmp_path / f"{name}.txt").write_text("0.1\t0.2\tcough\n")
    (tmp_path / "Manifest.csv").write_text("file,pid\na.wav,1\nb.wav,1\na.wav,1\n")
    with pytest.warns(bm.QualityWarning, match="repeats 1 of its rows"):
        assert load_coughs(tmp_path)[2].tolist() == ["1", "1"]
    (tmp_path / "a.labels.txt").write_text("0.5\t0.6\tcough\n")
    with pytest.raises(bm.InputError, match=r"both label a\.wav"), pytest.warns(match="repeats"):
        load_coughs(tmp_path)


def test_a_column_that_may_name_people_is_never_passed_over_in_silence(study):
    manifest, rows = study / "manifest.csv", "\na,7\nb,7\nc,8\n"
    manifest.write_text(f"file,ID{rows}")
    with pytest.raises(bm.InputError, match="among 'file', 'id'"):
        load_ecg(study)
    assert load_ecg(study, person="ID")[2].tolist() == ["7", "7", "8"]
    manifest.write_text(f"file,Teilnehmer{rows}")
    with pytest.warns(bm.QualityWarning, match="among 'file', 'teilnehmer'"):
        load_ecg(study)
    manifest.write_text("file,patient\na,1\nb,2\nc,3\na.csv,2\n")
    with pytest.raises(bm.InputError, match=r"lists a\.csv twice, with '1' and '2'"):
        load_ecg(study)


def test_our_own_results_are_never_taken_for_labels(study, command):
    recording, _ = bm.datasets.simulate_ecg(4, 125, random_state=0)
    pd.DataFrame({"time_s": np.arange(500) / 125, "ECG (mV)": recording.signal}).to_csv(
        study / "a.csv", index=False
    )
    assert command("ecg --model beats", study / "a.csv", "--out", study / ".out")[0] == 0
    for name in ("a.beats.csv", "a.beats"):
        (study / ".out" / name).rename(study / name)
    with pytest.warns(bm.QualityWarning, match="aren't taken as labels"):
        assert load_ecg(study)[1][0]["time_s"].tolist() == [1.5, 2.5]
    (study / "a.labels.csv").unlink()
    with pytest.warns(match="aren't taken"), pytest.warns(match="Left out 1"):
        assert len(load_ecg(study)[0]) == 2
    with pytest.warns(match="Unless someone has corrected"), pytest.warns(match="Left out 2"):
        assert len(load_ecg(study, annotator="beats")[0]) == 1


def test_two_label_files_are_refused_unless_one_is_chosen(study):
    (study / "a.beats.csv").write_text("time_s\n0.5\n")
    with pytest.raises(bm.InputError, match=r"a\.beats\.csv and a\.labels\.csv both label"):
        load_ecg(study)
    assert len(load_ecg(study, annotator="labels")[1][0]) == 2


@pytest.mark.parametrize("text", ["", "time_s\n"])
def test_an_empty_label_file_counts_only_if_the_user_says_so(study, text):
    (study / "a.labels.csv").write_text(text)
    with pytest.warns(
        bm.QualityWarning, match=r"such as a\.csv, since their label files are empty"
    ):
        assert len(load_ecg(study)[0]) == 2
    assert list(load_ecg(study, keep_empty=True)[1][0]) == ["time_s", "label"]
    (study / "manifest.csv").write_text("file,n_beats\na,0\nb,\nc,\n")
    assert list(map(len, load_ecg(study)[1])) == [0, 2, 2]


def test_a_target_is_a_class_a_number_or_several_labels(study):
    rows = (
        "record,person,Diagnosis,EF,signs,Age\na,1,af,55.5,x; y,70\nb,1,none,60,y,71\nc,2,,40,z,9\n"
    )
    (study / "labels.csv").write_text(rows)
    with pytest.warns(
        bm.QualityWarning, match=r"such as c\.csv, since labels\.csv gives no diagnosis"
    ):
        X, y, people = load_targets(study, "Diagnosis")
    assert ([x.name for x in X], list(y), list(people)) == (
        ["a.csv", "b.csv"],
        ["af", "none"],
        ["1"] * 2,
    )
    X, y, _ = load_targets(study, "ef", inputs=["Age"])
    assert (list(X), X["Age"].tolist(), list(y)) == (
        ["recording", "Age"],
        [70, 71, 9],
        [55.5, 60, 40],
    )
    labels = load_targets(study, "signs")[1]
    assert labels.to_dict("list") == {"x": [1, 0, 0], "y": [1, 1, 0], "z": [0, 0, 1]}
    with pytest.raises(bm.InputError, match=r"no column 'dx'.*'diagnosis'"):
        load_targets(study, "dx")
