"""Saying what a file seems to be, when it is in no format that can be read."""

import re
from pathlib import Path

from biomodels.core.errors import InputError

_EXPORT = "Export the signal as EDF or CSV."
_UNPACK = "Unpack it first."
_SOURCE = "Give the recording that it was made from."

# By a regular expression over the first bytes: what the file is, and what to do with it.
_BINARY = {
    rb"\s*%PDF-": ("a PDF document", _SOURCE),
    rb"\{\\rtf": ("an RTF document", "Save it as plain text."),
    rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*|RIFF....WEBP|BM....\0{4}": (
        "a picture",
        _SOURCE,
    ),
    rb"RIFF....AVI ": ("an AVI film", "Save its sound as WAV."),
    rb"#!AMR|\x30\x26\xb2\x75": ("sound in AMR or WMA", "Convert it to WAV."),
    rb"\xd0\xcf\x11\xe0": ("an old or encrypted Office file", "Save it as xlsx or CSV."),
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar|\x1f\x8b": (
        "an archive",
        _UNPACK,
    ),
    rb"MATLAB 7\.3": ("a MATLAB 7.3 file", "In MATLAB, save it again with the option -v7."),
    rb"\x89HDF": ("an HDF5 file", _EXPORT),
    rb"CDF[\1\2\5]": ("a NetCDF file", _EXPORT),
    rb"SQLite format 3": ("an SQLite database", _EXPORT),
    rb"ARROW1|FEA1": ("an Arrow or Feather table", "Save it as Parquet."),
    rb"\x80[\2-\5][\x95c}\](]": ("a Python pickle", "Save the signal with numpy.save."),
    rb"RD[XA][23]\n|X\n\0\0\0[\2\3]": ("R data", _EXPORT),
    rb"\$FL[23]@": ("an SPSS file", _EXPORT),
    rb"GDF [12]\.": ("a GDF recording", _EXPORT),
    rb"@\x20MFR ": ("an MFER recording", _EXPORT),
    rb"TDSm": ("a LabVIEW TDMS recording", _EXPORT),
    rb"ABF[ 2]": ("an Axon recording", _EXPORT),
    rb"CFWB": ("a LabChart binary export", "Export it from LabChart as text."),
    rb"Brain ?Vision Data Exchange": ("part of a BrainVision recording", _EXPORT),
    rb"\0\0\0\x64\0\0\0\x1f": ("a FIF recording", _EXPORT),
    rb".{8}\.FIT": ("a FIT activity", "It has no signal. For its beats, use io.read_intervals."),
    rb"ANN  1\.0": ("ISHNE annotations", _SOURCE),
    rb".{128}DICM": ("a DICOM file without a waveform, such as a picture", _SOURCE),
    rb"\x02\x50": ("a C3D file of motion capture", "Give a file with the signal."),
    rb"\x7fELF|MZ\x90\0": ("a program", "Give a recording."),
}
_BY_ENDING = {
    ".adicht": ("a LabChart document", "Export it from LabChart as text."),
    ".adidat": ("a LabChart document", "Export it from LabChart as text."),
    ".atr": ("WFDB annotations", "Give the record's .hea file."),
}
_MEMBERS = {
    r"word/": ("a Word document", _SOURCE),
    r"content\.xml": ("an OpenDocument file", "Save it as xlsx or CSV."),
    r".*\.npy$": ("a NumPy archive", "Save the signal with numpy.save."),
    r"": ("a zip archive", _UNPACK),
}


def refuse_foreign(path: Path, head: bytes) -> None:
    """Refuse a file that starts as a format does which can't be read as a table."""
    for signature, (what, fix) in _BINARY.items():
        if re.match(signature, head, re.DOTALL):
            raise unreadable(path, what, fix)


def refuse_markup(path: Path, text: bytes) -> None:
    """Refuse XML, HTML and JSON, whose numbers might pass for a table."""
    start, end = text[:1024].lstrip(), text[-1024:].rstrip()
    if re.match(rb"(?i)<(?:!doctype )?html", start):
        raise unreadable(path, "a web page", "Download the recording itself.")
    if start.startswith(b"<?xml") or (start.startswith(b"<") and end.endswith(b">")):
        raise unreadable(path, "XML, but not from GE MUSE or Philips, nor HL7 aECG", _EXPORT)
    if re.match(rb'\{\s*"|\[\s*[-\d{\["]', start) and end.endswith((b"}", b"]")):
        raise unreadable(path, "JSON", _EXPORT)


def other_archive(path: Path, members: list[str]) -> InputError:
    """Give the error for a zip archive that is no workbook."""
    fitting = (kind for start, kind in _MEMBERS.items() if any(re.match(start, m) for m in members))
    return unreadable(path, *next(fitting, _MEMBERS[""]))


def unknown_binary(path: Path) -> InputError:
    """Give the error for a file that is no text and has no known signature."""
    if kind := _BY_ENDING.get(path.suffix.lower()):
        return unreadable(path, *kind)
    return InputError(
        f"{path} holds binary data in no format that is known here. If it is a device's own "
        "format, export the signal as EDF or CSV. If not, copy it again."
    )


def unreadable(path: Path, what: str, fix: str = _EXPORT) -> InputError:
    """Give the error for a file that may be intact, but can't be read."""
    return InputError(f"{path} seems to be {what}, which can't be read here. {fix}")
