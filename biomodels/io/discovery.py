"""Which files under a folder are recordings, and which files one recording consists of."""

import os
import re
from pathlib import Path

from biomodels.core.errors import InputError, MissingExtraError
from biomodels.core.files import PathLike
from biomodels.io.channels import usual_lead
from biomodels.io.ecg import bids, signal_tables
from biomodels.io.ecg.biopac import is_biopac_text
from biomodels.io.ecg.labchart import is_labchart_text
from biomodels.io.ecg.wfdb_headers import header_of, record_files
from biomodels.io.limits import local_file
from biomodels.io.motion import imu_files
from biomodels.io.reader import Kind
from biomodels.io.reading import READERS, identify
from biomodels.io.tables.text import read_text

_KIND_BY_ENDING = {ending: reader.kind for reader in READERS for ending in reader.endings}
_TABLES = (".csv", ".tsv", ".txt", ".xlsx", ".sto", ".dat", ".asc", ".parquet", ".pq")
_HEAD_BYTES = 2**15
# Columns that only labels, manifests and results have.
_NO_SIGNAL = r"file(?:_?name)?|path|start(?:_s)?|onset|probability|\w+_on_s|\w+_deg"
_NAMED_AS_LABELS = r"(?i).(?:annotations|labels|[._ -](?:beats|waves|r?peaks))\."
_ROW_OF_NUMBERS = r"""(?:^|[,;\t])[\s"']*[-+.]?\d[-\d.,: eE]*["']?(?:$|[,;\t])"""
_AUDACITY_ROW = r"(?:[\d.,]+\t[\d.,]+\t(?:[^\d\t.,-][^\t]*)?|\\\t.*)"


def find_recordings(folder: PathLike, kind: Kind) -> list[Path]:
    """List the recordings of a kind in a folder and those below it, in order of their paths.

    A WFDB record is listed once, by its header. Segments, labels, manifests, result tables and
    hidden files are left out. A damaged file with a fitting ending is listed, so that it is
    reported and not passed over.
    """
    files = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [Path(parent, name) for name in names if not name.startswith((".", "~$"))]
    files = sorted(file for file in files if file.is_file())
    headers = {file for file in files if file.suffix == ".hea"}
    parts = {part for header in headers for part in _parts(header)}
    beside = (file for file in files if file.with_suffix(".hea") in headers)
    parts |= {file for file in beside if _KIND_BY_ENDING.get(file.suffix.lower()) != kind}
    return [file for file in files if file not in parts and _is_kind(file, kind)]


def recording_files(path: PathLike) -> list[Path]:
    """List every file that reading `path` opens. A WFDB record's header comes first."""
    header = header_of(Path(path))
    return record_files(header) if header else [local_file(path), *bids.sidecars(Path(path))]


def _parts(header: Path) -> list[Path]:
    try:
        return record_files(header)[1:]
    except OSError:
        return []


def _is_kind(file: Path, kind: Kind) -> bool:
    ending = file.suffix.lower()
    if ending == ".gz" and (inner := Path(file.stem).suffix.lower()) in _TABLES:
        ending = inner
    if ending in _KIND_BY_ENDING:
        return _KIND_BY_ENDING[ending] == kind
    try:
        reader = identify(file)[1]
        if ending in _TABLES and reader in (signal_tables.READER, signal_tables.PARQUET):
            return kind != "audio" and kind in _table_kinds(file)
        return reader.distinctive and reader.kind == kind
    except (InputError, MissingExtraError, OSError):
        return ending in _TABLES and kind != "audio"


def _table_kinds(file: Path) -> set[str]:
    text = read_text(file, _HEAD_BYTES)
    if is_biopac_text(text) or is_labchart_text(text):
        return {"ecg"}
    lines = [line for line in text.decode().split("\n") if line]
    # An empty text file is Audacity's way to say that nothing was marked.
    if file.suffix == ".txt" and all(re.fullmatch(_AUDACITY_ROW, line) for line in lines):
        return set()
    if lines and not any(re.search(_ROW_OF_NUMBERS, line) for line in lines):
        return set()
    try:
        sheet = imu_files.read_imu_sheet(file, _HEAD_BYTES)
    except InputError:
        # A manifest may hold too few numbers to pass as a table of them.
        if any(re.search(rf"(?i)(?:^|[,;\t])(?:{_NO_SIGNAL})[,;\t]", line) for line in lines[:3]):
            return set()
        raise
    kinds = set() if usual_lead(sheet.names) is None else {"ecg"}
    if imu_files.find_sensors(sheet) or imu_files.xsens_orientation(sheet):
        kinds.add("imu")
    names = [name.lower() for name in sheet.names]
    other = names == ["time_s", "label"] or any(re.fullmatch(_NO_SIGNAL, name) for name in names)
    other = other or re.search(_NAMED_AS_LABELS, file.name) is not None
    return kinds if kinds or other else {"ecg"}
