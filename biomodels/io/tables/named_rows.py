"""Small tables of text, whose header is found by the names in it."""

import csv
import io
import re
from pathlib import Path

import pandas as pd

from biomodels.core.errors import InputError
from biomodels.io import units
from biomodels.io.limits import parsing
from biomodels.io.tables import cells
from biomodels.io.tables.text import COMMENT, split, stated_delimiter, uncommented

_ROLES = {
    "file": r"(?:audio|wav)?_?(?:file_?(?:name|path)?|path)|recording|audio|clip",
    "start": r"(?:start|onset|begin)(?:_?time)?|t_?(?:start|min)|from",
    "end": r"(?:end|offset|stop)(?:_?time)?|t_?(?:end|max)|to",
    "duration": r"duration|length",
    "label": r"(?:event_?)?(?:label|class|type)|text|annotation|event|description",
    "record": r"record(?:_?(?:name|id))?",
    "beat": r"(?:beat_?|r_?peak_?|r_?)?(?:time|sample|index|idx)s?(?:_?(?:no|nr|number|index))?_?"
    r"|t|sec(?:ond)?s|(?:ecg_)?r?_?peaks?|r|qrs_on(?:set)?",
    "symbol": r"(?:beat_?)?(?:symbol|sym|code)|beat_?(?:label|class|type)",
}
_TOTALS = ("total", "total:", "sum")
_TITLE_LINES = 100


def column_for(names: list[str], role: str) -> str | None:
    """Give the name of the column that has a role, such as the file or the start."""
    if role in names:
        return role
    stems = (re.sub(r"\W+", "_", units.split_unit(name)[0]) for name in names)
    return next(
        (n for n, s in zip(names, stems, strict=True) if re.fullmatch(_ROLES[role], s)), None
    )


def named_rows(path: Path, text: str, role: str) -> pd.DataFrame | None:
    """Give the cells under the header that has a column for `role`, indexed by line number."""
    lines = text.split("\n")
    header = _header(lines, role)
    if header is None:
        return None
    above, delimiter, names = header
    body = io.StringIO("\n".join(lines[above:]))
    reader = csv.reader(body, delimiter=delimiter, skipinitialspace=True)
    rows: dict[int, list[str]] = {}
    with parsing(path, "a table"):
        for row in reader:
            # The apostrophe is what write_csv puts before text that looks like a formula.
            row = [re.sub(r"^'(?=\s*[-=+@])", "", cell.strip()) for cell in row]
            if not any(row) or _is_remark(row[0]) or [cell.lower() for cell in row] == names:
                continue
            if any(row[len(names) :]):
                raise InputError(
                    f"{path}, line {above + reader.line_num}: {len(row)} cells under {len(names)} "
                    f"column names. Put quotes around any cell that holds {delimiter!r}."
                )
            row = (row + [""] * len(names))[: len(names)]
            if rows or not units.is_units_row(row):
                rows[above + reader.line_num] = row
            else:
                names = list(map(_with_unit, names, row))
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=str)
    table = table.loc[:, table.columns != ""]
    if table.columns.has_duplicates:
        twice = table.columns[table.columns.duplicated()][0]
        raise InputError(f"{path} has two columns named {twice!r}. Rename or remove one.")
    return table


def _header(lines: list[str], role: str) -> tuple[int, str, list[str]] | None:
    """Give the header's line number, delimiter and names. A title may use the same words."""
    stated, found = stated_delimiter(lines), []
    for number, line in enumerate(lines[:_TITLE_LINES], 1):
        bare = uncommented(line).lower()
        delimiter = stated or max("\t;,|", key=bare.count)
        names = [" ".join(name.split()) for name in split(bare, delimiter)]
        if len(names) == 1 and not column_for(names, role):
            delimiter, names = " ", bare.split()
        roles = sum(column_for(names, other) is not None for other in _ROLES)
        words = delimiter == " " and roles < 2
        if column_for(names, role) and not words and not any(map(cells.is_value, names)):
            rank = (not COMMENT.match(line), delimiter != " ", roles, -number)
            found.append((rank, (number, delimiter, names)))
    return max(found)[1] if found else None


def _is_remark(first_cell: str) -> bool:
    file_name = re.search(r"\S\.\w{3,4}$", first_cell)
    return first_cell.lower() in _TOTALS or bool(COMMENT.match(first_cell) and not file_name)


def _with_unit(name: str, unit: str) -> str:
    """Put a unit of time other than seconds into its column's name."""
    return name if units.seconds_per(unit) in (None, 1) else f"{name} ({unit.strip('()[]')})"
