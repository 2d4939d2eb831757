"""What a refusal says, and what it keeps to itself."""

import bz2
import gzip
import io
import pickle
import zipfile

import numpy as np
import pandas as pd
import pytest

import biomodels as bm

ROWS = "".join(f"{k / 250},{k % 7}.5\n" for k in range(50))


def zipped(name):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(name, ROWS)
    return content.getvalue()


INTACT = {
    "a PDF document": b"%PDF-1.4\n1 0 obj\n0 1\n0 2\n%%EOF\n",
    "a picture": b"\x89PNG\r\n\x1a\n" + bytes(40),
    "an HDF5 file": b"\x89HDF\r\n\x1a\n" + bytes(40),
    "a MATLAB 7.3 file": b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM" + bytes(400),
    "a GDF recording": b"GDF 2.20" + bytes(300),
    "a C3D file": b"\2\x50\x24\1" + bytes(500),
    "a Python pickle": pickle.dumps(np.ones(9)),
    "an archive": bz2.compress(ROWS.encode()),
    "a gzipped binary file": gzip.compress(b"0       " + bytes(range(200))),
    "a zip archive": zipped("a.csv"),
    "a Word document": zipped("word/document.xml"),
    "a NumPy archive": zipped("ecg.npy"),
    "XML": f'<?xml version="1.0"?>\n<CardiologyXML>\n{ROWS}</CardiologyXML>'.encode("utf-16"),
    "a web page": b"<!DOCTYPE html>\n<p>404</p>",
    "JSON": b'{"ecg": [\n1,\n2,\n3\n]}',
    "binary data": bytes(range(5, 200)),
}


@pytest.mark.parametrize("what", INTACT)
def test_an_intact_file_is_named_for_what_it_is(tmp_path, what):
    (path := tmp_path / "export").write_bytes(INTACT[what])
    with pytest.raises(bm.InputError, match=f"(seems to be|holds) {what}") as refusal:
        bm.read(path, fs=250)
    assert "damaged" not in str(refusal.value)
    assert str(refusal.value).count(str(path)) == 1


@pytest.mark.parametrize(
    "title", ["Name,Test Person", "Patient,Person^Test", "Date of Birth,1931-02-03", "ID,P77001122"]
)
def test_a_persons_details_name_no_column(tmp_path, title):
    (path := tmp_path / "a.csv").write_text(f"{title}\n{ROWS}")
    assert bm.read(path).channels == ("0",)


def test_a_column_may_still_be_called_subject(tmp_path):
    (path := tmp_path / "a.csv").write_text("subject,value\n7,1.5\n7,2.5\n")
    assert bm.read(path, "value", fs=250).signal.tolist() == [1.5, 2.5]


def test_a_watchs_wearer_is_neither_a_lead_nor_quoted(tmp_path):
    head = "Name,{}\nSample Rate,512 hertz\nLead,Lead I\nUnit,µV\n" + "1.5\n2.5\n" * 30
    (path := tmp_path / "a.csv").write_text(head.format("Testperson III"), "utf-8")
    assert bm.read(path).channels == ("Lead I",)
    path.write_text(head.format("A") + head.format("Testperson"), "utf-8")
    with pytest.raises(bm.InputError, match="line 65: another recording starts"):
        bm.read(path)


def test_a_workbook_with_entities_is_refused(tmp_path):
    pd.DataFrame({"ecg": [1, 2]}).to_excel(path := tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/more.xml", '<!DOCTYPE a [<!ENTITY e "b">]><a>&e;</a>')
    with pytest.raises(bm.InputError, match="declares XML entities"):
        bm.read(path, fs=250)


def test_the_command_names_a_path_once_and_reads_a_cut_file_on_request(files, command):
    (files / "scan.pdf").write_bytes(INTACT["a PDF document"])
    (files / "odd.csv").write_text(ROWS.replace("0.1,4.5", "0.1,x"))
    (files / "100.dat").write_bytes((files / "100.dat").read_bytes()[:15_000])
    _, _, errors = command("ecg scan.pdf odd.csv absent.edf 100 --model beats")
    assert [error.partition(". ")[0].partition(": it")[0] for error in errors] == [
        "error: scan.pdf: the file seems to be a PDF document, which can't be read here",
        "error: odd.csv: line 26: 'x' isn't a number",
        "error: absent.edf: There is no such file",
        "error: 100: the file is cut off",
    ]
    code, _, (warning,) = command("ecg 100.dat --partial --model beats")
    assert (code, warning.endswith("It is read up to the cut.")) == (0, True)
