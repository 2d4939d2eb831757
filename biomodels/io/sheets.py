"""The one reader of tables of numbers: finds the layout in the first lines, then parses in C."""

import io
import itertools
import re
import warnings
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError
from biomodels.io import cells, units
from biomodels.io.limits import MAX_CHANNELS, cut_off, parsing
from biomodels.io.text import COMMENT, split, stated_delimiter

_HEAD_BYTES = 2**19
_HEAD_LINES = 1000
_TYPICAL_LINES = 40
_FOOTER_LINES = 10
_NOTE = r"(?:units?|lead|fs|sampl\w+[ _]?(?:rate|freq\w*)|(?:sampl\w+ )?interval)\s*(?:[:=].*)?"
_DECIMAL_COMMA = r'"?[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"?'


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
    """

    path: Path
    notes: list[str]
    delimiter: str | None
    names: list[str]
    units: list[str | None]
    body: pd.DataFrame

    def numbers(self, column: int) -> NDArray[np.float64]:
        """Give a column as floats, with NaN for empty cells."""
        return cells.to_numbers(self.path, self.body[column])

    def has_values(self, column: int) -> bool:
        """Tell whether a column holds numbers or times, and isn't empty or a column of words."""
        filled = self.body[column].dropna()
        if filled.dtype.kind in "iuf":
            return len(filled) > 0
        sample = [str(cell).strip(" \"'") for cell in filled[:: 1 + len(filled) // 20]]
        return sum(map(cells.is_value, sample)) > len(sample) / 2


def parse_sheet(path: Path, content: bytes) -> Sheet:
    """Parse text that `read_text` gave."""
    lines = _head(content)
    rows = [line for line in lines if _is_filled(line) and not COMMENT.match(line)]
    typical = [line for line in rows[len(rows) // 2 :] if re.search(r"\d|nan", line, re.I)]
    typical = typical[:: 1 + len(typical) // _TYPICAL_LINES] or rows[-1:]
    if not typical:
        raise InputError(f"{path} is empty. Give a file with samples in it.")
    delimiter = _delimiter(lines, typical)
    sample = [split(line, delimiter) for line in typical]
    counts = Counter(k for row in sample for k, cell in enumerate(row) if cells.is_value(cell))
    words = Counter(k for row in sample for k, cell in enumerate(row) if _is_word(cell))
    numeric = [k for k in range(max(map(len, sample))) if counts[k] >= words[k]]
    if len(numeric) > 4 * MAX_CHANNELS:
        raise InputError(f"{path} has {len(numeric)} columns. Put each sample on its own line.")

    first = _first_row(path, lines, delimiter, numeric, min(map(len, sample)))
    sample += [split(line, delimiter) for line in lines[first : first + 5] if _is_row(line)]
    notes = [line.strip("\n") for line in lines[:first] if _is_filled(line)]
    used = max((k + 1 for row in sample for k, cell in enumerate(row) if cell), default=1)
    names, column_units = _header(notes, delimiter, used, max(map(len, sample)))

    start = sum(len(line.encode()) + 1 for line in lines[:first])
    decimal = "," if any(cells.has_decimal_comma(cell) for row in sample for cell in row) else "."
    text = _without_footer(content[start:], delimiter, numeric)
    full = {len(row) for row in sample[:-1] if len(row) > 1}
    last = split(text[text.rfind(b"\n") + 1 :].decode(), delimiter)
    if content.endswith(text) and text[-1:] != b"\n" and full and len(last) < min(full):
        raise cut_off(path, "its last line is incomplete")
    with parsing(path, "a table"):
        body = _body(path, text, first, delimiter, decimal, len(names), notes)
    return Sheet(path, notes, delimiter, names, column_units, body)


def stated_unit(notes: list[str]) -> str | None:
    """Give the voltage that a line such as ``Unit,µV`` names, in any language."""
    for line in notes:
        match = re.fullmatch(r'\W*(\w[\w ]{0,40}?)"?\s*[:=,;\t][\s,;"]*(\w+)[\s,;"]*', line[:200])
        if match and units.is_voltage(match[2]) and not _is_column(match[1]):
            return units.tidy(match[2])
    return None


def _is_column(name: str) -> bool:
    return units.is_unit(name) or bool(re.match(r"(?i)t$|time|sample|index|elapsed", name))


def _head(content: bytes) -> list[str]:
    """Give the first lines, and more of them if the table starts with a long gap."""
    lines = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")
    if len(content) > _HEAD_BYTES and len(lines) > 1:
        lines.pop()
    with_digits = (k for k, line in enumerate(lines) if re.search(r"\d", line))
    return lines[: next(itertools.islice(with_digits, _HEAD_LINES, None), None)]


def _is_filled(line: str) -> bool:
    return bool(line.strip(' \t,;|"'))


def _is_row(line: str) -> bool:
    return _is_filled(line) and not COMMENT.match(line)


def _is_word(cell: str) -> bool:
    return cell not in cells.MISSING and not cells.is_value(cell)


def _delimiter(lines: list[str], typical: list[str]) -> str | None:
    def mostly(pattern: str, where: list[str] = typical) -> bool:
        return sum(bool(re.search(pattern, line)) for line in where) > len(where) / 2

    if stated := stated_delimiter(lines):
        return stated
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in typical]
    for delimiter in "\t;|":
        if mostly(re.escape(delimiter), bare):
            return delimiter
    if mostly("\t"):
        return "\t"
    if mostly(",", bare) and not mostly(
        r"^(?!.*(?:,\s|\s,|,\S*,|\.|:)).*\d,\d.*$(?<=\d)", [b if " " in b else "" for b in bare]
    ):
        return "\t" if _is_one_column(lines, typical) else ","
    if not mostly(r"\S\s+\S", bare):
        return "," if mostly('",|,"') or _is_ragged(lines, typical) else "\t"
    # Single spaces can stand around empty cells, which only the header's width reveals.
    widths = {len(line.split(" ")) for line in typical}
    if mostly("  ") and len(widths) == 1 and any({len(line.split())} == widths for line in lines):
        return " "
    return None


def _is_ragged(lines: list[str], typical: list[str]) -> bool:
    """Tell whether rows that mostly have one cell belong to a wider table."""
    return any("," in line for line in typical) and not _is_one_column(lines, typical)


def _is_one_column(lines: list[str], typical: list[str]) -> bool:
    """Tell decimal commas in one column from two columns of whole numbers."""
    values = [line.strip() for line in typical if line.strip() not in cells.MISSING]
    if sum(not re.fullmatch(_DECIMAL_COMMA, value) for value in values) > len(values) / 10:
        return False
    above = list(itertools.takewhile(lambda line: not cells.is_value(line.strip(' "')), lines))
    above = [line for line in above if _is_filled(line)]
    if stated_unit(above):
        return True
    if any(len(split(line, ",")) == 2 and not _is_note(line, ",") for line in above[-1:]):
        return False
    named = any(_is_row(line) and not _is_note(line, ",") for line in above[-1:])
    wholes = [value.partition(",")[0] for value in values]
    counting = len(set(wholes)) == len(wholes) and wholes == sorted(
        wholes, key=lambda w: (len(w), w)
    )
    telling = any(re.search(r"^-0,|,0\d", value) for value in values)
    return telling or (named and not counting)


def _is_note(line: str, delimiter: str | None) -> bool:
    """Tell whether a line states a fact about the recording, and names no column."""
    row = [
        cell
        for cell in split(COMMENT.sub("", line, 1) if COMMENT.match(line) else line, delimiter)
        if cell
    ]
    if not row or re.match("sep=", row[0], re.I) or stated_unit([line]):
        return True
    keyed = re.fullmatch(_NOTE, row[0], re.I) and (len(row) == 1 or row[0].lower() != "lead")
    return len(row) <= 3 and bool(
        keyed or re.search(r"\d\s*k?hz|hertz|^[^(\[]*[:=]", " ".join(row), re.I)
    )


def _fits(line: str, delimiter: str | None, numeric: list[int], width: int) -> bool:
    """Tell whether a line is a row of the table."""
    row = split(line, delimiter)
    own = [row[k] for k in numeric if k < len(row) and row[k]]
    if not own or len(row) < min(width, 2):
        return not _is_filled(line)
    return not _is_word(own[0]) and sum(map(_is_word, own)) < len(own) / 2


def _first_row(
    path: Path, lines: list[str], delimiter: str | None, numeric: list[int], width: int
) -> int:
    rows = [k for k, line in enumerate(lines) if _is_row(line)]
    for position, number in enumerate(rows):
        # A title can be a lone date or number, but a header then follows it.
        if all(_fits(lines[k], delimiter, numeric, width) for k in rows[position : position + 2]):
            row = split(lines[number], delimiter)
            counted = [str(k) for k in range(len(row))]
            # pandas names columns that have no names 0, 1, 2.
            if len(row) > 1 and (row == ["", *counted[:-1]] or (len(row) > 2 and row == counted)):
                continue
            if units.is_units_row(row):
                continue
            while (
                number
                and lines[number - 1].strip(",;\t") in ('""', "")
                and _is_gap(lines, number - 1, width)
            ):
                number -= 1
            return number
    raise InputError(
        f"{path} holds no table of numbers, and is in no other format that can be read here. "
        "Give a row per sample and a column per channel."
    )


def _is_gap(lines: list[str], number: int, width: int) -> bool:
    """Tell whether a line above the first numbers is a row of empty cells."""
    return lines[number] != "" and (width > 1 or lines[number] == '""')


def _header(
    notes: list[str], delimiter: str | None, used: int, width: int
) -> tuple[list[str], list[str | None]]:
    """Give the names and units of at least `width` columns, of which `used` hold something."""
    names: list[str] = []
    stated: list[str] = []
    for line in reversed(notes[-20:]):
        if _is_note(line, delimiter):
            continue
        comment = COMMENT.match(line)
        row = split(line[comment.end() :] if comment and line[0] != '"' else line, delimiter)
        filled = max(k + 1 for k, cell in enumerate(row) if cell) if any(row) else 0
        if not stated and not names and units.is_units_row(row):
            stated = [cell.strip("()[]") for cell in row]
        elif (filled == used or (not comment and used <= len(row) <= 4 * MAX_CHANNELS)) and not (
            comment and names
        ):
            names = row
            if not comment:
                break
        elif not comment and not names and filled == used - 1 > 0 and '"' in line:
            names = ["", *row]  # R leaves out the name of its row numbers.
            break
    if not names and stated:
        names = stated
    width = max(width, len(names))
    parts = [units.split_unit(name) for name in names + [""] * (width - len(names))]
    stated += [""] * width
    found = [
        stated[k].strip("-") or u or (n if units.is_unit(n) else None)
        for k, (n, u) in enumerate(parts)
    ]
    return names + [""] * (width - len(names)), found


def _without_footer(text: bytes, delimiter: str | None, numeric: list[int]) -> bytes:
    end = len(text)
    for _ in range(_FOOTER_LINES):
        while end and text[end - 1 : end].isspace():
            end -= 1
        start = text.rfind(b"\n", 0, end) + 1
        if not start or _fits(text[start:end].decode(), delimiter, numeric, 1):
            break
        end = start
    else:
        return text
    return text[: text.find(b"\n", end) + 1 or None]


def _body(
    path: Path,
    text: bytes,
    first: int,
    delimiter: str | None,
    decimal: str,
    width: int,
    notes: list[str],
) -> pd.DataFrame:
    lines, skipped = None, []
    # Comments, and the header again where files were joined.
    marks = [b"#", b"//", b"%", *(line.encode() for line in notes[-3:])]
    if any(b"\n" + mark in text for mark in marks):
        lines, again = text.split(b"\n"), {line.encode() for line in notes}
        odd = (k for k, line in enumerate(lines) if line.startswith(tuple(marks)) or line in again)
        skipped = [k for k in odd if lines[k] in again or COMMENT.match(lines[k].decode())]
        for k in skipped:
            lines[k] = b""
        text = b"\n".join(lines)
    if text.count(b"\n") * width > 2**20 + 16 * len(text):
        raise InputError(f"{path} has {width} columns that its rows don't fill. Check its header.")
    with warnings.catch_warnings(action="ignore"):
        body = pd.read_csv(
            io.BytesIO(text),
            sep=delimiter or r"\s+",
            names=range(width),
            index_col=False,
            decimal=decimal if decimal != delimiter else ".",
            na_values=list(cells.MISSING),
            skip_blank_lines=False,
            skipinitialspace=delimiter != " ",
        ).drop(index=skipped, errors="ignore")

    empty = body.isna().all(axis=1)
    short = body.index[empty | (body[width - 1].isna() & (delimiter is None))]
    if len(short):
        lines = lines or text.split(b"\n")
        blank = [k for k in short if not lines[k].strip(b" ")]
        # In one column a blank line is an empty cell, unless the whole file is double-spaced.
        if width > 1 or (len(blank) > len(body) / 2 - 2 and (np.diff(blank) == 2).all()):
            body = body.drop(index=blank)
        for k in short if delimiter is None and width > 2 else ():
            if 0 < len(lines[k].split()) < width:
                raise InputError(
                    f"{path}, line {first + k + 1}: a cell is missing, and spaces can't tell "
                    "which. Write NaN in its place."
                )
        while (
            len(body) > 1
            and not _is_filled(lines[body.index[-1]].decode())
            and lines[body.index[-1]] != b'""'
        ):
            body = body.iloc[:-1]
    body.index += first + 1
    return body
