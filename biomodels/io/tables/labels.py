"""Label files and manifests: small tables that people edit."""

import contextlib
import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from biomodels.core.errors import InputError, warn_quality
from biomodels.core.files import PathLike
from biomodels.io import units
from biomodels.io.limits import local_file
from biomodels.io.tables import cells
from biomodels.io.tables.named_rows import column_for, named_rows
from biomodels.io.tables.text import COMMENT, read_text, split, stated_delimiter

_IDENTIFIER = r"file|subject|patient|participant|person|group|id|.*[ _]id"


def read_labels(path: PathLike, *, label: str | None = "cough") -> pd.DataFrame:
    r"""Read marked stretches from an Audacity label file or an events CSV.

    Parameters
    ----------
    path : path
        Audacity's export, or a table with the columns ``start_s`` and ``end_s``, and perhaps
        ``file`` and ``label``. An empty file means that nothing was marked.
    label : str or None, default="cough"
        Keep the labels that have this word in their text, and those with no words. Others, such
        as ``laugh`` or ``not cough``, mark other sounds and are left out. None keeps all.

    Returns
    -------
    DataFrame
        ``start_s`` and ``end_s`` in order of time, after ``file`` if the table has it. They are
        equal for a point label.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "night.txt").write_text("start,end,label\n1.5,2,cough\n4,5,laugh")
    ...     read_labels(Path(folder, "night.txt"))
       start_s  end_s
    0      1.5    2.0
    """
    table, others = split_labels(path, label)
    if others and table.empty:
        warn_quality(
            f"No label in {path} says {label!r}, so all were left out. To keep those that say "
            f"{others[0]!r}, set label to that."
        )
    return table


def split_labels(path: PathLike, label: str | None) -> tuple[pd.DataFrame, list[str]]:
    """Give the table of `read_labels`, and the text of each label that it leaves out."""
    file = local_file(path)
    text = read_text(file).decode()
    rows = named_rows(file, text, "start")
    if rows is None:
        rows = audacity_rows(file, text)
    names = list(rows.columns)
    start, end, duration, source, kind = (
        column_for(names, role) for role in ("start", "end", "duration", "file", "label")
    )
    table = pd.DataFrame({"start_s": _seconds(file, rows, start)}, index=rows.index)
    if end or not duration:
        table["end_s"] = _seconds(file, rows, end or start)
    else:
        table["end_s"] = table["start_s"] + _seconds(file, rows, duration)
    # A file that is listed without times has no events.
    listed = table.isna().all(axis=1) & bool(source)
    wrong = ~listed & ~((table["start_s"] >= 0) & (table["end_s"] >= table["start_s"]))
    if wrong.any():
        raise InputError(
            f"{file}, line {wrong.idxmax()}: a label needs a start of 0 s or more, and an end that "
            f"isn't before it. Correct the times {table[wrong].iloc[0].tolist()}."
        )
    if source:
        table.insert(0, "file", _paths(file, rows[source]))
    table, others = table[~listed], []
    if kind and label is not None:
        texts = rows[kind][~listed]
        wanted = _is_wanted(texts, label)
        table, others = table[wanted], texts[~wanted].tolist()
    return table.sort_values(list(table.columns), ignore_index=True), others


def read_manifest(path: PathLike) -> pd.DataFrame:
    r"""Read a table with a row per recording.

    Parameters
    ----------
    path : path
        CSV, TSV or xlsx with a ``file`` or ``record`` column, and any others.

    Returns
    -------
    DataFrame
        Column names are in lower case. Columns of numbers are converted, except identifiers such
        as ``subject``, where ``007`` stays as written. Paths have forward slashes.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = Path(folder, "study.csv").write_text("File;Subject;Age\na.wav;007;61,5")
    ...     read_manifest(Path(folder, "study.csv"))
        file subject   age
    0  a.wav     007  61.5
    """
    file = local_file(path)
    text = read_text(file).decode()
    for role in ("file", "record"):
        if (rows := named_rows(file, text, role)) is not None:
            break
    else:
        raise InputError(f"{file} has no column named file. Add a header line that names it.")
    rows = rows.rename(columns={column_for(list(rows.columns), role): "file"})
    table = rows.mask(rows == "").assign(file=_paths(file, rows["file"]))
    for name, column in rows.items():
        numeric = all(cell in cells.MISSING or cells.is_value(cell) for cell in column)
        if numeric and not re.fullmatch(_IDENTIFIER, str(name)):
            with contextlib.suppress(InputError):
                values = cells.to_numbers(file, column)
                whole = column.str.fullmatch(r"-?\d{1,15}").all()
                table[name] = values.astype(np.int64) if whole else values
    return table.reset_index(drop=True)


def audacity_rows(path: Path, text: str) -> pd.DataFrame:
    """Give the rows of a file without a header: start, end and text, perhaps after a file name."""
    lines, rows, skipped = text.split("\n"), {}, []
    stated = stated_delimiter(lines)
    for number, line in enumerate(lines, 1):
        # A backslash starts the frequency range of the label above.
        if COMMENT.match(line) or re.match(r'[\s,;"]*+(?:$|\\[\s,;"]|sep=)', line, re.I):
            continue
        for delimiter in (stated,) if stated else ("\t", ";", None, ","):
            row = split(line, delimiter)
            name = row.pop(0) if re.search(r"\.[a-z]\w{1,3}$", row[0], re.I) else ""
            if len(row) > 1 and cells.is_value(row[0]) and cells.is_value(row[1]):
                rows[number] = [name, row[0], row[1], " ".join(row[2:]).strip()]
                break
        else:
            skipped.append(number)
    # Lines of words above the first label are a title.
    rowlike = r"^\s*[\d.]+\W|\t[\d.,]+\t"
    wrong = [n for n in skipped if n > min(rows, default=0) or re.search(rowlike, lines[n - 1])]
    if wrong:
        raise InputError(
            f"{path}, line {wrong[0]}: {lines[wrong[0] - 1][:40]!r} isn't a label. Give a start, "
            "an end and a text on each line as Audacity does, or a header with start_s and end_s."
        )
    names = ["file", "start", "end", "label"]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=names, dtype=str)
    return table if (table["file"] != "").any() else table.drop(columns="file")


def _seconds(path: Path, rows: pd.DataFrame, name: str | None) -> NDArray[np.float64]:
    if cells.is_clock(rows[name]):
        seconds, origin = cells.to_seconds(path, rows[name])
        if not origin:
            return seconds
    scale = units.seconds_per(units.split_unit(str(name))[1] or "s")
    if scale is None or cells.is_clock(rows[name]):
        raise InputError(f"{path}: give the column {name!r} in seconds from the recording's start.")
    return cells.to_numbers(path, rows[name]) * scale


def _paths(path: Path, column: pd.Series) -> pd.Series:
    if (column == "").any():
        raise InputError(f"{path}, line {(column == '').idxmax()}: the file is missing. Name it.")
    return column.str.replace("\\", "/")


def _is_wanted(texts: pd.Series, label: str) -> NDArray[np.bool_]:
    word = re.escape(label.casefold())
    named = re.compile(rf"(?<![^\W\d_]){word}(?:s|ing)?(?![^\W\d_])")
    denied = re.compile(rf"\b(?:no|not|non)[\W_]*(?:a )?{word}")
    wanted = [
        not re.search(r"[^\W\d_]", text) or bool(named.search(text) and not denied.search(text))
        for text in map(str.casefold, texts)
    ]
    return np.array(wanted, dtype=bool)
