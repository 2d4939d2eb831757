"""The formats of resting ECGs and Holters."""

import json
import pickle
import sys
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import biomodels as bm
from biomodels.core.errors import MissingExtraError
from biomodels.io.channels import STANDARD_LEADS
from biomodels.io.discovery import find_recordings
from biomodels.io.ecg import ishne
from tests.io import exports
from tests.io.exports import COUNTS, DETAILS, FIGURES, HOSPITAL, MV_PER_COUNT, NAME, OTHERS
from tests.io.files import twelve_leads

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

TWELVE = twelve_leads(COUNTS) * MV_PER_COUNT
PULSE = np.repeat([0, 200, 0], [50, 100, 50])


@pytest.mark.parametrize("name", [*HOSPITAL, "a.ecg"])
def test_twelve_leads_in_millivolts_whatever_the_ending(tmp_path, name):
    path = (HOSPITAL | OTHERS)[name](tmp_path / "export")
    recording = bm.read(path, "all")
    assert (recording.fs, recording.unit, recording.channels) == (500, "mV", STANDARD_LEADS)
    assert_allclose(recording.signal, TWELVE, atol=1e-12)
    assert recording.device_figures == ({} if name == "a.ecg" else FIGURES)
    usual = bm.read(path)
    assert (usual.channels, len(usual.unused_leads)) == (("II",), 11)
    assert_allclose(usual.signal, TWELVE[:, 1], atol=1e-12)
    assert_allclose(bm.read(path, "avf").signal, TWELVE[:, 5], atol=1e-12)
    assert find_recordings(tmp_path, "ecg") == [path]
    assert NAME.encode() not in pickle.dumps(bm.read(path, "all", lazy=True))


def test_a_calibration_pulse_is_no_part_of_the_ecg(tmp_path):
    path = exports.write_philips(tmp_path / "a.xml", tail=PULSE)
    assert_allclose(bm.read(path, "all").signal, TWELVE)
    first = np.r_[np.tile(PULSE[:, None], 8), COUNTS]
    signal = bm.read(exports.write_muse(path, first)).signal
    assert_allclose(signal, np.r_[np.full(200, np.nan), TWELVE[:, 1]])


def test_a_flat_line_is_no_pulse(tmp_path):
    path = exports.write_philips(tmp_path / "a.xml", tail=np.zeros(200))
    assert bm.read(path).n_samples == 400


@pytest.mark.parametrize("encoding", ["GBK", "Shift_JIS"])
def test_xml_in_an_east_asian_encoding(tmp_path, encoding):
    text = exports.write_hl7(path := tmp_path / "a.xml").read_text().replace(NAME, "山田")
    path.write_text(text.replace("?>", f' encoding="{encoding}"?>', 1), encoding)
    assert_allclose(bm.read(path).signal, TWELVE[:, 1], atol=1e-12)


def test_a_rate_is_not_rounded(tmp_path):
    assert bm.read(exports.write_hl7(tmp_path / "a.xml", interval_s=0.0032)).fs == 312.5


def test_leads_that_were_recorded_in_turn_keep_their_times(tmp_path):
    path = exports.write_scp(tmp_path / "a.scp", firsts=[1] * 5 + [201] * 3)
    signal, gap = bm.read(path, "all").signal, np.full(200, np.nan)
    assert_allclose(signal[:, [0, 11]].T, [np.r_[TWELVE[:, 0], gap], np.r_[gap, TWELVE[:, 11]]])


def test_a_figure_that_the_machine_could_not_measure_is_absent(tmp_path):
    path = exports.write_muse(tmp_path / "a.xml")
    path.write_text(path.read_text().replace(">150<", ">0<").replace(">405<", ">32768<"))
    assert bm.read(path).device_figures == {
        "heart_rate_bpm": 60,
        "qrs_ms": 90,
        "qt_ms": 400,
        "qtc_ms": 399,
    }


def test_a_wrong_checksum_is_a_warning(tmp_path):
    path = exports.write_scp(tmp_path / "a.scp")
    path.write_bytes(path.read_bytes().replace(NAME.encode(), b"X" * len(NAME)))
    with pytest.warns(UserWarning, match="fails its checksum"):
        assert_allclose(bm.read(path).signal, TWELVE[:, 1])


@pytest.mark.parametrize(
    ("write", "options", "message"),
    [
        (exports.write_muse, {"kind": "Median"}, "without a rhythm strip"),
        (exports.write_philips, {"version": "2.00"}, "Philips XML in a rare version"),
        (exports.write_dicom, {"storage": "1.2.840.10008.5.1.4.1.1.104.1"}, "without a waveform"),
    ],
)
def test_an_intact_file_without_a_readable_strip_is_not_called_damaged(
    tmp_path, write, options, message
):
    with pytest.raises(bm.InputError, match=message) as refusal:
        bm.read(write(tmp_path / "a", **options))
    assert "damaged" not in str(refusal.value)


@pytest.mark.parametrize("name", ["muse.xml", "philips.xml", "hl7.xml"])
@pytest.mark.parametrize("kind", ["file", "growth", "default"])
def test_xml_neither_pulls_in_files_nor_grows(tmp_path, name, kind):
    (other := tmp_path / "other.txt").write_text("II")
    levels = "".join(f'<!ENTITY e{k} "{f"&e{k + 1};" * 10}">' for k in range(4))
    declared = {
        "file": f'<!ENTITY e0 SYSTEM "{other.as_uri()}">',
        "growth": f'{levels}<!ENTITY e4 "a">',
        "default": '<!ATTLIST LeadID note CDATA "long">',
    }
    path, encoding = HOSPITAL[name](tmp_path / name), "utf-16" if "philips" in name else "utf-8"
    text = path.read_text(encoding).replace('<!DOCTYPE RestingECG SYSTEM "restecg.dtd">', "")
    text = text.replace("?>", f"?><!DOCTYPE a [{declared[kind]}]>", 1).replace(NAME, "&e0;")
    path.write_text(text, encoding)
    with pytest.raises(bm.InputError, match="declares XML entities"):
        bm.read(path)


def test_the_dtd_that_muse_names_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "restecg.dtd").write_text("<! this would not parse")
    assert bm.read(exports.write_muse(tmp_path / "a.xml")).n_samples == 200


def test_a_holter_is_read_in_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(ishne, "_BLOCK_FRAMES", 77)
    counts = np.tile(COUNTS[:, :3], (5000, 1))
    counts[900_100, 1] = -32768
    path = exports.write_ishne(tmp_path / "a.ecg", counts, codes=(1, 0, 15))
    tracemalloc.start()
    recording = pickle.loads(pickle.dumps(bm.read(path, "all", lazy=True)))
    strip = recording.samples(900_000, 900_200)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10
    assert (recording.channels, recording.n_samples) == (("ECG1", "ECG2", "V5"), 10**6)
    expected = COUNTS[:, :3] * MV_PER_COUNT
    expected[100, 1] = np.nan
    assert_allclose(strip, expected)


def test_a_holter_of_another_length_than_it_claims(tmp_path):
    path = exports.write_ishne(tmp_path / "a", claimed=8 * 200)
    assert bm.read(path).n_samples == 200
    with pytest.warns(UserWarning, match=r"holds 0\.4 s of the 86400 s"):
        bm.read(exports.write_ishne(path, claimed=500 * 86400))
    path.write_bytes(exports.write_ishne(path).read_bytes()[:-20])
    with pytest.raises(bm.InputError, match="set partial"):
        bm.read(path)
    with pytest.warns(UserWarning, match="up to the cut"):
        assert_allclose(bm.read(path, partial=True).signal, TWELVE[:198, 1])


def test_the_refusal_names_the_extra(tmp_path, monkeypatch):
    paths = [
        write(tmp_path / name)
        for name, write in (HOSPITAL | OTHERS).items()
        if name not in ("a.ecg", "a.atc")
    ]
    for module in ("ecgdatakit", "bioread", "pyxdf"):
        monkeypatch.setitem(sys.modules, module, None)
    for path in paths:
        with pytest.raises(MissingExtraError, match=r"\[formats\]"):
            bm.read(path)


def test_no_detail_of_the_patient_reaches_the_results(tmp_path, command, caplog):
    (folder := tmp_path / "in").mkdir()
    for name, write in (HOSPITAL | OTHERS).items():
        whole = write(folder / name).read_bytes()
        (folder / f"cut-{name}").write_bytes(whole[: len(whole) // 2])
    # pydicom warns of a value that breaks its rules, and quotes it.
    odd = (folder / "a.dcm").read_bytes().replace(b"1.2.3\0", b"1931-a")
    (folder / "a.dcm").write_bytes(odd)
    caplog.set_level("DEBUG")
    _, lines, errors = command("ecg --json --model beats", folder)
    assert sum("error" in json.loads(line) for line in lines) == len(lines) / 2 == 9
    _, more, _ = command("ecg --model beats --out", tmp_path / "out", folder / "muse.xml")
    written = [path.read_text(errors="ignore") for path in (tmp_path / "out").iterdir()]
    told = " ".join([*lines, *errors, *more, caplog.text]).replace(str(tmp_path), "")
    assert not [detail for detail in DETAILS if detail in told]
    assert not [detail for detail in DETAILS[:2] for text in written if detail in text]


@pytest.mark.parametrize(
    ("name", "figures", "duration_s"),
    [
        ("muse_xml/example1.xml", [48, 138, 96, 452], 10),
        ("muse_xml/example2.xml", [65, 184, 100, 420], 10),
        ("philips_xml/version_1_03.XML", [41, 151, 135, 476], 10.528),
        ("philips_xml/version_1_04.xml", [84, 144, 84, 352], 10.6),
        ("dicom/anonymous_ecg.dcm", [61, 161, 75, 368], 10),
        ("hl7_aecg/hl7_example.xml", [None, 148, 120, 420], 10),
        ("scp/Example.scp", [None, 148, 120, 420], 10),
    ],
)
def test_real_exports(data, name, figures, duration_s):
    recording = bm.read(data / "exports" / name, "all")
    assert (recording.channels, recording.duration_s) == (STANDARD_LEADS, duration_s)
    assert [recording.device_figures.get(name) for name in list(FIGURES)[:4]] == figures
    one, two, three = recording.signal.T[:3]
    assert_allclose(one + three, two, atol=0.02)


def test_a_real_holter_is_read_as_ecgdatakit_reads_it(data):
    from ecgdatakit import FileParser

    leads = FileParser.parse(path := data / "exports/ishne/1-300m.ecg").leads
    recording = bm.read(path, "all")
    assert (recording.fs, recording.channels) == (200, ("X", "Y", "Z"))
    assert_array_equal(recording.signal.T, [lead.samples for lead in leads])
