"""Finding a table's delimiter, first row and header in its first lines."""

import itertools
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.channels import usual_lead
from biomodels.io.limits import MAX_CHANNELS
from biomodels.io.tables import cells
from biomodels.io.tables.text import COMMENT, split, stated_delimiter, uncommented

_TYPICAL_LINES = 40
_MAX_COLUMNS = 4 * MAX_CHANNELS
_KEY = r"(?:units?|fs|sampl\w+[ _]?(?:rate|freq\w*)|(?:sampl\w+ )?interval)(?:\W.*)?"
_COLUMN = r"(?i)t$|ts$|time|sample|index|elapsed|frame|sec"
_PERSON = r"(?:patient|subject|participant)"
_PERSONAL = rf"(?:{_PERSON}|first|last|full|sur)?[ _]?name|{_PERSON}(?:[ _]?id)?|id|mrn|dob"
_PERSONAL += r"|born|(?:date[ _]of[ _])?birth\w*(?:[ _]date)?"
_ONE_NUMBER = r'"?[-+−]?\d+(?:,\d+)?(?:[eE][-+]?\d+)?"?'


class Rows(NamedTuple):
    """What the rows of a table look like. A delimiter of None is any run of spaces."""

    delimiter: str | None
    numeric: list[int]
    min_cells: int

    def fits(self, line: str) -> bool:
        """Tell whether a line is such a row, perhaps with a wrong cell in it."""
        row = split(line, self.delimiter)
        own = [row[k] for k in self.numeric if k < len(row) and row[k]]
        if not own or len(row) < min(self.min_cells, 2):
            return not is_filled(line)
        values, words = sum(map(cells.is_value, own)), sum(map(_is_word, own))
        if _is_word(own[0]):
            return values >= words and bool(re.search(r"\d[.,]\d|(?:^|\s)\d+$", own[0]))
        return not words or values >= words


class Layout(NamedTuple):
    """Where a table starts, how it is written, and what its columns are called."""

    rows: Rows
    first_line: int
    decimal: str
    notes: list[str]
    names: list[str]
    units: list[str | None]


def find_layout(path: Path, lines: list[str]) -> Layout:
    """Take the later lines as typical of the table, and look for where their like begins."""
    filled = [line for line in lines if _is_row(line)]
    typical = [line for line in filled[len(filled) // 2 :] if re.search(r"(?i)\d|nan", line)]
    typical = typical[:: 1 + len(typical) // _TYPICAL_LINES] or filled[-1:]
    if not typical:
        raise InputError(f"{path} is empty. Give a file with samples in it.")
    delimiter = stated_delimiter(lines) or _delimiter(lines, typical)
    sample = [split(line, delimiter) for line in typical]
    if (width := max(map(len, sample))) > _MAX_COLUMNS:
        raise InputError(f"{path} has {width} columns. Put each sample on its own line.")
    values = Counter(k for row in sample for k, cell in enumerate(row) if cells.is_value(cell))
    words = Counter(k for row in sample for k, cell in enumerate(row) if _is_word(cell))
    numeric = [k for k in range(width) if values[k] >= words[k]]
    rows = Rows(delimiter, numeric, min(len(row) for row in sample[:-1] or sample))

    first = _first_line(path, lines, rows)
    table = set(lines[first:])
    sample = [
        split(line, delimiter) for line in typical + lines[first : first + 5] if line in table
    ]
    sample = [row for row in sample if any(map(cells.is_value, row))] or [[""]]
    used = max((k + 1 for row in sample for k, cell in enumerate(row) if cell), default=1)
    notes = [line for line in lines[:first] if is_filled(line)]
    names, stated = _header(notes, delimiter, used)
    width = max(len(names), *map(len, sample))
    names, stated = ((row + [""] * width)[:width] for row in (names, stated))
    found = [
        unit or units.split_unit(name)[1] or (name if units.is_unit(name) else None)
        for name, unit in zip(names, stated, strict=True)
    ]
    comma = any(cells.has_decimal_comma(cell) for row in sample for cell in row)
    return Layout(rows, first, "," if comma and delimiter != "," else ".", notes, names, found)


def stated_unit(notes: list[str]) -> str | None:
    """Give the voltage that a line such as ``Unit,µV`` names, in any language."""
    for line in notes:
        match = re.fullmatch(r'\W*(\w[\w ]{0,40}?)"?\s*[:=,;\t][\s,;"]*(\w+)[\s,;"]*', line[:200])
        key, unit = match.groups() if match else ("", "")
        if units.is_voltage(unit) and not units.is_unit(key) and not re.match(_COLUMN, key):
            return units.tidy(unit)
    return None


def is_personal(line: str) -> bool:
    """Tell whether a line starts as one that gives a person's name, number or birth date."""
    return re.match(rf'\W*(?:{_PERSONAL})"?\s*[:=,;|\t]', line[:200], re.I) is not None


def is_filled(line: str) -> bool:
    """Tell whether a line holds more than delimiters."""
    return bool(line.strip(' \t,;|"'))


def _is_row(line: str) -> bool:
    return is_filled(line) and not COMMENT.match(line)


def _is_word(cell: str) -> bool:
    return cell not in cells.MISSING and not cells.is_value(cell)


def _mostly(pattern: str, lines: list[str]) -> bool:
    return sum(bool(re.search(pattern, line)) for line in lines) > len(lines) / 2


def _delimiter(lines: list[str], typical: list[str]) -> str | None:
    bare = [re.sub(r'"[^"]*"', "0", line).strip(" ") for line in typical]
    for delimiter in "\t;|":
        if _mostly(re.escape(delimiter), bare):
            return delimiter
    spaced = [line for line in bare if " " in line]
    decimal_commas = all(
        re.fullmatch(_ONE_NUMBER, cell) for line in spaced for cell in line.split()
    )
    if 2 * len(spaced) <= len(bare) or (_mostly(",", bare) and not decimal_commas):
        return "," if "," in "".join(bare) and not _is_one_column(lines, typical) else "\t"
    # Single spaces can stand around empty cells, which only the header's width reveals.
    widths = {len(line.split(" ")) for line in typical}
    if _mostly("  ", bare) and any({len(line.split())} == widths for line in lines):
        return " "
    return None


def _is_one_column(lines: list[str], typical: list[str]) -> bool:
    """Tell decimal commas in one column from two columns of whole numbers."""
    values = [line.strip() for line in typical if line.strip() not in cells.MISSING]
    if sum(not re.fullmatch(_ONE_NUMBER, value) for value in values) > len(values) / 10:
        return False
    above = itertools.takewhile(lambda line: not re.fullmatch(_ONE_NUMBER, line.strip()), lines)
    notes = [line for line in above if is_filled(line)]
    header = [line for line in notes[-1:] if not _is_note(line, ",")]
    if stated_unit(notes) and not header:
        return True
    if header and len(split(header[0], ",")) == 2:
        return False
    wholes = [float(re.sub(r"\D", "", value.partition(",")[0])) for value in values]
    counting = all(a < b for a, b in itertools.pairwise(wholes))
    fractions = any(re.fullmatch(r"-0,\d+|-?\d+,0\d+", line.strip()) for line in lines)
    # Among many fractions of several digits, some would have started with 0.
    silent = len(values) < _TYPICAL_LINES / 2 or not _mostly(r",\d\d", values)
    return fractions or (silent and not counting and any(map(_is_row, header)))


def _is_note(line: str, delimiter: str | None) -> bool:
    """Tell whether a line states a fact about the recording, and names no column."""
    row = [cell for cell in split(uncommented(line), delimiter) if cell]
    if not row or row[0].lower().startswith("sep=") or stated_unit([line]):
        return True
    fact = re.search(r"(?i)\d\s*k?hz|hertz|^[^(\[]*(?:=|: |:$)", " ".join(row)[:200])
    figures = len(row) > 1 and all(map(cells.is_value, row[1:])) and row[1] not in ("0", "1")
    keyed = re.fullmatch(_KEY, row[0], re.I) or (is_personal(line) and _are_details(row[1:]))
    return len(row) <= 3 and bool(fact or keyed or (figures and not re.match(_COLUMN, row[0])))


def _are_details(row: list[str]) -> bool:
    """Tell a person's details from the names of columns that follow one called ``subject``."""
    known = any(re.match(_COLUMN, cell) or units.split_unit(cell)[1] for cell in row)
    written = any(re.search(r"\d\d\d|\d[-/.]\d|[A-Z]\w+[ ,^]+[A-Z][a-zA-Z]", cell) for cell in row)
    return written and not known and usual_lead(row) is None


def _first_line(path: Path, lines: list[str], rows: Rows) -> int:
    numbers = [k for k, line in enumerate(lines) if _is_row(line)]
    for position, number in enumerate(numbers):
        # A title can be a lone date or number, but a header then follows it.
        if not all(rows.fits(lines[k]) for k in numbers[position : position + 2]):
            continue
        row = split(lines[number], rows.delimiter)
        counted = [str(k) for k in range(len(row))]
        restarts = len(row) == 2 and "".join(lines[number + 1 : number + 2]).startswith("0.0,")
        # pandas calls columns that have no names 0, 1, 2.
        numbered = row == ["", *counted[:-1]] or (row == counted and (len(row) > 2 or restarts))
        if numbered and not position:
            continue
        # Rows of empty cells between the header and the numbers are a gap.
        empty = '""' if rows.min_cells == 1 else r'[,;\t"]+'
        start = number
        while start and re.fullmatch(empty, lines[start - 1]):
            start -= 1
        return start
    raise InputError(
        f"{path} holds no table of numbers, and is in no other format that can be read here. "
        "Give a row per sample and a column per channel."
    )


def _header(notes: list[str], delimiter: str | None, used: int) -> tuple[list[str], list[str]]:
    """Give the rows of names and of units that fit a table of `used` columns."""
    remark: list[str] = []
    stated: list[str] = []
    nearest = True
    for line in reversed(notes[-20:]):
        row = split(uncommented(line), delimiter)
        filled = max((k + 1 for k, cell in enumerate(row) if cell), default=0)
        if _is_note(line, delimiter):
            nearest = nearest and not _is_row(line)
        elif units.is_units_row(row) and not remark:
            stated = stated or row
        elif not _is_row(line):
            # A comment is the header only if no other line is.
            remark = remark or (row if filled == used else [])
        elif filled == used or (nearest and used <= len(row) <= _MAX_COLUMNS):
            return row, [cell.strip("()[]-") for cell in stated]
        elif nearest and filled == used - 1 and line.count('"') == 2 * filled > 2:
            return ["", *row], []  # R gives its row numbers no name.
        else:
            nearest = False
    return remark or stated, [cell.strip("()[]-") for cell in stated]
