"""The one reader of tables of numbers, which parses their rows in C."""

import io
import itertools
import re
import unicodedata
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.limits import check_size, cut_off, parsing
from biomodels.io.tables import cells
from biomodels.io.tables.layout import Layout, Rows, find_layout, is_filled, is_personal
from biomodels.io.tables.text import COMMENT, split

_HEAD_BYTES = 2**19
_HEAD_LINES = 1000
_FOOTER_LINES = 10
_TIME_SLACK = 1e-4  # relative error of a time column's rate
_FULL_WIDTH = b"\xef\xbc"


@dataclass
class Sheet:
    """A table of numbers with what stands above it.

    Attributes
    ----------
    notes : list of str
        The lines above the numbers that aren't blank.
    names, units : list
        For each column its name, or "", and its unit, or None.
    body : DataFrame
        Columns by position and rows by line number.
    rate : float, optional
        In Hz, where the format states it apart from the notes.
    """

    path: Path
    notes: list[str]
    delimiter: str | None
    names: list[str]
    units: list[str | None]
    body: pd.DataFrame
    rate: float | None = None

    def numbers(self, column: int) -> NDArray[np.float64]:
        """Give a column as floats, with NaN for empty cells."""
        return cells.to_numbers(self.path, self.body[column])

    def has_values(self, column: int) -> bool:
        """Tell whether a column holds numbers or times, and isn't empty or a column of words."""
        if self.body[column].dtype.kind in "iuf":
            return bool(self.body[column].notna().any())
        filled = self.body[column].dropna()
        sample = [str(cell).strip(" \"'") for cell in filled.iloc[:: 1 + len(filled) // 20]]
        sample = [cell for cell in sample if cell not in cells.MISSING]
        return sum(map(cells.is_value, sample)) > len(sample) / 2


def parse_sheet(path: Path, content: bytes) -> Sheet:
    """Parse text that `read_text` gave."""
    if _FULL_WIDTH in content:
        content = unicodedata.normalize("NFKC", content.decode()).encode()
    lines = _head(content)
    layout = find_layout(path, lines)
    rows = layout.rows
    start = sum(len(line.encode()) + 1 for line in lines[: layout.first_line])
    text = content[start : _end(content, start, rows)]
    last = text[text.rfind(b"\n") + 1 :].decode(errors="ignore")
    if is_filled(last) and len(split(last, rows.delimiter)) < min(
        rows.min_cells, len(layout.names)
    ):
        raise cut_off(path, "its last line is incomplete")
    with parsing(path, "a table"):
        body = _body(path, text, layout)
    body.index += layout.first_line + 1
    return Sheet(path, layout.notes, rows.delimiter, layout.names, layout.units, body)


def labelled_sheet(
    path: Path,
    rows: bytes,
    lines_above: int,
    names: list[str],
    stated: list[str],
    interval_s: float,
    time_unit: str,
) -> Sheet:
    """Parse rows whose header a program's own reader has taken apart. Times may come first."""
    rate = round(1 / interval_s, 9) if interval_s else 0.0
    check_size(path, 1, rate, len(names))
    sheet = parse_sheet(path, rows)
    if sheet.notes:
        raise InputError(f"{path}, line {lines_above + 1}: no row of samples follows the header.")
    sheet.body.index += lines_above
    width = 1 + max(filter(sheet.has_values, range(len(sheet.names))), default=0)
    # The last channels may be empty.
    first = max(width - len(names), 0)
    if (
        width <= len(names) < len(sheet.names)
        and abs(_excess(sheet, 0, rate, time_unit)) < _TIME_SLACK
    ):
        first = 1
    if first + len(names) > len(sheet.names):
        raise cut_off(path, f"its header names {len(names)} channels, and its rows have fewer")
    columns, names = list(range(first, first + len(names))), list(names)
    labels = [unit or None for unit in stated]
    # Times are written with too few digits to place samples by, unless rows are missing.
    if (
        first
        and cells.is_number(sheet.body[first - 1])
        and _excess(sheet, first - 1, rate, time_unit) > _TIME_SLACK
    ):
        columns, names, labels = [first - 1, *columns], ["time", *names], [time_unit, *labels]
    body = sheet.body[columns].set_axis(range(len(columns)), axis=1)
    return Sheet(path, [], sheet.delimiter, names, labels, body, rate)


def _excess(sheet: Sheet, column: int, rate: float, unit: str) -> float:
    """Give the share by which a column of times spans more than its rows do at this rate."""
    time_s = sheet.numbers(column) * (units.seconds_per(unit) or np.nan)
    return float((time_s[-1] - time_s[0]) * rate + 1) / len(time_s) - 1


def _head(content: bytes) -> list[str]:
    """Give the first lines, and more of them if the table starts with a long gap."""
    lines = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    if len(content) > _HEAD_BYTES and len(lines) > 1:
        lines.pop()
    with_digits = (k for k, line in enumerate(lines) if re.search(r"\d", line))
    return lines[: next(itertools.islice(with_digits, _HEAD_LINES, None), None)]


def _end(content: bytes, start: int, rows: Rows) -> int:
    """Give where the table ends, before any lines of words under it."""
    end = len(content)
    for _ in range(_FOOTER_LINES):
        while end > start and content[end - 1 : end].isspace():
            end -= 1
        line = content.rfind(b"\n", 0, end) + 1
        if line <= start or rows._replace(min_cells=1).fits(content[line:end].decode()):
            return content.find(b"\n", end) + 1 or len(content)
        end = line
    return len(content)


def _body(path: Path, text: bytes, layout: Layout) -> pd.DataFrame:
    delimiter, width = layout.rows.delimiter, len(layout.names)
    if text.count(b"\n") * width > 2**20 + 16 * len(text):
        raise InputError(f"{path} has {width} columns that its rows don't fill. Check its header.")
    text, remarks = _without_remarks(text, layout.notes)
    _check_one_person(path, text, layout)
    with warnings.catch_warnings(action="ignore"):
        body = pd.read_csv(
            io.BytesIO(text),
            sep=delimiter or r"\s+",
            names=range(width),
            index_col=False,
            decimal=layout.decimal,
            na_values=list(cells.MISSING),
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
        )
    body = body.drop(index=remarks) if remarks else body
    short = body.index[body[width - 1].isna() if delimiter is None else body.isna().all(axis=1)]
    if short.empty:
        return body

    lines = text.split(b"\n")
    if delimiter is None and width > 2:
        for k in (k for k in short if 0 < len(lines[k].split()) < width):
            raise InputError(
                f"{path}, line {layout.first_line + k + 1}: a cell is missing, and spaces can't "
                "tell which. Write NaN in its place."
            )
    blank = [k for k in short if not lines[k].strip(b" ")]
    # In one column a blank line is an empty cell, unless the whole file is double-spaced.
    double_spaced = len(blank) > len(body) / 2 - 2 and (np.diff(blank) == 2).all()
    if layout.rows.min_cells > 1 or double_spaced:
        body = body.drop(index=blank)
    padding = itertools.takewhile(lambda k: not lines[k].strip(b" \t,;|"), body.index[:0:-1])
    return body.iloc[: len(body) - len(list(padding))]


def _check_one_person(path: Path, text: bytes, layout: Layout) -> None:
    """Refuse a second header with a person's details, which an error about cells would quote."""
    for note in filter(is_personal, layout.notes):
        key = re.split(r"(?<=\w)[:=,;|\t]", note)[0].encode()
        if (at := text.find(b"\n" + key)) >= 0:
            line = layout.first_line + text.count(b"\n", 0, at) + 2
            raise InputError(
                f"{path}, line {line}: another recording starts. Split the file there."
            )


def _without_remarks(text: bytes, notes: list[str]) -> tuple[bytes, list[int]]:
    """Blank the comments among the rows, and the header where it comes again in joined files."""
    starts = (b"#", b"//", b"%", *(line.encode() for line in notes[-2:]))
    if not any(start[:1] in text and b"\n" + start in text for start in starts):
        return text, []
    lines, again = text.split(b"\n"), {line.encode() for line in notes}
    remarks = [
        k
        for k, line in enumerate(lines)
        if line in again or (line.startswith(starts) and COMMENT.match(line.decode()))
    ]
    for k in remarks:
        lines[k] = b""
    return b"\n".join(lines) + b"\n" * (not lines[-1] and len(lines) - 1 in remarks), remarks
