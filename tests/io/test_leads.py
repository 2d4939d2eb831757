"""``channel="all"`` in the formats that name their channels freely."""

import pickle

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from biomodels.io.channels import STANDARD_LEADS, ecg_leads, standard_name
from tests.io.files import EIGHT, LEADS, chirp, twelve_leads, write_sound, write_wfdb


def write_edf(path, signals):
    """Write signals given as (name, unit, rate, samples)."""
    edfio.Edf(
        [
            edfio.EdfSignal(samples, fs, label=name, physical_dimension=unit)
            for name, unit, fs, samples in signals
        ]
    ).write(path)
    return path


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        ("MLII,Resp,V5,ABP", "MLII,V5"),
        ("ECG1,ECG2,ECG heart rate,ECG_R_Peaks,ECG lead off,ECG_Quality", "ECG1,ECG2"),
        ("EEG Fp1,EKG,EMG chin,Marker,Acc X,Accelerometer_Y", "EKG"),
        ("ECG I-Ref,ECG II-Ref,ECG calibrated,ECG resp", "ECG I-Ref,ECG II-Ref,ECG calibrated"),
        ("Lead 1,Lead 2,Temp", "Lead 1,Lead 2"),
        ("D3,CM5,mod.V1,V4-V5,ML5,V3R,V,PLETH", "D3,CM5,mod.V1,V4-V5,ML5,V3R,V"),
        ("i,avr,vx,vy,vz", "i,avr,vx,vy,vz"),
        ("ch1,ch2,trigger", "ch1,ch2"),
        ("Fp1,C3,O1", ""),
    ],
)
def test_only_ecg_leads_count(names, leads):
    names = names.split(",")
    assert ",".join(names[k] for k in ecg_leads(names, ["mV"] * len(names))) == leads


def test_the_axes_of_an_accelerometer_are_no_leads():
    assert ecg_leads(["x", "y", "z", "ecg", "D1"], [None] * 5) == [3]


def test_standard_names():
    names = ["ECG avr", "Lead II", "v6", "ECG I-Ref", "III (mV)", "MLII", "ECG"]
    assert list(map(standard_name, names)) == ["aVR", "II", "V6", "I", "III", None, None]


@pytest.mark.parametrize("fmt", ["16", "516"])
def test_wfdb_leads_come_in_one_unit_and_stay_lazy(tmp_path, fmt):
    names, units = ["V5", "Resp", "MLII"], ["uV", "mV", "mV"]
    header = write_wfdb(tmp_path, fmt=fmt, names=names, digital=LEADS, unit=units)
    recording = pickle.loads(pickle.dumps(bm.read(header, "all", lazy=True)))
    assert (recording.channels, recording.unit) == (("V5", "MLII"), "mV")
    expected = LEADS[:, [0, 2]] / [200_000, 200]
    assert_allclose(recording.samples(77, 901), expected[77:901])
    assert_allclose(bm.read(header, "ALL").signal, expected)
    assert (recording.unused_leads, bm.read(header).unused_leads) == ((), ("V5",))
    write_wfdb(tmp_path, fmt=fmt, names=names, digital=-LEADS, unit=units)
    assert_allclose(recording.leads[1].signal, -expected[:, 1])


def test_wfdb_leads_of_one_name(tmp_path):
    header = write_wfdb(tmp_path, names=["ECG", "ECG2"], digital=LEADS)
    header.write_text(header.read_text().replace("ECG2", "ECG"))
    (tmp_path / "day.hea").write_text("day/2 2 360 2000\nrest 1000\nrest 1000\n")
    assert_array_equal(bm.read(tmp_path / "day", "all").signal, np.tile(LEADS[:, :2], (2, 1)) / 200)
    assert bm.read(header).unused_leads == ("ECG",)


def test_eight_leads_become_twelve(tmp_path):
    digital = LEADS.copy()
    digital[5, 2] = -32768
    header = write_wfdb(tmp_path, names=EIGHT, digital=digital)
    expected = twelve_leads(np.where(digital == -32768, np.nan, digital) / 200)
    recording = bm.read(header, "all", lazy=True)
    assert recording.channels == STANDARD_LEADS
    assert_allclose(recording.signal, expected, atol=1e-12)
    assert_allclose(bm.read(header, "avl").signal, expected[:, 4], atol=1e-12)
    assert bm.read(header).unused_leads == tuple(name for name in STANDARD_LEADS if name != "II")


def test_edf_leads_at_another_rate_are_left_out_with_a_warning(tmp_path):
    signals = [
        ("ECG V1", "mV", 500, LEADS[:, 0] / 1000),
        ("Resp", "uV", 500, LEADS[:, 1] * 1.0),
        ("ECG V2", "uV", 250, LEADS[:500, 2] * 1.0),
        ("ECG II", "uV", 500, LEADS[:, 3] * 1.0),
    ]
    with pytest.warns(UserWarning, match="ECG V2 are left out"):
        recording = bm.read(write_edf(tmp_path / "a.edf", signals), "all", lazy=True)
    assert (recording.channels, recording.unit) == (("ECG V1", "ECG II"), "uV")
    assert recording.unused_leads == ("ECG V2",)
    assert_allclose(recording.samples(400, 777), LEADS[400:777, [0, 3]], atol=0.01)


def test_a_file_without_leads_is_refused(tmp_path):
    signals = [(name, "uV", 500, LEADS[:, 0] * 1.0) for name in ("Fp1", "C3")]
    with pytest.raises(bm.InputError, match="none is named as an ECG lead"):
        bm.read(write_edf(tmp_path / "a.edf", signals), "all")


def test_tables(tmp_path):
    names = ["I (mV)", "acc_x", "II (uV)", "marker"]
    table = pd.DataFrame(LEADS[:, :4], columns=names, index=np.arange(1000) / 500).drop(0.01)
    table.to_csv(path := tmp_path / "a.csv", index_label="time")
    expected = LEADS[:, [0, 2]] * [1000.0, 1.0]
    expected[5] = np.nan
    recording = bm.read(path, "all")
    assert (recording.channels, recording.unit, recording.fs) == (("I", "II"), "uV", 500)
    assert_allclose(recording.signal, expected)


def test_one_lead_gives_a_plain_recording_and_a_column_may_be_called_all(tmp_path):
    (path := tmp_path / "a.csv").write_text("ecg,resp\n1,2\n5,4\n")
    assert bm.read(path, "all", fs=250).signal.tolist() == [1, 5]
    path.write_text("ecg,all\n1,2\n5,4\n")
    assert bm.read(path, "all", fs=250).signal.tolist() == [2, 4]


def test_arrays_and_sound(tmp_path):
    np.save(tmp_path / "a.npy", LEADS.T)
    assert_array_equal(bm.read(tmp_path / "a.npy", "all", fs=500).signal, LEADS)
    sound = np.c_[chirp(8000, 0.1), -chirp(8000, 0.1) / 2]
    recording = bm.read(write_sound(tmp_path / "a.wav", sound, 8000), "all")
    assert_allclose(recording.signal, sound, atol=1e-4)


@pytest.mark.parametrize("name", ["mitdb/114", "ludb/1", "cinc2011/1003574", "qtdb/sele0104"])
def test_real_records(data, name):
    expected = wfdb.rdrecord(str(data / "ecg" / name))
    recording = bm.read(data / "ecg" / name, "all")
    assert recording.channels == tuple(expected.sig_name)
    assert_array_equal(recording.signal, expected.p_signal)
