"""Leads under other names, upside down, marked as faulty, or of another signal than an ECG."""

import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import biomodels as bm
from biomodels.io.channels import STANDARD_LEADS, usual_names
from tests.io import exports
from tests.io.exports import COUNTS, MV_PER_COUNT
from tests.io.files import twelve_leads, write_wfdb
from tests.io.test_leads import write_edf

pytestmark = pytest.mark.filterwarnings("error::biomodels.QualityWarning")

TWELVE = twelve_leads(COUNTS)
CABRERA = [4, 0, 3, 1, 5, 2, *range(6, 12)]
WAVEFORM = "1.2.840.10008.5.1.4.1.1.9."


def as_table(folder, names, values):
    pd.DataFrame(values, columns=names).to_csv(folder / "a.csv", index=False)
    return folder / "a.csv"


def as_edf(folder, names, values):
    signals = [(n, "mV", 360, np.resize(v, 360)) for n, v in zip(names, values.T, strict=True)]
    return write_edf(folder / "a.edf", signals)


def as_wfdb(folder, names, values):
    return write_wfdb(folder, names=names, digital=(50 * values).astype(int))


def as_matlab(folder, names, values):
    savemat(folder / "a.mat", {"data": values, "leads": np.array(names, object)})
    return folder / "a.mat"


def leads_of(write, folder, names, values, channel="all"):
    recording = bm.read(write(folder, names.split(), values), channel, fs=360)
    return recording.channels, recording.signal[: len(values)] * (4 if write is as_wfdb else 1)


FORMATS = pytest.mark.parametrize("write", [as_table, as_edf, as_wfdb, as_matlab])


@FORMATS
@pytest.mark.parametrize("limbs", ["I II III", "DI DII DIII", "D1 D2 D3"])
@pytest.mark.parametrize("chest", ["V1 V2 V3 V4 V5 V6", "C1 C2 C3 C4 C5 C6"])
def test_twelve_leads_under_other_names(tmp_path, write, limbs, chest):
    names = f"{limbs} aVR aVL aVF {chest}"
    channels, signal = leads_of(write, tmp_path, names, TWELVE)
    assert channels == STANDARD_LEADS
    assert_allclose(signal, TWELVE, atol=0.02)
    for channel in (None, "II", limbs.split()[1]):
        channels, signal = leads_of(write, tmp_path, names, TWELVE, channel)
        assert channels == ("II",)
        assert_allclose(signal, TWELVE[:, 1], atol=0.02)


@pytest.mark.parametrize(
    "names",
    [
        "ECG D1 D2 D3",
        "II D1 D2",
        "V5 D1 D2",
        "II C3 C4",
        "II Fp1 C1 C2 C3",
        "I II D1 D2 D3 D4",
        "ECG DI",
        "C1 C2 C3",
        "D3 V4",
    ],
)
def test_digital_inputs_and_scalp_electrodes_keep_their_names(names):
    assert usual_names(names.split()) == names.split()


def test_unknown_names_beside_standard_leads_are_named(tmp_path):
    with pytest.warns(bm.QualityWarning, match="channels Wa, Wb are left out"):
        assert leads_of(as_table, tmp_path, "I II III Wa Wb", TWELVE[:, :5])[1].shape[1] == 3


@FORMATS
def test_cabreras_inverted_avr_is_turned_back(tmp_path, write):
    names, shown = "aVL I -aVR II aVF III", TWELVE[:, CABRERA[:6]] * [1, 1, -1, 1, 1, 1]
    channels, signal = leads_of(write, tmp_path, names, shown)
    assert_allclose(signal[:, channels.index("aVR")], TWELVE[:, 3], atol=0.02)
    for channel, sign in (("aVR", 1), ("-aVR", -1)):
        channels, signal = leads_of(write, tmp_path, names, shown, channel)
        assert channels == (channel,)
        assert_allclose(signal, sign * TWELVE[:, 3], atol=0.02)


def test_dicom_in_cabreras_order(tmp_path):
    shown = TWELVE[:, CABRERA] * np.where(np.equal(CABRERA, 3), -1, 1)
    codes = [63, 1, 65, 2, 64, 61, *range(3, 9)]
    recording = bm.read(exports.write_dicom(tmp_path / "a.dcm", shown, codes=codes), "all")
    assert recording.channels == STANDARD_LEADS
    assert_allclose(recording.signal, TWELVE * MV_PER_COUNT)


@pytest.mark.parametrize("number", ["7.1", "7.2", "7.4", "4.1", "5.1", "6.1"])
def test_dicom_of_another_signal_is_refused_unless_a_channel_is_chosen(tmp_path, number):
    path = exports.write_dicom(tmp_path / "a.dcm", storage=WAVEFORM + number)
    for channel in (None, "all"):
        with pytest.raises(bm.InputError, match="is no ECG"):
            bm.read(path, channel)
    assert_allclose(bm.read(path, "V1").signal, COUNTS[:, 2] * MV_PER_COUNT)


def test_an_eeg_passes_for_an_ecg_in_no_format(tmp_path):
    import pydicom

    file = pydicom.dcmread(path := exports.write_dicom(tmp_path / "a.dcm", codes=range(200, 208)))
    sites = ["Fp1", "Fp2", "C3", "C4", "O1", "O2", "T3", "Cz"]
    for channel, site in zip(
        file.WaveformSequence[0].ChannelDefinitionSequence, sites, strict=True
    ):
        channel.ChannelLabel = site
    file.save_as(path)
    for eeg in (path, as_wfdb(tmp_path, ["Fp1", "C3-A2"], COUNTS[:, :2])):
        with pytest.raises(bm.InputError, match=r"no ECG|none is named as an ECG"):
            bm.read(eeg)
    with pytest.warns(bm.QualityWarning, match="named as another signal"):
        bm.read(path := as_edf(tmp_path, ["EEG Fpz-Cz"], COUNTS[:, :1]))
    bm.read(path, 0)


def disconnected_muse(path):
    text = exports.write_muse(path).read_text()
    path.write_text(text.replace("<LeadID>II<", "<LeadOff>TRUE</LeadOff><LeadID>II<"))
    return path


def disconnected_ishne(path):
    content = bytearray(exports.write_ishne(path).read_bytes())
    struct.pack_into("<2h", content, 182, 1, 5)
    path.write_bytes(content)
    return path


def disconnected_dicom(path):
    return exports.write_dicom(path, status={2: "DISCONNECTED"})


@pytest.mark.parametrize("write", [disconnected_muse, disconnected_ishne, disconnected_dicom])
def test_a_disconnected_lead_is_passed_over(tmp_path, write):
    path = write(tmp_path / "a")
    with pytest.warns(bm.QualityWarning, match="II .* disconnected, so I is read"):
        assert_allclose(bm.read(path).signal, COUNTS[:, 0] * MV_PER_COUNT)
    for channel in ("II", "aVF", "all"):
        with pytest.warns(bm.QualityWarning, match="Lead II .* disconnected. Check"):
            bm.read(path, channel)
    assert bm.read(path, "V1").channels == ("V1",)


@pytest.mark.parametrize("lead", ["II", "V3"])
def test_a_muse_lead_without_a_unit(tmp_path, lead):
    text = (path := exports.write_muse(tmp_path / "a.xml")).read_text()
    unit = f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}<"
    path.write_text(text.replace(unit, f"<LeadID>{lead}<"))
    with pytest.warns(bm.QualityWarning, match=f"Lead {lead} .* states no unit"):
        assert_allclose(bm.read(path, "all").signal, TWELVE * MV_PER_COUNT)

    step = "</LeadAmplitudeUnitsPerBit>"
    path.write_text(text.replace(f"5{step}{unit}", f"2{step}<LeadID>{lead}<"))
    with pytest.warns(bm.QualityWarning, match=f"leads {lead} are left out"):
        recording = bm.read(path, "all")
    assert (recording.unit, recording.unused_leads) == ("mV", (lead,))


@FORMATS
@pytest.mark.parametrize("channel", ["ECG2-ECG1", "ecg2 - ecg1", "ECG2−ECG1"])
def test_the_difference_of_two_electrodes(tmp_path, write, channel):
    channels, signal = leads_of(write, tmp_path, "ECG1 Resp ECG2", COUNTS[:, :3], channel)
    assert channels == ("ECG2-ECG1",)
    assert_allclose(signal, COUNTS[:, 2] - COUNTS[:, 0], atol=0.02)


def test_a_difference_converts_units_and_needs_one_rate(tmp_path):
    one, two = COUNTS[:, :2].T * 1.0
    signals = [
        ("ECG1-Ref", "mV", 100, one),
        ("ECG2-Ref", "uV", 100, two),
        ("Resp", "mV", 50, two[:100]),
    ]
    recording = bm.read(path := write_edf(tmp_path / "a.edf", signals), "ECG1-Ref-ECG2-Ref")
    assert (recording.unit, recording.unused_leads) == ("mV", ())
    assert_allclose(recording.signal, one - two / 1000, atol=0.01)
    with pytest.raises(bm.InputError, match="can't be subtracted"):
        bm.read(path, "ECG1-Ref - Resp")
