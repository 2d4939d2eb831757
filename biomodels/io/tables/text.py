"""Any text file, gzipped or not, workbook or Parquet table as UTF-8 lines."""

import codecs
import csv
import gzip
import io
import itertools
import re
import warnings
import zipfile
from pathlib import Path

from biomodels.io import foreign
from biomodels.io.limits import MAX_CHANNELS, check_unpacked, check_xml, max_unpacked, parsing
from biomodels.io.tables import parquet

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1251", "cp1253", "cp1255", "cp1256", "cp932", "gbk", "cp949", "cp950", "cp1252"]
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_MAX_ROWS = 2**20  # of an Excel sheet
_HEAD_ROWS = 100
_GZIP = b"\x1f\x8b"

COMMENT = re.compile(r'\s*"?(?:#(?!N/A|[A-Z/0]+[!?])|//|%)+\s*')


def read_text(path: Path, limit: int = -1) -> bytes:
    """Give a file's text, or that of its first `limit` bytes, as UTF-8 with plain line ends."""
    with path.open("rb") as file:
        content = file.read(limit)
    if content.startswith(b"PK\3\4"):
        with parsing(path, "an xlsx workbook"):
            return _workbook(path, _MAX_ROWS if limit < 0 else _HEAD_ROWS).encode()
    if re.match(parquet.SIGNATURE, content):
        table = parquet.read_parquet(path, None if limit < 0 else _HEAD_ROWS)
        return table.to_csv(sep="\t", index=False, lineterminator="\n").encode()
    if is_packed := content.startswith(_GZIP):
        with parsing(path, "gzip"), gzip.open(path) as packed:
            blocks = iter(lambda: packed.read(2**20 if limit < 0 else limit), b"")
            content = b"".join(
                itertools.islice(blocks, (max_unpacked(path) >> 20) + 1 if limit < 0 else 1)
            )
        check_unpacked(path, len(content))
    foreign.refuse_foreign(path, content[:512])
    if encoding := _wide_encoding(content):
        content = content.decode(encoding, errors="replace").encode()
    content = content.rstrip(b"\0\x1a")
    if _CONTROL.search(content, 0, 2**16) or b"\0" in content:
        if is_packed:
            raise foreign.unreadable(path, "a gzipped binary file", "Unpack it first.")
        raise foreign.unknown_binary(path)
    if not content.isascii():
        content = _to_utf8(content.replace(codecs.BOM_UTF8, b""), whole=limit < 0)
    if b"\r" in content:
        content = content.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return content


def is_text(head: bytes) -> bool:
    """Tell whether a file's first bytes could be text."""
    return bool(_wide_encoding(head)) or not _CONTROL.search(head)


def split(line: str, delimiter: str | None) -> list[str]:
    """Give a line's cells, trimmed. A delimiter of None is any run of spaces."""
    if delimiter is None:
        cells = re.findall(r"""(?:"[^"]*"|'[^']*'|\S+)(?:\s+[(\[][^)\]]{0,40}[)\]])?""", line)
    elif '"' in line and len(line) < csv.field_size_limit():
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=delimiter != " "))
    else:
        cells = line.split(delimiter)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def uncommented(line: str) -> str:
    """Give a line without the marks that make it a comment."""
    match = COMMENT.match(line)
    return line[match.end() :] if match and '"' not in match[0] else line


def stated_delimiter(lines: list[str]) -> str | None:
    """Give the delimiter that a ``sep=`` line names."""
    found = (re.match(r'"?sep=([\t -~])', line, re.I) for line in lines[:5])
    return next((match[1] for match in found if match and match[1] != '"'), None)


def _wide_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    even, odd = content[0:4096:2], content[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > 0.7 * len(high) and low.count(0) < 0.01 * len(low):
            return encoding
    return None


def _to_utf8(content: bytes, whole: bool) -> bytes:
    try:
        return codecs.utf_8_decode(content, "strict", whole)[0].encode()
    except UnicodeDecodeError:
        encoding = "cp1252"
    # UTF-8 with a few bytes from another editor.
    text = content.decode(errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\xa0-\xff]", text)) >= len(stray.findall(text)):
        return stray.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text).encode()
    # Accents and symbols come singly. Whole words of high bytes are another script.
    if re.search(rb"[\x80-\xff]{4}", content[: 2**16]):
        import charset_normalizer

        words = b"\n".join(line for line in content[: 2**16].splitlines() if not line.isascii())
        if best := charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best():
            encoding = best.encoding
    return content.decode(encoding, errors="replace").encode()


def _workbook(path: Path, max_rows: int) -> str:
    """Give the first sheet that is at least half as long as the longest, separated by tabs."""
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            raise foreign.other_archive(path, archive.namelist())
        check_unpacked(path, sum(member.file_size for member in archive.infolist()))
        for name in archive.namelist():
            if name.endswith((".xml", ".rels")):
                check_xml(path, archive.read(name))
    sheets = []
    with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
        for sheet in openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()
            text = io.StringIO()
            rows = itertools.islice(sheet.iter_rows(values_only=True), max_rows)
            writer = csv.writer(text, delimiter="\t", lineterminator="\n")
            writer.writerows(row[: 4 * MAX_CHANNELS] for row in rows)
            sheets.append(text.getvalue())
    lengths = [sheet.rstrip().count("\n") for sheet in sheets]
    return next(sheet for sheet, n in zip(sheets, lengths, strict=True) if 2 * n >= max(lengths))
